"""Turns what a Python program has at hand, such as a pandas Series or a NumPy date, into a request's plain data.

pandas is never imported. Its objects are recognised by their attributes, such as a DataFrame's `columns`.
"""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from snell.errors import invalid
from snell.spec import limits
from snell.spec.dates.calendars import DAY
from snell.spec.schema.faults import escape
from snell.spec.trade.formula import first_day, month_of

_MONTH = re.compile(r"[12]\d{3}-\d\d", re.ASCII)
_JSON_SCALARS = frozenset({str, int, float, bool, type(None)})


def plain_request(request: Any) -> Any:
    """The request as plain JSON data. A value of an unknown type is left as it is, for validation to report."""
    contract = request.get("contract") if isinstance(request, Mapping) else None
    schedule = contract.get("schedule") if isinstance(contract, Mapping) else None
    return _plain(request, "", is_dated=isinstance(schedule, Mapping) and "valuation_date" in schedule)


def plain_calibration(request: Any) -> Any:
    """The same for a calibration, whose valuation date is a field of its own."""
    return _plain(request, "", is_dated=isinstance(request, Mapping) and "valuation_date" in request)


def plain_field(value: Any, field: str) -> Any:
    """The same for the value of one field, such as `past_fixings`, which keeps any dates that it has."""
    return _plain(value, f"/{escape(field)}", is_dated=True)


def _plain(value: Any, pointer: str, is_dated: bool) -> Any:
    """One value as plain data. `is_dated` says whether the request's schedule has a valuation date."""
    if type(value) in _JSON_SCALARS or pointer.count("/") > limits.NESTING:
        return value
    if day := _day_of(value):
        if _has_time(value):
            raise invalid(pointer, f"{value} has a time of day; give its date alone. The time goes in `valuation_time`")
        return day.isoformat()
    if hasattr(value, "columns") and not pointer.endswith(("/values", "correlations")):
        raise invalid(pointer, "This is a whole table; give one column of it, such as `table['Close']`")
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "columns"):
        return value.to_numpy().tolist()
    if is_series(value) or (isinstance(value, Mapping) and value and all(map(_is_pillar, value))):
        return _from_pairs(list(value.items()), pointer, is_dated)
    if isinstance(value, Mapping):
        return {key: _plain(inner, f"{pointer}/{escape(key)}", is_dated) for key, inner in value.items()}
    if isinstance(value, list | tuple) or (hasattr(value, "tolist") and getattr(value, "ndim", None) != 0):
        return _plain_list(value, pointer, is_dated)
    return value.tolist() if hasattr(value, "tolist") else value


def _plain_list(values: Iterable[Any], pointer: str, is_dated: bool) -> list[Any]:
    return [_plain(each, f"{pointer}/{place}", is_dated) for place, each in enumerate(values)]


def is_series(value: Any) -> bool:
    return hasattr(value, "items") and hasattr(value, "index") and getattr(value, "ndim", None) == 1


def _is_pillar(key: Any) -> bool:
    return _pillar_day(key) is not None


