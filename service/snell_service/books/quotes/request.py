"""A request for a calibration, from files and options. Messages name the options as `snell calibrate` does."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, invalid
from snell.spec.calibration.request import parse_calibration
from snell_service.books.cells import Hints
from snell_service.books.quotes.calibration import FromTables, narrow
from snell_service.books.quotes.files import tables_in
from snell_service.books.workbook import is_workbook
from snell_service.inputs import strict_json
from snell_service.inputs.text import decode

# The place in a request of each option's value.
_POINTERS = {
    **{name: f"/{name}" for name in ("type", "valuation_date", "factors", "seasonal", "parameters", "max_seconds")},
    **{name: f"/market/{name}" for name in ("spot", "rate", "dividend_yield", "forward")},
    "since": "/history/since",
}
_FLAGS = {name: "--" + name.replace("_", "-") for name in _POINTERS} | {
    "valuation_date": "--date",
    "parameters": "--fix",
}


class Reading(NamedTuple):
    """The options that say how tables are read."""

    hints: Hints
    ignore: Sequence[str]
    only: Mapping[str, str]


def request_from(
    files: list[tuple[str, bytes]], options: dict[str, Any], reading: Reading, note: Callable[[str], object]
) -> dict[str, Any]:
    """A valid request. `files` are names with contents, and `options` replace the fields of a request in JSON.

    `note` is called with each sentence that says how a table was read.
    """
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    given |= {"seasonal": {}} if "seasonal" in given else {}
    texts = ["" if is_workbook(data) else decode(data, reading.hints.encoding).text for _, data in files]
    if any(text.lstrip().startswith("{") for text in texts):
        if len(files) > 1 or reading.ignore or reading.only or reading.hints.decimal or reading.hints.date_order:
            raise invalid("", "A request in JSON stands alone; drop the other files, and the options for tables")
        return _validated(_with_options(strict_json.parse(texts[0]), given), given, None)
    found = [tables_in(name, data, reading.hints) for name, data in files]
    tables = [table for its_tables, _ in found for table in its_tables]
    narrow(tables, reading.ignore, reading.only)
    source = FromTables(tables, _with_options({}, given))
    for line in (*(line for _, lines in found for line in lines), *source.notes):
        note(line)
    return _validated(source.request, given, source)


def _with_options(request: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in given.items():
        *outer, field = _POINTERS[name].split("/")[1:]
        holder = request.setdefault(outer[0], {}) if outer else request
        if isinstance(holder, dict):  # or else validation refuses it
            adds = name in ("parameters", "seasonal") and isinstance(holder.get(field), dict)
            holder[field] = holder[field] | value if adds else value
    return request


def _validated(request: dict[str, Any], given: Mapping[str, Any], source: FromTables | None) -> dict[str, Any]:
    def located(fault: Fault) -> Fault:
        for name in given:
            if f"{fault['pointer']}/".startswith(f"{_POINTERS[name]}/"):
                inner = fault["pointer"].removeprefix(_POINTERS[name]).replace("~1", "/").replace("/", " ", 1)
                detail = fault["detail"]
                detail = "This model has no use for it; drop it" if detail.startswith("Unknown field") else detail
                return Fault(pointer="", detail=f"{_FLAGS[name]}{inner}: {detail}")
        return source.located(fault) if source else fault

    try:
        parse_calibration(request)
    except InvalidRequestError as error:
        raise InvalidRequestError(map(located, error.errors)) from None
    return request
