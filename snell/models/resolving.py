"""From a request's model to a `Market`."""

import numpy as np
from scipy.special import exprel

from snell.arrays import Doubles
from snell.errors import invalid
from snell.models import MODELS
from snell.models.asset import Asset, Factor
from snell.models.drivers import Rows
from snell.models.jumps import Jumps
from snell.models.market import AssetRows, Factors, Market
from snell.models.month_ahead import MonthAhead
from snell.models.timeline import Timeline
from snell.runtime.fit_cache import FitCache
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.curves import accumulate, pillars
from snell.spec.market.equity import coming_dividends
from snell.spec.market.models import Model

_JUMPS_IN_A_STEP = 0.04  # steps are cut until only so many jumps are expected in each,
_MOST_FOR_JUMPS = 250  # but into no more than about this many, since each step costs a fit


class Resolver:
    """Resolves a request's model on any timeline."""

    def __init__(
        self, model: Model, schedule: BaseSchedule, payments: Doubles | None, cache: FitCache | None = None
    ) -> None:
        """`payments` has the time of payment for an exercise on each date, unless that comes at once."""
        self._model, self._schedule, self._payments = model, schedule, payments
        self.assets = [underlying := MODELS[model.type](model, schedule)]
        underlying.fit(cache)
        for name in model.named_indices:
            index = model.traded_indices.get(name)
            self.assets.append(MODELS[index.type](index, schedule) if index else MonthAhead(underlying, schedule))
        # The limits on memory were checked against the spec.
        assert sum(len(each.factors) for each in self.assets) == model.all_factors, "The spec must give `factor_count`"
        self._dividends = coming_dividends(getattr(model, "dividends", None), schedule)
        self._jumps = getattr(model, "active_jumps", None)

    @property
    def turning_points(self) -> Doubles:
        return np.concatenate([self._dividends[0], *(asset.turning_points for asset in self.assets)])

    @property
    def longest_step(self) -> float:
        """In years. The martingale treats a step's diffusion as if no jump came with it, so jumps must be rare."""
        longest = min(each.longest_step for each in self.assets)
        if not self._jumps:
            return longest
        for_jumps: float = max(_JUMPS_IN_A_STEP / self._jumps.intensity, self._schedule.years / _MOST_FOR_JUMPS)
        return min(for_jumps, longest)

    def market(self, timeline: Timeline, unit: float | None = None) -> Market:
        """The market on this timeline. By default, today's spot is the unit of money."""
        times, assets, rates = timeline.times, self.assets, pillars(self._model.rate, self._schedule)
        interest = accumulate(*rates, times)
        discount = np.exp(interest[0] - interest)
        forwards = np.exp([asset.log_forward(times, discount) for asset in assets])
        unit = unit or float(forwards[0, 0])
        if self._payments is not None:
            discount[timeline.step_of] = np.exp(interest[0] - accumulate(*rates, self._payments))
        when, amounts = self._dividends
        paid_at = np.searchsorted(times[1:], when - 1e-9) + 1
        dividends = np.bincount(paid_at, amounts / unit, len(times) + 1)[:-1].astype(np.float64)

        rows, asset_rows, first = Rows(), [], 0
        for asset in assets:
            count = len(asset.factors)
            asset_rows.append(AssetRows(rows.declare(), rows.declare(max(count, 1)), slice(first, first + count)))
            first += count
        jumps = self._jumps and Jumps.of(self._jumps, times)
        factors = _factors(assets, self._loadings(asset_rows, times), self._correlations(), times)
        return Market(
            unit=unit,
            timeline=timeline,
            discount=discount,
            discount_to=lambda paid: np.exp(interest[0] - accumulate(*rates, paid)),
            names=list(self._model.assets),
            averaged=self._model.averaged,
            assets=assets,
            forward_before_dividends=forwards / unit,
            dividends=dividends,
            jumps=jumps,
            factors=factors,
            rows=rows,
            asset_rows=asset_rows,
        )

    def _loadings(self, asset_rows: list[AssetRows], times: Doubles) -> Doubles:
        """Of each log price on each factor, [assets, factors, steps + 1].

        Only Gaussian models read the dates, and they take no steps between dates.
        """
        loadings = np.zeros((len(self.assets), self._model.all_factors, len(times)))
        for number, (asset, rows) in enumerate(zip(self.assets, asset_rows, strict=True)):
            if isinstance(asset, MonthAhead):
                loadings[number, asset_rows[0].factors] = asset.loadings(times)
            else:
                loadings[number, rows.factors] = asset.loadings_on(times, self._schedule.step_dates() or ())
        return loadings

    def _correlations(self) -> Doubles:
        """The correlation matrix of the underlying's factors, followed by each traded index's one factor."""
        underlying, indices = self.assets[0], self._model.traded_indices.values()
        across = np.reshape(
            [underlying.correlations_with(each.correlation) for each in indices], (-1, len(underlying.factors))
        )
        correlations = np.block([[underlying.correlations, across.T], [across, self._model.index_matrix]])
        if indices and np.linalg.eigvalsh(correlations)[0] < -1e-9:
            raise invalid(
                f"/{self._model.path_of(next(iter(self._model.traded_indices)))}/correlation",
                "No index can have this correlation with every factor; reduce it",
            )
        return correlations


def _factors(assets: list[Asset], loadings: Doubles, correlations: Doubles, times: Doubles) -> Factors:
    factors = [factor for asset in assets for factor in asset.factors]
    persistence = np.exp(-np.outer([factor.reversion for factor in factors], np.diff(times, prepend=times[0])))
    deviation = np.sqrt([_step_covariance(factor, factor, times) for factor in factors])
    correlation = np.ones((len(times), len(factors), len(factors)))
    for a, b in zip(*np.triu_indices(len(factors), 1), strict=True):
        covariance = correlations[a, b] * _step_covariance(factors[a], factors[b], times)
        ratio = covariance / np.maximum(deviation[a] * deviation[b], 1e-300)
        correlation[:, a, b] = correlation[:, b, a] = np.clip(ratio, -1, 1)
    return Factors(loadings, persistence, deviation, correlation)


def _step_covariance(first: Factor, second: Factor, times: Doubles) -> Doubles:
    """The covariance of two factors' shocks over each step, if one Brownian motion drove both.

    It is ∫ σ₁(t) σ₂(t) exp(−(κ₁ + κ₂)(T − t)) dt over the step, where κ is a reversion and T is the step's end.
    """
    cuts = np.concatenate([first.pillars, second.pillars])
    fine = np.union1d(times, cuts[(cuts > times[0]) & (cuts < times[-1])])
    step = np.searchsorted(times, fine[1:])
    own = [np.maximum(np.diff(factor.total_variance(fine)), 0) for factor in (first, second)]
    reversion = first.reversion + second.reversion
    fading = exprel(-reversion * np.diff(fine)) * np.exp(-reversion * (times[step] - fine[1:]))
    return np.bincount(step, np.sqrt(own[0]) * np.sqrt(own[1]) * fading, len(times)).astype(np.float64)
