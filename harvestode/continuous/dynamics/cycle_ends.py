"""Tells how a family of cycles ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harvestode.continuous.dynamics.branches import Critical
from harvestode.continuous.dynamics.coordinates import Axis
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.rests import Rest, rests_near
from harvestode.continuous.dynamics.shooting import Orbit
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import SAME_VALUE

_NEAR = 0.05
"""Of a cycle's size, and on the axis: near enough to an equilibrium to owe its end to it."""
_LENGTHENED, _SHORTER = 1.8, 0.85
"""A period must have grown by the first factor. The parameter's move since the period was shorter
by the second is taken for its error, which overstates it where the move dies away exponentially."""
_CONVERGED = 1e-2
"""On the axis: the most that it may have moved since then."""
_SLOWEST, _LOW = 24, 1e-3


@dataclass(frozen=True)
class CycleEnd:
    kind: str
    value: float
    error: float | None = None
    """Of the value, where it is not placed exactly."""
    critical: Critical | None = None


def at_hopf(orbit: Orbit, axis: Axis, criticals: Sequence[Critical]) -> CycleEnd | None:
    hopf = _nearest(orbit, axis, [each for each in criticals if each.kind == "hopf"])
    return CycleEnd("hopf", hopf.value, critical=hopf) if hopf else None


def _nearest(orbit: Orbit, axis: Axis, criticals: Sequence[Critical]) -> Critical | None:
    def gap(each: Critical) -> float:
        return max(
            abs(axis.place(each.value) - orbit.point[-1]), _distance(orbit, each.rest.states)
        )

    return min((each for each in criticals if gap(each) < _NEAR), key=gap, default=None)


def _distance(orbit: Orbit, states: Array) -> float:
    path = orbit.series.states
    sizes = abs(path).max(axis=1)
    return float((abs(path.T - states) / np.where(sizes > 0, sizes, 1)).max(axis=1).min())


def long_period(
    orbits: Sequence[Orbit], axis: Axis, criticals: Sequence[Critical]
) -> CycleEnd | None:
    """An end at which the period grows without bound, since the cycle runs into an equilibrium."""
    last = orbits[-1]
    if last.period < _LENGTHENED * min(orbit.period for orbit in orbits):
        return None
    earlier = next(x for x in reversed(orbits) if x.period < _SHORTER * last.period)
    value, saddles = axis.value(last.point[-1]), _saddles_beside(last)
    folds = [each for each in criticals if each.kind == "saddle-node"]
    if not saddles and (fold := _nearest(last, axis, folds)):
        return CycleEnd("saddle-node", fold.value, critical=fold)
    if not saddles or abs(earlier.point[-1] - last.point[-1]) > _CONVERGED:
        return None
    error = max(abs(value - axis.value(earlier.point[-1])), SAME_VALUE * abs(value))
    # A path that leaves a saddle on the boundary cannot come back to it but by another.
    is_alone = len(saddles) == 1 and not set(last.shooting.present) & saddles[0].face.absent
    return CycleEnd("homoclinic" if is_alone else "heteroclinic", value, error)


def _saddles_beside(orbit: Orbit) -> list[Rest]:
    system, coordinates, path = orbit.flow.system, orbit.shooting.coordinates, orbit.series.states
    sizes = abs(path).max(axis=1, keepdims=True)
    speeds = abs(np.diff(path) / np.where(sizes > 0, sizes, 1)).max(axis=0)
    lulls = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    found: list[Rest] = []
    for states in path[:, lulls[np.argsort(speeds[lulls])[:_SLOWEST]]].T:
        is_low = (states < _LOW * sizes[:, 0]) & ~coordinates.signed
        for start in (states, np.where(is_low, 0.0, states)):
            for rest in rests_near(
                vector_field(system), start, parameters_of(system), coordinates, 0.0
            ):
                is_new = not any(known.is_at(rest.states) for known in found)
                if is_new and rest.stability == "saddle" and _distance(orbit, rest.states) < _NEAR:
                    found.append(rest)
    return found
