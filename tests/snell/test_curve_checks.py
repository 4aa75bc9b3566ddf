"""A forward curve that does not quote the days read from it is priced, and says so."""

import pytest

import snell
from tests.cases import codes, request

SHORT, GAP, LINEAR = "curve_too_short", "curve_has_gap", "monthly_curve_is_linear"


def swing(days, interpolation="flat", expiry="2028-03-31", **more):
    """`days` are in 2028 unless they say otherwise. Delivery begins on 1 January."""
    dates = [day if len(day) == 10 else f"2028-{day}" for day in days.split()]
    curve = {"dates": dates, "values": [30 + place % 3 for place in range(len(dates))], "interpolation": interpolation}
    model = {"type": "mean_reverting", "rate": 0.03, "volatility": 0.5, "reversion": 4, "forward": curve}
    return request(
        "swing",
        strike=more.pop("strike", 30),
        schedule={"valuation_date": "2027-11-15", "expiry": expiry},
        exercise={"first_step": "2028-01-01"},
        model=model | more.pop("model", {}),
        method={"tolerance": 1, "training_paths": 128, "pricing_paths": 128},
        **more,
    )


MONTH_AHEAD = {"strike": "floating", "window": 2, "model": {"index": {"type": "month_ahead"}}}


@pytest.mark.parametrize(
    ("case", "warnings"),
    [
        (swing("01-01 02-01 03-01"), []),
        (swing("01-01 02-01 03-01", expiry="2028-04-03"), [SHORT]),
        (swing("01-01"), [SHORT]),
        (swing("2027-01-01 2027-02-01 2027-03-01"), [SHORT]),
        (swing("02-01 03-01"), [SHORT]),
        (swing("01-01 04-01", expiry="2028-06-30"), []),  # two quarters
        (swing("01-01 02-01 03-01 04-01 07-01 10-01", expiry="2028-12-29"), []),  # months, then quarters
        (swing("01-01 03-01"), [GAP]),
        (swing("01-01 04-01 05-01", expiry="2028-05-31"), [GAP]),
        (swing("01-01 02-01 03-01 06-01"), []),  # the hole is after expiry
        (swing("01-01 01-31 03-01 03-31", "linear"), [GAP]),  # how a book writes January and March
        (swing("01-01 02-01 03-01", "linear"), [LINEAR]),
        (swing("2027-11-15 01-01 02-01 03-01", "linear"), [LINEAR]),
        (swing("2027-12-31 01-31 02-29 03-31", "linear"), [LINEAR]),
        (swing("2027-12-31 01-31 02-29 03-31"), ["curve_dated_at_month_end"]),
        (swing("2027-12-20 01-20 02-22 03-21 04-20", "linear"), []),  # futures by their expiries
        (swing("2027-12-20 01-20 03-21 04-20", "linear"), [GAP]),
        (swing("2027-12-20 01-20 02-22", "linear"), [SHORT]),
        (swing("01-01 02-01 03-01", **MONTH_AHEAD), [SHORT]),  # March's fixings read April
        (swing("01-01 02-01 03-01 04-01", **MONTH_AHEAD), []),
    ],
)
def test_warnings(case, warnings):
    assert codes(snell.price(case)) == warnings


def test_the_curve_of_an_index_is_checked_over_the_days_that_are_averaged():
    curve = {"dates": ["2028-01-01", "2028-02-01", "2028-03-01"], "values": [30, 31, 32], "interpolation": "flat"}
    index = {"type": "mean_reverting", "forward": curve, "volatility": 0.3, "correlation": 0.5}
    result = snell.price(swing("01-01 02-01 03-01", strike="floating", window=5, lag=5, model={"index": index}))
    assert "The index's forward curve begins on 2028-01-01, but the contract reads it from 2027-12-21" in (
        result.warnings[0].message
    )
    assert str(result.used.index_forwards.last.date) == "2028-03-24"


def test_the_forwards_used_name_their_pillars():
    forwards = snell.price(swing("01-01 02-01")).used.forwards
    assert [(str(each.date), str(each.pillar), each.value) for each in (forwards.first, forwards.last)] == [
        ("2028-01-03", "2028-01-01", 30),
        ("2028-03-31", "2028-02-01", 31),
    ]
