"""The page's ticket and its result, in headless Chromium."""

import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

import snell
from snell.intake.parsing import parse_request
from snell_service.inputs.presets import presets
from tests.browsing import cell, fill, fits_the_screen, job_link, open_link, paste, price, shown_request
from tests.cases import ROOT
from tests.interface.kinds import KINDS
from tests.later_release import MADE_UP, later_release
from tests.service.test_store_results import STORE


def test_pricing_by_keyboard_shows_the_bracket_greeks_and_exercise(visit, server):
    page = visit(server)
    for _ in range(7):  # the four views, the reference and the presets
        page.keyboard.press("Tab")
    expect(page.locator("#type")).to_be_focused()
    page.get_by_label("Window, fixings").fill("5")
    page.keyboard.press("Enter")
    expect(page.locator("#price-value")).to_be_visible()
    assert float(page.inner_text("#price-value")) == pytest.approx(snell.price(shown_request(page)).price, abs=1e-4)
    expect(page.locator("#greek-tiles dt")).to_have_count(5)
    expect(page.locator("#exercise rect")).to_have_count(46)
    page.fill("#spot", "101")
    expect(page.locator("#stale")).to_be_visible()


def test_every_preset_survives_the_form_and_the_curl_line_runs(visit, server, locale):
    page = visit(server, locale=locale)
    for label, preset in presets().items():
        page.select_option("#preset", label)
        shown, original = parse_request(shown_request(page)), parse_request(preset)
        assert (shown.contract, shown.model, shown.method) == (original.contract, original.model, original.method)
        assert (shown.solve, shown.decision) == (original.solve, original.decision)
        assert page.locator("#fields .warning").count() == 0, label
    page.select_option("#preset", "American put")
    shown_request(page)
    answer = subprocess.run(page.inner_text("#curl"), shell=True, capture_output=True, check=True)
    assert json.loads(answer.stdout)["status"] == "succeeded"


def test_every_preset_is_priced_and_its_link_shows_the_same_in_another_locale(visit, server):
    here, there = visit(server), visit(server, width=390, locale="de-DE")
    for label in presets():
        here.select_option("#preset", label)
        fill(here, max_seconds="1")  # a rough price of a gas year is drawn as a precise one is
        price(here)
        open_link(there, here.get_by_role("link", name="Link to this job").get_attribute("href"))
        figures = [each.locator("#quote :is(.headline, dl)").all_text_contents() for each in (here, there)]
        assert figures[0] == figures[1] != [], label
        assert not re.search(
            r"NaN|undefined|null|`|[a-z]_[a-z]", here.inner_text("#trade-view .results section:visible >> nth=0")
        )
        expect(there.locator("#stale")).to_be_hidden()
        assert fits_the_screen(there), label


def test_only_the_fields_that_apply_are_shown(visit, server):
    page = visit(server)
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map((each) => each.id)")
    assert len(ids) == len(set(ids))
    for choices, shown, hidden in [
        ({"type": "vanilla"}, "strike continuous", "strike_kind window multiplier index_model"),
        ({"type": "swing", "strike_kind": "fixed"}, "strike volume", "window past_fixings index_model continuous"),
        ({"strike_kind": "floating"}, "window reset_every multiplier index_model", "strike correlation"),
        ({"index_model": "mean_reverting"}, "index_forward correlation spot", "index_spot forward"),
        ({"schedule": "expiry", "style": "bermudan"}, "expiry calendar exercise_steps", "maturity dates first_step"),
        ({"engine": "lsm"}, "state basis", "order"),
    ]:
        for name, choice in choices.items():
            page.select_option(f"#{name}", choice)
        assert [name for name in f"{shown} {hidden}".split() if page.is_visible(f"#{name}")] == shown.split()


def test_what_is_added_to_the_spec_appears_on_the_page(visit, serve, tmp_path):
    page = visit(serve("--workers", "0", probe="/healthz", PYTHONPATH=later_release(tmp_path)))
    expect(page.locator("#barrier")).to_be_hidden()
    page.select_option("#type", label="Knock out")
    page.select_option("#model", label="Made-up")
    expect(page.get_by_label("Rebate, %")).to_have_attribute("placeholder", "1")
    expect(page.locator("#shocks_volatility")).to_be_hidden()
    page.get_by_label("Shocks", exact=True).check()
    page.get_by_label("Rebate, %").fill("2")
    page.fill("#model_correlation", "-0.7")
    page.fill("#loadings", "0.1 0.2")
    page.fill("#payouts", json.dumps(MADE_UP["model"]["payouts"]))
    page.uncheck("#polish")
    page.uncheck("#greeks")
    shown = shown_request(page)
    assert {part: shown[part] for part in ("contract", "model")} == {p: MADE_UP[p] for p in ("contract", "model")}
    assert shown["method"] == {"engine": "auto", "polish": False}
    page.fill("#shocks_volatility", "-1")
    page.click("#price")
    expect(page.locator("#shocks_volatility-error")).to_contain_text("at least 0")


