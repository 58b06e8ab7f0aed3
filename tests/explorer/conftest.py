import shutil
from contextlib import ExitStack

import pytest
from explorer.browser import Visitor
from playwright.sync_api import sync_playwright

import harvestode as ho


@pytest.fixture
def visit():
    """Opens a scenario's explorer, or an address, in headless Chromium."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    visitors = []
    with ExitStack() as stack:
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=chromium, args=quiet
        )

        def open_page(start):
            explorer = None
            if isinstance(start, ho.Scenario):
                explorer = stack.enter_context(ho.explore(start, browser=False))
            visitors.append(Visitor(browser, explorer.url if explorer else start, explorer))
            return visitors[-1]

        yield open_page
    assert [fault for visitor in visitors for fault in visitor.faults] == []
