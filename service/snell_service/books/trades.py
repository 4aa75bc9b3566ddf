"""The trades of a table as requests, with their positions and the columns that they carry."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import groupby, zip_longest
from operator import attrgetter
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, describe
from snell.intake.parsing import parse_request
from snell.spec import limits
from snell.spec.answers.jobs import Failure
from snell.spec.requests.request import Request
from snell.spec.schema.faults import NOT_HERE
from snell_service.books.banks import BANK_OF, settings_for_banks
from snell_service.books.cells import CellError, Hints, Spelling, Typed, clean, is_empty, is_grouped, quoted
from snell_service.books.columns import COLUMNS, STORE_COLUMNS
from snell_service.books.draft import Draft
from snell_service.books.headings import Heading, is_for_information
from snell_service.books.market import MarketTables
from snell_service.books.named_models import NamedModels
from snell_service.books.own_dates import (
    DATE_COLUMNS,
    is_new_trade,
    trade_date_cell,
    unread_dates,
    unusable_date_columns,
)
from snell_service.books.positions import signed_quantity
from snell_service.books.readers import is_flag, is_wordy, parts_of, plain_name, words_of
from snell_service.books.stores.rows import end_date_cell, store_faults
from snell_service.books.stores.unread import unread_terms
from snell_service.books.table import Setting, Trade
from snell_service.books.values import CellValues
from snell_service.books.volumes import unread_volumes

_OTHER_PAYOFFS = re.compile(
    r"digital|binary|straddle|strangle|barrier|knock.?(in|out)|(call |put )?spread|collar|quanto"
)
_LIKE_PERIODS = re.compile(r"^[@\[]|\b(min|max)")  # under `Period`, where `Periods` was meant
_WORDY_COLUMNS = {name for name, column in COLUMNS.items() if is_wordy(column.fields[0])}
# Earlier releases only carried these columns, so users' spreadsheets may rely on finding them in the results.
_ALSO_CARRIED = (*DATE_COLUMNS, "distribution")
_ROWS_AT_ONCE = 250
_type_named = lru_cache(maxsize=256)(plain_name)
_STYLES = ("american", "european", "bermudan")
# For a column such as `notional`, the contract types that read it. On any other row it is only carried.
_CONTRACTS_WITH_COLUMN = {
    name: {use.choices.get("/contract/type") for use in fields[0].uses}
    for name, (fields, *_) in COLUMNS.items()
    if fields[0].about.carried_elsewhere
}


class Row(NamedTuple):
    request: Request | None
    label: str | None
    faults: list[Fault]
    quantity: float | None = None
    columns: dict[str, str] | None = None

    @classmethod
    def of(cls, data: Any, faults: list[Fault], index: int, number: int) -> "Row":
        label = data.get("label") if isinstance(data, dict) else None
        label = label[: limits.LABEL].encode(errors="replace").decode() if isinstance(label, str) else None
        if not faults:
            try:
                return cls(parse_request(data), label, [])
            except InvalidRequestError as error:
                faults = error.errors
        for fault in faults:
            fault["row"], fault["pointer"] = number, f"/requests/{index}{fault['pointer']}"
        return cls(None, label, faults)

    def failure(self) -> Failure:
        return Failure(code="invalid_request", message="; ".join(map(describe, self.faults)), errors=self.faults)


class _Cells(NamedTuple):
    """One trade's cells, sorted by what they are for."""

    fields: list[tuple[Heading, str]]
    settings: list[Setting]  # those that apply to this row and give a field
    others: dict[Heading, str]  # the cells that are not fields, cleaned
    carried: dict[str, str]  # the text for the results, by heading
    quantity: float | None
    faults: list[Fault]