def test_errors_appear_beside_their_field_as_text(visit, server):
    page = visit(server)
    page.fill("#window", "500")
    page.click("#price")
    expect(page.locator("#window-error")).to_contain_text("never fills")
    expect(page.locator("#window")).to_be_focused()
    page.fill("#window", "5")
    page.fill("#spot", "<img src=x onerror=alert(1)>")
    page.click("#price")
    expect(page.locator("#spot-error")).to_contain_text("is not a number")
    expect(page.locator("#window-error")).to_be_empty()
    assert page.locator("main img").count() == 0


def test_progress_and_cancel(visit, server):
    page = visit(server)
    page.fill("#steps", "3000")
    page.click("#price")
    expect(page.locator("#status")).to_contain_text("Pricing")
    expect(page.locator("#progress")).to_be_visible()
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled")
    assert server.http.get("/v1/jobs?limit=1").json()["items"][0]["status"] == "cancelled"


def test_sweep_and_engines_on_a_narrow_screen(visit, server):
    page = visit(server, width=360)
    page.fill("#steps", "15")
    page.click("#run-sweep")  # windows 2 to 20, of which the longest three never fill
    expect(page.locator("#sweep circle")).to_have_count(6)
    expect(page.locator("#sweep .warning", has_text="never fills")).to_have_count(3)
    expect(page.locator("#sweep polygon.band")).to_have_count(1)
    page.click("#compare")
    expect(page.locator("#engines tbody tr")).to_have_count(3)
    page.fill("#spot", "101")
    for name in ("sweep", "engines"):
        expect(page.locator(f"#{name}-stale")).to_be_visible()
    page.click("#price")
    expect(page.locator("#price-value")).to_be_in_viewport()
    assert fits_the_screen(page)


def test_the_plus_or_minus_is_the_stated_one_and_is_worked_out_for_older_results(visit, server):
    older = {"price": 10, "std_error": 0.25, "lower": {"value": 9}, "upper": {"value": 12}}
    results = [older | {"uncertainty": 0.5}, older | {"uncertainty": 0}, older]
    script = "async (results) => results.map((await import('./page/figures.js')).uncertainty)"
    assert visit(server).evaluate(script, results) == [0.5, 0, 2.25]


def test_api_keys(visit, serve, server):
    flags = "--workers", "0", "--redis-url", server.store_url  # the shared service's workers do the pricing
    page = visit(serve(*flags, SNELL_API_KEYS="page-secret"))
    page.click("#price")
    expect(page.locator("#api-key-error")).to_contain_text("API key")
    page.keyboard.type("page-secret")
    page.click("#price")
    expect(page.locator("#price-value")).to_contain_text("4.3")
    assert "page-secret" not in page.inner_text("#curl") + page.url


def test_numbers_are_read_as_in_a_book_and_advice_speaks_of_the_form(visit, server):
    page = visit(server)
    for name in ("spot", "volatility", "price"):
        expect(page.locator(f"#{name}")).to_be_in_viewport(ratio=1)
    for name, text in {"volatility": "30,5", "spot": "1,250.5", "past_fixings": "1 250.5 | 1 249.5"}.items():
        page.fill(f"#{name}", text)
    shown = shown_request(page)
    assert (shown["model"]["volatility"], shown["model"]["spot"], shown["contract"]["past_fixings"]) == (
        0.305,
        1250.5,
        [1250.5, 1249.5],
    )
    for name, text, message in [
        ("past_fixings", "1 250.5", "ambiguous"),
        ("rate", "500", "between −200 and 200 %"),
        ("tolerance", "150", "at most 100 %"),
    ]:
        before = page.input_value(f"#{name}")
        page.fill(f"#{name}", text)
        page.click("#price")
        expect(page.locator(f"#{name}-error")).to_contain_text(message)
        page.fill(f"#{name}", before)
    page.uncheck("#greeks")
    page.fill("#volatility", "0.3")
    page.click("#price")
    expect(page.locator("#quote .badge")).to_contain_text("Check the inputs")
    expect(page.locator("#quote .warning")).to_contain_text("For 30 %, type 30")


