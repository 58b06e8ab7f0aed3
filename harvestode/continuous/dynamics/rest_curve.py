"""The equilibria of one face as a curve, along which one parameter varies, or two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harvestode.continuous.dynamics.coordinates import Axis
from harvestode.continuous.dynamics.faces import Face
from harvestode.continuous.dynamics.rests import Rest
from harvestode.formulas.numeric import Array
from harvestode.numerics.arclength import Curve, End, Node, Stop

NUDGE = 1e-6
"""In coordinates. A forward difference then has six digits, which is all that a tangent needs."""
GONE = 1e-7
"""Of a state's usual size. A curve that brings it this low has met the face without it."""
GONE_MARGIN = -2
"""The position of that among a curve's margins."""
_NEARLY_GONE, _BOUNDLESS = 1e3 * GONE, 1e12
_LONGEST, _LONGEST_IN_SIGHT, _OUT_OF_SIGHT = 2.0, 0.11, 0.05
"""Steps are short where a figure would show them, which is above this share of the usual size."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What all the curves of one study share."""

    parameters: Array
    axes: Sequence[Axis]
    usual: Array
    """A size for each state."""

    def parameters_at(self, places: Array) -> Array:
        parameters = self.parameters
        for axis, place in zip(self.axes, places, strict=True):
            parameters = axis.applied(parameters, place)
        return parameters


class Ending(NamedTuple):
    reason: str
    """`range`, `gone`, `boundless`, `share`, `held`, `border`, `limit`, `closed` or `lost`."""
    margin: int = -1
    """Its position among the face's own margins."""


class RestCurve(Curve):
    """A point is a place on the face, and then a place on each axis."""

    def __init__(self, face: Face, ground: Ground) -> None:
        self.face, self.ground, self.size = face, ground, len(face.rows)
        self._usual, self._mortal = ground.usual[face.present], ~face.own.signed

    def split(self, point: Array) -> tuple[Array, Array]:
        return point[: self.size], self.ground.parameters_at(point[self.size :])

    def rest(self, node: Node) -> Rest:
        return Rest(self.face, *self.split(node.point))

    def point_of(self, states: Array, parameters: Array, shares: Array | None = None) -> Array:
        place = self.face.place_of(states)
        if shares is not None:
            place[len(self.face.present) :] = shares
        return np.append(
            place, [axis.place(parameters[axis.position]) for axis in self.ground.axes]
        )

    def values(self, node: Node) -> list[float]:
        places = node.point[self.size :]
        return [axis.shown(x) for axis, x in zip(self.ground.axes, places, strict=True)]

    def equations(self, point: Array, guess: Array) -> tuple[Array, Array]:
        speeds, jacobian = self.face.linearised(*self.split(point))
        nudged = (point + NUDGE * unit for unit in np.eye(len(point))[self.size :])
        with np.errstate(all="ignore"):
            slopes = [(self.face.linearised(*self.split(x))[0] - speeds) / NUDGE for x in nudged]
        return speeds, np.column_stack([jacobian, *slopes])

    def _shares_of_usual(self, node: Node) -> Array:
        return np.asarray(abs(self.face.own.states(node.point[: len(self._usual)])) / self._usual)

    def margins(self, node: Node) -> Array:
        axes = zip(self.ground.axes, node.point[self.size :], strict=True)
        with np.errstate(divide="ignore"):
            logs = np.log(self._shares_of_usual(node))
        return np.concatenate(
            [
                self.face.margins(*self.split(node.point)),
                *(axis.margins(place) for axis, place in axes),
                [logs[self._mortal].min(initial=0) - np.log(GONE)],
                [np.log(_BOUNDLESS) - logs.max(initial=0)],
            ]
        )

    def ending(self, end: End | None, node: Node) -> Ending:
        face, part = self.face, self.face.part
        if not isinstance(end, int):
            # Cancellation in a rate for each individual can stall a curve just short of 0.
            is_gone = end is Stop.STALLED and self.fading(node)
            return Ending("closed" if end is Stop.CLOSED else "gone" if is_gone else "lost")
        counts = {
            "share": 2 * len(part.shares),
            "held": len(face.held),
            "border": len(part.borders),
            "limit": len(part.limits),
            "range": 2 * len(self.ground.axes),
            "gone": 1,
            "boundless": 1,
        }
        reasons = [reason for reason, count in counts.items() for _ in range(count)]
        return Ending(reasons[end] if end < len(reasons) else "own", end)

    def fading(self, node: Node) -> frozenset[int]:
        """The present states that are all but gone."""
        is_low = self._mortal & (self._shares_of_usual(node) < _NEARLY_GONE)
        return frozenset(self.face.present[is_low].tolist())

    def longest(self, node: Node) -> float:
        seen, shares = np.ones(len(node.point)), self._shares_of_usual(node)
        seen[: len(shares)] = np.where(self._mortal, shares / np.hypot(shares, _OUT_OF_SIGHT), 1)
        return float(
            _LONGEST_IN_SIGHT / max(abs(seen * node.tangent).max(), _LONGEST_IN_SIGHT / _LONGEST)
        )
