"""The public functions. Each hands a scenario to its engine or to a study."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast, overload

from harvestode.engine.contract import engine_of
from harvestode.engine.plan import PlanGoal
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeWarning, InputError, naming, shorten
from harvestode.formulas.symbols import Expr
from harvestode.scenario.scenario import Scenario, require_scenario

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike

    from harvestode.assessment.inputs import Data
    from harvestode.reading.sources import Columns
    from harvestode.results import (
        Comparison,
        ContinuousAnalysis,
        ContinuousRun,
        Fit,
        HarvestPlan,
        Optimum,
        Report,
        Sweep,
        Tuning,
        Verdicts,
    )

Answer = TypeVar("Answer", bound=Result)


def run(scenario: Scenario, **settings: Any) -> ContinuousRun:
    """Simulate a scenario.

    Parameters
    ----------
    scenario : Scenario
        The stock and its harvest.
    **settings
        Replacements for keys of the `[run]` table, such as `end=50`.

    Returns
    -------
    ContinuousRun
        The `final` state, totals such as `total_catch`, the `events` and the `series`. Another
        engine returns its own class, which `Result.as_type` makes known to a type checker.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> result = ho.run(scenario, end=50)
    >>> print(f"{result.final.stock:.1f} left, {result.total_catch:.1f} caught")
    80.0 left, 404.5 caught
    """
    # The engine is known only once a file is read, so the type is that of the usual one.
    return cast("ContinuousRun", _answer("run", scenario, lambda s: engine_of(s).run(s), settings))


def analyze(
    scenario: Scenario,
    over: str | Mapping[str, tuple[float, float] | None] | None = None,
    *,
    time_limit: float = 2.0,
) -> ContinuousAnalysis:
    """Find equilibria, cycles, bifurcations and reference points, with their formulas.

    Parameters
    ----------
    scenario : Scenario
        The stock and its harvest.
    over : str or mapping, optional
        The address over which to seek bifurcations, such as "model.r". By default, the strategy's
        control. A mapping gives it a (low, high). With two such, the plane of both is mapped.
    time_limit : float
        The seconds that sympy may spend on one formula.

    Returns
    -------
    ContinuousAnalysis
        The `equilibria`, `bifurcations`, `attractor`, `msy` and more. Another engine returns its
        own class, which `Result.as_type` makes known to a type checker.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> analysis = ho.analyze(scenario)
    >>> [round(state.stock) for state in analysis.equilibria if state.stable]
    [80]
    >>> analysis.msy.expression
    K*r/4
    """
    ranges = _ranges(over, "over")

    def analysed(own: Scenario) -> Result:
        if len(ranges) > 1 or any(ranges.values()):
            return engine_of(own).analyze_within(own, ranges, time_limit)
        return engine_of(own).analyze(own, next(iter(ranges), None), time_limit)

    return cast("ContinuousAnalysis", _answer("analyze", scenario, analysed))


def _ranges(over: object, name: str) -> dict[str, tuple[float, float] | None]:
    if not over or isinstance(over, str):
        return {over: None} if isinstance(over, str) and over else {}
    try:
        pairs = over.items()  # type: ignore[attr-defined]
        return {a: None if ends is None else _pair(*ends) for a, ends in pairs}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f'{name} = {shorten(over)} must be an address, or such as {{"strategy.rate": (0, 1)}}.'
        ) from None


def _pair(low: float, high: float) -> tuple[float, float]:
    return float(low), float(high)


def check(
    scenario: Scenario,
    *claims: str | Expr,
    solution: str | Expr | None = None,
    time_limit: float = 10.0,
) -> Verdicts:
    """Prove or refute claims such as "msy.catch == r*K/4", or a formula for N(t).

    Parameters
    ----------
    scenario : Scenario
        Its equations are what is checked. Its numbers only choose signs, branches and roots.
    *claims : str or sympy expression
        Equations or inequalities in the parameters and quantities such as `equilibrium.stock`.
    solution : str or sympy expression, optional
        A formula for N(t), in which `N0` is the stock at t = 0.
    time_limit : float
        The seconds that sympy may spend on one formula.

    Returns
    -------
    Verdicts
        In `claims`, a verdict for each, with its conditions or a counterexample.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> checked = ho.check(scenario, "msy.catch == r*K/4", "msy.stock == K/3")
    >>> [claim.verdict for claim in checked.claims]
    ['proved', 'refuted']
    """
    listed = [
        c for claim in claims for c in (claim if isinstance(claim, list | tuple) else [claim])
    ]
    found = _answer(
        "check", scenario, lambda s: engine_of(s).check(s, listed, solution, time_limit)
    )
    return cast("Verdicts", found)


@overload
def optimize(
    scenario: Scenario,
    vary: Mapping[str, tuple[float, float] | None] | Iterable[str],
    objective: str = "catch",
    *,
    floor: Mapping[str, float] | None = None,
    max_risk: float,
) -> Tuning: ...


@overload
def optimize(
    scenario: Scenario,
    vary: Mapping[str, tuple[float, float] | None] | Iterable[str],
    objective: str = "catch",
    *,
    floor: Mapping[str, float] | None = None,
    max_risk: float | None = None,
) -> Optimum: ...


def optimize(
    scenario: Scenario,
    vary: Mapping[str, tuple[float, float] | None] | Iterable[str],
    objective: str = "catch",
    *,
    floor: Mapping[str, float] | None = None,
    max_risk: float | None = None,
) -> Optimum:
    """Find the settings that give the most in the long run, or the most at a given risk.

    Parameters
    ----------
    scenario : Scenario
        The stock and its harvest.
    vary : mapping or iterable of str
        The addresses that may change. A mapping gives each its (low, high), or None for the range
        that its key allows.
    objective : {"catch", "revenue", "profit"}
        What to maximise, a year.
    floor : mapping, optional
        Levels below which states, or the `stock`, may never fall in the long run.
    max_risk : float, optional
        The greatest chance of collapse, such as 0.05. With it, the mean catch up to `run.end` is
        maximised under `[uncertainty]`. It takes no `floor`, and no other objective.

    Returns
    -------
    Optimum
        The `best` settings, their `value`, and the `best_scenario` that has them. With `max_risk`
        it is a `Tuning`, whose `value` and `collapse_probability` come from fresh futures.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> optimum = ho.optimize(scenario, {"strategy.rate": (0, 1)})
    >>> print(f"{optimum.value:.1f} a year at a rate of {optimum.best.strategy.rate:.2f}")
    12.5 a year at a rate of 0.25
    """
    if max_risk is not None:
        from harvestode.studies.tuning.study import tune

        return _answer("optimize", scenario, lambda s: tune(s, vary, objective, floor, max_risk))
    from harvestode.studies import optimize as study

    return _answer("optimize", scenario, lambda s: study.optimize(s, vary, objective, floor))


def control(
    scenario: Scenario,
    maximum: float = 5.0,
    *,
    vary: str | Mapping[str, tuple[float, float] | None] | None = None,
    final_stock: float | None = None,
    periodic: bool = False,
) -> HarvestPlan:
    """Find the harvest over time that has the greatest present value.

    Parameters
    ----------
    scenario : Scenario
        The stock, its strategy and its `[economics]`. The plan lasts until `run.end`.
    maximum : float
        The most that the strategy's control may be; for an age-structured stock, the intensity.
    vary : str or mapping, optional
        The addresses that change with time, in place of that control. A mapping gives each its
        (low, high). Like the two below, it is for a continuous scenario.
    final_stock : float, optional
        The least stock that the plan must leave.
    periodic : bool
        Whether to find the best plan that repeats with the seasons.

    Returns
    -------
    HarvestPlan
        The `path` of the control, its `present_value` and the `shadow_prices`. `Result.as_type`
        makes the engine's further fields, such as the `arcs`, known to a type checker.

    Examples
    --------
    >>> import harvestode as ho
    >>> scenario = ho.Scenario(
    ...     ho.model("logistic", r=0.5, K=100),
    ...     ho.strategy("proportional", rate=0.1),
    ...     run={"initial": 10, "end": 20},
    ... )
    >>> plan = ho.control(scenario, maximum=1, final_stock=50)
    >>> for arc in plan.arcs:
    ...     print(f"{arc.kind} until {arc.end:.2f}, at {arc.value:.2f}")
    min until 4.39, at 0.00
    singular until 20.00, at 0.25
    """
    goal = PlanGoal(maximum, _ranges(vary, "vary"), final_stock, periodic)

    def planned(own: Scenario) -> Result:
        engine = engine_of(own)
        return engine.control(own, maximum) if goal.is_plain else engine.control_towards(own, goal)

    return cast("HarvestPlan", _answer("control", scenario, planned))


def sweep(
    scenario: Scenario,
    vary: Mapping[str, ArrayLike] | None = None,
    *,
    sets: str | Path | Columns | None = None,
    out: str | Path | None = None,
    table_format: str = "csv",
    workers: int | None = None,
    scheduler: str | Client | None = None,
    progress: bool = True,
    **settings: Any,
) -> Sweep:
    """Run a scenario for every combination of some values.

    Parameters
    ----------
    scenario : Scenario
        What the runs have in common.
    vary : mapping, optional
        The values for each address. The last address changes fastest.
    sets : path, DataFrame or mapping, optional
        A table of parameter sets, with addresses as headings. It is crossed with `vary`.
    out : path, optional
        A folder to which the table streams, and from which an interrupted sweep resumes.
    table_format : {"csv", "parquet"}
        The format of that table.
    workers : int, optional
        How many cores to use. By default, all of them.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to run on a cluster.
    progress : bool
        Whether to show a progress bar.
    **settings
        Replacements for keys of the `[run]` table, such as `end=50`.

    Returns
    -------
    Sweep
        Its `table` has the outcome of each run, as has `to_frame()`.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> swept = ho.sweep(scenario, {"strategy.rate": [0.1, 0.2, 0.3]}, end=100)
    >>> swept.table.final_stock.round().tolist()
    [80.0, 60.0, 40.0]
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
    data: Data | Sequence[Data],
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
    method: str = "observation-error",
    prior: Mapping[str, float | tuple[float, float]] | None = None,
    cv: str | Mapping[str, str] | None = None,
    effective_draws: int | None = None,
    retrospective: bool = True,
    unit: str | None = None,
) -> Fit:
    """Fit a growth model to catches and abundance indices.

    Parameters
    ----------
    data : path, DataFrame or mapping, or a list of them
        Columns of years, catches and indices. Several tables are joined on the year.
    model : str or mapping
        A model's name, or a `[model]` table whose numbers are then held fixed.
    catch, indices : str or sequence of str, optional
        The headings of these columns, if they are not recognised. Several catches are summed.
    year, effort : str, optional
        The headings of these columns, likewise.
    sheet : str or sequence of str, optional
        The sheets to read from a workbook.
    where : mapping, optional
        Keeps the rows that have these values, by heading.
    time : {"continuous", "discrete"}
        Whether the stock grows all year, or in one step.
    initial : {"unfished", "free"} or float
        The first stock: unfished, estimated, or this share of the unfished one.
    timing : {"start", "middle"} or mapping
        When in the year an index measures the stock, for all of them or by name.
    draws : int
        The number of bootstrap refits, or of the posterior's draws to keep (by default, 2000).
    seed : int
        The seed of the draws, and of the fitted scenario's futures.
    plugins : iterable of paths
        Python files that supply models.
    method : {"observation-error", "state-space"}
        The first takes growth to be exact. The second lets it vary, so its intervals are the ones
        to trust, and it checks the fit. Only it takes the next three.
    prior : mapping, optional
        By name, a (median, standard deviation of the log), or a value to hold fixed.
    cv : str or mapping, optional
        The heading of an index's coefficients of variation, or a heading for each index by name.
    effective_draws : int, optional
        How precise the posterior is to be. By default, 3000.
    retrospective : bool
        Whether to refit without the last years.
    unit : str, optional
        That of the catches, such as "tonnes", if their heading does not give it.

    Returns
    -------
    Fit
        The `parameters`, `msy`, `status` and `intervals`. If it `has_outlook`, its `scenario` is
        the fitted stock, ready for the other functions. The state-space method gives a
        `StateSpaceFit`, which also has the `checks` and the `priors`.

    Examples
    --------
    >>> import harvestode as ho
    >>> data = {
    ...     "year": range(2000, 2012),
    ...     "catch": [100, 150, 200, 200, 180, 120, 60, 40, 40, 50, 60, 80],
    ...     "cpue": [10.1, 8.9, 8.0, 6.7, 5.9, 5.2, 5.4, 5.9, 6.8, 7.4, 7.9, 8.1],
    ... }
    >>> fitted = ho.fit(data, time="discrete")
    >>> print(f"MSY {fitted.msy.catch:.0f}, B/Bmsy {fitted.status.biomass_ratio:.1f}")
    MSY 125, B/Bmsy 1.6
    """
    from harvestode.assessment import study
    from harvestode.assessment.inputs import Choices
    from harvestode.assessment.series import read_series

    series = read_series(data, Choices.of(catch, indices, year, effort, sheet, where, cv))
    chosen = study.Method(method, prior, effective_draws, retrospective)
    result = _announced(
        study.fit(series, model, chosen, time, initial, timing, draws, seed, plugins, unit)
    )
    result.warnings[:0] = series.warnings  # These were announced as the data were read.
    return result


