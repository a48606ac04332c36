"""A real browser, on local files alone."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

HOSTILE = "=<script>alert(1)</script>$x^[b]"


@contextmanager
def started_browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


def open_alone(browser, report, folder):
    """Open a copy of the page with nothing beside it. Returns the page and all that went wrong."""
    url = Path(shutil.copy(report, folder)).as_uri()
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda r: r.url.startswith(("data:", url)) or faults.append(r.url))
    page.set_default_timeout(120_000)  # ms, for a busy machine
    page.goto(url)
    return page, faults
