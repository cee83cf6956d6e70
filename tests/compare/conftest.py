import pytest
from browsing import CHROMIUM, View, running


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    assert CHROMIUM, "there is no chromium on the PATH"
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture(scope="module")
def address():
    with running() as (_, address):
        yield address


@pytest.fixture
def view(browser, address):
    with browser.new_page(viewport={"width": 1366, "height": 1100}) as page:
        view = View(page, address)
        yield view
    assert view.faults == []