def _day_of(value: Any) -> dt.date | None:
    """The value's calendar date, in its own time zone if it has one. None if it is not a date, or is NaT."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if not isinstance(value, dt.date) or value != value:
        return None
    return dt.date(value.year, value.month, value.day)


def _has_time(value: Any) -> bool:
    if isinstance(value, np.datetime64):
        return bool(value != value.astype("datetime64[D]"))
    return isinstance(value, dt.datetime) and value.time() != dt.time()


def _pillar_day(key: Any) -> dt.date | None:
    """The date that a key of a Series or a dict stands for, or None.

    A time of day is dropped, since closing prices often carry one. A period, such as a month, gives its first day.
    """
    if isinstance(key, str):
        day = f"{key}-01" if _MONTH.fullmatch(key) else key
        try:
            return dt.date.fromisoformat(day) if len(day) == len("2027-03-04") and day[4] == "-" else None
        except ValueError:
            return None
    return _day_of(getattr(key, "start_time", key))


def _from_pairs(pairs: list[tuple[Any, Any]], pointer: str, is_dated: bool) -> Any:
    """The items of a Series, or of a dict by date, in the form that the field at `pointer` takes."""
    *_, outer, field = ["", *pointer.split("/")]
    field = (
        outer if outer in ("past_months", "past_fixings") and field not in ("dates", "values") else field
    )  # by index
    keys, values = [key for key, _ in pairs], [value for _, value in pairs]
    days = [day for key in keys if (day := _pillar_day(key))]
    if field in ("values", "dates", "times", "holidays", "steps") or (field == "past_fixings" and not is_dated):
        return _plain_list(values, pointer, is_dated)
    if not pairs or len(days) < len(pairs):
        return _without_dates(field, keys, _plain_list(values, pointer, is_dated), pointer)
    if field == "past_fixings":  # a column from a table of several assets is NaN on its own asset's holidays
        pairs = [(day, value) for day, value in zip(days, values, strict=True) if not is_missing(value)]
    else:
        pairs = list(zip(days, values, strict=True))
    pairs.sort(key=lambda pair: pair[0])
    dates, values = [day.isoformat() for day, _ in pairs], _plain_list((each for _, each in pairs), pointer, is_dated)
    if field == "dividends":
        return [{"date": day, "amount": amount} for day, amount in zip(dates, values, strict=True)]
    if field == "past_months":
        if len({day[:7] for day in dates}) < len(dates):
            raise invalid(pointer, "Give one average for each month; daily prices go in `past_fixings`")
        return {day[:7]: value for day, value in zip(dates, values, strict=True)}
    if field == "forward" and all(ends := [_period_end(key) for key in keys]):
        return _forward_by_period([day for day, _ in pairs], sorted(filter(None, ends)), values)
    return {"dates": dates, "values": values} if dates else []


def _period_end(key: Any) -> dt.date | None:
    """The last day of a month such as "2027-03", or of a pandas Period. None for any other key."""
    if isinstance(key, str) and _MONTH.fullmatch(key):
        return first_day(month_of(dt.date.fromisoformat(f"{key}-01")) + 1) - DAY
    return _day_of(getattr(key, "end_time", None))


def _forward_by_period(firsts: list[dt.date], lasts: list[dt.date], values: list[Any]) -> dict[str, Any]:
    """A forward curve from prices for delivery periods, given each period's first and last day.

    Consecutive months become a `flat` curve. Otherwise each price gets a pillar at both ends of its period, so that it
    does not also hold through a period that was left out.
    """
    are_months = all(month_of(first) == month_of(last) for first, last in zip(firsts, lasts, strict=True))
    if are_months and firsts[1:] == [last + DAY for last in lasts[:-1]]:
        return {"dates": [day.isoformat() for day in firsts], "values": values, "interpolation": "flat"}
    points = {day: value for *days, value in zip(firsts, lasts, values, strict=True) for day in days}
    return {"dates": [day.isoformat() for day in points], "values": list(points.values())}


def _without_dates(field: str, keys: list[Any], values: list[Any], pointer: str) -> Any:
    """The value of a field, from a Series or a dict whose keys are not all dates."""
    if field == "past_months":
        return dict(zip(keys, values, strict=True))
    if field in ("forward", "rate", "dividend_yield", "volatility") and all(isinstance(key, float) for key in keys):
        return {"times": keys, "values": values}
    if field == "past_fixings" and not all(isinstance(key, int | np.integer) for key in keys):
        raise invalid(pointer, "The index does not hold dates; convert it with `pandas.to_datetime`, or give a list")
    return values


def is_missing(value: Any) -> bool:
    """None, NaN, NaT, or pandas's NA."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating | np.datetime64 | np.timedelta64) and bool(value != value)
