"""The kernels of one step of the dynamic programme over levels and moves.

A move's value is Q = its cash + C(the level that it leads to), where C is the fitted continuation value. A level's
value is V = max Q over its moves.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.levels.programme import Blend, Stage
from snell.levels.rules import END, PAYOFF
from snell.runtime.kernels import kernel, leaf, scalar

NO_MOVE = -1  # of a path that has ended


class Values(NamedTuple):
    """Per unit of numeraire, at each point that is tried for the step's shocks. The last is the realised point."""

    cash: Singles  # [flows, points, paths]: one of each of the contract's cash flows
    continuation: Singles  # [next levels, points, paths]


@scalar
def destination(stage: Stage, move: int) -> tuple[int, np.float32, np.float32]:
    """C after the move is min(max(continuation[row], floor), cap). Returns the row, the floor and the cap."""
    return max(stage.to[move], 0), stage.floor[move], np.float32(0.0 if stage.to[move] == END else np.inf)


@leaf
def _value_move(stage: Stage, move: int, values: Values, point: int, out: Singles) -> None:
    row, floor, cap = destination(stage, move)
    later, payoff, payoffs = values.continuation[row, point], values.cash[PAYOFF, point], stage.cash[move, PAYOFF]
    for path in range(len(out)):
        out[path] = np.float32(payoffs) * payoff[path] + min(max(later[path], floor), cap)
    for flow in range(1, stage.cash.shape[1]):
        amount, paid = np.float32(stage.cash[move, flow]), values.cash[flow, point]
        for path in range(len(out) if amount else 0):
            out[path] += amount * paid[path]


@leaf
def _add_cash(stage: Stage, move: int, rewards: Doubles, base: Doubles, out: Doubles) -> None:
    """out = base + the move's cash."""
    payoffs, payoff = stage.cash[move, PAYOFF], rewards[PAYOFF]
    for path in range(len(out)):
        out[path] = base[path] + payoffs * payoff[path]
    for flow in range(1, stage.cash.shape[1]):
        amount, paid = stage.cash[move, flow], rewards[flow]
        for path in range(len(out) if amount else 0):
            out[path] += amount * paid[path]


@kernel
def add_fitted_value(stage: Stage, values: Values, point: int, weights: Doubles, kept: float, out: Doubles) -> None:
    """out = kept × out + weights × V at one point. `out` is [levels, paths]."""
    best, value = np.empty(len(weights), np.float32), np.empty(len(weights), np.float32)
    for level in range(len(out)):
        _value_move(stage, stage.first[level], values, point, best)
        for move in range(stage.first[level] + 1, stage.first[level + 1]):
            _value_move(stage, move, values, point, value)
            for path in range(len(best)):
                best[path] = max(best[path], value[path])
        row = out[level]
        for path in range(len(best)):
            row[path] = kept * row[path] + weights[path] * best[path]


@kernel
def roll_back(stage: Stage, values: Values, rewards: Doubles, later: Doubles, out: Doubles) -> None:
    """What the policy collects from this step on, given what it collects `later`. Both are [levels, paths]."""
    paths, realised, payoff = out.shape[1], values.cash.shape[1] - 1, rewards[PAYOFF]
    best, value = np.empty(paths, np.float32), np.empty(paths, np.float32)
    nothing, cash = np.zeros(paths), np.empty(paths)
    for level in range(len(out)):
        first, row = stage.first[level], out[level]
        for move in range(first, stage.first[level + 1]):
            to, least_payoff = stage.to[move], stage.least_payoff[move]
            _value_move(stage, move, values, realised, best if move == first else value)
            _add_cash(stage, move, rewards, nothing if to == END else later[to], row if move == first else cash)
            for path in range(0 if move == first else paths):
                is_better = (value[path] >= best[path]) & (payoff[path] > least_payoff)
                best[path] = value[path] if is_better else best[path]
                row[path] = cash[path] if is_better else row[path]


@kernel
def choose(
    stage: Stage,
    values: Values,
    rewards: Doubles,
    weights: Doubles,
    levels: Integers,
    out: tuple[Doubles, Doubles, Blend],
) -> None:
    """Makes the policy's move from each of `levels`, [paths, starts]. Of equals it takes the last, as `roll_back` does.

    `out` gets each path's volume, cash and levels on arrival, with the starts combined by their `weights`.
    """
    realised, (volume, cash, arrival) = values.cash.shape[1] - 1, out
    for path in range(len(levels)):
        for start, weight in enumerate(weights):
            level, best, chosen = levels[path, start], np.float32(-np.inf), NO_MOVE
            arrival.levels[path, start], arrival.weights[path, start] = level, 0.0 if level == END else weight
            for move in range(stage.first[level], 0 if level == END else stage.first[level + 1]):
                row, floor, cap = destination(stage, move)
                value = min(max(values.continuation[row, realised, path], floor), cap)
                for flow in range(stage.cash.shape[1]):
                    value += np.float32(stage.cash[move, flow]) * values.cash[flow, realised, path]
                if (value >= best) & (rewards[PAYOFF, path] > stage.least_payoff[move]):
                    best, chosen = value, move
            if chosen != NO_MOVE:
                levels[path, start] = stage.to[chosen]
                volume[path] += weight * stage.volume[chosen]
                for flow in range(stage.cash.shape[1]):
                    cash[path, flow] += weight * stage.cash[chosen, flow]


@kernel
def collect(cash: Doubles, level: Blend, rewards: Doubles, increments: Doubles, out: Doubles) -> None:
    """out += cash · rewards − the increment of the path's level."""
    for path in range(len(out)):
        for flow in range(cash.shape[1]):
            out[path] += cash[path, flow] * rewards[flow, path]
        for term in range(level.weights.shape[1] if len(increments) else 0):
            weight = level.weights[path, term]
            if weight:
                out[path] -= weight * increments[level.levels[path, term], path]


@kernel
def follow_hindsight(stage: Stage, rewards: Doubles, increments: Doubles, before: Doubles) -> Doubles:
    """One step of the upper bound: after[to] = max over the moves of before[from] − increments[from] + cash.

    `before` is the most that a holder who knew the path could have collected on the way to each level, [levels + 1,
    paths]. Its last row is for END.
    """
    paths, payoff = before.shape[1], rewards[PAYOFF]
    after, here, total = np.full((stage.next_levels + 1, paths), -np.inf), np.empty(paths), np.empty(paths)
    for path in range(paths):
        after[END, path] = before[END, path]
    for level in range(len(before) - 1):
        for path in range(paths):
            here[path] = before[level, path] - increments[level, path]
        for move in range(stage.first[level], stage.first[level + 1]):
            _add_cash(stage, move, rewards, here, total)
            best, least_payoff = after[stage.to[move]], stage.least_payoff[move]
            for path in range(paths):
                best[path] = max(best[path], total[path] if payoff[path] > least_payoff else -np.inf)
    return after
