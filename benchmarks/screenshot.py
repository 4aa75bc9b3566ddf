"""Writes docs/pricer.png, with the Chromium on PATH."""

import json

from playwright.sync_api import expect

from benchmarks.browser import chromium
from benchmarks.common import ROOT, service


def main() -> None:
    label = json.loads((ROOT / "examples/moving_average_lagged.json").read_text())["label"]
    with service() as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1_560, "height": 1_580})
        page.goto(server.url)
        page.select_option("#preset", label=label)
        page.get_by_label("Greeks", exact=True).check()
        page.select_option("#sweep-input", label="Lag")
        page.fill("#sweep-from", "0")
        page.fill("#sweep-to", "40")
        for button, chart in (("#price", "#exercise"), ("#run-sweep", "#sweep"), ("#compare", "#engines")):
            page.click(button)
            page.wait_for_selector(f"{chart} svg", timeout=60_000)
            expect(page.locator("#cancel")).to_be_disabled(timeout=60_000)
        page.mouse.move(0, 0)
        page.screenshot(path=ROOT / "docs/pricer.png")


if __name__ == "__main__":
    main()
