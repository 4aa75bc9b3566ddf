"""How the page reads what a trader types and pastes, and the units that it shows, in headless Chromium."""

import pytest
from playwright.sync_api import expect

import snell
from snell_service.inputs.presets import presets
from tests.browsing import cell, cells, fill, number, paste, price, shown_request


def dated_put(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#preset", "American put")
    page.uncheck("#greeks")
    page.select_option("#schedule", "expiry")
    fill(page, valuation_date="2027-01-04", expiry="2027-02-04")
    return page


def test_dates_are_read_as_in_a_book_and_each_reading_is_shown(visit, server, locale):
    page = dated_put(visit, server, locale)
    for typed, date, reading in [
        ("15/03/2027", "2027-03-15", "Mon 15 Mar 2027"),
        ("03/15/2027", "2027-03-15", "Mon 15 Mar 2027"),
        ("4-Mar-27", "2027-03-04", "Thu 4 Mar 2027"),
        ("2M", "2027-03-04", "Thu 4 Mar 2027"),
    ]:
        page.fill("#expiry", "")
        page.locator("#expiry").press_sequentially(typed)
        assert shown_request(page)["contract"]["schedule"]["expiry"] == date
        expect(page.locator("#expiry-read")).to_have_text(f"Read as {reading}")
    paste(page, "expiry", "16.03.2027\r\n")
    expect(page.locator("#expiry-read")).to_have_text("Read as Tue 16 Mar 2027")
    page.fill("#expiry", "03/05/2027")
    page.click("#price")
    expect(page.locator("#expiry-error")).to_contain_text("could be 5 March 2027 or 3 May 2027")
    page.select_option("#ticket-date_order", "dmy")
    expect(page.locator("#expiry-read")).to_have_text("Read as Mon 3 May 2027")
    paste(page, "dividends", "01/02/2027\t0,5\n01/04/2027\t0,6")
    expect(page.locator("#dividends-table small:not(:empty)")).to_have_text(["1 Feb 2027", "1 Apr 2027"])


def test_a_sweep_reads_its_ends_as_the_ticket_does(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#preset", "American put")
    fill(page, spot="1200", strike="1250", steps="4")
    page.select_option("#sweep-input", label="Spot")
    page.fill("#sweep-from", "1,000")
    page.fill("#sweep-to", "1,500")
    page.click("#run-sweep")  # nothing in this ticket shows a decimal mark
    expect(page.locator("#sweep-error")).to_contain_text("could be 1 or 1000")
    page.fill("#maturity", "0.5")
    if locale == "de-DE":  # there, a point may be the example's, and shows nothing of how the user writes
        page.click("#run-sweep")
        expect(page.locator("#sweep-error")).to_contain_text("could be 1 or 1000")
        page.select_option("#ticket-decimal", "point")
    page.click("#run-sweep")
    expect(page.locator("#sweep .range")).to_have_text("Spot: read as from 1000 to 1500.")
    expect(page.locator("#sweep circle")).to_have_count(9)
    page.reload()
    expect(page.locator("#sweep circle")).to_have_count(9)
    expect(page.locator("#sweep-stale")).to_be_hidden()


def test_scenarios_are_a_grid_in_points_and_a_decimal_rate_is_doubted(visit, server, locale):
    page = dated_put(visit, server, locale)
    cell(page, "scenarios", 0, 1).press_sequentially("5")
    page.keyboard.press("Enter")
    page.keyboard.type("-2,5")
    cell(page, "scenarios", 1, 0).fill("-10")
    moves = [{key: value for key, value in each.items() if key != "label"} for each in shown_request(page)["scenarios"]]
    assert moves == [{"volatility": 0.05}, {"spot": -0.1, "volatility": -0.025}]
    page.fill("#rate", "0.06")
    expect(page.locator("#rate-read")).to_contain_text("0.06 is read as 0.06 %. For 6 %, type 6")
    price(page)
    expect(page.locator("#quote .badge")).to_contain_text("Check the inputs")
    expect(page.locator("#ladder td:first-child")).to_have_text(
        ["volatility +5 points", "spot -10 %, volatility -2.5 points"]
    )
    page.fill("#rate", "0.06%")
    price(page)
    expect(page.locator("#quote .badge")).to_contain_text("Converged")


def test_the_headline_is_what_was_solved_for(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#preset", "Buy-back, solved for its fair discount")
    fill(page, expiry="2027-03-19")
    price(page)
    solution = snell.price(shown_request(page)).solution
    expect(page.locator("#result-title")).to_have_text("Discount, for a price of 0")
    assert number(page.inner_text("#price-value")) == pytest.approx(100 * solution.value, abs=1e-3)
    expect(page.locator("#quote .badge")).to_have_text("Converged")


def test_every_input_that_solve_offers_is_accepted(visit, server, locale):
    page = dated_put(visit, server, locale)
    page.check("#solve")
    page.fill("#solve_price", "4.5")
    labels = ["Strike", "Spot", "Volatility, %", "Dividend yield, %", "Rate, %"]
    expect(page.locator("#solve_for option")).to_have_text(labels)
    page.select_option("#solve_for", label="Dividend yield, %")
    price(page)
    expect(page.locator("#result-title")).to_have_text("Dividend yield, for a price of 4.5")
    expect(page.locator("#price-value")).to_contain_text("%")


def test_a_gas_year_sweeps_any_of_its_numbers(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#preset", "Gas year on 6-1-3 oil")
    fill(page, expiry="2027-10-06", total_min="2000", tolerance="5")
    shown_request(page)
    offered = set(page.locator("#sweep-input option").all_inner_texts())
    assert offered > {"Total minimum", "Formula, slope", "Factor 2, reversion", "Index, spot", "Forward, 2028-01-01"}
    assert not offered & {"Window", "Lag"}
    page.select_option("#sweep-input", label="Forward, all of it, move in %")
    page.click("#run-sweep")
    expect(page.locator("#status")).to_have_text("Done")
    prices = [number(each) for each in page.locator("#sweep tbody td:nth-child(2)").all_text_contents()]
    assert len(prices) == 9
    assert prices == sorted(set(prices))


def test_curves_and_factors_are_tables_that_show_every_row_and_take_a_paste(visit, server, locale):
    page, preset = visit(server, locale=locale), presets()["Gas year on 6-1-3 oil"]
    page.select_option("#preset", preset["label"])
    assert [row[0] for row in cells(page, "forward")] == preset["model"]["forward"]["dates"]
    assert len(cells(page, "factors")) == 3
    for name in ("forward", "factors"):
        assert page.evaluate(
            f"(({{scrollHeight: all, clientHeight: seen}}) => all <= seen)(document.querySelector('#{name}-table'))"
        )
    paste(page, "forward", "41,5\r\n42\r\n", at=(1, 1))
    assert shown_request(page)["model"]["forward"]["values"][1:3] == [41.5, 42]
    paste(page, "factors", "Vol\tReversion\tPeak\n90\t20\t\n30\t0\t\n10\t0\t1-Feb-28")
    assert shown_request(page)["model"]["factors"][2] == {
        "volatility": 0.1,
        "reversion": 0,
        "seasonal_peak": "2028-02-01",
    }
    page.get_by_role("group", name="Forward", exact=True).get_by_label("Remove row 1", exact=True).click()
    assert shown_request(page)["model"]["forward"]["dates"] == preset["model"]["forward"]["dates"][1:]
    page.click("#rate-toggle")
    cell(page, "rate", 0, 0).fill("6M")
    paste(page, "rate", "5\t4", at=(1, 0))
    assert shown_request(page)["model"]["rate"]["values"] == [0.03, 0.04]


def test_every_error_comes_at_once_in_the_pages_own_words(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#strike_kind", "fixed")
    fill(page, strike="abc", window="500", spot="", volatility="-3", tolerance="150")
    page.click("#price")
    for name in ("strike", "window", "spot", "volatility", "tolerance"):
        expect(page.locator(f"#{name}-error")).not_to_be_empty()
    assert page.locator("#fields .error:not(:empty)").count() == 5
    page.select_option("#preset", "American Asian call")
    page.uncheck("#greeks")
    page.select_option("#schedule", "expiry")
    fill(page, valuation_date="2027-01-05", expiry="2027-01-20", first_step="", tolerance="0.00001", max_seconds="0.3")
    paste(page, "past_fixings", "2027-01-04\t99\n2027-01-05\t101")
    price(page)
    expect(page.locator("#quote")).to_contain_text("“Start date”")
    expect(page.locator("#quote")).to_contain_text("“Time limit”")
    expect(page.locator("#used")).to_contain_text("2, from 4 Jan 2027 to 5 Jan 2027, with an average of 100")


def test_vega_is_also_per_point_and_theta_per_day(visit, server, locale):
    page = visit(server, locale=locale)
    page.select_option("#preset", "American put")
    page.fill("#steps", "5")
    price(page)
    greeks = snell.price(shown_request(page)).greeks
    for name, heading, divisor, unit in [
        ("vega", "Vega, per point", 100, "per 1.00"),
        ("theta", "Theta, per day", 365, "per year"),
    ]:
        shown, greek = page.locator("#greek-tiles div", has_text=heading).locator("dd"), greeks[name]
        assert number(shown.inner_text()) == pytest.approx(greek.value / divisor, abs=greek.std_error / divisor)
        assert number(shown.get_by_text(unit).inner_text()) == pytest.approx(greek.value, abs=greek.std_error)


def test_a_column_pasted_in_the_first_cell_replaces_the_table(visit, server):
    page = visit(server)
    page.select_option("#preset", "American Asian call")
    paste(page, "past_fixings", "97\n98\n99\n100")
    paste(page, "past_fixings", "101\r\n102\r\n")
    assert shown_request(page)["contract"]["past_fixings"] == [101, 102]
    paste(page, "scenarios", "-10\n-5\n5")
    assert [each["spot"] for each in shown_request(page)["scenarios"]] == [-0.1, -0.05, 0.05]
    paste(page, "scenarios", "Vol\r\n5\r\n")
    assert shown_request(page)["scenarios"] == [{"label": "volatility +5 points", "volatility": 0.05}]


def test_back_brings_back_the_ticket_that_an_example_replaced(visit, server):
    page = visit(server)
    page.fill("#spot", "123")
    own = shown_request(page)
    page.select_option("#preset", "American put")
    expect(page.locator("#spot")).to_have_value("36")
    page.go_back()
    expect(page.locator("#spot")).to_have_value("123")
    assert shown_request(page) == own
