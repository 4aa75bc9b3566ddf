"""A book against an earlier one: how rows are matched, and that the change adds up whatever fails."""

import json
import math
import subprocess

import pytest

import snell
from benchmarks.server import SNELL, own_environment
from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.spec.answers.day import Day
from snell.spec.answers.totals import totals_of
from snell.spec.changes.earlier import as_data
from snell_service.api.routes.batches import _submission
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.books.previous.matching import Matched, match, read_earlier
from snell_service.books.previous.reconciling import day_of
from snell_service.cli.book_pricing import _price_here
from snell_worker.records import Entry
from snell_worker.submissions import Submission
from tests.cases import ROOT

EXAMPLE = ROOT / "examples/day"
THEN, NOW = {"valuation_date": "2027-03-11", "spot": 101.3}, {"valuation_date": "2027-03-12", "spot": 103.1}
PUT = {"type": "vanilla", "right": "put", "strike": 100, "expiry": "2027-03-19", "rate": "3%", "vol": "30%"}
PUT |= {"label": "A", "quantity": 10, "ccy": "EUR", "tolerance": "2%"}
ASIAN = {"type": "asian", "style": "european", "start_date": "2027-03-08", "past_fixings": "@closes"}
SWING = {"type": "swing", "right": "call", "calendar": "daily", "start_date": "2027-03-01", "expiry": "2027-04-10"}
STORE = {"type": "storage", "right": "", "strike": "", "capacity": 50, "injection": 10, "withdrawal": 10, "quantity": 1}
CLOSES = {"closes.csv": (EXAMPLE / "closes.csv").read_bytes()}


def csv_of(day, rows):
    rows = [PUT | day | row for row in rows]
    names = list(dict.fromkeys(name for row in rows for name in row))
    return "\n".join([",".join(names), *(",".join(str(row.get(name, "")) for name in names) for row in rows)]).encode()


def matched(then, now, market=CLOSES, previous_market=None):
    today = read_book(csv_of(NOW, now), Hints(), market=market)
    return match(today, read_earlier(csv_of(THEN, then), Hints(), previous_market or {}, market))


def priced(*books, **markets):
    rows = _price_here(matched(*books, **markets), lambda _: None)
    assert_adds_up(rows.day, rows)
    return rows


def assert_adds_up(day, rows):
    values = {total.currency: total.position_value for total in totals_of(rows)}
    for total in day.items:
        lines = (total.new, total.ended, total.amended, total.unexplained, total.unpriced, *total.parts.values())
        change = math.fsum(each.value for each in lines) - total.cash.value
        assert total.previous_value.value + change == pytest.approx(total.value.value, abs=1e-6)
        assert total.change.value == pytest.approx(change, abs=1e-6)
        assert total.explained.value == pytest.approx(sum(each.value for each in total.parts.values()), abs=1e-6)
        assert total.value.value == pytest.approx(values.pop(total.currency, 0), abs=1e-9)
    assert not values


LIMITS = SWING | {"daily_max": 10, "total_max": 300}
BANKED = SWING | {"daily_max": 10, "make_up": "yes"}
FORMULA = LIMITS | {"strike": "floating", "formula_months": 1, "formula_lag_months": 1, "past_fixings": "@closes"}
CONTINUING = {
    "a put": ({}, {}, {}),
    "another method": ({}, {}, {"seed": 7, "greeks": "delta"}),
    "a time of day": ({"fixing_time": "17:30"}, {"valuation_time": "18:00"}, {"valuation_time": "09:00"}),
    "one history": (ASIAN, {}, {}),
    "a restated fixing": (ASIAN, {"past_fixings": "2027-03-08:90|2027-03-09:91|2027-03-10:92|2027-03-11:93"}, {}),
    "a bare list": ({"type": "asian"}, {"past_fixings": "99|100"}, {"past_fixings": "99|100|103"}),
    "a rolling window": (
        {"type": "moving_average", "window": 3},
        {"past_fixings": "98|99|100"},
        {"past_fixings": "99|100|103"},
    ),
    "a step number that counts down": ({}, {"first_step": 4}, {"first_step": 3}),
    "counted exercises": (SWING | {"max_exercises": 3}, {}, {"exercises_made": 1}),
    "gas taken": (LIMITS, {"taken": 50}, {"taken": 60}),
    "periods and a bank": (
        BANKED,
        {"periods": "monthly min 100 taken 40", "make_up_balance": 5},
        {"periods": "monthly min 100 taken 50", "make_up_balance": 5},
    ),
    "a restated month": (
        FORMULA,
        {"past_months": "Jan-27:99|Feb-27:100", "taken": 50},
        {"past_months": "Jan-27:99|Feb-27:101", "taken": 50},
    ),
    "a store": (STORE, {}, {"inventory": 10}),
}