class TradeReader:
    def __init__(
        self,
        trades: Sequence[Trade],
        settings: Sequence[Setting],
        market: MarketTables,
        models: NamedModels,
        hints: Hints,
    ) -> None:
        self._trades, self.spelling = trades, _spelling(trades, settings, hints)
        self._values = CellValues(self.spelling, market, models)
        self._with_sides = {id(trade.headings) for trade in trades if _has_side(trade)}
        self._content = cache(lambda raw: "" if is_empty(cell := clean(raw)) else cell)
        self.also_carried: set[Heading] = set()  # headings of fields whose cells go to the results too
        self.applied: set[Setting] = set()  # the settings that some row used
        # The numbers of the rows that each warning names.
        self.in_thousands: list[int] = []  # an ambiguous number, such as 1.250, was read as 1250
        self.started_by_trade_date: list[int] = []  # the Trade date was taken as the start
        self.with_dates_unused: list[int] = []  # the Start date or the Frequency could not be used

    def rows(self) -> Iterator[Row]:
        """Yield a `Row` for each trade.

        Each stage runs over many rows before the next begins, which keeps its code in the processor's cache.
        """
        for start in range(0, len(self._trades), _ROWS_AT_ONCE):
            trades = self._trades[start : start + _ROWS_AT_ONCE]
            sorted_out = list(map(self._cells, trades))
            drafts = [self._draft(cells.fields, cells.settings) for cells in sorted_out]
            for index, (trade, cells, draft) in enumerate(zip(trades, sorted_out, drafts, strict=True), start):
                row = self._with_own_dates(cells, draft, index, trade.line.number)
                if row.request and (faults := list(_contradictions(row.request, cells.others))):
                    row = Row.of({"label": row.label}, faults, index, trade.line.number)
                if faults := _term_faults(trade, cells, draft):
                    row = Row.of({"label": row.label}, faults, index, trade.line.number)._replace(
                        faults=faults + row.faults
                    )
                yield Row(row.request, row.label, row.faults, cells.quantity, cells.carried or None)

    def _cells(self, trade: Trade) -> _Cells:
        number = trade.line.number
        if trade.headings is None:
            misplaced = Fault(pointer="", detail="This row stands above the header; move it below")
            return _Cells([], [], {}, {}, None, [misplaced])
        fields, carried, faults = [], {}, []
        others: dict[Heading, str] = {}
        for place, raw in enumerate(trade.line.cells):
            if not raw:
                continue
            heading = trade.headings[place] if place < len(trade.headings) else Heading("", "blank")
            if heading.role == "field" and COLUMNS[heading.column].is_text:
                fields += [(heading, text)] if (text := _shown(raw)) else []
            elif heading.role == "field":
                if cell := self._content(raw):
                    fields.append((heading, cell))
            elif heading.role != "blank":
                carried[heading.text] = _shown(raw)[: limits.LABEL].encode(errors="replace").decode()
                others[heading] = clean(raw)
            elif not is_empty(clean(raw)):  # a cell with no heading: the row's other cells may be shifted too
                stray = f"; check for a stray `{trade.sheet.delimiter}`" if trade.sheet.delimiter else "; give it one"
                faults = [
                    Fault(
                        pointer="", detail=f"{quoted(_shown(raw))} is in cell {place + 1}, which has no heading{stray}"
                    )
                ]
                break
        self.spelling.ambiguous.clear()
        try:
            quantity = signed_quantity(others, self.spelling, id(trade.headings) in self._with_sides)
        except CellError as error:
            quantity, faults = None, faults or [Fault(pointer="", column="quantity", detail=str(error))]
        if any(abs(chosen) > abs(other) for chosen, other in self.spelling.ambiguous):
            self.in_thousands.append(number)
        given = {heading.column for heading, _ in fields} if trade.settings else ()
        settings = [setting for name, setting in trade.settings.items() if name not in given]
        if not BANK_OF.keys().isdisjoint(trade.settings):
            settings = settings_for_banks(settings, fields)
        for setting in (each for each in settings if each.heading.role == "carried"):
            carried.setdefault(setting.heading.text, _shown(setting.cell)[:20].encode(errors="replace").decode())
            self.applied.add(setting)
        kind = _contract_type(fields, settings)
        foreign = [each for each in fields if _is_desks_own(*each, kind)]
        fields = [each for each in fields if each not in foreign]
        others |= {heading: cell for heading, cell in foreign if heading.column in STORE_COLUMNS}
        if kind != "storage":
            settings = [each for each in settings if each.heading.column not in STORE_COLUMNS]
        elif end := end_date_cell(fields, others):
            fields.append(end)
            settings = [each for each in settings if each.heading.column not in ("expiry", "maturity")]
        for heading, cell in [*foreign, *(each for each in fields if each[0].column in _ALSO_CARRIED)]:
            carried[heading.text] = _shown(cell)[: limits.LABEL].encode(errors="replace").decode()
            self.also_carried.add(heading)
        settings = [each for each in settings if each.heading.role == "field"]
        return _Cells(fields, settings, others, carried, quantity, faults)

    def _draft(self, fields: list[tuple[Heading, str]], settings: list[Setting]) -> Draft:
        shared = [(each.heading, cell) for each in settings if not is_empty(cell := clean(each.cell))]
        return Draft(fields + shared, self._values)

    def _with_own_dates(self, cells: _Cells, draft: Draft, index: int, number: int) -> Row:
        """Validate the row, after dropping date columns that it cannot use, or taking its Trade date as its start."""
        if (given := draft.columns & {*DATE_COLUMNS}) and (unused := given & unusable_date_columns(draft.data)):
            fields = [each for each in cells.fields if each[0].column not in unused]
            settings = [each for each in cells.settings if each.heading.column not in unused]
            cells, draft = cells._replace(fields=fields, settings=settings), self._draft(fields, settings)
            self.with_dates_unused.append(number)
        if not (cells.others and (found := trade_date_cell(draft.data, cells.others))):
            return self._request(cells, draft, index, number)
        heading, cell = found
        started = cells._replace(fields=[*cells.fields, (Heading(heading.text, "field", "start_date"), cell)])
        if is_new_trade((from_then := self._draft(started.fields, started.settings)).data):
            return self._request(cells, draft, index, number)
        row = self._request(started, from_then, index, number)
        self.started_by_trade_date += [number] if row.request else []
        for fault in row.faults:
            if fault.get("column") in ("start_date", "past_fixings"):
                fault["detail"] += f". {quoted(heading.text)} was taken as the start; if it is not, add a `Start date`"
        return row

    def _request(self, cells: _Cells, draft: Draft, index: int, number: int) -> Row:
        """Validate the draft, and name the column of each fault."""
        row, settings = Row.of(draft.data, cells.faults or draft.faults, index, number), cells.settings
        if not row.faults:
            self.applied.update(settings)
            if draft.thousands_inferred:
                self.in_thousands.append(number)
            return row
        for fault in row.faults:
            if (pointer := fault["pointer"].removeprefix(f"/requests/{index}")) and (
                column := draft.column_at(pointer)
            ):
                fault["column"], fault["detail"] = column, draft.located(pointer, fault["detail"])
        # A setting applies only to rows that have its field, so try again without those that this row refused.
        misplaced = {fault.get("column") for fault in row.faults if NOT_HERE in fault["detail"]}
        if len(fitting := [each for each in settings if each.heading.column not in misplaced]) < len(settings):
            return self._request(cells._replace(settings=fitting), self._draft(cells.fields, fitting), index, number)
        for fault in row.faults:
            if NOT_HERE in fault["detail"]:
                fault["detail"] += ". To carry the column as text, start its heading with `Info`"
        self.applied.update(settings)
        return row


