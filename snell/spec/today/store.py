"""A store as seen from today: its rates and limits on each coming date, and the inventories that it can reach."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from snell.spec import limits
from snell.spec.dates.dated import DatedSchedule
from snell.spec.schema.fields import FieldError
from snell.spec.today.ratchets import Rates

if TYPE_CHECKING:
    from snell.spec.trade.storage import Days, Storage

Dated = TypeVar("Dated", bound="Days")


class _Limit(NamedTuple):
    quantity: float
    path: str = "capacity"  # to the field that states it
    start: dt.date = dt.date.min


class _Side(NamedTuple):
    """How to speak of the most that can be reached, or of the least."""

    sign: int
    flow: str
    reaches: str
    is_held: str
    miss: str
    remedy: str


_FILLING = _Side(1, "injecting", "can hold at most", "may hold at most", "short of", "lower")
_EMPTYING = _Side(-1, "withdrawing", "cannot get below", "must hold at least", "above", "raise")


def _size(terms: "Storage") -> float:
    """The capacity, or less if the store could never get near it. Allowances for rounding are shares of this."""
    fastest = max(getattr(terms.injection, "values", [terms.injection]))
    return min(2 * ((terms.inventory or 0) + terms.schedule.last_step * fastest), terms.capacity) or terms.capacity


class Store:
    """Arrays are by step. Raises `FieldError` if no plan can keep every limit."""

    def __init__(self, terms: "Storage") -> None:
        self._terms, self._days = terms, terms.schedule.step_dates()
        days = self._flow_days = [dt.date.min, *(self._days or ())[1:]]  # step 0 stands for all that is past
        self._size, count = _size(terms), terms.schedule.last_step + 1
        self.rates = Rates.of(terms.injection, terms.withdrawal, self._size)
        self._rounding = limits.INVENTORY_ROUNDING * self._size
        if self._size > limits.DAYS_OF_GAS * self.largest_flow:
            detail = f"This is over {limits.DAYS_OF_GAS:,} days of the largest rate, {self.largest_flow:.12g}"
            raise FieldError("inventory", f"{detail}; give the inventory and the rates in one unit")
        self.start = self._off_steps(min(terms.inventory or 0.0, terms.capacity))
        self.shares = np.zeros((count, 2))  # that are available of the injection and of the withdrawal rate
        self.shares[list(terms.exercise_steps)] = 1.0
        for _, outage in self._coming("outages", terms.outages):
            own = self.shares[bisect_left(days, outage.start) : bisect_right(days, outage.last_day)]
            np.minimum(own, [1 if each is None else each for each in (outage.injection, outage.withdrawal)], out=own)
        self._least, self._most = [_Limit(0.0)] * count, [_Limit(terms.capacity)] * count
        self._add_limits()
        # Doing nothing is always within the rates, so all inventories between these two can be reached.
        self.reach = np.array(list(self._reach()))  # [steps + 1, 2]: the least and the most after each date's flow

    @property
    def largest_flow(self) -> float:
        """About the most that can flow on one date. It is the unit in which the engine counts volumes."""
        return (
            min(float(max(self.rates.pieces.injection.max(), self.rates.pieces.withdrawal.max())), self._size)
            or self._size
        )

    @property
    def can_stay_idle(self) -> bool:
        (low, high), slack = self.reach.T, limits.ARITHMETIC * self._size
        return bool(low.max() - slack <= self.start <= high.min() + slack)

    @property
    def near_miss(self) -> tuple[str, float] | None:
        """The path of the limit that gave way most, and by how much, unless that is only binary arithmetic's doing."""
        misses = [(each.quantity - high, each.path) for each, high in zip(self._least, self.reach[:, 1], strict=True)]
        misses += [(low - each.quantity, each.path) for each, low in zip(self._most, self.reach[:, 0], strict=True)]
        miss, path = max(misses)
        return (path, float(miss)) if miss > limits.ARITHMETIC * self._size else None

    def count_coming(self, field: str) -> int:
        """How many of the `outages`, or of the `inventory_limits`, are not past."""
        return sum(1 for _ in self._coming(field, getattr(self._terms, field)))

    def _coming(self, field: str, entries: Sequence[Dated] | None) -> Iterator[tuple[str, Dated]]:
        """Those that are not past, each with its path."""
        schedule = self._terms.schedule
        for place, entry in enumerate(entries or ()):
            if not isinstance(schedule, DatedSchedule):
                raise FieldError(field, "Dates need a schedule with a `valuation_date`; give it one, or remove these")
            if entry.start > schedule.expiry_date:
                detail = f"This begins after expiry, {schedule.expiry_date}; check its dates, or remove it"
                raise FieldError(f"{field}/{place}/start", detail)
            # A past entry is skipped, so one that a slip of the year has put there must not pass unnoticed.
            if schedule.start_date and entry.last_day < schedule.start_date:
                detail = f"This ends before the store begins, on {schedule.start_date}; check its dates, or remove it"
                raise FieldError(f"{field}/{place}", detail)
            if entry.last_day > schedule.last_fixed:
                yield f"{field}/{place}", entry

    def _add_limits(self) -> None:
        terms, schedule, days = self._terms, self._terms.schedule, self._flow_days
        for path, limit in self._coming("inventory_limits", terms.inventory_limits):
            assert isinstance(schedule, DatedSchedule)
            first = max(limit.start, schedule.last_fixed + dt.timedelta(1))
            # On a day with no flow, such as a Sunday on a calendar of weekdays, the store holds what it held on Friday.
            for step in range(bisect_right(days, first) - 1, bisect_right(days, limit.last_day)):
                if limit.min is not None and limit.min > self._least[step].quantity:
                    self._least[step] = _Limit(limit.min, f"{path}/min", first)
                if limit.max is not None and limit.max < self._most[step].quantity:
                    self._most[step] = _Limit(limit.max, f"{path}/max", first)
        for step, (least, most) in enumerate(zip(self._least, self._most, strict=True)):
            self._require_order(step, least, most)
        if isinstance(terms.end_inventory, float):
            target = _Limit(terms.end_inventory, "end_inventory")
            self._require_order(-1, self._least[-1], target)
            self._require_order(-1, target, self._most[-1])
            self._least[-1] = self._most[-1] = target

    def _require_order(self, step: int, least: _Limit, most: _Limit) -> None:
        if least.quantity > most.quantity + self._rounding:
            asks = f"`{least.path}` asks for at least {least.quantity:.12g}"
            detail = f"On {self._name(step, least, most)}, {asks} and `{most.path}` for at most {most.quantity:.12g}"
            raise FieldError(
                most.path if least.path == "end_inventory" else least.path, f"{detail}; change one of them"
            )

    def _reach(self) -> Iterator[tuple[float, float]]:
        """A limit that is missed only by rounding gives way to the nearest inventory that can be reached."""
        low = high = self.start
        corners, known = self.rates.pieces.ends.ravel(), dict[tuple[float, ...], tuple[float, float]]()
        held_at = {_FILLING: (0, high), _EMPTYING: (0, low)}  # where a limit last held each end back
        for step, (least, most, shares) in enumerate(zip(self._least, self._most, self.shares.tolist(), strict=True)):
            if (key := (low, high, *shares)) not in known:
                tried = np.append(corners[(corners > low) & (corners < high)], [low, high])
                injection, withdrawal = self.rates.at(tried)
                known[key] = float((tried - shares[1] * withdrawal).min()), float((tried + shares[0] * injection).max())
            lowest, highest = known[key]
            if highest < least.quantity - self._rounding:
                raise self._out_of_reach(step, least, highest, _FILLING, *held_at[_FILLING])
            if lowest > most.quantity + self._rounding:
                raise self._out_of_reach(step, most, lowest, _EMPTYING, *held_at[_EMPTYING])
            low, high = (min(max(each.quantity, lowest), highest) for each in (least, most))
            high = self._off_steps(min(max(high, 0.0), self._size))
            low = min(self._off_steps(max(low, 0.0)), high)
            if high < highest - self._rounding:
                held_at[_FILLING] = step, high
            if low > lowest + self._rounding:
                held_at[_EMPTYING] = step, low
            yield low, high

    def _off_steps(self, inventory: float) -> float:
        """One that falls in the sliver before a step of the rates goes to the nearer side, as 0.7 + 0.1 does to 0.8."""
        piece = bisect_right(self.rates.pieces.ends[:, 0], inventory) - 1
        if piece + 1 == len(self.rates.pieces.ends) or inventory <= (below := float(self.rates.pieces.ends[piece, 1])):
            return inventory
        step = float(self.rates.pieces.ends[piece + 1, 0])
        return step if step - inventory < inventory - below else below

    def _name(self, step: int, *asked: _Limit) -> str:
        if not self._days:
            return f"step {step % len(self.shares)}"
        return str(max(self._days[step], *(each.start for each in asked)) if asked else self._days[step])

    def _out_of_reach(
        self, step: int, limit: _Limit, reached: float, side: _Side, since: int, held: float
    ) -> FieldError:
        dates = int(np.count_nonzero(self.shares[since + 1 : step + 1, int(side.sign < 0)]))
        origin = f"It {side.is_held} {held:.12g} on {self._name(since)}" if since else f"It holds {held:.12g} today"
        flows = f"{side.flow} at the full rate on {dates:,} date{'s' * (dates != 1)} moves {abs(reached - held):.12g}"
        detail = (
            f"On {self._name(step, limit)} the store {side.reaches} {reached:.12g}, which is "
            f"{abs(limit.quantity - reached):.6g} {side.miss} the {limit.quantity:.12g} asked for. "
            f"{origin}, and {flows if dates else f'no date until then allows {side.flow}'}"
        )
        sold = ' or give "sold"' if limit.path == "end_inventory" else ""
        return FieldError(limit.path, f"{detail}; {side.remedy} it{sold}, or check `inventory` and the rates")
