"""The manual's picture of the explorer, taken in Chromium."""

from pathlib import Path

import harvestode as ho
from benchmarks.chromium import headless_chromium


def photograph_explorer(picture: Path) -> None:
    scenario = ho.Scenario(
        ho.model("logistic", r=0.5, K=1000),
        ho.strategy("custom", catch="c * N / (h + N)", c=140, h=100),
        title="A catch that levels off",
        run={"end": 60},
    )
    with headless_chromium() as browser, ho.explore(scenario, browser=False) as explorer:
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(120_000)
        page.goto(explorer.url)
        page.get_by_role("button", name="Pin this run").click()
        page.get_by_role("heading", name="Pinned 1").wait_for()
        box = page.locator('[data-key="strategy.c"] input')
        box.fill("160")
        box.press("Enter")
        page.get_by_text("Pinned 1, with").wait_for()
        page.locator("#further:not(.stale) canvas").first.wait_for()
        page.screenshot(path=picture, animations="disabled")
