"""Forward curves from quotes that overlap, and a reverting volatility that is a curve."""

import datetime as dt
import random

import numpy as np
import pytest

import snell
from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.spec.market.deliveries import days_of, name_of, product_days

QUOTES = {"Jan-28": 35, "Feb-28": 34.5, "Q1-28": 34, "Cal-28": 31}
MARCH, REST = (91 * 34 - 31 * 35 - 29 * 34.5) / 31, (366 * 31 - 91 * 34) / 275
FIRSTS = ["2028-01-01", "2028-02-01", "2028-03-01", "2028-04-01"]
BUILT = {"dates": FIRSTS, "values": [35, 34.5, MARCH, REST], "interpolation": "flat"}
QUICK = {"method": {"training_paths": 2_048, "pricing_paths": 2_048}}


def quotes(prices, **others):
    def delivery(name):
        return name if isinstance(name, str) else {"start": str(name[0]), "end": str(name[1])}

    return {"quotes": [{"delivery": delivery(name), "price": price} for name, price in prices.items()], **others}


def strip(forward, today="2027-12-31", expiry="2028-03-31", first="2028-01-01", **model):
    """A unit a day at 33, which is worth the sum of the forwards less that."""
    contract = {"type": "swing", "right": "call", "strike": 33, "exercise": {"first_step": first}}
    contract |= {"schedule": {"valuation_date": today, "expiry": expiry, "calendar": "daily"}}
    market = {"type": "mean_reverting", "rate": 0, "volatility": 0.5, "reversion": 30, "forward": forward}
    return {"contract": contract | {"quantities": {"daily_min": 1, "daily_max": 1}}, "model": market | model} | QUICK


def option(forward, kind="vanilla", **model):
    schedule = {"valuation_date": "2027-12-31", "dates": ["2028-01-20", "2028-02-15", "2028-03-15"]}
    return strip(forward, **model) | {"contract": {"type": kind, "right": "call", "strike": 33, "schedule": schedule}}


def pieces(forward, **dates):
    return {each.name: each.price for each in parse_request(strip(forward, **dates)).model.forward.strip.pieces}


def refusal(request):
    with pytest.raises(InvalidRequestError) as raised:
        parse_request(request)
    return raised.value.errors[0]["pointer"], raised.value.errors[0]["detail"]


def warnings(request):
    return {each.code: each.message for each in snell.price(request).warnings}


@pytest.mark.parametrize(
    ("text", "name", "first", "last"),
    [
        ("FEBRUARY 2028", "Feb-28", "2028-02-01", "2028-02-29"),
        ("1q28", "Q1-28", "2028-01-01", "2028-03-31"),
        ("Summer 28", "Sum-28", "2028-04-01", "2028-09-30"),
        ("win-2028/29", "Win-28", "2028-10-01", "2029-03-31"),
        ("Cal28", "Cal-28", "2028-01-01", "2028-12-31"),
    ],
)
def test_the_usual_spellings(text, name, first, last):
    assert (name_of(text), *map(str, days_of(text))) == (name, first, last)


@pytest.mark.parametrize("text", ["Q5-28", "Win-28/30", "Jan-28/29", "Jan", "Cal-0028", ""])
def test_what_names_no_product_is_refused(text):
    pointer, detail = refusal(strip(quotes({text: 30})))
    assert (pointer, "not a delivery period" in detail) == ("/model/forward/quotes/0/delivery", True)


def test_march_is_the_quarter_less_two_months():
    result = snell.price(strip(quotes(QUOTES), first="2028-03-01"))
    assert (result.intrinsic, result.warnings) == (pytest.approx(-14.5, abs=1e-6), [])
    assert [(each.delivery, each.price, each.implied_by) for each in result.used.forwards.curve] == [
        ("Jan-28", 35, None),
        ("Feb-28", 34.5, None),
        ("Mar-28", pytest.approx(MARCH), "Q1-28"),
        ("Apr-28 to Dec-28", pytest.approx(REST), "Cal-28"),
    ]


def test_of_two_products_that_cross_the_shorter_stays_flat():
    rest = (365 * 30 - 90 * 33) / 275
    expected = {"Q4-28": 33, "Q1-29": 33, "Apr-29 to Dec-29": rest}
    assert pieces(quotes({"Cal-29": 30, "Win-28": 33})) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(40))
