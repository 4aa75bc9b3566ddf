"""Reads numbers and dates as people and spreadsheets write them.

A cell can have several *readings*: 1.250 is 1.25 or 1250, and 03/04/2027 is in March or in April. `Spelling` picks one
from what the rest of the file shows, and refuses the cell if that does not settle it.
"""

import copy
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal as Exact
from functools import lru_cache
from typing import Literal, NamedTuple, Self, get_args

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class Hints(NamedTuple):
    """The user's options for a file whose encoding, decimal mark or date order cannot be detected."""

    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None


class CellError(ValueError):
    pass


class Typed(str):
    """A workbook's number or date, as text that has only one reading.

    For example, 1.125 becomes 1125E-3, which is the same under either decimal mark. `shown` is the usual spelling.
    """

    shown: str
    layout = ""  # a number's format, which may show its currency

    def __new__(cls, text: str, shown: str | None = None) -> Self:
        cell = super().__new__(cls, text)
        cell.shown = shown or text
        return cell

    @classmethod
    def number(cls, value: Exact, unit: str) -> Self:
        shown = f"{value.normalize():f}"
        whole, _, decimals = shown.partition(".")
        return cls(f"{whole}{decimals}E-{len(decimals)}{unit}" if decimals else shown + unit, shown + unit)


def is_empty(cell: str) -> bool:
    """Whether the cell gives no value. `#N/A` does not count: it is a spreadsheet's error, where a value was meant."""
    return len(cell) < 5 and cell.lower() in ("", "-", "--", "n/a", "na", "n.a.")


def is_grouped(cell: str) -> bool:
    """Whether the cell is one number with spaces between its thousands, such as 1 250 000."""
    return re.fullmatch(r"\d{1,3}( \d{3})+([.,]\d+)?", cell) is not None


def clean(cell: str) -> str:
    """The cell without padding, invisible marks, or wrappers such as ="007" that make a spreadsheet keep text."""
    if not cell.isascii():
        cell = re.sub("(?<=[0-9])[\u00a0\u202f\u2009](?=[0-9]{3})", "'", cell)  # these spaces group thousands
        cell = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]", "", cell))
        cell = re.sub("[\u2010-\u2015\u2212]", "-", cell).replace("\u2019", "'")
    cell = cell.strip()
    return (re.sub(r'^="(.*)"$', r"\1", cell) if cell[:1] == "=" else cell).strip("'\" ")


def quoted(cell: str) -> str:
    return f'"{cell[:40].encode(errors="replace").decode()}"'


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII)


_PLAIN = re.compile(r"-?[0-9]{1,20}(\.(?![0-9]{3}$)[0-9]{1,20})?")  # most cells, and quick to read
_THREE_DECIMALS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")  # common too, but its point may group thousands
_NUMBERS: dict[Decimal, re.Pattern[str]] = {
    "point": _number_pattern(".", ","),
    "comma": _number_pattern(",", "."),
}


def is_plain(cell: str) -> bool:
    """Whether it is one number, with no list, pillar or grouping in it."""
    return _PLAIN.fullmatch(cell) is not None


def number_readings(cell: str) -> dict[Decimal, Exact]:
    """The cell's value under each decimal mark that fits it."""
    if plain := _PLAIN.fullmatch(cell):
        return {"point": Exact(cell)} if plain[1] else dict.fromkeys(_NUMBERS, Exact(cell))
    if _THREE_DECIMALS.fullmatch(cell):
        return {"point": Exact(cell), "comma": Exact(cell.replace(".", ""))}
    return _spelt_readings(cell) if len(cell) <= 100 else {}


