"""Chromium, as fixtures for a conftest to import."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from tests.support.programs import require_program

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]
AWKWARD = "<script>alert(1)</script> <!channel> \"a\" 'b' &amp; </title>{{ 7*7 }}/?#"


# Not for the whole session: Playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    chromium = require_program("chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield launched.new_context(has_touch=True)


@pytest.fixture
def show(browser, tmp_path):
    """Opens HTML or a URL. The test fails on any script error, dialog or request to elsewhere."""
    complaints, pages = [], []

    def open_page(content, *, width=1280, scheme="light"):
        url = content
        if not content.startswith("http://"):
            path = tmp_path / f"{len(pages)}.html"
            path.write_text(content, encoding="utf-8")
            url = path.as_uri()
        own = "/".join(url.split("/")[:3]) + "/" if url == content else url
        pages.append(page := browser.new_page())
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(color_scheme=scheme)
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda complaint: complaints.append(complaint))
        page.on("console", lambda said: "Failed to load" in said.text or complaints.append(said))
        page.on("request", lambda sent: sent.url.startswith(own) or complaints.append(sent))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints


def barriers(page):
    """What axe finds with every section open, and whether the page scrolls sideways."""
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    found = Axe().run(page).response["violations"]
    named = [f"{each['id']}: {each['nodes'][0]['html'][:200]}" for each in found]
    is_too_wide = page.evaluate("document.documentElement.scrollWidth > innerWidth")
    return named + ["scrolls sideways"] * is_too_wide
