"""The columns of a CSV book: where each goes in a request, and how its cells are read."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from snell_service.books.cells import CellError, Spelling, date_readings, number_readings, quoted

Reader = Callable[[str, Spelling], Any]

_YES, _NO = {"true", "yes", "y", "1", "wahr", "vrai"}, {"false", "no", "n", "0", "falsch", "faux"}


def plain_name(text: str) -> str:
    """`Moving Average`, `moving-average` and `MovingAverage` all give `moving_average`."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", text).lower()).strip("_")


def _name(cell: str, _: Spelling) -> str:
    return plain_name(cell)


def _code(cell: str, _: Spelling) -> str:
    code = cell.upper().replace(" ", "").replace("ACTUAL", "ACT")
    return {"WEEKDAYS": "weekdays", "ACT/365": "ACT/365F", "ACT/365FIXED": "ACT/365F"}.get(code, code)


def _flag(cell: str, _: Spelling) -> bool:
    if cell.lower() not in _YES | _NO:
        raise CellError(f"{quoted(cell)} is neither true nor false; write one of them")
    return cell.lower() in _YES


def _fraction(cell: str, spelling: Spelling) -> float:
    return float(spelling.number(cell))


def _number(cell: str, spelling: Spelling) -> int | float:
    if "%" in cell:
        raise CellError(f"{quoted(cell)} is a percentage, but this column holds an amount; write the amount")
    value = spelling.number(cell)
    return int(value) if value == value.to_integral_value() and abs(value) < 2**64 else float(value)


def _date(cell: str, spelling: Spelling) -> str:
    return spelling.date(cell).isoformat()


def _number_or_date(cell: str, spelling: Spelling) -> int | float | str:
    """Steps and years stay below 10,001, so a larger whole number is a date: 20270304, or a serial number."""
    return _date(cell, spelling) if date_readings(cell) or not number_readings(cell) else _number(cell, spelling)


def _name_or(read: Reader) -> Reader:
    return lambda cell, spelling: plain_name(cell) if cell.isalpha() else read(cell, spelling)


def items(cell: str) -> list[str]:
    """A list is split at bars or semicolons if it has any, else at spaces."""
    cell = cell.strip("[]")
    parts = re.split(r"[|;\n]", cell) if re.search(r"[|;\n]", cell) else re.split(r",?\s+", cell)
    return [part.strip() for part in parts if part.strip()]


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


def _curve_of(read: Reader) -> Reader:
    """A number, or pillars such as `0.5:3% | 1:3.2%` or `2027-06-30:3%`."""

    def read_curve(cell: str, spelling: Spelling) -> Any:
        if ":" not in cell:
            return read(cell, spelling)
        pillars = [part.rpartition(":") for part in items(re.sub(r"\s*:\s*", ":", cell))]
        when = [_number_or_date(pillar[0], spelling) for pillar in pillars]
        values = [read(pillar[2], spelling) for pillar in pillars]
        return {"dates" if isinstance(when[0], str) else "times": when, "values": values}

    return read_curve


class Column(NamedTuple):
    pointer: str
    read: Reader
    aliases: tuple[str, ...] = ()


def _under(parent: str, read: Reader, *names: str) -> dict[str, Column]:
    return {name: Column(f"{parent}/{name}", read) for name in names}


def _asset(prefix: str, parent: str) -> dict[str, Column]:
    return {
        f"{prefix}model": Column(f"{parent}/type", _name, (f"{prefix}model_type",)),
        f"{prefix}spot": Column(f"{parent}/spot", _number, (f"{prefix}spot_price",)),
        f"{prefix}volatility": Column(f"{parent}/volatility", _curve_of(_fraction), (f"{prefix}vol",)),
        f"{prefix}dividend_yield": Column(f"{parent}/dividend_yield", _curve_of(_fraction), (f"{prefix}div_yield",)),
        f"{prefix}forward": Column(f"{parent}/forward", _curve_of(_number)),
        f"{prefix}reversion": Column(f"{parent}/reversion", _number),
    }


COLUMNS = {
    "label": Column("/label", lambda cell, _: cell, ("id", "trade", "trade_id", "name")),
    "type": Column("/contract/type", _name, ("contract", "contract_type")),
    "right": Column("/contract/right", _name, ("call_put", "put_call")),
    "strike": Column("/contract/strike", _name_or(_number)),
    "weights": Column("/contract/weights", _name_or(_list_of(_fraction))),
    **_under("/contract", _name, "averaging"),
    **_under("/contract", _fraction, "multiplier"),
    **_under("/contract", _number, "window", "lag", "decay", "strike_limit", "volume"),
    **_under("/contract", _number, "max_exercises", "min_exercises", "reset_every"),
    **_under("/contract", _list_of(_number), "past_fixings", "levels"),
    **_under("/contract", _number_or_date, "first_fixing_step", "last_fixing_step", "last_reset_step"),
    **_under("/contract/schedule", _number, "maturity", "steps"),
    **_under("/contract/schedule", _list_of(_number), "times"),
    **_under("/contract/schedule", _date, "valuation_date", "expiry"),
    **_under("/contract/schedule", _list_of(_date), "dates", "holidays"),
    **_under("/contract/schedule", _code, "calendar", "day_count"),
    "exercise": Column("/contract/exercise/style", _name, ("style", "exercise_style")),
    "first_step": Column("/contract/exercise/first_step", _number_or_date),
    "exercise_steps": Column("/contract/exercise/steps", _list_of(_number_or_date), ("exercise_dates",)),
    **_asset("", "/model"),
    "rate": Column("/model/rate", _curve_of(_fraction), ("interest_rate",)),
    **_asset("index_", "/model/index"),
    "correlation": Column("/model/index/correlation", _fraction, ("index_correlation",)),
    **_under("/method", _name, "engine", "dual", "state", "payoff"),
    **_under("/method", _fraction, "tolerance"),
    **_under("/method", _number, "max_seconds", "training_paths", "pricing_paths", "seed", "order"),
    **_under("/method", _flag, "antithetic", "continuous"),
    "basis": Column("/method/basis/type", _name),
    **_under("/method/basis", _list_of(_number), "cells"),
    **_under("/method/basis", _name, "family"),
    **_under("/method/basis", _number, "degree", "level"),
    "greeks": Column("/greeks", _list_of(_name)),
}


def _letters(text: str) -> str:
    return re.sub(r"[\s_./-]", "", text.lower())


_BY_LETTERS = {_letters(spelt): name for name, column in COLUMNS.items() for spelt in (name, *column.aliases)}


def column_named(heading: str) -> str | None:
    return _BY_LETTERS.get(_letters(heading))


def column_at(pointer: str) -> str | None:
    """The column behind a fault: the one that holds its field, or else the first below it."""
    for belongs in (
        lambda own: f"{pointer}/".startswith(f"{own}/"),
        lambda own: own.startswith(f"{pointer}/"),
    ):
        if name := next((name for name, column in COLUMNS.items() if belongs(column.pointer)), None):
            return name
    return None
