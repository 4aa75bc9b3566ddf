"""Trades that a book seems to hold twice, as when a sheet was copied."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from snell.spec.answers.groups import words_in
from snell_service.books.cells import is_empty, quoted
from snell_service.books.headings import heading_pattern
from snell_service.books.table import Trade
from snell_service.books.trades import Row

_TRADE_ID = heading_pattern(
    r"(?:trade|deal|ticket|transaction|position) (?:id|ref|reference|no|number|num)|deal|ticket|uti"
)
_LISTED_PLACES = 5  # for each id


def repeated_trades(trades: Sequence[Trade], rows: Sequence[Row], carried: Sequence[str]) -> Iterator[str]:
    """Yield each id that several rows have, with where they are. Sheets with no ids are compared as a whole."""
    heading = next((each for each in carried if _TRADE_ID.fullmatch(" ".join(words_in(each)))), None)
    places: defaultdict[str, list[Trade]] = defaultdict(list)
    for trade, row in zip(trades, rows, strict=True):
        places[(heading and row.columns and row.columns.get(heading)) or row.label or ""].append(trade)
    has_sheets = trades[0].sheet.name != trades[-1].sheet.name if trades else False
    for name, found in places.items():
        if len(found) > 1 and not is_empty(name) and (heading or _are_one_trade(found)):
            listed = [
                f"row {each.line.number}" + (f" of {quoted(each.sheet.name)}" if has_sheets else "")
                for each in found[:_LISTED_PLACES]
            ]
            more = f" and {len(found) - _LISTED_PLACES:,} more" if len(found) > _LISTED_PLACES else ""
            yield f"{quoted(name)} ({', '.join(listed)}{more})"
    first_with: dict[object, str] = {}
    for name, unnamed in groupby(places[""] if has_sheets else (), lambda trade: trade.sheet.name):
        if (first := first_with.setdefault(tuple(tuple(each.line.cells) for each in unnamed), name)) != name:
            yield f"the rows of {quoted(name)}, which are those of {quoted(first)}"


def _are_one_trade(trades: Sequence[Trade]) -> bool:
    """A `Label` or a `Name`, such as `Put`, may describe several trades of one sheet, where an id cannot."""
    headings = (each.text.lower() for each in trades[0].headings or () if each.column == "label")
    is_id = next(headings, "") not in ("label", "name")
    sheets, rows = {each.sheet.name for each in trades}, {tuple(each.line.cells) for each in trades}
    return is_id or len(sheets) > 1 or len(rows) < len(trades)
