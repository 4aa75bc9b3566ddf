"""The asset: one factor, whose volatility is fitted to the surface as far as the first expiry after the contract's."""

import numpy as np
from scipy.interpolate import CubicSpline

from snell.arrays import Doubles, Integers
from snell.models.asset import Factor, Probe, Resolved
from snell.models.equity import EquityAsset
from snell.models.local_volatility.calibration import Quotes, calibrate
from snell.models.local_volatility.dupire import Dividends
from snell.models.local_volatility.step import CHANCES, SHOCKS, Lamperti, LocalTables, Map
from snell.spec.answers.result import Calibration
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market import models
from snell.spec.market.curves import accumulate
from snell.spec.market.equity import coming_dividends
from snell.spec.market.surface import calls

_BLUR = 0.2  # of a probe's strike, in deviations
_LEAST_PRICE = 1e-8  # of the forward: the grid resolves no less
_STRIKES = np.array([0.0, -0.4, 0.4])


class LocalVolatility(EquityAsset):
    exact = False
    graded = True  # a short expiry's smile is the sharpest

    def __init__(self, spec: models.LocalVolatility, schedule: BaseSchedule) -> None:
        super().__init__(spec.spot, spec.dividend_yield, schedule)
        expiries, strikes = spec.surface.expiries(schedule), np.array(spec.surface.strikes)
        self._expiries = expiries = expiries[: np.searchsorted(expiries, schedule.years - 1e-9) + 1]
        self._spec, self._schedule, horizon = spec, schedule, max(expiries[-1], schedule.years)
        self._surface = tuple(
            Quotes(years, 1 - paid, tuple(strikes / grown), tuple(row))
            for years, grown, paid, row in zip(
                expiries, *spec.forwards(expiries, schedule), spec.surface.values, strict=False
            )
        )
        when, amounts = coming_dividends(spec.dividends, schedule)
        self._dividends = Dividends(tuple(when), tuple(amounts / spec.forwards(when, schedule).grown))
        self._fitted = calibrate(self._surface, self._dividends, horizon)
        self.volatilities = np.ravel(spec.surface.values[: len(expiries)])
        totals = np.maximum.accumulate([each.at_the_money**2 * each.years for each in self._surface]) + 1e-4 * expiries
        self.factors = [Factor(0.0, lambda until: accumulate(expiries, totals / expiries, until), expiries)]

        errors = np.abs([each.errors for each in self._fitted.slices])
        if count := int(np.isfinite(errors).sum()):
            row, column = np.unravel_index(np.nanargmax(errors), errors.shape)
            worst, typical = (float(f"{each:.3g}") for each in (errors[row, column], np.nanmean(errors**2) ** 0.5))
            self.calibration = Calibration(
                quotes=count, max_error=worst, rms_error=typical, worst_time=expiries[row], worst_strike=strikes[column]
            )

    @property
    def forgets_spot(self) -> bool:
        return False  # the quotes stay at their strikes, so the fit changes

    @property
    def turning_points(self) -> Doubles:
        return self._expiries[:-1]

    @property
    def longest_step(self) -> float:
        return min(self._schedule.years / 4, 0.05 / self._surface[-1].at_the_money ** 2)

    def log_moments(self, powers: Doubles, years: float) -> Doubles | None:
        """No more than if the volatility were everywhere as high as it is anywhere."""
        highest = max(each.volatility(self._fitted.grid.logs).max() for each in self._fitted.slices)
        return np.asarray(powers * (powers - 1) / 2 * highest**2 * years)

    def quote_miss(self, probe: Probe) -> float:
        """A miss within a quote's own rounding is no error: 20.1 % may stand for 20.14 %."""
        years = probe.end - probe.start
        deviation = float(np.sqrt(self.factors[0].total_variance(np.array([years]))[0]))
        before, after = np.searchsorted(self._expiries, [years + 1e-9, years - 1e-9]) - [1, 0]
        shares = []
        for row in {max(before, 0), min(after, len(self._expiries) - 1)}:
            quotes = self._surface[row]
            strikes, deviations = (
                np.array(quotes.strikes) / quotes.mean,
                np.array(quotes.volatilities) * quotes.years**0.5,
            )
            prices = quotes.mean * (calls(strikes, deviations) + (strikes - 1 if probe.sign < 0 else 0))
            misses = np.minimum(self._fitted.slices[row].misses / np.maximum(prices, _LEAST_PRICE), 1)
            shares.append(np.interp(probe.score * deviation, np.log(strikes), misses))
        return float(max(shares))

    def _maps(self, times: Doubles) -> tuple[list[Map], Integers]:
        """The distinct ones, and that of each step."""
        slices = np.searchsorted(self._expiries[:-1], times - 1e-9)
        kinds, which = np.unique(
            np.column_stack([slices, np.diff(times, prepend=times[0]).round(14)]), axis=0, return_inverse=True
        )
        return [Lamperti(self._fitted.slices[int(number)], years).map() for number, years in kinds], which.ravel()

    def tables(self, resolved: Resolved) -> LocalTables:
        (maps, which), times, forward = self._maps(resolved.times), resolved.times, resolved.log_forward
        # When today moves, the volatility stays where it was among the spots.
        reference = forward[0] + np.log(self._spec.forwards(times, self._schedule).grown / self._spec.spot)
        tables, frames = (np.array(each) for each in zip(*maps, strict=True))
        return LocalTables(reference, np.diff(forward, prepend=forward[0]), which, tables, frames)

    def stepping_errors(self, times: Doubles, probe: Probe) -> tuple[float, float]:
        """The steps are taken back on a grid, and Dupire's equation gives the exact price. The probe starts today.

        The error is that of puts. A call's is the same, since every step keeps the forward, but a grid would cut off
        some of its payoff where the smile's wings are steep.
        """
        last = max(int(np.searchsorted(times, probe.end - probe.start - 1e-9)), 1)
        times, grid = times[: last + 1], self._fitted.grid
        deviation = float(np.sqrt(self.factors[0].total_variance(times[-1:])[0]))
        drops = np.bincount(
            np.searchsorted(times, np.array(self._dividends.times) - 1e-9).clip(1), self._dividends.shares, last + 2
        )
        mean = max(1 - drops[: last + 1].sum(), 0.05)
        strikes = mean * np.exp(deviation * (probe.score + _STRIKES))

        def payoff(prices: Doubles) -> Doubles:
            blurred = calls(strikes / prices[:, None], np.array(_BLUR * deviation))
            return np.asarray(strikes + prices[:, None] * (blurred - 1))

        exact = grid.masses(self._fitted.calls_at(times[-1])) @ payoff(grid.strikes)
        logs = 0.7 * deviation * np.sinh(np.linspace(-5.2, 4.4, 441))
        logs, (maps, which) = logs[np.abs(logs) < 25], self._maps(times)
        values, ends = payoff(np.exp(logs)), [each.take(logs, SHOCKS) for each in maps]
        for step in range(last, 0, -1):
            after = (
                np.log(np.maximum(np.exp(ends[which[step]]) - drops[step], 1e-12)) if drops[step] else ends[which[step]]
            )
            values = CHANCES @ CubicSpline(logs, values)(after.clip(logs[0], logs[-1]))
        price = exact[0] + (mean - strikes[0] if probe.sign > 0 else 0)
        return float(np.abs(CubicSpline(logs, values)(0.0) - exact).max()), float(price)
