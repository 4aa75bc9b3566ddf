"""How a cell becomes a value. A field's shape and unit pick its reader.

Readers are built from each other. `_curve_or(read, ...)` reads a curve if the cell looks like one, and otherwise passes
the cell to `read`. The other functions that end in `_or` work in the same way.
"""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from snell.errors import InvalidRequestError
from snell.spec.schema.shapes import Shape
from snell_service.books.cells import CellError, Spelling, date_readings, is_empty, is_grouped, number_readings, quoted
from snell_service.books.pillars import Pillar, curve_of, read_pillar
from snell_service.forms.catalog import RequestField
from snell_service.inputs import strict_json

Reader = Callable[[str, Spelling], Any]
_FACTOR_WORDS = re.compile(r"\b(?:seasonal[ _])?(peak|loading)\b\s*[=:]?", re.IGNORECASE)

YES, _NO = {"true", "yes", "y", "1", "wahr", "vrai"}, {"false", "no", "n", "0", "falsch", "faux"}


class Points(NamedTuple):
    """A curve or a history as written. What its pillars mean depends on the row."""

    pillars: list[Pillar]
    values: list[float]


def plain_name(text: str) -> str:
    """`Moving Average`, `moving-average` and `MovingAverage` all give `moving_average`."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", text).lower()).strip("_")


def _name(cell: str, _: Spelling) -> str:
    return plain_name(cell)


def as_written(cell: str, _: Spelling) -> str:
    return cell


def _code_of(field: RequestField) -> Reader:
    """A reader for a code such as XNYS or ACT/360, in any letter case and with any spaces."""
    words = field.about.offers() if field.about.offers else field.shape.words
    known = {word.upper(): word for word in words} | dict(field.about.spellings)

    def read_code(cell: str, _: Spelling) -> str:
        code = cell.upper().replace(" ", "").replace("ACTUAL", "ACT")
        return known.get(code, code)

    return read_code


def is_flag(cell: str) -> bool:
    return cell.lower() in YES | _NO


def _flag(cell: str, _: Spelling) -> bool:
    if not is_flag(cell):
        raise CellError(f"{quoted(cell)} is neither true nor false; write one of them")
    return cell.lower() in YES


def _fraction(cell: str, spelling: Spelling) -> float:
    return float(spelling.number(cell) / (100 if spelling.percent and "%" not in cell else 1))


def _number(cell: str, spelling: Spelling) -> int | float:
    if "%" in cell or spelling.percent:
        raise CellError(f"{quoted(cell)} is a percentage, but this column holds an amount; write the amount")
    value = spelling.number(cell)
    return int(value) if value == value.to_integral_value() and abs(value) < 2**64 else float(value)


def _date(cell: str, spelling: Spelling) -> str:
    return spelling.date(cell).isoformat()


def _number_or_date(cell: str, spelling: Spelling) -> int | float | str:
    """Steps and years never exceed 10,000, so a larger whole number is a date: 20270304, or a serial number."""
    return _date(cell, spelling) if date_readings(cell) or not number_readings(cell) else _number(cell, spelling)


def _name_or(read: Reader) -> Reader:
    return lambda cell, spelling: plain_name(cell) if cell.replace("_", "").isalpha() else read(cell, spelling)


def items(cell: str) -> list[str]:
    """The items of a list. It is split at bars, semicolons and line breaks if it has any, and otherwise at spaces."""
    cell = cell.strip("[]")
    parts = re.split(r"[|;\n]", cell) if re.search(r"[|;\n]", cell) else re.split(r",?\s+", cell)
    return [part.strip() for part in parts if part.strip()]


def parts_of(cell: str) -> set[str]:
    """The single numbers and dates in a cell, which show how its file writes them."""
    if is_grouped(cell) or date_readings(cell):  # the `4.` of 4. Mar 2027 shows no decimal point
        return {cell}
    return {part.strip() for item in items(_FACTOR_WORDS.sub("=", cell)) for part in re.split("[:=]", item)}


def is_wordy(field: RequestField) -> bool:
    """Whether its cells mix headings with values."""
    return bool(field.shape.kinds & {"periods", "indices", "quotes"}) or field.store_notation in ("limits", "outages")


def words_of(cell: str) -> list[str]:
    """The words of a cell of periods or the like, among which are its numbers and dates. JSON has its own rules."""
    return [] if is_json(cell) else [word.rstrip(",") for word in re.split(r"[\s;]+", cell)]


def _list_of(read: Reader) -> Reader:
    def read_list(cell: str, spelling: Spelling) -> list[Any]:
        if read in (_date, _number_or_date) and date_readings(cell):
            return [read(cell, spelling)]
        parts = items(cell)
        if read is _name:
            parts = [name for part in parts for name in part.split(",")]
        elif len(parts) == 1 and "," in cell and spelling.mark != "comma":
            raise CellError(f"The commas in {quoted(cell)} are ambiguous; separate the items with | or spaces")
        return [read(part, spelling) for part in parts]

    return read_list


def _curve_or(read: Reader, number: Reader) -> Reader:
    """A reader for a curve, such as `0.5:3% | 1:3.2%`, `3M:3%` or `2027-06-30:3%`. Other cells go to `read`."""

    def read_curve(cell: str, spelling: Spelling) -> Any:
        if ":" not in cell:
            return read(cell, spelling)
        pillars = [part.rpartition(":") for part in items(re.sub(r"\s*:\s*", ":", cell))]
        if crowded := [each for each in pillars if ":" in each[0] and "00:00" not in each[0]]:
            raise CellError(f"{quoted(''.join(crowded[0]))} has more than one value; give each pillar one")
        return Points(
            [read_pillar(each[0], spelling) for each in pillars], [number(each[2], spelling) for each in pillars]
        )

    return read_curve


def _number_or(read_list: Reader, number: Reader) -> Reader:
    """A reader for a field that is a number or a list. `0.5` is the number, and `[0.5]` or `0.5|` is a list of one."""
    return lambda cell, spelling: (number if number_readings(cell) or items(cell) == [cell] else read_list)(
        cell, spelling
    )


def _json(cell: str, _: Spelling) -> Any:
    try:
        return strict_json.parse(cell)
    except InvalidRequestError as error:
        raise CellError(f"Write this cell as in a JSON request. {error.errors[0]['detail']}") from None


def _undated(cell: str, _: Spelling) -> Any:
    raise CellError(f"{quoted(cell)} has no date; write pairs, such as 0.5:1.25, 2027-06-15:1.25 or Jun-27:80")


def _matrix(number: Reader, cell: str, spelling: Spelling) -> list[list[Any]]:
    """Rows of numbers, such as `34% 30%; 33% 29%`. A row ends at a semicolon or a line break."""
    rows = (row.replace("\t", "|") for row in re.split(r"[;\n]", cell) if row.strip())
    return [[number(each, spelling) for each in items(row)] for row in rows]


def _grid(number: Reader, cell: str, spelling: Spelling) -> list[list[Any]]:
    """A surface's rows, as in `_matrix`. A dash, or a blank between tabs or bars, is a missing quote."""
    rows = [row.strip(" \r[]|") for row in re.split(r"[;\n]", cell) if row.strip()]
    cells = [re.split(r"[\t|]", row) if re.search(r"[\t|]", row) else items(row) for row in rows]
    if "\t" in cell and len(cells) > 1:  # blanks at the very end of a pasted range were trimmed with its line break
        cells[-1] += [""] * (len(cells[-2]) - len(cells[-1]))
    return [[None if is_empty(each.strip()) else number(each.strip(), spelling) for each in row] for row in cells]


