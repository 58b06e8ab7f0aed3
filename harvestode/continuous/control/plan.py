"""A plan: pieces of time, on each of which every control is at a bound or follows a curve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from harvestode.formulas.numeric import Array

Kind = Literal["min", "max", "free"]
BOUNDS: tuple[Kind, Kind] = ("min", "max")


def bernstein(degree: int, shares: Array) -> Array:
    """The weight of each point of a Bézier curve, along the last axis."""
    k, shares = np.arange(degree + 1), np.asarray(shares)[..., None]
    choices = [math.comb(degree, each) for each in range(degree + 1)]
    return np.asarray(choices * shares**k * (1 - shares) ** (degree - k))


@lru_cache(maxsize=256)
def stage_weights(degree: int, steps: int) -> Array:
    """By step, then its start, middle and end, then point."""
    return bernstein(degree, (np.arange(steps)[:, None] + [0, 0.5, 1]) / steps)


def _split_curve(points: Array, share: float) -> tuple[Array, Array]:
    """De Casteljau's algorithm."""
    rows = [points]
    while len(rows[-1]) > 1:
        rows.append(rows[-1][:-1] + share * np.diff(rows[-1]))
    return np.array([row[0] for row in rows]), np.array([row[-1] for row in reversed(rows)])


def raised(points: Array, degree: int) -> Array:
    """The same curve, with more points."""
    while len(points) <= degree:
        shares = np.arange(1, len(points)) / len(points)
        points = np.concatenate([points[:1], points[1:] - shares * np.diff(points), points[-1:]])
    return points


@dataclass(frozen=True)
class Piece:
    start: float
    end: float
    kinds: tuple[Kind, ...]
    curves: tuple[Array, ...]
    """The points of each control's Bézier curve, which cannot leave their range."""
    steps: int = 1
    restart: Array | None = None
    """States from which a search sets out anew, and which the piece before must reach. Where the
    states are unstable, this keeps a small change from growing over the whole horizon."""

    @classmethod
    def constant(cls, start: float, end: float, levels: Array, pace: float) -> Self:
        """With free controls, and with steps that are stable at this pace."""
        kinds: list[Kind] = ["free"] * len(levels)
        steps = math.ceil((end - start) * pace) or 1
        return cls(start, end, tuple(kinds), tuple(levels[:, None]), steps)

    @property
    def length(self) -> float:
        return self.end - self.start

    def at(self, times: Array) -> Array:
        """By control and then time."""
        shares = (times - self.start) / self.length
        return np.array([bernstein(len(curve) - 1, shares) @ curve for curve in self.curves])

    def with_curve(self, control: int, kind: Kind, points: Sequence[float] | Array) -> Self:
        kinds, curves = list(self.kinds), list(self.curves)
        kinds[control], curves[control] = kind, np.array(points, dtype=float)
        return replace(self, kinds=tuple(kinds), curves=tuple(curves))

    def split(self, time: float) -> tuple[Self, Self]:
        share = (time - self.start) / self.length
        first, second = zip(*(_split_curve(curve, share) for curve in self.curves), strict=True)
        return (
            replace(self, end=time, curves=first, steps=math.ceil(share * self.steps)),
            replace(
                self,
                start=time,
                restart=None,
                curves=second,
                steps=math.ceil((1 - share) * self.steps),
            ),
        )


@dataclass(frozen=True)
class Plan:
    pieces: tuple[Piece, ...]
    initial: Array
    rent: Array
    """What a periodic plan pays for each unit of its first states: the interest on them."""

    @property
    def edges(self) -> Array:
        return np.array([self.pieces[0].start, *(piece.end for piece in self.pieces)])

    def with_pieces(self, pieces: Sequence[Piece]) -> Self:
        return replace(self, pieces=tuple(pieces))

    def at(self, times: Array, owners: Array) -> Array:
        """By control and then time, where each time is read on the piece that owns it."""
        found = np.empty((len(self.pieces[0].curves), len(times)))
        for owner in np.unique(owners).tolist():
            found[:, owners == owner] = self.pieces[owner].at(times[owners == owner])
        return found

    def as_key(self, control: int, repeats: bool) -> float | dict[str, object]:
        """That control, as a scenario holds a key that changes with time."""
        times: list[float] = []
        values: list[float | list[float]] = []
        for piece in self.pieces:
            curve = piece.curves[control].tolist()
            value = curve if len(set(curve)) > 1 else curve[0]
            if isinstance(value, list) or value not in values[-1:]:
                times.append(float(piece.start))
                values.append(value)
        end, last = float(self.pieces[-1].end), values[-1]
        if not isinstance(last, list) and len(values) == 1:
            return last
        if repeats:
            return {"times": times, "values": values, "period": end}
        if isinstance(last, list):
            times, values = [*times, end], [*values, last[-1]]
        return {"times": times, "values": values}
