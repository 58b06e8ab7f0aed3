"""Follows a start for ever longer, until it is seen to rest, to repeat, or to do neither."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from harvestode.continuous.dynamics import irregular
from harvestode.continuous.dynamics.attractor import Attractor, at_rest, on_orbit, standing
from harvestode.continuous.dynamics.closing import (
    MOST_LAPS,
    Return,
    between_pulses,
    orbits_near,
    repels,
    returns_of,
)
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.faces import NEARLY_ABSENT, Face
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.flow_map import FlowMap, by_population
from harvestode.continuous.dynamics.rests import Rest, rests_near
from harvestode.continuous.solve.period_map import UnboundedError
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.numerics.stock_roots import LARGEST

_FIRST_SPAN, _LONGER, _ROUNDS = 10.0, 3, 30
"""The first is in the system's quickest time. Each round is longer by the second."""
_MOST_TURNS, _MOST_PERIODS = 3_000, 30_000
_WINDOW_TURNS, _WINDOW_SAMPLES = 24, 1_600
_ARRIVED, _ON_THE_CYCLE, _NEARING = 1e-5, 1e-3, 0.1
"""In coordinates, and then as shares of a path's width. The last is for a path that has had all its
time, and is still creeping towards something."""
_FADED = 1e-6
"""Of a state's greatest size. Below it, the face without that state is tried."""
_UNDERFLOWING = 1e-70
"""Of its greatest size. A state that ends a round below this is carried as 0, as in `run`."""
_STILL = 1e-10
_CLEARLY = 3
"""Standard errors."""
_BALANCED = "The start leads to an equilibrium that the least push would leave."
_CREEPING = (
    "The approach to the attractor is very slow. It is inferred from the direction of a path that "
    "had not yet arrived."
)


class UnsettledError(ComputationError):
    """A path was not seen to reach any attractor."""


def attractor_from(flow: FlowMap, states: Array, scales: Array | None = None) -> Attractor:
    """Raises ComputationError if the path grows without bound, or does not settle."""
    coordinates = Coordinates.of(flow.system, states if scales is None else scales)
    path = (_SeasonalPath if flow.period else _SteadyPath)(flow.afresh(), coordinates, states)
    found = path.followed()
    populations = flow.system.populations
    found.notes += [
        f"{flow.system.title_of(populations[flow.system.owners[state]])} fell below "
        f"{_UNDERFLOWING:g} of its greatest size and is carried as 0, though it could recover."
        for state in path.sunk
        if path.could_invade(found, state)
    ]
    return found


class _Path:
    def __init__(self, flow: FlowMap, coordinates: Coordinates, states: Array) -> None:
        self.flow, self.system, self.coordinates = flow, flow.system, coordinates
        self.states, self.peaks = states, abs(states)
        self.started_without = frozenset(
            np.flatnonzero((states == 0) & ~coordinates.signed).tolist()
        )
        self.sunk: set[int] = set()
        self.anchor: int | None = None

    def followed(self) -> Attractor:
        raise NotImplementedError

    def go(self, duration: float) -> None:
        before, states = self.states, self.flow.after(self.states, duration)
        if abs(states).max() > LARGEST:
            name = self.system.title_of(
                self.system.populations[self.system.owners[abs(states).argmax()]]
            )
            raise UnboundedError(f"{name} grows without bound, so nothing settles.")
        self.peaks = np.maximum(self.peaks, abs(states))
        is_sunk = (before > 0) & (states < _UNDERFLOWING * self.peaks) & ~self.coordinates.signed
        self.sunk |= set(np.flatnonzero(is_sunk).tolist())
        self.states = np.where(is_sunk, 0.0, states)

    def without_faded(self, highest: Array) -> Iterator[Array]:
        """The states as they are, and then with 0 for those that stay far below their peaks."""
        yield self.states
        is_faded = (highest < _FADED * self.peaks) & ~self.coordinates.signed & (self.states > 0)
        if is_faded.any():
            yield np.where(is_faded, 0.0, self.states)

    def present(self, states: Array) -> Array:
        return np.flatnonzero((states != 0) | self.coordinates.signed)

    def cycle_near(
        self, states: Array, returns: list[Return], width: float, reach: float
    ) -> Attractor | None:
        faded = np.flatnonzero(states != self.states)
        for orbit, distance in orbits_near(
            self.flow, self.coordinates, states, returns, width, self.anchor
        ):
            if distance < reach and not repels(np.linalg.eigvals(orbit.invasion(faded))):
                return on_orbit(orbit)
        return None

    def could_invade(self, found: Attractor, state: int) -> bool:
        if found.orbit:
            return state in found.orbit.absent and repels(
                found.orbit.invasion(np.array([state]))[0]
            )
        rest = found.rest
        if (
            rest is None
            or state not in rest.face.dormant
            or self.flow.levels[self.system.owners[state]]
        ):
            return False
        at = list(rest.face.dormant).index(state)
        return bool(
            rest.face.matrices(rest.place, rest.parameters)[1][at, at] > rest.spectra[0].outer_noise
        )


