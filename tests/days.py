"""Trades on two days, each with the request that a desk would have sent on the earlier one."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

THEN, TODAY = "2027-02-16", "2027-02-17"  # a Tuesday and a Wednesday
_DAYS = [str(day) for day in np.arange("2026-11-02", "2027-06-30", dtype="M8[D]") if np.is_busday(day)]
_WALK = np.cumsum(np.random.default_rng(3).normal(0, 0.012, len(_DAYS)))
CLOSES = dict(zip(_DAYS, (100 * np.exp(_WALK - _WALK[_DAYS.index(THEN)])).round(2).tolist(), strict=True))
CLOSES[TODAY] = 101.1
HISTORY = {"dates": list(CLOSES), "values": list(CLOSES.values())}


def share(day, **changes):
    return {"type": "black_scholes", "spot": CLOSES[day], "rate": 0.04, "volatility": 0.3} | changes


def gas(*prices, **changes):
    forward = {"dates": ["2027-02-01", "2027-03-01", "2027-04-01"], "values": prices, "interpolation": "flat"}
    return {"type": "mean_reverting", "rate": 0.03, "volatility": 0.8, "reversion": 6, "forward": forward} | changes


def schedule(expiry="2027-04-30", today=TODAY, **more):
    return {"valuation_date": today, "expiry": expiry, **more}


class TwoDays(NamedTuple):
    contract: dict
    old_model: dict
    new_model: dict
    state: Mapping = {}  # for `previous`
    old_terms: Mapping = {}  # how the contract differed on the earlier day
    then: str = THEN

    def today(self, **method):
        return {"contract": self.contract, "model": self.new_model, "method": method}

    def explained(self, **method):
        return self.today(**method) | {"previous": {"valuation_date": self.then, "model": self.old_model, **self.state}}

    def earlier(self, **method):
        contract = copy.deepcopy(self.contract)
        contract["schedule"]["valuation_date"] = self.then
        for name, value in self.old_terms.items():
            contract[name] = contract[name] | value if name == "quantities" else value
        return {"contract": contract, "model": self.old_model, "method": method}


def swing(quantities, expiry="2027-04-30", today=TODAY, **terms):
    days = schedule(expiry, today, start_date="2027-02-01", calendar="daily")
    return {"type": "swing", "right": "call", "strike": 30, "schedule": days, "quantities": quantities, **terms}


PUT = TwoDays(
    {"type": "vanilla", "right": "put", "strike": 100, "schedule": schedule()},
    share(THEN),
    share(TODAY, volatility=0.305, rate=0.041),
)
ASIAN = TwoDays(
    {
        "type": "asian",
        "right": "call",
        "strike": 98,
        "schedule": schedule(start_date="2027-01-11"),
        "past_fixings": HISTORY,
    },
    share(THEN),
    share(TODAY, volatility=0.305),
)
SWING = TwoDays(
    swing({"daily_max": 100, "total_min": 3_000, "total_max": 5_000, "taken": 900}),
    gas(32, 31, 29),
    gas(32.6, 31.4, 29.1, volatility=0.82),
    {"taken": 800},
    {"quantities": {"taken": 800}},
)
USUAL = {"put": PUT, "seasoned Asian": ASIAN, "swing that took gas": SWING}