def compare(
    scenario: Scenario,
    *,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    progress: bool = True,
    **settings: Any,
) -> Comparison:
    """Simulate each strategy on the same random futures.

    Parameters
    ----------
    scenario : Scenario
        A stock with labelled `strategies`, and an `[uncertainty]` table.
    workers : int, optional
        How many cores to use. By default, all of them.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to run on a cluster.
    progress : bool
        Whether to show a progress bar.
    **settings
        Replacements for keys of the `[run]` table, such as `end=50`.

    Returns
    -------
    Comparison
        In `strategies`, the catch and the risk of each by its label, with their errors.

    Examples
    --------
    >>> import harvestode as ho
    >>> scenario = ho.Scenario(
    ...     ho.model("cod", n0=10),
    ...     strategies={
    ...         "light": ho.strategy("mesh", intensity=0.1, first_class=6),
    ...         "heavy": ho.strategy("mesh", intensity=2, first_class=2),
    ...     },
    ...     uncertainty={"process": 0.3, "replicates": 100, "seed": 1},
    ... )
    >>> comparison = ho.compare(scenario, end=30)
    >>> for label in comparison.strategies:
    ...     print(label, comparison.strategies[label].collapse_probability)
    light 0.0
    heavy 1.0
    """
    from harvestode.studies.compare import study
    from harvestode.studies.workers import Workers

    crew = Workers.of(workers, scheduler)
    return _answer("compare", scenario, lambda s: study.compare(s, crew, progress), settings)