def test_every_quote_is_the_mean_of_its_days(seed):
    """The quotes are means of one daily curve, so any choice of them agrees."""
    draw, start = random.Random(seed), dt.date(2027, 10, 1)
    daily = 30 + 4 * np.cos(np.arange(1_300) / 58) + np.random.default_rng(seed).normal(0, 0.2, 1_300)
    products = "Jan Feb Mar Apr Jul Oct Nov Dec Q1 Q2 Q3 Q4 Sum Win Cal"
    names = [f"{product}-{year}" for product in products.split() for year in (28, 29, 30)] + ["Win-27", "Q4-27"]
    periods = [product_days(name) for name in draw.sample(names, draw.randint(1, len(names)))]
    for first in draw.sample(range(900), 3):
        periods.append((start + dt.timedelta(first), start + dt.timedelta(first + draw.randrange(120))))
    spans = {days: slice((days[0] - start).days, (days[1] - start).days + 1) for days in periods}
    prices = {days: float(daily[span].mean()) for days, span in spans.items()}
    built = np.full(len(daily), np.nan)
    for piece in parse_request(strip(quotes(prices), today="2027-09-30")).model.forward.strip.pieces:
        built[(piece.first - start).days : (piece.last - start).days + 1] = piece.price
    assert {days: built[span].mean() for days, span in spans.items()} == pytest.approx(prices, rel=1e-10)


def test_seasons_that_cover_a_year_tilt_to_meet_it():
    built = pieces(quotes({"Win-27": 34, "Sum-28": 28, "Win-28": 32, "Cal-28": 30.8}), today="2027-09-30")
    assert built["Sum-28"] == pytest.approx(28)
    assert (91 * built["Q1-28"] + 183 * 28 + 92 * built["Q4-28"]) / 366 == pytest.approx(30.8)
    assert (92 * built["Q4-27"] + 91 * built["Q1-28"]) / 183 == pytest.approx(34)


def test_within_a_tick_the_shorter_quotes_are_used():
    used = snell.price(strip(quotes(QUOTES | {"Mar-28": 32.55}))).used.forwards
    assert used.curve[2].price == 32.55
    [moved] = used.reconciled
    assert (moved.delivery, moved.quoted, moved.price) == ("Q1-28", 34, pytest.approx(34.00604, abs=1e-5))


def test_beyond_a_tick_the_quotes_are_named_with_the_arithmetic():
    pointer, detail = refusal(strip(quotes(QUOTES | {"Mar-28": 33})))
    assert pointer == "/model/forward/quotes/2/price"
    assert "Jan-28, Feb-28, Mar-28 make it (31 × 35 + 29 × 34.5 + 31 × 33) / 91 = 34.15934" in detail
    assert pieces(quotes(QUOTES | {"Mar-28": 33}, tick=0.2))["Mar-28"] == 33
    assert "the tick is 0.001" in refusal(strip(quotes(QUOTES | {"Mar-28": 32.551})))[1]
    assert "Jan-28 is quoted twice" in refusal(strip(quotes(QUOTES | {"January 2028": 36})))[1]


def test_an_implied_price_that_is_negative_or_doubtful():
    assert "leaves -" in refusal(strip(quotes(QUOTES | {"Q1-28": 20})))[1]
    assert "far from them all" in warnings(strip(quotes(QUOTES | {"Q1-28": 26})))["implied_forward_doubtful"]
    one_day = quotes(QUOTES | {("2028-01-01", "2028-01-30"): 35.01})
    assert "31 times as far" in warnings(strip(one_day))["implied_forward_doubtful"]


def test_days_that_no_quote_has():
    assert "Feb-28" in warnings(strip(quotes({"Jan-28": 35, "Mar-28": 33})))["curve_has_gap"]
    assert warnings(strip(quotes({"Jan-28": 35, "Mar-28": 33}), first="2028-03-01")) == {}
    assert "ends on 2028-02-29" in warnings(strip(quotes({"Jan-28": 35, "Feb-28": 33})))["curve_too_short"]
    assert "begins on 2028-02-01" in warnings(strip(quotes({"Feb-28": 35, "Mar-28": 33})))["curve_too_short"]
    assert "ends on 2027-03-31" in warnings(strip(quotes({"Jan-27": 35, "Q1-27": 33})))["curve_too_short"]


def test_a_product_that_has_begun_is_the_mean_of_all_its_days():
    later = {"today": "2028-02-15", "first": "2028-02-16"}
    result = snell.price(strip(quotes(QUOTES | {"Q4-27": 30, "q4 2027": 50}), **later))
    assert (result.intrinsic, result.warnings) == (pytest.approx(14 * 1.5 - 14.5), [])
    assert (result.used.forwards.curve[0].delivery, result.used.forwards.past_quotes) == ("Feb-28", ["Q4-27"] * 2)
    assert "Mar-28 from Q1-28" in warnings(strip(quotes({"Feb-28": 34.5, "Q1-28": 34}), **later))["quote_has_begun"]


