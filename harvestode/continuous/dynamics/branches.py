"""Follows every branch of equilibria over one parameter, and switches where branches meet."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from harvestode import limits
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.faces import Face, stability_of
from harvestode.continuous.dynamics.field import SLIDING, VectorField
from harvestode.continuous.dynamics.rest_curve import GONE, Ending, Ground, RestCurve
from harvestode.continuous.dynamics.rests import Rest, faces_of, is_alike, searched, shares_count
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import Node
from harvestode.numerics.tolerances import SAME_ROOT, SAME_VALUE

_SEED_SHARES = np.array([0.001, 0.131, 0.257, 0.383, 0.509, 0.631, 0.757, 0.883, 0.999])
"""Of the axis. These, and the factors on the present value, avoid round numbers."""
_SEED_FACTORS = np.array([0.11, 0.33, 0.67, 1.0007, 1.49, 3.1, 9.7])
_INVADING = 10 * GONE
"""Of the usual size: where a branch is taken up that leaves a face."""
_ASIDE = 1e-2
"""In coordinates: where one is taken up that crosses another."""
_BESIDE = 1e-4
"""In coordinates. Far enough from a bifurcation to be on one side of it."""


@dataclass(eq=False)
class Critical:
    """A bifurcation of equilibria."""

    kind: str
    value: float
    rest: Rest
    invaders: tuple[int, ...] = ()
    """At a transcritical point on a face: the states that can now invade, or no longer."""
    margin: int = -1
    """At a border: the face's margin that is 0."""
    faded: frozenset[int] = frozenset()
    """Or else the states that reach 0 there, though no eigenvalue of their face does."""
    changes_count: bool = True


@dataclass
class Branch:
    curve: RestCurve
    nodes: list[Node]
    cuts: list[Node] = field(default_factory=list)
    """The nodes at which its stability may change."""

    def pieces(self) -> Iterator[tuple[str, list[Node]]]:
        """Its stretches of one stability."""
        inner = [i for i, node in enumerate(self.nodes) if any(node is cut for cut in self.cuts)]
        for first, last in pairwise(sorted({0, *inner, len(self.nodes) - 1})):
            nodes, middle = self.nodes[first : last + 1], (first + last) // 2
            inside = self.curve.between(self.nodes[middle], self.nodes[middle + 1], 0.5) or nodes[0]
            spectrum = self.curve.face.spectrum(*self.curve.split(inside.point))
            yield stability_of(spectrum.signs()), nodes


@dataclass
class Diagram:
    ground: Ground
    branches: list[Branch] = field(default_factory=list)
    criticals: list[Critical] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """What could not be followed."""


def follow_equilibria(
    vector_field: VectorField,
    parameters: Array,
    axis: Axis,
    coordinates: Coordinates,
    known: Sequence[Array] = (),
    usual: Array | None = None,
) -> Diagram:
    """`known` are the states of equilibria at some value, from which the search also starts."""
    low, high = axis.ends
    nearby = [axis.place(x) for x in parameters[axis.position] * _SEED_FACTORS]
    places = [*(x for x in nearby if low < x < high), *(low + (high - low) * _SEED_SHARES)]
    columns = np.column_stack([axis.applied(parameters, place) for place in places])
    faces, has_all = faces_of(vector_field, parameters, coordinates, [axis.symbol])
    seeds = [rest for face in faces for rest in searched(face, columns, list(known))]
    if not has_all:
        # Too many to follow, and those that are never stable matter least.
        seeds = [
            seed
            for seed in seeds
            if (seed.face.spectrum(seed.place, seed.parameters).signs() < 0).all()
        ]
    if usual is None:
        usual = _usual_sizes(coordinates, known, [seed.states for seed in seeds])
    follower = _Follower(Diagram(Ground(parameters, [axis], usual)))
    if not has_all:
        follower.note("the branches that meet no stable one, since there are so many")
    for seed in seeds:
        follower.take_up(
            seed.face, seed.states, seed.parameters, seed.place[len(seed.face.present) :]
        )
    return follower.finished()


def _usual_sizes(coordinates: Coordinates, known: Sequence[Array], seen: Sequence[Array]) -> Array:
    sizes = coordinates.scales.copy()
    for state in np.flatnonzero(~coordinates.signed):
        now, elsewhere = ([x[state] for x in group if x[state] > 0] for group in (known, seen))
        if now or elsewhere:
            sizes[state] = min(now) if now else np.median(elsewhere)
    return sizes