def report(scenario: Scenario, **settings: Any) -> Report:
    """Put the advice, and what `compare`, `run` and `analyze` find, on one page.

    Parameters
    ----------
    scenario : Scenario
        Any scenario. A part that cannot be computed is named, with the reason.
    **settings
        Replacements for keys of the `[run]` table, such as `end=50`.

    Returns
    -------
    Report
        `to_html()` gives the page, and `save(folder)` writes it as report.html.

    Examples
    --------
    >>> import harvestode as ho
    >>> model = ho.model("logistic", r=0.5, K=100)
    >>> scenario = ho.Scenario(model, ho.strategy("proportional", rate=0.1))
    >>> print(ho.report(scenario, end=50).findings[0])
    Over 50 years this harvest yields 8.09 a year on average, and takes the stock from 100 to 80.
    """
    from harvestode.studies.report import study

    return _answer("report", scenario, study.report, settings)


def _answer(
    command: str,
    scenario: Scenario,
    ask: Callable[[Scenario], Answer],
    settings: dict[str, Any] | None = None,
) -> Answer:
    require_scenario(scenario)
    if settings:
        scenario = scenario.with_values({f"run.{key}": value for key, value in settings.items()})
    with naming(scenario.source):
        result = ask(scenario)
    result._command = command
    return _announced(result, stacklevel=4)


def _announced(result: Answer, stacklevel: int = 3) -> Answer:
    for message in result.warnings:
        warnings.warn(message, HarvestodeWarning, stacklevel=stacklevel)
    return result
