"""The best plan of a swing with periods when every price is known, as a mixed-integer linear programme.

A lattice would only bound its value, unless every quantity were a multiple of the lattice's unit.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from snell.arrays import Doubles
from snell.grids.rules import BestPlan
from snell.levels.limits import CARRY, MAKE_UP, Limit, Limits, flows_of
from snell.levels.rules import PAYOFF

# Of the search. Only dozens of periods with both banks need more. A limit on time instead would vary the digits.
_MOST_BRANCHES = 2_000
_Sum = dict[int, float]  # a coefficient for each of some unknowns


class _Programme:
    def __init__(self) -> None:
        self.gains: list[float] = []
        self._bounds: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[_Sum, float, float]] = []

    def unknown(self, most: float, gain: float = 0.0, is_whole: bool = False) -> int:
        """From 0 to `most`."""
        self.gains.append(gain)
        self._bounds.append((0.0, most, is_whole))
        return len(self.gains) - 1

    def require(self, terms: _Sum, least: float = -np.inf, most: float = np.inf) -> None:
        self._rows.append((terms, least, most))

    def positive_part(self, terms: _Sum, constant: float) -> int:
        """An unknown that equals (terms + constant)⁺."""
        reach = [coefficient * self._bounds[unknown][1] for unknown, coefficient in terms.items()]
        above = max(constant + sum(each for each in reach if each > 0), 0)
        below = max(-constant - sum(each for each in reach if each < 0), 0)
        part, is_positive = self.unknown(above), self.unknown(1, is_whole=True)
        rest = {unknown: -coefficient for unknown, coefficient in terms.items()} | {part: 1.0}
        self.require(rest, least=constant)
        self.require(rest | {is_positive: below}, most=constant + below)
        self.require({part: 1.0, is_positive: -above}, most=0.0)
        return part

    def maximum(self) -> tuple[Doubles, float]:
        """The best values of the unknowns, and how much more they might gain if the search was cut short."""
        matrix = scipy.sparse.dok_array((len(self._rows) + 1, len(self.gains)))
        for row, (terms, _, _) in enumerate(self._rows):
            matrix[row, list(terms)] = list(terms.values())
        least, most = np.transpose([*(row[1:] for row in self._rows), (0.0, 0.0)])
        low, high, is_whole = np.transpose(self._bounds)
        constraints = scipy.optimize.LinearConstraint(matrix.tocsr(), least, most)
        solved = scipy.optimize.milp(
            -np.array(self.gains),
            constraints=constraints,
            bounds=scipy.optimize.Bounds(low, high),
            integrality=is_whole,
            options={"mip_rel_gap": 1e-9, "node_limit": _MOST_BRANCHES},
        )
        assert solved.x is not None, "The spec must refuse terms that cannot be met"
        return solved.x, 0.0 if solved.success else float(solved.fun - solved.mip_dual_bound)


def best_plan(limits: Limits, rewards: Mapping[int, Doubles]) -> BestPlan:
    """`rewards` has the value of each cash flow, for every date on which something can be taken or paid."""
    programme = _Programme()
    taken = {date: programme.unknown(limits.flexible[date], own[PAYOFF]) for date, own in rewards.items()}
    make_up: _Sum = {}  # how each bank has changed since today
    carry: _Sum = {}
    for block in limits.blocks:
        for limit in block.closed:
            total = {taken[date]: 1.0 for date in limit.span.steps if date in taken}
            money, strike = rewards[block.last][list(flows_of(limit.span))]
            programme.require(total, most=limit.most)
            used = {programme.unknown(limit.banks.most_used): 1.0} if limit.banks else {}
            short = programme.positive_part(dict.fromkeys(total | used, -1.0), limit.least)
            programme.require({short: 1.0}, most=0.0 if limit.is_firm else np.inf)
            terms = limit.span.terms
            programme.gains[short] -= (terms.shortfall_penalty or 0) * money + (terms.shortfall_share or 0) * strike
            if limit.banks:
                carry |= dict.fromkeys(used, -1.0)
                programme.require(carry.copy(), least=-limits.start[CARRY])
                _settle(programme, limit, total, short, strike, make_up, carry, limits)
    best, doubt = programme.maximum()
    value = best @ programme.gains + sum(limits.firm[date] * own[PAYOFF] for date, own in rewards.items())
    return BestPlan(float(value), {date: limits.firm[date] + best[unknown] for date, unknown in taken.items()}, doubt)


def _settle(
    programme: _Programme,
    limit: Limit,
    total: _Sum,
    short: int,
    strike: float,
    make_up: _Sum,
    carry: _Sum,
    limits: Limits,
) -> None:
    """Adds what the period pays for make-up, and what it adds to each bank."""
    banks = limit.banks
    assert banks
    recovered = programme.unknown(banks.most_recovered, banks.paid_share * strike)
    if banks.has_make_up:
        programme.gains[short] -= banks.paid_share * strike
        make_up |= {short: 1.0, recovered: -1.0}
        programme.require(make_up.copy(), least=-limits.start[MAKE_UP])
        programme.require({recovered: 1.0, programme.positive_part(total, -banks.recover_above): -1.0}, most=0.0)
    if banks.carry_above < np.inf:
        carry[programme.positive_part(total | {recovered: -1.0}, -banks.carry_above)] = 1.0
