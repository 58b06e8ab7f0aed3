"""Follows bifurcations as two parameters vary, and finds where they change in kind."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from harvestode import limits
from harvestode.continuous.dynamics.branches import Critical, follow_equilibria
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.faces import Face
from harvestode.continuous.dynamics.field import VectorField
from harvestode.continuous.dynamics.hopf import lyapunov_coefficient
from harvestode.continuous.dynamics.rest_curve import GONE_MARGIN, NUDGE, Ground, RestCurve
from harvestode.continuous.dynamics.rests import Rest
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import Node
from harvestode.numerics.tolerances import NEARBY, SAME_ROOT, SAME_VALUE

_LINE_SHARES = (0.003, 0.337, 0.671, 0.997)
"""Of each range: the lines along which curves are sought. An open curve crosses the outer ones."""
_STANDS_STILL = 1e-4
"""Of a tangent. At a cusp only the states move."""


class CriticalCurve(RestCurve):
    """Equilibria at which one more condition holds."""

    def __init__(
        self, face: Face, ground: Ground, kind: str, invaders: Sequence[int] = (), margin: int = -1
    ) -> None:
        super().__init__(face, ground)
        self.kind, self.key = kind, (kind, face, tuple(invaders), margin)
        self._block, self._margin = np.flatnonzero(np.isin(face.dormant, invaders)), margin

    def _condition(self, point: Array) -> float:
        place, parameters = self.split(point)
        if self.kind == "border" and self._margin < 0:
            return float(super().margins(Node(point, point))[GONE_MARGIN])
        if self.kind == "border":
            return float(self.face.margins(place, parameters)[self._margin])
        if self.kind == "saddle-node":
            return float(np.linalg.det(np.nan_to_num(self.face.linearised(place, parameters)[1])))
        inner, outer, _ = self.face.matrices(place, parameters)
        if self.kind == "transcritical":
            return float(np.linalg.det(outer[self._block][:, self._block]))
        return _nearest_pair(inner)[0]

    def equations(self, point: Array, guess: Array) -> tuple[Array, Array]:
        speeds, jacobian = super().equations(point, guess)
        with np.errstate(all="ignore"):
            here = self._condition(point)
            slopes = [
                (self._condition(point + x) - here) / NUDGE for x in NUDGE * np.eye(len(point))
            ]
        return np.append(speeds, here), np.vstack([jacobian, slopes])

    def margins(self, node: Node) -> Array:
        found = super().margins(node)
        if self.kind == "border":
            found[GONE_MARGIN if self._margin < 0 else self._margin] = 1.0
        if self.kind != "hopf":
            return found
        # Past this the pair is real, and the equilibrium only a neutral saddle.
        inner = self.face.matrices(*self.split(node.point))[0]
        return np.append(found, _nearest_pair(inner)[1] / (inner**2).sum())


def _nearest_pair(matrix: Array) -> tuple[float, float]:
    """The sum and the product of the two eigenvalues whose sum is nearest to 0."""
    values = np.linalg.eigvals(matrix).astype(complex)
    first, second = (values[x] for x in np.triu_indices(len(values), 1))
    sums = np.where((first + second).imag == 0, (first + second).real, np.inf)
    if not len(sums):
        return np.nan, np.nan
    best = abs(sums).argmin()
    return float(sums[best]), float((first * second)[best].real)


@dataclass
class Meeting:
    """A point of codimension two."""

    kind: str
    values: list[float]
    rest: Rest


@dataclass
class Plane:
    ground: Ground
    curves: list[tuple[CriticalCurve, list[Node]]] = field(default_factory=list)
    meetings: list[Meeting] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)


def follow_bifurcations(
    vector_field: VectorField, ground: Ground, coordinates: Coordinates, known: Sequence[Array]
) -> Plane:
    plane, waiting = Plane(ground), deque[tuple[CriticalCurve, Array]]()
    for found in _on_lines(vector_field, plane, coordinates, known):
        rest = found.rest
        if found.kind in ("pitchfork", "transcritical") and not found.invaders:
            plane.gaps.append(
                f"the curve of {found.kind} points at which two positive branches cross"
            )
            continue
        curve = CriticalCurve(rest.face, ground, found.kind, found.invaders, found.margin)
        shares = rest.place[len(rest.face.present) :]
        waiting.append((curve, curve.point_of(rest.states, rest.parameters, shares)))
    while waiting and len(plane.curves) < limits.BRANCHES:
        curve, guess = waiting.popleft()
        if (node := curve.node_near(guess)) is None:
            plane.gaps.append(_lost(curve, Node(guess, guess)))
        elif not any(
            c.key == curve.key and c.passes(nodes, node.point) for c, nodes in plane.curves
        ):
            for meeting, point in _follow(plane, curve, node):
                if _is_new(plane, meeting):
                    plane.meetings.append(meeting)
                if meeting.kind == "bogdanov-takens":
                    other = "hopf" if curve.kind == "saddle-node" else "saddle-node"
                    waiting.append((CriticalCurve(curve.face, ground, other), point))
    plane.gaps = list(
        dict.fromkeys(plane.gaps + [f"curves past the first {limits.BRANCHES}"] * bool(waiting))
    )
    plane.curves = [(curve, nodes) for curve, nodes in plane.curves if len(nodes) > 1]
    return plane


def _on_lines(
    vector_field: VectorField, plane: Plane, coordinates: Coordinates, known: Sequence[Array]
) -> Iterator[Critical]:
    ground = plane.ground
    for along, across in (ground.axes, ground.axes[::-1]):
        for value in _line_values(across, ground.parameters[across.position]):
            parameters = across.applied(ground.parameters, across.place(value))
            diagram = follow_equilibria(
                vector_field, parameters, along, coordinates, known, ground.usual
            )
            yield from diagram.criticals


def _line_values(axis: Axis, present: float) -> list[float]:
    spread = [axis.low + share * (axis.high - axis.low) for share in _LINE_SHARES]
    return [present, *spread] if axis.low < present < axis.high else spread


def _lost(curve: CriticalCurve, node: Node) -> str:
    values = zip(curve.ground.axes, curve.values(node), strict=True)
    where = ", ".join(f"{axis.symbol.name} = {value:.4g}" for axis, value in values)
    return f"the {curve.kind} curve past {where}"


def _is_new(plane: Plane, new: Meeting) -> bool:
    spans = np.array([axis.high - axis.low for axis in plane.ground.axes])
    return not any(
        known.kind == new.kind
        and (abs(np.subtract(known.values, new.values)) < SAME_ROOT * spans).all()
        for known in plane.meetings
    )


def _follow(plane: Plane, curve: CriticalCurve, start: Node) -> Iterator[tuple[Meeting, Array]]:
    trace = curve.through(start)
    found = list(_cusps(curve, trace.nodes)) + list(_zeros(curve, trace.nodes))
    for _, at, node in sorted(found, key=lambda x: -x[1]):
        trace.nodes.insert(at + 1, node)
    for end, node in zip(trace.ends, (trace.nodes[0], trace.nodes[-1]), strict=True):
        if (reason := curve.ending(end, node).reason) == "lost":
            plane.gaps.append(_lost(curve, node))
        elif reason == "own":
            found.append(("bogdanov-takens", 0, node))
    plane.curves.append((curve, trace.nodes))
    for kind, _, node in found:
        yield Meeting(kind, curve.values(node), curve.rest(node)), node.point


def _cusps(curve: CriticalCurve, nodes: list[Node]) -> Iterator[tuple[str, int, Node]]:
    """There a curve of folds turns back on itself in the plane."""
    for at, (first, last) in enumerate(pairwise(nodes) if curve.kind == "saddle-node" else ()):
        if (heading := first.tangent[-2:]) @ last.tangent[-2:] < 0:
            node = curve.zero(first, last, lambda x, was=heading: x.tangent[-2:] @ was)  # type: ignore[misc]
            if node and abs(node.tangent[-2:]).max() < _STANDS_STILL:
                yield "cusp", at, node


def _zeros(curve: CriticalCurve, nodes: list[Node]) -> Iterator[tuple[str, int, Node]]:
    kinds = {"saddle-node": ["bogdanov-takens"], "hopf": ["bautin", "zero-hopf"]}.get(curve.kind)
    if kinds is None or len(curve.face.present) - len(curve.face.part.shares) < 2:
        return

    def tests(node: Node) -> tuple[Array, Array]:
        rest = curve.rest(node)
        inner = curve.face.matrices(rest.place, rest.parameters)[0]
        inner = inner / np.linalg.norm(inner)
        coefficients = np.poly(inner).real if len(inner) > 1 else np.full(2, np.nan)
        if curve.kind == "saddle-node":
            return coefficients[-2:-1], np.array([SAME_VALUE])
        if not (square := _nearest_pair(inner)[1]) > NEARBY**2:
            return np.full(2, np.nan), np.zeros(2)
        coefficient, noise = lyapunov_coefficient(rest)
        return np.array([coefficient, coefficients[-1] / square]), np.array([noise, SAME_VALUE])

    for test, at, node in list(curve.zeros(nodes, tests)):
        beside = min(abs(tests(x)[0][test]) for x in nodes[at : at + 2])
        if node and abs(tests(node)[0][test]) <= beside:  # And not a pole.
            yield kinds[test], at, node
