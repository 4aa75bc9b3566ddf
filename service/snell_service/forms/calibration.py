"""The page's form for a calibration. It takes what `snell calibrate` takes, and reads it in the same way."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError
from snell.spec.schema import units
from snell_service.books.cells import CellError, Spelling, clean, number_readings, quoted
from snell_service.books.entries import entries_in_cell, within
from snell_service.books.quotes.request import Reading, request_from
from snell_service.forms.doubts import DOUBTED_BY_UNIT, doubt
from snell_service.forms.pasted import rows_of
from snell_service.forms.tables import Column, table
from snell_service.forms.ticket import hints_in, spelling_of, with_browser_mark
from snell_service.inputs.presets import calibration_examples

_RATES = ("rate", "dividend_yield")
_TABLES = {"surface": "The table of options", "options": "The table of options", "forward": "The table of forwards"}
_BOUNDS = {"parameter": "name", "fixedat": "value", "min": "min", "max": "max"}


class Fitting(NamedTuple):
    request: dict[str, Any] | None
    faults: list[Fault]
    doubts: list[Fault]
    notes: list[str]  # how the tables were read
    options: dict[str, Any]  # the single numbers and dates, as they were read


def _control(name: str, label: str, models: str = "", **more: Any) -> dict[str, Any]:
    """`models` are those that it is shown with; by default all."""
    tests = [{"id": "fit-type", "test": "is", "values": models.split()}] if models else []
    typed = {"type": "area" if "table" in more else "text", "kinds": ()}
    kind = {} if "options" in more or "type" in more else typed
    return {"id": f"fit-{name}", "key": name, "path": name, "label": label, "when": [tests], **kind, **more}


@cache
def calibration_form() -> list[dict[str, Any]]:
    share, gas = partial(_control, models="heston bates"), partial(_control, models="multi_factor")
    expiry, volatility = Column("Expiry", example="e.g. 3M"), Column("Volatility %", "Volatility, %")
    of_share = table("grid", [expiry, Column("Strike"), volatility], is_always_open=True)
    of_gas = [Column("Delivery", example="e.g. Q1-28"), Column("Expiry", holds_dates=True), volatility]
    bounds = [
        Column("Parameter", example="e.g. reversion"),
        Column("Fixed at"),
        Column("Min", "Or at least"),
        Column("Max", "At most"),
    ]
    groups = {
        "Model": [
            _control(
                "type",
                "Model to fit",
                options=[("heston", "Heston"), ("bates", "Bates"), ("multi_factor", "Gas factors")],
            ),
            gas("factors", "Factors", options=[(count, count) for count in "123"], start="2"),
            gas("seasonal", "The last is seasonal", type="checkbox"),
        ],
        "Market": [
            _control("valuation_date", "Day of the quotes", blank="e.g. 4-Mar-27"),
            share("spot", "Spot"),
            _control("rate", "Rate, %", percent=True),
            share("dividend_yield", "Dividend yield, %", percent=True),
            gas("forward", "Forward", table=table("rows", [Column("Delivery", example="e.g. Q1-28"), Column("Price")])),
        ],
        "Quotes": [
            share(
                "surface", "Options: paste a list, or a grid with its strikes and expiries", table=of_share, wide=True
            ),
            gas(
                "options",
                "At-the-money options on futures",
                table=table("rows", of_gas, is_always_open=True),
                wide=True,
            ),
            _control("files", "Or files of quotes or past prices, in CSV or Excel", type="file", wide=True),
            gas("since", "Use past prices since", blank="the first"),
            _control("ignore", "Columns to leave out", blank="e.g. Weight; Ticker"),
            _control("only", "Only rows with", blank="e.g. Ticker=SPX"),
        ],
        "Parameters": [
            _control("parameters", "Fix or bound some", table=table("rows", bounds), wide=True, blank="none")
        ],
    }
    return [{"name": name, "fields": fields} for name, fields in groups.items()]


@cache
def calibration_presets() -> dict[str, dict[str, str]]:
    """The examples, as the texts of the form's fields."""
    return {label: _as_texts(request) for label, request in calibration_examples().items()}


def _as_texts(request: dict[str, Any]) -> dict[str, str]:
    def in_percent(value: float | None) -> str:
        return "" if value is None else f"{100 * value:.6g}"

    texts = {name: in_percent(value) if name in _RATES else str(value) for name, value in request["market"].items()}
    texts |= {name: request[name] for name in ("type", "valuation_date") if name in request}
    tables: dict[str, list[list[Any]]] = {}
    if surface := request.get("surface"):
        body = [[time, *map(in_percent, row)] for time, row in zip(surface["times"], surface["values"], strict=True)]
        tables["surface"] = [["Years \\ Strike", *surface["strikes"]], *body]
    if options := request.get("options"):
        body = [[each["delivery"], each["expiry"], in_percent(each["volatility"])] for each in options]
        tables["options"] = [["Delivery", "Expiry", "Volatility %"], *body]
    if fixed := request.get("parameters"):
        tables["parameters"] = [["Parameter", "Fixed at"], *map(list, fixed.items())]
    return texts | {name: "\n".join("\t".join(map(str, row)) for row in rows) for name, rows in tables.items()}


