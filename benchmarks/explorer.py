"""From a slider's move to the paint of the new trajectory in Chromium, for one-stock examples."""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL, PIPE

from playwright.sync_api import Browser

import harvestode as ho
from benchmarks.chromium import headless_chromium
from harvestode.cli.shipped import examples_folder
from harvestode.explorer.draft import Draft, runnable

_RESTS = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 0.05, 0.05]
"""Seconds before each move. They catch the exact run and the analysis at every stage."""
_TO_SETTLE = 2.5
"""Seconds in which the first figures of the analysis come."""
_MOVE = """(address) => new Promise((resolve) => {
    const slider = Bokeh.documents[0].get_model_by_name(`${address} slider`)
    const view = document.getElementById("run"), started = performance.now()
    // The view is marked as stale until it has the data for this very value.
    new MutationObserver((_, observer) => {
        if (view.classList.contains("stale")) return
        observer.disconnect()
        // Bokeh paints in the next frame, so the one after it has the new line.
        const stop = () => resolve(performance.now() - started)
        requestAnimationFrame(() => requestAnimationFrame(stop))
    }).observe(view, {attributeFilter: ["class"]})
    slider.value += slider.step / 4
})"""


def one_stock_examples() -> Iterator[tuple[Path, list[Path], str]]:
    """Each file, with its plugins and the address of its strategy's first number."""
    for file in sorted(examples_folder().glob("*/*.toml")):
        if file.name != "pyproject.toml":
            plugins = list(file.parent.glob("harvestode_*.py"))
            scenario = runnable(ho.load(file, plugins=plugins))
            if scenario.engine.name == "continuous" and not scenario.model.state_names():
                yield file, plugins, Draft(scenario).parameters()[0]


@contextmanager
def explorer(file: Path, plugins: list[Path]) -> Iterator[str]:
    """The command, as a user starts it. This gives its address."""
    command = [sys.executable, "-m", "harvestode", "explore", str(file), "--no-browser"]
    command += [f"--plugin={plugin}" for plugin in plugins]
    with subprocess.Popen(command, stdout=PIPE, stderr=DEVNULL, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


def delays(browser: Browser, file: Path, plugins: list[Path], address: str) -> list[float]:
    """In milliseconds."""
    with explorer(file, plugins) as url:
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.goto(url)
        page.get_by_text("The analysis", exact=True).wait_for(timeout=120_000)
        time.sleep(_TO_SETTLE)
        found = []
        for rest in reversed(_RESTS):
            time.sleep(rest)
            found.append(float(page.evaluate(_MOVE, address)))
        page.close()
    return found


def main() -> None:
    warnings.simplefilter("ignore", ho.HarvestodeWarning)
    print("| example | median, ms | slowest |\n|---|---|---|")
    with headless_chromium() as browser:
        for file, plugins, address in one_stock_examples():
            found, name = delays(browser, file, plugins, address), f"{file.parent.name}/{file.stem}"
            print(f"| `{name}` | {statistics.median(found):.0f} | {max(found):.0f} |", flush=True)
