"""Cells that hold several values, each of which is read as a cell of its own: periods, ratchets and the like."""

import re
from typing import Any, NamedTuple

from snell_service.books import indices, periods
from snell_service.books.cells import CellError, Spelling, number_readings
from snell_service.books.columns import COLUMNS, INVENTORY_COLUMNS
from snell_service.books.contents import content_wanted
from snell_service.books.entries import entries_in_cell
from snell_service.books.indices import ByName, Pairs
from snell_service.books.market import MarketTables, PartReader
from snell_service.books.readers import is_json
from snell_service.books.stores.amounts import Part, level_of
from snell_service.books.stores.days import dated_terms_of
from snell_service.books.stores.ratchets import ratchets_of
from snell_service.forms.catalog import RequestField

_SLOPE, _CORRELATION = COLUMNS["formula_slope"].fields[0], COLUMNS["index_correlation"].fields[0]


class Composite(NamedTuple):
    value: Any
    places: tuple[str, ...] = ()  # where each item of a list was written


def read_composite(
    field: RequestField, cell: str, spelling: Spelling, market: MarketTables, read: PartReader
) -> Composite | None:
    """None if this is an ordinary cell, or JSON."""
    kinds, table = field.shape.kinds, cell[1:] if cell[0] == "@" else None
    if is_json(cell):
        return None
    if field.name in INVENTORY_COLUMNS:
        is_share = (part := Part(cell, spelling)).in_percent and number_readings(cell)
        return Composite(level_of(part, read)) if is_share else None
    if field.store_notation == "ratchets":
        return None if number_readings(cell) else Composite(ratchets_of(field.name, cell, spelling, market, read))
    if field.store_notation:
        terms = dated_terms_of(field.name, cell, spelling, market, read)
        return Composite([term for _, term in terms], tuple(place for place, _ in terms))
    if "periods" in kinds:
        if table is None:
            headings = periods.TABLE_HEADINGS if "\t" in cell else periods.CELL_HEADINGS
            entries = entries_in_cell(cell, headings, "period", spelling)
        else:
            entries = market.entries(table, periods.TABLE_HEADINGS, periods.OWNER_HEADINGS)
        return Composite(periods.periods_of(entries, read), tuple(entry.place for entry in entries))
    if "indices" in kinds:
        if table is None:
            entries = entries_in_cell(cell, indices.HEADINGS, "name", spelling)
        else:
            entries = market.entries(table, indices.HEADINGS)
        return Composite(indices.indices_of(entries, read, table is not None))
    if field.name == "index_correlations":
        return _correlations(cell, spelling, read)
    if "by_name" not in kinds:
        return None
    if field.name == "formula_slopes":
        if (texts := indices.named_texts(cell.replace(":", "="))) is None:
            raise CellError("Give each slope after its index's name, such as gasoil=0.024; fuel_oil=0.027")
        return Composite(ByName([(name, read(_SLOPE, text, spelling)) for name, text in texts]))
    if table is not None and (columns := market.columns_of(table, content_wanted(field))):
        return Composite(ByName([(each.title, read(field, each, spelling)) for each in columns], is_shared=True))
    if texts := indices.named_texts(cell):
        return Composite(ByName([(name, read(field, text, spelling)) for name, text in texts]))
    return None


def _correlations(cell: str, spelling: Spelling, read: PartReader) -> Composite | None:
    if cell[0] == "@":
        raise CellError("Give these in the table of `indices`, in a column under each index's name, or write them here")
    if pairs := indices.named_pairs(cell):
        return Composite(Pairs([(one, other, read(_CORRELATION, text, spelling)) for one, other, text in pairs]))
    if number_readings(cell) and not re.search(r"\d\s+\d", cell):
        value = read(_CORRELATION, cell, spelling)
        return Composite([[1, value], [value, 1]])
    return None
