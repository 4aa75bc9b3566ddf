"""What a book's totals add up, what they keep apart, and which rows they say that they lack."""

import io
from functools import cache

import openpyxl
import pytest

import snell
from snell.intake.parsing import parse_request
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Notice, Result
from snell.spec.answers.totals import totals_of
from snell_service.books import export
from snell_service.cli.net_summary import total_lines
from snell_worker.records import Entry

FEW = {"training_paths": 256, "pricing_paths": 256}
SHARE = {"type": "black_scholes", "spot": 100, "rate": 0.03, "volatility": 0.3}
GAS = {"type": "mean_reverting", "forward": 100, "rate": 0.03, "volatility": 0.3}
OIL = {"type": "black_scholes", "spot": 100, "volatility": 0.3, "correlation": 0.5}
SHORT = {"maturity": 0.25, "steps": 4}
PUT = {"type": "vanilla", "right": "put", "strike": 100, "schedule": SHORT}
ASIAN = {"type": "asian", "right": "put", "strike": "floating", "schedule": SHORT}
DOWN, UP = {"spot": -0.1}, {"spot": 0.1}
MONTHS = {"dates": ["2028-01-01", "2028-02-01", "2028-03-01", "2028-04-01"], "values": [35, 34, 32, 30]}


def price(contract=PUT, model=SHARE, **asked):
    return snell.price({"contract": contract, "model": model, "method": FEW, **asked})


@cache
def put(spot=100):
    return price(model=SHARE | {"spot": spot}, greeks=["delta", "gamma", "vega", "rho", "theta"], scenarios=[DOWN, UP])


def rows_of(*positions):
    """Each position is a result, a quantity and an underlying, and perhaps a currency."""
    return [
        BatchRow(
            index=index,
            id="",
            label=f"T{index}",
            status="succeeded" if result else "failed",
            result=result,
            error=None,
            quantity=quantity,
            columns={"Underlying": underlying, "Ccy": next(iter(currency), "EUR")},
        )
        for index, (result, quantity, underlying, *currency) in enumerate(positions)
    ]


def total_of(*positions):
    [total] = totals_of(rows_of(*positions))
    return total


def risk_of(*positions):
    [risk] = total_of(*((result, quantity, "X") for result, quantity in positions)).underlyings
    return risk


def codes(figures):
    return [each.code for each in figures.warnings]


def test_greeks_net_within_an_underlying_and_only_rho_and_theta_across_them():
    book = (put(), 10, "SAP"), (put(), -4, "sap"), (put(50), 3, "BMW"), (put(), 7, "SAP", "USD")
    euros, dollars = totals_of(rows_of(*book))
    sap, bmw = euros.underlyings
    assert (sap.underlying, sap.positions, sap.price, bmw.price) == ("SAP", 2, 100, 50)
    for name, greek in put().greeks.items():
        net = sap.greeks[name]
        assert (net.value, net.std_error) == pytest.approx((6 * greek.value, 14 * greek.std_error))
    assert list(euros.greeks) == ["rho", "theta"]
    assert euros.greeks["rho"].value == pytest.approx(sap.greeks["rho"].value + bmw.greeks["rho"].value)
    assert dollars.underlyings[0].greeks["delta"].value == pytest.approx(7 * put().greeks["delta"].value)


def test_rows_with_no_underlying_get_no_net_delta():
    [risk] = total_of((put(), 10, ""), (put(), -4, "")).underlyings
    assert (risk.underlying, list(risk.greeks), codes(risk)) == (None, ["rho", "theta"], ["underlying_unnamed"])
    assert "delta" in total_of((put(), 10, "")).underlyings[0].greeks


@pytest.mark.parametrize(("model", "level"), [(SHARE | {"spot": 90}, 90), (GAS, 100)])
def test_deltas_to_different_prices_are_added_only_in_cash(model, level):
    other = price(model=model, greeks=["delta", "vega"])
    risk = risk_of((put(), 2), (other, 3))
    assert risk.price is None and {"delta", "gamma"}.isdisjoint(risk.greeks)
    assert codes(risk) == ["prices_differ", *(["models_differ"] if model is GAS else [])]
    cash = 2 * 100 * put().greeks["delta"].value + 3 * level * other.greeks["delta"].value
    assert risk.greeks["cash_delta"].value == pytest.approx(cash)
    assert risk.greeks["cash_gamma"].left_out == [1]


