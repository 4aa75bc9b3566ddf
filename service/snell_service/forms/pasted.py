"""Rewrites what was typed or pasted in a field as a book's cell, so that one reader serves the page and books."""

import re

from snell_service.books.cells import (
    CellError,
    Hints,
    Spelling,
    clean,
    date_readings,
    is_plain,
    number_readings,
    quoted,
)
from snell_service.books.columns import letters
from snell_service.books.contents import content_named, content_wanted
from snell_service.books.entries import entries_in_cell, within
from snell_service.books.pillars import is_pillar, product_reading, tenor_reading
from snell_service.books.quotes.grids import is_axis
from snell_service.books.readers import is_json, items
from snell_service.books.series import PILLAR_UNIT
from snell_service.forms.catalog import RequestField

_FACTOR_HEADINGS = {
    letters(heading): name
    for name, others in {
        "volatility": ["vol"],
        "reversion": ["mean reversion", "kappa"],
        "peak": ["seasonal peak"],
        "loading": [],
    }.items()
    for heading in (name, *others)
}
# Headings over numbers that look like a curve's, but are in another unit or of another thing.
_OTHER_VALUES = re.compile(
    r"\b(bps?|basis points?|discount factors?|dfs?|variance|var|volume|turnover)\b", re.IGNORECASE
)
_OTHER_PILLARS = re.compile(r"\b(strikes?|deltas?|moneyness)\b", re.IGNORECASE)
# By what a field holds, what else its values may be headed: a dividend yield is a rate, and a past spot is a fixing.
_ALSO_HEADED = {
    "history": ("spot",),
    "forward": ("spot",),
    "rate": ("spot",),
    "yield": ("dividends", "rate"),
    "volatility": ("surface",),
}


def is_sheet(field: RequestField, text: str, *, has_named_indices: bool) -> bool:
    """Whether this range is to be read as a book's market sheet is.

    That is so for a surface's grid, and for prices among other columns, as a downloaded history has them.
    """
    header, *body = rows_of(text) or [[]]
    if len(header) < 3 or not body:
        return False
    if "quotes" in field.shape.kinds:
        return _is_header(header[:1]) and any(map(is_axis, header[1:]))
    is_by_name = has_named_indices and "by_name" in field.shape.kinds
    return content_wanted(field) in ("history", "forward") and _is_header(header) and not is_by_name


def as_cell(field: RequestField, text: str, *, has_named_indices: bool) -> str:
    """A range, down or across, becomes a list such as `1:30|2:35`."""
    kinds, rows = field.shape.kinds, rows_of(text)
    if field.in_percent and is_json(text.lstrip()):
        raise CellError("JSON holds decimals, and this field is in %; clear it, and fill in its table")
    if field.pointer.endswith("surface/times"):
        return "|".join(
            f"{tenor.years:.10g}" if (tenor := tenor_reading(each)) else each for each in items(text.replace("\t", "|"))
        )
    if field.name == "maturity" and date_readings(text) and not number_readings(text):
        raise CellError("This takes years. For a date, set Fixings to Business days")
    if "factors" in kinds and "\t" in text and _is_header(rows[0]):
        return _factor_lines(text)
    if field.name == "formula_slopes" and "\t" in text:
        return "\n".join("=".join(row) for row in rows[_is_header(rows[0][1:]) :] if any(row))
    if "by_name" in kinds and "=" in text:
        return clean(text)
    if "by_name" in kinds and has_named_indices and len(rows) > 1 and len(rows[0]) > 1 and _is_header(rows[0][:1]):
        return _by_name(rows)
    if not kinds & {"list", "curve", "amounts", "months"} or re.match(r"\s*[\[{]", text) or sum(map(len, rows)) < 2:
        return clean(text)
    return _as_list(field, rows)


def rows_of(text: str) -> list[list[str]]:
    return [list(map(clean, line.split("\t"))) for line in text.strip("\r\n ").splitlines()]


def _is_header(cells: list[str]) -> bool:
    return not re.search(r"\d", "".join(cells))


