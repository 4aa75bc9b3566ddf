"""Random gas stores that are small enough for the grid and the integer programme of `tests/oracles/stores.py`."""

import datetime as dt
import random
from itertools import count
from typing import NamedTuple

import numpy as np

import snell
from tests.oracles.stores import grid_value, intrinsic, true_value

# Seeds take these in turn. Usually injection slows as a store fills, and withdrawal speeds up. Odd ratchets are in
# no order, and may be stepped one way and linear the other.
KINDS = ("constant", "stepped", "concave", "stepped", "linear", "odd")


def kind(seed):
    return KINDS[seed % len(KINDS)]


def random_store(seed):
    """A request on one factor whose terms can be met. No rate is a simple share of the capacity or of another."""
    for attempt in count():
        draw = random.Random(f"store/{seed}/{attempt}")
        request = _drawn(draw, kind(seed))
        still = {"type": "mean_reverting", "rate": 0, "forward": 1, "volatility": 0}
        if grid_value(request | {"model": still}, fineness=0.1) > -np.inf:
            return request | {"method": {"seed": seed}}


class Coverage(NamedTuple):
    miss: float  # how far the true value lies outside the interval, in widths of the interval
    upper_short_by: float  # how far it lies above the upper bound, in that bound's standard errors
    intrinsic_miss: float  # as a share of the intrinsic value
    width: float  # over the price
    converged: bool


def covers(seed):
    request = random_store(seed)
    result, true = snell.price(request | {"method": {"seed": seed, "max_seconds": 30}}), true_value(request)
    width = result.interval.high - result.interval.low
    return Coverage(
        max(result.interval.low - true.high, true.low - result.interval.high, 0) / width,
        max(true.low - result.upper.value, 0) / result.upper.std_error,
        abs(result.intrinsic / intrinsic(request).value - 1),
        width / abs(result.price),
        result.converged,
    )


def fortnight(**terms):
    """One small store, with these terms changed. None leaves one out."""
    contract = {
        "type": "storage",
        "schedule": {"valuation_date": "2027-12-24", "expiry": "2028-01-07", "calendar": "daily"},
        "capacity": 1000,
        "inventory": 333,
        "injection": 137,
        "withdrawal": {"inventories": [0, 400], "values": [90, 210]},
        "injection_cost": 0.3,
        "withdrawal_cost": 0.2,
        "injection_fuel": 0.01,
    }
    forward = {"dates": ["2027-12-01", "2028-01-01"], "values": [33, 35], "interpolation": "flat"}
    return {
        "contract": {name: value for name, value in (contract | terms).items() if value is not None},
        "model": {"type": "mean_reverting", "rate": 0.03, "volatility": 1.4, "reversion": 40, "forward": forward},
    }


def _untidy(draw, low, high):
    return float(f"{draw.uniform(low, high):.5g}")


def _drawn(draw, kind):
    days, capacity = draw.randint(8, 45), _untidy(draw, 1, 10) * 10 ** draw.choice([0, 2, 3, 5])
    today = dt.date(2028, 1, 1) + dt.timedelta(draw.randint(0, 365))

    def date(step):
        return str(today + dt.timedelta(step))

    def quantity(low, high):
        return _untidy(draw, low * capacity, high * capacity)

    def span(first, last):
        start = draw.randint(first, last)
        return {"start": date(start), "end": date(min(start + draw.randint(0, days // 5), last))}

    fill = min(draw.uniform(1.5, 6) / days, 0.45)  # so that the capacity matters, and so do the rates
    contract = {
        "type": "storage",
        "schedule": {"valuation_date": date(0), "expiry": date(days), "calendar": "daily"},
        "capacity": capacity,
        "injection": _rates(draw, kind, capacity, fill * capacity, is_rising=False),
        "withdrawal": _rates(draw, kind, capacity, fill * capacity * draw.uniform(0.7, 1.8), is_rising=True),
    }
    if draw.random() < 0.6:
        contract["inventory"] = quantity(0.05, 0.95) if draw.random() < 0.85 else capacity
    if draw.random() < 0.6:
        contract["end_inventory"] = quantity(0.05, 0.9) if draw.random() < 0.6 else "sold"
    for name in ("injection", "withdrawal"):
        if draw.random() < 0.5:
            contract[f"{name}_cost"] = _untidy(draw, 0.02, 0.5)
        if draw.random() < 0.3:
            contract[f"{name}_fuel"] = _untidy(draw, 0.002, 0.02)
    if draw.random() < 0.4:
        least, most = {"min": quantity(0.15, 0.55)}, {"max": quantity(0.6, 0.85)}
        limits = draw.choice([[least], [most], [least | most], [least, most]])
        contract["inventory_limits"] = [
            (span(2, days - 1) if draw.random() < 0.6 else {"start": date(draw.randint(2, days - 1))}) | limit
            for limit in limits
        ]
    if draw.random() < 0.4:
        halves = draw.sample([(1, days // 2), (days // 2 + 1, days)], draw.randint(1, 2))  # so that none overlap
        contract["outages"] = [
            span(*half) | {name: draw.choice([0, _untidy(draw, 0.2, 0.8)]) for name in names}
            for half in sorted(halves)
            for names in [draw.choice([["injection"], ["withdrawal"], ["injection", "withdrawal"]])]
        ]
    if draw.random() < 0.3:
        contract["payment_day"] = draw.randint(1, 28)
    if draw.random() < 0.25:
        first = draw.randint(2, days // 3 + 1)
        contract["exercise"] = {"first_step": draw.choice([first, date(first)])}

    steps = [0, *sorted(draw.sample(range(1, days), draw.randint(1, 4))), days]
    slope, price = draw.choice([-0.12, 0, 0.08, 0.25]), draw.uniform(15, 60)  # from backwardation to contango
    forward = {
        "dates": [date(step) for step in steps],
        "values": [round(price * (1 + slope * step / days + draw.uniform(-0.04, 0.04)), 3) for step in steps],
    } | draw.choice([{}, {"interpolation": "flat"}])
    factor = {"volatility": _untidy(draw, 0.5, 1.8), "reversion": _untidy(draw, *draw.choice([(2, 15), (15, 90)]))}
    model = draw.choice([{"type": "mean_reverting"} | factor, {"type": "multi_factor", "factors": [factor]}])
    return {"contract": contract, "model": model | {"rate": draw.choice([0, 0.03, 0.08]), "forward": forward}}


def _rates(draw, kind, capacity, most, is_rising):
    if kind == "constant":
        return _untidy(draw, 0.7 * most, most)
    is_flat = kind == "stepped" or (kind == "odd" and draw.random() < 0.7)
    tenths = sorted(draw.sample(range(1, 9), draw.randint(1, 3)))
    inventories = [0, *(_untidy(draw, n * capacity / 10, (n + 0.7) * capacity / 10) for n in tenths)]
    if not is_flat:
        inventories.append(capacity)
    if kind == "concave":  # a parabola whose top is at the end where the rate is highest
        drop, top = draw.uniform(0.3, 0.7), capacity if is_rising else 0
        shares = [1 - drop * ((each - top) / capacity) ** 2 for each in inventories]
    else:
        shares = [draw.uniform(0.3, 1.2) for _ in inventories]
        if kind != "odd":
            shares.sort(reverse=not is_rising)
    ratchets = {"inventories": inventories, "values": [float(f"{share * most:.5g}") for share in shares]}
    return ratchets | ({"interpolation": "flat"} if is_flat else {})
