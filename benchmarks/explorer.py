"""From a slider's move to the paint of the new trajectory in Chromium, for one-stock examples."""

import shutil
import statistics
import time
import warnings
from collections.abc import Iterator

from playwright.sync_api import Browser, sync_playwright

import harvestode as ho
from harvestode.cli.shipped import examples_folder
from harvestode.explorer.draft import runnable

_MOVES = 15
_SECONDS_BETWEEN = 0.6
"""The analysis has started by then, and competes for the cores as it does in use."""
_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
_MOVE = """(address) => new Promise((resolve) => {
    const named = (name) => Bokeh.documents[0].get_model_by_name(name)
    const slider = named(`${address} slider`), changed = named("run 0 line").properties.data.change
    const started = performance.now()
    const drawn = () => {
        changed.disconnect(drawn)
        // Bokeh paints in the next frame, so the one after it has the new line.
        const stop = () => resolve(performance.now() - started)
        requestAnimationFrame(() => requestAnimationFrame(stop))
    }
    changed.connect(drawn)
    slider.value += slider.step / 4
})"""


def one_stock_examples() -> Iterator[tuple[str, ho.Scenario]]:
    for file in sorted(examples_folder().glob("*/*.toml")):
        if file.name != "pyproject.toml":
            scenario = runnable(ho.load(file, plugins=file.parent.glob("harvestode_*.py")))
            if scenario.engine.name == "continuous" and not scenario.model.state_names():
                yield f"{file.parent.name}/{file.stem}", scenario


def delays(browser: Browser, scenario: ho.Scenario) -> list[float]:
    """In milliseconds, as the strategy's control is moved."""
    assert scenario.strategy
    with ho.explore(scenario, browser=False) as explorer:
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.goto(explorer.url)
        page.get_by_text("The analysis", exact=True).wait_for(timeout=120_000)
        found = []
        for _ in range(_MOVES):
            time.sleep(_SECONDS_BETWEEN)
            found.append(float(page.evaluate(_MOVE, f"strategy.{scenario.strategy.control()}")))
        page.close()
    return found


def main() -> None:
    warnings.simplefilter("ignore", ho.HarvestodeWarning)
    print("| example | median, ms | slowest |\n|---|---|---|")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        for name, scenario in one_stock_examples():
            found = delays(browser, scenario)
            print(f"| `{name}` | {statistics.median(found):.0f} | {max(found):.0f} |", flush=True)
