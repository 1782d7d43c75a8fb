"""Headless Chromium, for the tests of the console. A module takes the two fixtures by name."""

import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1240, "height": 800})
    errors, urls = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    assert errors == []
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in urls)


def snap(page, name):
    """Keep a picture of this state, if MEMFHE_SCREENSHOTS names a folder."""
    if folder := os.environ.get("MEMFHE_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def downloaded(page):
    with page.expect_download(timeout=60_000) as download:
        page.get_by_role("button", name="Download as CSV").click(timeout=60_000)
    return download.value.path().read_text("utf-8-sig")


def assert_shows(locator, shares):
    figures = [*map(float, re.findall(r"\d[\d.]*", locator.inner_text()))]
    assert figures == pytest.approx([100 * share for share in shares], abs=0.5)
