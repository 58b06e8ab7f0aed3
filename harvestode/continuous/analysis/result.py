"""The result of `analyze` for a continuous scenario."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from harvestode.continuous.analysis.charts import analysis_charts, yield_curve
from harvestode.continuous.analysis.euler_stability import EulerStability
from harvestode.continuous.analysis.fields import (
    Bifurcation,
    Cycle,
    EconomicPoints,
    Equilibrium,
    MaximumYield,
    ReturnRate,
    Solution,
)
from harvestode.continuous.runs.formulas import system_formulas
from harvestode.continuous.solve.period_map import PeriodMap
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import Names
from harvestode.engine.result import Result
from harvestode.formulas.glossary import Glossary, unused_name
from harvestode.formulas.layout import STARRED
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.prose import Line, Value, written
from harvestode.output.record import Record, jsonable
from harvestode.output.words import figure

_ECONOMIC = {
    "open_access": "Open access",
    "mey": "Maximum economic yield",
    "golden_rule": "Golden rule",
}
_TOO_SMALL = "The stock persists, but only below 1e-30 of its unfished size."
_KINDS = {
    "sliding": ", held on a switch",
    "border": ", on a switch",
    "fold": " (stable from one side)",
}


@dataclass(frozen=True)
class _Entry:
    """A formula for the LaTeX file, the notebook and the report."""

    label: str
    left: str | None
    """What it is equal to, or None for a condition."""
    formula: Expr | None
    lends_name: bool = False
    """Whether long formulas call it by `left` where they hold it."""


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousAnalysis(Result):
    """The long run of a continuous stock. A formula is None where none was found."""

    system: System = field(repr=False)
    scale: float = field(default=1.0, repr=False)
    cycle_path: Trajectory | None = field(default=None, repr=False)
    map_at: Callable[[float], PeriodMap] | None = field(default=None, repr=False)
    over: str | None
    """The address over which bifurcations were sought: by default the strategy's control."""
    equilibria: list[Equilibrium] = field(default_factory=list)
    """The steady stocks, from the smallest up."""
    bifurcations: list[Bifurcation] = field(default_factory=list)
    """Those over `over`. None is listed where the harvest would be negative."""
    msy: MaximumYield | None = None
    """The maximum sustainable yield. None if growth depends on time, or has no top."""
    cycle: Cycle | None = None
    """The long run under seasons, pulses or several areas. Otherwise None."""
    economics: EconomicPoints | None = None
    """The economic reference points. None without `[economics]`, or if growth depends on time."""
    return_rate: ReturnRate | None = None
    """How fast the largest stable equilibrium is regained, if it has such a rate."""
    solution: Solution | None = None
    """The stock as a function of time, where nothing else depends on time."""
    euler: list[EulerStability] = field(default_factory=list)
    """With Euler's method, an entry for each stable state. An unstable one is also a warning."""

    def summary(self) -> str:
        return written(self._lines(), self._glossary())

    def _lines(self) -> Iterator[Line]:
        for state in self.equilibria:
            stability = "Stable" if state.stable else "Unstable"
            yield Line(
                f"{stability} equilibrium{_KINDS.get(state.kind, '')}: N = ",
                Value(state.stock, state.expression),
                f", catch {state.catch:.7g}",
                conditions=state.conditions,
            )
        if self.cycle and not self.equilibria:
            yield from _cycle_lines(self.cycle)
        elif self.solution and not self.equilibria:
            yield Line("There is no equilibrium.")
        yield from (Line(found.description) for found in self.euler if found.stable)
        for found in self.bifurcations:
            # A cycle's fold is placed by a flat peak, which fixes its stock to few digits.
            is_rough = self.cycle and found.stock
            yield Line(
                f"Bifurcation ({found.kind}) at {self.over} = ",
                Value(found.value, found.expression),
                f", N near {figure(found.stock)}" if is_rough else f", N = {found.stock:.7g}",
            )
        if self.msy:
            yield from _msy_lines(self.msy)
        if self.economics:
            yield from _economic_lines(self.economics)
        if rate := self.return_rate:
            yield Line("Rate of return: ", Value(rate.value, rate.expression))
            if rate.without_beta != rate.value:
                yield Line(f"    with beta = 0 it would be {rate.without_beta:.7g}")
        if self.solution:
            yield from _solution_lines(self.solution)

    def finding(self) -> str:
        stable = [state for state in self.equilibria if state.stable and state.stock > 0]
        sentences = []
        if (cycle := self.cycle) and cycle.persists and not stable:
            sentences.append(
                _TOO_SMALL
                if cycle.min is None or cycle.max is None
                else f"In the long run the stock swings between {figure(cycle.min)} and "
                f"{figure(cycle.max)}, and yields {figure(cycle.mean_catch)} a year."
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
        cycle = vars(self.cycle) if self.cycle else {}
        tables: dict[str, Any] = {
            "equilibria": self.equilibria,
            "cycle": [{k: v for k, v in cycle.items() if k != "best_pulse"}] if cycle else [],
            "bifurcations": self.bifurcations,
            "msy": [self.msy] if self.msy else [],
        }
        if self.economics:
            tables["economics"] = [Record(point=n, **vars(self.economics[n])) for n in _ECONOMIC]
        if cycle.get("best_pulse"):
            tables["best_pulse"] = [cycle["best_pulse"]]
        found = {name: jsonable(rows) for name, rows in tables.items() if rows}
        if (curve := yield_curve(self)) is not None:
            found["yield_curve"] = curve
        return found

    def charts(self) -> dict[str, Chart]:
        return analysis_charts(self)

    def formulas(self) -> dict[str, Expr]:
        formulas = system_formulas(self.system, self._names)
        for entry in self._entries():
            if entry.formula is not None and entry.left is not None:
                left = sympy.Symbol("N^*" if entry.left == STARRED else entry.left)
                formulas[entry.label] = sympy.Eq(left, entry.formula, evaluate=False)
            elif entry.formula is not None:
                formulas[entry.label] = entry.formula
        return formulas

    def _entries(self) -> Iterator[_Entry]:
        taken = self._key_names()

        def free(name: str) -> str:
            return unused_name([name], taken)

        alone = sum(state.stock > 0 for state in self.equilibria) == 1
        for number, state in enumerate(self.equilibria, 1):
            label = f"Equilibrium {number} ({'stable' if state.stable else 'unstable'})"
            left = STARRED if alone and state.stock > 0 else f"N_{number}"
            yield _Entry(label, free(left), state.expression, lends_name=True)
        for number, found in enumerate(self.bifurcations, 1):
            key = self._names.short(self.over or "")
            yield _Entry(f"Bifurcation {number} ({found.kind})", key, found.expression)
        if self.msy:
            yield _Entry("Maximum sustainable yield", free("Y_MSY"), self.msy.expression)
            yield _Entry("Stock at MSY", free("N_MSY"), self.msy.stock_expression)
        for name, label in _ECONOMIC.items() if self.economics else ():
            yield _Entry(label, "N", getattr(self.economics, name).expression)
        if rate := self.return_rate:
            yield _Entry("Rate of return", free("rho"), rate.expression, lends_name=True)
        if solution := self.solution:
            yield _Entry("Solution", "N(t)", solution.expression)
            yield from _condition_entries("The solution", solution.conditions)
            yield _Entry("Time to extinction", free("T"), solution.extinction_expression)
        if cycle := self.cycle:
            yield _Entry("Least stock", free("N_min"), cycle.min_expression, lends_name=True)
            yield _Entry("Greatest stock", free("N_max"), cycle.max_expression, lends_name=True)
            yield _Entry("Mean catch on the cycle", free("Y_mean"), cycle.mean_catch_expression)
            yield from _condition_entries("The cycle", cycle.conditions)
            yield _Entry("A rare stock recovers if", None, cycle.recovery_condition)
        if self.cycle and (best := self.cycle.best_pulse):
            yield _Entry("Best fraction for a pulse", free("f_best"), best.expression)
            yield _Entry("Its mean catch", free("Y_best"), best.mean_catch_expression)

    @cached_property
    def _names(self) -> Names:
        return Names.of(build_system(self.scenario))

    def _glossary(self) -> Glossary:
        """One for the summary and `formulas` together, since a report shows both."""
        entries = [entry for entry in self._entries() if entry.formula is not None]
        offered = {e.left: e.formula for e in entries if e.left and e.lends_name}
        if self.economics:
            offered["delta"] = -sympy.log(sympy.Symbol(self._names.short("economics.discount")))
        equations = system_formulas(self.system, self._names).values()
        labels = [entry.left for entry in entries if entry.left and not entry.lends_name]
        labels += [symbol.name for equation in equations for symbol in equation.free_symbols]
        shown = [entry.formula for entry in entries]
        shown += [formula for line in self._lines() for formula in line.formulas()]
        return Glossary(shown, offered, taken=[*labels, *self._key_names()])


def _condition_entries(subject: str, conditions: list[Expr]) -> Iterator[_Entry]:
    for number, condition in enumerate(conditions, 1):
        label = f"{subject} also needs ({number})" if number > 1 else f"{subject} holds while"
        yield _Entry(label, None, condition)


def _msy_lines(msy: MaximumYield) -> Iterator[Line]:
    yield Line(
        "MSY: ",
        Value(msy.catch, msy.expression),
        " at N = ",
        Value(msy.stock, msy.stock_expression),
    )
    if msy.control is not None:
        yield Line("    with the control at ", Value(msy.control, msy.control_expression))


def _economic_lines(economics: EconomicPoints) -> Iterator[Line]:
    for name, label in _ECONOMIC.items():
        point = economics[name]
        yield Line(
            f"{label}: N = ",
            Value(point.stock, point.expression),
            f", catch {point.catch:.7g}, profit {point.profit:.7g}",
        )


def _solution_lines(solution: Solution) -> Iterator[Line]:
    if solution.expression is not None:
        yield Line("N(t) = ", solution.expression, conditions=solution.conditions)
    if solution.extinct_at is not None:
        yield Line(
            f"From N0 = {solution.initial:.7g} the stock goes extinct at t = ",
            Value(solution.extinct_at, solution.extinction_expression),
        )


def _cycle_lines(cycle: Cycle) -> Iterator[Line]:
    if cycle.persists and cycle.min is None:
        yield Line(_TOO_SMALL)
    elif cycle.min is not None and cycle.max is not None:
        yield Line(
            f"The stock persists on a cycle of period {cycle.period:.7g}, with multiplier "
            f"{cycle.multiplier:.4g}",
            conditions=cycle.conditions,
        )
        yield Line("    least: ", Value(cycle.min, cycle.min_expression))
        yield Line("    greatest: ", Value(cycle.max, cycle.max_expression))
        yield Line("    mean catch: ", Value(cycle.mean_catch, cycle.mean_catch_expression))
        if not cycle.recovers_when_rare:
            yield Line("    A stock that starts too low is lost.")
    else:
        yield Line("The stock does not persist: there is no cycle.")
    if cycle.recovery_condition is not None:
        yield Line("A rare stock recovers if ", cycle.recovery_condition)
    elif cycle.recovers_when_rare:
        yield Line("A rare stock recovers.")
    if best := cycle.best_pulse:
        yield Line("The best fraction for a pulse is ", Value(best.fraction, best.expression))
        yield Line("    with mean catch ", Value(best.mean_catch, best.mean_catch_expression))
