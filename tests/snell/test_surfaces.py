"""Surfaces as they are quoted: their forms, their repair, and what is refused."""

import math
import re
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import snell
from snell.intake.parsing import parse_request
from snell.methods.planning.stepping import resolver_of
from snell.models.local_volatility import calibration
from tests.cases import HESTON, LOCAL, assert_holds, assert_prices, codes, references, request
from tests.oracles import closed_forms, smiles

TIMES, STRIKES, RATE = [0.1, 0.25, 0.5], list(range(80, 125, 5)), 0.05
GRID = smiles.surface_of(partial(smiles.heston, model=HESTON), TIMES, STRIKES, 100, RATE)
CELLS = [
    (time, strike, GRID["values"][row][column])
    for row, time in enumerate(TIMES)
    for column, strike in enumerate(STRIKES)
]


def put(surface, strike=95, years=0.25, style="european", **more):
    case = request("vanilla", right="put", strike=strike, years=years, steps=1 if style == "european" else 8)
    case["contract"]["exercise"] = {"style": style}
    return case | {"model": LOCAL | {"surface": surface}} | more


def black(right, strike, years, volatility, spot=100):
    return closed_forms.black_scholes(right, spot, strike, years, RATE, volatility)


def with_cell(row, column, added):
    values = np.array(GRID["values"])
    values[row, column] += added
    return GRID | {"values": values.tolist()}


def fit_of(case):
    return resolver_of(parse_request(case)).assets[0]


def by_price(time, strike, volatility):
    right = "call" if strike % 10 else "put"
    return {"time": time, "strike": strike, "right": right, "price": black(right, strike, time, volatility)}


@pytest.mark.parametrize("case", references("surfaces"))
def test_references(case):
    assert_holds(case)


@pytest.mark.parametrize(
    "surface",
    [
        {"times": TIMES, "moneyness": [each / 100 for each in STRIKES], "values": GRID["values"]},
        {"quotes": [{"time": time, "strike": strike, "volatility": value} for time, strike, value in CELLS[::-1]]},
        {"quotes": [by_price(*cell) for cell in CELLS]},
    ],
    ids=["moneyness", "volatilities", "prices"],
)
def test_each_form_gives_the_same_quotes_and_keeps_them_at_their_strikes(surface):
    moved = {
        "scenarios": [{"spot": -0.03, "volatility": 0.01}],
        "method": {"training_paths": 512, "pricing_paths": 2_048},
    }
    result, quote = snell.price(put(surface, **moved)), GRID["values"][1][3]
    read = parse_request(put(surface)).model.smiles
    assert [each.strikes for each in read] == [pytest.approx(STRIKES)] * 3
    assert [each.volatilities for each in read] == [pytest.approx(row, abs=1e-7) for row in GRID["values"]]
    change = black("put", 95, 0.25, quote + 0.01, spot=97) - black("put", 95, 0.25, quote)
    assert result.scenarios[0].change == pytest.approx(change, abs=4 * result.scenarios[0].std_error + 1e-3 * change)


def test_deltas_are_forward_call_deltas_at_the_quotes_own_volatility():
    surface = {"dates": ["2027-07-02"], "deltas": [0.9, 0.75, 0.5, 0.25], "values": [[0.34, 0.31, 0.29, None]]}
    case = put(surface)
    case["contract"]["schedule"] = {"valuation_date": "2027-01-01", "dates": ["2027-07-02"]}
    [smile] = parse_request(case).model.smiles
    deviations, forward = smile.volatilities * math.sqrt(182 / 365), 100 * math.exp(RATE * 182 / 365)
    assert norm.cdf(np.log(forward / np.array(smile.strikes)) / deviations + deviations / 2) == pytest.approx(
        [0.9, 0.75, 0.5]
    )


