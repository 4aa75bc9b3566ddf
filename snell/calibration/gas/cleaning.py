"""What is left out of past prices or scaled down, and the warnings that say so."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.spec.answers.result import Notice

_NORMAL_NINE_IN_TEN = 1.645  # nine normal moves in ten are smaller than this many deviations
_LONGEST_CLOSURE = 10  # days; a longer step between two daily prices is a gap in the data
_USUAL_STEPS_IN_A_GAP = 3  # the same, for weekly or monthly prices


def day_numbers(dates: Sequence[dt.date]) -> Integers:
    return np.array([day.toordinal() for day in dates], dtype=np.int64)


def some_days(days: Integers) -> str:
    """The first three of these days, for a message."""
    distinct = list(dict.fromkeys(days.tolist()))
    return ", ".join(str(dt.date.fromordinal(day)) for day in distinct[:3]) + (" and others" if distinct[3:] else "")


def are_gaps(steps: Integers) -> Flags:
    """Which of these steps between dates, in days, are too long to be a weekend or a holiday."""
    return steps > max(_LONGEST_CLOSURE, _USUAL_STEPS_IN_A_GAP * float(np.median(steps)) if steps.size else 0)


def capped(moves: Doubles, limit: float) -> Doubles:
    """These moves, with none beyond `limit` usual deviations. Spikes do not affect the usual deviation."""
    sizes = np.abs(moves[np.abs(moves) > 0])
    if not sizes.size:
        return moves
    most = limit * np.quantile(sizes, 0.9) / _NORMAL_NINE_IN_TEN
    return np.asarray(np.clip(moves, -most, most))


class Cleaner:
    """Cleans one part of `history`, and keeps a record of what it did."""

    def __init__(self, field: str, since: dt.date | None, today: dt.date | None, spike_limit: float) -> None:
        self.field, self.spike_limit = field, spike_limit
        self._first, self._last = (since or dt.date.min).toordinal(), (today or dt.date.max).toordinal()
        self._left_out: dict[str, list[int]] = {}
        self._warnings: list[Notice] = []

    def leave_out(self, what: str, days: Integers) -> None:
        if days.size:
            self._left_out.setdefault(what, []).extend(days.tolist())

    def log_prices(self, dates: Sequence[dt.date], prices: Doubles) -> tuple[Integers, Doubles]:
        """The days that have a usable price, and their log prices, (days, series), with NaN for those that are not."""
        days = day_numbers(dates)
        self.leave_out("days after `valuation_date`", days[days > self._last])
        used = (self._first <= days) & (days <= self._last)
        days, prices = days[used], prices[used]
        self.leave_out("blank prices", days[np.nonzero(np.isnan(prices))[0]])
        self.leave_out("zero or negative prices", days[np.nonzero(prices <= 0)[0]])
        has_price = (prices > 0).any(axis=1)
        return days[has_price], np.log(np.where(prices > 0, prices, np.nan))[has_price]

    def note_spikes(self, days: Integers, moves: Doubles, kept: Doubles, names: Sequence[str]) -> None:
        """Warn of the difference between `moves` and `kept`, both (days, series)."""
        rows, columns = np.nonzero(np.abs(moves) > np.abs(kept))
        if not rows.size:
            return
        largest_first = np.argsort(-np.abs(moves[rows, columns]), kind="stable")
        touched = np.unique(columns)
        ratios = np.sqrt(np.nansum(moves[:, touched] ** 2, axis=0) / np.nansum(kept[:, touched] ** 2, axis=0))
        message = (
            f"In `history.{self.field}`, moves beyond {self.spike_limit:g} usual deviations were cut to that size: "
            f"{rows.size:,} in all, the largest on {some_days(days[rows[largest_first]])}. In full they would raise "
            f"the volatility of {names[touched[ratios.argmax()]]} by {ratios.max() - 1:.1%}. The model has no jumps, "
            "so it leaves out the value of such spikes. Raise `history.spike_limit` to count them as volatility."
        )
        self.warn(Notice(code="spikes_capped", message=message))

    def warn(self, warning: Notice) -> None:
        self._warnings.append(warning)

    def warnings(self) -> list[Notice]:
        parts = [f"{what}: {len(days):,} ({some_days(np.array(days))})" for what, days in self._left_out.items()]
        message = f"Left out of `history.{self.field}` are {'; '.join(parts)}."
        return [*([Notice(code="history_left_out", message=message)] if parts else []), *self._warnings]