def _contradictions(request: Request, cells: Mapping[Heading, str]) -> Iterator[Fault]:
    """Yield a fault for each carried cell that describes another trade, such as `European` on an American row."""
    if cells:
        yield from unread_dates(request.contract, cells)
    for heading, cell in cells.items():
        word = cell.lower()
        differs = _OTHER_PAYOFFS.fullmatch(word) or (word in _STYLES and word != request.contract.exercise.style)
        holds_periods = heading.text.lower() == "period" and _LIKE_PERIODS.search(word)
        if (differs or holds_periods) and not is_for_information(heading):
            detail = f"{quoted(cell)} is not what the row's fields describe. To carry it, start the heading with `Info`"
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)


def _contract_type(fields: list[tuple[Heading, str]], settings: list[Setting]) -> str:
    given = [cell for heading, cell in fields if heading.column == "type"]
    given = given or [clean(each.cell) for each in settings if each.heading.column == "type"]
    return _type_named(given[0]) if given else ""


def _is_desks_own(heading: Heading, cell: str, kind: str) -> bool:
    """Whether the cell is only text on this row, as a Notional beside a vanilla is, or a Distribution of Retail."""
    if heading.column == "distribution":
        return not is_flag(cell)
    return heading.column in _CONTRACTS_WITH_COLUMN and kind not in _CONTRACTS_WITH_COLUMN[heading.column]


def _term_faults(trade: Trade, cells: _Cells, draft: Draft) -> list[Fault]:
    """The faults of a swing or a store whose cells seem to say something other than what would be priced."""
    contract = draft.data["contract"]
    if contract.get("type") not in ("swing", "storage"):
        return []
    above = [(each.heading, clean(each.cell)) for each in trade.settings.values() if each.heading.role == "doubtful"]
    unread = [*cells.others.items(), *above]
    if contract["type"] == "swing":
        return list(unread_volumes(unread))
    headings = [*(heading for heading, _ in cells.fields), *(each.heading for each in cells.settings)]
    return [*unread_terms(unread), *store_faults(contract, headings, cells.others, cells.quantity)]


def _has_side(trade: Trade) -> bool:
    cells = zip(trade.headings or (), trade.line.cells, strict=False)
    return any(not is_empty(clean(cell)) for heading, cell in cells if heading.role == "side")


def _shown(cell: str) -> str:
    return cell.shown if isinstance(cell, Typed) else cell.strip()


def _spelling(trades: Sequence[Trade], settings: Sequence[Setting], hints: Hints) -> Spelling:
    """Infer the file's decimal mark and date order from its settings, quantities and fields."""

    def evidence() -> Iterator[str]:
        for setting in settings:
            yield from words_of(setting.cell) if setting.heading.column in _WORDY_COLUMNS else [setting.cell]
        for headings, under in groupby(trades, attrgetter("headings")):
            columns = zip_longest(*(trade.line.cells for trade in under), fillvalue="")
            for heading, column in zip(headings or (), columns, strict=False):
                if heading.column in _WORDY_COLUMNS:
                    yield from (word for cell in set(column) for word in words_of(clean(cell)))
                elif heading.role == "quantity" or (heading.role == "field" and COLUMNS[heading.column].shows_spelling):
                    yield from set(column)

    cells, delimiter = set(map(clean, set(evidence()))), trades[0].sheet.delimiter if trades else ""
    lists = [cell for cell in cells if not cell.replace(".", "", 1).isdigit() and not is_grouped(cell)]
    parts = cells | {part for cell in lists for part in parts_of(cell)}
    # In a comma-separated file, "99,5" may be a list of 99 and 5, so it is no evidence of a decimal comma.
    numbers = {part for part in parts if delimiter != "," or "," not in part or "." in part or part[:2] == "0,"}
    return Spelling(hints, delimiter, numbers, parts)
