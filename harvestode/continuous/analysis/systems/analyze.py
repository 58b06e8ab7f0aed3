"""Gathers a system's equilibria, attractors and bifurcations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harvestode.continuous.analysis import fields
from harvestode.continuous.analysis.long_run import (
    AFTER_THE_CHANGES,
    RAN_OUT,
    euler_warning,
    is_valid,
    symbolic_system,
)
from harvestode.continuous.analysis.plane import add_plane, refuse_seasons
from harvestode.continuous.analysis.records import Records
from harvestode.continuous.analysis.systems.lines import attractor_words
from harvestode.continuous.analysis.systems.result import SystemAnalysis
from harvestode.continuous.analysis.systems.scribe import Scribe
from harvestode.continuous.analysis.varied import Ranges, axes_of, searched_ranges
from harvestode.continuous.dynamics.attractor import Attractor
from harvestode.continuous.dynamics.branches import Critical, follow_equilibria
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.extents import extent_of
from harvestode.continuous.dynamics.families import Cycles, follow_cycles
from harvestode.continuous.dynamics.fate import attractor_from
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.rests import Rest, census, harvest_is_negative
from harvestode.continuous.dynamics.settling import other_attractors, start_after_changes
from harvestode.continuous.solve.period_map import NEVER_REPEATS
from harvestode.continuous.solve.simulate import initial_sizes, spread
from harvestode.continuous.system.period import find_period, is_autonomous, settled
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.tolerances import SAME_ROOT
from harvestode.output.words import listed
from harvestode.scenario.scenario import Scenario

_CYCLE_REACH = 10
"""Without a range, cycles are followed up to this factor past the last bifurcation of equilibria.
Where there is none, its square past the present value."""


def analyze_system(scenario: Scenario, ranges: Ranges, time_limit: float) -> SystemAnalysis:
    return _Study(scenario, ranges, time_limit).finished()


class _Study:
    def __init__(self, scenario: Scenario, ranges: Ranges, time_limit: float) -> None:
        self.scenario, self.settings, self.ranges = scenario, scenario.table("run"), ranges
        self.written = symbolic_system(scenario, list(ranges))
        self.system = system = settled(self.written)
        self.axes, self.budget = axes_of(scenario, system, ranges), Budget(time_limit)
        self.records = Records(system, scenario.model.state_names())
        self.scribe = Scribe(scenario, self.records, self.budget)
        self.result = SystemAnalysis(
            scenario=scenario, system=system, over=next(iter(ranges), None)
        )
        self.result.ranges = searched_ranges(self.axes)
        self.warnings = self.result.warnings
        self.has_start = self.settings.initial is not None or system.is_one_stock
        sizes = (
            spread(system, initial_sizes(self.written, self.settings)) if self.has_start else None
        )
        self.coordinates = Coordinates.of(system, None if sizes is None else np.array(sizes))
        self.rests: list[Rest] = []
        self.start: Array | None = None

    def finished(self) -> SystemAnalysis:
        result, is_steady = self.result, is_autonomous(self.system)
        if len(self.axes) == 2:
            refuse_seasons(result)
        if self.system.equations != self.written.equations:
            self.warnings.append(AFTER_THE_CHANGES)
        if not (is_steady or find_period(self.system)):
            self.warnings.append(NEVER_REPEATS)
            return result
        if is_steady:
            self._equilibria()
        self.flow = FlowMap(self.system, self.settings, [axis.symbol for axis in self.axes[:1]])
        reached = self._reached()
        attractors = reached + other_attractors(
            self.flow, self.rests, self.coordinates.scales, reached
        )
        if self.axes:
            criticals = self._branches(self.axes[0]) if is_steady else []
            cycles = self._cycles(self.axes[0], criticals, attractors)
            starts = _stable_cycles_here(cycles, self.axes[0], self.flow)
            attractors += other_attractors(
                self.flow, [], self.coordinates.scales, attractors, starts
            )
            result.bifurcations.sort(key=lambda found: found.value)
        self._add_attractors(attractors, bool(reached))
        if is_steady:
            result.jacobian = self.scribe.jacobian(self._main_rest(reached))
        if len(self.axes) == 2:
            add_plane(
                result, self.axes, self.coordinates, [x.states for x in self.rests], self.start
            )
        self.warnings += [RAN_OUT] * self.budget.ran_out
        return result

    def _equilibria(self) -> None:
        found = census(
            vector_field(self.system), parameters_of(self.system), self.coordinates, self.budget
        )
        self.rests = sorted(found.rests, key=self._rank)
        self.result.complete, self.result.incomplete_because = not found.doubt, found.doubt or None
        self.result.equilibria = list(map(self.scribe.equilibrium, self.rests))
        if self.rests:
            greatest = abs(np.array([rest.states for rest in self.rests])).max(axis=0)
            self.coordinates = Coordinates.of(
                self.system, np.where(greatest, greatest, self.coordinates.scales)
            )
        if any(harvest_is_negative(self.system, rest) for rest in self.rests):
            self.warnings.append("A strategy is negative at an equilibrium. A harvest must not be.")

    def _rank(self, rest: Rest) -> tuple[float, ...]:
        return len(rest.face.present), self.records.stock(rest.states), *rest.states

    def _main_rest(self, reached: list[Attractor]) -> Rest | None:
        return (reached[0].rest if reached else None) or next(reversed(self.rests), None)

    def _reached(self) -> list[Attractor]:
        if not self.has_start:
            self.warnings.append("There is no run.initial, so no attractor is singled out.")
            return []
        try:
            self.start = start_after_changes(self.written, self.flow, self.settings)
            return [attractor_from(self.flow, self.start, self.coordinates.scales)]
        except ComputationError as error:
            self.warnings.append(f"No attractor was reached from run.initial. {error}")
            return []

    def _add_attractors(self, attractors: list[Attractor], has_reached: bool) -> None:
        result, records = self.result, list(map(self.records.attractor, attractors))
        result.attractor, result.other_attractors = (
            records[0] if has_reached else None,
            records[has_reached:],
        )
        result.outlines, result.start = [each.outline for each in attractors], self.start
        if has_reached:
            result.attractor_path = attractors[0].series
            self.warnings += [*attractors[0].notes, *euler_warning(self.settings)]
        if has_reached and result.other_attractors:
            others = "; ".join(map(attractor_words, result.other_attractors))
            self.warnings.append(
                f"The outcome depends on the start. Other starts lead to {others}."
            )

    def _branches(self, axis: Axis) -> list[Critical]:
        known = [rest.states for rest in self.rests]
        diagram = follow_equilibria(
            vector_field(self.system), parameters_of(self.system), axis, self.coordinates, known
        )
        criticals = [
            each
            for each in diagram.criticals
            if is_valid(self.scenario, {axis.symbol.name: each.value})
            and not harvest_is_negative(self.system, each.rest)
        ]
        self.result.bifurcations += [
            self.scribe.bifurcation(each, axis.symbol) for each in criticals
        ]
        self.result.branches = [
            x for branch in diagram.branches for x in self.records.branches(branch)
        ]
        self._not_followed(diagram.gaps)
        return criticals

    def _cycles(
        self, axis: Axis, criticals: list[Critical], attractors: Sequence[Attractor]
    ) -> Cycles:
        marks = [
            abs(x) for x in (self.system.values[axis.symbol], *(each.value for each in criticals))
        ]
        if not self.ranges[axis.symbol.name] and any(marks):
            reach = _CYCLE_REACH * max(marks) * (1 if criticals else _CYCLE_REACH)
            knee = max(axis.knee, min(filter(None, marks)) / _CYCLE_REACH * (axis.knee != axis.low))
            axis = replace(axis, low=max(axis.low, -reach), high=min(axis.high, reach), knee=knee)
        if self.flow.period:
            self.result.ranges[0].low, self.result.ranges[0].high = axis.low, axis.high
        orbits = [each.orbit for each in attractors if each.orbit and each.kind == "cycle"]
        found = follow_cycles(self.flow, axis, self.coordinates.scales, criticals, orbits)
        try:
            self.result.cycles = list(map(self.records.family, found.families))
        except ComputationError:
            found.gaps.append("the ranges of the cycles: they are stiff, or switch too often")
        for each in found.criticals:
            most, known = extent_of(self.system, each.orbit.series).most, self.result.bifurcations
            if not any(
                x.kind == each.kind and np.isclose(x.value, each.value, SAME_ROOT, 0) for x in known
            ):
                known.append(
                    fields.Bifurcation(
                        kind=each.kind,
                        value=each.value,
                        stock=float(most[-1]),
                        changes_count=True,
                        expression=None,
                        stock_expression=None,
                        states=self.records.named(most[:-1].tolist()),
                        period=each.orbit.period,
                    )
                )
        self._not_followed(found.gaps)
        return found

    def _not_followed(self, gaps: Sequence[str]) -> None:
        if gaps:
            self.warnings.append(f"Could not follow {listed(list(dict.fromkeys(gaps)))}.")


def _stable_cycles_here(cycles: Cycles, axis: Axis, flow: FlowMap) -> list[Array]:
    """A start near each stable cycle that a family has at the scenario's own value."""
    starts = []
    for family in cycles.families:
        here = family.curve.along.place(flow.system.values[axis.symbol])
        sides = [node.point[-1] > here for node in family.nodes]
        for at in np.flatnonzero(np.diff(sides)).tolist():
            pair = family.orbits[at : at + 2]
            if np.prod([abs(orbit.every_multiplier).max(initial=0) for orbit in pair]) < 1:
                starts.append(min(pair, key=lambda orbit: abs(orbit.point[-1] - here)).starts[:, 0])
    return starts