def _factors(number: Reader, cell: str, spelling: Spelling) -> list[dict[str, Any]]:
    """A row for each factor, with its volatility or a curve of them, and then its reversion: `120% 30; 35% 0`.

    A row may end in `peak=2027-02-01`, or in a loading such as `loading=Jan-27:1|Feb-27:-0.5`.
    """
    factors = []
    for line in filter(str.strip, re.split(r"[;\n]", cell)):
        start, *named = _FACTOR_WORDS.split(line)
        row = re.sub(r"\s*([:|%])\s*(?=\S*:)|\s+(?=%)|(?<=:)\s+", r"\1", start).split()
        if not row:
            raise CellError(f"{quoted(line.strip())} has no volatility; write a factor as 10% 0 peak=2027-02-01")
        reversion = _number(row.pop(), spelling.in_percent(False)) if len(row) > 1 and ":" not in row[-1] else 0
        volatility = _curve_or(number, number)(" ".join(row), spelling)
        if isinstance(volatility, Points):
            volatility = curve_of(*volatility, None, holds_all_month=False)
        factors.append({"volatility": volatility, "reversion": reversion} | _peak_or_loading(named, spelling))
    return factors


def _peak_or_loading(named: list[str], spelling: Spelling) -> dict[str, Any]:
    """The fields at the end of a factor's row. `named` is empty, or a word and the text after it."""
    if not named:
        return {}
    if len(named) > 2 or not named[1].strip():
        raise CellError("End a factor with one peak or one loading, such as peak=2027-02-01 or loading=0:1|0.5:-1")
    word, text = named[0].lower(), named[1].strip()
    if word == "peak":
        return {"seasonal_peak": _date(text, spelling)}
    text, is_flat = re.subn(r"(?i)\s+flat$", "", text)
    loading = _curve_or(_number, _number)(text, spelling.in_percent(False))
    if not isinstance(loading, Points):
        return {"loading": loading}
    curve = curve_of(*loading, None, holds_all_month=True)
    return {"loading": curve | {"interpolation": "flat"} if is_flat else curve}


