"""The delivery period of a forward or a future: a product's name, such as `Q1-28`, or its first and last day."""

import datetime as dt
import re
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from snell.spec.schema.fields import OBJECT, TEXT, Date, FieldError, Spec, by_json_type

Days = tuple[dt.date, dt.date]  # the first and the last, both included

_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
# Each product's first month and its length in months, under the name that results give it.
_PRODUCTS = {
    **{name[:3]: (month, 1) for month, name in enumerate(_MONTHS, 1)},
    **{f"Q{quarter + 1}": (3 * quarter + 1, 3) for quarter in range(4)},
    "Sum": (4, 6),
    "Win": (10, 6),
    "Cal": (1, 12),
}
_SPELLINGS = {
    **{name.lower(): name for name in _PRODUCTS},
    **{name.lower(): name[:3] for name in _MONTHS},
    **{f"{quarter}q": f"Q{quarter}" for quarter in range(1, 5)},
    **{"sept": "Sep", "summer": "Sum", "winter": "Win", "calendar": "Cal", "year": "Cal", "yr": "Cal", "cy": "Cal"},
}
_NAME = re.compile(r"(q[1-4]|[1-4]q|[a-z]+)[-/.' ]{0,3}(\d{4}|\d\d)(?:[-/](\d{4}|\d\d))?", re.ASCII)
_FIRST_YEAR, _LAST_YEAR = 1950, 2198  # a winter ends in the next year, which must still be a valid date
_LAST_SHORT_YEAR = 79  # two digits up to this are 20xx, and those above it 19xx
_EXPECTED = 'a product such as Jan-28, Q1-28, Sum-28, Win-28 or Cal-28, or {"start": ..., "end": ...}'


class DeliveryDays(Spec):
    """A delivery period that has no usual name, such as a week or the rest of a month."""

    start: Date
    """The first day of delivery."""
    end: Date
    """The last day of delivery, which is included."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end < self.start:
            raise FieldError("end", f"Delivery cannot end before it starts; use {self.start} or later")
        return self


@lru_cache(maxsize=4096)
def product_days(text: str) -> Days | None:
    """The days of the product that has this name, in any of its usual spellings. None if it names no product."""
    match = _NAME.fullmatch(text.strip().lower())
    if not match or match[1] not in _SPELLINGS:
        return None
    product, year = _SPELLINGS[match[1]], int(match[2])
    if len(match[2]) == 2:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    if match[3] and (product != "Win" or not str(year + 1).endswith(match[3])):  # only as in Win-28/29
        return None
    return _days(product, year) if _FIRST_YEAR <= year <= _LAST_YEAR else None


def _days(product: str, year: int) -> Days:
    month, length = _PRODUCTS[product]
    years_on, next_month = divmod(month - 1 + length, 12)
    return dt.date(year, month, 1), dt.date(year + years_on, next_month + 1, 1) - dt.timedelta(1)


def _product(value: Any) -> Any:
    if not (isinstance(value, str) and len(value) <= 40 and product_days(value)):
        raise ValueError(f"`{str(value)[:40]}` is not a delivery period; give {_EXPECTED}")
    return value


Delivery = Annotated[
    Annotated[str, BeforeValidator(_product), TEXT] | Annotated[DeliveryDays, OBJECT], by_json_type(_EXPECTED)
]


def days_of(delivery: Delivery) -> Days:
    """The first and the last day of delivery."""
    if isinstance(delivery, DeliveryDays):
        return delivery.start, delivery.end
    if days := product_days(delivery):
        return days
    raise ValueError(f"`{delivery}` is not a delivery period; give {_EXPECTED}")


def name_of(delivery: Delivery) -> str:
    """As messages and results write it, however it was spelt: `Q1-28`, or `2028-01-03 to 2028-01-09`."""
    return name_of_days(*days_of(delivery))


def name_of_days(first: dt.date, last: dt.date) -> str:
    """The name of the product that delivers on exactly these days, or else their months, or the days themselves."""
    for product, (month, _) in _PRODUCTS.items():
        if month == first.month and _days(product, first.year) == (first, last):
            is_short = 1900 + _LAST_SHORT_YEAR < first.year <= 2000 + _LAST_SHORT_YEAR
            return f"{product}-{first:%y}" if is_short else f"{product}-{first.year}"
    if first.day == (last + dt.timedelta(1)).day == 1:
        return " to ".join(name_of_days(*_days(_MONTHS[day.month - 1][:3], day.year)) for day in (first, last))
    return str(first) if first == last else f"{first} to {last}"
