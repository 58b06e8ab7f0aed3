"""Cycles by multiple shooting: pieces of path, each of which must end where the next begins."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy

from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.flow_map import FlowMap, Series
from harvestode.continuous.system.equations import System
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.numerics.arclength import Curve, Node

MULTIPLIER_NOISE = 1e-5
"""A multiplier this near the unit circle is not known to lie on either side of it."""
_NUDGE = 2e-5
"""In coordinates. A central difference then loses about as much to the solver as to curvature."""
_MOST_UNKNOWNS, _MOST_PIECES = 48, 8
_INVADER = 1e-30
"""Of a state's scale: so rare that its growth is linear."""
_SAMPLES, _LEAST_EXACT, _MOST_EXACT = 512, 2_000, 50_000
_SMOOTH_MOVE = 0.01
"""In coordinates, between samples. Extremes and means are then right to about 1e-6."""


class _Shot(NamedTuple):
    ends: Array
    """By piece, as are those below: where it ends, in coordinates."""
    jacobians: Array
    drifts: Array
    """How the end moves with the logarithm of the period. It lies along the cycle."""


def midway(system: System, state: int) -> float:
    """Between the level that sets off a state's pulse and what the pulse leaves."""
    trigger = system.equations[state].harvest.trigger
    assert trigger
    return float(evaluate(trigger.level * (1 - trigger.fraction / 2), system.values))


