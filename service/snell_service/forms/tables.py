"""The tables in which the page shows a curve, periods and the like. page/grid.js draws them."""

from collections.abc import Collection
from typing import Any, NamedTuple

from snell_service.forms.catalog import RequestField


class Column(NamedTuple):
    heading: str  # as the readers know it
    label: str = ""  # as the page shows it, if that differs
    example: str = ""
    holds_dates: bool = False
    is_rare: bool = False  # it is shown only where it is used


_START, _END = Column("Start", holds_dates=True), Column("End", holds_dates=True)
_COLUMNS = {
    "scenarios": [
        Column("Spot", "Spot or forwards, %", "e.g. -10"),
        Column("Volatility", "Volatility, points", "e.g. +5"),
        Column("Rate", "Rate, points"),
        Column("Index", "Index, %"),
        Column("Label", example="optional"),
    ],
    "factors": [
        Column("Volatility", "Volatility, %"),
        Column("Reversion", "Reversion, per year"),
        Column("Seasonal peak", holds_dates=True),
        Column("Loading", "Or loading"),
    ],
    "periods": [
        _START,
        _END,
        Column("Min", "Minimum"),
        Column("Max", "Maximum"),
        Column("Taken"),
        Column("Penalty"),
        Column("Share %", "Or % of strike"),
        Column("Every", "No dates, but every", "e.g. month"),
        Column("First month"),
    ],
    "indices": [
        Column("Name", example="e.g. gasoil"),
        Column("Spot"),
        Column("Forward", "Or forward"),
        Column("Volatility %", "Volatility, %"),
        Column("Dividend yield %", "Yield, %"),
        Column("Reversion"),
        Column("Correlation", "With each factor", "e.g. 0.1 | 0.5"),
        *(Column(each, is_rare=True) for each in ("Model", "Forward interpolation", "Forward tick")),
    ],
    "ratchets": [
        Column("Inventory", example="e.g. 70%"),
        Column("Rate", "Rate a day"),
        Column("Interpolation", "Between rows", "linear or flat"),
    ],
    "limits": [_START, _END, Column("Min", "Minimum", "e.g. 80%"), Column("Max", "Maximum")],
    "outages": [
        _START,
        _END,
        Column("Injection %", "Injection available, %", "100"),
        Column("Withdrawal %", "Withdrawal available, %", "100"),
    ],
    "quotes": [
        Column("Expiry", example="e.g. 3M"),
        Column("Strike"),
        Column("Volatility %", "Volatility, %"),
        Column("Bid vol %", "Or bid, %"),
        Column("Ask vol %", "And ask, %"),
        Column("Price", "Or price"),
        Column("Right", example="call or put"),
    ],
}
_PILLARS = {
    "months": ("Month", "e.g. Jun-27"),
    "amounts": ("Ex-date, or years", "e.g. 18-Mar-27"),
    "list": ("Date, if known", "e.g. 4-Mar-27"),
    "deliveries": ("Delivery, date or years", "e.g. Q1-28"),
    "curve": ("Date, tenor or years", "e.g. 6M"),
}


def table_of(field: RequestField, kinds: Collection[str]) -> dict[str, Any] | None:
    if "matrix" in kinds:
        return table("matrix", [])
    if field.name == "formula_slopes":
        return table("rows", [Column("Index", example="e.g. gasoil"), Column("Slope")])
    if kind := next((each for each in _COLUMNS if each in kinds), None):
        layout = "grid" if kind == "quotes" else "rows"
        return table(layout, _COLUMNS[kind], is_always_open=kind in ("scenarios", "factors"))
    if {"curve", "months", "amounts"}.isdisjoint(kinds):
        return None
    label, example = next(_PILLARS[each] for each in _PILLARS if each in kinds)
    pillars = Column("Pillar", label, example, holds_dates=True)
    return table("pairs", [pillars, Column("Value", "Value, %" if field.in_percent else "")])


def table(layout: str, columns: list[Column], *, is_always_open: bool = False) -> dict[str, Any]:
    """`layout` is one of these:

    - `pairs`: pillars and values, which may be pasted down or across;
    - `rows`: an item on each row, under headings;
    - `grid`: the same, or a grid whose headings are numbers, as a surface's are;
    - `matrix`: numbers alone.
    """
    return {"layout": layout, "columns": [each._asdict() for each in columns], "is_always_open": is_always_open}
