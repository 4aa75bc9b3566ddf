"""The prices of the days since an earlier one: those that its market expected, and the real ones."""

import datetime as dt
import math
from typing import Any

import numpy as np

from snell.engine.bounds import Mean
from snell.models.market import Market
from snell.risk.explain.cash import Prices
from snell.spec.changes.earlier import as_data
from snell.spec.changes.fixed_since import UNNAMED, FixedSince
from snell.spec.changes.flows import steps_since
from snell.spec.changes.markets_between import dividends_between
from snell.spec.dates.dated import DatedSchedule
from snell.spec.market.assets import UNDERLYING
from snell.spec.market.curves import as_curve, held, is_flat, pillars
from snell.spec.requests.request import Request
from snell.spec.trade.terms import AverageTerms


class DaysBetween:
    def __init__(self, then: Request, market: Market, now: Request) -> None:
        """`market` is the earlier day's. Both schedules have dates."""
        assert isinstance(then.contract.schedule, DatedSchedule) and isinstance(now.contract.schedule, DatedSchedule)
        self._then, self._market, self._now = then, market, now
        self._schedule, self._today = then.contract.schedule, now.contract.schedule
        days = self._schedule.step_dates()
        # If the earlier day was expiry itself, the payoff reads that day's price.
        self._days = {date: days[date] for date in steps_since(then.contract, now.contract) or [0][: len(days) == 1]}
        terms = now.contract
        is_averaged = isinstance(terms, AverageTerms) and terms.has_average
        self._fixed = FixedSince(terms, self._schedule.last_fixed) if is_averaged else None  # type: ignore[arg-type]

    def expected(self) -> Prices:
        """Had the market stayed as it was: a share at its spot, and a commodity on its forward curve."""
        return {
            name: {day: Mean(self._expected(name, date), 0.0) for date, day in self._days.items()}
            for name in self._market.names
        }

    def real(self) -> Prices:
        return {name: self._real(name) for name in self._market.names}

    def terms_as_expected(self) -> dict[str, Any]:
        """Today's terms, had the expected prices been fixed."""
        data, then, expected = as_data(self._now.contract), self._then.contract, self.expected()
        if self._fixed and isinstance(then, AverageTerms):
            names = then.index_names or self._market.averaged
            prices = {self._key(name): {day: each.value for day, each in expected[name].items()} for name in names}
            data["past_fixings"] = self._fixed.continued(then.past_fixings, prices)
            if getattr(then, "formula", None):
                data["past_months"] = as_data(then).get("past_months")
        if self._today.has_expired and not then.has_volumes:
            data["expiry_price"] = expected[UNDERLYING][self._today.expiry_date].value
        return data

    def _key(self, name: str) -> str:
        return name if self._then.contract.index_names else UNNAMED

    def _expected(self, name: str, date: int) -> float:
        market, model = self._market, self._then.model
        if spot := getattr(model.assets[name], "spot", None):
            paid = dividends_between(model, self._schedule, self._days[date]) if name == UNDERLYING else 0.0
            return float(max(spot - paid, 1e-9))
        return float(market.unit * market.forward[market.number_of(name), market.timeline.step_of[date]])

    def _real(self, name: str) -> dict[dt.date, Mean]:
        terms, market = self._now.contract, self._market
        known = self._fixed.prices(self._key(name)) if self._fixed and name in market.averaged else {}
        if name == UNDERLYING and terms.expiry_price:
            known[self._today.expiry_date] = terms.expiry_price
        real = {}
        for date, day in self._days.items():
            expected = self._expected(name, date)
            if day in known or not date:
                real[day] = Mean(known.get(day, expected), 0.0)
            elif name != UNDERLYING:  # a fixing that today's terms did not need
                real[day] = Mean(expected, 0.0)
            else:
                # Today's market gives today's price. For a day before that it is only a guess.
                price, variance = (
                    self._by_todays_market(day) or expected,
                    market.variance[0, market.timeline.step_of[date]],
                )
                doubt = math.hypot(price - expected, price * math.sqrt(variance)) / 2
                real[day] = Mean(price, doubt if day < self._today.valuation_date else 0.0)
        return real

    def _by_todays_market(self, day: dt.date) -> float | None:
        """None for a past day before the curve begins: a new month's price says little of the old month's."""
        model = self._now.model
        curve, when = getattr(model, model.spot_field), np.minimum(self._today.years_to([day], ""), 0.0)
        times, values = pillars(curve, self._today)
        if day < self._today.valuation_date and getattr(as_curve(curve), "dates", None) and when[0] < times[0]:
            return None
        return float((held(times, values, when) if is_flat(curve) else np.interp(when, times, values))[0])
