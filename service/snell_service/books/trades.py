"""The trades of a table as requests, with their positions and the columns that they carry."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, zip_longest
from operator import attrgetter
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, describe
from snell.intake.parsing import parse_request
from snell.spec import limits
from snell.spec.answers.jobs import Failure
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.requests.request import Request
from snell.spec.schema.faults import NOT_HERE
from snell_service.books.cells import Hints, Spelling, clean, is_empty, is_grouped, quoted
from snell_service.books.columns import COLUMNS, STORE_COLUMNS
from snell_service.books.currencies import MONEY_COLUMNS, Currency, add_currency_column, split_money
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
from snell_service.books.positions import size_faults
from snell_service.books.products import product_faults
from snell_service.books.readers import is_wordy, parts_of, words_of
from snell_service.books.row_cells import Block, RowCells
from snell_service.books.stores.rows import store_faults
from snell_service.books.stores.unread import unread_terms
from snell_service.books.table import Setting, Trade
from snell_service.books.values import CellValues
from snell_service.books.volumes import swing_doubts, unread_volumes

_OTHER_PAYOFFS = re.compile(
    r"digital|binary|straddle|strangle|barrier|knock.?(in|out)|(call |put )?spread|collar|quanto"
)
_LIKE_PERIODS = re.compile(r"^[@\[]|\b(min|max)")  # under `Period`, where `Periods` was meant
_WORDY_COLUMNS = {name for name, column in COLUMNS.items() if is_wordy(column.fields[0])}
_ROWS_AT_ONCE = 250
_DELIVERED = ("swing", "storage")
_STYLES = ("american", "european", "bermudan")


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
        self._market = market
        self.also_carried: set[Heading] = set()  # headings of fields whose cells go to the results too
        self.applied: set[tuple[int, Heading]] = set()  # the row and the heading of each setting that some row used
        self.noted: defaultdict[str, list[int]] = defaultdict(list)  # by a warning's code, the rows that it names
        self.has_added_currency = False
        self._schedules: dict[tuple[object, ...], BaseSchedule] = {}

    def rows(self) -> list[Row]:
        """A `Row` for each trade.

        Each stage runs over many rows before the next begins, which keeps its code in the processor's cache.
        """
        rows: list[Row] = []
        currencies: list[tuple[Currency, dict[str, str]]] = []
        for _, group in groupby(self._trades, lambda trade: id(trade.headings)):
            block = Block(under := list(group), self.spelling, self._market)
            for start in range(0, len(under), _ROWS_AT_ONCE):
                trades = under[start : start + _ROWS_AT_ONCE]
                sorted_out = list(map(block.cells_of, trades))
                drafts = [self._draft(cells.fields, cells.settings) for cells in sorted_out]
                for trade, cells, draft in zip(trades, sorted_out, drafts, strict=True):
                    rows.append(self._row(block, trade, cells, draft, len(rows)))
                    currencies.append((cells.currency, cells.carried))
            self.also_carried |= block.also_carried
            self._apply(block.applied)
        self.has_added_currency = add_currency_column(currencies)
        if self.has_added_currency:
            return [row._replace(columns=carried or None) for row, (_, carried) in zip(rows, currencies, strict=True)]
        return rows

    def _row(self, block: Block, trade: Trade, cells: RowCells, draft: Draft, index: int) -> Row:
        number = trade.line.number
        row = self._with_own_dates(cells, draft, index, number, block.has_trade_dates)
        if row.request and (faults := list(_contradictions(row.request, cells.others))):
            row = Row.of({"label": row.label}, faults, index, number)
        faults = _term_faults(trade, cells, draft)
        if cells.position.size or "multiplier" in draft.data["contract"]:
            faults += size_faults(draft.data["contract"], cells.position)
        if row.request:
            faults += block.liveness.faults(row.request.contract, cells.others, cells.position.quantity)
        if block.stand_ins:
            own = {heading.column: cell for heading, cell in cells.fields}
            faults += block.stand_ins.faults(cells.others, own, draft.data)
        if faults:
            row = Row.of({"label": row.label}, faults, index, number)._replace(faults=faults + row.faults)
        for code in (*cells.notes, *swing_doubts(draft.data, cells.position.quantity)) if row.request else ():
            self.noted[code].append(number)
        return Row(row.request, row.label, row.faults, cells.position.quantity, cells.carried or None)

    def _apply(self, settings: Iterable[Setting]) -> None:
        for setting in settings:
            self.applied.add((setting.row, setting.heading))

    def _draft(self, fields: list[tuple[Heading, str]], settings: list[Setting]) -> Draft:
        shared = [(each.heading, cell) for each in settings if not is_empty(cell := clean(each.cell))]
        return Draft(fields + shared, self._values)

    def _with_own_dates(self, cells: RowCells, draft: Draft, index: int, number: int, has_trade_date: bool) -> Row:
        """Validate the row, after dropping date columns that it cannot use, or taking its Trade date as its start."""
        if (given := draft.columns & {*DATE_COLUMNS}) and (unused := given & unusable_date_columns(draft.data)):
            fields = [each for each in cells.fields if each[0].column not in unused]
            settings = [each for each in cells.settings if each.heading.column not in unused]
            cells, draft = cells._replace(fields=fields, settings=settings), self._draft(fields, settings)
            self.noted["dates_not_used"] += [] if draft.faults else [number]
        if not (has_trade_date and (found := trade_date_cell(draft.data, cells.others))):
            return self._request(cells, draft, index, number)
        heading, cell = found
        started = cells._replace(fields=[*cells.fields, (Heading(heading.text, "field", "start_date"), cell)])
        if is_new_trade((from_then := self._draft(started.fields, started.settings)).data):
            return self._request(cells, draft, index, number)
        row = self._request(started, from_then, index, number)
        self.noted["trade_date_taken_as_start"] += [number] if row.request else []
        for fault in row.faults:
            if fault.get("column") in ("start_date", "past_fixings"):
                fault["detail"] += f". {quoted(heading.text)} was taken as the start; if it is not, add a `Start date`"
        return row

    def _validated(self, data: dict[str, Any], faults: list[Fault], index: int, number: int) -> Row:
        """`Row.of`, but rows with the same schedule share one, so that its dates are worked out and kept only once."""
        contract = data["contract"]
        written = contract["schedule"]
        # A swing or a store may change its schedule as it is validated, and a list cannot be a key.
        if faults or contract.get("type") in _DELIVERED or list in map(type, written.values()):
            return Row.of(data, faults, index, number)
        if known := self._schedules.get(key := tuple(written.items())):
            row = Row.of(data | {"contract": contract | {"schedule": known}}, [], index, number)
            if row.request:
                return row
        row = Row.of(data, [], index, number)  # faults are located in the data as it was written
        if row.request:
            self._schedules[key] = row.request.contract.schedule
        return row

    def _request(self, cells: RowCells, draft: Draft, index: int, number: int) -> Row:
        """Validate the draft, and name the column of each fault."""
        row, settings = self._validated(draft.data, cells.faults or draft.faults, index, number), cells.settings
        if not row.faults:
            self._apply(settings)
            if draft.thousands_inferred:
                self.noted["thousands_inferred"].append(number)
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
        self._apply(settings)
        return row


def _contradictions(request: Request, cells: Mapping[Heading, str]) -> Iterator[Fault]:
    """Yield a fault for each carried cell that describes another trade, such as `European` on an American row."""
    if cells:
        yield from unread_dates(request.contract, cells)
        yield from product_faults(request, cells)
    for heading, cell in cells.items():
        word = cell.lower()
        differs = _OTHER_PAYOFFS.fullmatch(word) or (word in _STYLES and word != request.contract.exercise.style)
        holds_periods = heading.text.lower() == "period" and _LIKE_PERIODS.search(word)
        if (differs or holds_periods) and not is_for_information(heading):
            detail = f"{quoted(cell)} is not what the row's fields describe. To carry it, start the heading with `Info`"
            yield Fault(pointer="", column=quoted(heading.text), detail=detail)


def _term_faults(trade: Trade, cells: RowCells, draft: Draft) -> list[Fault]:
    """The faults of a swing or a store whose cells seem to say something other than what would be priced."""
    contract = draft.data["contract"]
    if contract.get("type") not in _DELIVERED:
        return []
    above = [(each.heading, clean(each.cell)) for each in trade.settings.values() if each.heading.role == "doubtful"]
    unread = [
        *(each for each in cells.others.items() if each[0].role == "carried" or each[0].column in STORE_COLUMNS),
        *above,
    ]
    if contract["type"] == "swing":
        return list(unread_volumes(unread))
    headings = [*(heading for heading, _ in cells.fields), *(each.heading for each in cells.settings)]
    return [*unread_terms(unread), *store_faults(contract, headings, cells.others, cells.position.quantity)]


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
                elif heading.column in MONEY_COLUMNS or heading.role == "size":
                    yield from (split_money(clean(cell)).amount for cell in set(column))
                elif heading.role == "quantity" or (heading.role == "field" and COLUMNS[heading.column].shows_spelling):
                    yield from set(column)

    cells, delimiter = set(map(clean, set(evidence()))), trades[0].sheet.delimiter if trades else ""
    lists = [cell for cell in cells if not cell.replace(".", "", 1).isdigit() and not is_grouped(cell)]
    parts = cells | {part for cell in lists for part in parts_of(cell)}
    # In a comma-separated file, "99,5" may be a list of 99 and 5, so it is no evidence of a decimal comma.
    numbers = {part for part in parts if delimiter != "," or "," not in part or "." in part or part[:2] == "0,"}
    return Spelling(hints, delimiter, numbers, parts)
