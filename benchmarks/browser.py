"""Headless Chromium, for the page's tests and its picture."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

MISSING = "No Chromium on PATH; install it or set SNELL_TEST_BROWSER"


def find_chromium() -> str | None:
    names = [os.environ.get("SNELL_TEST_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    if not (path := find_chromium()):
        raise SystemExit(MISSING)
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=path, args=flags)
