"""The quotes that are fitted, and the model's implied volatility at each."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from snell.arrays import Doubles, Integers
from snell.calibration.heston.fourier import Precision, log_prices
from snell.spec.calibration.equity import EquityCalibration
from snell.spec.market.equity import coming_dividends

_LEAST_DEVIATION, _MOST_DEVIATION = 1e-7, 12.0  # beyond these, a price cannot be told from its limits
_NEWTON_STEPS = 40  # enough to cross that whole range. Three or four are usual
_LAST_STEP = 1e-5  # in the log deviation. Newton's method then leaves about its square


class Volatilities(NamedTuple):
    values: Doubles
    slopes: Doubles  # by each parameter: (quotes, parameters)
    is_cut_short: bool  # whether the pricer could not reach its accuracy


class Targets(NamedTuple):
    """The quotes that have both sides, by expiry and then by strike."""

    years: Doubles  # of each expiry
    expiry_of: Integers
    quotes: Doubles
    log_strikes: Doubles  # over the forward after all dividends
    # With cash dividends, a quote is worth exp(log_scale) options on a share that pays none, at this log strike.
    shifted_strikes: Doubles
    log_scales: Doubles

    @property
    def at_the_money(self) -> Doubles:
        """Each expiry's volatility there."""
        own = (self.expiry_of == expiry for expiry in range(len(self.years)))
        return np.array([np.interp(0, self.log_strikes[each], self.quotes[each]) for each in own])

    @property
    def scores(self) -> Doubles:
        """How many of its own deviations each strike is from the forward."""
        return np.asarray(self.log_strikes / (self.quotes * np.sqrt(self.years[self.expiry_of])))

    def thinned(self, most: int) -> "Targets":
        """An even sample, so that each part of the surface keeps its weight."""
        if len(self.quotes) <= most:
            return self
        kept = np.linspace(0, len(self.quotes) - 1, most).round().astype(int)
        expiries, expiry_of = np.unique(self.expiry_of[kept], return_inverse=True)
        return Targets(self.years[expiries], expiry_of, *(each[kept] for each in self[2:]))

    def volatilities(self, values: Doubles, precision: Precision) -> Volatilities:
        prices = log_prices(values, self.years, self.expiry_of, self.shifted_strikes, precision)
        roots = np.sqrt(self.years)[self.expiry_of]
        deviations, by_log_price = _implied(self.log_strikes, prices.logs + self.log_scales, self.quotes * roots)
        return Volatilities(deviations / roots, prices.slopes * (by_log_price / roots)[:, None], prices.is_cut_short)


def targets_of(request: EquityCalibration) -> Targets:
    smiles, years = request.smiles, np.array([smile.years for smile in request.smiles])
    firm = [smile.is_firm for smile in smiles]
    expiry_of = np.repeat(np.arange(len(smiles)), [each.sum() for each in firm])
    strikes = np.concatenate([np.array(smile.strikes)[own] for smile, own in zip(smiles, firm, strict=True)])
    quotes = np.concatenate([smile.volatilities[own] for smile, own in zip(smiles, firm, strict=True)])
    before_dividends, paid = (each[expiry_of] for each in request.market.equity.forwards(years, request.schedule))
    log_strikes = np.log(strikes / (before_dividends * (1 - paid)))
    targets = Targets(years, expiry_of, quotes, log_strikes, log_strikes, np.zeros(len(quotes)))
    if not paid.any():
        return targets
    late = _late_dividends(request, targets)[expiry_of]
    kept = 1 - paid + late
    shifted = np.log((strikes / before_dividends + late) / kept)
    return targets._replace(shifted_strikes=shifted, log_scales=np.log(kept / (1 - paid)))


def _late_dividends(request: EquityCalibration, targets: Targets) -> Doubles:
    """For each expiry, the part of the cash dividends that is added to the strike, as a share of the forward.

    The rest is taken off the spot. A dividend that is paid today acts just like a lower spot, and one at expiry like a
    higher strike. One in between is split by the share of the variance that has passed by then.
    """
    when, amounts = coming_dividends(request.market.dividends, request.schedule)
    shares = amounts / request.market.equity.forwards(when, request.schedule).before_dividends
    totals = np.maximum.accumulate(targets.at_the_money**2 * targets.years)
    passed = np.interp(when, np.append(0, targets.years), np.append(0, totals))
    return np.asarray((when < targets.years[:, None] + 1e-9) @ (shares * passed) / totals)


def _implied(log_strikes: Doubles, logs: Doubles, deviations: Doubles) -> tuple[Doubles, Doubles]:
    """Black's deviations for these log prices, from a first guess, and their derivatives by the log prices.

    A call out of the money is worth φ(d₁) (R(−d₁) − R(−d₂)), with R Mills's ratio, and its vega is φ(d₁). So its log
    is known however small it is.
    """
    distances, wanted = np.abs(log_strikes), logs - np.minimum(log_strikes, 0) + np.log(2 * np.pi) / 2
    for _ in range(_NEWTON_STEPS):
        scores = distances / deviations - deviations / 2
        ratios = np.sqrt(np.pi / 2) * (erfcx(scores * 0.5**0.5) - erfcx((scores + deviations) * 0.5**0.5)) + 1e-300
        steps = (wanted + scores * scores / 2 - np.log(ratios)) * ratios / deviations
        before, moved = deviations, deviations * np.exp(np.minimum(np.maximum(steps, -1), 1))
        deviations = np.minimum(np.maximum(moved, _LEAST_DEVIATION), _MOST_DEVIATION)
        if np.abs(deviations / before - 1).max() < _LAST_STEP:
            break
    return deviations, np.where(deviations == moved, ratios, 0.0)
