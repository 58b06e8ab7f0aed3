"""`run` for a continuous scenario."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.runs.chart import run_chart
from harvestode.continuous.solve.simulate import horizon, simulate
from harvestode.continuous.solve.trajectory import Event, Trajectory
from harvestode.continuous.system.equations import System, build_system
from harvestode.continuous.system.names import Names
from harvestode.continuous.system.settings import Run
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeError
from harvestode.formulas.glossary import unused_name
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.record import Record
from harvestode.output.words import figure
from harvestode.scenario.scenario import Scenario


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousRun(Result):
    system: System = field(repr=False)
    final: Record
    total_catch: float
    mean_catch: float
    least_stock: float
    mean_stock: float
    extinct_at: float | None
    effort_clamped: bool
    method: str
    euler_error: Record | None
    events: list[Event]
    series: Record

    def summary(self) -> str:
        lines = [
            f"Stock: {self.series.stock[0]:.7g} at the start, {self.final.stock:.7g} at "
            f"t = {self.final.time:g} (least {self.least_stock:.7g}, mean {self.mean_stock:.7g}).",
            f"Catch: {self.total_catch:.7g} in all, {self.mean_catch:.7g} a year.",
        ]
        if self.extinct_at is not None:
            lines.append(f"The stock goes extinct at t = {self.extinct_at:.7g}.")
        if slides := [event for event in self.events if event.kind == "slide-start"]:
            lines.append(
                f"The harvest first holds the stock on its level at t = {slides[0].time:.7g}."
            )
        if self.effort_clamped:
            lines.append("The effort would have been negative at times, and was held at 0.")
        if error := self.euler_error:
            lines.append(
                f"Euler's error against the adaptive solution: {error.final_stock:+.3g} in the "
                f"final stock (adaptive {error.adaptive_stock:.7g}), {error.total_catch:+.3g} in "
                f"the total catch (adaptive {error.adaptive_catch:.7g})."
            )
        return "\n".join(lines)

    def finding(self) -> str:
        if self.extinct_at is not None:
            return (
                f"With this harvest the stock is lost after {self.extinct_at:.3g} years, having "
                f"yielded {figure(self.total_catch)}."
            )
        return (
            f"Over {self.final.time:g} years this harvest yields {figure(self.mean_catch)} a "
            "year on average, "
            f"and takes the stock from {figure(self.series.stock[0])} to "
            f"{figure(self.final.stock)}."
        )

    def tables(self) -> dict[str, Any]:
        columns = dict(vars(self.series))
        for area, stock in enumerate(columns.pop("area_stocks", ())):
            columns[f"stock_area_{area}"] = stock
        events = {
            name: [getattr(event, name) for event in self.events]
            for name in ("time", "kind", "stock", "area")
        }
        return {"series": columns, "events": events}

    def charts(self) -> dict[str, Chart]:
        return {"run": run_chart(self.series, self.events, self.system.equations)}

    def formulas(self) -> dict[str, Expr]:
        return system_formulas(self.system)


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
        final=Record(time=end, stock=trajectory.stock),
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


def _series(trajectory: Trajectory) -> Record:
    samples = trajectory.samples
    stocks = np.array([sample.stocks for sample in samples]).T
    series = Record(
        time=np.maximum.accumulate([sample.time for sample in samples]),
        stock=stocks.sum(axis=0),
        catch_rate=np.array([sample.catch_rate for sample in samples]),
        effort=np.array([sample.effort for sample in samples]),
        cumulative_catch=np.array([sample.caught for sample in samples]),
    )
    if len(stocks) > 1:
        series.area_stocks = stocks
    return series


def _euler_error(system: System, settings: Run, stepped: Trajectory) -> Record | None:
    adaptive = settings.model_copy(update={"method": "auto", "step": None})
    try:
        reference = simulate(system, adaptive, record=False)
    except HarvestodeError as error:
        stepped.warn(f"Euler's error is unknown, because the adaptive solution failed: {error}")
        return None
    return Record(
        final_stock=stepped.stock - reference.stock,
        total_catch=stepped.total_catch - reference.total_catch,
        adaptive_stock=reference.stock,
        adaptive_catch=reference.total_catch,
    )
