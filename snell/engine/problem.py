"""A contract in a market: the one place where paths become what a regression and a holder see."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Singles
from snell.contracts.base import Contract
from snell.engine.basis import Points
from snell.engine.forced import Forced, forced_part
from snell.engine.state import State
from snell.engine.waiting import Growth, gains_from_waiting
from snell.levels.programme import Link, Programme, Stage
from snell.levels.rules import PAYOFF
from snell.models.drivers import NO_NODES, Linear, Nodes
from snell.models.market import Market
from snell.models.paths import Paths
from snell.models.simulator import Simulator
from snell.runtime.kernels import kernel, leaf

_LARGEST = 1e30  # cash per unit of numeraire is cut off here, to stay finite in single precision


class View(NamedTuple):
    """One block of paths at one step. Money is discounted to today."""

    points: Points
    stage: Stage
    link: Link | None
    worth: Doubles  # [points, paths]: of one unit of numeraire
    cash: Singles  # [flows, points, paths]: one of each cash flow that the step pays, per unit of numeraire
    rewards: Doubles  # [flows, paths]: the same in money, at the realised point
    likelihood: Doubles  # [paths]: of the path under the risk-neutral measure, relative to the simulated one


@dataclass(frozen=True)
class Problem:
    contract: Contract
    market: Market
    simulator: Simulator
    share_measure: bool
    waiting_gains: dict[int, Growth]  # where they show exercise to be premature, a view's payoff is zero

    @classmethod
    def of(cls, contract: Contract, as_published: bool) -> "Problem":
        """When a payoff grows with a very volatile spot, its value lies on paths too rare to be drawn.

        Under the share measure, which takes the spot as its numeraire, those paths are the usual ones.
        """
        market = contract.market
        share = not as_published and market.very_volatile and contract.rises_with_spot
        share = share and not contract.programme.has_other_cash
        gains = {} if as_published else gains_from_waiting(contract)
        return cls(contract, market, Simulator(market, contract.exposure, share), share, gains)

    @property
    def programme(self) -> Programme:
        return self.contract.programme

    @property
    def money(self) -> float:
        """What a value of 1 is in the request's currency."""
        return self.market.unit * self.contract.volume

    @property
    def certain_cash(self) -> float:
        """What the holder receives whatever the plan, discounted."""
        return float(self.contract.rules.certain_money * self.market.discount[-1] / self.market.unit)

    @cached_property
    def forced(self) -> tuple[Forced, float] | None:
        """The part in which a holder who waits today has no choice, and its value, if that is known exactly.

        Cash that is linear in the prices is worth its forwards. Cash dividends are the exception, since the forward
        leaves out that they may use up the share.
        """
        market, contract = self.market, self.contract
        if not (market.steps and contract.is_linear) or market.dividends.any() or not (part := forced_part(contract)):
            return None
        rewards = self.with_every_exercise().rewards_on_forwards()
        return part, float(sum(part.cash[step] @ each for step, each in rewards.items()))

    def rewards_on_forwards(self) -> dict[int, Doubles]:
        """What one of each cash flow is worth if every price is its forward, by step after today that is not idle."""
        path, state = self.simulator.forward_path(), State(self.contract)
        steps = [step for step, stage in enumerate(self.programme.stages) if step and not stage.is_idle]
        return {step: self.view(step, path, state, NO_NODES).rewards[:, 0] for step in steps}

    def in_market(self, market: Market) -> "Problem":
        return replace(self, market=market, simulator=Simulator(market, self.contract.exposure, self.share_measure))

    def as_fitted(self, state: State) -> "Problem":
        """On the levels that this state's fit has. A store's richer fits have finer grids."""
        return replace(self, contract=state.contract) if self.contract.refines else self

    def with_every_exercise(self) -> "Problem":
        """With the true payoff even where exercise is premature."""
        return replace(self, waiting_gains={})

    def view(self, step: int, paths: Paths, state: State, nodes: Nodes) -> View:
        contract, stage, date = self.contract, self.programme.stages[step], self.market.timeline.date_of[step]
        drivers = self.simulator.branch(step, paths, nodes, state.rows.count)
        contract.observe(date, paths, drivers)
        shape, flows = drivers.shape[1:], stage.cash.shape[1]
        cash = np.empty((flows, *shape), np.float32)
        points = Points(state.variables(step, paths, drivers), drivers, np.empty(shape), cash[PAYOFF])
        view = View(
            points,
            stage,
            self.programme.links.get(step),
            np.empty(shape),
            cash,
            np.empty((flows, paths.count)),
            np.empty(paths.count),
        )
        forward = self.market.forward[0, step] if self.share_measure else 0.0
        constants, loads, discount = contract.cash_flows_on(date, self.market)
        _appraise(_Money(constants, loads, state.numeraire, discount, contract.spot, forward), *view[3:], points)
        if (row := contract.multiplier_row) is not None:
            view.worth[:] *= drivers[row]
            view.rewards[:] *= drivers[row, -1]
        if growth := self.waiting_gains.get(step):
            payoff = view.rewards[PAYOFF]
            spot_leg = contract.on_spot * self.market.discount[step] * view.likelihood * drivers[contract.spot, -1]
            payoff[(growth.spot - growth.strike) * spot_leg + growth.strike * payoff >= 0] = 0.0
        return view

    def view_today(self, state: State) -> View:
        return self.view(0, self.simulator.simulate((0,), 1, False), state, NO_NODES)

    @property
    def exercisable_today(self) -> bool:
        return self.contract.terms.exercise_steps[0] == 0

    @property
    def can_lose(self) -> bool:
        """Whether the holder may be made to exercise at a loss, or to pay a penalty."""
        return self.programme.can_lose

    def payoff_today(self) -> float:
        """Negative out of the money."""
        return float(self.with_every_exercise().view_today(State(self.contract)).rewards[PAYOFF, 0])

    def worthwhile_today(self) -> bool:
        """Whether exercise today is allowed, and could be the best choice."""
        if not self.exercisable_today:
            return False
        return self.can_lose or bool(self.view_today(State(self.contract)).rewards[PAYOFF, 0] > 0)


