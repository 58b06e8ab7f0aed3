"""Filippov's solution: where both sides of a switch push towards it, the states slide along it.

Each side then counts for the share of time that keeps them there. On several surfaces at once the
shares multiply.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from harvestode.continuous.solve.flow import Flow, Modes, Point, Rates
from harvestode.continuous.solve.surfaces import Surface, gradient, with_side

_WILDEST_SHARE = 10.0
"""A trial step may pass the end of a slide, where the share leaves 0 to 1 and can have no bound."""
_NEWTON_STEPS = 20
_SETTLED_SHARE = 1e-14


class Blend:
    """The rates at one point, for any shares of time spent below some surfaces."""

    def __init__(self, flow: Flow, point: Point, modes: Modes, surfaces: Sequence[Surface]) -> None:
        self.surfaces = surfaces
        self._gradients = []
        for surface in surfaces:
            by_time, slopes = gradient(flow, surface.switch, point, with_side(modes, surface.above))
            self._gradients.append((by_time, {s: slopes[s] for s in surface.reads}))
        self._corners: dict[int, tuple[list[int], dict[tuple[int, ...], Rates]]] = {}
        """By state: the surfaces that affect it, and its rates on each mix of their sides."""
        for state in frozenset().union(*(s.reads | s.affects for s in surfaces)):
            own = [place for place, surface in enumerate(surfaces) if state in surface.affects]
            rates = {}
            for sides in product((0, 1), repeat=len(own)):
                branch = modes
                for place, is_below in zip(own, sides, strict=True):
                    surface = surfaces[place]
                    branch = with_side(branch, surface.below if is_below else surface.above)
                rates[sides] = flow.branch_rates(state, point, branch)
            self._corners[state] = own, rates

    def rates(self, state: int, shares: Sequence[float]) -> Rates:
        own, corners = self._corners[state]
        growth, catch = first = corners[(0,) * len(own)]
        for sides, rates in corners.items():
            weight = math.prod(
                shares[place] if is_below else 1 - shares[place]
                for place, is_below in zip(own, sides, strict=True)
            )
            # As differences, a rate that is the same on all sides stays exact.
            if weight and any(sides):
                growth += weight * (rates[0] - first[0])
                catch += weight * (rates[1] - first[1])
        return growth, catch

    def speed(self, place: int, shares: Sequence[float]) -> float:
        """How fast the point rises from one surface."""
        total, slopes = self._gradients[place]
        for state, slope in slopes.items():
            growth, catch = self.rates(state, shares)
            total += slope * (growth - catch)
        return self.surfaces[place].upward * total

    def sides(self, place: int, shares: Sequence[float]) -> tuple[float, float]:
        """That speed above the surface, and below it."""
        above, below = (self.speed(place, _with(shares, place, x)) for x in (0.0, 1.0))
        return above, below

    def holding(self, shares: Sequence[float], free: Sequence[int]) -> list[float]:
        """The shares, with those at the `free` places set so that the point stays on them."""
        if len(free) == 1:
            above, below = self.sides(free[0], shares)
            share = above / (above - below) if above != below else 0.0
            return _with(shares, free[0], max(-_WILDEST_SHARE, min(share, _WILDEST_SHARE)))
        found = np.array(shares, dtype=float)
        found[free] = 0.5
        for _ in range(_NEWTON_STEPS if free else 0):
            speeds = np.array([self.speed(place, found.tolist()) for place in free])
            # The speeds are linear in each share, so these differences are exact.
            ends = np.array(
                [
                    [
                        [self.speed(row, _with(found.tolist(), column, x)) for x in (0.0, 1.0)]
                        for column in free
                    ]
                    for row in free
                ]
            )
            slopes = ends[..., 1] - ends[..., 0]
            if not np.isfinite(slopes).all():
                return [math.nan] * len(shares)
            units = abs(slopes).max(axis=1) + np.finfo(float).tiny
            move = np.linalg.lstsq(slopes / units[:, None], -speeds / units)[0]
            found[free] = np.clip(found[free] + move, -_WILDEST_SHARE, _WILDEST_SHARE)
            if abs(move).max() < _SETTLED_SHARE:
                break
        return list(found.tolist())

    def sliding_rates(self) -> dict[int, Rates]:
        """By state, while the point stays on all the surfaces."""
        places = range(len(self.surfaces))
        shares = self.holding([0.0] * len(places), places)
        found = {state: self.rates(state, shares) for state in self._corners}
        for by_time, slopes in self._gradients:
            (state, slope), *others = slopes.items()
            if slope and not others:
                # A level of one state is held exactly, and not just to rounding.
                (growth, catch), speed = found[state], -by_time / slope
                jumps = len({rates[1] for rates in self._corners[state][1].values()}) > 1
                found[state] = (growth, growth - speed) if jumps else (catch + speed, catch)
        return found

    def margins(self) -> list[float]:
        """Two for each surface, which are at least 0 for as long as the point slides on it."""
        places = range(len(self.surfaces))
        if len(places) == 1:
            above, below = self.sides(0, [0.0])
            return [-above, below]
        return [
            x for share in self.holding([0.0] * len(places), places) for x in (share, 1 - share)
        ]


def _with(shares: Sequence[float], place: int, share: float) -> list[float]:
    return [*shares[:place], share, *shares[place + 1 :]]


def level_speed(flow: Flow, level: Surface, point: Point, modes: Modes) -> float:
    """How fast a level moves. A state slides on it by catching all other growth, with no blend."""
    by_time, by_state = flow.slopes(level.switch, point, modes)
    return -by_time / by_state if by_state else 0.0


def level_pull(flow: Flow, level: Surface, modes: Modes, upward: int, point: Point) -> float:
    """How fast the branch on one side of a level moves the state towards it."""
    growth, catch = flow.branch_rates(level.lead, point, modes)
    return upward * (growth - catch - level_speed(flow, level, point, modes))
