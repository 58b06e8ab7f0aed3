"""Where a point lies against the switches that the states move, read from their gradients."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from harvestode.continuous.solve.flow import BAND, SIDE, Flow, Modes, Point

Scales = Mapping[int, float]
"""The usual size of each signed state, since its value near 0 says nothing of its rounding."""
_NUDGE = 1e-9
"""Relative. A width needs few digits, so a difference spares compiling the gradient."""
_TIME = -1
"""The place of t in a gradient by state."""
_PARTED = 1e-8
"""Relative. Switches that only touched, and are now this far apart, are not one surface."""
_PARALLEL = 1e-6
"""Relative. Switches whose gradients differ by less lie on one surface."""


@dataclass(frozen=True)
class Surface:
    """Switches that change together as a point passes through it."""

    switch: int
    lead: int
    """The state to which it is most sensitive. "Above" is the side on which that is larger."""
    upward: float
    """The sign of the switch's slope in the lead."""
    above: Mapping[int, float]
    below: Mapping[int, float]
    """The modes on each side, by switch, where they differ."""
    own: Mapping[int, float]
    """Those modes exactly on it, where `>=` differs from `>`."""
    on_it: frozenset[int]
    """The switches that are zero on it."""
    reads: frozenset[int]
    """The states that move it."""
    affects: frozenset[int]
    """The states whose rates differ between its sides."""
    is_level: bool
    """Whether it is a level of the lead alone, at which only the lead's catch jumps."""


def with_side(modes: Modes, side: Mapping[int, float]) -> Modes:
    changed = list(modes)
    for switch, mode in side.items():
        changed[switch] = mode
    return changed


def width(flow: Flow, switch: int, point: Point, modes: Modes, scales: Scales) -> float:
    """The sum of the switch's slopes, each times its variable's size."""
    values, total, here = point.values, 0.0, flow.argument(switch, point, modes)
    for variable in flow.compiled.reads[switch]:
        value = values[variable]
        values[variable] += _NUDGE * max(abs(value), scales.get(variable, 0.0))
        total += abs(flow.argument(switch, point, modes) - here) / _NUDGE
        values[variable] = value
    return total if math.isfinite(total) else 0.0


def margin(flow: Flow, switch: int, modes: Modes, scales: Scales, point: Point) -> float:
    """A number that is at least 0 for as long as the switch keeps its mode."""
    value, mode = flow.argument(switch, point, modes), modes[switch]
    is_floor = flow.compiled.switches[switch].is_floor
    if not is_floor and mode * value > 0:
        return mode * value
    if math.isnan(mode) or math.isnan(value):
        return 0.0 if math.isnan(mode) and math.isnan(value) else -1.0
    if is_floor:
        inside = min(value - mode, mode + 1 - value)
    else:
        inside = mode * value if mode else -abs(value)
    return inside if inside > 0 else inside + BAND * width(flow, switch, point, modes, scales)


def closeness(flow: Flow, switch: int, modes: Modes, scales: Scales, point: Point) -> float:
    """A number that is at least 0 for as long as the point lies on the switch."""
    reach = _PARTED * width(flow, switch, point, modes, scales)
    return reach - abs(_offset(flow, switch, point, modes))


def gradient(flow: Flow, switch: int, point: Point, modes: Modes) -> tuple[float, dict[int, float]]:
    """Its slope in t, and in each state."""
    by_time, *slopes = flow.slopes(switch, point, modes)
    by_state: dict[int, float] = {}
    for variable, slope in zip(flow.compiled.reads[switch], slopes, strict=True):
        for state in flow.compiled.states_in(variable):
            by_state[state] = by_state.get(state, 0.0) + slope
    return by_time, by_state


def onto(
    flow: Flow, switch: int, point: Point, modes: Modes, scales: Scales, reach: float
) -> Point:
    """The point moved onto a switch, if that lies within `reach` of it, relatively."""
    offset = _offset(flow, switch, point, modes)
    if not 0 < abs(offset) <= reach * width(flow, switch, point, modes, scales):
        return point
    slopes = gradient(flow, switch, point, modes)[1]
    lead, weights = _weighted(slopes, point, scales)
    if not weights[lead]:
        return point
    return flow.moved(point, {lead: point.values[lead] - offset / slopes[lead]})


def surfaces_at(flow: Flow, point: Point, modes: Modes, scales: Scales) -> Iterator[Surface]:
    """Those on which the point lies. `modes` are the point's own."""
    compiled, touched = flow.compiled, {}
    for switch in compiled.by_state:
        reach = SIDE * width(flow, switch, point, modes, scales)
        if reach and abs(_offset(flow, switch, point, modes)) <= reach:
            by_time, slopes = gradient(flow, switch, point, modes)
            lead, weights = _weighted(slopes, point, scales)
            if weights[lead]:
                normal = {place: x for place, x in {**weights, _TIME: by_time}.items() if x}
                touched[switch] = (lead, normal, 2 * reach / slopes[lead])
    while touched:
        switch, (lead, normal, step) = next(iter(touched.items()))
        on_it = {other for other, found in touched.items() if _is_parallel(normal, lead, found[1])}
        changing = set(on_it)
        for other in compiled.by_state:
            if compiled.inner[other] & changing:
                changing.add(other)
        beside = (
            flow.moved(point, {lead: point.values[lead] + x}) for x in (abs(step), -abs(step))
        )
        above, below = (flow.natural_modes(side, modes, sorted(changing)) for side in beside)
        differing = [other for other in sorted(changing) if abs(above[other] - below[other]) > 0]
        touched = {other: x for other, x in touched.items() if other not in {*on_it, *differing}}
        if differing:
            affects = frozenset(state for other in differing for state in compiled.users[other])
            growth = compiled.parts["growth"][lead]
            yield Surface(
                switch,
                lead,
                math.copysign(1, step),
                {other: above[other] for other in differing},
                {other: below[other] for other in differing},
                _own_modes(flow, point, modes, differing, on_it),
                frozenset(on_it),
                frozenset(normal) - {_TIME},
                affects,
                is_level=compiled.reads[switch] == [lead] == [*affects]
                and not growth.has(*(compiled.switches[other].mode for other in differing)),
            )


def _own_modes(
    flow: Flow, point: Point, modes: Modes, switches: list[int], on_it: set[int]
) -> dict[int, float]:
    for switch in switches:
        if switch not in on_it:
            modes = flow.natural_modes(point, modes, [switch])
        elif flow.compiled.switches[switch].is_floor:
            modes = with_side(modes, {switch: round(flow.argument(switch, point, modes))})
        else:
            modes = with_side(modes, {switch: 0.0})
    return {switch: modes[switch] for switch in switches}


def _offset(flow: Flow, switch: int, point: Point, modes: Modes) -> float:
    value = flow.argument(switch, point, modes)
    is_floor = flow.compiled.switches[switch].is_floor and math.isfinite(value)
    return value - round(value) if is_floor else value


def _weighted(
    slopes: Mapping[int, float], point: Point, scales: Scales
) -> tuple[int, dict[int, float]]:
    """The leading state, and each slope times its state's size, which is free of units."""
    sizes = {state: max(abs(point.values[state]), scales.get(state, 0.0)) for state in slopes}
    weights = {state: slopes[state] * size if size else 0.0 for state, size in sizes.items()}
    return max(weights, key=lambda state: abs(weights[state])), weights


def _is_parallel(normal: Mapping[int, float], lead: int, other: Mapping[int, float]) -> bool:
    return normal.keys() == other.keys() and all(
        math.isclose(x / normal[lead], other[place] / other[lead], rel_tol=_PARALLEL)
        for place, x in normal.items()
    )
