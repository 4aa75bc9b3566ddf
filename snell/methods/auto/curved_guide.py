"""The outlook of a payoff that is not linear in the prices: under several factors, or against a floor or a cap.

A leg is the spot or one average. Its mean on a coming date is the exponential of a linear function of the factors. The
strike's mean is built from the averages' legs, and then smoothly held between its floor and its cap.
"""

import math
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.base import Contract, Formula
from snell.methods.auto.guide import Guide
from snell.methods.auto.projection import Legs, Projection, Thinning
from snell.methods.auto.warrant_guide import soft_positive
from snell.methods.planning.nodes import MANY_EXERCISES
from snell.models.paths import Paths
from snell.runtime.elementary import exp
from snell.runtime.kernels import kernel, leaf

_MORE_DATES = 5  # a swing that takes many dates keeps this many near ones, besides those spread evenly
_NO_LIMIT = 1e9  # stands for a missing floor or cap, since the smoothing needs finite numbers


class _Legs(NamedTuple):
    """The spot's leg, then each average's. What is still to be fixed of one is size × exp(offset + loads · drivers)."""

    size: Doubles  # [legs, dates]
    offset: Doubles  # [legs, dates]
    loads: Doubles  # [legs, dates, the market's rows]


class _Strike(NamedTuple):
    constant: float
    floor: float
    cap: float
    load: float
    fixing_rows: Integers  # [averages]
    on_fixings: Doubles  # [averages, dates]: the strike's load on this step's fixing
    spread: Doubles  # [dates]


def takes_many_dates(contract: Contract) -> bool:
    """Whether this is a swing that takes over a sixth of its dates, so that no single best date matters."""
    many = max(len(contract.terms.exercise_steps) / 6, MANY_EXERCISES)
    return CurvedGuide.serves(contract) and contract.programme.most_exercises > many


class CurvedGuide(Guide):
    @staticmethod
    def serves(contract: Contract) -> bool:
        market = contract.market
        limited = contract.formula is not None and contract.formula.row is not None
        several = market.reverts(0) and (
            len(market.assets[0].factors) > 1
            or contract.formula is not None
            or not all(each.factors for each in market.assets)
        )
        return limited or (several and contract.is_call_or_put and not contract.geometric)

    def __init__(self, contract: Contract) -> None:
        super().__init__(contract)
        self._formula = contract.formula or Formula(
            contract.payoff.constant, contract.on_averages, -np.inf, np.inf, None, 1.0
        )

    def legs(self) -> Legs:
        formula = self._formula
        return Legs(
            self.contract.on_spot,
            tuple(formula.load * slope for slope in formula.slopes),
            formula.load * formula.constant,
        )

    def thinning(self, most: int) -> Thinning:
        if not takes_many_dates(self.contract):
            return super().thinning(most)
        dates = self.contract.terms.schedule.last_step
        return Thinning(most + _MORE_DATES, dates, dates, math.ceil(dates / most), far=1)

    def project_payoff(self, most: int) -> Projection:
        contract, thinning = self.contract, self.thinning(most)
        self._first_row = self.rows.declare(thinning.most)

        def project(legs: Legs) -> Projection:
            return Projection(contract, self.rows, legs, contract.terms.exercise_steps, thinning)

        payoff, slopes = project(self.legs()), self._formula.slopes
        self._averages = [project(Legs(0.0, tuple(one), 0.0)) for one in np.eye(len(slopes)).tolist()]
        legs = zip([project(Legs(1.0, (), 0.0)), *self._averages], [contract.on_spot, *slopes], strict=True)
        # These tables have the step first, so that one step's part is contiguous.
        self._legs = [np.stack(table, axis=1) for table in zip(*(self._in_logs(*leg) for leg in legs), strict=True)]
        self._on_fixings = np.empty((len(payoff.counts), len(slopes), thinning.most))
        self._counts, self._spreads = payoff.counts, np.full(payoff.dates.shape, 1e-9)
        for place, (average, slope) in enumerate(zip(self._averages, slopes, strict=True)):
            average.rescale(np.full(payoff.dates.shape, slope))
            self._on_fixings[:, place] = slope * average.on_fixings[0]
            self._spreads += np.abs(average.spread)
        payoff.read_from(self._first_row)
        return payoff

    def hints(self, step: int) -> Doubles:
        """How far the formula's price is above its cap, and below its floor.

        While the strike is held at a limit, the outlook no longer tells where the average is.
        """
        contract, formula = self.contract, self._formula
        if formula.row is None or not contract.averages or contract.programme.most_exercises > 1:
            return super().hints(step)
        averages = contract.averages.values()
        beyond = self.rows.loads({each.row: slope for each, slope in zip(averages, formula.slopes, strict=True)})
        beyond[formula.row], variance = -1.0, max(contract.market.full_variance(each.asset) for each in averages)
        beyond *= 2 / np.sqrt(variance + 1e-12) * (step > 0)
        return np.array([beyond, -beyond])

    def _in_logs(self, leg: Projection, times: float) -> tuple[Doubles, Doubles, Doubles]:
        """The `size`, `offset` and `loads` of `_Legs` for `times` × this leg, at every step."""
        market = self.contract.market
        powers = leg.on_factors / np.where(leg.unfixed > 0, leg.unfixed, 1)
        offset = -np.einsum("fsk,sfg,gsk->sk", powers, market.covariance, powers) / 2
        loads = np.zeros((*offset.shape, market.rows.count))
        for asset, (_, log_price, own) in enumerate(market.asset_rows):
            if own.stop > own.start:  # an asset's first factor has no row: it is the log price less the other factors
                first, rest = powers[own.start], slice(own.start + 1, own.stop)
                offset -= first * (np.log(market.forward[asset]) - market.diffusion[asset] / 2)[:, None]
                others = powers[rest] - first * market.factors.loadings[asset, rest, :, None]
                loads[..., log_price : log_price + 1 + len(others)] = np.stack([first, *others], axis=-1)
        return times * leg.unfixed, offset, loads

    def fill(self, step: int, paths: Paths, drivers: Doubles) -> None:
        known = np.zeros((self._counts[step], paths.count))
        for average in self._averages:
            average.add_known(step, paths, known)
        constant, _, floor, cap, _, load = self._formula
        assets = self.contract.market.asset_rows
        rows = np.array([assets[average.asset].price for average in self.contract.averages.values()], np.int64)
        limits = max(floor, -_NO_LIMIT), min(cap, _NO_LIMIT)
        strike = _Strike(float(constant), *limits, float(load), rows, self._on_fixings[step], self._spreads[step])
        _fill(_Legs(*(table[step] for table in self._legs)), strike, known, drivers, drivers[self._first_row :])


