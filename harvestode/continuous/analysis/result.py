"""The result of `analyze` for a continuous scenario."""

from collections import Counter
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
from harvestode.continuous.analysis.plane_chart import plane_chart
from harvestode.continuous.analysis.stock_lines import (
    ECONOMIC,
    TOO_SMALL,
    cycle_lines,
    economic_lines,
    msy_lines,
    solution_lines,
)
from harvestode.continuous.analysis.system_fields import (
    Attractor,
    BifurcationCurve,
    BifurcationPoint,
    Branch,
    CycleFamily,
    ParameterRange,
    Region,
)
from harvestode.continuous.analysis.tables import curve_rows, flat_rows
from harvestode.continuous.runs.formulas import system_formulas
from harvestode.continuous.solve.period_map import PeriodMap
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import INITIAL, Names
from harvestode.engine.result import Result
from harvestode.formulas.glossary import Glossary, unused_name
from harvestode.formulas.layout import STAR
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.prose import Line, Value, written
from harvestode.output.record import Group, Record, jsonable
from harvestode.output.words import figure, listed

_BY_STATE = ("states", "expressions", "eigenvalues", "stability")
_KINDS = {
    "sliding": ", held on a switch",
    "border": ", on a switch",
    "fold": " (stable from one side)",
}


@dataclass(frozen=True)
class Entry:
    """A formula for the LaTeX file, the notebook and the report."""

    label: str
    left: str | None
    """What it is equal to, or None for a condition."""
    formula: Expr | None
    lends_name: bool = False
    """Whether long formulas call it by `left` where they hold it."""


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousAnalysis(Result):
    """The long run of a continuous stock or system. A formula is None where none was found."""

    system: System = field(repr=False)
    scale: float = field(default=1.0, repr=False)
    cycle_path: Trajectory | None = field(default=None, repr=False)
    map_at: Callable[[float], PeriodMap] | None = field(default=None, repr=False)
    region_picture: Array | None = field(default=None, repr=False)
    over: str | None
    """The address over which bifurcations were sought: by default the strategy's control."""
    equilibria: list[Equilibrium] = field(default_factory=list)
    """From the smallest stock up. In a system, those with fewer states present come first."""
    bifurcations: list[Bifurcation] = field(default_factory=list)
    """Those over `over`. None is listed where the harvest would be negative."""
    msy: MaximumYield | None = None
    """The maximum sustainable yield of one stock. None if growth depends on time, or has no top."""
    cycle: Cycle | None = None
    """The long run of one stock under seasons, pulses or several areas. Otherwise None."""
    economics: EconomicPoints | None = None
    """The economic reference points. None without `[economics]`, or if growth depends on time."""
    return_rate: ReturnRate | None = None
    """How fast the largest stable equilibrium is regained, if it has such a rate."""
    solution: Solution | None = None
    """The stock as a function of time, where nothing else depends on time."""
    euler: list[EulerStability] = field(default_factory=list)
    """With Euler's method, an entry for each stable state. An unstable one is also a warning."""
    complete: bool | None = None
    """Whether `equilibria` is known to hold them all. None where there are seasons."""
    incomplete_because: str | None = None
    """Why there may be others."""
    jacobian: list[list[Expr]] | None = None
    """Of a system, by row in the order of its states, on the rules' branch at the attractor."""
    attractor: Attractor | None = None
    """What `run.initial` leads to. None if nothing was reached, and for one stock in areas."""
    other_attractors: list[Attractor] = field(default_factory=list)
    """Those of a system that other starts were found to lead to. There may be more."""
    ranges: list[ParameterRange] = field(default_factory=list)
    """The values searched: for a system, and wherever there are two parameters."""
    branches: list[Branch] = field(default_factory=list)
    """A system's equilibria, followed over `over`."""
    cycles: list[CycleFamily] = field(default_factory=list)
    """A system's cycles, followed over `over`."""
    curves: list[BifurcationCurve] = field(default_factory=list)
    """Over two parameters, the curves of bifurcations of equilibria."""
    points: list[BifurcationPoint] = field(default_factory=list)
    """The special points on those curves."""
    regions: list[Region] = field(default_factory=list)
    """What persists between the curves."""

    def summary(self) -> str:
        return written(self._lines(), self._glossary())

    def _lines(self) -> Iterator[Line]:
        stock = self.system.stock_name
        for state in self.equilibria:
            stability = "Stable" if state.stable else "Unstable"
            yield Line(
                f"{stability} equilibrium{_KINDS.get(state.kind, '')}: {stock} = ",
                Value(state.stock, state.expression),
                f", catch {state.catch:.7g}",
                conditions=state.conditions,
            )
        if self.cycle and not self.equilibria:
            yield from cycle_lines(self.cycle)
        elif self.solution and not self.equilibria:
            yield Line("There is no equilibrium.")
        yield from (Line(found.description) for found in self.euler if found.stable)
        for found in self.bifurcations:
            # A cycle's fold is placed by a flat peak, which fixes its stock to few digits.
            is_rough = self.cycle and found.stock
            yield Line(
                f"Bifurcation ({found.kind}) at {self.over} = ",
                Value(found.value, found.expression),
                f", {stock} ",
                f"near {figure(found.stock)}" if is_rough else f"= {found.stock:.7g}",
            )
        if self.msy:
            yield from msy_lines(self.msy, stock)
        if self.economics:
            yield from economic_lines(self.economics, stock)
        if rate := self.return_rate:
            yield Line("Rate of return: ", Value(rate.value, rate.expression))
            if rate.without_beta != rate.value:
                yield Line(f"    with beta = 0 it would be {rate.without_beta:.7g}")
        if self.solution:
            yield from solution_lines(self.solution, stock, self._names.short(INITIAL.name))
        yield from self._plane_lines()

    def _plane_lines(self) -> Iterator[Line]:
        if len(self.ranges) < 2:
            return

        def where(values: list[float], digits: int) -> str:
            pairs = zip(self.ranges, values, strict=True)
            return ", ".join(f"{each.address} = {value:.{digits}g}" for each, value in pairs)

        counts = Counter(curve.kind for curve in self.curves)
        curves = listed([f"{n} {kind} curve{'s' * (n > 1)}" for kind, n in counts.items()])
        yield Line(
            f"Over {listed([x.address for x in self.ranges])}: {curves or 'no bifurcation'}."
        )
        for point in self.points:
            yield Line(f"    {point.kind} point at {where(point.values, 7)}")
        for region in self.regions:
            share = f"{region.share:.0%}" if region.share >= 0.01 else "under 1%"
            yield Line(
                f"    In {share} of the plane, as at {where(region.values, 3)}: {region.label}"
            )

    def _plane_tables(self) -> dict[str, Any]:
        return {
            "curves": curve_rows("curve", self.curves),
            "points": flat_rows(self.points),
            "regions": flat_rows(self.regions),
        }

    def _plane_charts(self) -> dict[str, Chart]:
        return {"regions": plane_chart(self)} if len(self.ranges) == 2 else {}

    def finding(self) -> str:
        stable = [state for state in self.equilibria if state.stable and state.stock > 0]
        sentences = []
        if (cycle := self.cycle) and cycle.persists and not stable:
            sentences.append(
                TOO_SMALL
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
            "equilibria": list(map(_of_one_stock, self.equilibria)),
            "cycle": [{k: v for k, v in cycle.items() if k != "best_pulse"}] if cycle else [],
            "bifurcations": list(map(_of_one_stock, self.bifurcations)),
            "msy": [self.msy] if self.msy else [],
            **self._plane_tables(),
        }
        if self.economics:
            tables["economics"] = [Record(point=n, **vars(self.economics[n])) for n in ECONOMIC]
        if cycle.get("best_pulse"):
            tables["best_pulse"] = [cycle["best_pulse"]]
        found = {name: jsonable(rows) for name, rows in tables.items() if rows}
        if (curve := yield_curve(self)) is not None:
            found["yield_curve"] = curve
        return found

    def charts(self) -> dict[str, Chart]:
        return {**self._plane_charts(), **analysis_charts(self)}

    def formulas(self) -> dict[str, Expr]:
        formulas = system_formulas(self.system, self._names)
        for entry in self._entries():
            if entry.formula is not None and entry.left is not None:
                left = sympy.Symbol("N^*" if entry.left == f"N{STAR}" else entry.left)
                formulas[entry.label] = sympy.Eq(left, entry.formula, evaluate=False)
            elif entry.formula is not None:
                formulas[entry.label] = entry.formula
        return formulas

    def _entries(self) -> Iterator[Entry]:
        taken, stock = self._key_names(), self.system.stock_name

        def free(name: str) -> str:
            return unused_name([name], taken)

        alone = sum(state.stock > 0 for state in self.equilibria) == 1
        for number, state in enumerate(self.equilibria, 1):
            label = f"Equilibrium {number} ({'stable' if state.stable else 'unstable'})"
            left = stock + STAR if alone and state.stock > 0 else f"{stock}_{number}"
            yield Entry(label, free(left), state.expression, lends_name=True)
        for number, found in enumerate(self.bifurcations, 1):
            key = self._names.short(self.over or "")
            yield Entry(f"Bifurcation {number} ({found.kind})", key, found.expression)
        if self.msy:
            yield Entry("Maximum sustainable yield", free("Y_MSY"), self.msy.expression)
            yield Entry("Stock at MSY", free(f"{stock}_MSY"), self.msy.stock_expression)
        for name, label in ECONOMIC.items() if self.economics else ():
            yield Entry(label, stock, getattr(self.economics, name).expression)
        if rate := self.return_rate:
            yield Entry("Rate of return", free("rho"), rate.expression, lends_name=True)
        if solution := self.solution:
            yield Entry("Solution", f"{stock}(t)", solution.expression)
            yield from condition_entries("The solution", solution.conditions)
            yield Entry("Time to extinction", free("T"), solution.extinction_expression)
        if cycle := self.cycle:
            least, most = free(f"{stock}_min"), free(f"{stock}_max")
            yield Entry("Least stock", least, cycle.min_expression, lends_name=True)
            yield Entry("Greatest stock", most, cycle.max_expression, lends_name=True)
            yield Entry("Mean catch on the cycle", free("Y_mean"), cycle.mean_catch_expression)
            yield from condition_entries("The cycle", cycle.conditions)
            yield Entry("A rare stock recovers if", None, cycle.recovery_condition)
        if self.cycle and (best := self.cycle.best_pulse):
            yield Entry("Best fraction for a pulse", free("f_best"), best.expression)
            yield Entry("Its mean catch", free("Y_best"), best.mean_catch_expression)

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


def _of_one_stock(group: Group) -> dict[str, object]:
    """Without the fields that only repeat its others by state."""
    return {name: value for name, value in vars(group).items() if name not in _BY_STATE}


def condition_entries(subject: str, conditions: list[Expr]) -> Iterator[Entry]:
    for number, condition in enumerate(conditions, 1):
        label = f"{subject} also needs ({number})" if number > 1 else f"{subject} holds while"
        yield Entry(label, None, condition)
