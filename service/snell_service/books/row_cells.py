"""Sorts a trade's cells by what they are for: a field of its request, its position, or text to carry."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import zip_longest
from typing import NamedTuple

from snell.errors import Fault
from snell.spec import limits
from snell.spec.answers.groups import PRICE_CURRENCY, currency_code, currency_rank, underlying_of
from snell_service.books.banks import BANK_OF, settings_for_banks
from snell_service.books.cells import CellError, Spelling, Typed, clean, is_empty, quoted
from snell_service.books.columns import COLUMNS, STORE_COLUMNS
from snell_service.books.currencies import (
    MONEY_COLUMNS,
    Currency,
    currencies_in,
    currency_in_title,
    currency_named,
    format_currency,
    is_unit_column,
    may_show_currency,
    row_currency,
    split_money,
)
from snell_service.books.headings import RIGHTS, Heading, is_for_information, is_trade_date
from snell_service.books.liveness import Liveness
from snell_service.books.market import MarketTables
from snell_service.books.own_dates import DATE_COLUMNS
from snell_service.books.positions import Position, Positions, multiplier_is_size
from snell_service.books.readers import is_flag, plain_name
from snell_service.books.stand_ins import StandIns
from snell_service.books.stores.rows import end_date_cell
from snell_service.books.table import Setting, Trade
from snell_service.books.times_of_day import TIME_COLUMNS, has_time, split_times

Cell = tuple[Heading, str]

# Earlier releases only carried these columns, so users' spreadsheets may rely on finding them in the results.
_ALSO_CARRIED = (*DATE_COLUMNS, "distribution")
_NOT_VANILLA = re.compile(
    r"asian|averag|\bav(g|e)?\b|\bapo\b|swing|stor(age|e)|lookback|reset|repurchase|buy.?back|\basr\b"
)
_type_named = lru_cache(maxsize=256)(plain_name)
_CONTRACTS_OF = {
    name: {use.choices.get("/contract/type") for use in column.fields[0].uses} for name, column in COLUMNS.items()
}
# A column such as `notional` is read by some contract types. On any other row it is only carried.
_CARRIED_ELSEWHERE = {name for name, column in COLUMNS.items() if column.fields[0].about.carried_elsewhere}
# Options of an engine whose headings are common words. They are the desk's own on a row that names no engine.
_ENGINE_WORDS = {"order", "state", "level", "family", "basis"}
_MAY_BE_OWN = {*_CARRIED_ELSEWHERE, *_ENGINE_WORDS, "distribution", "surface"}
_NO_POSITION, _NO_CURRENCY = Position(), Currency()
_BLANK = Heading("", "blank")


class RowCells(NamedTuple):
    fields: list[Cell]
    settings: list[Setting]  # those that apply to this row and give a field
    others: dict[Heading, str]  # the cells that are not fields, cleaned
    carried: dict[str, str]  # the text for the results, by heading
    faults: list[Fault]
    position: Position = _NO_POSITION
    currency: Currency = _NO_CURRENCY
    notes: tuple[str, ...] = ()  # the codes of the warnings that should name this row


class Block:
    """The trades under one header. Their columns are surveyed first, so that each row gets only the checks it needs."""

    def __init__(self, trades: Sequence[Trade], spelling: Spelling, market: MarketTables) -> None:
        self._headings, self._spelling = trades[0].headings or [], spelling
        self._content = cache(lambda raw: "" if is_empty(cell := clean(raw)) else cell)
        # Each cell's heading, and for a field, what gives its content. Cells past the last heading have a blank one.
        blanks = [_BLANK] * (max(len(trade.line.cells) for trade in trades) - len(self._headings))
        self._readers = [
            (each, (_shown if COLUMNS[each.column].is_text else self._content) if each.role == "field" else None)
            for each in self._headings + blanks
        ]
        self.also_carried: set[Heading] = set()  # headings of fields whose cells go to the results too
        self.applied: set[Setting] = set()  # the settings that give no field, and that some row used
        columns: defaultdict[Heading, set[str]] = defaultdict(set)
        formats: set[str] = set()
        cells_by_column = zip_longest(*(trade.line.cells for trade in trades), fillvalue="")
        for heading, cells in zip(self._headings, cells_by_column, strict=False):
            if heading.role != "blank" and heading.column != "label":
                columns[heading] |= set(map(self._content, set(cells))) - {""}
                formats.update(() if trades[0].sheet.delimiter else map(format_currency, cells))
        for setting in trades[0].settings.values():
            columns[setting.heading].add(clean(setting.cell))
        self._positions, self.stand_ins = Positions(columns, spelling), StandIns(columns, market)
        self.liveness = Liveness(columns)
        self._survey_currencies(columns)
        self.has_trade_dates = any(is_trade_date(each.text) for each in columns)
        self._has_formats = any(formats)
        self._columns = {heading.column for heading, cells in columns.items() if cells and heading.role == "field"}
        self._has_times = any(any(map(has_time, columns[each])) for each in columns if each.column in TIME_COLUMNS)
        self._type_may_be_right = any(
            cell.lower() in RIGHTS for each in self._headings if each.column == "type" for cell in columns.get(each, ())
        )

    def _survey_currencies(self, columns: Mapping[Heading, set[str]]) -> None:
        self._named: set[Heading] = set()  # its cells name the currency of the row's prices
        self._signed: set[Heading] = set()  # its cells are prices, and they or the heading have a currency
        self._hinting: list[Heading] = []  # its cells are currencies or sums of money, such as premiums
        for heading, cells in columns.items():
            if heading.column in MONEY_COLUMNS or heading.role == "size" or heading.column == "multiplier":
                if heading.currency or any(map(currencies_in, cells)):
                    self._signed.add(heading)
            elif heading.role == "carried" and not is_for_information(heading):
                if (rank := currency_rank(heading.text)) == PRICE_CURRENCY or is_unit_column(heading.text):
                    self._named.add(heading)
                elif rank is None and may_show_currency(heading.text, cells):
                    self._hinting.append(heading)

    def cells_of(self, trade: Trade) -> RowCells:
        if trade.headings is None:
            return RowCells(
                [], [], {}, {}, [Fault(pointer="", detail="This row stands above the header; move it below")]
            )
        row = self._as_written(trade)
        if self._type_may_be_right:
            _move_right_from_type(row, trade.settings)
        if trade.settings:
            self._add_settings(row, trade.settings)
        notes = self._move_desks_own(row)
        for heading, cell in () if self._columns.isdisjoint(_ALSO_CARRIED) else row.fields:
            if heading.column in _ALSO_CARRIED:
                self._carry(row, heading, cell)
        position, currency = _NO_POSITION, _NO_CURRENCY
        self._spelling.ambiguous.clear()
        try:
            position = self._positions.of(row.others, (trade.sheet.name, trade.title))
        except CellError as error:
            _fail(row, "quantity", error)
        if self._spelling.ambiguous and any(abs(chosen) > abs(other) for chosen, other in self._spelling.ambiguous):
            notes += ("thousands_inferred",)
        if position.is_unvalued:
            notes += ("quantity_missing",)
        elif position.quantity and position.size is None and self._positions.has_sizes:
            notes += ("contract_size_assumed",)
        try:
            currency = self._currency(row, trade)
        except CellError as error:
            _fail(row, "currency", error)
        if self._signed or self._has_times:
            notes += self._split_cells(row)
        return RowCells(row.fields, row.settings, row.others, row.carried, row.faults, position, currency, notes)

    def _as_written(self, trade: Trade) -> RowCells:
        row = RowCells([], [], {}, {}, [])
        for place, (raw, (heading, read)) in enumerate(zip(trade.line.cells, self._readers, strict=False)):
            if not raw:
                continue
            if read:
                if cell := read(raw):
                    row.fields.append((heading, cell))
            elif heading.role != "blank":
                row.carried[heading.text] = _as_text(raw)
                row.others[heading] = clean(raw)
            elif not is_empty(clean(raw)):  # a cell with no heading: the row's other cells may be shifted too
                stray = f"; check for a stray `{trade.sheet.delimiter}`" if trade.sheet.delimiter else "; give it one"
                detail = f"{quoted(_shown(raw))} is in cell {place + 1}, which has no heading{stray}"
                row.faults.append(Fault(pointer="", detail=detail))
                break
        return row

    def _add_settings(self, row: RowCells, settings: Mapping[str, Setting]) -> None:
        """Give the row each setting that it leaves empty."""
        given = {heading.column for heading, _ in row.fields}
        for heading, cell in row.others.items():
            if not is_empty(cell):
                given.add("currency" if currency_rank(heading.text) == PRICE_CURRENCY else heading.role)
        given |= {"underlying"} if "underlying" in settings and underlying_of(row.carried) else set()
        unset = [setting for name, setting in settings.items() if name not in given]
        if not BANK_OF.keys().isdisjoint(settings):
            unset = settings_for_banks(unset, row.fields)
        for setting in unset:
            if setting.heading.role == "field":
                row.settings.append(setting)
            elif setting.heading.role != "doubtful":
                row.carried[setting.heading.text] = _as_text(setting.cell)
                row.others[setting.heading] = clean(setting.cell)
                self.applied.add(setting)

    def _move_desks_own(self, row: RowCells) -> tuple[str, ...]:
        """Take out of the fields each cell that means something else on this row, as a vanilla's Notional does."""
        if self._columns.isdisjoint(_MAY_BE_OWN) and "multiplier" not in self._columns:
            return ()
        given = {each.heading.column: clean(each.cell) for each in row.settings}
        given |= {heading.column: cell for heading, cell in row.fields}
        kind = _type_named(given.get("type", ""))
        for heading, cell in [each for each in row.fields if each[0].column in _MAY_BE_OWN]:
            if _is_desks_own(heading, cell, kind, given):
                row.fields.remove((heading, cell))
                row.others[heading] = cell
                self._carry(row, heading, cell)
        is_floating = given.get("strike", "floating").lower() == "floating"
        if "multiplier" in given and multiplier_is_size(given["multiplier"], kind, is_floating):
            self._move_multiplier(row)
        if kind != "storage":
            row.settings[:] = [each for each in row.settings if each.heading.column not in STORE_COLUMNS]
        elif end := end_date_cell(row.fields, row.others):
            row.fields.append(end)
            row.settings[:] = [each for each in row.settings if each.heading.column not in ("expiry", "maturity")]
        has_both = {"volume", "quantity"} <= {each.column or each.role for each in row.others}
        return ("volume_not_used",) if has_both else ()

    def _move_multiplier(self, row: RowCells) -> None:
        for heading, cell in [each for each in row.fields if each[0].column == "multiplier"]:
            row.fields.remove((heading, cell))
            row.others[heading._replace(role="size")] = cell
            self._carry(row, heading, cell)
        for setting in [each for each in row.settings if each.heading.column == "multiplier"]:
            row.settings.remove(setting)
            if not any(heading.role == "size" and not is_empty(cell) for heading, cell in row.others.items()):
                row.others[setting.heading._replace(role="size")] = clean(setting.cell)
                self._carry(row, setting.heading, setting.cell)
                self.applied.add(setting)

    def _carry(self, row: RowCells, heading: Heading, cell: str) -> None:
        row.carried[heading.text] = _as_text(cell)
        self.also_carried.add(heading)

    def _currency(self, row: RowCells, trade: Trade) -> Currency:
        titled = currency_in_title(trade.title) or currency_in_title(trade.sheet.name)
        if not (self._named or self._signed or self._hinting or self._has_formats or titled):
            return _NO_CURRENCY
        hinted = [
            currency_named(cell) or split_money(cell).currency for cell in map(row.others.get, self._hinting) if cell
        ]
        if self._has_formats:  # of the prices first, and then of carried sums
            raw = sorted(zip(self._headings, trade.line.cells, strict=False), key=lambda each: each[0].role != "field")
            hinted += [format_currency(cell) for _, cell in raw]
        return row_currency(self._stated_currencies(row), [titled, *hinted], row.carried)

    def _stated_currencies(self, row: RowCells) -> Iterator[tuple[str, str]]:
        for heading, cell in row.others.items():
            if heading in self._named and (currency := currency_named(cell)):
                yield heading.text, currency
            elif heading in self._named and not (is_empty(cell) or is_unit_column(heading.text)):
                yield heading.text, currency_code(cell)
        if not self._signed:
            return
        prices = [*row.fields, *((each.heading, clean(each.cell)) for each in row.settings)]
        reads_index = any(heading.column.startswith(("index", "indices", "formula")) for heading, _ in prices)
        prices = [
            each
            for each in prices
            if each[0] in self._signed and not (reads_index and each[0].column == "past_fixings")
        ]
        for heading, cell in [*prices, *(each for each in row.others.items() if each[0].role == "size")]:
            for currency in filter(None, (heading.currency, *sorted(currencies_in(cell)))):
                yield heading.text, currency

    def _split_cells(self, row: RowCells) -> tuple[str, ...]:
        """Take currencies out of prices, and times of day out of dates."""
        shared = [(each.heading, clean(each.cell)) for each in row.settings]
        cells = [
            (each, split_money(cell).amount if each in self._signed else cell) for each, cell in row.fields + shared
        ]
        is_time_dropped = False
        try:
            cells, is_time_dropped = split_times(cells) if self._has_times else (cells, False)
        except CellError as error:
            _fail(row, "expiry", error)
        own, added = len(row.fields), len(row.fields) + len(shared)
        row.fields[:] = cells[:own] + cells[added:]
        row.settings[:] = [
            each._replace(cell=cell) for each, (_, cell) in zip(row.settings, cells[own:added], strict=True)
        ]
        return ("time_of_day_not_used",) if is_time_dropped else ()


