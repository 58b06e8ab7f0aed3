"""Where some states are 0 and the rest are not, in one smooth part: its equations and stability."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.field import Reader, SmoothPart
from harvestode.formulas.numeric import Array
from harvestode.numerics.tolerances import (
    ROUNDING_ERROR,
    SAME_VALUE,
    SCARCE,
    VANISHES,
    VANISHING_STOCKS,
)

NEARLY_ABSENT = VANISHING_STOCKS[0]
"""An absent state is read here where a formula has only a limit at 0."""
_NO_SLOPE, _BOUNDLESS = 1e-25, 1e20
"""A year. A slope that tends to 0 with the absent states, and one that grows without bound."""
_NOISE = 1e-12
"""Of the size of the terms in a Jacobian: what rounding leaves of an eigenvalue that is 0."""
_NEWTON_STEPS, _LONGEST_MOVE, _FARTHEST = 60, 2.0, 95.0
"""The last two are in coordinates. A start may be many orders of magnitude off."""
_SOLVED, _AT_A_DOUBLE_ROOT = 1e-10, 1e-6
"""Newton's last move. Near a double root rounding stops it shrinking at about the second."""
_SINGULAR = 1e12
"""A condition number. Past it a root is one of a continuum, or made by rounding."""


class Spectrum(NamedTuple):
    inner: Array
    """The eigenvalues among the states that are present."""
    outer: Array
    """Those of the absent states, which say whether they could invade."""
    normal: Array
    """A sign for each direction without a rate: onto a surface of sliding, or down to 0."""
    inner_noise: float
    outer_noise: float

    def signs(self) -> Array:
        """By direction: 1 if departures grow, -1 if they shrink, and 0 if neither is clear."""
        pairs = ((self.inner, self.inner_noise), (self.outer, self.outer_noise))
        clear = [np.sign(values.real) * (abs(values.real) > noise) for values, noise in pairs]
        return np.concatenate([*clear, self.normal])


def stability_of(signs: Array) -> str:
    if (signs > 0).any():
        return "saddle" if (signs < 0).any() else "unstable"
    return "stable" if (signs < 0).all() else "neutral"


