"""A path on its way to an attractor, and how one under seasons is recognised."""

from collections.abc import Iterator

import numpy as np

from harvestode.continuous.dynamics import irregular
from harvestode.continuous.dynamics.attractor import Attractor, on_orbit
from harvestode.continuous.dynamics.closing import (
    MOST_LAPS,
    Return,
    orbits_near,
    repels,
)
from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.solve.period_map import UnboundedError
from harvestode.formulas.numeric import Array
from harvestode.numerics.stock_roots import LARGEST

ON_THE_CYCLE, NEARING = 1e-3, 0.1
"""Of a path's width. The second is for one that has had all its time, and is still creeping."""
_MOST_PERIODS = 30_000
_FADED = 1e-6
"""Of a state's greatest size. Below it, the face without that state is tried."""
UNDERFLOWING = 1e-70
"""Of its greatest size. A state that ends a round below this is carried as 0, as in `run`."""
CREEPING = (
    "The approach to the attractor is very slow. It is inferred from the direction of a path that "
    "had not yet arrived."
)


class Path:
    def __init__(self, flow: FlowMap, coordinates: Coordinates, states: Array) -> None:
        self.flow, self.system, self.coordinates = flow, flow.system, coordinates
        self.states, self.peaks = states, abs(states)
        self.sunk: list[int] = []
        """The states that are carried as 0, from the rarest up."""
        self.anchor: int | None = None
        self.notes: list[str] = []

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
        is_sunk = (before > 0) & (states < UNDERFLOWING * self.peaks) & ~self.coordinates.signed
        sunk = (x for x in np.flatnonzero(is_sunk).tolist() if x not in self.sunk)
        self.sunk += sorted(sunk, key=lambda state: before[state] / self.peaks[state])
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
            or any(is_rarer[self.sunk[0]] for is_rarer in rest.attracting_sides)
        ):
            return False
        at = list(rest.face.dormant).index(state)
        return bool(
            rest.face.matrices(rest.place, rest.parameters)[1][at, at] > rest.spectra[0].outer_noise
        )


class SeasonalPath(Path):
    def followed(self) -> Attractor:
        period, blocks, periods = self.flow.period or 0.0, 1, 0
        while periods < _MOST_PERIODS:
            if found := self._cycle(period, ON_THE_CYCLE / 10):
                return found
            for _ in range(blocks):
                self.go(MOST_LAPS * period)
            blocks, periods = 2 * blocks, periods + blocks * MOST_LAPS
        found = irregular.measured(self.flow, self.coordinates, self.states, period)
        if not irregular.is_chaotic(found.lyapunov, found.lyapunov_error) and (
            nearing := self._cycle(period, NEARING)
        ):
            return noted(nearing, CREEPING)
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


def noted(found: Attractor, note: str) -> Attractor:
    found.notes.append(note)
    return found
