"""Where to integrate for each option, with what step, and how far.

With k the log of strike over forward, every real q outside (0, 1) bounds the price of an option by exp(B), where
B(q) = K(q) + (1 − q) k. The least B estimates the log price, however far from the money. The integrand on the line
Re z = p is about as large as exp(B(p)), so a p with B(p) near the least keeps the digits of a tiny price. The same
bounds limit the error of the trapezoid rule, and so give its step.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.calibration.heston.transform import Diffusion, Jumps, Parameters, finite_reach

# The real z that are tried on each side, as shares of the furthest. Far wings need them close together near the end.
_SHARES = np.array([0.004, 0.015, 0.04, 0.08, 0.14, 0.22, 0.32, 0.43, 0.54, 0.65, 0.75, 0.83, 0.9, 0.95, 0.99])
_MIDDLE = len(_SHARES) + 1  # the place of z = ½ among them all, between 0 and 1
_MOST_DEVIATIONS = 40.0  # from the money: a normal tail beyond this is too small for a double
_MOST_LOSS = 12.0  # the log of how far the integrand may exceed the price. It leaves 10 of a double's 16 digits
_FREQUENCIES = np.append(0.0, 2.0 ** np.arange(1, 14))  # times the deviation: where the integrand's decay is sampled
_MARGIN = 1.1  # on the last frequency, since it is interpolated between those samples
_LEAST_NODES = 8


class Contours(NamedTuple):
    """Lines z = power + i × step × (0, 1, …, count − 1). Options of one expiry share a line where they can."""

    expiries: Integers
    powers: Doubles
    steps: Doubles
    counts: Doubles  # that the accuracy asks for
    line_of: Integers  # each option's
    log_bounds: Doubles  # on each option's price


def choose_contours(
    model: Parameters, years: Doubles, expiry_of: Integers, log_strikes: Doubles, accuracy: float
) -> Contours:
    """`accuracy` is the error allowed in each price, as a share of its bound."""
    deviations = np.sqrt(model.total_variance(years) + 1e-16)
    below, above = np.minimum(finite_reach(model, years), _MOST_DEVIATIONS / deviations)[:, :, None] * _SHARES
    powers = np.hstack([-below[:, ::-1], np.tile([0.0, 0.5, 1.0], (len(years), 1)), 1 + above])
    is_pole = (powers == 0) | (powers == 1)
    z = np.where(is_pole, 0.5, powers) + 0j
    moments = Diffusion(model, z, years[:, None]).value.real
    if model.intensity:
        moments = moments + Jumps(model, z, years[:, None]).value.real
    # A payoff is at most exp(q X + (1 − q) k) over about the distance of q from ½.
    moments = np.where(is_pole, 0.0, moments) - np.log(np.abs(powers - 0.5) + 0.5)

    tried = powers[expiry_of]
    bounds = moments[expiry_of] + (1 - tried) * log_strikes[:, None]
    is_own_side = (tried - 0.5) * np.where(log_strikes < 0, -1, 1)[:, None] > 0
    least = np.where(is_own_side, bounds, np.inf).min(axis=1)
    losses = bounds - least[:, None]
    # Take the line nearest to ½ that loses little enough, or else the one that loses least. The ends serve as bounds.
    ranks = np.abs(np.arange(powers.shape[1]) - _MIDDLE) + 100 * np.maximum(losses - _MOST_LOSS, 0)
    places = 1 + np.where(is_pole[expiry_of], np.inf, ranks)[:, 1:-1].argmin(axis=1)
    options = np.arange(len(places))

    # A step of 2π / L adds to each price those at log strikes k ± L, which are at most exp(B(q) − |q − p| L).
    gaps = tried - tried[options, places][:, None]
    needs = (losses - np.log(accuracy)) / (np.abs(gaps) + 1e-300 + (gaps == 0))
    periods = np.maximum(
        np.where((gaps > 0) & (tried >= 1), needs, np.inf).min(axis=1),
        np.where((gaps < 0) & (tried <= 0), needs, np.inf).min(axis=1),
    )
    keys, line_of = np.unique(expiry_of * powers.shape[1] + places, return_inverse=True)
    longest, most_loss = np.zeros((2, len(keys)))
    np.maximum.at(longest, line_of, periods)
    np.maximum.at(most_loss, line_of, losses[options, places])
    expiries, chosen, steps = keys // powers.shape[1], powers.ravel()[keys], 2 * np.pi / longest
    ends = _last_frequencies(model, years[expiries], chosen, deviations[expiries], most_loss - np.log(accuracy))
    return Contours(expiries, chosen, steps, np.maximum(np.ceil(ends / steps), _LEAST_NODES), line_of, least)


def _last_frequencies(
    model: Parameters, years: Doubles, powers: Doubles, deviations: Doubles, falls: Doubles
) -> Doubles:
    """Where, on each line, what is left of the integral has fallen by exp(−falls). Jumps only make it fall sooner."""
    frequencies = _FREQUENCIES / deviations[:, None]
    sizes = Diffusion(model, powers[:, None] + 1j * frequencies, years[:, None]).value.real
    fallen = sizes[:, :1] - sizes + np.log1p(frequencies / (np.abs(powers[:, None]) + 1))
    after = np.clip((fallen < falls[:, None]).sum(axis=1), 1, len(_FREQUENCIES) - 1)
    lines = np.arange(len(after))
    low, high = fallen[lines, after - 1], fallen[lines, after]
    share = np.clip((falls - low) / np.maximum(high - low, 1e-9), 0, 1)
    return np.asarray(_MARGIN * ((1 - share) * _FREQUENCIES[after - 1] + share * _FREQUENCIES[after]) / deviations)
