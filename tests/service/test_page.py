"""The pricer page, in headless Chromium."""

import json
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

import snell
from snell.spec.request import parse_request
from snell_service.presets import presets
from tests.later_release import MADE_UP, later_release

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("SNELL_TEST_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "No Chromium on PATH; install it or set SNELL_TEST_BROWSER"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-quic"]
        )


@pytest.fixture
def visit(browser):
    context, trouble = browser.new_context(), []

    def open_page(server, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith((server.url, "data:")) or trouble.append(sent.url))
        page.goto(server.url)
        expect(page.locator("#curl")).to_contain_text("curl")
        return page

    yield open_page
    context.close()
    assert trouble == []


def shown_request(page):
    return json.loads(page.inner_text("#curl").split("-d '")[1].removesuffix("'"))


def test_pricing_by_keyboard_shows_the_bracket_greeks_and_exercise(visit, server):
    page = visit(server)
    for _ in range(3):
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


def test_every_preset_survives_the_form_and_the_curl_line_runs(visit, server):
    page = visit(server)
    for label, preset in presets().items():
        page.select_option("#preset", label)
        shown, original = parse_request(shown_request(page)), parse_request(preset)
        assert (shown.contract, shown.model, shown.method) == (original.contract, original.model, original.method)
    answer = subprocess.run(page.inner_text("#curl"), shell=True, capture_output=True, check=True)
    assert json.loads(answer.stdout)["status"] == "succeeded"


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
    expect(page.locator("#spot-error")).to_have_text("Use a number")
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
    expect(page.locator("#sweep .warning")).to_have_count(3)
    expect(page.locator("#sweep polygon.band")).to_have_count(1)
    page.click("#compare")
    expect(page.locator("#engines tbody tr")).to_have_count(3)
    page.click("#price")
    expect(page.locator("#price-value")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_api_keys(visit, serve):
    page = visit(serve("--workers", "1", SNELL_API_KEYS="page-secret"))
    page.click("#price")
    expect(page.locator("#api-key-error")).to_contain_text("API key")
    page.keyboard.type("page-secret\n")
    expect(page.locator("#price-value")).to_contain_text("4.3")
    assert "page-secret" not in page.inner_text("#curl")
