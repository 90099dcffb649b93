import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.server import running
from tests.browser.workbench import Workbench

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# A method's first use on a new machine compiles it.
PATIENCE_MS = 180_000


# Not for the session: Playwright keeps an event loop running, which other tests' asyncio.run would meet.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        stop = pytest.fail if os.environ.get("REQUIRE_SYSTEM_TESTS") else pytest.skip
        stop(f"the browser tests need one of {', '.join(BROWSERS)} on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@contextmanager
def watched(browser, server):
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport={"width": 1440, "height": 900}, permissions=permissions) as context:
        context.set_default_timeout(PATIENCE_MS)
        bench = Workbench(context.new_page(), server)
        yield bench
        assert bench.complaints == []


@pytest.fixture
def bench(browser, server):
    with watched(browser, server) as bench:
        yield bench


@pytest.fixture(scope="module")
def locked_server(browser):
    with running(api_keys="open-sesame") as server:
        yield server


@pytest.fixture
def locked_bench(browser, locked_server):
    with watched(browser, locked_server) as bench:
        yield bench
