"""Random term sheets that are small enough for the dynamic programme of `tests/oracles/term_sheets.py`."""

import datetime as dt
import random
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

import snell
from tests.oracles.term_sheets import TermSheet, on

FIRST = dt.date(2028, 1, 24)  # so that the deliveries span two months
_MOST_STATES = 6_000


def text(days):
    return str(FIRST + dt.timedelta(days))


def term_sheet(seed, points=601):
    """One that can be met, and its true value."""
    for attempt in count():
        request = _drawn(random.Random(f"{seed}/{attempt}"))
        if request and (value := TermSheet(request).value(points=points)) > -np.inf:
            return request | {"method": {"seed": seed}}, value


class Coverage(NamedTuple):
    miss: float  # how far the true value lies outside the interval, in widths of the interval
    width: float  # over the extrinsic value
    converged: bool


def covers(seed):
    request, value = term_sheet(seed, points=1_201)
    result = snell.price(request | {"method": {"seed": seed, "max_seconds": 10}})
    width = result.interval.high - result.interval.low
    miss = max(result.interval.low - value, value - result.interval.high, 0) / width
    return Coverage(miss, width / result.extrinsic, result.converged)


def _drawn(draw):
    days, day = draw.randint(12, 22), draw.choice([1, 2, 3, 3, 5, 7, 11, 70])  # a larger day has finer quantities
    today = draw.choice([-4, -1, -1, 1, 2, 5])

    def by_date(values):
        starts = [0, *sorted(draw.sample(range(1, days), 2))]
        return {"dates": list(map(text, starts)), "values": [values() for _ in starts]}

    terms = {"daily_max": by_date(lambda: draw.randint(day // 2 + 1, day)) if draw.random() < 0.5 else day}
    if draw.random() < 0.3:
        terms["daily_min"] = by_date(lambda: draw.randint(0, day // 2)) if draw.random() < 0.5 else day // 3
    daily = [
        [on(terms.get(name, 0), FIRST + dt.timedelta(n)) for n in range(days)] for name in ("daily_min", "daily_max")
    ]
    past = [draw.randint(daily[0][n], daily[1][n]) * (n <= today) for n in range(days)]

    def limits(first, stop):
        least, most = (sum(each[first:stop]) for each in daily)
        low, high = (
            round(least + share * (most - least)) for share in (draw.uniform(0.3, 0.75), draw.uniform(0.75, 0.95))
        )
        own = {"min": max(low, 1)} if draw.random() < 0.85 else {}
        if own and draw.random() < 0.4:
            own |= draw.choice([{"shortfall_penalty": draw.choice([0.5, 2, 6])}, {"shortfall_share": 0.08}])
        own |= {"max": max(high, 1)} if draw.random() < 0.5 or not own else {}
        return own | ({"taken": sum(past[first:stop])} if first <= today else {})

    def period(first, stop):
        return {"start": text(first), "end": text(stop - 1), **limits(first, stop)}

    periods, cuts = [], [0, *sorted(draw.sample(range(3, days - 2), draw.randint(1, 3))), days]
    for first, stop in pairwise(cuts) if draw.random() < 0.9 else ():
        if draw.random() < 0.9:
            periods.append(period(first, stop))
            if stop - first > 3 and draw.random() < 0.35:
                middle = draw.randint(first + 1, stop - 1)
                periods += draw.sample([period(first, middle), period(middle, stop)], draw.randint(1, 2))
    states = 4 * day * (1 + 2 * day * (len(periods) > len(cuts) - 1))
    if periods:
        terms["periods"] = draw.sample(periods, len(periods))
    if draw.random() < 0.45 or not periods:
        terms |= {
            name if name.startswith(("short", "taken")) else f"total_{name}": value
            for name, value in limits(0, days).items()
        }
        states *= 5 * day if periods else 3

    def some(**fields):
        return {name: value for name, value in fields.items() if draw.random() < 0.6}

    for bank, most in (("make_up", "max_recovered"), ("carry_forward", "max_used")):
        if any("min" in each for each in periods) and draw.random() < 0.45:
            terms[bank] = some(balance=draw.randint(0, 2 * day), **{most: draw.randint(1, 2 * day)})
            terms[bank] |= {"above": draw.randint(day, 4 * day)} if draw.random() < 0.25 else {}
            terms[bank] |= some(paid_share=draw.choice([0.1, 0.8])) if bank == "make_up" else {}
            states *= 3 * day * (8 if "above" in terms[bank] else 1)
    contract = {
        "type": "swing",
        "right": draw.choice(["call", "call", "call", "put"]),
        "strike": by_date(lambda: draw.uniform(27, 34)) if draw.random() < 0.4 else draw.uniform(28, 33),
        "schedule": {
            "valuation_date": text(today),
            "start_date": text(0),
            "expiry": text(days - 1),
            "calendar": "daily",
        },
        "quantities": terms,
        **some(payment_day=20),
    }
    forward = by_date(lambda: draw.uniform(28, 33))
    model = {
        "type": "mean_reverting",
        "rate": draw.choice([0.0, 0.05, 0.2]),
        "volatility": draw.uniform(0.6, 2.0),
        "reversion": draw.choice([3, 30, 100]),
        "forward": forward | {"dates": [text(-9), *forward["dates"][1:]], "interpolation": "flat"},
    }
    return {"contract": contract, "model": model} if states < _MOST_STATES else None