def _move_right_from_type(row: RowCells, settings: Mapping[str, Setting]) -> None:
    """Read Call or Put under Type as the right. With no other type, the row is a vanilla if nothing on it says more."""
    moved = [(heading, cell) for heading, cell in row.fields if heading.column == "type" and cell.lower() in RIGHTS]
    for heading, cell in moved:
        row.fields.remove((heading, cell))
        if not any(other.column == "right" and text[0].lower() == cell[0].lower() for other, text in row.fields):
            row.fields.append((heading._replace(column="right"), cell))
    columns = {heading.column for heading, _ in row.fields} | (settings.keys() & COLUMNS.keys())
    if moved and "type" not in columns:
        texts = [*row.others.values(), *(cell for heading, cell in row.fields if heading.column == "label")]
        has_other_terms = any(
            _CONTRACTS_OF[name].isdisjoint((None, "vanilla")) for name in columns - _MAY_BE_OWN - {"multiplier"}
        )
        if not has_other_terms and not _NOT_VANILLA.search(" ".join(texts).lower()):
            row.fields.append((moved[0][0], "vanilla"))


def _is_desks_own(heading: Heading, cell: str, kind: str, given: Mapping[str, str]) -> bool:
    if heading.column == "distribution":
        return not is_flag(cell)
    if heading.column == "surface":  # under a plain `Surface`, the name of one that is kept elsewhere
        return "quote" not in heading.text.lower() and cell[0].isalpha() and "\t" not in cell
    if heading.column in _ENGINE_WORDS:
        return given.get("engine", "auto").lower() == "auto" and not _is_engines_option(heading.column, cell)
    return kind not in _CONTRACTS_OF[heading.column]


def _is_engines_option(column: str, cell: str) -> bool:
    return plain_name(cell) in COLUMNS[column].fields[0].shape.words


def _fail(row: RowCells, column: str, error: CellError) -> None:
    """Only the first fault is kept, since a later one may follow from it."""
    if not row.faults:
        row.faults.append(Fault(pointer="", column=column, detail=str(error)))


def _shown(cell: str) -> str:
    return cell.shown if isinstance(cell, Typed) else cell.strip()


def _as_text(cell: str) -> str:
    return _shown(cell)[: limits.LABEL].encode(errors="replace").decode()
