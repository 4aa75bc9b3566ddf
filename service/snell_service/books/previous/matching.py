"""Pairs today's rows with those of an earlier book, by label, and decides what must be priced to explain the change."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from snell.errors import InvalidRequestError, invalid
from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.answers.jobs import Comparison, PreviousBook
from snell.spec.answers.result import Notice
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request
from snell_service.books.book import Book, read_book, without_collections
from snell_service.books.cells import Hints
from snell_service.books.previous.amendments import amendments, listed, moved_steps
from snell_service.books.previous.continuing import with_previous
from snell_service.books.previous.expiries import Endings
from snell_service.books.previous.links import Link, LinkedRow
from snell_service.books.trades import Row

_BESIDE_THE_PRICE = ("buckets", "scenarios", "decision", "distribution", "previous")
_ID_HEADING = re.compile(r"(trade|deal|ticket|position)[ _]?(id|no\.?|nr\.?|number|ref|reference|#)", re.IGNORECASE)
_OWN_TABLES = (
    "Only a history of fixings is taken from today's market files; "
    "give the earlier book's other tables as --previous-market, or `previous_market` in the API"
)


class Matched(NamedTuple):
    book: Book  # today's, in which each trade that continues has its `previous`
    comparisons: Sequence[Comparison | None]  # one for each of its rows
    earlier: Sequence[LinkedRow] = ()
    previous: PreviousBook | None = None

    @classmethod
    def alone(cls, book: Book) -> "Matched":
        return cls(book, [None] * len(book.rows))


def read_earlier(data: bytes, hints: Hints, market: Mapping[str, bytes], todays_market: Mapping[str, bytes]) -> Book:
    """Read the earlier book, whose faults and warnings then say which book they are about."""
    try:
        book = read_book(data, hints, market=market, histories=todays_market)
    except InvalidRequestError as error:
        for fault in error.errors:
            detail = f"In the previous book: {_with_advice(fault['detail'])}"
            fault["pointer"], fault["detail"] = f"/previous{fault['pointer']}", detail
        raise
    for fault in (fault for row in book.rows for fault in row.faults):
        fault["detail"] = _with_advice(fault["detail"])
    warnings = [Notice(code=each.code, message=f"In the previous book: {each.message}") for each in book.warnings]
    return book._replace(warnings=warnings)


def _with_advice(detail: str) -> str:
    return f"{detail}. {_OWN_TABLES}" if detail.startswith("No ") and " called " in detail else detail


@without_collections()
def match(today: Book, earlier: Book) -> Matched:
    """Raises `InvalidRequestError` if the books are in the wrong order."""
    then, now = _valued_at(earlier), _valued_at(today)
    if then and now and (then[0] > now[0] or (then[0] == now[0] and now[1] and then[1] > now[1])):
        first, second = (" ".join(map(str, filter(None, each))) for each in (then, now))
        raise invalid("/previous", f"The previous book is of {first}, which is after this one's {second}; swap them")
    old_places, new_places = _places(earlier), _places(today)
    rows, comparisons, pairs = list(today.rows), list[Comparison](), dict[int, int]()
    for index, row in enumerate(today.rows):
        if reason := _why_unmatched(row, old_places, new_places):
            comparison = Comparison(kind="unexplained", detail=reason)
        elif places := old_places.get(_key(row)):
            pairs[places[0]] = index
            rows[index], comparison = _compare(earlier.rows[places[0]], row)
        else:
            comparison = Comparison(kind="new")
        comparisons.append(comparison)

    endings, linked = None, []
    for place, row in enumerate(earlier.rows):
        if (partner := pairs.get(place)) is not None:
            if comparisons[partner].kind != "continuing":
                linked.append(_linked(row, place, kind=comparisons[partner].kind, index=partner))
        elif reason := _why_unmatched(row, old_places, new_places):
            linked.append(_linked(row, place, kind="unexplained", detail=reason))
        else:
            endings = endings or _endings(today, earlier, pairs, now and now[0])
            kind, detail, request = endings.of(row)
            linked.append(_linked(row, place, request, kind=kind, detail=detail))
    warnings = [*today.warnings, *earlier.warnings, *_doubts(then, now, bool(pairs))]
    previous = PreviousBook(rows=len(linked), previous_date=then and then[0], date=now and now[0])
    return Matched(today._replace(rows=rows, warnings=warnings), comparisons, linked, previous)


def _valued_at(book: Book) -> tuple[dt.date, str] | None:
    """The date and the time of most of its rows, so that a slip in one row does not refuse the book."""
    schedules = (row.request.contract.schedule for row in book.rows if row.request)
    moments = Counter(
        (each.valuation_date, each.valuation_time or "") for each in schedules if isinstance(each, DatedSchedule)
    )
    return max(moments, key=moments.__getitem__, default=None)


def _key(row: Row) -> str:
    """The label, or failing that a carried column such as `Deal No`."""
    if row.label or not row.columns:
        return (row.label or "").strip()
    return next((cell.strip() for heading, cell in row.columns.items() if _ID_HEADING.fullmatch(heading)), "")


def _places(book: Book) -> dict[str, list[int]]:
    places = defaultdict[str, list[int]](list)
    for place, row in enumerate(book.rows):
        places[_key(row)].append(place)
    return dict(places)


def _why_unmatched(row: Row, old_places: Mapping[str, list[int]], new_places: Mapping[str, list[int]]) -> str | None:
    if not (label := _key(row)):
        return "It has no label, by which trades are matched. Give it a `Trade ID` in both books."
    for name, places in (("today's book", new_places), ("the previous book", old_places)):
        if (count := len(places.get(label, ()))) > 1:
            return f"{count:,} rows of {name} have this label. Give each its own."
    return None


def _compare(then: Row, now: Row) -> tuple[Row, Comparison]:
    """Today's row, with a `previous` if the trade continues, and how it stands to the earlier row."""

    def unexplained(detail: str | None) -> tuple[Row, Comparison]:
        return now, Comparison(kind="unexplained", detail=detail)

    if not (then.request and now.request):
        return unexplained("Its previous row is invalid." if now.request else "Today's row is invalid.")
    if changes := amendments(then, now):
        is_dated = any(isinstance(each.contract.schedule, DatedSchedule) for each in (then.request, now.request))
        if not is_dated and all(each.startswith(("maturity", "times")) for each in changes):
            detail = f"Its schedule has no dates, so time passing cannot be told from an amendment ({listed(changes)})."
            return unexplained(f"{detail} Give it a valuation date and an expiry.")
        return now, Comparison(kind="amended", detail=listed(changes))
    if now.request.solve or then.request.solve:
        return unexplained("It has `solve`, so its price is the one that was asked for, and not the market's.")
    if now.request.previous:
        return unexplained("It has a `previous` of its own, which its `explain` is against.")
    try:
        request = with_previous(now.request, then.request)
    except InvalidRequestError as error:
        return unexplained(f"Its previous row does not lead to today's: {str(error).splitlines()[0]}.")
    if changes := moved_steps(then.request.contract, request.as_it_was.contract):
        return now, Comparison(kind="amended", detail=f"{listed(changes)} (with steps counted from the previous day)")
    return now._replace(request=request), Comparison(kind="continuing")


