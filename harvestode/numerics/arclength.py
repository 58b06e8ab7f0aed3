"""Follows a curve of solutions by pseudo-arclength continuation.

The method is Keller's, as Allgower and Georg give it in Introduction to Numerical Continuation
Methods. Lengths are measured in the caller's coordinates, which should be free of units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, partial
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from harvestode.formulas.numeric import Array
from harvestode.numerics.roots import root_between

_NEWTON_STEPS, _WILD_MOVE = 10, 3.0
_NOISY = 300
"""Times the tolerance. A move this short that no longer shrinks is the equations' own noise."""
_SHARPEST_TURN, _GENTLE_TURN = 0.25, 0.1
"""Radians in a step: past the first it is taken again, and below the second the next is longer."""
_FIRST_STEP, _GROWTH = 0.25, 1.7
_CORNER = 100
"""Times the shortest step. A turn that is still sharp at this length is a corner, and is taken."""
_PLACED_TO, _DIP_PLACED_TO = 1e-11, 1e-4
"""Of a step."""
_SURE_GUESS = 1e-3
"""Of a step. Between nodes this near, the cubic is as good as Newton's method, which fails where
two curves cross."""
_SAME_POINT = 1e-5


class Node(NamedTuple):
    point: Array
    tangent: Array

    def reversed(self) -> "Node":
        return Node(self.point, -self.tangent)


class Stop(Enum):
    CLOSED = auto()
    STALLED = auto()
    OUT_OF_STEPS = auto()


End = int | Stop
"""The margin that reached 0, or another reason."""
Tests = Callable[[Node], tuple[Array, Array | float]]
"""Values whose zeros are sought, and the size below which their signs mean nothing."""


@dataclass
class Trace:
    nodes: list[Node]
    ends: tuple[End | None, End]
    """At the first node, unless the trace only set out from there, and at the last."""


class _Lost(Exception):
    """Newton's method failed between two nodes."""