@pytest.mark.parametrize(("both", "then", "now"), CONTINUING.values(), ids=CONTINUING)
def test_a_continuing_trade_is_explained_against_exactly_its_earlier_row(both, then, now):
    found = matched([both | then], [both | now])
    assert (found.comparisons[0].to_json(), found.earlier) == ({"kind": "continuing"}, [])
    stored = parse_request(json.loads(Entry.of(found.book.rows[0].request).request))
    earlier = read_book(csv_of(THEN, [both | then]), Hints(), market=CLOSES).rows[0].request

    def essence(request):  # a count that is left out is 0
        return {name: value for name, value in as_data(request.contract).items() if value}, request.model.to_json()

    assert essence(stored.as_it_was) == essence(earlier)


def test_a_history_that_both_days_share_is_stored_once():
    assert matched([ASIAN], [ASIAN]).book.rows[0].request.previous.past_fixings is None


@pytest.mark.parametrize(
    ("then", "now", "kind", "words"),
    [
        ({}, {"strike": 105}, "amended", "strike: 100 to 105"),
        ({}, {"quantity": -10, "expiry": "2027-03-22"}, "amended", "10 to -10; expiry: 2027-03-19 to 2027-03-22"),
        ({}, {"ccy": "USD"}, "amended", "currency: EUR to USD"),
        ({"underlying": "SAP"}, {"underlying": "BAS"}, "amended", "underlying: SAP to BAS"),
        ({}, {"style": "european"}, "amended", "exercise style: american to european"),
        ({}, ASIAN, "amended", "type: vanilla to asian"),
        ({"first_step": "2027-03-16"}, {"first_step": "2027-03-17"}, "amended", "first step: 2027-03-16 to 2027-03-17"),
        (LIMITS, LIMITS | {"total_max": 200}, "amended", "total max: 300 to 200"),
        (LIMITS | {"taken": 60}, LIMITS | {"taken": 50}, "unexplained", "/previous/taken: This is more than the 50"),
        ({}, {"solve_for": "/model/volatility", "solve_price": 1}, "unexplained", "`solve`"),
        (
            {"valuation_date": "", "expiry": "", "maturity": 0.5, "steps": 10},
            {"valuation_date": "", "expiry": "", "maturity": 0.49, "steps": 10},
            "unexplained",
            "no dates",
        ),
    ],
)
def test_what_is_not_the_same_trade_is_priced_on_both_days_with_the_reason(then, now, kind, words):
    found = matched([then | {"greeks": "delta"}], [now])
    [comparison], [(earlier, link)], [row] = found.comparisons, found.earlier, found.book.rows
    assert (comparison.kind, link.kind, link.index) == (kind, kind, 0)
    assert words in comparison.detail
    assert (row.request.previous, earlier.request.greeks) == (None, [])


def test_the_change_adds_up_in_each_currency_and_names_whatever_it_cannot_explain():
    both = [{"label": "same"}, {"label": ""}, {"label": "twice"}, {"label": "no size", "quantity": ""}]
    then = [{"label": "gone"}, {"label": "moved"}, {"label": "was bad", "vol": "x"}, {"label": "is bad"}]
    now = [{"label": "new", "quantity": -3}, {"label": "moved", "ccy": "USD"}, {"label": "was bad"}]
    rows = priced([*both, *then], [*both, *now, {"label": "is bad", "vol": "x"}, {"label": "twice"}])
    assert sorted((each.kind, each.label or "", each.currency) for each in rows.day.trades) == [
        ("amended", "moved", "EUR"),
        ("amended", "moved", "USD"),
        ("ended", "gone", "EUR"),
        ("new", "new", "EUR"),
        *[("unexplained", "", "EUR")] * 2,
        *[("unexplained", "twice", "EUR")] * 3,
        *(("unpriced", label, "EUR") for label in ("is bad", "no size", "was bad")),
    ]
    assert all(each.detail for each in rows.day.trades if each.kind != "new")
    before = snell.price(read_book(csv_of(THEN, [{}]), Hints()).rows[0].request.to_json()).price
    euros, dollars = rows.day.items
    assert euros.previous_value.value == pytest.approx(60 * before, abs=euros.previous_value.uncertainty)
    assert (euros.ended.value, dollars.previous_value.value) == (-10 * before, 0)


