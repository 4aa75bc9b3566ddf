"""What the tests of the page do in a browser."""

import json
import re

from playwright.sync_api import expect

# Each with a time zone on its own side of Greenwich, where a date that is taken for a moment would slip by a day.
LOCALES = {"en-US": "America/Los_Angeles", "de-DE": "Europe/Berlin"}

expect.set_options(timeout=60_000)


def shown_request(page):
    expect(page.locator("#curl")).to_have_attribute("aria-busy", "false")
    return json.loads(page.text_content("#curl").split("-d '")[1].removesuffix("'").replace("'\\''", "'"))


def fill(page, **texts):
    for name, text in texts.items():
        page.fill(f"#{name}", text)


def cell(page, field, row, column):
    """Of a field's table. Both count from 0."""
    return page.locator(f'#{field}-table [data-at="{row},{column}"]')


def cells(page, field):
    """The rows of a field's table that are not empty."""
    script = "(rows) => rows.map((row) => [...row.querySelectorAll('input')].map((each) => each.value))"
    return [row for row in page.locator(f"#{field}-table tbody tr").evaluate_all(script) if any(row)]


def paste(page, field, text, at=(0, 0)):
    """Through the real clipboard, into the field's table if that is open."""
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
    (page.locator(f"#{field}") if page.is_visible(f"#{field}") else cell(page, field, *at)).focus()
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.press("ControlOrMeta+v")


def price(page):
    shown_request(page)
    page.click("#price")
    expect(page.locator("#status")).to_have_text("Done")


def number(text):
    """The first in a text such as "1,250.5 ± 0.3"."""
    return float(text.split()[0].replace(",", ""))


def job_link(server, request):
    """The link to a job that is cancelled at once, which is enough to fill the form from its request."""
    job = server.http.post("/v1/jobs", json=request).json()
    server.http.delete(f"/v1/jobs/{job['id']}")
    return f"#job={job['id']}"


def open_link(page, link):
    page.evaluate("(link) => { document.querySelector('#status').textContent = ''; location.hash = link; }", link)
    expect(page.locator("#status")).to_contain_text(re.compile("Done|Cancelled"))


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