def read_calibration(texts: Mapping[str, str], files: list[tuple[str, bytes]]) -> Fitting:
    """`texts` is keyed by `/` and the field's name. `files` are names with contents."""
    hints, given = hints_in(texts), {pointer[1:]: text for pointer, text in texts.items()}
    pasted = [(title, given.pop(name).encode()) for name, title in _TABLES.items() if "\t" in given.get(name, "")]
    own = {cell for name in _READERS.keys() & given.keys() for row in rows_of(given[name]) for cell in row}
    spelling, options, faults = (
        spelling_of(hints, with_browser_mark(own, texts)),
        {"type": given.get("type"), "seasonal": "seasonal" in given},
        [],
    )
    for name in given.keys() & {"surface", "options"}:
        faults.append(Fault(pointer=f"/{name}", detail="Paste a range from a spreadsheet, or fill in the table"))
    for name in (name for name in _READERS if name in given):
        try:
            options[name] = _READERS[name](given[name] if "\t" in given[name] else clean(given[name]), spelling)
        except CellError as error:
            faults.append(Fault(pointer=f"/{name}", detail=str(error)))
    ignore, only = _listed(given.get("ignore", "")), [each.partition("=") for each in _listed(given.get("only", ""))]
    if not all(value for _, _, value in only):
        faults.append(Fault(pointer="/only", detail="Write a heading and a value, such as Ticker=SPX"))
    if not (pasted or files or faults):
        where = "/options" if options["type"] == "multi_factor" else "/surface"
        faults.append(Fault(pointer=where, detail="Paste the quotes here, or choose a file"))
    request, notes = None, list[str]()
    try:
        reading = Reading(hints, ignore, {heading.strip(): value.strip() for heading, _, value in only})
        request = None if faults else request_from([*pasted, *files], options, reading, notes.append)
    except InvalidRequestError as error:
        faults += error.errors
    return Fitting(request, faults, _doubts(given, options), notes, options)


def _doubts(given: Mapping[str, str], options: Mapping[str, Any]) -> list[Fault]:
    bare = [name for name in _RATES if name in options and "%" not in given[name]]
    found = {name: doubt([options[name]], DOUBTED_BY_UNIT[units.RATE]) for name in bare}
    return [Fault(pointer=f"/{name}", detail=message) for name, message in found.items() if message]


def _listed(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]


def _amount(cell: str, spelling: Spelling) -> float:
    if "%" in cell and number_readings(cell):
        raise CellError(f"{quoted(cell)} is a percentage; type the amount")
    return _number(cell, spelling)


def _number(cell: str, spelling: Spelling) -> float:
    if abs(value := spelling.number(cell)) > 1e300:
        raise CellError(f"{quoted(cell)} is too large")
    return float(value)


def _percentage(cell: str, spelling: Spelling) -> float:
    return _number(cell if "%" in cell or not number_readings(cell) else f"{cell}%", spelling)


def _date(cell: str, spelling: Spelling) -> str:
    return spelling.date(cell).isoformat()


def _parameters(text: str, spelling: Spelling) -> dict[str, Any]:
    """They are in the units in which the fit shows them, so a volatility of 35 % is 0.35 or 35%."""
    parameters: dict[str, Any] = {}
    for entry in entries_in_cell(text, _BOUNDS, "parameter", spelling):
        with within(entry.place):
            cells = {part: cell for part, (cell, _) in entry.parts(_BOUNDS).items()}
            name = cells.pop("name", "").lower().replace(" ", "_")
            if not name or name in parameters or not cells or ("value" in cells and len(cells) > 1):
                raise CellError("Name each parameter once, and give it either a fixed value or bounds")
            values = {part: _number(cell, spelling) for part, cell in cells.items()}
        parameters[name] = values.get("value", values)
    return parameters


_READERS: dict[str, Callable[[str, Spelling], Any]] = {
    "valuation_date": _date,
    "since": _date,
    "spot": _amount,
    "forward": _amount,
    "factors": lambda cell, spelling: int(_amount(cell, spelling)),
    "parameters": _parameters,
    **dict.fromkeys(_RATES, _percentage),
}