class Curve(ABC):
    """The solutions of m equations in m + 1 unknowns."""

    tolerance: ClassVar[float] = 1e-8
    """Of Newton's last move. The error that it leaves is far smaller."""
    shortest: ClassVar[float] = 1e-8
    most_steps: ClassVar[int] = 1500

    @abstractmethod
    def equations(self, point: Array, guess: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian, with NaN where they have no value."""

    @abstractmethod
    def margins(self, node: Node) -> Array:
        """The curve ends where one of them falls below 0."""

    @abstractmethod
    def longest(self, node: Node) -> float:
        """The longest step from a node."""

    def corrected(self, guess: Array, direction: Array) -> Node | None:
        """The solution on the plane through `guess` that is normal to `direction`."""
        point, before = guess, np.inf
        for count in range(_NEWTON_STEPS):
            residuals, jacobian = self.equations(point, guess)
            sizes = abs(jacobian).max(axis=1)
            if not (np.isfinite(sizes).all() and sizes.all() and np.isfinite(residuals).all()):
                return None
            sides = np.zeros((len(point), 2))
            sides[:-1, 0], sides[-1, 1] = -residuals / sizes, 1
            try:
                bordered = np.vstack([jacobian / sizes[:, None], direction])
                move, tangent = np.linalg.solve(bordered, sides).T
            except np.linalg.LinAlgError:
                return None
            point, length = point + move, abs(move).max()
            if length < self.tolerance or before / 2 < length < _NOISY * self.tolerance:
                return Node(point, tangent / np.linalg.norm(tangent))
            if not length < (before if count > 1 else _WILD_MOVE):
                return None
            before = length
        return None

    def node_near(self, guess: Array) -> Node | None:
        """The nearest solution, with a tangent in either sense."""
        jacobian = self.equations(guess, guess)[1]
        sizes = abs(jacobian).max(axis=1, keepdims=True)
        if not (np.isfinite(sizes).all() and sizes.all()):
            return None
        tangent = np.linalg.svd(jacobian / sizes)[2][-1] if len(jacobian) else np.ones(1)
        return self.corrected(guess, tangent)

    def through(self, node: Node) -> Trace:
        """The whole curve, in both directions."""
        ahead = self.onward(node)
        if ahead.ends[1] is Stop.CLOSED:
            return Trace(ahead.nodes, (Stop.CLOSED, Stop.CLOSED))
        behind = self.onward(node.reversed())
        nodes = [each.reversed() for each in behind.nodes[:0:-1]] + ahead.nodes
        return Trace(nodes, (behind.ends[1], ahead.ends[1]))

    def onward(self, node: Node) -> Trace:
        nodes, margins = [node], self.margins(node)
        step = _FIRST_STEP * self.longest(node)
        for _ in range(self.most_steps):
            if (step := min(step, self.longest(node))) < self.shortest:
                return Trace(nodes, (None, Stop.STALLED))
            guess = node.point + step * node.tangent
            new, turn = self.corrected(guess, node.tangent), np.inf
            if new is not None:
                bends = new.tangent - node.tangent, (new.point - guess) / step
                turn = float(max(map(np.linalg.norm, bends)))
            if new is None or turn > (_SHARPEST_TURN if step > _CORNER * self.shortest else 2):
                step /= 2
                continue
            after = self.margins(new)
            if (crossed := np.flatnonzero((after < 0) & (after < margins))).size:
                return self._ended(nodes, new, margins, crossed.tolist())
            if len(nodes) > 3 and self.passes([node, new], nodes[0].point):
                return Trace([*nodes, nodes[0]], (None, Stop.CLOSED))
            nodes.append(node := new)
            margins, step = after, step * (_GROWTH if turn < _GENTLE_TURN else 1)
        return Trace(nodes, (None, Stop.OUT_OF_STEPS))

    def _ended(self, nodes: list[Node], beyond: Node, margins: Array, crossed: list[int]) -> Trace:
        last, ends = nodes[-1], []
        for index in crossed:
            if margins[index] <= 0:
                return Trace(nodes, (None, index))
            if end := self.zero(last, beyond, partial(_entry, self.margins, index)):
                ends.append((float((end.point - last.point) @ last.tangent), index, end))
        if not ends:
            return Trace(nodes, (None, Stop.STALLED))
        _, index, end = min(ends, key=lambda each: each[:2])
        return Trace([*nodes, end], (None, index))

    def between(self, first: Node, last: Node, share: float) -> Node | None:
        return self.corrected(_cubic(first, last, share), _chord(first, last))

    def zero(self, first: Node, last: Node, test: Callable[[Node], float]) -> Node | None:
        """Where a test changes sign between two nodes. None if the curve is lost there."""
        known, chord = {0.0: first, 1.0: last}, _chord(first, last)

        def node_at(share: float) -> Node:
            if share not in known:
                low, high = max(x for x in known if x < share), min(x for x in known if x > share)
                guess = _cubic(known[low], known[high], (share - low) / (high - low))
                if found := self.corrected(guess, chord):
                    known[share] = found
                elif min(high - share, share - low) < _SURE_GUESS:
                    known[share] = Node(guess, known[low].tangent)
                else:
                    raise _Lost
            return known[share]

        try:
            return node_at(root_between(lambda x: test(node_at(x)), 0, 1, absolute=_PLACED_TO))
        except (_Lost, ValueError, RuntimeError):
            return None

    def zeros(self, nodes: list[Node], tests: Tests) -> Iterator[tuple[int, int, Node | None]]:
        """Each change of sign: the test, the position of the node before it, and its own node.

        Where a test dips through 0 and back within a step, `nodes` first gains a node in the dip.
        """
        read = _remembered(tests)
        self._add_dips(nodes, read)
        signs = np.array([np.sign(v) * (abs(v) > noise) for v, noise in map(read, nodes)])
        for test, column in enumerate(np.nan_to_num(signs).T):
            for early, late in pairwise(np.flatnonzero(column).tolist()):
                if column[early] == column[late]:
                    continue
                at = next(
                    (
                        i
                        for i in range(early, late)
                        if read(nodes[i + 1])[0][test] * column[late] >= 0
                    ),
                    early,
                )
                value = partial(_entry, lambda node: tests(node)[0], test)
                yield test, at, self.zero(nodes[at], nodes[at + 1], value)

    def _add_dips(self, nodes: list[Node], read: Tests) -> None:
        for at in range(len(nodes) - 2, 0, -1):
            (before, _), (here, noise), (after, _) = map(read, nodes[at - 1 : at + 2])
            side = np.sign(here)
            low, high = np.sort([side * before, side * after], axis=0)
            is_dip = (abs(here) > noise) & (low > abs(here)) & (high > 2 * abs(here))
            for test in np.flatnonzero(is_dip)[:1].tolist():
                self._add_bottom(nodes, at, lambda x, k=test, s=side: s[k] * read(x)[0][k])  # type: ignore[misc]

    def _add_bottom(self, nodes: list[Node], at: int, height: Callable[[Node], float]) -> None:
        @cache
        def node_at(place: float) -> Node:
            first = at - (place < 0)
            return self.between(nodes[first], nodes[first + 1], place % 1) or nodes[at]

        place = scipy.optimize.minimize_scalar(
            lambda x: height(node_at(x)), bounds=(-1, 1), options={"xatol": _DIP_PLACED_TO}
        ).x
        if height(bottom := node_at(place)) < 0:
            nodes.insert(at + (place >= 0), bottom)

    def passes(self, nodes: Sequence[Node], point: Array) -> bool:
        """Whether a solution lies on the part of the curve that these nodes cover."""
        points = np.array([node.point for node in nodes])
        if abs(points - point).max(axis=1).min() < _SAME_POINT:
            return True
        chords, offsets = np.diff(points, axis=0), point - points[:-1]
        lengths = np.linalg.norm(chords, axis=1)
        with np.errstate(all="ignore"):
            shares = (offsets * chords).sum(axis=1) / lengths**2
        gaps = np.linalg.norm(offsets - shares.clip(0, 1)[:, None] * chords, axis=1)
        is_near = (abs(shares - 0.5) < 0.5 + _SHARPEST_TURN**2) & (gaps < _SHARPEST_TURN * lengths)
        for at in np.flatnonzero(is_near).tolist():
            if (at, shares[at] < 0) == (0, True) or (at == len(chords) - 1 and shares[at] > 1):
                continue
            found = self.corrected(points[at] + shares[at] * chords[at], chords[at] / lengths[at])
            if found and abs(found.point - point).max() < _SAME_POINT:
                return True
        return False


def _entry(values: Callable[[Node], Array], index: int, node: Node) -> float:
    return float(values(node)[index])


def _remembered(tests: Tests) -> Tests:
    seen: dict[bytes, tuple[Array, Array | float]] = {}

    def read(node: Node) -> tuple[Array, Array | float]:
        if (key := node.point.tobytes()) not in seen:
            seen[key] = tests(node)
        return seen[key]

    return read


def _chord(first: Node, last: Node) -> Array:
    chord = last.point - first.point
    return np.asarray(chord / length) if (length := np.linalg.norm(chord)) else first.tangent


def _cubic(first: Node, last: Node, share: float) -> Array:
    """Hermite's, through two nodes along their tangents."""
    chord, rest = last.point - first.point, 1 - share
    early, late = (np.linalg.norm(chord) * node.tangent - chord for node in (first, last))
    return np.asarray(first.point + share * chord + share * rest * (rest * early - share * late))