@lru_cache(maxsize=32_768)  # a cell is looked at for the file's conventions, and again for its value
def _spelt_readings(cell: str) -> dict[Decimal, Exact]:
    text = re.sub(r"[$€£¥%]", "", cell).strip()
    text = re.sub(r"^\((.*)\)$|^(.*)-$|^- +(.*)$", r"-\1\2\3", text).strip()  # accountants' minus signs
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            value = Exact(text.replace(match["group"] or " ", "").replace(",", "."))
            readings[mark] = value / 100 if "%" in cell else value
    return readings


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(
    r"(?:,? +|T)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:[.,][0-9]+)?)? ?(?P<half>[AP]M)?"
    r" ?(?P<zone>(?:UTC|GMT)?[+-][0-9]{2}(?::?[0-9]{2})?|[A-Z]{1,4})?$",
    re.IGNORECASE,
)
# A date in figures has the same separator twice, so `2,005.10` and the list `99.5|10` are none.
_IN_FIGURES = re.compile(r"[0-9]{1,4}( ?[-/._\\] ?| +|[^ -~] ?)[0-9]{1,2}(?:\1|[^ -~] ?)[0-9]{1,4}[^ -\-/-~]?")
_IN_WORDS = re.compile(r"[^|;:=%$+]*")
_NUMBERS_ONLY = re.compile(r"[0-9 ]+")  # may be a date, but also a price or a list
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
_NO_DATE = re.compile(r"\d+[.,]\d+|-?[0-9]{1,4}|[0-9]{6,7}|[12][0-9]{4}|[0-9]{9,}")
_RECENT = 2020  # a two-digit year is more likely to be this year or a later one
_SERIAL_EPOCH = dt.date(1899, 12, 30)  # day 0 of a spreadsheet's serial numbers


class TimeOfDay(NamedTuple):
    clock: dt.time
    zone: str  # as written, such as Z, +01:00 or CET. Empty if the cell gives none


def split_time(cell: str) -> tuple[str, TimeOfDay | None]:
    """The cell without the time of day that ends it, and that time. Midnight is how programs write a plain date."""
    if ":" not in cell or not (match := _TIME.search(cell[:100])):
        return cell, None
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if hour > (12 if match["half"] else 23) or max(minute, second) > 59:
        return cell, None
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].upper() == "PM" else 0)
    time = TimeOfDay(dt.time(hour, minute, second), match["zone"] or "") if hour or minute or second else None
    return cell[: match.start()], time


