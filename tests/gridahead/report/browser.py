"""Pages in a real Chromium that has no network."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

PATIENCE_MS = 300_000


@contextmanager
def chromium():
    """The system's Chromium, or else playwright's own. The test is skipped if there is neither."""
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("Chromium is not installed")
        browser = playwright.chromium.launch(executable_path=path, timeout=PATIENCE_MS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, html, folder):
    """A page with all its charts drawn. Any error, dialog or request while it is open fails."""
    path = folder / "page.html"
    path.write_text(html, encoding="utf-8")
    context = browser.new_context(offline=True, viewport={"width": 1140, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    page, trouble = context.new_page(), []
    page.on("console", lambda m: m.type in ("error", "warning") and trouble.append(m.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(f"dialog {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    yield page
    context.close()
    assert not trouble, trouble


def undrawn(page):
    """The titles of the charts that show no data."""
    return page.evaluate(
        """() => [...document.querySelectorAll("figure")]
            .filter((f) => !f.querySelector(".cartesianlayer :is(.point, .js-line, .hm image)"))
            .map((f) => f.querySelector("figcaption").textContent)"""
    )
