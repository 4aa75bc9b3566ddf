"""Local volatility as an `Asset` with one factor.

The surface is fitted up to its first expiry on or after the contract's, since later quotes cannot affect the price.
"""

import numpy as np
import scipy

from snell.arrays import Doubles, Integers
from snell.models.asset import Factor, Probe, Resolved
from snell.models.equity import EquityAsset
from snell.models.local_volatility.calibration import calibrate
from snell.models.local_volatility.dupire import Dividends
from snell.models.local_volatility.quotes import Quotes
from snell.models.local_volatility.report import quote_fits, summary_of
from snell.models.local_volatility.step import SHOCK_WEIGHTS, SHOCKS, Lamperti, LocalTables, StepTable
from snell.runtime.fit_cache import FitCache
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market import models
from snell.spec.market.black import calls
from snell.spec.market.curves import accumulate
from snell.spec.market.equity import coming_dividends

# These two are in standard deviations of the log price over a probe's life.
_STRIKE_BLUR = 0.2  # a probe's payoff is averaged over nearby strikes, so that its kink does not spoil the grids
_STRIKE_OFFSETS = np.array([0.0, -0.4, 0.4])  # the worst counts, since the error may cross zero at the probe's strike

_MIN_PRICE = 1e-8  # as a share of the forward; the grid cannot resolve a smaller price
_MIN_STEPS, _MAX_STEP_VARIANCE = 4, 0.05  # on fewer or longer steps, the estimate of their error is not trusted


