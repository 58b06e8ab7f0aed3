"""The result of `run` for a continuous scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from harvestode.continuous.runs.chart import run_chart
from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import System
from harvestode.engine.result import Result
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.record import ABSENT, Group, Record
from harvestode.output.words import figure


class FinalState(Group):
    """The end of a run."""

    time: float
    """When the run ended."""
    stock: float
    """The stock then, summed over any areas."""


class RunSeries(Group):
    """A run through time. At a jump, two entries have the same time."""

    time: Array
    """The times, in order."""
    stock: Array
    """The stock, summed over any areas."""
    catch_rate: Array
    """The catch a year."""
    effort: Array
    """The effort, averaged over any areas."""
    cumulative_catch: Array
    """The catch since the start."""
    area_stocks: Array = ABSENT
    """The stock by area and then time. Only with several areas."""


class EulerError(Group):
    """Euler's result less the adaptive solver's."""

    final_stock: float
    """The difference in the final stock."""
    total_catch: float
    """The difference in the total catch."""
    adaptive_stock: float
    """The adaptive solver's final stock."""
    adaptive_catch: float
    """The adaptive solver's total catch."""


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousRun(Result):
    """A simulation of a continuous stock."""

    system: System = field(repr=False)
    _formulas: Callable[[], dict[str, Expr]] = field(repr=False)
    final: FinalState
    """The end of the run."""
    total_catch: float
    """The catch of the whole run."""
    mean_catch: float
    """The catch a year."""
    least_stock: float
    """The lowest that the stock fell."""
    mean_stock: float
    """The stock, averaged over time."""
    extinct_at: float | None
    """When the stock was lost, or None."""
    effort_clamped: bool
    """Whether the effort would have been negative at times, and was held at 0."""
    method: str
    """The solver that was used."""
    euler_error: EulerError | None
    """With Euler's method, its difference from the adaptive solution."""
    events: list[Event]
    """Seasons, switches, pulses and extinction, in order of time."""
    series: RunSeries
    """The run through time."""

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
        return {"run": run_chart(Record(**self.series), self.events, self.system.equations)}

    def formulas(self) -> dict[str, Expr]:
        return self._formulas()
