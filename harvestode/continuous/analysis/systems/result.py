"""How the analysis of a system is shown. Its fields are those of any continuous analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import sympy

from harvestode.continuous.analysis.result import ContinuousAnalysis, Entry, condition_entries
from harvestode.continuous.analysis.systems import lines
from harvestode.continuous.analysis.systems.charts import system_charts
from harvestode.continuous.analysis.tables import curve_rows, flat_rows
from harvestode.continuous.dynamics.flow_map import Series
from harvestode.formulas.glossary import unused_name
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.prose import Line

_MOST_LISTED = 16
_SMALL_JACOBIAN = 4


@dataclass(kw_only=True, repr=False, eq=False)
class SystemAnalysis(ContinuousAnalysis):
    start: Array | None = field(default=None, repr=False)
    attractor_path: Series | None = field(default=None, repr=False)
    outlines: list[Array] = field(default_factory=list, repr=False)
    """States on each attractor: the one that is reached, if any is, and then the others."""

    def _lines(self) -> Iterator[Line]:
        if self.attractor:
            yield from lines.attractor_lines(self.attractor, "The start leads to")
        for other in self.other_attractors:
            if other.kind != "equilibrium":
                yield from lines.attractor_lines(other, "Some starts lead to")
        if self.complete is not None:
            count = f"{len(self.equilibria)} equilibri{'um' if len(self.equilibria) == 1 else 'a'}"
            rest = (
                "there are no others"
                if self.complete
                else f"there may be others: {self.incomplete_because}"
            )
            yield Line(f"Found {count}, and {rest}.")
        shown = (
            self.equilibria
            if len(self.equilibria) <= _MOST_LISTED
            else [x for x in self.equilibria if x.stable]
        )
        for found in shown[:_MOST_LISTED]:
            yield from lines.equilibrium_lines(found)
        if len(shown) < len(self.equilibria):
            yield Line("Only the stable ones are shown; see --json.")
        for bifurcation in self.bifurcations[:_MOST_LISTED]:
            yield from lines.bifurcation_lines(bifurcation, self.over or "")
        if len(self.bifurcations) > _MOST_LISTED:
            yield Line(f"There are {len(self.bifurcations) - _MOST_LISTED} more; see --json.")
        if self.branches and not self.bifurcations:
            span = self.ranges[0]
            yield Line(
                f"No bifurcation was found for {self.over} from {span.low:.3g} to {span.high:.3g}."
            )
        yield from (lines.family_line(family, self.over or "") for family in self.cycles)
        yield from self._plane_lines()
        if self.jacobian and len(self.jacobian) <= _SMALL_JACOBIAN:
            yield Line("Jacobian:")
            yield from (
                Line(f"    {label} = ", slope) for label, _, slope in self._slopes() if slope != 0
            )

    def _slopes(self) -> Iterator[tuple[str, str, Expr]]:
        names = self.scenario.model.state_names() or ("N",)
        for i, row in enumerate(self.jacobian or ()):
            for j, slope in enumerate(row):
                yield f"d(d{names[i]}/dt)/d{names[j]}", f"J_{i + 1}{j + 1}", slope

    def finding(self) -> str:
        return lines.finding(self.attractor, self.other_attractors)

    def tables(self) -> dict[str, Any]:
        tables = {
            "equilibria": flat_rows(self.equilibria),
            "attractors": flat_rows(filter(None, [self.attractor, *self.other_attractors])),
            "bifurcations": flat_rows(self.bifurcations),
            "branches": curve_rows("branch", self.branches),
            "cycles": curve_rows("family", self.cycles),
            **self._plane_tables(),
        }
        return {name: rows for name, rows in tables.items() if rows}

    def charts(self) -> dict[str, Chart]:
        return {**self._plane_charts(), **system_charts(self)}

    def _entries(self) -> Iterator[Entry]:
        taken = self._key_names()
        for label, name, slope in self._slopes():
            yield Entry(f"Jacobian: {label}", unused_name([name], taken), slope)
        for number, found in enumerate(self.equilibria[:_MOST_LISTED], 1):
            label = f"Equilibrium {number} ({found.stability})"
            if any(vars(found.states).values()):
                for name, formula in vars(found.expressions).items():
                    yield Entry(f"{label}: {name}", name, formula)
            yield from condition_entries(f"Equilibrium {number}", found.conditions)
            coefficients = found.characteristic or []
            if len(coefficients) == 2:
                yield Entry(f"{label}: trace", unused_name(["tr"], taken), -coefficients[0])
                yield Entry(f"{label}: determinant", unused_name(["det"], taken), coefficients[1])
            for order, formula in enumerate(coefficients if len(coefficients) > 2 else (), 1):
                yield Entry(
                    f"{label}: characteristic coefficient {order}",
                    unused_name([f"c_{order}"], taken),
                    formula,
                )
            for count, condition in enumerate(found.stable_if or (), 1):
                if condition is not sympy.false:
                    yield Entry(
                        f"Equilibrium {number}: condition {count} for stability",
                        None,
                        condition,
                    )
        for number, each in enumerate(self.bifurcations, 1):
            yield Entry(
                f"Bifurcation {number} ({each.kind})",
                self._names.short(self.over or ""),
                each.expression,
            )
