"""Books, calibrations, links and recent work on the page, in headless Chromium."""

import json

import openpyxl
import pytest
from playwright.sync_api import expect

import snell
from snell_service.inputs.presets import calibration_examples
from tests.browsing import fill, fits_the_screen, number, open_link, paste, price, shown_request
from tests.cases import ENDLESS, QUICK, ROOT

DAY = ROOT / "examples/day"


def row_of(page, section, heading):
    return page.locator(f"#{section} tr", has_text=heading).first.locator("td").all_inner_texts()


def test_a_book_shows_failures_the_change_and_net_risk_first(visit, server, locale):
    page = visit(server, width=390, locale=locale)
    page.click("#book-tab")
    page.set_input_files("#book-market", [DAY / "friday/TTF.csv", DAY / "closes.csv"])
    page.set_input_files("#book-previous", DAY / "thursday/book.csv")
    page.set_input_files("#book-previous_market", DAY / "thursday/TTF.csv")
    lines = (DAY / "friday/book.csv").read_text().splitlines()
    [broken] = [line.replace("T6", "<i>T7").replace("Vanilla", "Vanila") for line in lines if line.startswith("T6")]
    book = "\n".join([*lines, broken]).encode()
    page.set_input_files("#book-file", {"name": "book.csv", "mimeType": "text/csv", "buffer": book})
    expect(page.locator("#book-risk-section")).to_be_visible()
    headings = ["Results", "Failures", "The day's change", "Net risk"]
    assert page.locator("#book-view .results h2:visible").all_text_contents()[:4] == headings
    expect(page.locator("#book-failures")).to_contain_text("<i>T7")
    link = page.get_by_role("link", name="Link to this batch").get_attribute("href")
    totals = server.http.get(f"/v1/batches/{link.partition('=')[2]}/totals").json()
    change, [share, _] = totals["day"]["items"][0]["change"], totals["items"][0]["underlyings"]
    assert number(row_of(page, "book-day", "Change in value")[1]) == pytest.approx(change["value"], abs=0.06)
    for heading, name, divisor in [("Delta", "delta", 1), ("Vega, per point", "vega", 100)]:
        net = share["greeks"][name]
        shown = number(row_of(page, "book-risk", heading)[1])
        assert shown == pytest.approx(net["value"] / divisor, abs=net["std_error"] / divisor)
    expect(page.locator("#book-trades thead")).to_contain_text("Vega, per point")
    assert fits_the_screen(page)
    with page.expect_download() as download:
        page.click("#book-report")
    with download.value.path().open("rb") as file:
        assert "Change by trade" in openpyxl.load_workbook(file).sheetnames
    risk = page.inner_text("#book-risk")
    page.select_option("#book-decimal", "comma")
    expect(page.locator("#book-stale")).to_be_visible()
    page.reload()
    expect(page.locator("#book-risk")).to_have_text(risk, use_inner_text=True)
    page.locator("#book-trades").get_by_role("link", name="T1").click()
    expect(page.locator("#explain")).to_contain_text("Change in price")


def test_a_dropped_book_its_download_and_one_that_is_refused(visit, server):
    page = visit(server)
    page.set_input_files("#book-market", ROOT / "examples/closes.csv")
    files = page.evaluate_handle(
        "(text) => { const data = new DataTransfer(); data.items.add(new File([text], 'desk.csv')); return data; }",
        (ROOT / "examples/desk_book.csv").read_text(),
    )
    page.dispatch_event("#trade-view", "drop", {"dataTransfer": files})
    expect(page.locator("#book-risk .total").first).to_contain_text("Total")
    with page.expect_download() as download:
        page.click("#book-csv")
    assert len(download.value.path().read_text().splitlines()) == 1 + page.locator("#book-trades tbody tr").count()
    page.set_input_files(
        "#book-file",
        {"name": "<b>bad.csv", "mimeType": "text/csv", "buffer": b"type,right,strke,spot\nvanilla,put,1,1\n"},
    )
    expect(page.locator("#book-results")).to_contain_text("did you mean")
    expect(page.locator("#book-status")).to_contain_text("<b>bad.csv was not priced")
    expect(page.locator("#book-risk-section")).to_be_hidden()