def _spot_moves(number: Reader, cell: str, spelling: Spelling) -> list[dict[str, Any]]:
    return [{"label": f"spot {100 * move:+g} %", "spot": move} for move in _list_of(number)(cell, spelling)]


_SHORT_FOR_JSON = {"matrix": _matrix, "factors": _factors, "scenarios": _spot_moves}


def is_json(cell: str) -> bool:
    return re.match(r"\{|\[\s*[\[{]", cell) is not None


def _json_or(read: Reader) -> Reader:
    return lambda cell, spelling: (_json if is_json(cell) else read)(cell, spelling)


def _respelt(read: Reader, spellings: Mapping[str, str]) -> Reader:
    known = {plain_name(other): value for other, value in spellings.items()}
    return lambda cell, spelling: known.get(plain_name(cell)) or read(cell, spelling)


def _scalar(shape: Shape, number: Reader) -> Reader:
    if "date" in shape.kinds:
        return _number_or_date if "number" in shape.kinds else _date
    if "flag" in shape.kinds:
        return _flag
    return number if shape.kinds else _name


def number_reader(field: RequestField) -> Reader:
    return _fraction if field.unit and field.unit.is_fraction else _number


def reader_of(field: RequestField) -> Reader:
    """The reader for a field's cells.

    The reader of each kind of value falls back on the simpler ones. So if a field comes to accept a curve as well as a
    number, its old cells are still read as before.
    """
    shape = field.shape
    number = number_reader(field)
    if field.role == "switch":
        return _flag
    if field.about.offers or not all(word.islower() for word in shape.words):
        return _code_of(field)
    if shape.kinds == {"text"}:
        return as_written
    if "json" in shape.kinds and shape.kinds <= {"json", "periods", "indices", "by_name", "quotes"}:  # see values.py
        return _json
    if field.pointer.endswith("/surface/values"):
        return _json_or(partial(_grid, number))
    if short := next((read for kind, read in _SHORT_FOR_JSON.items() if kind in shape.kinds), None):
        return _json_or(partial(short, number))
    if shape.kinds & {"amounts", "months"}:
        return _json_or(_curve_or(_undated, number))
    read = _scalar(shape, number)
    if shape.item:
        read_list = _list_of(_scalar(shape.item, number))
        read = _number_or(read_list, read) if "number" in shape.kinds else read_list
    if "curve" in shape.kinds:
        read = _curve_or(read, number)
    if "json" in shape.kinds:
        read = _json_or(read)
    if shape.words and shape.kinds:
        read = _name_or(read)
    return _respelt(read, field.about.spellings) if field.about.spellings else read
