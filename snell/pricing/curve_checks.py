"""Warnings about a forward curve, or a factor's loadings, that do not quote the days which the contract reads."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.pricing.quote_checks import quote_warnings
from snell.spec.answers.result import Notice
from snell.spec.dates.calendars import DAY
from snell.spec.market.curves import ForwardCurve, pillars
from snell.spec.market.factors import LoadingCurve
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.requests.request import Request
from snell.spec.trade.formula import first_day, month_name, month_of

_WEEKEND = 3.5 / 365  # years. A curve of trading days may miss the contract's first or last day by this much
_PRODUCTS = (3, 6, 12)  # months in a quarter, a season and a year
# A quote is missing if two pillars are this many times as far apart as the pairs on either side. Leaving one quote out
# of an evenly spaced curve makes the ratio 2.
_HOLE = 1.75
_LONG_WEEKEND = 3 * DAY
_LONGEST_CLOSURE = 7  # days. A shorter gap may be a market holiday


def curve_warnings(request: Request, contract: Contract) -> Iterator[Notice]:
    for asset_name, asset in request.model.traded.items():
        number = contract.market.number_of(asset_name)
        if isinstance(curve := getattr(asset, "forward", None), ForwardCurve | ForwardQuotes):
            name = f"The {asset_name}'s forward curve" if number else "The forward curve"
            times, days = _read(request, contract, number)
            if not len(times):
                continue
            if isinstance(curve, ForwardQuotes):
                yield from quote_warnings(name, curve.strip, days)
                continue
            quoted = pillars(curve, request.contract.schedule)[0]
            if message := _too_short(curve, quoted, times, days):
                yield Notice(code="curve_too_short", message=f"{name} {message}")
            if curve.dates and (message := _gap(curve.dates, curve.values, days)):
                yield Notice(code="curve_has_gap", message=f"{name} {message}")
            if message := _linear_months(curve, days):
                yield Notice(code="monthly_curve_is_linear", message=f"{name} {message}")
            if curve.interpolation == "flat" and _are_month_ends(curve.dates or []):
                message = (
                    "has its pillars at the ends of months, and under `flat` each price holds from its pillar onward, "
                    "so January's is read for February. If each is its own month's, date it on the first."
                )
                yield Notice(code="curve_dated_at_month_end", message=f"{name} {message}")
    yield from _loading_warnings(request, contract)


def _loading_warnings(request: Request, contract: Contract) -> Iterator[Notice]:
    for place, factor in enumerate(getattr(request.model, "factors", ())):
        if isinstance(curve := factor.loading, LoadingCurve):
            times, days = _read(request, contract, 0)
            quoted = pillars(curve, request.contract.schedule)[0]
            if len(times) and (message := _too_short(curve, quoted, times, days, "loading")):
                yield Notice(code="curve_too_short", message=f"The curve /model/factors/{place}/loading {message}")
            if message := _linear_months(curve, days, "loading"):
                yield Notice(
                    code="monthly_curve_is_linear", message=f"The curve /model/factors/{place}/loading {message}"
                )


def _read(request: Request, contract: Contract, asset: int) -> tuple[Doubles, list[dt.date]]:
    """The times that are read from an asset's curve, and their days if the schedule has any."""
    schedule, read = request.contract.schedule, contract.dates_read(asset)
    if (dates := schedule.step_dates()) is None:
        return schedule.grid()[read], []
    days = {dates[each] for each in read}
    if asset == 0 and (
        derived := [name for name in request.model.assets if name not in request.model.traded]
    ):  # each of its fixings reads the whole of the next month
        for month in {month_of(dates[each]) + 1 for each in contract.dates_read(contract.market.number_of(derived[0]))}:
            days |= {first_day(month), first_day(month + 1) - DAY}
    return np.array(schedule.years_to(sorted(days), "")), sorted(days)


