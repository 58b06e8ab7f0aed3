"""Recognises a cycle in a stretch of path, and closes it by Newton's method."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from harvestode.continuous.dynamics.coordinates import Coordinates
from harvestode.continuous.dynamics.flow_map import FlowMap, Series
from harvestode.continuous.dynamics.shooting import MULTIPLIER_NOISE, Orbit, Shooting, midway
from harvestode.continuous.solve.pulses import triggers
from harvestode.formulas.numeric import Array
from harvestode.numerics.roots import root_between
from harvestode.numerics.tolerances import SAME_ROOT

MOST_LAPS = 16
"""A cycle that turns more often than this before it repeats counts as irregular."""
_WORTH_CLOSING, _TRIES = 0.03, 4
"""Of the path's width. So many returns that come this near are tried."""
_WORTH_CLOSING_IF_STIFF = 1e-3
"""Closing a stiff cycle costs as much as following it for thirty turns."""
_ALREADY_CLOSED = 1e-8
"""Of the path's width. Newton's method fails on a neutral cycle, which must close by itself."""
_SAME_PLACE = 1e-5
"""Of the path's width."""
_RETURN_STEPS = 4


class Return(NamedTuple):
    time: float
    gap: float
    """From the start, as a share of the path's width."""


def returns_of(series: Series, own: Coordinates, present: Array) -> tuple[list[Return], float]:
    """Each time that a path comes back through the plane that it left, and the path's width."""
    offsets = own.places(series.states[present]).T
    if not (offsets.size and np.isfinite(offsets).all()):
        return [], 0.0
    offsets = offsets - offsets[0]
    width, moved = float(np.ptp(offsets, axis=0).max()), abs(offsets).max(axis=1)
    if width < SAME_ROOT:
        return [], width
    heights = offsets @ offsets[(moved > SAME_ROOT * width).argmax()]
    at = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
    shares = heights[at] / (heights[at] - heights[at + 1])
    gaps = abs(offsets[at] + shares[:, None] * (offsets[at + 1] - offsets[at])).max(axis=1) / width
    times = series.times[at] + shares * np.diff(series.times)[at]
    return list(map(Return, times.tolist(), gaps.tolist())), width


def between_pulses(flow: FlowMap, series: Series) -> tuple[int, Array] | None:
    """A state whose level sets off pulses on a path, and the states as it rises midway to one."""
    for trigger in triggers(flow.system):
        state, level = trigger.state, midway(flow.system, trigger.state)
        sizes = series.states[state]
        has_pulsed = (np.diff(sizes) < 0.5 * (level - trigger.level)).any() and sizes.max() > level
        rises = np.flatnonzero((sizes[:-1] < level) & (sizes[1:] > level))
        if has_pulsed and len(rises):
            start, gap = series.states[:, rises[-1]], np.diff(series.times)[rises[-1]]

            def excess(
                time: float, start: Array = start, state: int = state, level: float = level
            ) -> float:
                return float((flow.after(start, time) if time else start)[state] - level)

            with suppress(ValueError):
                return state, flow.after(start, root_between(excess, 0, gap))
    return None


def candidates(returns: list[Return]) -> list[int]:
    """The positions of the returns that may close a cycle, shortest first."""
    near = [i for i, each in enumerate(returns[:MOST_LAPS]) if each.gap < _WORTH_CLOSING]
    best = sorted(near, key=lambda i: returns[i].gap)[:1]
    return sorted({*near[: _TRIES - 1], *best})


def orbits_near(
    flow: FlowMap,
    coordinates: Coordinates,
    states: Array,
    returns: list[Return],
    width: float,
    anchor: int | None,
) -> Iterator[tuple[Orbit, float]]:
    """The cycles that do not repel, each with its distance as a share of the path's width."""
    present = np.flatnonzero((states != 0) | coordinates.signed)
    for index in candidates(returns):
        shooting, period = (
            Shooting(flow, coordinates, present, index + 1, anchor=anchor),
            returns[index].time,
        )
        gap = returns[index].gap
        if flow.is_stiff and gap > _WORTH_CLOSING_IF_STIFF:
            continue
        if shooting.is_free:
            period, gap = _true_return(shooting, states, period, width)
        starts = [states]
        while len(starts) < shooting.pieces:
            starts.append(flow.after(starts[-1], period / shooting.pieces))
        guess = shooting.point_of(np.column_stack(starts), period)
        orbit: Orbit | None = Orbit(shooting, guess)
        if not (gap < _ALREADY_CLOSED and orbit and _is_neutral(orbit)):
            orbit = shooting.closed(guess)
        if not orbit or orbit.amplitude < SAME_ROOT or _repeats_sooner(orbit, index + 1, width):
            continue
        if not repels(orbit.multipliers):
            yield orbit, float(abs(orbit.point - guess).max()) / width


def repels(multipliers: Array) -> bool:
    return bool((abs(multipliers) > 1 + MULTIPLIER_NOISE).any())


def _repeats_sooner(orbit: Orbit, turns: int, width: float) -> bool:
    """Several turns of a shorter cycle also close."""
    shooting, start = orbit.shooting, orbit.starts[:, 0]
    for parts in range(2, turns + 1):
        if shooting.is_free or turns % parts == 0:
            pair = np.column_stack([start, orbit.flow.after(start, orbit.period / parts)])
            gaps = np.diff(shooting.own.places(pair[shooting.present]))
            if abs(gaps).max(initial=0) < _SAME_PLACE * width:
                return True
    return False


def _is_neutral(orbit: Orbit) -> bool:
    return bool((abs(abs(orbit.multipliers) - 1) < MULTIPLIER_NOISE).any())


def _true_return(
    shooting: Shooting, states: Array, time: float, width: float
) -> tuple[float, float]:
    """The time at which the path comes nearest to its start, and how near."""
    flow, own, present = shooting.flow, shooting.own, shooting.present
    start, gap = own.places(states[present]), np.full(len(present), np.inf)
    for _ in range(_RETURN_STEPS):
        ended = flow.after(states, time)
        gap = own.places(ended[present]) - start
        drift = own.places(flow.after(ended, SAME_ROOT * time)[present]) - start - gap
        if not (np.isfinite(drift).all() and drift.any()):
            break
        time *= 1 - float(
            np.clip(SAME_ROOT * (gap @ drift) / (drift @ drift), -_WORTH_CLOSING, _WORTH_CLOSING)
        )
    return time, float(abs(gap).max()) / width
