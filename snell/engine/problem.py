"""A contract in a market: the one place where paths become what a regression and a holder see."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.base import Contract
from snell.engine.basis import Points
from snell.engine.ladders import Choices, Climber, lay_out
from snell.engine.patience import gains_from_waiting
from snell.engine.state import State
from snell.models.drivers import NO_NODES, Linear, Nodes
from snell.models.market import Market
from snell.models.paths import Paths
from snell.models.simulator import Simulator
from snell.runtime.kernels import kernel, leaf


class View(NamedTuple):
    """One block at one step. Money is discounted to today."""

    points: Points
    worth: Doubles  # [points, paths]: of one unit of numeraire
    reward: Doubles  # [paths]: of exercising at the realised point
    likelihood: Doubles  # [paths]: of the path under the risk-neutral measure, relative to the simulated one
    discount: float
    pruned: bool  # whether the reward is zero wherever exercise is certainly premature


@dataclass(frozen=True)
class Problem:
    contract: Contract
    market: Market
    simulator: Simulator
    choices: list[Choices]
    climbers: list[Climber]
    share_measure: bool
    patience: dict[int, tuple[float, float]]

    @classmethod
    def of(cls, contract: Contract, as_published: bool) -> "Problem":
        """When a payoff grows with a very volatile spot, its value lies on paths too rare to be drawn.

        Under the share measure those paths are the usual ones.
        """
        market = contract.market
        share = not as_published and market.very_volatile and contract.rises_with_spot
        share = share and not any(layer.penalty for layer in contract.terms.layers)
        simulator, (by_step, climbers) = (
            _simulator(contract, market, share),
            lay_out(contract.terms, market.timeline, market.unit),
        )
        return cls(
            contract,
            market,
            simulator,
            by_step,
            climbers,
            share,
            {} if as_published else gains_from_waiting(contract, by_step),
        )

    @property
    def money(self) -> float:
        """What a value of 1 is in the request's currency."""
        return self.market.unit * self.contract.volume

    def owed(self, ends: list[Integers]) -> Doubles:
        """The penalties of each path, given the level on which each layer ends, discounted."""
        by_layer = (each.share * each.owed[end] for each, end in zip(self.climbers, ends, strict=True))
        return np.asarray(self.market.discount[-1] * sum(by_layer, np.full(len(ends[0]), self.contract.certain_cost)))

    def in_market(self, market: Market) -> "Problem":
        return replace(self, market=market, simulator=_simulator(self.contract, market, self.share_measure))

    def view(self, step: int, paths: Paths, state: State, nodes: Nodes) -> View:
        drivers = self.simulator.branch(step, paths, nodes, state.rows.count)
        self.contract.observe(self.market.timeline.date_of[step], paths, drivers)
        shape = drivers.shape[1:]
        points = Points(state.variables(step, paths, drivers), drivers, np.empty(shape), np.empty(shape, np.float32))
        view = View(
            points,
            np.empty(shape),
            np.empty(paths.count),
            np.empty(paths.count),
            self.market.discount[step],
            step in self.patience,
        )
        forward = self.market.forward[0, step] if self.share_measure else 0.0
        payoff, discount = self.contract.payoff_at(self.market.discount[step])
        _appraise(_Money(payoff, state.numeraire, discount, self.contract.spot, forward), view)
        if (per := self.contract.per) is not None:
            view.worth[:] *= drivers[per]
            view.reward[:] *= drivers[per, -1]
        if view.pruned:
            on_spot, on_strike = self.patience[step]
            spot_leg = (
                self.contract.on_spot * self.market.discount[step] * view.likelihood * drivers[self.contract.spot, -1]
            )
            view.reward[(on_spot - on_strike) * spot_leg + on_strike * view.reward >= 0] = 0.0
        return view

    def view_today(self, state: State) -> View:
        return self.view(0, self.simulator.simulate((0,), 1, False), state, NO_NODES)

    @property
    def exercisable_today(self) -> bool:
        return self.contract.terms.exercise_steps[0] == 0

    @property
    def can_lose(self) -> bool:
        """Whether the holder may be made to exercise at a loss, or to pay a penalty."""
        return self.contract.terms.rights[0] > 0

    def payoff_today(self) -> float:
        """Negative out of the money."""
        return float(replace(self, patience={}).view_today(State(self.contract)).reward[0])

    def worthwhile_today(self) -> bool:
        """Whether exercise today is allowed, and could be the best choice."""
        if not self.exercisable_today:
            return False
        return self.can_lose or bool(self.view_today(State(self.contract)).reward[0] > 0)


def _simulator(contract: Contract, market: Market, share_measure: bool) -> Simulator:
    spot, averaged = contract.exposure
    return Simulator(market, (spot, averaged) if len(market.assets) > 1 else (spot + averaged,), share_measure)


class _Money(NamedTuple):
    payoff: Linear
    numeraire: Linear
    discount: float
    spot: int  # its row
    share_forward: float  # zero under the risk-neutral measure


@leaf
def _evaluate(form: Linear, drivers: Doubles, point: int, out: Doubles) -> None:
    for path in range(len(out)):
        out[path] = form.constant
    for driver in range(len(form.loads)):
        load, values = form.loads[driver], drivers[driver, point]
        for path in range(len(out) if load else 0):
            out[path] += load * values[path]


@kernel
def _appraise(money: _Money, view: View) -> None:
    """`reward` and `likelihood` are rewritten at each point, and so end as the realised point's."""
    points, worth, reward, likelihood = view[:4]
    count, discount, forward = len(reward), money.discount, money.share_forward
    for path in range(count):
        likelihood[path] = 1.0
    for point in range(len(worth)):
        spot, unit = points.drivers[money.spot, point], worth[point]
        inverse, intrinsic = points.per_numeraire[point], points.intrinsic[point]
        _evaluate(money.payoff, points.drivers, point, reward)
        _evaluate(money.numeraire, points.drivers, point, unit)
        for path in range(count if forward else 0):
            likelihood[path] = forward / spot[path]
        for path in range(count):
            inverse[path] = 1 / unit[path]
            intrinsic[path] = min(max(reward[path] * inverse[path], -1e30), 1e30)
        for path in range(count):
            unit[path] *= discount * likelihood[path]
    for path in range(count):
        reward[path] *= discount * likelihood[path]