def test_every_figure_names_the_rows_that_it_lacks_but_not_those_with_no_risk():
    ended = {"valuation_date": "2028-01-10", "expiry": "2028-01-07"}
    paid = price(PUT | {"schedule": ended, "expiry_price": 90}, SHARE | {"spot": 1})
    due = price(PUT | {"schedule": ended, "expiry_price": 90, "settlement_days": 5})
    unsolved = put().model_copy(update={"warnings": [Notice(code="solution_missing", message="")]})
    bare = price()
    risk = risk_of((put(), 1), (None, 1), (put(), None), (bare, 1), (unsolved, 1), (bare, 0), (paid, 1), (due, 1))
    assert (risk.left_out, risk.price) == ([1, 2, 4], 100)
    assert risk.greeks["delta"].left_out == risk.scenarios[0].left_out == [1, 2, 3, 4]
    assert risk.greeks["rho"].left_out == [1, 2, 3, 4, 7]


def test_a_solved_row_is_netted_at_its_solution():
    solved = price(greeks=["delta"], solve={"for": "/model/spot", "price": 9})
    total = total_of((put(), 1, "X"), (solved, 1, "X"))
    assert (codes(total), codes(total.underlyings[0])) == (["inputs_solved"], ["prices_differ"])


def test_scenarios_match_by_their_moves():
    swapped = price(scenarios=[UP | {"label": "rally"}, DOWN, DOWN | {"label": "again"}])
    cut_short = put().model_copy(update={"scenarios": None, "finished_scenarios": put().scenarios[:1]})
    down, up = risk_of((put(), 1), (swapped, 2), (cut_short, -5)).scenarios
    changes = [each.change for each in put().scenarios]
    assert (down.change, down.left_out) == (pytest.approx(-2 * changes[0]), [])
    assert (up.name, up.change, up.left_out) == ("rally", pytest.approx(3 * changes[1]), [2])


def test_one_label_on_different_scenarios_is_not_one_scenario():
    crashes = [{"model": SHARE | {"spot": spot}} for spot in (80, 80.0, 70)]
    results = [price(scenarios=[each | {"label": "crash"}]) for each in (*crashes, DOWN)]
    risk = risk_of(*((each, 1) for each in results))
    assert [each.left_out for each in risk.scenarios] == [[2, 3], [0, 1, 3], [0, 1, 2]]
    assert (risk.scenarios[2].name, codes(risk)) == ("crash (spot -10 %)", ["scenarios_differ"])


def test_a_book_of_scenarios_that_all_differ_keeps_the_most_common():
    def moved(size):
        scenario = put().scenarios[0]
        own = scenario.model_copy(update={"moves": scenario.moves.model_copy(update={"spot": size})})
        return put().model_copy(update={"scenarios": [own]})

    risk = risk_of(*((moved(size / 1000), 1) for size in (*range(1, 251), 250)))
    assert (len(risk.scenarios), risk.scenarios[-1].moves.spot, codes(risk)) == (200, 0.25, ["scenarios_cut"])


def test_a_named_index_nets_across_underlyings_and_a_lone_one_does_not():
    asked = {"greeks": ["delta"], "scenarios": [DOWN | {"index_spot": {"oil": 0.2}}]}
    named = price(ASIAN, SHARE | {"indices": {"oil": OIL}}, **asked)
    lone = price(ASIAN, SHARE | {"index": OIL}, greeks=["delta"], scenarios=[DOWN])
    total = total_of((named, 2, "A"), (named, 3, "B"), (lone, 1, "A"), (put(), 1, "Oil"), (None, 1, "A"))
    [(key, net)] = total.index_greeks.items()
    assert (key, net.value, net.left_out) == ("index_delta.oil", pytest.approx(5 * named.greeks[key].value), [4])
    assert (codes(total), codes(total.underlyings[2])) == (["index_unnamed"], ["also_an_index"])
    # The put reads no oil, so its fall of the spot belongs. The lone index may be oil, so that row's does not.
    both = total.scenarios[0]
    assert both.change == pytest.approx(5 * named.scenarios[0].change + put().scenarios[0].change)
    assert both.left_out == [2, 4]

    dearer = price(ASIAN, SHARE | {"indices": {"oil": OIL | {"spot": 110}}}, greeks=["delta"])
    total = total_of((named, 1, "A"), (dearer, 1, "A"))
    assert (total.index_greeks, codes(total)) == (None, ["prices_differ"])


def test_an_earlier_releases_results_are_netted_with_a_warning():
    data = put().to_json()
    del data["used"]
    data["scenarios"] = [{"label": "down"} | data["scenarios"][0] | {"moves": None}]
    old = Result.model_validate(data)
    risk = risk_of((old, 1), (old, 2))
    assert risk.greeks["delta"].value == pytest.approx(3 * put().greeks["delta"].value)
    assert (codes(risk), risk.scenarios[0].change) == (["prices_unknown"], pytest.approx(3 * old.scenarios[0].change))