class _SeasonalPath(_Path):
    def followed(self) -> Attractor:
        period, blocks, periods = self.flow.period or 0.0, 1, 0
        while periods < _MOST_PERIODS:
            if found := self._cycle(period, _ON_THE_CYCLE / 10):
                return found
            for _ in range(blocks):
                self.go(MOST_LAPS * period)
            blocks, periods = 2 * blocks, periods + blocks * MOST_LAPS
        found = irregular.measured(self.flow, self.coordinates, self.states, period)
        if not _is_chaotic(found) and (nearing := self._cycle(period, _NEARING)):
            return _noted(nearing, _CREEPING)
        return found

    def _cycle(self, period: float, reach: float) -> Attractor | None:
        visited = []
        for _ in range(MOST_LAPS + 1):
            self.go(period)
            visited.append(self.states)
        for states in self.without_faded(np.max(visited, axis=0)):
            present = self.present(states)
            places = self.coordinates.only(present).places(np.array(visited).T[present]).T
            gaps = np.nan_to_num(
                abs(places[-2::-1] - places[-1]).max(axis=1, initial=0), nan=np.inf
            )
            returns = [Return(laps * period, gap) for laps, gap in enumerate(gaps.tolist(), 1)]
            if found := self.cycle_near(states, returns, 1.0, reach):
                return found
        return None