def date_readings(cell: str) -> dict[DateOrder, dt.date]:
    """The cell's date under each order that fits it. An unambiguous one, such as 4-Mar-27, is given under all three.

    A time of day may follow the date.
    """
    if _NO_DATE.fullmatch(cell):
        return {}
    text = _WEEKDAY.sub("", split_time(cell)[0][:100]).lower()
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text))
    if re.fullmatch(r"[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"[3-7][0-9]{4}", text):
        return dict.fromkeys(get_args(DateOrder), _SERIAL_EPOCH + dt.timedelta(int(text)))
    if len(parts) != 3:
        return {}
    named = [position for position, part in enumerate(parts) if part.isalpha()]
    if not (text.isdigit() or (_IN_WORDS if named else _IN_FIGURES).fullmatch(text)):
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        shown_order: str | None = "ymd"
    elif named:
        shown_order = "mdy" if named == [0] else "dmy"
    else:
        shown_order = None
    if shown_order:
        return dict.fromkeys(get_args(DateOrder), date) if (date := _date(parts, shown_order)) else {}
    return {order: date for order in get_args(DateOrder) if (date := _date(parts, order))}


def month_reading(cell: str) -> dt.date | None:
    """The first day of a month such as Jan-27, March 2027 or 2027-01."""
    if named := re.fullmatch(r"([a-z]{3,9})[ '/-]{0,2}([0-9]{2}|[0-9]{4})", cell.lower()):
        return _date([named[2], named[1], "1"], "ymd")
    numbered = re.fullmatch(r"([12][0-9]{3})-([0-9]{2})", cell)
    return _date([numbered[1], numbered[2], "1"], "ymd") if numbered else None


def _date(parts: list[str], order: str) -> dt.date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha():
        month = next((str(n + 1) for n, name in enumerate(_MONTHS) if len(month) > 2 and name.startswith(month)), "")
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2:
            return dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    return None


def _orders_that_fit(dates: list[dict[DateOrder, dt.date]]) -> set[DateOrder]:
    """The date orders under which every date of the file is valid.

    With two-digit years, 15/01/27 is valid as 27 January 2015 too. But a book's dates are recent and near each other.
    So orders that give old years are dropped, and so is ymd if it spreads the dates over more than a year and more than
    twice as widely as another order does.
    """
    orders: set[DateOrder] = {order for order in get_args(DateOrder) if all(order in each for each in dates)}
    if not dates or len(orders) < 2 or "ymd" not in orders:
        return orders
    doubtful = [each for each in dates if len({each[order].year for order in orders}) > 1]
    recent = {order for order in orders if all(each[order].year >= _RECENT for each in doubtful)}
    orders = recent or orders
    days = {order: (max(each[order] for each in dates) - min(each[order] for each in dates)).days for order in orders}
    return orders - {"ymd"} if days.get("ymd", 0) > max(2 * min(days.values()), 365) and recent else orders


class Spelling:
    """How one file writes numbers and dates: as the user's hints say, or else as all its unambiguous cells agree.

    For example, one cell of 0,25 shows that the file has decimal commas, so 1.250 elsewhere in it is 1250.
    """

    def __init__(self, hints: Hints, delimiter: str, numbers: Iterable[str], dates: Iterable[str]) -> None:
        marked = (number_readings(cell) for cell in numbers if not cell.isdigit())
        shown = {mark for readings in marked if len(readings) == 1 for mark in readings}
        self.mark = hints.decimal or (shown.pop() if len(shown) == 1 else None)
        self._point_by_default = delimiter in (",", "") and not shown
        self._given_order = hints.date_order
        voters = (date_readings(cell) for cell in dates if not _NUMBERS_ONLY.fullmatch(cell))
        self._orders = _orders_that_fit(list(filter(None, voters)))
        self._given_mark, self.percent = hints.decimal, False
        # For each ambiguous number since the caller last cleared this: the reading chosen, and the other one.
        self.ambiguous: list[tuple[Exact, Exact]] = []
        self._inferred: list[str] = []  # a list, so that the copies made by `in_percent` share it

    @property
    def inferred_order(self) -> str | None:
        """The date order that the other cells showed, if an ambiguous date has needed it."""
        return self._inferred[0] if self._inferred else None

    def in_percent(self, percent: bool = True) -> Self:
        """A copy for a column whose heading has the % sign, where 30 means 30 %."""
        other = copy.copy(self)
        other.percent = percent
        return other

    def number(self, cell: str) -> Exact:
        if is_plain(cell):
            return Exact(cell)
        readings = number_readings(cell)
        if not readings:
            raise CellError(f"{quoted(cell)} is not a number; write one such as 0.25, or leave the cell empty")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if mark := self.mark or ("point" if self._point_by_default and "," not in cell else None):
            if not self._given_mark:
                self.ambiguous.append((readings[mark], readings["comma" if mark == "point" else "point"]))
            return readings[mark]
        low, high = sorted(readings.values())
        raise CellError(
            f"{quoted(cell)} is ambiguous: it could be {low.normalize():f} or {high.normalize():f}. "
            "Drop the thousands separator, or set the `decimal` option to point or comma"
        )

    def date(self, cell: str) -> dt.date:
        """The date of a cell in which a time of day would be lost, and is refused."""
        day, time = self.moment(cell)
        if time:
            raise CellError(f"{quoted(cell)} has a time of day, which is not read here; write only the date, {day}")
        return day

    def moment(self, cell: str) -> tuple[dt.date, TimeOfDay | None]:
        """The date, and the time of day after it, unless that is midnight."""
        return self._day(cell), split_time(cell)[1]

    def _day(self, cell: str) -> dt.date:
        readings = date_readings(cell)
        if self._given_order:
            readings = {order: date for order, date in readings.items() if order == self._given_order}
        if not readings:
            raise CellError(f"{quoted(cell)} is not a date; write year-month-day, such as 2027-03-04")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(agreed := {readings[order] for order in self._orders & readings.keys()}) == 1:
            self._inferred[:] = [min(self._orders & readings.keys())]
            return agreed.pop()
        choices = " or ".join(f"{date.day} {date:%B %Y}" for date in sorted(set(readings.values())))
        raise CellError(
            f"{quoted(cell)} is ambiguous: it could be {choices}. "
            "Write year-month-day, or set the `date_order` option to dmy or mdy"
        )