def firm_gas(forward, first, last):
    """One unit a day that must be taken, so that with no interest each month's hedge is its number of days."""
    schedule = {"valuation_date": "2028-01-01", "start_date": first, "expiry": last, "calendar": "daily"}
    contract = {"type": "swing", "right": "call", "strike": 30, "schedule": schedule}
    model = GAS | {"forward": forward, "rate": 0, "volatility": 0.01}
    contract["quantities"] = {"daily_min": 1, "daily_max": 1}
    request = {"contract": contract, "model": model, "method": FEW, "buckets": ["delta"]}
    result = snell.price(request)
    assert 1.25 * len(result.model_dump_json(exclude_none=True)) <= Entry.of(parse_request(request)).result_bytes
    return result


@pytest.mark.parametrize(
    ("forward", "is_shared"),
    [
        (MONTHS | {"interpolation": "flat"}, False),
        (MONTHS, True),
        ({"times": [0, 0.5], "values": [35, 30]}, True),
        ({"quotes": [{"delivery": "Q1-28", "price": 34}, {"delivery": "Q2-28", "price": 30}]}, True),
        ({"quotes": [{"delivery": name, "price": 34} for name in ("Feb-28", "Q1-28", "Cal-28")]}, False),
        ({"dates": [f"2028-0{m}-{d:02}" for m in range(1, 5) for d in (1, 9, 29)], "values": [33] * 12}, True),
    ],
    ids=["months", "linear", "years", "quarters", "overlapping", "days"],
)
def test_hedges_net_by_calendar_month_whatever_the_pillars(forward, is_shared):
    monthly = firm_gas(MONTHS | {"interpolation": "flat"}, "2028-03-01", "2028-03-05")
    hedges = risk_of((firm_gas(forward, "2028-02-20", "2028-04-03"), 10), (monthly, -100)).hedges
    expected = {"2028-02": 10 * 10, "2028-03": 10 * 31 - 100 * 5, "2028-04": 10 * 3}
    assert {each.month: each.hedge for each in hedges.months} == pytest.approx(expected, rel=1e-3)
    assert (hedges.left_out, any(each.shared_out for each in hedges.months)) == ([], is_shared)


@pytest.fixture(scope="module")
def mixed():
    curve, flat = (firm_gas(each, "2028-03-01", "2028-03-05") for each in (MONTHS | {"interpolation": "flat"}, 35))
    return rows_of((curve, -2, "=TTF"), (flat, 1, "=TTF"), (put(), 1, "SAP"), (None, 1, "SAP"))


def test_the_terminal_says_what_each_figure_lacks(mixed):
    text = "\n".join(total_lines(totals_of(mixed)[0], mixed))
    assert "hedge with futures; leaves out 1 of the rows (T1):\n      2028-03  buy  " in text
    assert "The hedges of trade T1 belong to no calendar month" in text
    assert all("leaves out" in line for line in text.splitlines() if "delta:" in line or "scenario" in line)


def test_the_workbook_has_a_sheet_for_each_net_table(mixed):
    book = openpyxl.load_workbook(io.BytesIO(export.workbook(mixed, [], [])))
    assert book.sheetnames[-5:] == ["Net value", "Net Greeks", "Net hedges", "Net scenarios", "Net warnings"]
    line = dict(zip(*book["Net hedges"].values, strict=True))
    assert (line["name"], line["hedge"], line["left_out"]) == ("=TTF", pytest.approx(-10, rel=1e-3), "1")
    assert book["Net hedges"]["C2"].data_type == "s"


def test_the_explanation_has_columns():
    dated = PUT | {"schedule": {"valuation_date": "2028-01-04", "expiry": "2028-01-12"}}
    result = price(dated, previous={"valuation_date": "2028-01-03", "model": SHARE | {"spot": 98}})
    book = openpyxl.load_workbook(io.BytesIO(export.workbook(rows_of((result, 2, "X")), [], [])))
    line, explain = dict(zip(*book["Results"].values, strict=True)), result.explain
    assert line["explain_previous_date"].date() == explain.previous_date
    figures = [line[f"explain_{name}"] for name in ("change", "spot", "spot_std_error")]
    assert figures == pytest.approx([explain.change.value, explain.parts.spot.value, explain.parts.spot.std_error])


def test_a_book_without_quantities_has_no_totals():
    assert totals_of(rows_of((put(), None, "X"))) == []