def _too_short(
    curve: ForwardCurve | LoadingCurve, quoted: Doubles, times: Doubles, days: list[dt.date], value: str = "price"
) -> str | None:
    """A warning if the contract reads the curve before its start or after its end.

    The last of a row of monthly or quarterly prices is taken to cover as long a period as the one before it.
    """
    if (dates := curve.dates) and _are_months(dates, curve):
        months = month_of(dates[-1]) - month_of(dates[-2]) if len(dates) > 1 else 1
        end = first_day(month_of(dates[-1]) + (months if months in _PRODUCTS else 1)) - DAY
        ends_early, starts_late, ends = days[-1] > end, days[0] < dates[0], f"on {end}"
    else:
        held = np.ptp(quoted[-2:]) if curve.interpolation == "flat" else 0.0
        ends_early, starts_late = times[-1] > quoted[-1] + max(held, _WEEKEND), times[0] < quoted[0] - _WEEKEND
        ends = f"on {dates[-1]}" if dates else f"at {quoted[-1]:.4g} years"
    first, last = (days[0], days[-1]) if days and dates else (f"{times[0]:.4g} years", f"{times[-1]:.4g} years")
    if ends_early:
        return (
            f"ends {ends}, but the contract reads it up to {last}. Its last {value}, {curve.values[-1]:g}, "
            f"stands in for the rest. Add the missing {value}s, or check the curve's year."
        )
    if starts_late:
        begins = f"on {dates[0]}" if dates else f"at {quoted[0]:.4g} years"
        return (
            f"begins {begins}, but the contract reads it from {first}. Its first {value}, {curve.values[0]:g}, "
            f"stands in until then. Add the missing {value}s, or check the curve's year."
        )
    return None


def _are_months(dates: Sequence[dt.date], curve: ForwardCurve | LoadingCurve) -> bool:
    """Whether the curve ends in monthly or longer prices, each dated on the first of a month."""
    if len(dates) == 1:
        return dates[0].day == 1
    return dates[-1].day == 1 and (dates[-2].day == 1 or (curve.interpolation == "flat" and len(dates) == 2))


def _is_month_end(day: dt.date) -> bool:
    return (day + DAY).day == 1


def _are_month_ends(dates: Sequence[dt.date]) -> bool:
    """Whether the pillars are calendar or business month ends. The first may be today's spot, on any day."""
    return (
        len(dates) > 1
        and all((day + _LONG_WEEKEND).month != day.month for day in dates[1:])
        and (len({month_of(day) for day in dates[1:]}) == len(dates) - 1)
    )


def _gap(dates: Sequence[dt.date], values: Sequence[float], days: list[dt.date]) -> str | None:
    """A warning if the contract reads days for which a quote seems to be missing from the middle of the curve."""
    by_month = all(day.day == 1 or _is_month_end(day) for day in dates[1:])
    for place in range(len(dates) - 1):
        start, end = dates[place : place + 2]
        if start.day == 1 and _is_month_end(end) and values[place] == values[place + 1]:
            continue  # one price, written at both ends of its period
        if by_month and not _is_product(dates[place : place + 3]):
            unquoted = sorted({month_of(day) for day in days if month_of(start) < month_of(day) < month_of(end)})
            hole = unquoted and f"for {', '.join(map(month_name, unquoted[:12]))}"
        elif not by_month and _is_hole(dates, place) and any(start < day < end for day in days):
            hole = f"between {start} and {end}"
        else:
            continue
        if hole:
            return f"has no price {hole}, which the contract reads. The neighbouring prices stand in; add its own."
    return None


def _is_product(dates: Sequence[dt.date]) -> bool:
    """Whether the first two pillars bound a quarter, a season or a year, with no shorter product after it."""
    start, end, *later = (month_of(day + DAY) if _is_month_end(day) else month_of(day) for day in dates)
    return start % 3 == 0 and end - start in _PRODUCTS and all(each - end >= end - start for each in later)


def _is_hole(dates: Sequence[dt.date], place: int) -> bool:
    if not 0 < place < len(dates) - 2:
        return False
    before, span, after = ((later - earlier).days for earlier, later in pairwise(dates[place - 1 : place + 3]))
    return span > max(_LONGEST_CLOSURE, _HOLE * max(before, after))


def _linear_months(curve: ForwardCurve | LoadingCurve, days: list[dt.date], value: str = "price") -> str | None:
    """A warning if monthly prices are joined by straight lines. The first pillar may be today's spot, on any day."""
    dates = curve.dates or []
    later = dates[1:] if len(dates) > 2 else dates
    if curve.interpolation != "linear" or not (all(day.day == 1 for day in later) or all(map(_is_month_end, later))):
        return None
    sloping = (
        span for span, values in zip(pairwise(dates), pairwise(curve.values), strict=False) if len(set(values)) > 1
    )
    if not any(start < day < end for start, end in sloping for day in days):
        return None
    return (
        f"looks like monthly {value}s, but its pillars are joined by straight lines. If each {value} holds for its "
        'whole month, date it on the first and set `"interpolation": "flat"`.'
    )
