"""The choice of branch at each event: which side of each surface to leave by, or to slide."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from enum import Enum
from itertools import combinations, islice, product

from harvestode.continuous.solve.flow import SIDE, Point
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.sliding import Blend
from harvestode.continuous.solve.surfaces import Surface, onto, surfaces_at, with_side
from harvestode.errors import ComputationError

_MOST_TRIALS = 3000
_MOST_SURFACES_IN_ONE_RATE = 8
"""A rate is read on every mix of their sides."""
_STAYS = 1e-9
"""Of the speeds on its two sides: a point that leaves a surface no faster stays on it."""


class _Way(Enum):
    """With the share of time below the surface, which a slide has yet to find."""

    ABOVE = 0.0
    BELOW = 1.0
    SLIDE = 0.5
    STILL = -1.0
    """Balanced on a surface that repels."""


def choose(natural: Regime, point: Point, before: Regime | None, pulsed: Set[int]) -> Regime:
    """The regime from this point on. `natural` has the point's own modes, and no slide.

    `pulsed` holds the states that have jumped since `before`.
    """
    flow, modes, slides = natural.flow, natural.modes, []
    for touched in _groups(list(surfaces_at(flow, point, modes, natural.scales))):
        if len(touched) > _MOST_SURFACES_IN_ONE_RATE and _is_crowded(touched):
            raise _no_way(natural, point, touched)
        blend, group = Blend(flow, point, modes, touched), []
        for place, surface in enumerate(touched):
            if before and not surface.reads & pulsed and _is_out_of_reach(before, point, surface):
                modes = with_side(modes, {switch: before.modes[switch] for switch in surface.own})
            elif _rests(natural, point, blend, place):
                modes = with_side(modes, surface.own)
            else:
                group.append(surface)
        if len(group) < len(touched):
            blend = Blend(flow, point, modes, group)
        if len(group) == 1:
            ways: Sequence[_Way] = [_way_alone(natural, point, blend)]
        else:
            ways = _ways_together(natural, point, blend, before)
        for surface, way in zip(group, ways, strict=True):
            if way is not _Way.STILL:
                modes = with_side(modes, surface.below if way is _Way.BELOW else surface.above)
        if sliding := [s for s, way in zip(group, ways, strict=True) if way is _Way.SLIDE]:
            slides.append(tuple(sliding))
    return replace(natural, modes=modes, slides=tuple(slides))


def _groups(surfaces: list[Surface]) -> list[list[Surface]]:
    groups: list[list[Surface]] = []
    for surface in surfaces:
        touched = surface.reads | surface.affects
        linked = [g for g in groups if any(touched & (s.reads | s.affects) for s in g)]
        groups = [g for g in groups if g not in linked]
        groups.append([*(other for group in linked for other in group), surface])
    return groups


def _is_crowded(group: list[Surface]) -> bool:
    counts = Counter(state for surface in group for state in surface.affects)
    return max(counts.values(), default=0) > _MOST_SURFACES_IN_ONE_RATE


def _is_out_of_reach(before: Regime, point: Point, surface: Surface) -> bool:
    """Whether the states stand still on a surface, so that only rounding can bring them to it."""
    if surface.is_level or any(other.on_it & surface.on_it for other in before.surfaces):
        return False
    on_it = onto(before.flow, surface.switch, point, before.modes, before.scales, 2 * SIDE)
    return not any(Blend(before.flow, on_it, before.modes, [surface]).sides(0, [0.0]))


def _rests(natural: Regime, point: Point, blend: Blend, place: int) -> bool:
    """Whether the point stays on a surface with no need to slide, whatever the others do."""
    surfaces = list(blend.surfaces)
    surface, any_shares = surfaces[place], [1 / math.sqrt(2 + k) for k in range(len(surfaces))]
    if surface.is_level or 0 not in blend.sides(place, any_shares):
        return False
    surfaces[place] = replace(surface, above=surface.own, below=surface.own)
    return Blend(natural.flow, point, natural.modes, surfaces).speed(place, any_shares) == 0


def _way_alone(natural: Regime, point: Point, blend: Blend) -> _Way:
    above, below = blend.sides(0, [0.0])
    if above <= 0 <= below and above != below:
        return _Way.SLIDE
    if above >= 0 >= below and above != below:
        # Both sides lead away, so the formula's own value on the surface decides.
        on_it = replace(blend.surfaces[0], above={}, below={})
        if (above := Blend(natural.flow, point, natural.modes, [on_it]).speed(0, [0.0])) == 0:
            return _Way.STILL
    return _Way.ABOVE if above > 0 else _Way.BELOW


def _ways_together(
    natural: Regime, point: Point, blend: Blend, before: Regime | None
) -> Sequence[_Way]:
    """Of the ways that agree with the motion that they cause, the nearest to what held before."""
    earlier = [_way_in(before or natural, surface) for surface in blend.surfaces]
    for ways in islice(_nearest_first(earlier), _MOST_TRIALS):
        if _agrees(blend, ways):
            return ways
    raise _no_way(natural, point, blend.surfaces)


def _no_way(natural: Regime, point: Point, group: Sequence[Surface]) -> ComputationError:
    return ComputationError(
        f"At {natural.flow.where(point, group[0].lead)}, {len(group)} thresholds meet, and no way "
        "past them or along them was found. Smooth one of them, or move its level."
    )


def _way_in(regime: Regime, surface: Surface) -> _Way:
    if any(other.on_it & surface.on_it for other in regime.surfaces):
        return _Way.SLIDE
    is_below = all(regime.modes[switch] == mode for switch, mode in surface.below.items())
    return _Way.BELOW if is_below else _Way.ABOVE


def _nearest_first(earlier: list[_Way]) -> Iterator[list[_Way]]:
    options = [[w for w in (_Way.ABOVE, _Way.BELOW, _Way.SLIDE) if w is not was] for was in earlier]
    for count in range(len(earlier) + 1):
        for places in combinations(range(len(earlier)), count):
            for chosen in product(*(options[place] for place in places)):
                changed = dict(zip(places, chosen, strict=True))
                yield [changed.get(place, was) for place, was in enumerate(earlier)]


def _agrees(blend: Blend, ways: Sequence[_Way]) -> bool:
    free = [place for place, way in enumerate(ways) if way is _Way.SLIDE]
    shares = blend.holding([way.value for way in ways], free)
    for place, way in enumerate(ways):
        speed = blend.speed(place, shares)
        if way is not _Way.SLIDE:
            holds = speed >= 0 if way is _Way.ABOVE else speed <= 0
        elif len(free) == 1:
            above, below = blend.sides(place, shares)
            holds = above <= 0 <= below and above != below
        else:
            size = max(
                abs(x)
                for other in free
                for x in (
                    blend.speed(place, [*shares[:other], side, *shares[other + 1 :]])
                    for side in (0.0, 1.0)
                )
            )
            holds = 0 <= shares[place] <= 1 and abs(speed) <= _STAYS * size and size > 0
        if not holds:
            return False
    return True