@pytest.mark.parametrize("today", [2, 15])
def test_a_month_beside_its_balance_changes_nothing(today):
    """What it leaves for the days that are over may be negative, and must not become the spot that scales delta."""
    balance, first = {(f"2028-02-{today + 1:02}", "2028-02-29"): 38, "Mar-28": 39}, f"2028-02-{today + 1:02}"
    alone, beside = (
        snell.price(strip(quotes(each), today=f"2028-02-{today:02}", first=first) | {"greeks": ["delta"]})
        for each in (balance, balance | {"Feb-28": 34.5})
    )
    assert (beside.price, beside.greeks, beside.warnings) == (alone.price, alone.greeks, [])


def test_quotes_need_dates():
    request = option(quotes(QUOTES))
    request["contract"]["schedule"] = {"maturity": 1, "steps": 4}
    assert refusal(request)[0] == "/model/forward/quotes"


def test_the_request_keeps_the_quotes_as_they_were_sent():
    sent = quotes({"q1 2028": 34, ("2028-01-03", "2028-01-09"): 36})
    assert parse_request(strip(sent)).to_json()["model"]["forward"] == sent


def with_index(forward):
    index = {"type": "mean_reverting", "forward": forward, "volatility": 0.3, "correlation": 0.5}
    return option(34, "asian", index=index)


def with_factors(forward):
    request = option(forward, type="multi_factor", factors=[{"volatility": 0.5}])
    request["model"] = {key: each for key, each in request["model"].items() if key not in ("volatility", "reversion")}
    return request


@pytest.mark.parametrize(
    "request_of",
    [
        option,
        with_index,
        with_factors,
        lambda forward: option(forward, "asian", index={"type": "month_ahead"}),
        lambda forward: option(forward) | {"method": QUICK["method"] | {"continuous": True}},
    ],
)
def test_quotes_price_as_the_curve_that_they_build(request_of):
    risk = {"greeks": ["delta", "vega"], "scenarios": [{"spot": 0.1, "volatility": 0.05}, {"volatility": 0.1}]}

    def figures(forward):
        result = snell.price(request_of(forward) | risk)
        others = [*result.greeks.values(), *filter(None, [result.continuous])]
        return [result.price, *(each.value for each in others), *(each.price for each in result.scenarios)]

    assert figures(quotes(QUOTES)) == pytest.approx(figures(BUILT), rel=1e-6)


def test_each_hedge_names_its_delivery():
    buckets = snell.price(strip(quotes(QUOTES), volatility=0) | {"buckets": ["delta"]}).buckets["delta"]
    assert [(each.delivery, str(each.end), each.hedge) for each in buckets] == [
        ("Jan-28", "2028-01-31", pytest.approx(31)),
        ("Feb-28", "2028-02-29", pytest.approx(29)),
        ("Mar-28", "2028-03-31", pytest.approx(31)),
        ("Apr-28 to Dec-28", "2028-12-31", 0),
    ]


def test_a_trade_that_has_expired_names_them_too():
    result = snell.price(strip(quotes(QUOTES), today="2028-04-03") | {"buckets": ["delta"]})
    assert [each.delivery for each in result.buckets["delta"]] == ["Apr-28 to Dec-28"]


def test_solving_for_a_quote_builds_the_curve_again():
    solve = {"solve": {"for": "/model/forward/quotes/2/price", "price": 0}}
    result = snell.price(strip(quotes(QUOTES), first="2028-03-01", volatility=0) | solve)
    assert result.solution.value == pytest.approx(34 + 14.5 / 91)
    assert "cannot move alone" in refusal(strip(quotes(QUOTES | {"Mar-28": 32.53})) | solve)[1]


def test_a_reverting_volatility_curve_is_that_of_one_factor():
    curve = {"dates": ["2027-12-01", "2028-02-01", "2028-03-01"], "values": [0.9, 0.6, 0.3]}
    factor = with_factors(34)
    factor["model"]["factors"] = [{"volatility": curve, "reversion": 30}]
    risk = {"greeks": ["vega"], "buckets": ["vega"], "scenarios": [{"volatility": 0.1}]}
    one, other = (snell.price(each | risk) for each in (option(34, volatility=curve), factor))
    assert (one.price, one.greeks, one.scenarios) == (other.price, other.greeks, other.scenarios)
    assert (one.buckets, len(one.buckets["vega"])) == (other.buckets, 3)


def test_a_reverting_index_takes_a_volatility_curve():
    flat, curved = with_index(34), with_index(34)
    curved["model"]["index"]["volatility"] = {"times": [0, 5], "values": [0.3, 0.9]}
    assert snell.price(curved).price == pytest.approx(snell.price(flat).price, rel=1e-6)
