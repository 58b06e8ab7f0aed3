"""Follows a steady system for ever longer, until it rests, repeats, or does neither."""

import math
from contextlib import suppress

import numpy as np

from harvestode.continuous.dynamics import irregular
from harvestode.continuous.dynamics.attractor import Attractor, at_rest, standing
from harvestode.continuous.dynamics.closing import (
    Return,
    between_pulses,
    returns_of,
)
from harvestode.continuous.dynamics.faces import Face
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.path import (
    CREEPING,
    NEARING,
    ON_THE_CYCLE,
    Path,
    noted,
)
from harvestode.continuous.dynamics.rests import Rest, rests_near
from harvestode.continuous.solve.period_map import UnboundedError
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array

_FIRST_SPAN, _LONGER, _ROUNDS = 10.0, 3, 30
"""The first is in the system's quickest time. Each round is longer by the second."""
_MOST_TURNS, _WINDOW_TURNS, _WINDOW_SAMPLES = 3_000, 24, 1_600
"""A cycle is looked for in a window of the path ahead."""
_ARRIVED, _ON_A_RIDGE, _STILL = 1e-5, 1e-7, 1e-10
"""Relative distances: from an equilibrium that attracts, from one that repels, and in a round."""
_BALANCED = (
    "The start leads to an equilibrium that the least push would leave, so rounding may decide "
    "where it ends."
)


class UnsettledError(ComputationError):
    """A path was not seen to reach any attractor."""


class SteadyPath(Path):
    def followed(self) -> Attractor:
        self.field, self.parameters = vector_field(self.system), parameters_of(self.system)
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
            is_closing_in = distance < min(self.distances[-1:] or [math.inf]) / _LONGER
            self.distances.append(distance)
            is_still = bool((abs(self.states - before) <= _STILL * abs(before)).all())
            if (still := (still + 1) * is_still) > _LONGER:
                return self._standing(span)
            returns: list[Return] = []
            if not (is_closing_in or is_still):
                found, returns = self._cycle(span, ON_THE_CYCLE)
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
        part = self.field.part_with(self.field.modes_at(states, self.parameters))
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
        is_low &= (self.states < NEARING * self.peaks) & ~self.coordinates.signed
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
                elif distance < _ON_A_RIDGE and states is self.states:
                    self.notes = [_BALANCED]
        return best

    def _keeps(self, rest: Rest) -> bool:
        """Whether no state that is still there would leave it, or be lost on it."""
        if self.flow.would_lose(rest.states):
            return False
        found, face = rest.face.spectrum(rest.place, rest.parameters), rest.face
        there = self.states[face.dormant] > 0
        outer = face.matrices(rest.place, rest.parameters)[1][there][:, there]
        gains = (found.inner.real - found.inner_noise, found.normal)
        invades = np.linalg.eigvals(outer).real - found.outer_noise
        return bool((np.concatenate([*gains, invades]) <= 0).all())

    def _standing(self, span: float) -> Attractor:
        """On an equilibrium that repels, or on one of a continuum."""
        near = rests_near(self.field, self.states, self.parameters, self.coordinates, _ARRIVED)
        if rest := next((x for x in near if x.is_at(self.states)), None):
            return at_rest(self.system, rest)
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
        rest, distance = self._nearest_rest(NEARING)
        earlier = [x for x in self.distances[:-1] if x < math.inf][-1:] or [math.inf]
        if rest is None or not distance < min(NEARING, *earlier):
            return None
        return noted(at_rest(self.system, rest), CREEPING)

    def _unsettled(self, span: float, turn: float) -> Attractor:
        found = None
        # In the plane a path can only near an equilibrium or a loop (Poincare and Bendixson).
        if len(self.present(self.states)) > 2:
            found = irregular.measured(self.flow, self.coordinates, self.states, turn)
            if irregular.is_chaotic(found.lyapunov, found.lyapunov_error):
                return found
        with suppress(ComputationError):
            if nearing := self._cycle(span, 1.0)[0]:
                return noted(nearing, CREEPING)
        if found := self._rest_ahead() or found:
            return found
        raise UnsettledError(
            f"The path from the start had not settled after {_MOST_TURNS:,} turns. It may lie very "
            "near a bifurcation."
        )
