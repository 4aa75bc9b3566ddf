"""Europeans under Heston's and Bates's models, with their derivatives by the parameters.

On a forward of 1 and with k the log strike, the trapezoid rule with step h = 2π / L on any line Re z = p gives

    I = h / 2π × Σ exp(K(z) + (1 − z) k) / (z (z − 1)),     z = p + i h n, for every whole n
    call = I − 1 / (exp((p − 1) L) − 1) + exp(k) / (exp(p L) − 1)
    put  = I + 1 / (exp((1 − p) L) − 1) − exp(k) / (exp(−p L) − 1)

The last two terms of each are exactly what the poles at 0 and 1 add to the sum.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.calibration.heston.contours import choose_contours
from snell.calibration.heston.transform import Diffusion, Jumps, Parameters

_BLOCK = 1_024  # nodes that are summed at a time, which bounds the memory for an expiry with thousands of strikes
_MOST_NODES = 2**18  # on all lines together, which keeps one evaluation within 150 MB and a second or so
_LEAST_SHARE = 1e-12  # of its bound: a price that comes out below this is only rounding


class Precision(NamedTuple):
    accuracy: float  # the error allowed in a price, as a share of its bound
    most_nodes: int  # on one line


# Enough for volatilities to about 1e-4, and to about 1e-8.
ROUGH, FINE = Precision(1e-5, 512), Precision(1e-10, 2**16)


class Prices(NamedTuple):
    """Of the option that is out of the money at each strike, undiscounted and on a forward of 1."""

    logs: Doubles
    slopes: Doubles  # of `logs` by each parameter: (options, parameters)
    is_cut_short: bool  # whether some integral needed more nodes than it was allowed


def log_prices(
    values: Doubles, years: Doubles, expiry_of: Integers, log_strikes: Doubles, precision: Precision = FINE
) -> Prices:
    """`values` are Heston's five `Parameters`, or Bates's eight. `expiry_of` has each option's place in `years`."""
    model = Parameters(*values.tolist())
    lines = choose_contours(model, years, expiry_of, log_strikes, precision.accuracy)
    counts = np.minimum(lines.counts, precision.most_nodes)
    if counts.sum() > _MOST_NODES:
        counts = np.minimum(counts, _MOST_NODES // len(counts))
    counts = counts.astype(np.int64)
    firsts = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(counts)), counts)
    z = lines.powers[owner] + 1j * (lines.steps[owner] * (np.arange(len(owner)) - firsts[owner]))

    at = years[lines.expiries][owner]
    diffusion = Diffusion(model, z, at)
    exponents, slopes = diffusion.value, diffusion.slopes()
    if model.intensity:
        jumps = Jumps(model, z, at)
        exponents, slopes = exponents + jumps.value, slopes + jumps.slopes()
    peaks = exponents.real[firsts]
    weights = np.exp(exponents - peaks[owner]) / diffusion.a
    weights[firsts] /= 2
    terms = np.zeros((1 + len(values), len(z)), complex)
    terms[0], terms[1 : 1 + len(slopes)] = weights, np.array(slopes) * weights

    sums, steps = np.zeros((len(log_strikes), len(terms))), lines.steps[lines.line_of]
    turns = np.exp(-1j * steps * log_strikes)
    for line, (first, count) in enumerate(zip(firsts.tolist(), counts.tolist(), strict=True)):
        options = (lines.line_of == line).nonzero()[0]
        turn, phase = turns[options], 1.0
        for start in range(first, first + count, _BLOCK):
            block = terms[:, start : min(start + _BLOCK, first + count)]
            phases = np.empty((block.shape[1], len(turn)), complex)
            phases[0], phases[1:] = phase, turn
            sums[options] += (block @ phases.cumprod(axis=0, out=phases)).real.T
            phase = phases[-1] * turn

    # From here on each price is a share of its bound, so that none underflows.
    powers, periods, sides = lines.powers[lines.line_of], 2 * np.pi / steps, np.where(log_strikes < 0, -1, 1)
    sizes = peaks[lines.line_of] + (1 - powers) * log_strikes - lines.log_bounds
    sums *= (steps / np.pi * np.exp(np.minimum(sizes, 600)))[:, None]
    poles = _over_expm1(log_strikes - lines.log_bounds, sides * powers * periods)
    poles -= _over_expm1(-lines.log_bounds, sides * (powers - 1) * periods)
    shares = sums[:, 0] + sides * poles
    kept = np.clip(shares, _LEAST_SHARE, 1)
    log_slopes = np.where((kept == shares)[:, None], sums[:, 1:] / kept[:, None], 0.0)
    return Prices(lines.log_bounds + np.log(kept), log_slopes, bool((counts < lines.counts).any()))


def _over_expm1(log_top: Doubles, x: Doubles) -> Doubles:
    """exp(log_top) / (exp(x) − 1), where either alone may overflow."""
    return np.asarray(np.sign(x) * np.exp(np.minimum(log_top - np.maximum(x, 0), 600)) / -np.expm1(-np.abs(x)))