class _SteadyPath(_Path):
    def followed(self) -> Attractor:
        self.field, self.parameters = vector_field(self.system), parameters_of(self.system)
        self.balanced_on: Rest | None = None
        """An equilibrium that repels, if the path has come to lie on one."""
        self.distances: list[float] = []
        """From the nearest equilibrium that does not repel, after each round."""
        try:
            return self._rounds()
        except (UnboundedError, UnsettledError):
            raise
        except ComputationError:
            # As where a rule switches ever faster on the way in.
            if found := self._rest_ahead():
                return found
            raise

    def _rounds(self) -> Attractor:
        span, calls, turns, still = _FIRST_SPAN / self._pace(), 1, 0.0, 0
        for _ in range(_ROUNDS):
            before = self.states
            for _ in range(calls):
                self.go(span)
            rest, distance = self._nearest_rest(_ARRIVED)
            if rest and distance < _ARRIVED:
                return at_rest(self.system, rest)
            if self.balanced_on:
                # Rounding would in the end choose a side, which the equations do not.
                return _noted(at_rest(self.system, self.balanced_on), _BALANCED)
            is_closing_in = distance < min(self.distances[-1:] or [math.inf]) / _LONGER
            self.distances.append(distance)
            is_still = bool((abs(self.states - before) <= _STILL * abs(before)).all())
            if (still := (still + 1) * is_still) > _LONGER:
                return self._standing(span)
            returns: list[Return] = []
            if not (is_closing_in or is_still):
                found, returns = self._cycle(span, _ON_THE_CYCLE)
                if found:
                    return found
            turns += calls * len(returns)
            if turns > _MOST_TURNS:
                return self._unsettled(span, span / len(returns))
            if len(returns) > _WINDOW_TURNS / _LONGER:
                calls, span = _LONGER * calls, span * _WINDOW_TURNS / len(returns)
            else:
                span *= _LONGER
        if found := self._rest_ahead():
            return found
        raise UnsettledError("The path from the start was not seen to settle, or to repeat.")

    def _face(self, states: Array) -> Face:
        read = np.where(states == 0, NEARLY_ABSENT, states)
        part = self.field.part_with(self.field.modes_at(read, self.parameters))
        absent = frozenset(range(len(states))) - set(self.present(states).tolist())
        return Face(part, absent, self.coordinates)

    def _pace(self) -> float:
        """The quickest rate at the start."""
        face = self._face(self.states)
        speeds, jacobian = face.linearised(face.place_of(self.states), self.parameters)
        rates = np.nan_to_num(
            [*speeds, *np.linalg.eigvals(np.nan_to_num(jacobian))], posinf=0, neginf=0
        )
        return float(abs(rates).max(initial=0)) or 1.0

    def _nearest_rest(self, reach: float) -> tuple[Rest | None, float]:
        best: tuple[Rest | None, float] = (None, math.inf)
        # A state that is only low is tried as absent too, to see early where the path is bound.
        falling = self._face(self.states)
        speeds = falling.linearised(falling.place_of(self.states), self.parameters)[0]
        is_low = np.zeros(len(self.states), dtype=bool)
        is_low[falling.present] = speeds < 0
        is_low &= (self.states < _NEARING * self.peaks) & ~self.coordinates.signed
        options = [self.states, *[np.where(is_low, 0.0, self.states)] * bool(is_low.any())]
        options += list(self.without_faded(self.states))[1:]
        for states in {x.tobytes(): x for x in reversed(options)}.values():
            for rest in rests_near(self.field, states, self.parameters, self.coordinates, reach):
                sizes = np.where(
                    rest.states == 0, self.peaks, self.coordinates.stretch(rest.states)
                )
                distance = float(
                    (abs(self.states - rest.states) / np.where(sizes > 0, sizes, 1)).max()
                )
                if distance < best[1] and self._keeps(rest):
                    best = rest, distance
                elif distance < _STILL and states is self.states:
                    self.balanced_on = rest
        return best

    def _keeps(self, rest: Rest) -> bool:
        """Whether no state that is still there would leave it, or be lost on it."""
        sizes = by_population(self.system, rest.states)
        if ((sizes > 0) & (sizes <= self.flow.levels)).any():
            return False
        found, face = rest.face.spectrum(rest.place, rest.parameters), rest.face
        there = self.states[face.dormant] > 0
        outer = face.matrices(rest.place, rest.parameters)[1][there][:, there]
        gains = (found.inner.real - found.inner_noise, found.normal)
        invades = np.linalg.eigvals(outer).real - found.outer_noise
        return bool((np.concatenate([*gains, invades]) <= 0).all())

    def _standing(self, span: float) -> Attractor:
        """On one of a continuum of equilibria."""
        return standing(
            self.system, self.states, self.flow(self.states[:, None], span).catches[:, 0] / span
        )

    def _cycle(self, span: float, reach: float) -> tuple[Attractor | None, list[Return]]:
        series = self.flow.series(self.states[:, None], span, _WINDOW_SAMPLES)
        self.anchor, self.states = between_pulses(self.flow, series) or (None, self.states)
        if self.anchor is not None:
            series = self.flow.series(self.states[:, None], span, _WINDOW_SAMPLES)
        highest, most = abs(series.states).max(axis=1), list[Return]()
        self.peaks = np.maximum(self.peaks, highest)
        for states in self.without_faded(highest):
            present = self.present(states)
            returns, width = returns_of(series, self.coordinates.only(present), present)
            most = max(most, returns, key=len)
            if found := self.cycle_near(states, returns, width, reach):
                return found, returns
        return None, most

    def _rest_ahead(self) -> Attractor | None:
        rest, distance = self._nearest_rest(_NEARING)
        earlier = [x for x in self.distances[:-1] if x < math.inf][-1:] or [math.inf]
        if rest is None or not distance < min(_NEARING, *earlier):
            return None
        return _noted(at_rest(self.system, rest), _CREEPING)

    def _unsettled(self, span: float, turn: float) -> Attractor:
        found = None
        # In the plane a path can only near an equilibrium or a loop (Poincare and Bendixson).
        if len(self.present(self.states)) > 2:
            found = irregular.measured(self.flow, self.coordinates, self.states, turn)
            if _is_chaotic(found):
                return found
        with suppress(ComputationError):
            if nearing := self._cycle(span, 1.0)[0]:
                return _noted(nearing, _CREEPING)
        if found := self._rest_ahead() or found:
            return found
        raise UnsettledError(
            f"The path from the start had not settled after {_MOST_TURNS:,} turns. It may lie very "
            "near a bifurcation."
        )


def _noted(found: Attractor, note: str) -> Attractor:
    found.notes.append(note)
    return found


def _is_chaotic(found: Attractor) -> bool:
    return (found.lyapunov or 0.0) > _CLEARLY * (found.lyapunov_error or 0.0)
