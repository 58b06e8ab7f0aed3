"""The result of `run` for a continuous scenario."""

import math
from dataclasses import dataclass, field
from typing import Any

from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.continuous.system.equations import System
from harvestode.engine.result import Result
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.record import ByName, Group
from harvestode.output.words import figure

_MOST_IN_A_SENTENCE = 6
_MOST_DIGITS = 7


class FinalState(Group):
    """The end of a run."""

    time: float
    """When the run ended."""
    stock: float
    """The stock then, summed over any areas and species."""
    states: ByName[float]
    """Each state then. One stock is the state `N`."""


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
    final_states: ByName[float]
    """The difference in each state at the end."""


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousRun(Result):
    """A simulation of a continuous stock, or of a system of states."""

    system: System = field(repr=False)
    final: FinalState
    """The end of the run."""
    total_catch: float
    """The catch of the whole run."""
    catches: ByName[float]
    """The same for each state."""
    mean_catch: float
    """The catch a year."""
    least_stock: float
    """The lowest that the stock fell."""
    mean_stock: float
    """The stock, averaged over time."""
    extinct_at: float | None
    """When the last of the stock was lost, or None."""
    extinctions: ByName[float | None]
    """For each state that is gone at the end, when it went; else None."""
    effort_clamped: bool
    """Whether the effort would have been negative at times, and was held at 0."""
    method: str
    """The solver that was used."""
    euler_error: EulerError | None
    """With Euler's method, its difference from the adaptive solution."""
    solver_error: float | None
    """For a system, how far a final state or a catch moves, relatively, at another `rtol`."""
    events: list[Event]
    """Seasons, switches, pulses and extinction, in order of time."""
    series: RunSeries
    """The run through time."""

    @property
    def _digits(self) -> str:
        """The format of a number in the summary, which leaves out digits that may be wrong."""
        right = -math.floor(math.log10(self.solver_error)) if self.solver_error else _MOST_DIGITS
        return f".{min(max(right - 1, 2), _MOST_DIGITS)}g"

    def summary(self) -> str:
        digits = self._digits
        lines = [
            f"Stock: {self.series.stock[0]:.7g} at the start, {self.final.stock:{digits}} at "
            f"t = {self.final.time:g} (least {self.least_stock:{digits}}, "
            f"mean {self.mean_stock:{digits}}).",
            f"Catch: {self.total_catch:{digits}} in all, {self.mean_catch:{digits}} a year.",
        ]
        lines += [] if self.system.is_one_stock else map(self._state_line, self.final.states)
        if self.extinct_at is not None:
            lines.append(f"The stock goes extinct at t = {self.extinct_at:{digits}}.")
        if slides := [event for event in self.events if event.kind == "slide-start"]:
            lines.append(
                f"The harvest first holds {slides[0].state or 'the stock'} on its level at "
                f"t = {slides[0].time:{digits}}."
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

    def _state_line(self, name: str) -> str:
        digits, start = self._digits, self.series.states[name][0]
        line = f"{name}: from {start:.7g} to {self.final.states[name]:{digits}}"
        if self.catches[name]:
            line += f", with a catch of {self.catches[name]:{digits}}"
        if (time := self.extinctions[name]) is not None:
            line += f"; extinct at t = {time:{digits}}"
        return f"{line}."

    def finding(self) -> str:
        if self.extinct_at is not None:
            return (
                f"With this harvest the stock is lost after {self.extinct_at:.3g} years, having "
                f"yielded {figure(self.total_catch)}."
            )
        changes = {"the stock": (self.series.stock[0], self.final.stock)}
        if not self.system.is_one_stock:
            states = list(self.final.states)[:_MOST_IN_A_SENTENCE]
            changes = {
                name: (self.series.states[name][0], self.final.states[name]) for name in states
            }
        moves = [f"{name} from {figure(a)} to {figure(b)}" for name, (a, b) in changes.items()]
        losses = [
            f" {name} is lost after {time:.3g} years."
            for name, time in vars(self.extinctions).items()
            if time
        ]
        return (
            f"Over {self.final.time:g} years this harvest yields {figure(self.mean_catch)} a "
            f"year on average, and takes {', '.join(moves)}.{''.join(losses[:_MOST_IN_A_SENTENCE])}"
        )

    def tables(self) -> dict[str, Any]:
        columns = {name: x for name, x in vars(self.series).items() if not isinstance(x, ByName)}
        for area, stock in enumerate(columns.pop("area_stocks", ())):
            columns[f"stock_area_{area}"] = stock
        fields = ["time", "kind", "stock", "area"]
        by_state = {}
        if "states" in self.series:
            fields.append("state")
            for kind, lines in (
                ("state", self.series.states),
                ("catch_rate", self.series.catch_rates),
            ):
                columns |= {f"{kind}_{name}": lines[name] for name in lines}
            by_state["states"] = [
                {
                    "state": name,
                    "start": self.series.states[name][0],
                    "final": self.final.states[name],
                    "catch": self.catches[name],
                    "extinct_at": self.extinctions[name],
                }
                for name in self.final.states
            ]
        events = {name: [getattr(event, name) for event in self.events] for name in fields}
        return {"series": columns, "events": events, **by_state}

    def charts(self) -> dict[str, Chart]:
        from harvestode.continuous.runs.catch_panel import CatchPanel
        from harvestode.continuous.runs.phase_plane import phase_plane
        from harvestode.continuous.runs.states_chart import states_chart
        from harvestode.continuous.runs.stock_chart import stock_chart

        series, system = self.series, self.system
        catch = CatchPanel(series, self.events, system, self.scenario.table("run"))
        if system.is_one_stock:
            return {"run": stock_chart(series, self.events, system.equations[0].harvest, catch)}
        planar = {"phase_plane": phase_plane(series, system)} if len(series.states) == 2 else {}
        return {"run": states_chart(series, self.events, catch), **planar}

    def formulas(self) -> dict[str, Expr]:
        from harvestode.continuous.runs.formulas import system_formulas

        return system_formulas(self.system)
