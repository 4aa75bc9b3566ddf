"""The interface of a contract whose levels are real numbers, and the programme that is fitted for it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.levels.programme import Blend, Link, Programme, Stage, waiting_stage
from snell.levels.rules import PAYOFF
from snell.models.timeline import Timeline


class Outcomes(NamedTuple):
    """Where some volumes lead from each of some states.

    A volume may leave a further choice to make on the same date, such as how to use the banks. Those are its options.
    """

    to: Doubles  # [states, volumes, options, the numbers of a state]
    cash: Doubles  # [states, volumes, options, flows]. All the options of a volume pay the same `PAYOFF`
    figures: Doubles | None  # [states, volumes, options, …]: what a result reports the means of


class BestPlan(NamedTuple):
    value: float
    volumes: Mapping[int, float]  # by date. Those on which nothing is taken may be left out
    doubt: float = 0.0  # how much better another plan could be, if the search was cut short


class Hindsight(Protocol):
    """The upper bound's holder, on one block of paths."""

    def step(self, step: int, rewards: Doubles, increments: Doubles, unit_price: Doubles | None) -> None:
        """`rewards` is [flows, paths], `increments` is [levels, paths], and `unit_price` is the holder's."""

    def best(self) -> Doubles:
        """After the last step: the most that could have been collected on each path."""


class GridRules:
    """A state is a row of real numbers. Arrays of states have those numbers last."""

    start: Doubles
    certain_money = 0.0
    least: float  # these six are as in a `Programme`
    most: float
    can_lose: bool
    is_one_way = True
    is_rounded = False
    hindsight_moves: float
    is_concave = True  # whether the value is concave in a date's volume, or nearly so
    least_gain = 0.0  # per unit of numeraire: the policy takes nothing, unless a volume is better by this much
    plans_backwards = False  # whether hindsight keeps every step's martingale until expiry

    def nodes(self, date: int) -> Doubles:
        """The states on arrival at a date whose values are fitted."""
        raise NotImplementedError

    def blend(self, date: int, states: Doubles) -> Blend:
        """The value of each state on arrival at a date, from those of the nodes. After expiry it is nothing."""
        raise NotImplementedError

    def volumes(self, date: int, states: Doubles, for_policy: bool) -> Doubles:
        """Those worth trying, in rising order, [states, volumes]. Each keeps every firm limit.

        The policy can afford to try more than the fit can.
        """
        raise NotImplementedError

    def outcomes(self, date: int, states: Doubles, volumes: Doubles) -> Outcomes:
        raise NotImplementedError

    def daily_range(self, date: int) -> tuple[float, float]:
        """The least and the most volume of a date, were there no limit on any total."""
        raise NotImplementedError

    def hindsight(self, timeline: Timeline, paths: int) -> Hindsight:
        raise NotImplementedError

    def unit_beyond_limit(self, date: int) -> float:
        """What hindsight may buy beyond the day's limit, at the holder's `unit_price`. It is 0 if it may not."""
        return 0.0

    def best_plan(self, rewards: Mapping[int, Doubles]) -> BestPlan:
        """When the value of each cash flow is known, for every date that is not idle."""
        raise NotImplementedError

    def is_idle(self, date: int) -> bool:
        """Whether nothing is taken or paid on a date, and the next has the same nodes."""
        raise NotImplementedError


def lay_out_grid(rules: GridRules, step_of: Sequence[int]) -> Programme:
    stages, links, nodes = [waiting_stage(1)], {}, rules.nodes(1)
    for date in range(1, len(step_of)):
        stages += [waiting_stage(len(nodes))] * (step_of[date] - step_of[date - 1] - 1)
        if rules.is_idle(date):
            stages.append(waiting_stage(len(nodes)))
            continue
        volumes = rules.volumes(date, nodes, for_policy=False)
        to, cash, _ = rules.outcomes(date, nodes, volumes)
        is_move = _differs(volumes[..., None])
        to, cash = to[is_move], cash[is_move]
        is_option, moves = _differs(np.concatenate([to, cash], axis=-1)), len(to)
        own, later = np.zeros_like(cash[:, 0]), cash[is_option]
        own[:, PAYOFF], later[:, PAYOFF] = cash[:, 0, PAYOFF], 0.0
        blend, nodes = rules.blend(date + 1, to[is_option]), rules.nodes(date + 1)
        never = np.full(moves, -np.inf)
        stages.append(
            Stage(
                _firsts(is_move),
                np.arange(moves),
                volumes[is_move],
                own,
                never,
                never.astype(np.float32),
                len(nodes),
                False,
                rules.is_concave,
            )
        )
        links[step_of[date]] = Link(_firsts(is_option), later, blend)
    one, has_other_cash = np.ones(1), any(link.cash.any() for link in links.values())
    return Programme(
        stages,
        np.zeros(1, np.int64),
        one,
        rules.least * one,
        rules.most * one,
        rules.can_lose,
        has_other_cash,
        rules.is_one_way,
        links,
        rules.is_rounded,
        rules.hindsight_moves,
        sum(stage.levels for stage in stages) if rules.plans_backwards else 0,
    )


def _differs(choices: Doubles) -> Flags:
    """Whether each of [groups, choices, numbers] differs from the choice before it."""
    return np.asarray((np.abs(np.diff(choices, axis=1, prepend=np.inf)) > 1e-9).any(axis=-1))


def _firsts(is_kept: Flags) -> Integers:
    return np.append(0, np.cumsum(is_kept.sum(axis=1)))
