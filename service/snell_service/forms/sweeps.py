"""A sweep: the ticket's request, with one of its numbers at each of several values."""

import copy
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

from snell.errors import Fault, InvalidRequestError, invalid
from snell.spec.answers.result import tidy
from snell_service.books.cells import CellError, clean, quoted
from snell_service.forms.doubts import doubt
from snell_service.forms.numbers import Number, numbers_of
from snell_service.forms.ticket import Ticket

_POINTS = 9
_ENDS = ("/sweep/from", "/sweep/to")


class Sweep(NamedTuple):
    requests: list[dict[str, Any]]  # each is labelled with the number and its value, such as "Spot: 90"
    doubt: str | None


def usual_range(number: Number) -> tuple[float, float]:
    value = number.value
    if number.kind == "whole":
        return max(value // 5, min(value, 1)), max(2 * value, 10)
    if number.kind == "scale":
        return -20, 20
    if number.kind == "shift":
        return (-5, 5) if "volatility" in number.pointer or "surface" in number.pointer else (-1, 1)
    if "correlation" in number.pointer:
        return max(round(value - 0.2, 4), -1), min(round(value + 0.2, 4), 1)
    if not value:
        return 0, 5 if number.in_percent else 1
    low, high = sorted(float(f"{value * each:.3g}") for each in ((0.5, 1.5) if number.in_percent else (0.8, 1.2)))
    return low, high


def sweep_of(ticket: Ticket, texts: Mapping[str, str]) -> Sweep:
    """`texts` has the number's pointer under `/sweep/input`, and the two ends as they were typed."""
    if ticket.faults or not ticket.parsed:
        raise InvalidRequestError(ticket.faults)
    numbers = {each.pointer: each for each in numbers_of(ticket.parsed)}
    if not (number := numbers.get(texts.get("/sweep/input", ""))):
        raise invalid("/sweep/input", "Choose one of the trade's numbers")
    cells = [clean(texts.get(end, "")) for end in _ENDS]
    low, high = _ends(ticket, number, cells)
    even = (low + (high - low) * place / (_POINTS - 1) for place in range(_POINTS))
    places = dict.fromkeys(round(each) if number.kind == "whole" else float(f"{each:.10g}") for each in even)
    # The Greeks and the other extras are left out, since a sweep does not show them.
    base = {part: ticket.parsed.to_json()[part] for part in ("contract", "model")}
    base["method"] = {name: value for name, value in ticket.request.get("method", {}).items() if name != "continuous"}
    # From 0.2 to 0.4 is doubted for a volatility of 30 %, but not for a discount of 1 %.
    is_bare = number.in_percent and "%" not in "".join(cells)
    return Sweep(
        [_with(base, number, place) | {"label": f"{number.label}: {place:.10g}"} for place in places],
        doubt([low / 100, high / 100], abs(number.value) / 20) if is_bare else None,
    )


def _ends(ticket: Ticket, number: Number, cells: list[str]) -> list[float]:
    spelling, ends, faults = ticket.spelling(cells), [], []
    for pointer, cell in zip(_ENDS, cells, strict=True):
        try:
            if not cell:
                raise CellError("Fill this in")
            if "%" in cell and not number.in_percent:
                raise CellError(f"{quoted(cell)} is a percentage, but {number.label} is not; type its value")
            ends.append(float(spelling.number(cell) * (100 if "%" in cell else 1)))
        except CellError as error:
            faults.append(Fault(pointer=pointer, detail=str(error)))
    if faults:
        raise InvalidRequestError(faults)
    if not -1e300 < ends[0] < ends[1] < 1e300:
        raise invalid(_ENDS[1], f"The ends are read as {ends[0]:g} and {ends[1]:g}; give the lower one first")
    return ends


def _with(base: dict[str, Any], number: Number, place: float) -> dict[str, Any]:
    request, (*parents, last) = copy.deepcopy(base), number.pointer.split("/")[1:]
    holder: Any = reduce(lambda each, key: each[int(key) if isinstance(each, list) else key], parents, request)
    key = int(last) if isinstance(holder, list) else last
    value = tidy(place / 100) if number.in_percent else place
    if number.kind in ("scale", "shift"):
        _move(holder[key], 1 + value if number.kind == "scale" else 1, value if number.kind == "shift" else 0)
        return request
    holder[key] = value
    if "correlations/" in number.pointer:
        request["model"][parents[-2]][key][int(parents[-1])] = value
    return request


def _move(curve: dict[str, Any], factor: float, shift: float) -> None:
    def moved(value: Any) -> Any:
        return [*map(moved, value)] if isinstance(value, list) else None if value is None else value * factor + shift

    for holder in curve.get("quotes", [curve]):
        holder |= {key: moved(holder[key]) for key in ("values", "price", "volatility", "bid", "ask") if key in holder}
