"""The net Greeks and hedges of a mixed book, against repricing the whole book on bumped markets."""

import datetime as dt
import random
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from snell.client.bodies import book_file
from snell.pricing.pricer import price_request
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.totals import totals_of
from snell_service.books.book import read_book
from snell_service.books.cells import Hints

TODAY = dt.date(2028, 1, 19)
CURVE = {"Jan-28": 35.0, "Feb-28": 34.0, "Mar-28": 32.0}
# Each underlying's currency, price and volatility. The last two have a forward curve, which is CURVE × price / 35.
MARKETS = {"SAP": ("EUR", 180, 0.25), "SPY": ("USD", 520, 0.18), "TTF": ("EUR", 35, 0.6), "HH": ("USD", 3.5, 0.5)}
# A window of 3 can be exercised today. A bump of 1 % takes a share past that boundary, and measures the kink there.
# Gas is more volatile, so its boundary is further off, and a bump of 0.1 % would leave its gamma mostly noise.
SPOT_BUMPS = {"SAP": 0.001, "SPY": 0.001, "TTF": 0.01, "HH": 0.01}
MONTH_BUMP, VOLATILITY_BUMP, RATE_BUMP = 0.0025, 0.01, 0.005


class Move(NamedTuple):
    spot: int = 0  # how many of the underlying's own bumps
    volatility: float = 0.0
    rate: float = 0.0
    february: float = 0.0


def trade(number):
    draw = random.Random(number)
    name = list(MARKETS)[number % 4]
    currency, level, _ = MARKETS[name]
    row = {"label": f"T{number}", "Underlying": name, "Ccy": currency, "valuation_date": TODAY}
    row |= {"Qty": draw.randint(1, 9) * 100, "Buy/Sell": draw.choice(["Buy", "Buy", "Sell"])}
    row |= {"expiry": TODAY + dt.timedelta(7 * draw.randint(3, 7)), "right": draw.choice(["put", "put", "call"])}
    row["strike"] = round(level * draw.uniform(0.95, 1.05), 2)
    past = {day: level * draw.uniform(0.97, 1.03) for day in pd.bdate_range(end=TODAY, periods=8)}
    kinds = [
        {"type": "vanilla", "right": "put"},
        {"type": "asian", "start_date": min(past), "past_fixings": past},
        {"type": "moving_average", "strike": "floating", "window": 3, "past_fixings": past},
        {"type": "swing", "max_exercises": 3},
    ]
    return row | kinds[number // 4 % 4]


def market(name, move):
    _, level, volatility = MARKETS[name]
    cells = {"rate": 0.04 + move.rate, "vol": volatility + move.volatility}
    if name in ("SAP", "SPY"):
        return cells | {"spot": level * (1 + move.spot * SPOT_BUMPS[name])}
    curve = {month: level / 35 * value * (1 + move.spot * SPOT_BUMPS[name]) for month, value in CURVE.items()}
    curve["Feb-28"] += level * move.february
    return cells | {"forward": curve, "reversion": 3}


def priced(numbers, move, first_seed=None, **asked):
    """Without `first_seed` the rows share a seed, as a desk's do. With it, each has its own."""
    rows = [trade(number) for number in numbers]
    frame = pd.DataFrame([row | market(row["Underlying"], move) | asked for row in rows])
    frame = frame.assign(training_paths=512, pricing_paths=512)
    if first_seed:
        frame["seed"] = first_seed + np.array(numbers)
    book = read_book(book_file(frame).data, Hints())
    assert book.faults() == []
    return [
        BatchRow(
            **{
                "index": index,
                "id": "",
                "status": "succeeded",
                "error": None,
                "result": price_request(row.request, threads=1),
            },
            **{name: getattr(row, name) for name in ("label", "quantity", "columns")},
        )
        for index, row in enumerate(book.rows)
    ]


def by_repricing(numbers, first_seed):
    """Each position's Greeks from central differences of its value."""
    levels = np.array([MARKETS[trade(number)["Underlying"]][1] for number in numbers])

    def values(**move):
        return np.array([row.position_value for row in priced(numbers, Move(**move), first_seed)])

    def slope(name, size):
        return (values(**{name: size}) - values(**{name: -size})) / (2 * size)

    down, base, up = (values(spot=size) for size in (-1, 0, 1))
    steps = levels * [SPOT_BUMPS[trade(number)["Underlying"]] for number in numbers]
    return {
        "delta": (up - down) / (2 * steps),
        "gamma": (up - 2 * base + down) / steps**2,
        "vega": slope("volatility", VOLATILITY_BUMP),
        "rho": slope("rate", RATE_BUMP),
        "2028-02": slope("february", MONTH_BUMP) / levels,
    }


@pytest.mark.parametrize(
    ("numbers", "figures"),
    [
        # Gas alone: under their narrow bump, a few trades on shares would have a repriced gamma that is mostly noise.
        pytest.param((3, 7, 2, 6, 10, 14), 12, id="six"),
        pytest.param(range(200), 20, id="two_hundred", marks=[pytest.mark.slow, pytest.mark.timeout(1_800)]),
    ],
)
def test_net_greeks_agree_with_repricing_the_whole_book(numbers, figures):
    totals = totals_of(priced(numbers, Move(), greeks="delta gamma vega rho", buckets="delta"))
    # The rows' seeds differ in each repricing, so the gap between two of them measures their noise.
    first, second = by_repricing(numbers, 1_000), by_repricing(numbers, 2_000)
    names = np.array([trade(number)["Underlying"] for number in numbers])
    misses, vague = [], []
    for total in totals:
        nets = [(total.currency, [each.underlying for each in total.underlyings], "rho", total.greeks["rho"])]
        for risk in total.underlyings:
            own = [(key, risk.greeks[key]) for key in ("delta", "gamma", "vega", "rho")]
            own += [(each.month, each) for each in (risk.hedges.months if risk.hedges else ()) if each.month in first]
            nets += [(risk.underlying, [risk.underlying], *each) for each in own]
        for scope, underlyings, key, net in nets:
            one, other = (each[key][np.isin(names, underlyings)] for each in (first, second))
            repriced, noise = (one + other).sum() / 2, np.linalg.norm(one - other) / 2
            value, error = net.hedge if key == "2028-02" else net.value, np.hypot(net.std_error, noise)
            misses.append(abs(value - repriced) / error)
            print(f"{scope} {key}: {value:.6g} ± {net.std_error:.2g}, repriced {repriced:.6g} ± {noise:.2g}")
            # The errors must be small enough for the comparison to mean something.
            if error > (0.03 if key in ("delta", "vega") else 0.15) * np.abs(one).sum():
                vague.append((scope, key))
    assert len(misses) == figures and max(misses) < 3, misses
    assert vague == []
