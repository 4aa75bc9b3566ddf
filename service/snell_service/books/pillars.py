"""A curve's pillars as desks write them: years, dates, tenors such as 3M, months such as Jan-27, and products."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from snell.spec.market import deliveries
from snell_service.books.cells import CellError, Spelling, date_readings, month_reading, number_readings, quoted

_TENOR = re.compile(r"(\d{1,4}(?:\.\d+)?) ?(?:([dwmy])|(d)ays?|(w)(?:ks?|eeks?)|(m)(?:o|ths?|onths?)|(y)(?:rs?|ears?))")
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_DAY_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?(?:/|to|\.\.) ?(\d{4}-\d\d-\d\d)")
_ENDS = re.compile(r"\b(until|till?|to|upto|end|ends|ending|enddate|through|thru|last|expiry|expires)\b")
_STARTS = re.compile(r"\b(from|start)\b")
_FIRST_YEAR = 20  # a day of the month from this one on may be a year, as in Jan-25
_SEASON = 6  # months
AS_TEXT = "A spreadsheet stores a typed Jan-25 as 25 January; write each month as its first day, such as 2025-01-01"


class Tenor(NamedTuple):
    length: float
    unit: str

    @property
    def years(self) -> float:
        return self.length * _YEARS[self.unit]

    def after(self, today: dt.date) -> dt.date:
        if self.years > 200 or today.year > 9_000:
            raise CellError("A tenor is too long; use at most 100Y")
        if self.unit in "dw":
            return today + dt.timedelta(self.length * (7 if self.unit == "w" else 1))
        year, month = divmod(12 * today.year + today.month - 1 + round(self.years * 12), 12)
        return dt.date(year, month + 1, min(today.day, calendar.monthrange(year, month + 1)[1]))


class Month(NamedTuple):
    first: dt.date

    @property
    def last(self) -> dt.date:
        return self.first.replace(day=calendar.monthrange(self.first.year, self.first.month)[1])


class Product(NamedTuple):
    """A delivery period other than a month, such as Q1-28 or 2028-01-03/2028-01-09. Only a forward curve has them."""

    text: str
    first: dt.date
    last: dt.date


Pillar = float | dt.date | Tenor | Month | Product


def is_pillar(cell: str) -> bool:
    return bool(number_readings(cell) or date_readings(cell) or month_reading(cell) or tenor_reading(cell))


def read_pillar(cell: str, spelling: Spelling) -> Pillar:
    if tenor := tenor_reading(cell):
        return tenor
    if first := month_reading(cell):
        return Month(first)
    if product := product_reading(cell):
        return product
    if date_readings(cell):
        return spelling.date(cell)
    if "%" in cell or not number_readings(cell):
        raise CellError(
            f"{quoted(cell)} is not a pillar; write years, a date, a tenor such as 3M, or a month such as Jan-27. "
            "A forward curve also takes Q1-28, Sum-28, Win-28 and Cal-28, and any other delivery as its first and last "
            "day, such as 2028-02-16/2028-02-29"
        )
    years = spelling.number(cell)
    return int(years) if years == years.to_integral_value() and abs(years) < 1e9 else float(years)


def tenor_reading(cell: str) -> Tenor | None:
    match = _TENOR.fullmatch({"on": "1d", "o/n": "1d", "spot": "0d"}.get(cell.lower(), cell.lower()))
    return Tenor(float(match[1]), match[match.lastindex or 2]) if match else None


def product_days(cell: str) -> tuple[dt.date, dt.date] | None:
    """The first and the last day of a month such as Jan-28, or of a product such as Q1-28."""
    if first := month_reading(cell):
        return first, Month(first).last
    return deliveries.product_days(cell[:40])


def product_reading(cell: str) -> Product | None:
    if match := _DAY_RANGE.fullmatch(cell):
        first, last = (date_readings(day).get("ymd") for day in match.groups())
        return Product(cell, first, last) if first and last else None
    return Product(cell, *days) if not month_reading(cell) and (days := product_days(cell)) else None


def quotes_of(pillars: Sequence[Pillar], values: Sequence[Any]) -> dict[str, Any]:
    """A request's forward quotes, from months and products."""
    quotes = []
    for pillar, price in zip(pillars, values, strict=True):
        if not isinstance(pillar, Month | Product):
            written = f"{pillar.length:g}{pillar.unit.upper()}" if isinstance(pillar, Tenor) else str(pillar)
            raise CellError(
                f"Beside products, {quoted(written)} does not say which days it is for; write a month as text, "
                "such as Jan-28, or the first and last day, such as 2028-01-03/2028-01-09"
            )
        name = deliveries.name_of_days(pillar.first, pillar.last)
        days = {"start": pillar.first.isoformat(), "end": pillar.last.isoformat()}
        quotes.append({"delivery": name if deliveries.product_days(name) else days, "price": price})
    return {"quotes": quotes}


