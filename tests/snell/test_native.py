"""Series, dicts by date, and NumPy's and pandas's dates stand wherever a history, a curve or a date does."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import snell
from tests.cases import digits, request

DAYS = pd.bdate_range("2027-03-01", "2027-03-10")
CLOSES = pd.Series(np.arange(96.0, 104), DAYS)
WRITTEN = {"dates": [f"{day:%Y-%m-%d}" for day in DAYS], "values": CLOSES.tolist()}
SCHEDULE = {"valuation_date": "2027-03-10", "start_date": "2027-03-02", "expiry": "2027-03-19"}
GAS = {"type": "mean_reverting", "rate": 0.03, "volatility": 0.5, "reversion": 4}
QUICK = {"training_paths": 128, "pricing_paths": 128}


def asian(**terms):
    return request("asian", **{"schedule": SCHEDULE, "past_fixings": WRITTEN, "method": QUICK} | terms)


def assert_same(native, written):
    assert digits(snell.price(native)) == digits(snell.price(written))


@pytest.mark.parametrize(
    "history",
    [
        CLOSES,
        CLOSES[::-1].astype("float32"),
        CLOSES.astype("Float64").reindex(pd.date_range("2027-02-20", "2027-03-12")),
        CLOSES.set_axis((DAYS + pd.Timedelta(hours=20)).tz_localize("America/New_York")),
        CLOSES.to_dict(),
        dict(zip(DAYS.date, CLOSES, strict=True)),
        dict(zip(DAYS.values, CLOSES.values, strict=True)),
        dict(zip(WRITTEN["dates"], CLOSES, strict=True)),
        {"dates": DAYS, "values": CLOSES},
        {"dates": DAYS.values, "values": CLOSES.values},
    ],
)
def test_histories(history):
    assert_same(asian(past_fixings=history), asian())


@pytest.mark.parametrize("day", [dt.date.fromisoformat, dt.datetime.fromisoformat, np.datetime64, pd.Timestamp])
def test_dates(day):
    schedule = {name: day(text) for name, text in SCHEDULE.items()}
    assert_same(asian(schedule=schedule, last_fixing_step=day("2027-03-17")), asian(last_fixing_step="2027-03-17"))


def test_curves_dividends_and_months():
    rates = pd.Series([0.03, 0.04], pd.to_datetime(["2027-03-15", "2027-06-01"]))
    native = {"rate": rates, "volatility": pd.Series([0.2, 0.3], [0.02, 1.0]), "dividends": {dt.date(2027, 3, 15): 2}}
    written = {
        "rate": {"dates": ["2027-03-15", "2027-06-01"], "values": [0.03, 0.04]},
        "volatility": {"times": [0.02, 1], "values": [0.2, 0.3]},
        "dividends": [{"date": "2027-03-15", "amount": 2}],
    }
    assert_same(asian(model=native), asian(model=written))

    def swing(months, forward):
        terms = {"strike": "floating", "formula": {"months": 2}, "past_months": months, "schedule": SCHEDULE}
        return request("swing", model=GAS | {"forward": forward}, method=QUICK, **terms)

    months = pd.Series([98.0, 99, 100, 104], pd.period_range("2027-01", "2027-04", freq="M"))
    flat = {"dates": ["2027-03-01", "2027-04-01"], "values": [100, 104], "interpolation": "flat"}
    assert_same(swing(months[:2], months[2:]), swing({"2027-01": 98, "2027-02": 99}, flat))


@pytest.mark.parametrize(
    ("forward", "warnings"),
    [
        (pd.Series([100.0], pd.PeriodIndex(["2027Q1"], freq="Q")), []),
        (pd.Series([100.0, 104], pd.PeriodIndex(["2027-01", "2027-04"], freq="M")), ["curve_has_gap"]),
        ({"2027-02": 100}, ["curve_too_short"]),
        ({"2027-02": 98, "2027-03": 100}, []),
    ],
)
def test_a_period_s_forward_holds_through_that_period_and_no_longer(forward, warnings):
    result = snell.price(asian(model=GAS | {"forward": forward}, method={"tolerance": 0.1}))
    assert [warning.code for warning in result.warnings] == warnings
    assert warnings or result.used.forwards.last.value == 100


def test_a_series_is_a_bare_list_where_there_are_no_dates():
    bare = request("asian", past_fixings=CLOSES.tolist(), method=QUICK)
    for series in (CLOSES, CLOSES.reset_index(drop=True)):
        assert_same(request("asian", past_fixings=series, method=QUICK), bare)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            {"schedule": SCHEDULE | {"valuation_date": pd.Timestamp("2027-03-10 09:30")}},
            "valuation_date: .* time of day",
        ),
        ({"schedule": SCHEDULE | {"expiry": pd.NaT}}, "/contract/schedule/expiry"),
        ({"past_fixings": CLOSES.set_axis(DAYS.strftime("%d/%m/%Y"))}, "past_fixings: The index does not hold dates"),
        ({"past_fixings": CLOSES.where(DAYS != "2027-03-04")}, "2027-03-04 is missing"),
        ({"past_fixings": CLOSES.to_frame("Close")}, "past_fixings: .*one column"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(snell.InvalidRequestError, match=message):
        snell.price(asian(**terms))


def test_the_client_takes_them_too(server):
    native = asian(past_fixings=CLOSES, schedule={name: pd.Timestamp(text) for name, text in SCHEDULE.items()})
    with snell.Client(server.url) as client:
        job, [row] = client.wait(client.submit(native)), client.batch([native])
    assert job.request["contract"]["past_fixings"] == WRITTEN
    assert digits(job.result) == digits(row.result) == digits(snell.price(asian()))


def test_pandas_is_not_needed():
    case = asian(schedule=SCHEDULE | {"calendar": "XEUR"})
    code = f"import sys; sys.modules['pandas'] = None; import snell; print(snell.price({case!r}).used.fixings.count)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "7\n"
