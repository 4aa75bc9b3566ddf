"""The independent valuations of a store agree with each other, with a reference case and with sums done in full."""

import numpy as np
import pytest

from tests.oracles.stores import breaches, grid_value, intrinsic, true_value
from tests.stores import KINDS, random_store

WINTER = {
    "contract": {
        "type": "storage",
        "schedule": {"valuation_date": "2027-12-31", "expiry": "2028-03-31", "calendar": "daily"},
        "capacity": 3000,
        "inventory": 1200,
        "injection": 100,
        "withdrawal": 150,
        "injection_fuel": 0.015,
        "end_inventory": 600,
        "outages": [{"start": "2028-01-10", "end": "2028-01-16", "injection": 0, "withdrawal": 1 / 3}],
        "inventory_limits": [{"start": "2028-02-01", "min": 2400}],
    },
    "model": {
        "type": "mean_reverting",
        "rate": 0.03,
        "volatility": 1.2,
        "reversion": 30,
        "forward": {
            "dates": ["2027-12-01", "2028-01-01", "2028-02-01", "2028-03-01"],
            "values": [34.5, 35, 34.5, 32],
            "interpolation": "flat",
        },
    },
}


def three_days(prices, **terms):
    schedule = {"valuation_date": "2027-12-31", "expiry": "2028-01-03", "calendar": "daily"}
    forward = {"dates": ["2028-01-01", "2028-01-02", "2028-01-03"], "values": prices}
    return {
        "contract": {"type": "storage", "schedule": schedule, "capacity": 10} | terms,
        "model": {"type": "mean_reverting", "rate": 0, "volatility": 0, "forward": forward},
    }


def stepped(below, step, above):
    return {"inventories": [0, step], "values": [below, above], "interpolation": "flat"}


def test_fuel_an_outage_and_a_target():
    """The reference values come from another grid, which shares no code with this one."""
    value = true_value(WINTER, fineness=2)
    assert 33_663.95 < value.low < value.high < 33_670.71
    assert intrinsic(WINTER).value == pytest.approx(20_691.448, abs=0.001)


@pytest.mark.parametrize(
    ("store", "value"),
    [
        # Buy just under 3 and then 4 more. At exactly 3 only 1 more could follow.
        (three_days([1, 1, 2], injection=stepped(4, 3, 1), withdrawal=10), 7),
        # Starting on the step, only 1 can go in while it is cheap.
        (three_days([1, 2, 2], injection=stepped(4, 3, 1), withdrawal=10, inventory=3), 7),
        # Given a second cheap day, let out a trifle first, and then 4 can go in.
        (three_days([1, 1, 2], injection=stepped(4, 3, 1), withdrawal=10, inventory=3), 10),
        # The last day can empty up to 1, or from 5 to 6. Holding 4 is not allowed, so buy the fifth at a loss.
        (three_days([1, 2.5, 2], injection=4, withdrawal=stepped(1, 5, 6)), 3.5),
        (three_days([1, 1, 2], injection=1, withdrawal=stepped(1, 5, 6), inventory=3.5, end_inventory=7), -np.inf),
        (three_days([1, 3, 2], injection=4, withdrawal=1, end_inventory="sold"), 5),
    ],
)
def test_sums_done_in_full(store, value):
    assert grid_value(store) == pytest.approx(value, abs=1e-4)
    assert intrinsic(store).value == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("seed", range(2, 2 + len(KINDS)))
def test_without_volatility_the_grid_finds_the_intrinsic_value(seed):
    store = random_store(seed)
    still = {"type": "mean_reverting", "volatility": 0} | {name: store["model"][name] for name in ("rate", "forward")}
    plan = intrinsic(store)
    assert grid_value(store | {"model": still}) == pytest.approx(plan.value, abs=1e-4 * store["contract"]["capacity"])
    assert not breaches(store, plan.volumes)


@pytest.mark.parametrize(
    ("volumes", "words"),
    [
        ([-2.5, -4, 6.5], []),
        ([-3.5, -2, 5.5], ["2028-01-02: injects"]),
        ([-2.9, -4, 6.9], ["2028-01-02: ends", "2028-01-03: withdraws"]),
        ([-1, 0, 0], ["2028-01-03: ends"]),
    ],
)
def test_breaches(volumes, words):
    limits = [{"start": "2028-01-02", "max": 6.5}]
    store = three_days([1, 1, 2], injection=stepped(4, 3, 1), withdrawal=6.5, inventory_limits=limits)
    assert [" ".join(each.split()[:2]) for each in breaches(store, volumes)] == words
