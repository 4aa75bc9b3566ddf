"""Numbers and dates as people and spreadsheets write them. What could mean two things is refused."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal as Exact
from typing import Literal, NamedTuple, get_args

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class Hints(NamedTuple):
    """What the user says about a file, where the file does not show it."""

    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None


class CellError(ValueError):
    pass


def clean(cell: str) -> str:
    """Without padding, invisible marks, or the wrappers that make a spreadsheet keep text as text."""
    if not cell.isascii():
        cell = re.sub("(?<=[0-9])[\u00a0\u202f\u2009](?=[0-9]{3})", "'", cell)  # these spaces group thousands
        cell = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]", "", cell))
        cell = re.sub("[\u2010-\u2015\u2212]", "-", cell).replace("\u2019", "'")
    return re.sub(r'^="(.*)"$', r"\1", cell.strip()).strip("'\" ")


def quoted(cell: str) -> str:
    return f'"{cell[:40]}"'


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII)


_NUMBERS: dict[Decimal, re.Pattern[str]] = {
    "point": _number_pattern(".", ","),
    "comma": _number_pattern(",", "."),
}


def number_readings(cell: str) -> dict[Decimal, Exact]:
    """The cell's value under each decimal mark that fits it."""
    text = re.sub(r"[$€£¥%]", "", cell[:100]).strip() if len(cell) <= 100 else ""
    text = re.sub(r"^\((.*)\)$|^(.*)-$|^- +(.*)$", r"-\1\2\3", text).strip()  # accountants' minus signs
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(text):
            value = Exact(text.replace(match["group"] or " ", "").replace(",", "."))
            readings[mark] = value / 100 if "%" in cell else value
    return readings


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MIDNIGHT = re.compile(r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?(?:Z|[+-]00:?00)?|12:00(?::00)? ?AM)$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
_SERIAL_EPOCH = dt.date(1899, 12, 30)


def date_readings(cell: str) -> dict[DateOrder, dt.date]:
    """The cell's date under each order that fits it. A spelling that shows its own order fits all three."""
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", cell[:100])).lower()
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text))
    if re.fullmatch(r"[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"[3-7][0-9]{4}", text):
        return dict.fromkeys(get_args(DateOrder), _SERIAL_EPOCH + dt.timedelta(int(text)))
    if len(parts) != 3:
        return {}
    named = [position for position, part in enumerate(parts) if part.isalpha()]
    if len(parts[0]) == 4 and parts[0].isdigit():
        own: str | None = "ymd"
    elif named:
        own = "mdy" if named == [0] else "dmy"
    else:
        own = None
    if own:
        return dict.fromkeys(get_args(DateOrder), date) if (date := _date(parts, own)) else {}
    return {order: date for order in get_args(DateOrder) if (date := _date(parts, order))}


def _date(parts: list[str], order: str) -> dt.date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha():
        month = next((str(n + 1) for n, name in enumerate(_MONTHS) if len(month) > 2 and name.startswith(month)), "")
    with suppress(ValueError):
        if len(year) in (2, 4) and len(day) <= 2:
            return dt.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return None


class Spelling:
    """How one file writes numbers and dates: as the user says, or as all its unambiguous cells agree."""

    def __init__(self, hints: Hints, delimiter: str, numbers: Iterable[str], dates: Iterable[str]) -> None:
        shown = {mark for cell in numbers if len(readings := number_readings(cell)) == 1 for mark in readings}
        self.mark = hints.decimal or (shown.pop() if len(shown) == 1 else None)
        self._point_by_default = delimiter == "," and not shown
        self._given_order = hints.date_order
        self._orders = set(get_args(DateOrder))
        for cell in dates:
            self._orders &= set(date_readings(cell)) or self._orders
        self.inferred_order: str | None = None  # set once an ambiguous date was read by the others' example

    def number(self, cell: str) -> Exact:
        readings = number_readings(cell)
        if not readings:
            raise CellError(f"{quoted(cell)} is not a number; write one such as 0.25, or leave the cell empty")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if mark := self.mark or ("point" if self._point_by_default and "," not in cell else None):
            return readings[mark]
        low, high = sorted(readings.values())
        raise CellError(
            f"{quoted(cell)} is ambiguous: it could be {low.normalize():f} or {high.normalize():f}. "
            "Drop the thousands separator, or set the `decimal` option to point or comma"
        )

    def date(self, cell: str) -> dt.date:
        readings = date_readings(cell)
        if self._given_order:
            readings = {order: date for order, date in readings.items() if order == self._given_order}
        if not readings:
            raise CellError(f"{quoted(cell)} is not a date; write year-month-day, such as 2027-03-04")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(agreed := {readings[order] for order in self._orders}) == 1:
            self.inferred_order = min(self._orders)
            return agreed.pop()
        choices = " or ".join(f"{date.day} {date:%B %Y}" for date in sorted(set(readings.values())))
        raise CellError(
            f"{quoted(cell)} is ambiguous: it could be {choices}. "
            "Write year-month-day, or set the `date_order` option to dmy or mdy"
        )