def _factor_lines(text: str) -> str:
    """A table of factors as lines such as `10 0 peak=2027-02-01`."""
    lines = []
    for entry in entries_in_cell(text, _FACTOR_HEADINGS, "volatility", Spelling(Hints(), "", (), ())):
        with within(entry.place):
            cells = {name: cell for name, (cell, _) in entry.parts(_FACTOR_HEADINGS).items()}
            if "volatility" not in cells:
                raise CellError("The factor has no volatility; fill it in")
        start = f"{cells.pop('volatility')} {cells.pop('reversion', 0)}"
        lines.append(" ".join([start, *(f"{name}={cell}" for name, cell in cells.items())]))
    return "\n".join(lines)


def _by_name(rows: list[list[str]]) -> str:
    """A table with a column for each index, as a line for each, such as `gasoil=Jun-27:700|Jul-27:690`."""
    (_, *names), *body = rows
    if any(any(row[1 + len(names) :]) for row in body) or not all(names):
        raise CellError("Head each column with its index's name")
    return "\n".join(
        f"{name}=" + "|".join(f"{row[0]}:{row[column]}" for row in body if any(row[column : column + 1]))
        for column, name in enumerate(names, 1)
    )


def _as_list(field: RequestField, rows: list[list[str]]) -> str:
    if any(len(row) > 1 for row in rows):  # beside pillars, an empty line or column hides no missing value
        rows = [row for row in rows if any(row)]
        filled = {column for row in rows for column, cell in enumerate(row) if cell}
        rows = [[cell for column, cell in enumerate(row) if column in filled] for row in rows]
    if not rows:
        return ""
    if not all(map(all, rows)) or len(set(map(len, rows))) > 1:
        raise CellError("The range has an empty cell; fill it in, or remove its line")
    rows = _as_columns(rows, takes_list="list" in field.shape.kinds)
    if len(rows) > 1 and _is_header(rows[0][-1:]):
        _check_headings(field, rows[0])
        unit, rows = PILLAR_UNIT.search(rows[0][0]), rows[1:]
        if unit and len(rows[0]) == 2:
            rows = [[pillar + unit[1][0] if is_plain(pillar) else pillar, value] for pillar, value in rows]
    cell = "|".join(":".join(row) for row in rows)
    return f"{cell}|" if len(rows) == 1 else cell  # a trailing bar marks a list of one item


def _check_headings(field: RequestField, header: list[str]) -> None:
    """Refuse a range whose headings say that it was pasted in the wrong field, as discount factors under Rate are."""
    if len(header) > 1 and _OTHER_PILLARS.search(header[0]):
        raise CellError(f"The first column is headed {quoted(header[0])}, but this field takes values by date or time")
    wanted, named = content_wanted(field), content_named(header[-1])
    if wanted == "dividends" and re.search(r"%|\byield", header[-1], re.IGNORECASE):
        named = "yield"
    if wanted and (_OTHER_VALUES.search(header[-1]) or named not in (None, wanted, *_ALSO_HEADED.get(wanted, ()))):
        takes = field.name.replace("_", " ") + ", in %" * field.in_percent
        raise CellError(
            f"The values are headed {quoted(header[-1])}, but this field takes the {takes}. "
            "If they are right, paste them without the heading"
        )


def _as_columns(rows: list[list[str]], takes_list: bool) -> list[list[str]]:
    """Transpose a range if need be, so that it is a column of values, or one of pillars and one of values."""
    first, across = rows[0], [list(column) for column in zip(*rows, strict=True)]
    if len(first) > 2 < len(rows):
        raise CellError(f"The range has {len(first)} columns; paste only the dates or times, and one column of values")
    if len(first) > 2:
        if len(rows) == 2 and _is_header(first):
            raise CellError(f"The range has {len(first)} columns; paste only the dates or times, and one of values")
        return across
    if len(rows) == 1 and takes_list and all(map(number_readings, first)):
        return across
    if len(rows) == len(first) == 2:
        if product_reading(first[1]) or (is_pillar(first[1]) and not number_readings(first[1])):
            return across
        a, b, c = (next(iter(number_readings(cell).values()), None) for cell in (*first, rows[1][0]))
        if a is not None and b is not None and c is not None and a < b < c and "%" not in first[1]:
            raise CellError("These four numbers can be read down or across; copy a row of headings with them")
    return rows