def test_a_large_position_adds_up_and_agrees_with_its_own_explanation():
    rows = priced(*[[{"quantity": 25_000_000}]] * 2)
    earlier = 25e6 * rows[0].result.explain.previous_price.value
    assert rows.day.items[0].previous_value.value == pytest.approx(earlier, rel=1e-10)


def test_a_row_whose_explanation_ran_out_of_time_is_named_and_is_no_profit():
    found = matched([{}], [{}])
    [row] = _price_here(found, lambda _: None)
    cut_short = [row.model_copy(update={"result": row.result.model_copy(update={"explain": None})})]
    day = day_of(found.previous, cut_short, [])
    assert_adds_up(day, cut_short)
    assert (day.items[0].unpriced.value, day.items[0].explained.value) == (row.position_value, 0)
    assert "max_seconds" in day.trades[0].detail


CALL = {"label": "X", "right": "call", "expiry": "2027-03-12"}
MONDAY = {"valuation_date": "2027-03-15", "spot": 110}


@pytest.mark.parametrize(
    ("expired", "other", "cash", "words"),
    [
        (CALL, {}, 31, "Today's price of its underlying is from trade A."),
        (CALL, MONDAY | {"valuation_date": "2027-03-15"}, 100, "assumed"),
        (CALL | ASIAN, MONDAY, 9.8, "103.1, is from the fixings"),
        (CALL | ASIAN | {"past_fixings": "100.2|99.5|100.8|101.3"}, {}, 9.8, "Today's price"),
        (CALL | {"settlement_days": 2}, {}, 31 * math.exp(-0.03 * 4 / 365), "counted as cash"),
        (CALL | {"fixing_time": "17:30", "valuation_time": "18:00"}, {}, 31, "counted as cash"),
        (CALL | {"expiry": "2027-03-11"}, {}, 13, "earlier value is counted as cash"),
        (CALL | {"spot": 55}, {}, None, "lacks its last prices"),
        (CALL | {"underlying": "SAP"}, {}, None, "lacks its last prices"),
        (LIMITS | CALL, {}, None, "last flows are not known"),
        (CALL | {"expiry": "2027-03-16"}, {}, None, "before its expiry"),
    ],
)
def test_a_trade_that_expired_and_left_pays_cash_if_its_payoff_is_known(expired, other, cash, words):
    day = priced([{}, expired], [other]).day
    [trade], [total] = day.trades, day.items
    assert (trade.kind, words in trade.detail) == ("ended" if cash is None else "expired", True), trade.detail
    assert total.cash.value == pytest.approx(cash or 0)
    assert (total.cash.uncertainty > 0) == (words == "assumed")
    assert total.ended.value == (0 if cash else -trade.previous_value.value)


@pytest.mark.parametrize(
    ("then", "now"), [({"spot": 58}, {"spot": 59}), ({}, {"spot": 51, "strike": 50})], ids=["another month", "a split"]
)
def test_an_expired_trade_borrows_no_price_from_a_row_that_only_shares_its_underlyings_name(then, now):
    name = {"underlying": "CL"}
    found = matched([name | then, name | CALL], [name | now])
    assert [each.link.kind for each in found.earlier if each.row.label == "X"] == ["ended"]


def test_an_expired_trade_takes_its_close_from_the_history_of_another_that_left():
    day = priced([{}, CALL, CALL | ASIAN | {"label": "Y"}], [MONDAY]).day
    assert [(each.cash.value, each.cash.uncertainty) for each in day.trades] == [
        pytest.approx((31, 0)),
        pytest.approx((9.8, 0)),
    ]


def test_trades_with_no_label_are_matched_by_a_carried_number():
    rows = [{"label": "", "Deal No": number} for number in (1, 2)]
    assert [each.kind for each in matched(rows[:1], rows).comparisons] == ["continuing", "new"]


