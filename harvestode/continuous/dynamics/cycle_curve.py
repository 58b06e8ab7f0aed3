"""Cycles as a curve along one parameter: where it ends, and how long its steps may be."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.cycle_ends import CycleEnd
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.rest_curve import GONE
from harvestode.continuous.dynamics.shooting import Orbit, Shooting
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import Node
from harvestode.numerics.tolerances import TINY

FIRST_AMPLITUDES = (0.02, 2e-3, 2e-4)
"""In coordinates. The smaller are for Hopf points that lie close together."""
LONGEST, _LONGEST_IN_SIGHT = 0.3, 0.2
"""Steps: for the states, whose swings may span many orders, and for the parameter and period."""
_LONGEST_PERIOD = 40.0
"""Times the first. Past it, the pieces cannot span a passage by a saddle."""
_UNMOVED = 1e-8
"""On the axis, while the period grows e-fold. The family has then reached its end."""
_DEEPEST = math.log(1e-60)
SHORT_OF_THE_END = 0.01
"""On the axis. A family stops here and is then taken to the end, lest a step go past it."""
_SAME_FAMILY = 0.02
"""In coordinates. A cycle this near to a family is one of it."""
MARGINS = ("range", "range", "hopf", "period-doubling", "period", "period", "gone", "trough")


class CycleCurve(Shooting):
    def __init__(
        self,
        flow: FlowMap,
        coordinates: Coordinates,
        present: Array,
        laps: int,
        axis: Axis,
        anchor: int | None,
    ) -> None:
        super().__init__(flow, coordinates, present, laps, axis, anchor)
        self.along, self._mortal = axis, ~self.own.signed
        self.least_amplitude, self.first_period = FIRST_AMPLITUDES[0] / 2, math.inf

    def margins(self, node: Node) -> Array:
        orbit, places = Orbit(self, node.point), self.places(node.point)[:, self._mortal]
        is_long = self.is_free and orbit.period > 2 * self.first_period
        return np.array(
            [
                *(margin - SHORT_OF_THE_END for margin in self.along.margins(node.point[-1])),
                min(orbit.amplitude - self.least_amplitude, 1),
                min(orbit.halves_apart - self.least_amplitude / 2, 1),
                _LONGEST_PERIOD - orbit.period / self.first_period,
                abs(node.tangent[-1]) - _UNMOVED * node.tangent[-2] if is_long else 1,
                places.max(axis=0, initial=-np.inf).min(initial=0) - math.log(GONE),
                places.min(initial=0) - _DEEPEST,
            ]
        )

    def longest(self, node: Node) -> float:
        orbit, places = Orbit(self, node.point), self.places(node.point)
        amplitude = min(orbit.amplitude, orbit.halves_apart / 2)
        in_sight = abs(node.tangent[-1 - self.is_free :]).max()
        # A longer step could pass through the birth of the cycles, and come back along them.
        room = min(0.7 * amplitude, LONGEST * (1 + abs(places).max(initial=0) / 2))
        ahead = self.along.margins(node.point[-1])[int(node.tangent[-1] > 0)]
        to_the_end = max(ahead - SHORT_OF_THE_END / 2, self.shortest) / (
            abs(node.tangent[-1]) + TINY
        )
        return float(min(room, _LONGEST_IN_SIGHT / (in_sight + TINY), to_the_end))

    def signature(self, point: Array) -> Array:
        """What tells one cycle from another, whatever its phase."""
        places = self.places(point)
        return np.concatenate([places.mean(axis=0), point[-1 - self.is_free :]])


@dataclass
class Family:
    curve: CycleCurve
    nodes: list[Node]
    ends: tuple[CycleEnd, CycleEnd]

    @cached_property
    def orbits(self) -> list[Orbit]:
        return [Orbit(self.curve, node.point) for node in self.nodes]

    def holds(self, curve: CycleCurve, point: Array) -> bool:
        is_other = not curve.is_free and curve.laps != self.curve.laps
        if is_other or not np.array_equal(curve.present, self.curve.present):
            return False
        marks = np.array([curve.signature(node.point) for node in self.nodes + self.nodes[-1:]])
        chords, offsets = np.diff(marks, axis=0), curve.signature(point) - marks[:-1]
        squares = (chords**2).sum(axis=1)
        shares = ((offsets * chords).sum(axis=1) / (squares + TINY)).clip(0, 1)
        gaps = np.linalg.norm(offsets - shares[:, None] * chords, axis=1)
        return bool((gaps < _SAME_FAMILY + np.sqrt(squares) / 8).any())
