"""A contract's layers, as ladders of levels.

A layer that must make one exercise fewer, and may make one fewer, is another that has already made one. So it shares
that one's ladder, and only starts a level higher. The ladders' levels lie one after another in every array over levels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers, Singles
from snell.engine import rights
from snell.engine.rights import Choice
from snell.models.timeline import Timeline
from snell.spec.trade.terms import Layer, Terms


class Part(NamedTuple):
    """One ladder at one step."""

    choice: Choice
    rows: slice  # its levels on arrival
    next_rows: slice  # and afterwards


class Choices(NamedTuple):
    """Of all ladders, at one step."""

    exercisable: bool
    parts: tuple[Part, ...]
    levels: int
    next_levels: int
    owed: Doubles | None = None  # [next levels]: at expiry, the penalty for ending on each

    def decide(self, intrinsic: Singles, continuation: Singles) -> Flags:
        exercise = np.empty((self.levels, intrinsic.shape[1]), np.bool_)
        for choice, rows, next_rows in self.parts:
            rights.decide(choice, intrinsic, continuation[next_rows], exercise[rows])
        return exercise

    def roll_back(self, exercise: Flags, reward: Doubles, later: Doubles) -> Doubles:
        cash = np.empty(exercise.shape)
        for choice, rows, next_rows in self.parts:
            rights.roll_back(choice, exercise[rows], reward, later[next_rows], cash[rows])
        return cash

    def as_if_exercisable(self) -> "Choices":
        return self._replace(
            parts=tuple(part._replace(choice=part.choice._replace(exercisable=True)) for part in self.parts)
        )


class Climber(NamedTuple):
    """A layer on its ladder."""

    ladder: int
    start: int  # its level today
    share: float
    owed: Doubles  # [most + 1]: at expiry, in the market's unit of money; infinite below a firm minimum


def lay_out(terms: Terms, timeline: Timeline, unit: float) -> tuple[list[Choices], list[Climber]]:
    """Exercise today is the same on every path, so it is left to the caller."""
    exercisable = np.zeros(len(timeline.times), bool)
    exercisable[timeline.step_of[list(terms.exercise_steps)]] = True
    exercisable[0] = False
    passed = np.append(0, np.cumsum(exercisable))
    ladders, climbers = _ladders(terms.layers, int(passed[-1]), unit)
    by_ladder = [
        _choices(ladder, max(each.start for each in climbers if each.ladder == number), exercisable, passed)
        for number, ladder in enumerate(ladders)
    ]
    by_step = [_joined(choices) for choices in zip(*by_ladder, strict=True)]
    if any(layer.penalty for layer in terms.layers):
        owed, by_number = np.zeros(by_step[-1].next_levels), {each.ladder: each.owed for each in climbers}
        for number, (choice, _, rows) in enumerate(by_step[-1].parts):
            owed[rows] = by_number[number][choice.next_lowest :][: rows.stop - rows.start]
        by_step[-1] = by_step[-1]._replace(owed=owed)
    return by_step, climbers


class _Ladder(NamedTuple):
    least: int
    most: int
    endless: bool
    penalty: float | None


def _ladders(layers: Sequence[Layer], dates: int, unit: float) -> tuple[list[_Ladder], list[Climber]]:
    ladders: list[_Ladder] = []
    climbers = []
    for least, most, share, penalty in sorted(layers, key=lambda layer: layer[:2], reverse=True):
        least = min(least, dates)
        # With a right for every date, only the minimum needs counting.
        own = _Ladder(least, least + 1, True, penalty) if most >= dates > 1 else _Ladder(least, most, False, penalty)
        above = own._replace(least=least + 1, most=own.most + 1)
        shared = (
            [above]
            if least
            else [above._replace(penalty=each.penalty) for each in ladders]
            + [above._replace(least=0)] * (not own.endless)
        )
        ladder = next((each for each in shared if each in ladders), own)
        ladders += [ladder] * (ladder not in ladders)
        short = np.maximum(ladder.least - np.arange(ladder.most + 1.0), 0)
        owed = np.where(short > 0, np.inf, 0.0) if ladder.penalty is None else short * ladder.penalty / unit
        climbers.append(Climber(ladders.index(ladder), int(ladder is not own), share, owed))
    return ladders, climbers


def _choices(ladder: _Ladder, highest_start: int, exercisable: Flags, passed: Integers) -> list[Choice]:
    least, most, endless, penalty = ladder
    lowest = np.maximum(least - (passed[-1] - passed), 0) * (penalty is None)
    levels = np.minimum(passed + highest_start, most - 1) - lowest + 1
    columns = exercisable, lowest[:-1], levels[:-1], lowest[1:], levels[1:]
    return [Choice(*row, least, most, endless) for row in zip(*(column.tolist() for column in columns), strict=True)]  # type: ignore[call-arg]


def _joined(choices: Sequence[Choice]) -> Choices:
    parts, row, next_row = [], 0, 0
    for choice in choices:
        following = max(choice.next_levels, 1)  # past expiry there may be none, but a kernel reads one
        parts.append(Part(choice, slice(row, row + choice.levels), slice(next_row, next_row + following)))
        row, next_row = row + choice.levels, next_row + following
    return Choices(choices[0].exercisable, tuple(parts), row, next_row)
