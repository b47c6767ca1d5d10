import os
from contextlib import contextmanager

import pytest

from kazr_core.simulate.demo import Demo
from tests.browser.driver import (
    HEADLESS_SHELL,
    PAPER,
    VIEWPORT,
    Dashboard,
    find_chromium,
    launch,
    serving,
)


@pytest.fixture(scope="session")
def browser():
    if not find_chromium():
        reason = "Chromium is not installed; install it, or set KAZR_CHROMIUM"
        pytest.fail(reason) if os.environ.get("KAZR_REQUIRE_BROWSER") else pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield launch(playwright, HEADLESS_SHELL)


@pytest.fixture(scope="session")
def window(browser):
    """Shared, since a new one costs Chromium a second."""
    return browser.new_context(viewport=VIEWPORT)


def _forget_work(window, urls):
    page = window.new_page()
    devtools = window.new_cdp_session(page)
    for url in urls:
        origin = "/".join(url.split("/")[:3])
        devtools.send(
            "Storage.clearDataForOrigin", {"origin": origin, "storageTypes": "local_storage"}
        )
    page.close()


@contextmanager
def visiting(window):
    """Opens tabs. None of them may log an error or ask anything of the outside."""
    tabs = []

    def new_tab(server, query=None, window=window):
        tabs.append(Dashboard(window.new_page(), server.url))
        return tabs[-1] if query is None else tabs[-1].open(query)

    yield new_tab
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.page.close()
    _forget_work(window, {tab.url for tab in tabs})
    window.clear_cookies()
    assert problems == []


@pytest.fixture
def visit(window):
    with visiting(window) as new_tab:
        yield new_tab


@pytest.fixture(scope="module")
def long_visit(window):
    """For a tab that a file's tests go on with."""
    with visiting(window) as new_tab:
        yield new_tab


@pytest.fixture(scope="session")
def demo_server(browser):
    """It starts from the paper's settings, whose numbers never change."""
    with serving(*PAPER) as server:
        yield server
        assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="session")
def demo():
    """The spectra of the demo's first hour."""
    return Demo().read_hour(Demo().hours()[0])