class Shooting(Curve):
    """A point holds the start of each piece, then the log of a free period, then the parameter."""

    tolerance, shortest, most_steps = 1e-7, 1e-5, 150

    def __init__(
        self,
        flow: FlowMap,
        coordinates: Coordinates,
        present: Array,
        laps: int = 1,
        axis: Axis | None = None,
        anchor: int | None = None,
    ) -> None:
        """`laps` counts the periods of the seasons, if there are any, in one cycle.

        `anchor` is a state whose level sets off pulses. The cycle then starts midway between two,
        in one piece, since a piece that ended on a pulse would jump as its start moved.
        """
        self.anchor = anchor
        self._is_compiled = False
        """Once the kernel has solved a guess, one that it gives up is wild, and not worth more."""
        self.flow, self.coordinates, self.present = flow, coordinates, present
        self.laps, self.axis, self.own = laps, axis, coordinates.only(present)
        self.is_free = not flow.period
        most = min(_MOST_UNKNOWNS // max(len(present), 1), _MOST_PIECES)
        self.pieces = max(most, 1) if self.is_free and anchor is None and not flow.is_stiff else 1
        self._size = self.pieces * len(present)
        self._weight = math.sqrt(self.pieces)
        """So that a length is that of a typical piece's move."""

    def point_of(self, starts: Array, period: float, place: float = 0.0) -> Array:
        places = self.own.places(starts[self.present]).T.ravel() / self._weight
        return np.concatenate([places, [math.log(period)] * self.is_free, [place]])

    def places(self, point: Array) -> Array:
        """By piece and then state."""
        return point[: self._size].reshape(self.pieces, len(self.present)) * self._weight

    def states(self, places: Array) -> Array:
        found = np.zeros((len(self.coordinates.scales), len(places)))
        found[self.present] = self.own.states(places.T)
        return found

    def flow_at(self, point: Array) -> FlowMap:
        axis = self.axis
        return self.flow.at({axis.symbol: axis.value(point[-1])}) if axis else self.flow

    def period(self, point: Array, flow: FlowMap) -> float:
        return self.laps * flow.period if flow.period else float(np.exp(point[-2]))

    def ends(self, point: Array, places: Array, stretch: float = 1.0) -> Array:
        flow = self.flow_at(point)
        starts, duration = self.states(places), stretch * self.period(point, flow) / self.pieces
        ended = flow.quickly(starts, duration).states
        if not np.isnan(ended).any():
            self._is_compiled = True
        elif not self._is_compiled:
            ended = flow(starts, duration).states
        return self.own.places(ended[self.present]).T

    def shot(self, point: Array) -> _Shot:
        places, count = self.places(point), len(self.present)
        nudges = _NUDGE * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        ends = self.ends(
            point, (places[:, None] + nudges).reshape(len(nudges) * self.pieces, count)
        )
        ends, drifts = ends.reshape(self.pieces, len(nudges), count), np.zeros_like(places)
        with np.errstate(invalid="ignore"):
            jacobians = (ends[:, 1 : count + 1] - ends[:, count + 1 :]).swapaxes(1, 2) / (
                2 * _NUDGE
            )
            if self.is_free:
                early, late = (self.ends(point, places, 1 + x) for x in (-_NUDGE, _NUDGE))
                drifts = (late - early) / (2 * _NUDGE)
        return _Shot(ends[:, 0], jacobians, drifts)

    def equations(self, point: Array, guess: Array) -> tuple[Array, Array]:
        places, size, count = self.places(point), self._size, len(self.present)
        jacobian = np.zeros((len(point) - 1, len(point)))
        try:
            shot = self.shot(point)
            # Towards the middle, since the parameter may have no meaning past its range.
            nudge = math.copysign(_NUDGE, sum(self.axis.ends) / 2 - point[-1]) if self.axis else 1.0
            nudged = np.append(point[:-1], point[-1] + nudge)
            moved = self.ends(nudged, places) if self.axis else shot.ends
        except HarvestodeError:
            return np.full(len(jacobian), np.nan), jacobian
        if size:
            following = np.roll(np.eye(size), count, axis=1)
            blocks = scipy.linalg.block_diag(*shot.jacobians)
            jacobian[:size, :size] = (blocks - following) * self._weight
        with np.errstate(invalid="ignore"):
            gaps = (shot.ends - np.roll(places, -1, axis=0)).ravel()
            jacobian[:size, -1] = (moved - shot.ends).ravel() / nudge
        if not self.is_free:
            return gaps, jacobian
        jacobian[:size, -2] = shot.drifts.ravel()
        if self.anchor is None:
            # The starts may not slip along the cycle, which would otherwise cost nothing.
            jacobian[-1, :size] = np.roll(shot.drifts, 1, 0).ravel()
            return np.append(gaps, jacobian[-1] @ (point - guess)), jacobian
        at = list(self.present).index(self.anchor)
        levels = (midway(self.flow_at(x).system, self.anchor) for x in (point, nudged))
        wanted, beside = (self.own.places(np.full(count, level))[at] for level in levels)
        jacobian[-1, [at, -1]] = 1, (wanted - beside) / nudge
        return np.append(gaps, point[at] - wanted), jacobian

    def closed(self, guess: Array) -> "Orbit | None":
        """The cycle near a guess, at the guess's own parameter."""
        node = self.corrected(guess, np.eye(len(guess))[-1])
        return node and Orbit(self, node.point)

    def margins(self, node: Node) -> Array:
        return np.empty(0)

    def longest(self, node: Node) -> float:
        return 1.0


@dataclass(frozen=True, eq=False)
class Orbit:
    shooting: Shooting
    point: Array

    @cached_property
    def flow(self) -> FlowMap:
        return self.shooting.flow_at(self.point)

    @cached_property
    def period(self) -> float:
        return self.shooting.period(self.point, self.flow)

    @cached_property
    def starts(self) -> Array:
        return self.shooting.states(self.shooting.places(self.point))

    @property
    def amplitude(self) -> float:
        """Roughly, in coordinates, of a cycle whose period is free."""
        places = self.shooting.places(self.point)
        return float(np.sqrt(places.var(axis=0).sum())) if len(places) > 1 else math.inf

    @cached_property
    def halves_apart(self) -> float:
        """How far its second half lies from its first. It is 0 where a doubled period begins."""
        shooting, places = self.shooting, self.shooting.places(self.point)
        if len(places) % 2 == 0:
            return float(abs(places - np.roll(places, len(places) // 2, axis=0)).max())
        if shooting.is_free or shooting.laps % 2:
            return math.inf
        return float(abs(shooting.ends(self.point, places, 0.5) - places).max(initial=0))

    @cached_property
    def catches(self) -> Array:
        """A year, by population."""
        flowed = self.flow(self.starts, self.period / self.shooting.pieces)
        return np.asarray(flowed.catches.sum(axis=1) / self.period)

    @cached_property
    def multipliers(self) -> Array:
        """Among the present states, from the largest down, without the 1 along a free cycle."""
        shot = self.shooting.shot(self.point)
        maps = list(np.nan_to_num(shot.jacobians))
        if self.shooting.is_free:
            across = [np.linalg.svd(np.nan_to_num(drift)[None])[2][1:] for drift in shot.drifts]
            maps = [across[i] @ each @ across[i - 1].T for i, each in enumerate(maps)]
        found = np.linalg.eigvals(reduce(np.matmul, maps[::-1])).astype(complex)
        return np.asarray(found[np.lexsort((-found.imag, -abs(found)))])

    def invasion(self, states: Array) -> Array:
        """The matrix by which these absent states, when rare, multiply in a cycle."""
        sizes, pieces = _INVADER * self.shooting.coordinates.scales[states], self.shooting.pieces
        if not len(states):
            return np.empty((0, 0))
        starts = self.starts.repeat(len(states), axis=1)
        starts[np.tile(states, pieces), np.arange(starts.shape[1])] = np.tile(sizes, pieces)
        ended = self.flow(starts, self.period / pieces).states[states] / sizes[:, None]
        return reduce(np.matmul, np.split(ended, pieces, axis=1)[::-1])

    @cached_property
    def absent(self) -> Array:
        return np.setdiff1d(np.arange(len(self.starts)), self.shooting.present)

    @cached_property
    def every_multiplier(self) -> Array:
        found: Array = np.append(self.multipliers, np.linalg.eigvals(self.invasion(self.absent)))
        return np.asarray(found[np.argsort(-abs(found), kind="stable")])

    @cached_property
    def series(self) -> Series:
        """Good enough to draw."""
        sampled = self.flow.series if self.shooting.anchor is None else self.flow.exact_series
        return sampled(self.starts, self.period, _SAMPLES)

    def exact_series(self) -> Series:
        count = _LEAST_EXACT * self.shooting.laps
        if self.shooting.is_free and self.shooting.anchor is None:
            places = self.shooting.own.places(self.series.states[self.shooting.present])
            moves = abs(np.diff(places))
            count = int(np.clip(moves.shape[1] * moves.max() / _SMOOTH_MOVE, count, _MOST_EXACT))
        return self.flow.exact_series(self.starts[:, :1], self.period, count)
