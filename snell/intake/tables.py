"""Writes a DataFrame or a Series as CSV, so that it is read exactly as a book or a market file would be.

pandas is never imported. Its objects are recognised by their attributes.
"""

import csv
import datetime as dt
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from snell.errors import Fault, InvalidRequestError, invalid
from snell.intake.native import is_missing, is_series, plain_field
from snell.spec.answers.frames import Source

# The start of a pillar, such as 3M, 2028-01, Q1-28 or Jan 28. Other keys are names, such as an index's.
_PILLAR = re.compile(
    r"\d|[a-z]{1,9}\d?[-' /]\d\d|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|cal|win|sum)\d\d$", re.I
)
_GAP = "nan"  # in a list or a curve. It fails the row, whereas dropping it would shift or bridge the other values


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def book_csv(frame: Any) -> tuple[bytes, Source]:
    """The book, and what is needed to give its results the frame's index.

    An index with a name counts as a column. One of text with no name gives the labels, unless a column does.
    """
    headings, columns = _headings(frame), _columns(frame)
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if name is not None and str(name) not in headings:
            headings, columns = [str(name), *headings], [values.array, *columns]
    cells = [_cells(column, heading) for heading, column in zip(headings, columns, strict=True)]
    lines = [list(line) for line in zip(*cells, strict=True)]
    if (
        frame.index.names == [None]
        and frame.index.inferred_type == "string"
        and "label" not in map(str.lower, headings)
    ):
        # It goes last, because the first of several columns that could be the label is the one taken.
        headings.append("label")
        lines = [[*line, _cell(label) if any(line) else ""] for line, label in zip(lines, frame.index, strict=False)]
    return _csv([headings, *lines]), Source(frame.index, lines)


def table_csv(table: Any) -> bytes:
    """A market table. Its index has the pillars or the names, unless it only counts the rows."""
    if is_series(table):
        has_title = isinstance(table.name, str) and re.search(r"[^\W\d]", table.name)
        table = table.to_frame(table.name if has_title else "Value")
    headings = _headings(table)
    cells = [_cells(column, heading, _in_table) for heading, column in zip(headings, _columns(table), strict=True)]
    for level, name in reversed(list(enumerate(table.index.names))):
        keys = table.index.get_level_values(level)
        only_counts = name is None and keys.inferred_type == "integer"
        if not only_counts and (name is None or str(name) not in headings):
            are_names = keys.inferred_type == "string" and not any(_PILLAR.match(str(key)) for key in keys)
            headings.insert(0, str(name) if name is not None else "Name" if are_names else "")
            cells.insert(0, [_in_table(key, "") for key in keys.array])
    has_headings = type(table.columns).__name__ != "RangeIndex"  # 0, 1, 2 would be read as a row of values
    return _csv([*([headings] if has_headings else []), *zip(*cells, strict=True)])


def _headings(frame: Any) -> list[str]:
    if frame.columns.nlevels > 1:
        raise invalid("", "The DataFrame's columns have several levels; give each column one name")
    return [_cell(name) for name in frame.columns]


def _columns(frame: Any) -> list[Any]:
    """Each as an array of its own type. Going by rows would give all the cells of a row one type."""
    return [frame.iloc[:, place].array for place in range(frame.shape[1])]


def _csv(lines: Iterable[Sequence[str]]) -> bytes:
    out = io.StringIO()
    csv.writer(out).writerows(lines)
    return out.getvalue().encode("utf-8-sig", "replace")  # the mark overrides an `encoding` meant for other files


def _cells(column: Any, heading: str, write: Any = None) -> list[str]:
    cells: list[str] = []
    try:
        for value in column:
            cells.append((write or _cell)(value, heading))
    except InvalidRequestError as error:
        row = len(cells) + 2  # as in a spreadsheet, where the header is row 1
        fault = Fault(pointer="", row=row, column=heading, detail=error.errors[0]["detail"])
        raise InvalidRequestError([fault]) from None
    return cells


def _cell(value: Any, heading: str = "") -> str:
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, float | np.floating | Decimal):
        return _number(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, dt.datetime):  # on the clock of its own time zone
        return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    if isinstance(value, dt.time):
        return f"{value:%H:%M:%S}".removesuffix(":00")
    if isinstance(value, dt.timedelta) and not value % dt.timedelta(1):
        return f"{value.days}D"
    if hasattr(value, "start_time"):
        return _period(value.start_time.date(), value.end_time.date())
    if is_frame(value):
        raise invalid("", "A cell holds a whole DataFrame; give it as `market={'name': table}`, and write @name here")
    if isinstance(value, Mapping) or is_series(value):
        return _pairs(value, heading)
    if isinstance(value, list | tuple | set | frozenset | range) or _is_nested(value):
        return _list(sorted(value, key=str) if isinstance(value, set | frozenset) else list(value), heading)
    return str(value)


def _in_table(value: Any, heading: str) -> str:
    """As a pillar, a time of day is dropped, since closing prices often carry one."""
    text = _cell(value, heading)
    return text[:10] if isinstance(value, dt.datetime | np.datetime64) else text


def _number(value: float | np.floating[Any] | Decimal) -> str:
    """Every digit, in a spelling that has one reading. A missing cell makes pandas keep whole numbers as floats."""
    text = str(value).removesuffix(".0")
    return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text  # 1.125 could be 1125


def _period(first: dt.date, last: dt.date) -> str:
    if first == last:
        return str(first)
    is_month = first.day == 1 and last.month == first.month and (last + dt.timedelta(1)).day == 1
    return f"{first:%Y-%m}" if is_month else f"{first}/{last}"


def _is_nested(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple) or bool(getattr(value, "ndim", 0))


def _list(values: list[Any], heading: str) -> str:
    if any(map(_is_nested, values)):
        return _json(values, heading)
    # A lone number needs a bar after it to be a list.
    end = "|" if len(values) == 1 and isinstance(values[0], int | float | np.number) else ""
    return "|".join(_cell(each) or _GAP for each in values) + end


def _pairs(given: Any, heading: str) -> str:
    """A Series or a dict: a curve or a history as `pillar:value|pillar:value`, and anything else as JSON."""
    if is_series(given):
        keys, values = list(given.index), list(given.array)
        if given.index.inferred_type == "integer":
            return _list(values, heading)
    elif given.keys() in ({"dates", "values"}, {"times", "values"}):  # as in a request
        keys, values = list(given["dates" if "dates" in given else "times"]), list(given["values"])
        if len(keys) != len(values):
            raise invalid("", f"Give one value for each of the {len(keys)} pillars")
    else:
        keys, values = list(given), list(given.values())
    pillars = [_in_table(key, "") for key in keys]
    if not all(map(_PILLAR.match, pillars)) or any(map(_is_nested, values)):
        return _json(dict(zip(keys, values, strict=True)), heading)
    pairs = list(zip(pillars, map(_cell, values), strict=True))
    if all(re.match(r"\d{4}-\d\d", pillar) for pillar in pillars):
        pairs.sort()
    is_history = "fixing" in heading.lower()  # there, a missing value is a day with no fixing
    return "|".join(f"{pillar}:{value or _GAP}" for pillar, value in pairs if value or not is_history)


def _json(value: Any, heading: str) -> str:
    field = re.sub(r"[\s-]+", "_", heading.strip().lower())
    return json.dumps(plain_field(value, "past_fixings" if field == "fixings" else field), default=_cell)