def test_a_ragged_chain_of_noisy_bids_and_asks_is_fitted_inside_its_spreads():
    noise, price, quotes = np.random.default_rng(1), partial(smiles.heston, model=HESTON), []
    for time in (0.04, 0.25):
        strikes = np.round(100 * np.exp(math.sqrt(time) * noise.uniform(-0.8, 0.5, 40)), 1).tolist()
        for strike, value in zip(
            strikes, smiles.surface_of(price, [time], strikes, 100, RATE)["values"][0], strict=True
        ):
            bid, ask = value - noise.uniform(0.001, 0.006), value + noise.uniform(0.001, 0.006)
            quotes.append({"time": time, "strike": strike, "bid": bid, "ask": ask})
        # Far out, nobody bids, and the smallest price that can be asked is a huge volatility.
        quotes += [{"time": time, "strike": 20, "ask": 4.0}, {"time": time, "strike": 300, "bid": None, "ask": None}]
    result = snell.price(put({"quotes": quotes}, method={"tolerance": 0.005}))
    assert_prices(result, price("put", 95, 0.25), 0.005)  # what a tenth of a point is worth
    assert (result.calibration.moved, result.calibration.unused, codes(result)) == ([], 2, [])


def test_a_quote_out_of_line_is_moved_and_its_neighbours_are_not():
    [moved, *others] = fit_of(put(with_cell(1, 3, 0.025))).calibration.moved
    assert (moved.time, moved.strike, moved.quoted) == (0.25, 95, pytest.approx(GRID["values"][1][3] + 0.025, abs=1e-6))
    assert moved.quoted - moved.fitted > 3 * max(abs(each.fitted - each.quoted) for each in others)


def test_the_model_gives_the_volatility_that_it_reports_and_the_interval_reaches_the_quote():
    result = snell.price(put(with_cell(1, 3, 0.025)))
    moved = result.calibration.moved[0]
    assert result.price == pytest.approx(black("put", 95, 0.25, moved.fitted), rel=0.003)
    assert result.interval.high >= black("put", 95, 0.25, moved.quoted)
    assert not result.converged and "surface_not_matched" in codes(result)


@pytest.mark.parametrize(
    ("row", "column", "terms", "warns"),
    [
        (1, 3, {"strike": 115}, False),  # far from a European's strike
        (0, 4, {"strike": 100}, False),  # before its expiry
        (2, 3, {}, False),  # after it
        (0, 4, {"strike": 100, "style": "american"}, True),
    ],
)
def test_only_the_quotes_that_the_contract_depends_on_warn(row, column, terms, warns):
    case = put(with_cell(row, column, 0.025), **terms, method={"training_paths": 128, "pricing_paths": 128})
    assert ("surface_not_matched" in codes(snell.price(case))) == warns


def test_a_calendar_arbitrage_is_repaired():
    surface = {"times": [0.24, 0.25], "strikes": [90, 100, 110], "values": [[0.3] * 3, [0.29] * 3]}
    moved = fit_of(put(surface)).calibration.moved
    assert [each.time for each in moved] == [0.25] * 3
    assert [each.fitted for each in moved] == pytest.approx([0.3 * math.sqrt(0.24 / 0.25)] * 3, abs=3e-4)


def test_yesterdays_surface_loses_only_the_expiries_that_are_over():
    def on(today, rows):
        surface = {
            "dates": ["2027-03-19", "2027-06-18"][rows],
            "strikes": [90, 110],
            "values": [[0.4] * 2, [0.3] * 2][rows],
        }
        case = put(surface, buckets=["vega"], method={"training_paths": 128, "pricing_paths": 128})
        case["contract"]["schedule"] = {"valuation_date": today, "dates": ["2027-06-18"]}
        return snell.price(case)

    whole, rest = on("2027-03-19", slice(2)), on("2027-03-19", slice(1, 2))
    assert (whole.price, whole.buckets["vega"][0].value) == (rest.price, 0)
    assert set(codes(whole)) - set(codes(rest)) == {"quotes_left_out"}
    assert codes(on("2027-06-21", slice(2))) == ["expired"]


def test_a_mistake_after_the_contracts_expiry_is_not_read():
    assert fit_of(put(with_cell(2, 4, 0.5))).calibration.moved_count == 0


