"""What holds between two events: the branch of each switch, the slides and the empty states."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from harvestode.continuous.solve.flow import Flow, Modes, Point, Rates
from harvestode.continuous.solve.sliding import Blend, level_pull, level_speed
from harvestode.continuous.solve.surfaces import Surface, closeness, margin, onto, with_side
from harvestode.numerics.tolerances import TINY

NEAR_SURFACE = 1e-3
"""How far, relatively, a trial step may stray from a surface along which the states slide."""
NO_GROWTH = 1e-100
"""Growth below this is what is left of reading a formula just above 0, and lifts nothing."""
Margin = Callable[[Point], float]
"""A number that stays at or above 0 for as long as a regime holds."""


@dataclass(frozen=True)
class Regime:
    flow: Flow
    modes: Modes
    """On a slide, those above it."""
    slides: tuple[tuple[Surface, ...], ...] = ()
    """In groups that bear on each other."""
    empty: frozenset[int] = frozenset()
    """The states that are held at 0."""
    scales: Mapping[int, float] = field(default_factory=dict)
    fed: frozenset[int] = frozenset()
    """The empty states at which growth arrives. All of it is caught at once."""

    @cached_property
    def surfaces(self) -> list[Surface]:
        return [
            *self._levels,
            *(x for group in self._blended for x in group),
        ]

    @cached_property
    def _blended(self) -> list[tuple[Surface, ...]]:
        return [group for group in self.slides if len(group) > 1 or not group[0].is_level]

    @cached_property
    def _levels(self) -> list[Surface]:
        return [group[0] for group in self.slides if len(group) == 1 and group[0].is_level]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the compiled equations give its rates as they stand."""
        return not (self.slides or self.empty or self.flow.system.functions)

    def point(self, time: float, states: list[float]) -> Point:
        return self.flow.point(time, states, self.empty)

    def rates(self, point: Point) -> list[Rates]:
        rates = self.flow.all_branch_rates(point, self.modes)
        for level in self._levels:
            growth = rates[level.lead][0]
            rates[level.lead] = growth, growth - level_speed(self.flow, level, point, self.modes)
        for group in self._blended:
            for state, found in Blend(self.flow, point, self.modes, group).sliding_rates().items():
                rates[state] = found
        for state in self.empty:
            arriving = rates[state][0] if state in self.fed else 0.0
            rates[state] = arriving, arriving
        return rates

    def settled(self, point: Point, reach: float = NEAR_SURFACE) -> Point:
        """The point put back on its surfaces, from which the solver's error lets it drift."""
        for surface in self.surfaces:
            point = onto(self.flow, surface.switch, point, self.modes, self.scales, reach)
        return point

    @cached_property
    def margins(self) -> list[tuple[int, Margin]]:
        """With the switch to which each belongs. They take a point that has been `settled`."""
        flow, compiled, modes, scales = self.flow, self.flow.compiled, self.modes, self.scales
        held = frozenset().union(*(surface.on_it for surface in self.surfaces))
        free = [switch for switch in compiled.by_state if switch not in held]
        found: list[tuple[int, Margin]] = [
            (x, partial(margin, flow, x, modes, scales)) for x in free
        ]
        for surface in self.surfaces:
            below = with_side(modes, surface.below)
            within = (x for x in free if compiled.inner[x] & surface.below.keys())
            found += [(x, partial(margin, flow, x, below, scales)) for x in within]
            beside = sorted(surface.on_it - {surface.switch})
            found += [(x, partial(closeness, flow, x, modes, scales)) for x in beside]
        for level in self._levels:
            sides = ((modes, -1), (with_side(modes, level.below), 1))
            found += [(level.switch, partial(level_pull, flow, level, *side)) for side in sides]
        for group in self._blended:
            for place in range(2 * len(group)):
                found.append((group[place // 2].switch, partial(self._blend_margin, group, place)))
        return found

    def _blend_margin(self, group: tuple[Surface, ...], place: int, point: Point) -> float:
        return Blend(self.flow, point, self.modes, group).margins()[place]

    def inflow(self, state: int, point: Point) -> tuple[float, float]:
        """At an empty state: the growth that arrives, and what the harvest would leave of it."""
        flow = self.flow
        growth = flow.branch_rates(state, point, self.modes)[0]
        if not growth > NO_GROWTH:
            short = min(0.0, growth) - NO_GROWTH  # This order reads a NaN as no growth.
            return short, short
        just_above = flow.moved(point, {state: TINY})
        modes = flow.natural_modes(just_above, self.modes)
        return growth, growth - flow.branch_rates(state, just_above, modes)[1]

    def emptiness(self, state: int, point: Point) -> float:
        """A number that is at least 0 for as long as an empty state stays fed, or stays unfed."""
        arriving, left = self.inflow(state, point)
        return min(arriving, -left) if state in self.fed else -arriving