class LocalVolatility(EquityAsset):
    exact = False
    graded = True  # the smile is sharpest at short expiries, so the first steps must be the shortest

    def __init__(self, spec: models.LocalVolatility, schedule: BaseSchedule) -> None:
        super().__init__(spec.spot, spec.dividend_yield, schedule)
        self._spec, self._schedule, self._smiles = spec, schedule, spec.smiles_read(schedule.years)
        self._expiries = np.array([smile.years for smile in self._smiles])
        when, amounts = coming_dividends(spec.dividends, schedule)
        self._dividends = Dividends(tuple(when), tuple(amounts / spec.forwards(when, schedule).before_dividends))

    def fit(self, cache: FitCache | None) -> None:
        expiries, schedule = self._expiries, self._schedule
        surface = tuple(
            Quotes(smile.years, 1 - paid, tuple(np.array(smile.strikes) / before_dividends), smile.bids, smile.asks)
            for smile, before_dividends, paid in zip(
                self._smiles, *self._spec.forwards(expiries, schedule), strict=True
            )
        )
        self._fitted = calibrate(surface, self._dividends, max(expiries[-1], schedule.years), cache)
        slices, self._means = self._fitted.slices, [each.mean for each in surface]
        self.fit_was_shared = all(each.is_shared for each in slices)
        self._at_the_money = np.array([each.targets.at_the_money for each in slices])
        # The factor only guides the regression. Its total variance is that at the money, made strictly increasing.
        totals = np.maximum.accumulate(self._at_the_money**2 * expiries) + 1e-4 * expiries
        self.factors = [Factor(0.0, lambda until: accumulate(expiries, totals / expiries, until), expiries)]
        self.quote_fits = [
            fit for each in zip(self._smiles, slices, self._means, strict=True) for fit in quote_fits(*each)
        ]
        self.volatilities = np.array([each.quoted for each in self.quote_fits] or self._at_the_money)
        self.calibration = summary_of(self.quote_fits, self._spec.surface, self._spec.smiles)

    @property
    def volatility_room(self) -> float:
        return min(float(smile.volatilities.min()) for smile in self._smiles)

    @property
    def forgets_spot(self) -> bool:
        return False  # when the spot moves, the quotes stay at their strikes, so the fitted volatility changes

    @property
    def turning_points(self) -> Doubles:
        return self._expiries[:-1]

    @property
    def longest_step(self) -> float:
        return min(self._schedule.years / _MIN_STEPS, _MAX_STEP_VARIANCE / self._at_the_money[-1] ** 2)

    def log_moments(self, powers: Doubles, years: float) -> Doubles | None:
        """An upper bound: the moments of a lognormal price at the highest local volatility."""
        highest = max(each.volatility(self._fitted.grid.logs).max() for each in self._fitted.slices)
        return np.asarray(powers * (powers - 1) / 2 * highest**2 * years)

    def quote_miss(self, probe: Probe) -> float:
        """The fit's relative price error at the probe's strike, at the worse of the two nearest expiries.

        A miss within a quote's bid and ask, or its rounding, does not count.
        """
        years = probe.end - probe.start
        deviation = float(np.sqrt(self.factors[0].total_variance(np.array([years]))[0]))
        before, after = np.searchsorted(self._expiries, [years + 1e-9, years - 1e-9]) - [1, 0]
        shares = []
        for row in {max(before, 0), min(after, len(self._expiries) - 1)}:
            fitted, mean = self._fitted.slices[row], self._means[row]
            targets = fitted.targets
            prices = targets.prices + (targets.strikes - mean if probe.sign < 0 else 0)
            misses = np.minimum(targets.misses(fitted.prices) / np.maximum(prices, _MIN_PRICE), 1)
            shares.append(np.interp(probe.score * deviation, np.log(targets.strikes / mean), misses))
        return float(max(shares))

    def _step_tables(self, times: Doubles) -> tuple[list[StepTable], Integers]:
        """A table for each distinct pair of a slice and a step's length, and the index of each step's table."""
        slices = np.searchsorted(self._expiries[:-1], times - 1e-9)
        kinds, which = np.unique(
            np.column_stack([slices, np.diff(times, prepend=times[0]).round(14)]), axis=0, return_inverse=True
        )
        return [Lamperti(self._fitted.slices[int(number)], years).tabulate() for number, years in kinds], which.ravel()

    def tables(self, resolved: Resolved) -> LocalTables:
        (distinct, which), times, forward = self._step_tables(resolved.times), resolved.times, resolved.log_forward
        # Measure from the forward that the fit used, so that when theta moves today, each spot keeps its volatility.
        reference = forward[0] + np.log(self._spec.forwards(times, self._schedule).before_dividends / self._spec.spot)
        tables, frames = (np.array(each) for each in zip(*distinct, strict=True))
        return LocalTables(reference, np.diff(forward, prepend=forward[0]), which, tables, frames)

    def stepping_errors(self, times: Doubles, probe: Probe) -> tuple[float, float]:
        """The error that these steps make in the probe's price, and that price, as shares of the forward.

        The stepped price comes from backward induction on a grid, and the exact one from Dupire's equation. The probe
        is moved to start today.

        The error is measured on puts. A call's is the same, since every step preserves the forward, but a grid would
        cut off some of a call's payoff where the smile's wings are steep.
        """
        last = max(int(np.searchsorted(times, probe.end - probe.start - 1e-9)), 1)
        times, grid = times[: last + 1], self._fitted.grid
        deviation = float(np.sqrt(self.factors[0].total_variance(times[-1:])[0]))
        drops = np.bincount(
            np.searchsorted(times, np.array(self._dividends.times) - 1e-9).clip(1), self._dividends.shares, last + 2
        )
        mean = max(1 - drops[: last + 1].sum(), 0.05)
        strikes = mean * np.exp(deviation * (probe.score + _STRIKE_OFFSETS))

        def payoff(prices: Doubles) -> Doubles:
            blurred = calls(strikes / prices[:, None], np.array(_STRIKE_BLUR * deviation))
            return np.asarray(strikes + prices[:, None] * (blurred - 1))

        exact = grid.probabilities(self._fitted.calls_at(times[-1])) @ payoff(grid.strikes)
        logs = 0.7 * deviation * np.sinh(np.linspace(-5.2, 4.4, 441))  # dense at the money, and far into both wings
        logs, (distinct, which) = logs[np.abs(logs) < 25], self._step_tables(times)
        values, ends = payoff(np.exp(logs)), [each.next_logs(logs, SHOCKS) for each in distinct]
        for step in range(last, 0, -1):
            after = (
                np.log(np.maximum(np.exp(ends[which[step]]) - drops[step], 1e-12)) if drops[step] else ends[which[step]]
            )
            values = SHOCK_WEIGHTS @ scipy.interpolate.CubicSpline(logs, values)(after.clip(logs[0], logs[-1]))
        price = exact[0] + (mean - strikes[0] if probe.sign > 0 else 0)
        return float(np.abs(scipy.interpolate.CubicSpline(logs, values)(0.0) - exact).max()), float(price)
