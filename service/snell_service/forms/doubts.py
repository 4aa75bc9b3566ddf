"""Notices numbers that were probably meant otherwise, such as a rate of 0.06 in a field that takes per cent."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from snell.errors import Fault
from snell.spec.schema import units
from snell_service.books.cells import Hints
from snell_service.books.columns import value_at
from snell_service.forms.catalog import RequestField

# In per cent. Up to these sizes, a number makes better sense as a decimal: gas may have a volatility of 1.2, or 120 %.
DOUBTED_BY_UNIT = {units.RATE: 0.25, units.VOLATILITY: 3.0, units.FRACTION: 1.0}
# These are often under 1 %. And a tolerance that is tighter than was meant gives no wrong number.
_BY_NAME = {"discount": 0.1, "injection_fuel": 0.1, "withdrawal_fuel": 0.1, "tolerance": 0.0}
_ROUND_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]00")  # a decimal is seldom typed with two zeros at its end


def doubted_up_to(field: RequestField) -> float:
    """The largest number that is doubted in this field, if it is typed with no % sign."""
    if "factors" in field.shape.kinds:
        return DOUBTED_BY_UNIT[units.VOLATILITY]
    return _BY_NAME.get(field.name, DOUBTED_BY_UNIT.get(field.unit, 0.0)) if field.unit and field.in_percent else 0.0


def doubts_about(cells: Mapping[RequestField, str], request: Mapping[str, Any], hints: Hints) -> Iterator[Fault]:
    for field, cell in cells.items():
        value = value_at(request, field.pointer)
        if "%" not in cell and (message := doubt(_percentages(value), doubted_up_to(field))):
            yield Fault(pointer=field.pointer, detail=message)
        elif _ROUND_THOUSANDS.fullmatch(cell) and not (field.in_percent or hints.decimal) and value == float(cell):
            large = cell.replace(".", "")
            detail = f"{cell} is read as {value:g}. For {large}, type {large}. If it is right, type {value:g}"
            yield Fault(pointer=field.pointer, detail=detail)


def doubt(decimals: Iterable[float], up_to: float) -> str | None:
    """What to say if all these numbers, as the request has them, are so small."""
    if not 0 < abs(typed := 100 * max(decimals, key=abs, default=0)) <= up_to * (1 + 1e-9):
        return None
    small, large = f"{typed:g}", f"{100 * typed:g}"
    return f"{small} is read as {small} %. For {large} %, type {large}. If it is right, type {small}%"


def _percentages(value: Any) -> Iterator[float]:
    """Those of a number, a curve, a surface, or a list of factors, quotes or moves."""
    if isinstance(value, int | float):
        yield value
    elif isinstance(value, list):
        for each in value:
            yield from _percentages(each)
    elif isinstance(value, dict):
        for key in ("values", "volatility", "bid", "ask", "spot"):
            yield from _percentages(value.get(key))
