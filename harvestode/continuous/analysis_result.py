"""The result of `analyze` for a continuous scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sympy

from harvestode.continuous.analysis_charts import analysis_charts, yield_curve
from harvestode.continuous.euler_stability import EulerStability
from harvestode.continuous.run import system_formulas
from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import formula_text
from harvestode.ode.cycles import PeriodMap
from harvestode.ode.system import System
from harvestode.ode.trajectory import Trajectory
from harvestode.output.charts import Chart
from harvestode.output.record import Record, jsonable
from harvestode.output.result import Result
from harvestode.output.words import figure

_ECONOMIC = {
    "open_access": "Open access",
    "mey": "Maximum economic yield",
    "golden_rule": "Golden rule",
}
_KINDS = {
    "sliding": ", held on a switch",
    "border": ", on a switch",
    "fold": " (stable from one side)",
}


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousAnalysis(Result):
    system: System = field(repr=False)
    scale: float = field(default=1.0, repr=False)
    cycle_path: Trajectory | None = field(default=None, repr=False)
    map_at: Callable[[float], PeriodMap] | None = field(default=None, repr=False)
    over: str | None
    equilibria: list[Record] = field(default_factory=list)
    bifurcations: list[Record] = field(default_factory=list)
    msy: Record | None = None
    cycle: Record | None = None
    economics: Record | None = None
    return_rate: Record | None = None
    solution: Record | None = None
    euler: list[EulerStability] = field(default_factory=list)

    def summary(self) -> str:
        lines = []
        for state in self.equilibria:
            stability = ("Stable" if state.stable else "Unstable") + " equilibrium"
            lines.append(
                f"{stability}{_KINDS.get(state.kind, '')}: N = "
                f"{_both(state.stock, state.expression)}, "
                f"catch {state.catch:.7g}{_while(state.conditions)}"
            )
        if self.cycle:
            lines += _cycle_lines(self.cycle)
        elif self.solution and not self.equilibria:
            lines.append("There is no equilibrium.")
        for found in self.bifurcations:
            lines.append(
                f"Bifurcation ({found.kind}) at {self.over} = "
                f"{_both(found.value, found.expression)}, "
                f"N = {found.stock:.7g}"
            )
        if msy := self.msy:
            lines.append(
                f"MSY: {_both(msy.catch, msy.expression)} at N = "
                f"{_both(msy.stock, msy.stock_expression)}"
            )
            if msy.control is not None:
                lines.append(
                    f"    with the control at {_both(msy.control, msy.control_expression)}"
                )
        for name, label in _ECONOMIC.items() if self.economics else ():
            point = getattr(self.economics, name)
            lines.append(
                f"{label}: N = {_both(point.stock, point.expression)}, catch {point.catch:.7g}, "
                f"profit {point.profit:.7g}"
            )
        if rate := self.return_rate:
            lines.append(f"Rate of return: {_both(rate.value, rate.expression)}")
            if rate.without_beta != rate.value:
                lines.append(f"    with beta = 0 it would be {rate.without_beta:.7g}")
        if solution := self.solution:
            if solution.expression is not None:
                lines.append(
                    f"N(t) = {formula_text(solution.expression)}{_while(solution.conditions)}"
                )
            if solution.extinct_at is not None:
                lifetime = _both(solution.extinct_at, solution.extinction_expression)
                lines.append(
                    f"From N0 = {solution.initial:.7g} the stock goes extinct at t = {lifetime}"
                )
        return "\n".join(lines)

    def finding(self) -> str:
        stable = [state for state in self.equilibria if state.stable and state.stock > 0]
        sentences = []
        if self.cycle and self.cycle.persists:
            sentences.append(
                f"In the long run the stock swings between {figure(self.cycle.min)} and "
                f"{figure(self.cycle.max)}, and yields {figure(self.cycle.mean_catch)} a year."
            )
        elif stable:
            sentences.append(
                f"In the long run the stock can rest at {figure(stable[-1].stock)}, and yield "
                f"{figure(stable[-1].catch)} a year."
            )
            if below := [
                s.stock for s in self.equilibria if not s.stable and 0 < s.stock < stable[-1].stock
            ]:
                sentences.append(
                    f"It does not get back there once it falls below {figure(below[-1])}."
                )
        elif self.cycle or self.solution:
            sentences.append("No steady stock can bear this harvest.")
        if self.msy:
            sentences.append(
                f"The most that the stock can yield for good is {figure(self.msy.catch)} a year."
            )
        return " ".join(sentences)

    def tables(self) -> dict[str, Any]:
        tables = {
            "equilibria": self.equilibria,
            "cycle": [self.cycle] if self.cycle else [],
            "bifurcations": self.bifurcations,
            "msy": [self.msy] if self.msy else [],
        }
        if self.economics:
            tables["economics"] = [Record(point=n, **vars(self.economics[n])) for n in _ECONOMIC]
        found = {name: jsonable(rows) for name, rows in tables.items() if rows}
        if (curve := yield_curve(self)) is not None:
            found["yield_curve"] = curve
        return found

    def charts(self) -> dict[str, Chart]:
        return analysis_charts(self)

    def formulas(self) -> dict[str, Expr]:
        named = [
            (
                f"Equilibrium {i + 1} ({'stable' if state.stable else 'unstable'})",
                "N^*",
                state.expression,
            )
            for i, state in enumerate(self.equilibria)
        ]
        key = (self.over or "").rpartition(".")[2]
        named += [
            (f"Bifurcation {i + 1} ({b.kind})", key, b.expression)
            for i, b in enumerate(self.bifurcations)
        ]
        if self.msy:
            named += [("Maximum sustainable yield", "Y_MSY", self.msy.expression)]
            named += [("Stock at MSY", "N_MSY", self.msy.stock_expression)]
        if self.economics:
            named += [(label, "N", self.economics[n].expression) for n, label in _ECONOMIC.items()]
        if self.return_rate:
            named.append(("Rate of return", "rho", self.return_rate.expression))
        if self.solution:
            named.append(("Solution", "N(t)", self.solution.expression))
            named.append(("Time to extinction", "T", self.solution.extinction_expression))
        formulas = system_formulas(self.system)
        for label, left, right in named:
            if right is not None:
                formulas[label] = sympy.Eq(sympy.Symbol(left), right, evaluate=False)
        if self.cycle and self.cycle.recovery_condition is not None:
            formulas["A rare stock recovers if"] = self.cycle.recovery_condition
        return formulas


def _both(value: float, expression: Expr | None) -> str:
    if expression is None:
        return f"{value:.7g} (numeric)"
    text = formula_text(expression)
    if len(text) > 200:
        return f"{value:.7g} (its long formula is in --json)"
    return text if text == f"{value:.7g}" else f"{text} = {value:.7g}"


def _while(conditions: list[Expr]) -> str:
    text = " and ".join(map(formula_text, conditions))
    return f"\n    while {text}" if 0 < len(text) <= 300 else ""


def _cycle_lines(cycle: Record) -> list[str]:
    if cycle.persists and cycle.min is None:
        lines = ["The stock persists, but only below 1e-30 of its unfished size."]
    elif cycle.persists:
        lines = [
            f"The stock persists on a cycle of period {cycle.period:.7g} (numeric): from "
            f"{cycle.min:.7g} to "
            f"{cycle.max:.7g}, mean catch {cycle.mean_catch:.7g}, multiplier {cycle.multiplier:.7g}"
        ]
        if not cycle.recovers_when_rare:
            lines.append("    A stock that starts too low is lost.")
    else:
        lines = ["The stock does not persist: there is no cycle."]
    if cycle.recovery_condition is not None:
        lines.append(f"A rare stock recovers if {formula_text(cycle.recovery_condition)}")
    return lines