def test_a_reload_keeps_a_result_and_can_still_cancel_a_running_job(visit, server, locale):
    page = visit(server, locale=locale)
    page.uncheck("#greeks")
    price(page)
    shown = page.inner_text("#price-value")
    page.reload()
    expect(page.locator("#price-value")).to_have_text(shown)
    expect(page.locator("#stale")).to_be_hidden()
    fill(page, steps="5000", tolerance="0.001")
    page.click("#price")
    expect(page.locator("#status")).to_contain_text("Pricing")
    page.reload()
    expect(page.locator("#status")).to_contain_text("Pricing")
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled")
    page.click("#recent-tab")
    expect(page.locator("#recent tbody tr").first).to_contain_text("Cancelled")
    page.locator("#recent tbody tr", has_text=shown).first.get_by_role("link").click()
    expect(page.locator("#price-value")).to_have_text(shown)
    expect(page.locator("#steps")).to_have_value("50")


def test_pricing_does_not_cancel_a_job_that_was_only_opened_from_a_link(visit, server):
    job = server.http.post("/v1/jobs", json=ENDLESS).json()["id"]
    page = visit(server, link=f"#job={job}")
    expect(page.locator("#status")).to_contain_text("Pricing")
    page.select_option("#preset", "American put")
    price(page)
    page.click("#recent-tab")
    page.locator("#recent").get_by_role("button", name="Cancel").click()
    expect(page.locator("#recent").get_by_role("button", name="Cancel")).to_have_count(0)
    assert server.http.get(f"/v1/jobs/{job}").json()["status"] == "cancelled"


def test_a_linked_job_that_the_form_cannot_hold_says_so(visit, server):
    request = QUICK | {"scenarios": [{"model": QUICK["model"] | {"volatility": 0.5}}]}
    job, page = server.http.post("/v1/jobs?wait=30", json=request).json(), visit(server)
    open_link(page, f"#job={job['id']}")
    expect(page.locator("#stale")).to_contain_text("parts that it cannot show")
    expect(page.locator("#ladder tbody tr")).to_have_count(1)
    page.evaluate("location.hash = 'job=none'")
    expect(page.locator("#status")).to_contain_text("no such job")


@pytest.mark.parametrize(("label", "charts"), [*zip(calibration_examples(), (1, 5), strict=True)])
def test_a_calibration_is_drawn_against_its_quotes_and_can_be_priced_on(visit, server, locale, label, charts):
    page, fitted = visit(server, width=390, locale=locale), snell.calibrate(calibration_examples()[label])
    page.click("#calibration-tab")
    page.select_option("#fit-preset", label)
    page.click("#fit-start")
    expect(page.locator("#fit circle")).to_have_count(len(fitted.fit.quotes))
    expect(page.locator("#fit polyline")).to_have_count(charts)
    assert fits_the_screen(page)
    page.reload()
    with page.expect_download() as download:
        page.click("#fit-download")
    assert json.loads(download.value.path().read_text()) == fitted.model
    page.click("#fit-price")
    shown = shown_request(page)["model"]
    for name in {"variance", "correlation", "spot", "forward", "rate"} & fitted.model.keys():
        assert shown[name] == pytest.approx(fitted.model[name], rel=1e-12)
    for ours, theirs in zip(shown.get("factors", ()), fitted.model.get("factors", ()), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-12)
    page.uncheck("#greeks")
    price(page)


def test_a_calibration_from_a_pasted_list_or_a_file_names_the_pages_fields(visit, server):
    page, quotes = visit(server), ROOT / "examples/calibration/quotes.csv"
    page.click("#calibration-tab")
    page.fill("#fit-rate", "three")
    page.click("#fit-start")
    expect(page.locator("#fit-rate-error")).to_contain_text("is not a number")
    paste(page, "fit-surface", quotes.read_text().replace(",", "\t").replace(".", ","))
    page.fill("#fit-rate", "0,03")
    page.click("#fit-start")
    expect(page.locator("#fit-form")).to_contain_text("“Spot”")
    page.fill("#fit-spot", "100")
    page.click("#fit-start")
    expect(page.locator("#fit")).to_contain_text("For 3 %, type 3")
    pasted = page.inner_text("#fit table")
    page.click("#fit-surface-toggle")
    page.set_input_files("#fit-files", quotes)
    page.click("#fit-start")
    expect(page.locator("#fit-notes")).to_contain_text("quotes.csv")
    expect(page.locator("#fit-status")).to_have_text("Done")
    assert page.inner_text("#fit table") == pasted
