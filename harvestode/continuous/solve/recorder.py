"""Keeps the series and the events of a run."""

import numpy as np

from harvestode.continuous.solve.flow import Dense, Flow, Point
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.sampler import Sampler
from harvestode.continuous.solve.trajectory import Sample, Trajectory
from harvestode.formulas.numeric import Array

_LEAST_IN_PIECE = 8
_MOST_EXTRA = 20_000
_SAME_TIME, _SAME_VALUE = 1e-14, 1e-8
"""Relative. Two rows this much alike are one, and not the two sides of a jump."""
_SOON = 1e-7
"""Of the piece: far enough from an event for a clamp that has just begun to show."""
_NEARBY, _FAR_LARGER = 1.01, 1e6
"""Factors on the states: to see whether a switch matters, and whether a season is open at all."""


class Recorder:
    """Samples at the given times, inside short pieces, and on both sides of every jump."""

    def __init__(self, flow: Flow, trajectory: Trajectory, grid: Array, edges: Array) -> None:
        self._flow, self._trajectory, self._sampler = flow, trajectory, Sampler(flow)
        self._times = np.union1d(grid, _inside_short_pieces(grid, edges))
        self._flags: list[dict[str, bool]] = [{} for _ in range(flow.count)]
        self._before: Regime | None = None

    def step(self, dense: Dense, start: float, end: float, regime: Regime) -> None:
        first, last = np.searchsorted(self._times, [start, end], "right")
        if first == last:
            return
        times, count = self._times[first:last], self._flow.count
        values = dense(times).T
        caught = values[:, count:-1] + self._trajectory.catches
        rows = times.tolist(), values[:, :count].tolist(), caught.tolist()
        first_sample, *rest = self._sampler.samples(regime, *rows)
        self._add(first_sample)
        self._trajectory.samples += rest

    def point(self, time: float, regime: Regime) -> None:
        trajectory = self._trajectory
        self._add(self._sampler.sample(regime, time, trajectory.states, trajectory.catches))

    def _add(self, sample: Sample) -> None:
        samples = self._trajectory.samples
        is_twin = samples and sample.time - samples[-1].time <= _SAME_TIME * sample.time
        if not (is_twin and self._is_alike(sample, samples[-1])):
            samples.append(sample)

    def _is_alike(self, sample: Sample, last: Sample) -> bool:
        now, then = (self._trajectory.totals_of(each.states) for each in (sample, last))
        return all(
            abs(size - earlier) <= _SAME_VALUE * abs(earlier)
            and abs(rate - earlier_rate) <= _SAME_VALUE * max(abs(earlier_rate), abs(earlier))
            for size, earlier, rate, earlier_rate in zip(
                now, then, sample.catch_rates, last.catch_rates, strict=True
            )
        )

    def empty_from(self, time: float) -> None:
        catches = self._trajectory.catches
        nothing = [0.0] * len(catches)
        for moment in [time, *self._times[self._times > time].tolist()]:
            self._add(Sample(moment, [0.0] * self._flow.count, nothing, nothing, catches))

    def regime_chosen(self, time: float, until: float, regime: Regime, crossed: int | None) -> None:
        """Name what changed: a season, a slide, the clamp, or else some other switch."""
        flow, trajectory = self._flow, self._trajectory
        soon = regime.point(time + _SOON * (until - time), trajectory.states)
        held = {surface.lead for surface in regime.surfaces}
        open_seasons, is_named = self._in_season((time + until) / 2, regime), False
        for state, owner in enumerate(flow.system.owners):
            now = {
                "season": state in open_seasons,
                "slide": state in held,
                "clamp": self._clamped(state, soon, regime),
            }
            for name, on in now.items():
                if on != self._flags[state].get(name, False):
                    trajectory.note(time, f"{name}-{'start' if on else 'end'}", owner, state)
                    is_named = True
            self._flags[state] = now
        if crossed is not None and not is_named:
            for state in self._switched(soon, regime):
                trajectory.note(time, "switch", flow.system.owners[state], state)
        self._before = regime

    def _clamped(self, state: int, point: Point, regime: Regime) -> bool:
        harvest = self._flow.system.equations[state].harvest
        if not (harvest.uses_effort and harvest.clamp) or harvest.effort.is_Number:
            return False
        exposed, wanted, _ = self._flow.guards(state, point, regime.modes)
        return exposed > 0 and wanted != 0 and self._sampler.effort(point, regime, state, 0.0) == 0

    def _switched(self, point: Point, regime: Regime) -> list[int]:
        """The states whose rates have changed. A switch in a closed season changes none."""
        flow = self._flow
        nearby = regime.point(point.time, [_NEARBY * x for x in point.values[: flow.count]])
        now, before = (
            flow.all_branch_rates(nearby, r.modes) for r in (regime, self._before or regime)
        )
        return [s for s in range(flow.count) if now[s] != before[s] and s not in regime.empty]

    def _in_season(self, time: float, regime: Regime) -> set[int]:
        """The states that the calendar lets be fished, at their size or at a far larger one."""
        flow, states = self._flow, self._trajectory.states
        seasonal = [s for s in range(flow.count) if flow.has_seasons(s) and s not in regime.empty]
        if not seasonal:
            return set()
        large = _FAR_LARGER * max(self._trajectory.most, *states)
        found = set()
        for probe in (flow.point(time, states), flow.point(time, [large] * flow.count)):
            modes = flow.natural_modes(probe, regime.modes)
            found |= {s for s in seasonal if s not in found and flow.guards(s, probe, modes)[0] > 0}
        return found


def _inside_short_pieces(grid: Array, edges: Array) -> Array:
    if not 2 < len(edges) < _MOST_EXTRA / _LEAST_IN_PIECE:
        return np.empty(0)
    short = np.diff(np.searchsorted(grid, edges)) < _LEAST_IN_PIECE
    shares = np.arange(1, _LEAST_IN_PIECE) / _LEAST_IN_PIECE
    return np.ravel(edges[:-1][short, None] + np.diff(edges)[short, None] * shares)
