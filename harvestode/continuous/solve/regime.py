"""What holds between two events: the branch of each switch, the slides and the empty states."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from harvestode.continuous.solve.flow import TINY, Flow, Modes, Point, Rates
from harvestode.continuous.solve.sliding import Blend, level_speed
from harvestode.continuous.solve.surfaces import Surface, closeness, margin, onto, with_side

NEAR_SURFACE = 1e-3
"""How far, relatively, a trial step may stray from a surface along which the states slide."""
_NO_GROWTH = 1e-100
"""Growth below this is what is left of reading a formula just above 0, and lifts nothing."""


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
            *(level for level, _ in self._levels),
            *(x for group in self._blended for x in group),
        ]

    @cached_property
    def _blended(self) -> list[tuple[Surface, ...]]:
        return [group for group in self.slides if len(group) > 1 or not group[0].is_level]

    @cached_property
    def _levels(self) -> list[tuple[Surface, Modes]]:
        """The other slides, each with the modes below it."""
        alone = (group[0] for group in self.slides if len(group) == 1 and group[0].is_level)
        return [(level, with_side(self.modes, level.below)) for level in alone]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the compiled equations give its rates as they stand."""
        return not (self.slides or self.empty or self.flow.system.functions)

    def point(self, time: float, states: list[float]) -> Point:
        return self.flow.point(time, states, self.empty)

    def rates(self, point: Point) -> list[Rates]:
        rates = self.flow.all_branch_rates(point, self.modes)
        for level, _ in self._levels:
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
    def _watched(self) -> list[tuple[int, Modes]]:
        """The switches that may be crossed, each with the modes of those inside it."""
        compiled = self.flow.compiled
        held = frozenset().union(*(surface.on_it for surface in self.surfaces))
        watched = [(switch, self.modes) for switch in compiled.by_state if switch not in held]
        for surface in self.surfaces:
            below = with_side(self.modes, surface.below)
            watched += [
                (switch, below)
                for switch in compiled.by_state
                if switch not in held and compiled.inner[switch] & surface.below.keys()
            ]
        return watched

    @cached_property
    def _companions(self) -> list[int]:
        """The other switches that lie on the surfaces of its slides."""
        return [other for each in self.surfaces for other in sorted(each.on_it - {each.switch})]

    @cached_property
    def margin_switches(self) -> list[int]:
        """The switch to which each of `margins` belongs."""
        sliding = (surface.switch for surface in self.surfaces for _ in range(2))
        return [*(switch for switch, _ in self._watched), *self._companions, *sliding]

    def margins(self, point: Point) -> list[float]:
        """Numbers that stay at or above 0 for as long as the switches keep their modes."""
        flow, point = self.flow, self.settled(point)
        found = [margin(flow, switch, point, modes, self.scales) for switch, modes in self._watched]
        found += [closeness(flow, x, point, self.modes, self.scales) for x in self._companions]
        for level, below in self._levels:
            speed = level_speed(flow, level, point, self.modes)
            growth, catch = flow.branch_rates(level.lead, point, self.modes)
            found += [
                catch + speed - growth,
                growth - speed - flow.branch_rates(level.lead, point, below)[1],
            ]
        for group in self._blended:
            found += Blend(flow, point, self.modes, group).margins()
        return found

    def inflow(self, state: int, point: Point) -> tuple[float, float]:
        """At an empty state: the growth that arrives, and what the harvest would leave of it."""
        flow = self.flow
        growth = flow.branch_rates(state, point, self.modes)[0]
        if not growth > _NO_GROWTH:
            short = min(0.0, growth) - _NO_GROWTH  # This order reads a NaN as no growth.
            return short, short
        just_above = flow.moved(point, {state: TINY})
        modes = flow.natural_modes(just_above, self.modes)
        return growth, growth - flow.branch_rates(state, just_above, modes)[1]

    def emptiness(self, state: int, point: Point) -> float:
        """A number that is at least 0 for as long as an empty state stays fed, or stays unfed."""
        arriving, left = self.inflow(state, point)
        return min(arriving, -left) if state in self.fed else -arriving