def test_a_surface_pasted_by_moneyness_by_delta_or_as_quotes(visit, server):
    page = visit(server)
    page.select_option("#preset", "American put")
    page.uncheck("#greeks")
    page.select_option("#model", "local_volatility")
    paste(page, "surface_values", "\t90%\t100%\t110%\n6M\t\t21\t20\n1Y\t23\t21\t\n")
    values = [[None, 0.21, 0.2], [0.23, 0.21, None]]
    assert shown_request(page)["model"]["surface"] == {"times": [0.5, 1], "moneyness": [0.9, 1, 1.1], "values": values}
    paste(page, "surface_values", "Days \\ Strike\t30\t40\n73\t23\t21\n146\t22\t20")
    reading = "Read as 4 quotes at 2 expiries; 0.2 to 0.4 years; strikes of 30 to 40; volatilities of 20 to 23 %"
    expect(page.locator("#surface_quotes-read")).to_contain_text(reading)
    paste(page, "surface_values", "Delta\t75\t25\n1Y\t23\t21\n")
    assert shown_request(page)["model"]["surface"] == {"times": [1], "deltas": [0.25, 0.75], "values": [[0.21, 0.23]]}
    paste(page, "surface_quotes", "1Y 32 22\n1Y 36 21\n1Y 38 23\n1Y 40 19\n1Y 44 19\n1Y 50")
    page.click("#price")
    expect(page.locator("#used")).to_contain_text("The quotes that were moved")
    expect(page.locator("#used")).to_contain_text("were left out: 1")
    expect(page.locator("#surface_quotes-read")).to_contain_text("Read as 6 quotes at 1 expiry; 1 year")


def test_forward_quotes_show_the_curve_that_was_built(visit, server):
    page = visit(server)
    page.select_option("#preset", "American put")
    page.uncheck("#greeks")
    page.select_option("#schedule", "expiry")
    page.fill("#valuation_date", "2027-12-31")
    page.fill("#expiry", "2028-03-31")
    page.select_option("#model", "mean_reverting")
    paste(page, "forward", "Jan-28\t35\nFeb-28\t34.5\nQ1-28\t34")
    page.click("#price")
    expect(page.locator("#used details")).to_contain_text("Mar-2832.53226Q1-28")
    expect(page.locator("#forward-read")).to_have_text("Read as Jan-28 at 35; Feb-28 at 34.5; Q1-28 at 34")


def test_ranges_pasted_from_a_spreadsheet_and_a_link_that_restores_them(visit, server):
    page = visit(server)
    page.select_option("#preset", "American put")
    paste(page, "rate", "Tenor\tRate\n6M\t3,5\n1Y\t3,75%\n")
    paste(page, "dividends", "0.25\t0.5\t0.75\n0.4\t0.4\t0.45")
    page.select_option("#model", "local_volatility")
    paste(page, "surface_values", "\t30\t36\t42\r\n6M\t24%\t21%\t20%\r\n1Y\t23%\t21%\t20%\r\n")
    shown = shown_request(page)
    assert shown["model"]["rate"] == {"times": [0.5, 1], "values": [0.035, 0.0375]}
    assert shown["model"]["dividends"][2] == {"time": 0.75, "amount": 0.45}
    assert shown["model"]["surface"]["quotes"][3] == {"time": 1, "strike": 30, "volatility": 0.23}
    expect(page.locator("#rate-read")).to_have_text("Read as 2 values of 3.5 to 3.75 %, for 0.5 to 1 years")
    assert shown_request(visit(server, link="#" + page.url.partition("#")[2])) == shown
    page.reload()
    assert shown_request(page) == shown


