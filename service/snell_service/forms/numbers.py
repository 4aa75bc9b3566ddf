"""The numbers that a trade and its market have. The page can sweep over any of them, or solve for one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from snell.spec.requests.request import Request
from snell.spec.schema.about import declaration
from snell.spec.schema.units import Unit
from snell_service.books.columns import field_at
from snell_service.forms.catalog import RequestField, label_of

_NAMED_GROUPS = ("Index", "Jumps", "Make-up", "Carry-forward", "Formula")  # their labels need the group's name
_PILLARS = ("times", "time", "inventories", "tick")  # they say where a curve's numbers stand
_MOST_ITEMS = 60  # a longer list would swamp the choice. A curve can still be moved as a whole
_ITEMS = {"factors": "Factor", "periods": "Period", "inventory_limits": "Inventory limit", "outages": "Outage"}


class Number(NamedTuple):
    pointer: str
    field: str  # the pointer of the form's field that holds it
    label: str
    value: float  # in the page's unit, so 30 for 30 %
    in_percent: bool
    kind: str = "real"  # or `whole`; or for all of a curve's values, `scale` by per cent or `shift` by points

    @property
    def is_solvable(self) -> bool:
        """A matrix has each correlation twice, and `solve` moves only one number."""
        return self.kind == "real" and "correlations/" not in self.pointer


def numbers_of(request: Request) -> list[Number]:
    data = request.to_json()
    return [each for part in ("contract", "model") for each in _walk(f"/{part}", data[part], getattr(request, part))]


def _walk(
    pointer: str, data: Any, spec: Any, unit: Unit | None = None, words: tuple[str, ...] = ()
) -> Iterator[Number]:
    """`data` is `spec` as JSON. `words` name it within its field, as "Factor 2, reversion" does."""
    field = field_at(pointer)
    if not (field and pointer.startswith(field.pointer)):
        field, words = None, ()
    elif pointer == field.pointer:
        words = _name(field, data)
    in_percent = unit is not None and unit.suffix == "%"
    if field and type(data) in (int, float):
        label, kind = ", ".join(words + ("%",) * in_percent), "whole" if type(data) is int else "real"
        yield Number(
            pointer, field.pointer, label, float(f"{data * (100 if in_percent else 1):.12g}"), in_percent, kind
        )
    elif isinstance(data, list) and len(data) <= _MOST_ITEMS and "/surface/" not in pointer:
        for place, (item, inner) in enumerate(zip(data, spec, strict=True)):
            if not _is_repeated(pointer, place):
                yield from _walk(f"{pointer}/{place}", item, inner, unit, _with_item(words, item, place))
    elif isinstance(data, dict) and not pointer.startswith("/contract/past_fixings"):
        if "values" in data or "quotes" in data:
            yield from _curve(pointer, data, words, in_percent)
            return
        for key, inner in data.items():
            if key in _PILLARS:
                continue
            is_spec = isinstance(spec, BaseModel)
            own = declaration(type(spec), key).unit if is_spec else unit
            name = key.replace("_", " ") if is_spec else key
            yield from _walk(
                f"{pointer}/{key}", inner, getattr(spec, key) if is_spec else spec[key], own, (*words, name)
            )


def _curve(pointer: str, curve: dict[str, Any], words: tuple[str, ...], in_percent: bool) -> Iterator[Number]:
    if pointer == "/model/surface":
        if "values" in curve or all("price" not in quote for quote in curve["quotes"]):
            yield Number(pointer, "/model/surface/values", "Surface, all of it, move in points", 0, True, "shift")
        return
    field, name = field_at(pointer), ", ".join(words)
    assert field
    how, kind = ("points", "shift") if in_percent else ("%", "scale")
    yield Number(pointer, field.pointer, f"{name}, all of it, move in {how}", 0, True, kind)
    if "quotes" in curve:
        points = [
            (f"quotes/{n}/price", _delivery(each["delivery"]), each["price"]) for n, each in enumerate(curve["quotes"])
        ]
    else:
        pillars = curve.get("dates") or [f"{each:.6g} years" for each in curve.get("times", ())]
        pillars = pillars or [f"at {each:.12g}" for each in curve["inventories"]]
        points = [(f"values/{n}", *each) for n, each in enumerate(zip(pillars, curve["values"], strict=True))]
    for path, pillar, value in points if len(points) <= _MOST_ITEMS else ():
        label, shown = ", ".join([name, pillar, *["%"] * in_percent]), value * (100 if in_percent else 1)
        yield Number(f"{pointer}/{path}", field.pointer, label, float(f"{shown:.12g}"), in_percent)


def _delivery(delivery: str | dict[str, str]) -> str:
    return delivery if isinstance(delivery, str) else f"{delivery['start']} to {delivery['end']}"


def _name(field: RequestField, data: Any) -> tuple[str, ...]:
    key = field.pointer.rpartition("/")[2]
    if key in _ITEMS and isinstance(data, list):
        return (_ITEMS[key],)
    label = label_of(key) if field.label.startswith("Or ") else field.label.split(",")[0]
    return (field.group, label[0].lower() + label[1:]) if field.group in _NAMED_GROUPS else (label,)


def _with_item(words: tuple[str, ...], item: Any, place: int) -> tuple[str, ...]:
    """The words for an item of a list. It goes by its date if it has one, and otherwise by its number."""
    if not words:
        return words
    if isinstance(item, dict) and "date" in item:
        return (*words, item["date"])
    return (*words[:-1], f"{words[-1]} {'and ' if words[-1][-1].isdigit() else ''}{place + 1}")


def _is_repeated(pointer: str, column: int) -> bool:
    """Whether this is a matrix's diagonal, or the mirror of another of its cells."""
    holder, _, row = pointer.rpartition("/")
    return holder.endswith("correlations") and column <= int(row)
