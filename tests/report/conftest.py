import pytest
from playwright.sync_api import sync_playwright

from tests.support.programs import require_program

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
]


# Not for the whole session: Playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    chromium = require_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens HTML or a URL. The test fails on any console message, dialog or further request."""
    complaints, pages = [], []

    def open_page(content, *, width=1280, scheme="light"):
        url = content
        if not content.startswith("http://"):
            path = tmp_path / f"{len(pages)}.html"
            path.write_text(content, encoding="utf-8")
            url = path.as_uri()
        page = browser.new_page(viewport={"width": width, "height": 900}, color_scheme=scheme)
        pages.append(page)
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda complaint: complaints.append(complaint))
        page.on("request", lambda sent: sent.is_navigation_request() or complaints.append(sent))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints
