"""Rights that are counted: an option has one, and a swing has many."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.levels.rules import END, Move, Rules
from snell.spec.trade.terms import Terms


class Layer(NamedTuple):
    """A share of the volume that is taken whole or not at all on each date, between `least` and `most` times."""

    least: int
    most: int
    share: float = 1.0
    is_firm: bool = True  # otherwise, each exercise short of `least` costs the penalty


class CountedRights(Rules):
    """A level is how many exercises are still owed, how many are still allowed, and whether those owed are firm.

    Layers share their levels. For example, 2 to 5 exercises is the same problem as 3 to 6 with one already made.
    """

    def __init__(
        self, terms: Terms, layers: Sequence[Layer], penalty: float = 0.0, daily: tuple[float, float] = (0.0, 1.0)
    ) -> None:
        self._exercisable = np.zeros(terms.schedule.last_step + 1, bool)
        self._exercisable[list(terms.exercise_steps)] = True
        dates = len(terms.exercise_steps)
        self._dates_after = (dates - np.cumsum(self._exercisable)).tolist()
        self._penalty, self._daily, self._base = penalty, daily, dates + 1
        self._most = max(layer.most for layer in layers)
        self.starts = [(int(self._name(least, min(most, dates), firm)), share) for least, most, share, firm in layers]
        # A firm minimum rules out the levels from which it can no longer be met.
        self.most_levels = sum(min(most, dates + 1 - least * firm) or 1 for least, most, _, firm in layers)

    def _name(self, owed: Integers | int, allowed: Integers | int, is_firm: Integers | bool) -> Integers:
        """Packs a level's three numbers into one, which `_counts` unpacks. With none owed, all levels count as firm."""
        return np.asarray((owed * self._base + allowed) * 2 + np.logical_or(is_firm, owed == 0))

    def _counts(self, levels: Integers) -> tuple[Integers, Integers, Integers]:
        return levels // 2 // self._base, levels // 2 % self._base, levels % 2

    def moves(self, date: int, levels: Integers) -> Sequence[Move]:
        if not self._exercisable[date]:
            return [Move(levels)]
        (owed, allowed, is_firm), dates = self._counts(levels), self._dates_after[date]
        # More rights than dates are worth no more than one right for each date.
        waited = self._name(owed, np.minimum(allowed, dates), is_firm)
        exercised = self._name(np.maximum(owed - 1, 0), np.minimum(allowed - 1, dates), is_firm)
        return [
            Move(waited, allowed=owed * is_firm <= dates),
            Move(np.where((allowed == 1) & (owed <= 1), END, exercised), 1.0, [1.0], allowed > 0, owed == 0),
        ]

    def final_money(self, levels: Integers) -> Doubles:
        return np.asarray(-self._penalty * self._counts(levels)[0], np.float64)

    def kind_of(self, date: int) -> Hashable:
        return min(self._dates_after[date], self._most) if self._exercisable[date] else None

    def daily_range(self, date: int) -> tuple[float, float]:
        return self._daily