def test_charts_of_the_boundary_the_ladder_and_a_swing_s_months(visit, server):
    page = visit(server)
    page.select_option("#preset", "American put")
    page.uncheck("#greeks")
    page.check("#decision")
    page.fill("#steps", "6")
    paste(page, "scenarios", "-10\n0\n10")
    page.press("#rate", "Enter")
    expect(page.locator("#boundary circle")).to_have_count(7)
    expect(page.locator("#ladder circle")).to_have_count(3)
    expect(page.locator("#answer-tiles")).to_contain_text("Exercise below")
    page.select_option("#preset", "Gas year on its month-ahead index")
    for name, text in {"expiry": "2027-11-10", "total_min": "30000", "tolerance": "5"}.items():
        page.fill(f"#{name}", text)
    page.check("#buckets")
    for name in ("vega", "rho"):
        page.uncheck(f"#buckets-{name}")
    page.click("#price")
    expect(page.locator("#pillars rect")).to_have_count(14)
    expect(page.get_by_role("img", name="Expected volume by month").locator("rect")).to_have_count(2)
    expect(page.locator("#boundary-section")).to_be_hidden()


REFERENCES = json.loads((ROOT / "tests/data/trade_references.json").read_text())
SWING_TERMS = {case["name"]: case["request"] for case in REFERENCES if case["group"] == "swing terms"}


def test_every_reference_swing_survives_the_form(visit, server):
    page = visit(server)
    for name, request in SWING_TERMS.items():
        open_link(page, job_link(server, request))
        shown, original = parse_request(shown_request(page)), parse_request(request)
        assert (shown.contract, shown.model) == (original.contract, original.model), name
        assert list(shown.model.named_indices) == list(original.model.named_indices)


def test_seasonal_factors_survive_the_form_and_the_distribution_is_shown(visit, server):
    page, request = visit(server, width=360), KINDS["seasonal factors"]
    open_link(page, job_link(server, request))
    shown = parse_request(shown_request(page))
    assert (shown.model, shown.distribution) == (parse_request(request).model, True)
    page.fill("#tolerance", "5")
    page.click("#price")
    expect(page.locator("#cash dt")).to_have_text(["Mean", "Standard deviation"])
    expect(page.locator("#cash tbody td:first-child")).to_have_text([f"{n} %" for n in (1, 5, 25, 50, 75, 95, 99)])
    assert fits_the_screen(page)


def test_periods_the_nomination_and_named_greeks_are_shown(visit, server):
    page = visit(server, width=360)
    open_link(page, job_link(server, KINDS["named indices"] | {"buckets": ["delta"], "decision": True}))
    page.fill("#expiry", "2027-01-20")
    page.fill("#tolerance", "5")
    page.check("#quantities")
    paste(page, "periods", "Month\tMin\tPenalty\nJan-27\t300\t1,5\nFeb-27\t9000\t")
    page.click("#price")
    expect(page.locator("#periods-error")).to_contain_text("In row 2")
    page.click("#periods-toggle")
    page.fill("#periods", "monthly max 300")
    expect(page.locator("#periods-read")).to_have_text("Read as every month, 0 to 300")
    page.click("#price")
    expect(page.locator("#takes tbody td").first).to_have_text("Jan 2027")
    expect(page.locator("#nomination")).to_contain_text("Volume to take")
    labels = ["Index delta (oil)", "Index delta (coal)", "Factor vega (1), per point", "Factor vega (2), per point"]
    expect(page.locator("#greek-tiles dt")).to_have_text(labels)
    expect(page.locator("#pillars")).to_contain_text("Or, in forwards")
    assert fits_the_screen(page)
    cell(page, "indices", 0, 0).fill("<img/src>")
    page.click("#price")
    expect(page.locator("#formula_slopes-error")).to_contain_text("<img/src>")
    assert page.locator("main img").count() == 0


def test_a_store_survives_the_form_and_its_inventory_is_shown(visit, server):
    page = visit(server, width=360)
    open_link(page, job_link(server, {"contract": STORE["contract"], "model": STORE["model"], "decision": True}))
    shown = parse_request(shown_request(page))
    assert shown.contract == parse_request(STORE).contract
    expect(page.locator("#outages-read")).to_contain_text("50 % of injection and 100 % of withdrawal available")
    page.click("#injection-toggle")
    page.fill("#injection", "0-70%:100 | 70-100%:60")
    expect(page.locator("#injection-read")).to_have_text("Read as 100 a day from 0; 60 a day from 700, in steps")
    page.fill("#tolerance", "5")
    page.click("#price")
    expect(page.locator("#store polyline")).to_have_count(2)
    expect(page.locator("#nomination")).to_contain_text(re.compile(r"Inject (50|49\.99999)"))  # both are worth the same
    expect(page.locator("#answer-tiles dt")).to_have_text(["Inject below", "Withdraw from", "Intrinsic", "Extrinsic"])
    assert fits_the_screen(page)
