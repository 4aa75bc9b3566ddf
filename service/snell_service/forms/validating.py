"""Finds all of a ticket's faults at once.

Validation checks a rule that joins several fields only once each of them is valid. So a mistyped strike would hide a
window that never fills. Here a harmless value stands in for the strike, and the request is checked again.
"""

import copy
from typing import Any

from snell.errors import Fault, InvalidRequestError
from snell.intake.parsing import parse_request
from snell.spec.requests.request import Request
from snell.spec.schema import units
from snell_service.books.columns import field_at, value_at

_MOST_ROUNDS = 6
# No rule about dates, counts or quantities reads these, so their stand-ins cause no false fault there.
_STAND_INS = {units.PRICE: 100.0, units.RATE: 0.01, units.VOLATILITY: 0.2}
_PLAIN_PRICES = ("strike", "spot", "forward")  # any other, such as a floor, is compared with another field
_EXTRAS = ("method", "greeks", "buckets", "scenarios", "solve")  # the trade is valid without them


def validate(data: dict[str, Any], unread: list[str]) -> tuple[Request | None, list[Fault]]:
    """`unread` points to the fields whose text could not be read. They have their faults already."""
    data, faults, blamed = copy.copy(data), list[Fault](), list(unread)
    for pointer in unread:
        _stand_in(data, pointer)
    for _ in range(_MOST_ROUNDS):
        try:
            return parse_request(data), faults
        except InvalidRequestError as error:
            new = [each for each in error.errors if not any(_overlap(each["pointer"], other) for other in blamed)]
        faults += new
        blamed += [each["pointer"] for each in new]
        replaced = [_stand_in(data, each["pointer"]) for each in new]
        if not any(replaced):
            break
    return None, faults


def _overlap(one: str, other: str) -> bool:
    """Whether a fault at `one` only repeats that at `other`, as "give a schedule" repeats "this is not a date"."""
    return bool(one) and (f"{one}/".startswith(f"{other}/") or other.startswith(f"{one}/"))


def _stand_in(data: dict[str, Any], pointer: str) -> bool:
    """Replaces the field at fault, in copies of the objects that hold it. Returns whether it could."""
    if (part := f"{pointer}/".split("/")[1]) in _EXTRAS:
        return data.pop(part, None) is not None
    if not (field := field_at(pointer)) or not pointer.startswith(field.pointer) or field.unit not in _STAND_INS:
        return False
    parent, _, key = field.pointer.rpartition("/")
    if "number" not in field.shape.kinds or (field.unit is units.PRICE and key not in _PLAIN_PRICES):
        return False
    if not isinstance(value_at(data, parent), dict):
        return False
    for name in parent.split("/")[1:]:
        data[name] = dict(data[name])
        data = data[name]
    data[key] = _STAND_INS[field.unit]
    return True