@leaf
def _evaluate(legs: _Legs, leg: int, date: int, drivers: Doubles, point: int, out: Doubles) -> None:
    size, offset = legs.size[leg, date], legs.offset[leg, date]
    for path in range(len(out)):
        out[path] = offset if size else 0.0
    for row in range(legs.loads.shape[2] if size else 0):
        load, values = legs.loads[leg, date, row], drivers[row, point]
        for path in range(len(out) if load else 0):
            out[path] += load * values[path]
    for path in range(len(out) if size else 0):
        out[path] = size * exp(out[path])


@kernel
def _fill(legs: _Legs, strike: _Strike, known: Doubles, drivers: Doubles, out: Doubles) -> None:
    """out[date] = the spot's leg + load × (K + (floor − K)⁺ − (K − cap)⁺), with both kinks smoothed.

    K = constant + Σ slope × average is the strike's mean on that date, before its limits.
    """
    unfixed, price = np.empty(known.shape[1]), np.empty(known.shape[1])
    is_limited = strike.floor > -_NO_LIMIT or strike.cap < _NO_LIMIT
    for date in range(len(known)):
        fixed, spread = known[date], strike.spread[date]
        for point in range(drivers.shape[1]):
            row = out[date, point]
            _evaluate(legs, 0, date, drivers, point, row)
            for path in range(len(row)):
                price[path] = strike.constant + fixed[path]
            for average in range(len(strike.fixing_rows)):
                fixing, on_fixing = drivers[strike.fixing_rows[average], point], strike.on_fixings[average, date]
                _evaluate(legs, 1 + average, date, drivers, point, unfixed)
                for path in range(len(row)):
                    price[path] += on_fixing * fixing[path] + unfixed[path]
            for path in range(len(row) if is_limited else 0):
                below = soft_positive(strike.floor - price[path], spread)
                price[path] += below - soft_positive(price[path] - strike.cap, spread)
            for path in range(len(row)):
                row[path] += strike.load * price[path]
