"""The exercise decision, for each count of rights already used. An option has a single right.

A level is such a count. Arrays over levels start at the lowest that can occur at the step, and
leave out the level at which every right is used, because that is worth nothing.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers, Singles
from snell.runtime.kernels import kernel, leaf


class Choice(NamedTuple):
    """What the holder faces at one step."""

    exercisable: bool
    lowest: int  # level on arrival
    levels: int
    next_lowest: int  # below this, the minimum can no longer be met
    next_levels: int
    least: int  # exercises that must be made
    most: int
    endless: bool = False  # the highest level, which is `least`, can be exercised again and again


class Tally(NamedTuple):
    """Both bounds of each path, as far as the forward pass has come."""

    used: Integers  # [paths]: the policy's level
    collected: Doubles  # [paths]: its rewards, less the martingale
    best: Doubles  # [most + 1, paths]: the most that hindsight could have collected on the way to each level
    taken: Flags  # [paths]: whether the policy exercised at the latest step

    @classmethod
    def start(cls, level: int, most: int, count: int, hindsight: bool) -> "Tally":
        best = np.full((most + 1, count * hindsight), -np.inf)
        best[level] = 0.0
        return cls(np.full(count, level), np.zeros(count), best, np.zeros(count, np.bool_))


@leaf
def outcome(choice: Choice, level: int, fits: int) -> tuple[int, np.float32, np.float32]:
    """Going on at `level` is worth min(max(fit, floor), cap). Returns the fit's row, the floor and the cap."""
    level = min(level, choice.most - choice.endless)
    row = min(max(level - choice.next_lowest, 0), fits - 1)
    if level < choice.next_lowest:
        return row, np.float32(-np.inf), np.float32(-np.inf)
    floor = 0.0 if level >= choice.least else -np.inf  # with the minimum met, one can always walk away
    return row, np.float32(floor), np.float32(0.0 if level == choice.most else np.inf)


@kernel
def decide(choice: Choice, intrinsic: Singles, continuation: Singles, out: Flags) -> None:
    """Whether to exercise at the realised point, [levels, paths]."""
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
def roll_back(choice: Choice, exercise: Flags, reward: Doubles, later: Doubles, out: Doubles) -> None:
    """What the policy collects from this step on, given what it collects afterwards, [levels, paths]."""
    nothing = np.zeros(len(reward))
    for row in range(choice.levels):
        same = choice.lowest + row - choice.next_lowest
        held = later[same] if 0 <= same < choice.next_levels else nothing
        stays = choice.endless and choice.lowest + row == choice.least
        left = held if stays else later[same + 1] if same + 1 < choice.next_levels else nothing
        for path in range(len(reward)):
            out[row, path] = reward[path] + left[path] if exercise[row, path] else held[path]


@kernel
def follow_policy(
    choice: Choice, exercise: Flags, reward: Doubles, increments: Doubles, weights: Doubles, tally: Tally
) -> tuple[int, float, int]:
    """Take one step of the policy. Returns how many paths exercised, their summed weight, and how many go on."""
    count, weight, going = 0, 0.0, 0
    for path in range(len(reward)):
        row, tally.taken[path] = tally.used[path] - choice.lowest, False
        if row < choice.levels:
            taken = tally.taken[path] = exercise[row, path]
            tally.collected[path] += (reward[path] if taken else 0.0) - (
                increments[row, path] if len(increments) else 0.0
            )
            tally.used[path] = min(tally.used[path] + taken, choice.most - choice.endless)
            count += taken
            weight += weights[path] if taken else 0.0
            going += tally.used[path] < choice.most
    return count, weight, going


@kernel
def follow_hindsight(choice: Choice, reward: Doubles, increments: Doubles, best: Doubles) -> None:
    """Take one step of the dual's dynamic programme, in which each level pays its own martingale."""
    for row in range(choice.levels - 1, -1, -1):
        level = choice.lowest + row
        here, above, penalty = best[level], best[min(level + 1, choice.most - choice.endless)], increments[row]
        for path in range(len(reward)):
            here[path] -= penalty[path]
        # With the minimum met, no optimal policy exercises for nothing, so hindsight need not either.
        worthwhile = 0.0 if level >= choice.least else -np.inf
        for path in range(len(reward) if choice.exercisable else 0):
            above[path] = max(above[path], here[path] + reward[path]) if reward[path] > worthwhile else above[path]
