"""The exercise decision, for each count of rights already used. An option has a single right.

A level is such a count. Arrays over levels start at the lowest that can occur at the step, and
leave out the level at which every right is used, because that is worth nothing.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers, Singles
from snell.models.timeline import Timeline
from snell.runtime.kernels import kernel, leaf
from snell.spec.contracts import Terms


class Choice(NamedTuple):
    """What the holder faces at one step."""

    exercisable: bool
    lowest: int  # level on arrival
    levels: int
    next_lowest: int  # below this, the minimum can no longer be met
    next_levels: int
    least: int  # exercises that must be made
    most: int


def choices(terms: Terms, timeline: Timeline) -> list[Choice]:
    """For each step. Exercise today is the same on every path, so it is left to the caller."""
    least, most = terms.rights
    exercisable = np.zeros(len(timeline.times), bool)
    exercisable[timeline.step_of[list(terms.exercise_steps)]] = True
    exercisable[0] = False
    passed = np.append(0, np.cumsum(exercisable))
    least = min(least, int(passed[-1]))
    lowest = np.maximum(least - (passed[-1] - passed), 0)
    levels = np.minimum(passed, most - 1) - lowest + 1
    columns = exercisable, lowest[:-1], levels[:-1], lowest[1:], levels[1:]
    return [Choice(*row, least, most) for row in zip(*(column.tolist() for column in columns), strict=True)]  # type: ignore[call-arg]


def decide(choice: Choice, intrinsic: Singles, continuation: Singles) -> Flags:
    """Whether to exercise at the realised point, [levels, paths]."""
    exercise = np.empty((choice.levels, intrinsic.shape[1]), np.bool_)
    _decide(choice, intrinsic, continuation, exercise)
    return exercise


def roll_back(choice: Choice, exercise: Flags, reward: Doubles, later: Doubles) -> Doubles:
    """What the policy collects from this step on, given what it collects afterwards, [levels, paths]."""
    cash = np.empty(exercise.shape)
    _roll_back(choice, exercise, reward, later, cash)
    return cash


class Tally(NamedTuple):
    """Both bounds of each path, as far as the forward pass has come."""

    used: Integers  # [paths]: the policy's level
    collected: Doubles  # [paths]: its rewards, less the martingale
    best: Doubles  # [most + 1, paths]: the most that hindsight could have collected on the way to each level

    @classmethod
    def start(cls, most: int, count: int) -> "Tally":
        best = np.full((most + 1, count), -np.inf)
        best[0] = 0.0
        return cls(np.zeros(count, np.int64), np.zeros(count), best)


@leaf
def outcome(choice: Choice, level: int, fits: int) -> tuple[int, np.float32, np.float32]:
    """Going on at `level` is worth min(max(fit, floor), cap). Returns the fit's row, the floor and the cap."""
    row = min(max(level - choice.next_lowest, 0), fits - 1)
    if level < choice.next_lowest:
        return row, np.float32(-np.inf), np.float32(-np.inf)
    floor = 0.0 if level >= choice.least else -np.inf  # with the minimum met, one can always walk away
    return row, np.float32(floor), np.float32(0.0 if level == choice.most else np.inf)


@kernel
def _decide(choice: Choice, intrinsic: Singles, continuation: Singles, out: Flags) -> None:
    for row in range(choice.levels):
        level = choice.lowest + row
        hold, hold_floor, hold_cap = outcome(choice, level, len(continuation))
        after, after_floor, after_cap = outcome(choice, level + 1, len(continuation))
        worthwhile = np.float32(np.inf if not choice.exercisable else 0.0 if level >= choice.least else -np.inf)
        paid, held, left, exercise = intrinsic[-1], continuation[hold, -1], continuation[after, -1], out[row]
        for path in range(len(paid)):
            taken = paid[path] + min(max(left[path], after_floor), after_cap)
            exercise[path] = (paid[path] > worthwhile) & (taken >= min(max(held[path], hold_floor), hold_cap))


@kernel
def add_fitted_value(
    choice: Choice, intrinsic: Singles, continuation: Singles, point: int, weights: Doubles, kept: float, out: Doubles
) -> None:
    """Set `out`, [levels, paths], to `kept` times itself plus `weights` times the better choice at one point."""
    barred = np.float32(0.0 if choice.exercisable else -np.inf)
    for row in range(choice.levels):
        hold, hold_floor, hold_cap = outcome(choice, choice.lowest + row, len(continuation))
        after, after_floor, after_cap = outcome(choice, choice.lowest + row + 1, len(continuation))
        paid, held, left, value = intrinsic[point], continuation[hold, point], continuation[after, point], out[row]
        for path in range(len(paid)):
            taken = barred + paid[path] + min(max(left[path], after_floor), after_cap)
            better = max(taken, min(max(held[path], hold_floor), hold_cap))
            value[path] = kept * value[path] + weights[path] * better


@kernel
def _roll_back(choice: Choice, exercise: Flags, reward: Doubles, later: Doubles, out: Doubles) -> None:
    nothing = np.zeros(len(reward))
    for row in range(choice.levels):
        same = choice.lowest + row - choice.next_lowest
        held = later[same] if 0 <= same < choice.next_levels else nothing
        left = later[same + 1] if same + 1 < choice.next_levels else nothing
        for path in range(len(reward)):
            out[row, path] = reward[path] + left[path] if exercise[row, path] else held[path]


@kernel
def follow_policy(
    choice: Choice, exercise: Flags, reward: Doubles, increments: Doubles, weights: Doubles, tally: Tally
) -> tuple[int, float, int]:
    """Take one step of the policy. Returns how many paths exercised, their summed weight, and how many go on."""
    count, weight, going = 0, 0.0, 0
    for path in range(len(reward)):
        row = tally.used[path] - choice.lowest
        if row < choice.levels:
            taken = exercise[row, path]
            tally.collected[path] += (reward[path] if taken else 0.0) - (
                increments[row, path] if len(increments) else 0.0
            )
            tally.used[path] += taken
            count += taken
            weight += weights[path] if taken else 0.0
            going += tally.used[path] < choice.most
    return count, weight, going


@kernel
def follow_hindsight(choice: Choice, reward: Doubles, increments: Doubles, best: Doubles) -> None:
    """Take one step of the dual's dynamic programme, in which each level pays its own martingale."""
    for row in range(choice.levels - 1, -1, -1):
        level = choice.lowest + row
        here, above, penalty = best[level], best[level + 1], increments[row]
        for path in range(len(reward)):
            here[path] -= penalty[path]
        # With the minimum met, no optimal policy exercises for nothing, so hindsight need not either.
        worthwhile = 0.0 if level >= choice.least else -np.inf
        for path in range(len(reward) if choice.exercisable else 0):
            above[path] = max(above[path], here[path] + reward[path]) if reward[path] > worthwhile else above[path]
