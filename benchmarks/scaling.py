"""Time and memory at a usual size and at ten times that."""

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

import harvestode as ho
from benchmarks.timing import best_time
from harvestode.assessment.series import read_series

_LOGISTIC = ho.model("logistic", r=0.5, K=1.0)
_RATE = ho.strategy("proportional", rate=0.2)
_variants = count()


def _run(strategy: dict[str, object], end: float = 50) -> object:
    return ho.run(ho.Scenario(_LOGISTIC, strategy), end=end)


def _stock(classes: int) -> ho.Scenario:
    model = ho.model(
        "age-structured",
        classes=classes,
        mortality=0.2,
        max_weight=5,
        growth_rate=0.2,
        maturity_age=3,
        n0=5,
        E0=1,
    )
    return ho.Scenario(model, ho.strategy("mesh", intensity=0.2))


def _formula(terms: int) -> object:
    sums = (" + ".join(f"N/({i + j + 90} + N)" for j in range(5)) for i in range(0, terms, 5))
    return _run(ho.strategy("custom", catch=" + ".join(f"({part})" for part in sums)))


def _web(states: int, rivals: int) -> object:
    """Competitors in a ring, each fished down to a level. A new one is built and compiled."""
    names, level = [f"x{i}" for i in range(states)], 0.3 + next(_variants) / 1e6
    crowd = (
        " + ".join(names[(i + k) % states] for k in range(1, rivals + 1)) for i in range(states)
    )
    growth = {
        x: f"{x}*(1 - {x} - {level}*({c})/{rivals})" for x, c in zip(names, crowd, strict=True)
    }
    rules = dict.fromkeys(names, ho.strategy("escapement", level=level, max_catch=1))
    initial = {name: 0.1 + place / states for place, name in enumerate(names)}
    return ho.run(ho.Scenario(ho.model("system", growth=growth), rules), initial=initial, end=50)


def _table(rows: int) -> object:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        path.write_text("year,catch,index\n" + "".join(f"{i},{i}.5,2\n" for i in range(rows)))
        return read_series(path)


_CASES: dict[str, tuple[int, Callable[[int], object]]] = {
    "years of a seasonal run": (50, lambda n: _run(ho.strategy("seasonal", rate=1, length=0.3), n)),
    "pulses in a run": (100, lambda n: _run(ho.strategy("pulse", fraction=0.01, period=50 / n))),
    "areas": (
        3,
        lambda n: _run(ho.strategy("rotational", rate=0.5, open=1, closed=2, areas=n), 12),
    ),
    "states, each with two rivals": (10, lambda n: _web(n, 2)),
    "states, each a rival of half": (10, lambda n: _web(n, n // 2)),
    "entries of a schedule": (
        40,
        lambda n: _run(ho.strategy("schedule", times=np.arange(n), rates=np.arange(n) / n / 3), n),
    ),
    "terms of a formula": (10, _formula),
    "age classes, `analyze`": (30, lambda n: ho.analyze(_stock(n), time_limit=0)),
    "years of an age-structured run": (100, lambda n: ho.run(_stock(30), end=n)),
    "rows of a table": (100, _table),
    "sweep cells, in memory": (
        100_000,
        lambda n: ho.sweep(
            ho.Scenario(_LOGISTIC, _RATE),
            {"strategy.rate": np.linspace(0, 0.4, n)},
            workers=1,
            end=50,
        ),
    ),
    "replicates": (
        5000,
        lambda n: ho.compare(
            ho.Scenario(_LOGISTIC, _RATE, uncertainty={"process": 0.1, "replicates": n}),
            workers=1,
            end=50,
        ),
    ),
}


def _cost(work: Callable[[], object]) -> tuple[float, float]:
    seconds = best_time(work, 2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    warnings.simplefilter("ignore", ho.HarvestodeWarning)
    print("| what | size | seconds | at ten times: time | memory |\n|---|---|---|---|---|")
    for label, (size, work) in _CASES.items():
        (time, memory), (more_time, more_memory) = (
            _cost(partial(work, n)) for n in (size, 10 * size)
        )
        print(
            f"| {label} | {size:,} | {time:.2g} | {more_time / time:.1f} x | "
            f"{more_memory / memory:.1f} x |",
            flush=True,
        )