def _endings(today: Book, earlier: Book, pairs: Mapping[int, int], date: dt.date | None) -> Endings:
    partners = (today.rows[pairs[place]] if place in pairs else None for place in range(len(earlier.rows)))
    return Endings(date, zip(earlier.rows, partners, strict=True), today.rows)


def _linked(row: Row, place: int, request: Request | None = None, **link: Any) -> LinkedRow:
    """Only the earlier row's price is needed, so whatever it asked for beside that is dropped."""
    if row.request and not request:
        request = row.request.model_copy(update={"greeks": [], **dict.fromkeys(_BESIDE_THE_PRICE)})
    link |= {"quantity": row.quantity, "currency": currency_of(row.columns), "underlying": underlying_of(row.columns)}
    return LinkedRow(row._replace(request=request), Link(previous_index=place, **link))


def _doubts(then: tuple[dt.date, str] | None, now: tuple[dt.date, str] | None, has_pairs: bool) -> Iterator[Notice]:
    if then and then == now:
        message = f"Both books are of {then[0]}, so no time passes. Check the valuation date of today's book."
        yield Notice(code="same_valuation_date", message=message)
    if not has_pairs:
        message = (
            "No trade is in both books under a label of its own, so nothing is explained. Head the ids `Trade ID`."
        )
        yield Notice(code="no_trades_matched", message=message)