@dataclass(frozen=True)
class Face:
    """A *place* on it is the coordinates of the present states, and then the part's shares."""

    part: SmoothPart
    absent: frozenset[int]
    coordinates: Coordinates
    held: frozenset[int] = frozenset()
    """The absent states whose rate is not 0 there, but negative, as under a quota."""

    @cached_property
    def present(self) -> Array:
        return np.array([i for i in range(len(self.part.rates)) if i not in self.absent], dtype=int)

    @cached_property
    def dormant(self) -> Array:
        """The absent states that are not held."""
        return np.array(sorted(self.absent - self.held), dtype=int)

    @cached_property
    def rows(self) -> Array:
        """The positions of its own unknowns, and equations, among the part's."""
        return np.append(self.present, np.arange(len(self.part.rates), len(self.part.unknowns)))

    @cached_property
    def own(self) -> Coordinates:
        return self.coordinates.only(self.present)

    def unknowns(self, place: Array, absent: float | Array = NEARLY_ABSENT) -> Array:
        found, count = np.empty((len(self.part.unknowns), *place.shape[1:])), len(self.present)
        found.T[...] = absent
        found[self.present] = self.own.states(place[:count])
        found[len(self.part.rates) :] = place[count:]
        return found

    def states(self, place: Array) -> Array:
        found = self.unknowns(place, 0.0)[: len(self.part.rates)]
        is_rounding = self.coordinates.signed & (
            abs(found) < ROUNDING_ERROR * self.coordinates.scales
        )
        return np.where(is_rounding, 0.0, found)

    def place_of(self, states: Array) -> Array:
        """With each slide's share at a half."""
        shares = np.full((len(self.part.shares), *states.shape[1:]), 0.5)
        return np.concatenate([self.own.places(states[self.present]), shares])

    def read(self, reader: Reader, unknowns: Array, parameters: Array) -> Array:
        """With the absent states at 0, and only where that gives no value, as they are."""
        if not self.absent:
            return reader(unknowns, parameters)
        exact = unknowns.copy()
        exact[sorted(self.absent)] = 0.0
        found = reader(exact, parameters)
        is_open = np.isnan(found)
        return np.where(is_open, reader(unknowns, parameters), found) if is_open.any() else found

    def linearised(self, place: Array, parameters: Array) -> tuple[Array, Array]:
        """How fast the coordinates change, with the surfaces' arguments, and their Jacobian."""
        return self._linearised(self.unknowns(place), parameters)[:2]

    def _linearised(self, unknowns: Array, parameters: Array) -> tuple[Array, Array, Array]:
        """Also the part's own Jacobian."""
        read, count, size = (
            self.read(self.part.read_linear, unknowns, parameters),
            len(self.present),
            len(unknowns),
        )
        whole = read[size:].reshape(size, size, *unknowns.shape[1:])
        states, stretch = unknowns[self.present], np.ones_like(unknowns[self.rows])
        stretch[:count] = self.own.stretch(states)
        with np.errstate(all="ignore"):
            speeds = read[self.rows] / stretch
            jacobian = whole[self.rows][:, self.rows] * stretch / stretch[:, None]
            jacobian[range(count), range(count)] -= speeds[:count] * states / stretch[:count]
        return speeds, jacobian, whole

    def solved(self, places: Array, parameters: Array) -> tuple[Array, Array]:
        """Newton's method from each column, with whether it reached a root that stands alone."""
        places, count = places.copy(), places.shape[1]
        is_root, before = np.full(count, not len(places)), np.full(count, np.inf)
        going = np.flatnonzero(~is_root)
        for _ in range(_NEWTON_STEPS):
            if not len(going):
                break
            speeds, jacobians = self._scaled(places[:, going], parameters[:, going])
            with np.errstate(invalid="ignore"):
                is_sound = np.isfinite(speeds).all(axis=1) & (abs(np.linalg.det(jacobians)) > 0)
            going = going[is_sound]
            moves = np.linalg.solve(jacobians[is_sound], -speeds[is_sound, :, None])[..., 0].T
            lengths = abs(moves).max(axis=0)
            with np.errstate(invalid="ignore"):
                places[:, going] += moves / np.maximum(1, lengths / _LONGEST_MOVE)
            is_stuck = (before[going] < lengths) & (lengths < _AT_A_DOUBLE_ROOT)
            is_root[going], before[going] = (lengths < _SOLVED) | is_stuck, lengths
            going = going[~is_root[going] & (abs(places[:, going]).max(axis=0) < _FARTHEST)]
        if len(places) and is_root.any():
            is_root[is_root] = self._stands_alone(places[:, is_root], parameters[:, is_root])
        return places, is_root

    def _scaled(self, places: Array, parameters: Array) -> tuple[Array, Array]:
        """By column first, with each row of a Jacobian scaled to 1."""
        speeds, jacobians = self.linearised(places, parameters)
        with np.errstate(all="ignore"):
            sizes = abs(jacobians).max(axis=1)
            return (speeds / sizes).T, np.moveaxis(jacobians / sizes[:, None], 2, 0)

    def _stands_alone(self, places: Array, parameters: Array) -> Array:
        unknowns, count = self.unknowns(places), len(self.present)
        slopes = abs(self.linearised(places, parameters)[1][:count]).max(axis=1)
        terms = self.part.read_sizes(unknowns, parameters)[self.present]
        is_clear = slopes * self.own.stretch(unknowns[self.present]) * _SINGULAR > terms
        conditions = np.linalg.cond(np.nan_to_num(self._scaled(places, parameters)[1]))
        return np.asarray(is_clear.all(axis=0) & (conditions < _SINGULAR))

    def at_rest(self, place: Array, parameters: Array) -> "Face | None":
        """This face with its held states, or None if the root lies outside it."""
        absent = sorted(self.absent)
        near, nearer = (
            self.part.read_linear(self.unknowns(place, x), parameters)[absent]
            for x in VANISHING_STOCKS
        )
        is_held = abs(nearer) > np.maximum(VANISHES * abs(near), SCARCE)
        face = replace(self, held=frozenset(np.compress(is_held, absent).tolist()))
        is_inside = (face.margins(place, parameters) >= -SAME_VALUE).all()
        return face if is_inside and np.isfinite(near).all() else None

    def margins(self, place: Array, parameters: Array) -> Array:
        """Positive inside: the shares, what they leave, the held states, borders and limits."""
        unknowns, shares, held = self.unknowns(place), place[len(self.present) :], sorted(self.held)
        found = [shares, 1 - shares]
        if held:
            growth, catch = self.part.read_fishery(unknowns, parameters).reshape(2, -1)[:, held]
            found.append((catch - growth) / (abs(catch) + abs(growth) + NEARLY_ABSENT))
        if self.part.borders or self.part.limits:
            found.append(self.part.read_margins(unknowns, parameters))
        return np.concatenate(found)

    def catches(self, place: Array, parameters: Array) -> Array:
        """By state. That of a held state is whatever growth brings."""
        read = self.read(self.part.read_fishery, self.unknowns(place), parameters)
        (growth, catch), held = read.reshape(2, -1), sorted(self.held)
        catch[self.dormant], catch[held] = 0.0, growth[held].clip(min=0)
        return np.asarray(catch)

    def matrices(
        self, place: Array, parameters: Array, absent: float | Array = NEARLY_ABSENT
    ) -> tuple[Array, Array, Array]:
        """Those whose eigenvalues are a spectrum's inner and outer ones, and its normal signs."""
        _, jacobian, whole = self._linearised(self.unknowns(place, absent), parameters)
        outer = np.nan_to_num(whole[self.dormant][:, self.dormant]).clip(-_BOUNDLESS, _BOUNDLESS)
        outer[abs(outer) < _NO_SLOPE] = 0
        inner, normal = _on_the_surfaces(np.nan_to_num(jacobian), len(self.present))
        return inner, outer, np.append(normal, -np.ones(len(self.held)))

    def spectrum(
        self, place: Array, parameters: Array, absent: float | Array = NEARLY_ABSENT
    ) -> Spectrum:
        inner, outer, normal = self.matrices(place, parameters, absent)
        unknowns = self.unknowns(place, absent)
        terms, slopes = np.nan_to_num(self.part.read_sizes(unknowns, parameters)).reshape(2, -1)
        present = terms[self.present] / self.own.stretch(unknowns[self.present])
        invading = slopes[self.dormant]
        return Spectrum(
            np.linalg.eigvals(inner).astype(complex),
            np.linalg.eigvals(outer).astype(complex),
            normal,
            _NOISE * max(present.max(initial=0), abs(inner).max(initial=0)),
            _NOISE * invading[invading < _BOUNDLESS].max(initial=0),
        )


