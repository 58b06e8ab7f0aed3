"""Follows cycles over one parameter: from each Hopf point, and from those that were reached."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from harvestode.continuous.dynamics.branches import Critical
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.cycle_curve import (
    FIRST_AMPLITUDES,
    LONGEST,
    MARGINS,
    SHORT_OF_THE_END,
    CycleCurve,
    Family,
)
from harvestode.continuous.dynamics.cycle_ends import CycleEnd, at_hopf, long_period
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.hopf import criticality, oscillation
from harvestode.continuous.dynamics.rest_curve import GONE
from harvestode.continuous.dynamics.shooting import MULTIPLIER_NOISE, Orbit
from harvestode.continuous.solve.budget import OutOfSteps
from harvestode.continuous.solve.compiled import compile_system
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import End, Node, Stop
from harvestode.numerics.tolerances import SAME_ROOT

_MOST_FAMILIES = 12
_STANDS_STILL = 0.01
"""Of a tangent. At a fold only the cycle moves, and not the parameter."""


@dataclass
class CycleCritical:
    kind: str
    value: float
    orbit: Orbit


@dataclass
class Cycles:
    families: list[Family] = field(default_factory=list)
    criticals: list[CycleCritical] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)


def follow_cycles(
    flow: FlowMap,
    axis: Axis,
    scales: Array,
    criticals: Sequence[Critical],
    reached: Sequence[Orbit],
) -> Cycles:
    if any(orbit.flow.is_stiff for orbit in reached):
        return Cycles(gaps=["the cycles, since the equations are stiff"])
    follower = _Follower(flow.afresh(), axis, Coordinates.of(flow.system, scales), criticals)
    try:
        for hopf in (each for each in criticals if each.kind == "hopf"):
            follower.from_hopf(hopf)
        for orbit in reached:
            place = axis.place(flow.system.values[axis.symbol])
            curve = follower.curve(
                orbit.shooting.present, orbit.shooting.laps, orbit.shooting.anchor
            )
            follower.take_up(
                curve, curve.point_of(_resampled(orbit, curve.pieces), orbit.period, place)
            )
    except HarvestodeError as error:
        reason = "they are stiff, or switch too often" if isinstance(error, OutOfSteps) else error
        follower.found.gaps.append(f"some cycles: {reason}".rstrip("."))
    return follower.found


class _Follower:
    def __init__(
        self, flow: FlowMap, axis: Axis, coordinates: Coordinates, criticals: Sequence[Critical]
    ) -> None:
        self.flow, self.axis, self.coordinates, self.criticals = flow, axis, coordinates, criticals
        self.found, self._waiting = Cycles(), deque[tuple[CycleCurve, Node]]()

    def curve(self, present: Array, laps: int = 1, anchor: int | None = None) -> CycleCurve:
        return CycleCurve(self.flow, self.coordinates, present, laps, self.axis, anchor)

    def _lost(self, what: str, value: float) -> None:
        self.found.gaps.append(f"{what} {self.axis.symbol.name} = {value:.6g}")

    def from_hopf(self, hopf: Critical) -> None:
        if criticality(hopf.rest) == "degenerate":
            self._lost("the cycles at the degenerate Hopf point at", hopf.value)
            return
        if any(end.critical is hopf for family in self.found.families for end in family.ends):
            return
        rest, curve = hopf.rest, self.curve(hopf.rest.face.present)
        if not rest.face.part.shares and curve.pieces > 2:
            frequency, shape = oscillation(rest.face.linearised(rest.place, rest.parameters)[1])
            turns = np.exp(2j * np.pi * np.arange(curve.pieces) / curve.pieces)
            swing, place = np.outer(shape, turns).real * math.sqrt(2), self.axis.place(hopf.value)
            starts = np.zeros((len(rest.states), curve.pieces))

            def point(amplitude: float) -> Array:
                starts[curve.present] = rest.face.own.states(
                    rest.place[:, None] + amplitude * swing
                )
                return curve.point_of(starts, 2 * np.pi / frequency, place)

            for amplitude in FIRST_AMPLITUDES:
                outwards = point(amplitude) - point(0)
                if node := curve.corrected(point(amplitude), outwards / np.linalg.norm(outwards)):
                    if (
                        min(self.axis.margins(node.point[-1])) < 0
                        and amplitude > FIRST_AMPLITUDES[-1]
                    ):
                        continue
                    curve.least_amplitude, curve.first_period = amplitude / 2, 2 * np.pi / frequency
                    trace = curve.onward(node)
                    ends = (
                        CycleEnd("hopf", hopf.value, critical=hopf),
                        self._end(curve, trace.ends[1], trace.nodes),
                    )
                    self._keep(Family(curve, trace.nodes, ends))
                    self._drain()
                    return
        self._lost("the cycles born at the Hopf point at", hopf.value)

    def take_up(self, curve: CycleCurve, guess: Array) -> None:
        if min(self.axis.margins(guess[-1])) >= 0:
            self._queue(curve, curve.corrected(guess, np.eye(len(guess))[-1]))
            self._drain()

    def _queue(self, curve: CycleCurve, node: Node | None) -> None:
        if node and Orbit(curve, node.point).amplitude > SAME_ROOT:
            self._waiting.append((curve, node))

    def _drain(self) -> None:
        while self._waiting:
            curve, node = self._waiting.popleft()
            if any(family.holds(curve, node.point) for family in self.found.families):
                continue
            if len(self.found.families) >= _MOST_FAMILIES:
                self.found.gaps.append(f"families of cycles past the first {_MOST_FAMILIES}")
                self._waiting.clear()
                return
            curve.first_period = Orbit(curve, node.point).period
            trace = curve.through(node)
            backwards = [each.reversed() for each in reversed(trace.nodes)]
            first = self._end(curve, trace.ends[0], backwards)
            nodes = [each.reversed() for each in reversed(backwards)]
            self._keep(Family(curve, nodes, (first, self._end(curve, trace.ends[1], nodes))))

    def _end(self, curve: CycleCurve, end: End | None, nodes: list[Node]) -> CycleEnd:
        """That at the last node."""
        orbits = [Orbit(curve, node.point) for node in nodes]
        value = self.axis.shown(nodes[-1].point[-1])
        reason = MARGINS[end] if isinstance(end, int) else "closed" if end is Stop.CLOSED else ""
        if not reason and min(self.axis.margins(nodes[-1].point[-1])) < 5 * SHORT_OF_THE_END:
            reason = "range"  # As where a pulse shrinks to nothing.
        if reason == "range":
            return CycleEnd(reason, self._to_the_end(curve, nodes))
        if reason == "closed":
            return CycleEnd(reason, value)
        if reason == "period-doubling" and orbits[-1].amplitude > FIRST_AMPLITUDES[0]:
            self._with_half_the_period(orbits[-1])
            error = abs(value - self.axis.value(nodes[max(len(nodes) - 4, 0)].point[-1]))
            return CycleEnd(reason, value, error)
        if reason in ("hopf", "period-doubling") and (
            found := at_hopf(orbits[-1], self.axis, self.criticals)
        ):
            return found
        if reason == "gone":
            self._without_the_gone(orbits[-1])
            return CycleEnd("transcritical", value, abs(value) * 10 * GONE)
        if curve.is_free and (found := long_period(orbits, self.axis, self.criticals)):
            return found
        if reason == "trough":
            return CycleEnd("trough", value)
        self._lost("a family of cycles past", value)
        return CycleEnd("unknown", value)

    def _to_the_end(self, curve: CycleCurve, nodes: list[Node]) -> float:
        """Adds the cycle at the end of the range, if there is one, and gives the last value."""
        last = nodes[-1]
        guess = np.append(
            last.point[:-1], min(self.axis.ends, key=lambda x: abs(x - last.point[-1]))
        )
        node = curve.corrected(guess, np.eye(len(guess))[-1])
        if node and SAME_ROOT < abs(node.point - last.point).max() < LONGEST:
            nodes.append(node if node.tangent @ last.tangent > 0 else node.reversed())
        return self.axis.shown(guess[-1])

    def _with_half_the_period(self, orbit: Orbit) -> None:
        shooting = orbit.shooting
        half = self.curve(shooting.present, max(shooting.laps // 2, 1))
        starts = _resampled(orbit, 2 * half.pieces)[:, : half.pieces]
        guess = half.point_of(starts, orbit.period / 2, orbit.point[-1])
        self._queue(half, half.corrected(guess, np.eye(len(guess))[-1]))

    def _without_the_gone(self, orbit: Orbit) -> None:
        shooting = orbit.shooting
        highest = shooting.places(orbit.point).max(axis=0)
        stays = shooting.own.signed | (highest > math.log(GONE) / 2)
        lower = self.curve(
            shooting.present[stays],
            shooting.laps,
            shooting.anchor if shooting.anchor in shooting.present[stays] else None,
        )
        if len(lower.present) or not lower.is_free:
            guess = lower.point_of(_resampled(orbit, lower.pieces), orbit.period, orbit.point[-1])
            self._queue(lower, lower.corrected(guess, np.eye(len(guess))[-1]))

    def _keep(self, family: Family) -> None:
        curve, nodes = family.curve, family.nodes

        def excesses(node: Node) -> tuple[Array, float]:
            orbit = Orbit(curve, node.point)
            invading = abs(np.linalg.eigvals(orbit.invasion(orbit.absent))).max(initial=0)
            return np.tanh(np.append(abs(orbit.multipliers), invading) - 1), MULTIPLIER_NOISE

        found = list(curve.zeros(nodes, excesses))
        for test, at, node in sorted(found, key=lambda x: -x[1]):
            kind = None
            if node and abs(excesses(node)[0][test]) <= MULTIPLIER_NOISE:
                turns_back = nodes[at].tangent[-1] * nodes[at + 1].tangent[-1] < 0
                stands_still = abs(node.tangent[-1]) < _STANDS_STILL
                kind = self._kind(Orbit(curve, node.point), test, turns_back or stands_still)
            if node and kind:
                value = self.axis.shown(node.point[-1])
                self.found.criticals.append(CycleCritical(kind, value, Orbit(curve, node.point)))
                if abs(node.point - nodes[at + 1].point).max() > SAME_ROOT:
                    nodes.insert(at + 1, node)
            else:
                value = self.axis.value(nodes[at].point[-1])
                self._lost("a change in a cycle's stability near", value)
        self.found.families.append(family)

    def _kind(self, orbit: Orbit, test: int, turns_back: bool) -> str | None:
        if test == len(orbit.multipliers):
            self._with_the_invaders(orbit)
            return "cycle-transcritical"
        if (multiplier := orbit.multipliers[test]).imag:
            return "torus"
        if multiplier.real < 0:
            return "period-doubling"
        if turns_back:
            return "cycle-fold"
        # A cycle that grazes a threshold can pass 1 so abruptly that no turn is seen.
        return None if compile_system(self.flow.system).by_state else "cycle-transcritical"

    def _with_the_invaders(self, orbit: Orbit) -> None:
        gains, vectors = np.linalg.eig(orbit.invasion(orbit.absent))
        mix = abs(vectors[:, abs(gains).argmax()])
        invaders, mix = orbit.absent[mix > SAME_ROOT], mix[mix > SAME_ROOT]
        upper = self.curve(
            np.union1d(orbit.shooting.present, invaders), orbit.shooting.laps, orbit.shooting.anchor
        )
        starts = _resampled(orbit, upper.pieces)
        starts[invaders, 0] = 100 * GONE * mix * self.coordinates.scales[invaders]
        for piece in range(1, upper.pieces):
            starts[invaders, piece] = orbit.flow.after(
                starts[:, piece - 1], orbit.period / upper.pieces
            )[invaders]
        guess = upper.point_of(starts, orbit.period, orbit.point[-1])
        leader = np.eye(len(guess))[list(upper.present).index(invaders[mix.argmax()])]
        self._queue(upper, upper.corrected(guess, leader))


def _resampled(orbit: Orbit, pieces: int) -> Array:
    if pieces == orbit.shooting.pieces:
        return orbit.starts.copy()
    times, states = orbit.series
    return np.array(
        [np.interp(np.arange(pieces) * orbit.period / pieces, times, row) for row in states]
    )
