"""Which calendar months the pillars of a forward curve stand for, to one contract."""

import datetime as dt
from collections import defaultdict

import numpy as np

from snell.risk.priced import Priced
from snell.spec.answers.result import tidy
from snell.spec.dates.calendars import DAY
from snell.spec.market.assets import UNDERLYING, MonthAheadIndex
from snell.spec.market.curves import held, is_flat, pillars
from snell.spec.requests.risk import Greek
from snell.spec.trade.formula import first_day, month_of

_NO_WEIGHT = 1e-9  # less than this is rounding, on a day that is itself a pillar


def month_shares(priced: Priced, greek: Greek) -> list[dict[str, float]] | None:
    """For each pillar, each month's share of the days on which the contract reads it.

    A quarter's quote is all April's to a contract that delivers only in April. A pillar that is never read stays
    in its own month. There are no months without a calendar, nor for a forward that is one number, which may be any's.
    """
    request, market = priced.request, priced.problem.market
    schedule, curve, asset = request.contract.schedule, request.curve_of(greek), greek.knobs[0].asset
    if not ((dates := schedule.step_dates()) and hasattr(curve, "values")):
        return None
    read = priced.problem.contract.dates_read(market.number_of(asset))
    days, times = [dates[each] for each in read], market.timeline.times[market.timeline.step_of[read]].tolist()
    if asset == UNDERLYING and (ahead := _days_read_ahead(priced, dates)):
        days, times = days + ahead, times + schedule.years_to(ahead, "")

    pillar_times = pillars(curve, schedule)[0]
    places, when = np.arange(len(pillar_times), dtype=np.float64), np.array(times)
    # Each day's place among the pillars. At 2.25, it reads three quarters of pillar 2 and a quarter of pillar 3.
    at = held(pillar_times, places, when) if is_flat(curve) else np.interp(when, pillar_times, places)
    weights = [defaultdict[str, float](float) for _ in places]
    for day, place in zip(days, at.tolist(), strict=True):
        for pillar, weight in ((int(place), 1 - place % 1), (int(place) + 1, place % 1)):
            if weight > _NO_WEIGHT:
                weights[pillar][f"{day:%Y-%m}"] += weight
    own_days = curve.dates or [dates[0] + round(365 * time) * DAY for time in pillar_times]
    return [
        {month: tidy(weight / sum(own.values())) for month, weight in sorted(own.items())} or {f"{day:%Y-%m}": 1.0}
        for own, day in zip(weights, own_days, strict=True)
    ]


def _days_read_ahead(priced: Priced, dates: list[dt.date]) -> list[dt.date]:
    """The days whose forwards a `month_ahead` index reads: all those of the month after each of its fixings."""
    months = {
        month_of(dates[each]) + 1
        for name, index in priced.request.model.named_indices.items()
        if isinstance(index, MonthAheadIndex)
        for each in priced.problem.contract.dates_read(priced.problem.market.number_of(name))
    }
    return [
        first_day(month) + count * DAY
        for month in sorted(months)
        for count in range((first_day(month + 1) - first_day(month)).days)
    ]
