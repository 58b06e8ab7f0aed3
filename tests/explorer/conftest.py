import shutil
from contextlib import ExitStack

import pytest
from explorer.browser import Visitor

import harvestode as ho
from benchmarks.chromium import headless_chromium


@pytest.fixture
def visit():
    """Opens a scenario's explorer, or an address, in headless Chromium."""
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    visitors = []
    with ExitStack() as stack:
        browser = stack.enter_context(headless_chromium())

        def open_page(start):
            explorer = None
            if isinstance(start, ho.Scenario):
                explorer = stack.enter_context(ho.explore(start, browser=False))
            visitors.append(Visitor(browser, explorer.url if explorer else start, explorer))
            return visitors[-1]

        yield open_page
    assert [fault for visitor in visitors for fault in visitor.faults] == []
