"""`run` for a continuous scenario."""

from functools import partial

import numpy as np
import sympy

from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.runs.result import ContinuousRun, EulerError, FinalState, RunSeries
from harvestode.continuous.solve.simulate import horizon, simulate
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import System, build_system
from harvestode.continuous.system.names import Names
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError
from harvestode.formulas.glossary import unused_name
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr
from harvestode.scenario.scenario import Scenario


def system_formulas(system: System, names: Names | None = None) -> dict[str, Expr]:
    equations, names = system.equations, names or Names(system.values)
    growth = equations.growth
    if growth.has(sympy.log):
        # Without values it keeps its author's shape, but log(K) - log(N) becomes log(K/N).
        growth = readable(with_signs(system).equations.growth, {})
    shown = {"Growth": ("g", growth)}
    if equations.catch != 0:
        shown["Catch rate"] = ("Y", equations.catch)
    taken = [names.short(symbol.name) for symbol in system.values]
    return {
        label: sympy.Eq(
            sympy.Symbol(unused_name([name], taken)),
            names.displayed(formula),
            evaluate=False,
        )
        for label, (name, formula) in shown.items()
    }


def run(scenario: Scenario) -> ContinuousRun:
    system, settings = build_system(scenario), scenario.table("run")
    trajectory, end = simulate(system, settings), horizon(settings)
    euler_error = _euler_error(system, settings, trajectory) if settings.step else None
    return ContinuousRun(
        scenario=scenario,
        warnings=trajectory.warnings,
        system=system,
        _formulas=partial(system_formulas, system),
        final=FinalState(time=end, stock=trajectory.stock),
        total_catch=trajectory.total_catch,
        mean_catch=trajectory.total_catch / end,
        least_stock=trajectory.least,
        mean_stock=trajectory.stock_years / end,
        extinct_at=trajectory.extinct_at,
        effort_clamped=trajectory.effort_clamped,
        method=trajectory.method,
        euler_error=euler_error,
        events=trajectory.events,
        series=_series(trajectory),
    )


def outcome(scenario: Scenario) -> tuple[dict[str, float | None], list[str]]:
    """The totals of a run, without its series."""
    settings = scenario.table("run")
    trajectory = simulate(build_system(scenario), settings, record=False)
    totals = {
        "final_stock": trajectory.stock,
        "least_stock": trajectory.least,
        "mean_stock": trajectory.stock_years / horizon(settings),
        "total_catch": trajectory.total_catch,
        "extinct_at": trajectory.extinct_at,
    }
    return totals, trajectory.warnings


def _series(trajectory: Trajectory) -> RunSeries:
    samples = trajectory.samples
    stocks = np.array([sample.stocks for sample in samples]).T
    series = RunSeries(
        time=np.maximum.accumulate([sample.time for sample in samples]),
        stock=stocks.sum(axis=0),
        catch_rate=np.array([sample.catch_rate for sample in samples]),
        effort=np.array([sample.effort for sample in samples]),
        cumulative_catch=np.array([sample.caught for sample in samples]),
    )
    if len(stocks) > 1:
        series.area_stocks = stocks
    return series


def _euler_error(system: System, settings: Run, stepped: Trajectory) -> EulerError | None:
    adaptive = settings.model_copy(update={"method": "auto", "step": None})
    try:
        reference = simulate(system, adaptive, record=False)
    except HarvestodeError as error:
        stepped.warn(f"Euler's error is unknown, because the adaptive solution failed: {error}")
        return None
    return EulerError(
        final_stock=stepped.stock - reference.stock,
        total_catch=stepped.total_catch - reference.total_catch,
        adaptive_stock=reference.stock,
        adaptive_catch=reference.total_catch,
    )