class _Follower:
    def __init__(self, diagram: Diagram) -> None:
        self.diagram, self.ground, (self.axis,) = diagram, diagram.ground, diagram.ground.axes
        self._waiting: deque[tuple[RestCurve, Node]] = deque()
        self._borders: list[Critical] = []
        self._fadings: list[Critical] = []

    def note(self, gap: str) -> None:
        if gap not in self.diagram.gaps:
            self.diagram.gaps.append(gap)

    def take_up(self, face: Face, states: Array, parameters: Array, shares: Array | None) -> None:
        curve = RestCurve(face, self.ground)
        self._queue(curve, curve.node_near(curve.point_of(states, parameters, shares)))

    def _queue(self, curve: RestCurve, node: Node | None) -> bool:
        """The face's held states are found anew. Says whether the node lies on it."""
        if node is None or not shares_count(curve.face):
            return False
        if not (face := curve.face.at_rest(*curve.split(node.point))):
            return False
        curve = RestCurve(face, self.ground)
        if is_inside := bool((curve.margins(node) >= -SAME_VALUE).all()):
            self._waiting.append((curve, node))
        return is_inside

    def finished(self) -> Diagram:
        branches = self.diagram.branches
        while self._waiting:
            curve, node = self._waiting.popleft()
            if any(
                b.curve.face == curve.face and curve.passes(b.nodes, node.point) for b in branches
            ):
                continue
            if len(branches) == limits.BRANCHES:
                self.note(f"branches past the first {limits.BRANCHES}")
                break
            trace = curve.through(node)
            branches.append(branch := Branch(curve, trace.nodes))
            for end, last in zip(trace.ends, (trace.nodes[0], trace.nodes[-1]), strict=True):
                self._go_on_from(curve, last, curve.ending(end, last))
            self._examine(branch)
        self._add_borders()
        places = [self.axis.place(each.value) for each in self.diagram.criticals]
        for each in self._fadings:
            if all(abs(self.axis.place(each.value) - place) > _ASIDE for place in places):
                self._add(each)
        self.diagram.branches = [branch for branch in branches if len(branch.nodes) > 1]
        self.diagram.criticals.sort(key=lambda critical: critical.value)
        return self.diagram

    def _add(self, new: Critical) -> None:
        if not any(x.kind == new.kind and self._coincide(x, new) for x in self.diagram.criticals):
            self.diagram.criticals.append(new)

    def _coincide(self, first: Critical, second: Critical) -> bool:
        gap = abs(self.axis.place(first.value) - self.axis.place(second.value))
        return gap < SAME_ROOT and first.rest.is_at(second.rest.states)

    def _go_on_from(self, curve: RestCurve, node: Node, ending: Ending) -> None:
        rest, (value,) = curve.rest(node), curve.values(node)
        face = rest.face
        if ending.reason == "lost":
            self.note(f"a branch of equilibria past {self.axis.symbol.name} = {value:.6g}")
        elif ending.reason == "gone":
            lower = Face(face.part, face.absent | curve.fading(node), face.coordinates)
            self.take_up(lower, rest.states, rest.parameters, rest.place[len(face.present) :])
            # A state that only dwindles as the parameter goes on has not reached 0.
            if abs(node.tangent[-1]) < _BESIDE < min(self.axis.margins(node.point[-1])):
                self._fadings.append(Critical("border", value, rest, faded=curve.fading(node)))
        elif ending.reason in ("share", "held", "border"):
            if min(self.axis.margins(node.point[-1])) > SAME_ROOT:
                self._borders.append(Critical("border", value, rest, margin=ending.margin))
            for neighbour, shares in _neighbours(rest, ending):
                self.take_up(neighbour, rest.states, rest.parameters, shares)

    def _examine(self, branch: Branch) -> None:
        curve, inner = branch.curve, len(branch.curve.face.present)

        def real_parts(node: Node) -> tuple[Array, Array]:
            """From the greatest down, so each is continuous, and a neutral saddle is nothing."""
            found = curve.face.spectrum(*curve.split(node.point))
            values = np.full(inner + len(found.outer), np.nan)
            values[: len(found.inner)] = np.sort(found.inner.real)[::-1]
            values[inner:] = np.sort(found.outer.real)[::-1]
            return values, np.where(np.arange(len(values)) < inner, *found[-2:])

        found = list(curve.zeros(branch.nodes, real_parts))
        for test, at, node in sorted(found, key=lambda x: (x[1], x[0])):
            beside = min(abs(real_parts(x)[0][test]) for x in branch.nodes[at : at + 2])
            if node is None:
                value = curve.values(branch.nodes[at])[0]
                self.note(f"a change of stability near {self.axis.symbol.name} = {value:.3g}")
            elif abs(real_parts(node)[0][test]) <= beside:  # And not a pole.
                if test < inner:
                    self._within_face(branch, at, node, test)
                else:
                    self._invasion(curve, node)
        for _, at, node in sorted(
            (x for x in found if x[2]),
            key=lambda x: (-x[1], -x[2].point @ branch.nodes[x[1]].tangent),  # type: ignore[union-attr]
        ):
            assert node
            if abs(node.point - branch.nodes[at + 1].point).max() > SAME_VALUE:
                branch.nodes.insert(at + 1, node)
            branch.cuts.append(branch.nodes[at + 1])

    def _within_face(self, branch: Branch, at: int, node: Node, rank: int) -> None:
        curve = branch.curve
        rest, (value,) = curve.rest(node), curve.values(node)
        if abs(np.sort_complex(rest.spectra[0].inner)[::-1][rank].imag) > 0:
            self._add(Critical("hopf", value, rest))
            return
        sides = [
            next((x.point[-1] for x in nodes if abs(x.point - node.point).max() > _BESIDE), np.nan)
            for nodes in (branch.nodes[at::-1], branch.nodes[at + 1 :])
        ]
        if np.prod(np.array(sides) - node.point[-1]) > 0:
            self._add(Critical("saddle-node", value, rest))
            return
        jacobian = curve.equations(node.point, node.point)[1]
        sizes = abs(curve.equations(branch.nodes[at].point, node.point)[1]).max(
            axis=1, keepdims=True
        )
        plane = np.linalg.svd(
            jacobian / np.maximum(sizes, abs(jacobian).max(axis=1, keepdims=True))
        )[2][-2:]
        along = plane @ (branch.nodes[at + 1].point - branch.nodes[at].point)
        aside = np.array([-along[1], along[0]]) @ plane / np.linalg.norm(along)
        crossing = [curve.corrected(node.point + side * _ASIDE * aside, aside) for side in (-1, 1)]
        moves = [x.point[-1] - node.point[-1] for x in crossing if x and self._queue(curve, x)]
        is_fork = len(moves) == 2 and moves[0] * moves[1] > SAME_VALUE**2
        self._add(Critical("pitchfork" if is_fork else "transcritical", value, rest))

    def _invasion(self, curve: RestCurve, node: Node) -> None:
        rest, (value,), face = curve.rest(node), curve.values(node), curve.face
        rates, vectors = np.linalg.eig(face.matrices(rest.place, rest.parameters)[1])
        if not rest.has_limit(rates[abs(rates).argmin()]):
            return  # There is no Jacobian here, as at the origin of a ratio-dependent model.
        mix = vectors[:, abs(rates).argmin()] / self.ground.usual[face.dormant]
        mix = mix / mix[abs(mix).argmax()]
        if abs(mix.imag).max() > SAME_VALUE or mix.real.min() < -SAME_VALUE:
            return  # The branch that crosses here has a negative state.
        invaders, states = face.dormant[mix.real > SAME_VALUE], rest.states.copy()
        self._add(Critical("transcritical", value, rest, tuple(invaders.tolist())))
        upper = RestCurve(Face(face.part, face.absent - {*invaders}, face.coordinates), self.ground)
        states[invaders] = (
            _INVADING * (mix.real * self.ground.usual[face.dormant])[mix.real > SAME_VALUE]
        )
        leader = np.append(upper.face.rows == face.dormant[mix.real.argmax()], False)
        guess = upper.point_of(states, rest.parameters, rest.place[len(face.present) :])
        self._queue(upper, upper.corrected(guess, leader.astype(float)))

    def _add_borders(self) -> None:
        for border in self._borders:
            twins = [x.rest for x in self._borders if x is not border and self._coincide(x, border)]
            place = self.axis.place(border.value)
            below, above = (self._count_at(place + side * SAME_ROOT) for side in (-1, 1))
            border.changes_count = below != above
            if border.changes_count or not any(is_alike(border.rest, twin) for twin in twins):
                self._add(border)

    def _count_at(self, place: float) -> int:
        sides = ([node.point[-1] > place for node in b.nodes] for b in self.diagram.branches)
        return sum(int(np.count_nonzero(np.diff(each))) for each in sides)


def _neighbours(rest: Rest, ending: Ending) -> Iterator[tuple[Face, Array]]:
    """The faces across the margin at which a branch ended, with the shares there."""
    face, part = rest.face, rest.face.part
    sliding = [index for index, mode in part.modes if mode == SLIDING]
    shares = dict(zip(sliding, rest.place[len(face.present) :], strict=True))
    if ending.reason == "held":
        return
    if ending.reason == "share":
        switch = sliding[ending.margin % len(sliding)]
        options = [-1 if ending.margin < len(sliding) else 1]
    else:
        switch = part.bordering[ending.margin - 2 * len(sliding) - len(face.held)]
        side = dict(part.modes)[switch]
        options, shares[switch] = (
            [-side, *[SLIDING] * part.field.can_slide(switch)],
            float(side > 0),
        )
    natural = part.field.modes_at(rest.states, rest.parameters)
    for option in options:
        modes = {**dict(enumerate(natural)), **dict(part.modes), switch: option}
        other = part.field.part_with(list(modes.values()))
        own = [shares[index] for index, mode in other.modes if mode == SLIDING]
        yield Face(other, face.absent, face.coordinates), np.array(own)