def _on_the_surfaces(jacobian: Array, count: int) -> tuple[Array, Array]:
    """The Jacobian of the sliding motion (Filippov), and whether each surface attracts."""
    if len(jacobian) == count:
        return jacobian, np.empty(0)
    free, jumps, slopes = (
        jacobian[:count, :count],
        jacobian[:count, count:],
        jacobian[count:, :count],
    )
    across = slopes = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + NEARLY_ABSENT)

    def bears_on(rows: Array) -> bool:
        least = np.linalg.svd(rows @ jumps, compute_uv=False).min()
        return bool(least > SAME_VALUE * np.linalg.norm(abs(rows) @ abs(jumps), 2))

    is_first_order = bears_on(slopes)
    if not is_first_order:
        # The jump changes only how the states accelerate, so they spiral about the surface.
        slopes = slopes @ free
        if len(slopes) > 1 or not bears_on(slopes):
            return np.empty((0, 0)), np.zeros(1)
        across = np.vstack([across, slopes / np.linalg.norm(slopes)])
    pull, along = slopes @ jumps, scipy.linalg.null_space(across)
    inner = along.T @ (free - jumps @ np.linalg.solve(pull, slopes @ free)) @ along
    if is_first_order:
        return inner, np.sign(np.linalg.eigvals(pull).real)
    damping = np.trace(free) - np.trace(inner)
    spiral = np.sign(damping) * (abs(damping) > _NOISE * abs(free).max())
    return inner, np.array([1, -1] if pull[0, 0] > 0 else [spiral, spiral])
