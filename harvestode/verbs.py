"""The public functions. Each hands a scenario to its engine or to a study."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from harvestode.engine.contract import engine_of
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeWarning, InputError, naming, shorten
from harvestode.formulas.symbols import Expr
from harvestode.scenario.scenario import Scenario


def run(scenario: Scenario, **settings: Any) -> Any:
    """Simulate. Keyword arguments replace keys of the `[run]` table."""
    return _answer("run", scenario, lambda s: engine_of(s).run(s), settings)


def analyze(scenario: Scenario, over: str | None = None, *, time_limit: float = 2.0) -> Any:
    """Equilibria, cycles, bifurcations over an address, and reference points.

    `time_limit` is the number of seconds that sympy may spend on one formula.
    """
    return _answer("analyze", scenario, lambda s: engine_of(s).analyze(s, over, time_limit))


def check(
    scenario: Scenario,
    *claims: str | Expr,
    solution: str | Expr | None = None,
    time_limit: float = 10.0,
) -> Any:
    """Prove or refute claims such as "msy.catch == r*K/4", or a formula for N(t)."""
    listed = [
        c for claim in claims for c in (claim if isinstance(claim, list | tuple) else [claim])
    ]
    return _answer("check", scenario, lambda s: engine_of(s).check(s, listed, solution, time_limit))


def optimize(
    scenario: Scenario,
    vary: Mapping[str, tuple[float, float] | None] | Iterable[str],
    objective: str = "catch",
) -> Any:
    """The best long-run values of some addresses, each with its (low, high) or without."""
    from harvestode.studies import optimize as study

    return _answer("optimize", scenario, lambda s: study.optimize(s, vary, objective))


def control(scenario: Scenario, maximum: float = 5.0) -> Any:
    """The harvest intensity for each year, at most `maximum`, with the greatest present value."""
    if not 0 < maximum < math.inf:
        raise InputError(f"The greatest intensity must be a positive number, not {maximum:g}.")
    return _answer("control", scenario, lambda s: engine_of(s).control(s, maximum))


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any] | None = None,
    *,
    sets: Any = None,
    out: str | Path | None = None,
    table_format: str = "csv",
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Any:
    """Run every combination of the values in `vary`; the last address changes fastest.

    `sets` is a table of parameter sets (a file, a DataFrame or a mapping), crossed with `vary`.
    With `out`, the table streams to that folder and an interrupted sweep resumes. `scheduler` is a
    Dask scheduler's address or a client. Other keyword arguments replace keys of `[run]`.
    """
    from harvestode.studies.sweep import study
    from harvestode.studies.workers import Workers

    folder, crew = None if out is None else Path(out), Workers.of(workers, scheduler)
    return _answer(
        "sweep",
        scenario,
        lambda s: study.sweep(s, vary or {}, sets, folder, table_format, crew, progress),
        settings,
    )


def fit(
    data: Any,
    model: str | Mapping[str, Any] = "logistic",
    *,
    catch: str | Sequence[str] | None = None,
    indices: str | Sequence[str] = (),
    year: str | None = None,
    effort: str | None = None,
    sheet: str | Sequence[str] | None = None,
    where: Mapping[str, str | float] | None = None,
    time: str = "continuous",
    initial: str | float = "unfished",
    timing: str | Mapping[str, str] = "start",
    draws: int = 0,
    seed: int = 0,
    plugins: Iterable[str | Path] = (),
) -> Any:
    """Fit a growth model to catches and abundance indices, from a file, a DataFrame or a mapping.

    A list of these is joined on the year. `model` is a name, or a `[model]` table whose numbers are
    then held fixed. `timing` is "start" or "middle", for every index or by its name. `draws` asks
    for a bootstrap. `catch`, `indices`, `year` and `effort` name columns, and several catches are
    summed. `sheet` chooses sheets, and `where` keeps the rows with given values, by heading.
    `initial` is "unfished", "free", or the first stock's share of the unfished one.
    """
    from harvestode.assessment import study
    from harvestode.assessment.inputs import Choices
    from harvestode.assessment.series import read_series

    series = read_series(data, Choices.of(catch, indices, year, effort, sheet, where))
    result = _announced(study.fit(series, model, time, initial, timing, draws, seed, plugins))
    result.warnings[:0] = series.warnings  # These were announced as the data were read.
    return result


def compare(
    scenario: Scenario,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Any:
    """Simulate each strategy on the same random futures. Other keywords replace keys of `[run]`."""
    from harvestode.studies.compare import study
    from harvestode.studies.workers import Workers

    crew = Workers.of(workers, scheduler)
    return _answer("compare", scenario, lambda s: study.compare(s, crew, progress), settings)


def report(scenario: Scenario, **settings: Any) -> Any:
    """One self-contained page on the scenario. `save(folder)` writes it."""
    from harvestode.studies import report as study

    return _answer("report", scenario, study.report, settings)


def _answer(
    command: str,
    scenario: Scenario,
    ask: Callable[[Scenario], Result],
    settings: dict[str, Any] | None = None,
) -> Result:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{shorten(scenario)} is not a Scenario. Read a file with harvestode.load."
        )
    if settings:
        scenario = scenario.with_values({f"run.{key}": value for key, value in settings.items()})
    with naming(scenario.source):
        result = ask(scenario)
    result._command = command
    return _announced(result, stacklevel=4)


def _announced(result: Result, stacklevel: int = 3) -> Result:
    for message in result.warnings:
        warnings.warn(message, HarvestodeWarning, stacklevel=stacklevel)
    return result