def check_flat(interpolation: str) -> None:
    """For a row that gives an interpolation beside forward quotes, whose curve is always flat."""
    if interpolation != "flat":
        raise CellError("A curve of products such as Q1-28 is flat within each; leave this empty, or write `flat`")


def heads_last_days(heading: str) -> bool:
    """Whether a heading, such as `Until` or `End date`, says that its dates end periods."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).lower()
    return bool(_ENDS.search(words)) and not _STARTS.search(words)


def are_misread_months(pillars: Sequence[Pillar], heading: str) -> bool:
    """Whether a table's dates seem to be months such as Jan-25 that a spreadsheet took for days.

    Under `Month`, it is enough that each day could be a year. Elsewhere the months so read must follow each other.
    """
    days = [each for each in pillars if isinstance(each, dt.date) and each.day >= _FIRST_YEAR]
    if len(days) < len(pillars):
        return False
    if re.search(r"month|mth", heading, re.IGNORECASE):
        return True
    months = [12 * day.day + day.month for day in days]
    steps = [later - earlier for earlier, later in pairwise(months)]
    return bool(steps) and all(0 < step <= _SEASON for step in steps)


def term_curve_of(pillars: Sequence[Pillar], values: Sequence[Any]) -> dict[str, Any]:
    """A contract's term by date, such as a daily limit. Each value holds until the next pillar.

    Months that are over are kept, since a mean strike reads them.
    """
    if any(isinstance(pillar, Tenor) for pillar in pillars):
        raise CellError(
            "A tenor would move with the valuation date; write each pillar as a date, or a month such as Jan-28"
        )
    days = [pillar.first if isinstance(pillar, Month) else pillar for pillar in pillars]
    if len(days) > 1 and all(isinstance(day, dt.date) and day == Month(day).last for day in days):
        raise CellError(
            "Each value holds from its date on, and these dates end their months; write months, such as Jan-28"
        )
    return curve_of(days, values, None, holds_all_month=False) | {"interpolation": "flat"}


def curve_of(
    pillars: Sequence[Pillar], values: Sequence[Any], today: dt.date | None, holds_all_month: bool
) -> dict[str, Any]:
    """A request's curve from pillars and values: in `times` if they are years, and otherwise in `dates`.

    Tenors become dates if `today` is known and no pillar is in years. With `holds_all_month`, as for a forward, a
    month's value holds from its first day to its last.
    """
    for pillar in pillars:
        if isinstance(pillar, Product):
            raise CellError(
                f"{quoted(pillar.text)} is not a pillar here, since only a forward curve takes products; "
                f"write a date or a month such as {pillar.first:%b-%y}"
            )
    if len(set(pillars)) < len(pillars):
        raise CellError("A pillar appears twice; keep one")
    in_years = sum(isinstance(pillar, int | float) for pillar in pillars)
    tenors = [pillar for pillar in pillars if isinstance(pillar, Tenor)]
    if in_years + len(tenors) == len(pillars) and (in_years or today is None):
        times = [each.years if isinstance(each, Tenor) else each for each in pillars]
        return {"times": times, "values": list(values)}
    if in_years or (tenors and today is None):
        raise CellError("The pillars mix years with dates; write them all one way")
    months = [pillar for pillar in pillars if isinstance(pillar, Month)]
    if (
        holds_all_month
        and len(months) == len(pillars)
        and all((b.first - a.last).days == 1 for a, b in pairwise(months))
    ):
        return {"dates": [month.first.isoformat() for month in months], "values": list(values), "interpolation": "flat"}
    points: list[tuple[dt.date, Any]] = []
    for pillar, value in zip(pillars, values, strict=True):
        if isinstance(pillar, Month) and not (today and pillar.last < today):  # a month that is over is not needed
            first = max(pillar.first, today or pillar.first)
            points += [(day, value) for day in sorted({first, pillar.last if holds_all_month else first})]
        elif isinstance(pillar, Tenor) and today:
            points.append((pillar.after(today), value))
        elif isinstance(pillar, dt.date):
            points.append((pillar, value))
    return {"dates": [day.isoformat() for day, _ in points], "values": [value for _, value in points]}