@pytest.mark.parametrize(
    ("surface", "error"),
    [
        (GRID | {"values": np.transpose(GRID["values"]).tolist()}, "values: .*looks transposed"),
        (with_cell(1, 4, 0.3), r"values/1/4: .* strike 100, is far too high"),
        (with_cell(1, 4, -0.26), r"values/./.: .* beside 0\.02\d* at strike 100"),
        (GRID | {"values": [[None] * 9] * 3}, "values: No quote has a volatility"),
        (GRID | {"moneyness": [1.0] * 9}, "strikes: .*one of `strikes`, `moneyness` and `deltas`"),
        ({"times": [1], "moneyness": [90, 100], "values": [[0.3, 0.3]]}, "moneyness/0: .*for 90 % write 0.9"),
        ({"times": [1], "deltas": [25, 50], "values": [[0.3, 0.3]]}, "deltas/0: .*for 25 delta write 0.25"),
        ({"times": [1], "deltas": [-0.25, 0.5], "values": [[0.3, 0.3]]}, "deltas/0: .*a call's of 0.75"),
        ({"times": [1], "deltas": [0.25, 0.5, 0.25], "values": [[0.3] * 3]}, "deltas: .*25-delta put is 0.75"),
        ({"quotes": [{"time": 1, "strike": 100, "price": 9}]}, "quotes/0/right: "),
        ({"quotes": [{"time": 1, "strike": 70, "price": 1, "right": "call"}]}, "quotes/0/price: .*check its `right`"),
        ({"quotes": [{"time": 1, "strike": 100, "bid": 0.33, "ask": 0.3}]}, "quotes/0/bid: .*above the ask"),
        ({"quotes": [{"time": 1, "strike": 100, "bid": 9.1, "ask": 9.3}]}, "quotes: .*for 30 % write 0.3"),
        ({"times": [1], "strikes": [0.9, 1.1], "values": [[0.3, 0.3]]}, "values/0/0: .*as `moneyness`"),
        (
            {"quotes": [{"time": 0.25, "strike": 100, "right": right, "price": 6} for right in ("call", "put")]},
            "quotes/0: .*imply a forward of 100, but the market's is 101.258",
        ),
        ({"quotes": [{"time": 0, "strike": 100, "volatility": 0.3}]}, "quotes/0: No time passes"),
        ({"quotes": [{"date": "2027-01-01", "strike": 100, "volatility": 0.3}]}, "quotes: .*`valuation_date`"),
        (GRID | {"quotes": [{"time": 1, "strike": 100, "volatility": 0.3}]}, "times: .*replaced by `quotes`"),
    ],
)
def test_a_plain_mistake_is_refused(surface, error):
    with pytest.raises(snell.InvalidRequestError, match=f"/model/surface/{error}"):
        parse_request(put(surface))


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"spot": None}, "/model/spot: This is null"),
        ({"rate": None}, "/model/rate: This is null"),
        ({"rate": {"times": [1, 2], "values": [0.01, None]}}, "/model/rate/values/1: This is null"),
        ({"spot": {"times": [1], "values": [100]}}, "/model/spot: This takes one number, and not a curve"),
        ({"spot": "100"}, "/model/spot: Use a number, without quotes"),
    ],
)
def test_a_null_or_a_curve_in_place_of_a_number_is_called_that(changes, text):
    with pytest.raises(snell.InvalidRequestError, match=re.escape(text)):
        parse_request(request(model=changes))


class Shared(dict):
    get_fit, put_fit = dict.get, dict.__setitem__

    def __bool__(self):
        return True


def test_contracts_of_any_expiry_share_the_fit_and_get_the_same_digits():
    def fit(years):
        calibration._fitted.cache_clear()  # as in another worker
        return resolver_of(parse_request(put(GRID, years=years)), shared).assets[0]

    shared = Shared()
    long, short, again = fit(0.5), fit(0.2), fit(0.5)
    assert (len(shared), long.fit_was_shared, short.fit_was_shared) == (3, False, True)
    assert again.quote_fits == long.quote_fits
    assert short.quote_fits == long.quote_fits[: len(short.quote_fits)]
