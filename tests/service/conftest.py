import os

import pytest
from playwright.sync_api import expect

from benchmarks.browser import MISSING, chromium, find_chromium
from tests.browsing import LOCALES


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(MISSING)
    with chromium() as started:
        yield started


@pytest.fixture
def visit(browser):
    """Opens the page in a browser of its own. The test fails if a script does, or if anything is fetched elsewhere."""
    contexts, trouble = [], []

    def open_page(server, width=1366, link="", locale="en-US"):
        size = {"width": width, "height": 768}
        contexts.append(browser.new_context(viewport=size, locale=locale, timezone_id=LOCALES[locale]))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith((server.url, "data:", "blob:")) or trouble.append(sent.url))
        page.goto(f"{server.url}/{link}")
        expect(page.locator("#curl")).to_contain_text("curl")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


@pytest.fixture(params=LOCALES)
def locale(request):
    return request.param
