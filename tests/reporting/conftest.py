"""Reports opened from a file in headless Chromium, with no network."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

_PATIENCE_MS = 90_000  # only a failing test waits this long
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def browser(chromium, tmp_path):
    """Opens a `Page` or a file, and gives Playwright's tab. Any script error or request fails the test."""
    context = chromium.new_context(viewport={"width": 1200, "height": 1100}, offline=True)
    faults = []

    def show(report):
        if hasattr(report, "html"):
            (tmp_path / "report.html").write_text(report.html(), encoding="utf-8")
            report = tmp_path / "report.html"
        tab, own = context.new_page(), (report.as_uri(), "data:", "blob:")
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        expect.set_options(timeout=_PATIENCE_MS)
        tab.set_default_timeout(_PATIENCE_MS)
        tab.goto(report.as_uri())
        tab.wait_for_selector("body[data-ready]")
        assert not faults
        return tab

    yield show
    context.close()
    assert not faults
