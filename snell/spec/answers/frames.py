"""A book's results as DataFrames. This is the only place that imports pandas, and only when a frame is asked for."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from snell.errors import SnellError
from snell.spec.answers.columns import figures_of
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_FIRST = ("label", "status", "price", "std_error", "uncertainty", "interval_low", "interval_high", "converged")
_LAST = ("warnings", "error", "id")
_TEXT = {"label", "status", *_LAST}
_BUCKET_FIELDS = (
    *("time", "date", "end", "delivery", "value", "std_error"),
    *("hedge", "hedge_std_error", "forward_hedge"),
)


class Source(NamedTuple):
    """The DataFrame that a book came from."""

    keys: Any  # its index
    lines: list[list[str]]  # its rows, as they were sent

    def places_of(self, rows: Sequence[BatchRow]) -> Sequence[int]:
        """Where each result's trade is in the frame. Blank rows, titles and totals are not trades, and have none."""
        filled = [place for place, line in enumerate(self.lines) if "".join(line).strip()]
        if len(filled) == len(rows):
            return filled
        for column in zip(*self.lines, strict=True):
            found = defaultdict[str | None, list[int]](list)
            for place, cell in enumerate(column):
                found[cell.strip()].append(place)
            places = [found[row.label][0] for row in rows if len(found[row.label]) == 1]
            if len(places) == len(rows) and all(before < after for before, after in pairwise(places)):
                return places
        raise SnellError(
            f"The DataFrame has {len(filled):,} rows and the results {len(rows):,}, and no labels match them up. "
            "Drop any titles and totals, which `warnings` lists, or give each trade a label of its own"
        )


def trades_frame(rows: Sequence[BatchRow], carried: Sequence[str], source: Source | None) -> "DataFrame":
    """A row for each trade, without the columns that no trade fills."""
    records = [
        {"label": row.label, "status": row.status, **figures_of(row), "id": row.id or None}
        | {"warnings": " ".join(each.code for each in row.result.warnings) if row.result else None}
        | {"error": row.error.message if row.error else None}
        for row in rows
    ]
    found = (name for record in records for name in record if name not in _LAST)
    names = dict.fromkeys([*_FIRST, *found, *_LAST])
    # Whoever gave a DataFrame has its columns already, and with their own types.
    own = {name: f"book_{name}" if name in names else name for name in carried if name != "quantity" and not source}
    if source:
        by_place = dict(zip(source.places_of(rows), records, strict=True))
        records = [by_place.get(place, {"status": "skipped"}) for place in range(len(source.keys))]
    columns = {name: [record.get(name) for record in records] for name in names}
    columns |= {heading: [(row.columns or {}).get(name) for row in rows] for name, heading in own.items()}
    return frame_of(columns, source.keys if source else None, _TEXT | {*own.values()})


def _buckets(result: Result, quantity: float | None) -> Iterator[list[Any]]:
    for name, buckets in (result.buckets or {}).items():
        for each in buckets:
            held = [None if None in (quantity, size) else quantity * size for size in (each.value, each.hedge)]  # type: ignore[operator]
            yield [name, *(getattr(each, field) for field in _BUCKET_FIELDS), *held]


def _scenarios(result: Result, quantity: float | None) -> Iterator[list[Any]]:
    for each in result.known_scenarios:
        yield [each.label, each.price, each.change, each.std_error, quantity and quantity * each.change]


LISTS = {
    "buckets": (("greek", *_BUCKET_FIELDS, "position_value", "position_hedge"), _buckets),
    "scenarios": (("scenario", "price", "change", "std_error", "position_change"), _scenarios),
}


def list_frame(table: str, rows: Sequence[BatchRow], source: Source | None) -> "DataFrame":
    """A row for each bucket or scenario, under the index of its trade."""
    headings, lines_of = LISTS[table]
    places, lines = list[int](), list[list[Any]]()
    for place, row in zip(source.places_of(rows) if source else range(len(rows)), rows, strict=True):
        own = [[row.label, *line] for line in lines_of(row.result, row.quantity)] if row.result else []
        places += [place] * len(own)
        lines += own
    return table_frame(["label", *headings], lines, source.keys.take(places) if source else places)


def table_frame(headings: Sequence[str], lines: Sequence[Sequence[Any]], index: Any = None) -> "DataFrame":
    columns = {name: [line[place] for line in lines] for place, name in enumerate(headings)}
    return frame_of(columns, index, {"label", "delivery", "scenario", "currency", "name"})


def frame_of(columns: Mapping[str, list[Any]], index: Any, text: set[str]) -> "DataFrame":
    """Each column gets the type of its values. One that is empty holds numbers, unless it is among `text`."""
    try:
        import pandas
    except ImportError:
        raise SnellError("A DataFrame needs pandas; install it, or Snell's `pandas` extra") from None

    def typed(name: str, values: list[Any]) -> Any:
        kinds = {type(each) for each in values if each is not None}
        if name == "month" and name not in text:
            return pandas.PeriodIndex(values, freq="M").array
        if kinds == {dt.date} or (not kinds and name in ("date", "end") and name not in text):
            return pandas.to_datetime(values).array
        if kinds == {bool}:
            return pandas.array(values, dtype="boolean")
        if kinds == {int}:
            return pandas.array(values, dtype="Int64")
        return pandas.Series(values, dtype="float64" if kinds <= {int, float} and name not in text else None).array

    frame = pandas.DataFrame({name: typed(name, values) for name, values in columns.items()})
    return frame if index is None else frame.set_axis(index)