class _Money(NamedTuple):
    constants: Doubles  # cash flow k is constants[k] + loads[k] · drivers
    loads: Doubles
    numeraire: Linear
    discount: float
    spot: int  # its row of the drivers
    share_forward: float  # the spot's forward under the share measure, and otherwise zero


@leaf
def _evaluate(constant: float, loads: Doubles, drivers: Doubles, point: int, out: Doubles) -> None:
    for path in range(len(out)):
        out[path] = constant
    for driver in range(len(loads)):
        load, values = loads[driver], drivers[driver, point]
        for path in range(len(out) if load else 0):
            out[path] += load * values[path]


@kernel
def _appraise(
    money: _Money, worth: Doubles, cash: Singles, rewards: Doubles, likelihood: Doubles, points: Points
) -> None:
    """Fills a `View`. `rewards` and `likelihood` are rewritten at each point, and so end as the realised point's."""
    count, discount, forward = len(likelihood), money.discount, money.share_forward
    for path in range(count):
        likelihood[path] = 1.0
    for point in range(len(worth)):
        spot, unit, inverse = points.drivers[money.spot, point], worth[point], points.per_numeraire[point]
        _evaluate(money.numeraire.constant, money.numeraire.loads, points.drivers, point, unit)
        for path in range(count if forward else 0):
            likelihood[path] = forward / spot[path]
        for path in range(count):
            inverse[path] = 1 / unit[path]
            unit[path] *= discount * likelihood[path]
        for flow in range(len(cash)):
            reward, paid = rewards[flow], cash[flow, point]
            _evaluate(money.constants[flow], money.loads[flow], points.drivers, point, reward)
            for path in range(count):
                paid[path] = min(max(reward[path] * inverse[path], -_LARGEST), _LARGEST)
    for flow in range(len(cash)):
        for path in range(count):
            rewards[flow, path] *= discount * likelihood[path]