def test_todays_curve_never_stands_in_for_yesterdays():
    gas = [{}, {"label": "gas", "spot": "", "forward": "@TTF", "reversion": 5, "strike": 34}]
    today, earlier = ({"TTF.csv": (EXAMPLE / day / "TTF.csv").read_bytes()} for day in ("friday", "thursday"))
    assert matched(gas, gas, today, earlier).book.rows[1].request.previous.model.forward.values[0] == 34
    found = matched(gas, gas, today)
    assert found.comparisons[1].kind == "unexplained"
    assert "--previous-market" in found.earlier[0].row.failure().message
    with pytest.raises(InvalidRequestError, match=r"In the previous book: No tables.*--previous-market"):
        matched(gas[1:], gas, today)
    with pytest.raises(InvalidRequestError, match="No tables"):  # fixings with no dates are today's alone
        matched([ASIAN], [ASIAN], {"closes.csv": b"Close\n100\n101\n102\n103\n104\n"})


def test_books_in_the_wrong_order_are_refused_and_two_of_one_day_are_doubted():
    with pytest.raises(InvalidRequestError, match="is of 2027-03-12, which is after this one's 2027-03-11; swap"):
        matched([NOW], [THEN])
    with pytest.raises(InvalidRequestError, match="swap"):
        matched(*([NOW | {"fixing_time": "17:00", "valuation_time": time}] for time in ("15:00", "09:00")))
    codes = [each.code for each in matched([NOW], [{"label": "B"}]).book.warnings]
    assert codes[-2:] == ["same_valuation_date", "no_trades_matched"]


def test_a_batch_without_an_earlier_book_is_stored_as_before():
    book = read_book(csv_of(NOW, [{}]), Hints())
    [row] = book.rows
    entry = Entry.of(row.request)._replace(book=json.dumps({"quantity": row.quantity, "columns": row.columns}))
    assert _submission(Matched.alone(book)) == Submission("batch", [entry], [], book.warnings, book.carried)


def test_the_service_gives_the_same_day_and_keeps_the_earlier_rows_out_of_its_results(server):
    then, now = [{}, CALL, {"label": "B"}, {"label": "C", "vol": "x"}], [{}, {"label": "B", "strike": 99}]
    files = {"file": csv_of(NOW, now), "previous": csv_of(THEN, then)}
    options = {"headers": {"Idempotency-Key": "a day"}}
    batch, again = (server.http.post("/v1/batches?wait=60", files=files, **options).json() for _ in range(2))
    assert batch == again
    assert (batch["total"], batch["previous"]) == (5, {"rows": 3, "previous_date": "2027-03-11", "date": "2027-03-12"})
    path = f"/v1/batches/{batch['id']}"
    page = server.http.get(f"{path}/results").json()
    assert ([row["comparison"]["kind"] for row in page["items"]], page["next_cursor"]) == (
        ["continuing", "amended"],
        None,
    )
    assert server.http.get(f"{path}/results?cursor=2").json()["items"] == []
    assert len(server.http.get(f"{path}/results?format=csv").text.splitlines()) == 3
    assert Day.model_validate(server.http.get(f"{path}/totals").json()["day"]) == priced(then, now, market={}).day

    other = files | {"previous": csv_of(THEN, then[:2])}
    assert server.http.post("/v1/batches", files=other, **options).status_code == 422
    for parts, pointer in [
        ({"file": files["previous"], "previous": files["file"]}, "/previous"),
        ({"file": files["file"], "previous": b""}, "/previous"),
        ({"file": files["file"], "previous_market": b"1"}, "/previous_market"),
    ]:
        refusal = server.http.post("/v1/batches", files=parts)
        assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, pointer)


def test_the_command_says_the_same_here_and_on_a_service(server, tmp_path):
    (tmp_path / "then.csv").write_bytes(csv_of(THEN, [ASIAN, CALL]))
    (tmp_path / "now.csv").write_bytes(csv_of(NOW, [ASIAN, {"label": "B"}]))
    command = [*SNELL, "batch", "now.csv", "--previous", "then.csv", "--market", EXAMPLE / "closes.csv"]
    here, there = (
        subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True, env=own_environment())
        for flags in ([], ["--url", server.url])
    )
    assert (here.returncode, there.returncode, len(there.stdout.splitlines())) == (0, 0, 3), there.stderr
    said = here.stderr.partition("Change from 2027-03-11 to 2027-03-12, in EUR:")[2]
    assert all(words in said for words in ("Less cash received", "Expired: trade X", "New: trade B"))
    assert there.stderr.endswith(said)
