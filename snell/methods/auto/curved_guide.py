"""The outlook of a payoff that is not linear in the prices: under several factors, or against a floor or a cap.

Each leg's mean is the exponential of something linear in the factors. The strike's is then smoothly held within its
limits.
"""

import math
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract, Formula
from snell.methods.auto.guide import Guide
from snell.methods.auto.projection import Legs, Projection, Thinning
from snell.methods.auto.warrant_guide import soft_positive
from snell.models.paths import Paths
from snell.runtime.elementary import exp
from snell.runtime.kernels import kernel, leaf

_MORE_DATES = 5  # the nearest, besides those spread evenly over a strip


class _Leg(NamedTuple):
    """For each date: its part that is still to be fixed is `size` × exp(`offset` + `loads` · the market's rows)."""

    size: Doubles
    offset: Doubles
    loads: Doubles


class _Strike(NamedTuple):
    constant: float
    slope: float
    floor: float
    cap: float
    load: float
    fixing_row: int
    on_fixing: Doubles  # [dates]
    spread: Doubles  # [dates]


def is_strip(contract: Contract) -> bool:
    """A swing that takes a good share of its dates is like a strip of options: no single best date matters."""
    return CurvedGuide.serves(contract) and contract.programme.most_exercises > max(
        len(contract.terms.exercise_steps) / 3, 20
    )


class CurvedGuide(Guide):
    @staticmethod
    def serves(contract: Contract) -> bool:
        market = contract.market
        limited = contract.formula is not None and contract.formula.row is not None
        several = market.reverts(0) and (
            len(market.assets[0].factors) > 1 or contract.formula is not None or not market.assets[-1].factors
        )
        return limited or (several and contract.is_call_or_put and not contract.geometric)

    def __init__(self, contract: Contract) -> None:
        super().__init__(contract)
        self._formula = contract.formula or Formula(
            contract.payoff.constant, contract.on_average, -np.inf, np.inf, None, 1.0
        )

    def legs(self) -> Legs:
        formula = self._formula
        return Legs(self.contract.on_spot, formula.load * formula.slope, formula.load * formula.constant)

    def thinning(self, most: int) -> Thinning:
        if not is_strip(self.contract):
            return super().thinning(most)
        dates = self.contract.terms.schedule.last_step
        return Thinning(most + _MORE_DATES, dates, dates, math.ceil(dates / most), far=1)

    def project_payoff(self, most: int) -> Projection:
        contract, thinning = self.contract, self.thinning(most)
        self._first_row = self.rows.declare(thinning.most)
        payoff, spot, self._average = (
            Projection(contract, self.rows, legs, contract.terms.exercise_steps, thinning)
            for legs in (self.legs(), Legs(1.0, 0.0, 0.0), Legs(0.0, float(contract.average is not None), 0.0))
        )
        self._legs = self._in_logs(spot, contract.on_spot), self._in_logs(self._average, 1.0)
        payoff.read_from(self._first_row)
        return payoff

    def hints(self, step: int) -> Doubles:
        """Against a limit, the outlook no longer tells where the average is."""
        contract, formula = self.contract, self._formula
        if formula.row is None or contract.average is None or contract.programme.most_exercises > 1:
            return super().hints(step)
        beyond = self.rows.loads({contract.average.row: formula.slope, formula.row: -1.0})
        beyond *= 2 / np.sqrt(contract.market.variance[-1, -1] + 1e-12) * (step > 0)
        return np.array([beyond, -beyond])

    def _in_logs(self, leg: Projection, times: float) -> _Leg:
        market = self.contract.market
        powers = leg.on_factors / np.where(leg.unfixed > 0, leg.unfixed, 1)
        offset = -np.einsum("fsk,sfg,gsk->sk", powers, market.covariance, powers) / 2
        loads = np.zeros((*offset.shape, market.rows.count))
        for asset, (_, log_price, own) in enumerate(market.asset_rows):
            if own.stop > own.start:  # its first factor is what the others leave of the log price
                first, rest = powers[own.start], slice(own.start + 1, own.stop)
                offset -= first * (np.log(market.forward[asset]) - market.diffusion[asset] / 2)[:, None]
                others = powers[rest] - first * market.factors.loadings[asset, rest, :, None]
                loads[..., log_price : log_price + 1 + len(others)] = np.stack([first, *others], axis=-1)
        return _Leg(times * leg.unfixed, offset, loads)

    def fill(self, step: int, paths: Paths, drivers: Doubles) -> None:
        average, count = self._average, self._average.counts[step]
        known = np.zeros((count, paths.count))
        average.add_known(step, paths, known)
        constant, slope, floor, cap, _, load = self._formula
        row, spread = self.contract.market.asset_rows[-1].price, abs(slope) * average.spread[step] + 1e-9
        strike = _Strike(
            float(constant),
            float(slope),
            max(floor, -1e9),
            min(cap, 1e9),
            float(load),
            row,
            average.on_fixing[step],
            spread,
        )
        spot, unfixed = (_Leg(*(table[step] for table in leg)) for leg in self._legs)
        _fill(spot, unfixed, strike, known, drivers, drivers[self._first_row :])


@leaf
def _evaluate(leg: _Leg, date: int, drivers: Doubles, point: int, out: Doubles) -> None:
    size, offset = leg.size[date], leg.offset[date]
    for path in range(len(out)):
        out[path] = offset if size else 0.0
    for row in range(leg.loads.shape[1] if size else 0):
        load, values = leg.loads[date, row], drivers[row, point]
        for path in range(len(out) if load else 0):
            out[path] += load * values[path]
    for path in range(len(out) if size else 0):
        out[path] = size * exp(out[path])


@kernel
def _fill(spot: _Leg, unfixed: _Leg, strike: _Strike, known: Doubles, drivers: Doubles, out: Doubles) -> None:
    average = np.empty(known.shape[1])
    for date in range(len(known)):
        fixed, on_fixing, spread = known[date], strike.on_fixing[date], strike.spread[date]
        for point in range(drivers.shape[1]):
            row, fixing = out[date, point], drivers[strike.fixing_row, point]
            _evaluate(spot, date, drivers, point, row)
            _evaluate(unfixed, date, drivers, point, average)
            for path in range(len(row)):
                price = strike.constant + strike.slope * (fixed[path] + on_fixing * fixing[path] + average[path])
                price += soft_positive(strike.floor - price, spread) - soft_positive(price - strike.cap, spread)
                row[path] += strike.load * price
