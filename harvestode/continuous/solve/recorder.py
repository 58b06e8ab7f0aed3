"""Keeps the series and the events of a run."""

import numpy as np

from harvestode.continuous.solve.flow import Dense, Flow, Point, Regime
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.trajectory import Event, Sample, Trajectory
from harvestode.formulas.numeric import Array

_LEAST_IN_PIECE = 8
_MOST_EXTRA = 20_000


class Recorder:
    """Samples at the given times, inside short pieces, and on both sides of every jump."""

    def __init__(self, flow: Flow, trajectory: Trajectory, grid: Array, edges: Array) -> None:
        self._flow, self._trajectory = flow, trajectory
        self._guards = Guards(flow, trajectory)
        self._times = np.union1d(grid, _inside_short_pieces(grid, edges))
        self._states: list[dict[str, bool]] = [{} for _ in range(flow.areas)]
        self._before: list[Regime] = []

    def step(self, dense: Dense, start: float, end: float, regimes: list[Regime]) -> None:
        first, last = np.searchsorted(self._times, [start, end], "right")
        times = self._times[first:last]
        if len(times):
            for time, state in zip(times.tolist(), dense(times).T.tolist(), strict=True):
                self.point(time, state[:-2], regimes, self._trajectory.total_catch + state[-2])

    def point(self, time: float, stocks: list[float], regimes: list[Regime], caught: float) -> None:
        self._add(self._guards.sample(time, stocks, regimes, caught))

    def _add(self, sample: Sample) -> None:
        samples = self._trajectory.samples
        if samples and sample.time - samples[-1].time <= 1e-14 * sample.time:
            last = samples[-1]
            same_stock = abs(sum(sample.stocks) - sum(last.stocks)) <= 1e-8 * sum(last.stocks)
            jump = abs(sample.catch_rate - last.catch_rate)
            if same_stock and jump <= 1e-8 * max(abs(last.catch_rate), sum(last.stocks)):
                return
        samples.append(sample)

    def empty_from(self, time: float) -> None:
        nothing = [0.0] * self._flow.areas
        for moment in [time, *self._times[self._times > time].tolist()]:
            self._add(Sample(moment, nothing, 0.0, 0.0, self._trajectory.total_catch))

    def event(self, time: float, kind: str, area: int | None = None) -> None:
        where = area if self._flow.areas > 1 else None
        self._trajectory.events.append(Event(time, kind, self._trajectory.stock, where))

    def regimes_chosen(
        self, time: float, until: float, regimes: list[Regime], crossed_in: int | None
    ) -> None:
        """Name what changed: a season, a slide, the clamp, or else some other switch."""
        flow, trajectory = self._flow, self._trajectory
        for point, regime in zip(flow.points(time, trajectory.stocks), regimes, strict=True):
            area = point[3]
            soon = (time + 1e-7 * (until - time), *point[1:])
            now = {
                "season": self._in_season((time + until) / 2, point[1], area, regime),
                "slide": regime.sliding_on is not None,
                "clamp": self._clamped(soon, regime),
            }
            changed = [
                name for name, on in now.items() if on != self._states[area].get(name, False)
            ]
            for name in changed:
                self.event(time, f"{name}-{'start' if now[name] else 'end'}", area)
            if area == crossed_in and not changed and self._matters(soon, regime):
                self.event(time, "switch", area)
            self._states[area] = now
        self._before = regimes

    def _clamped(self, point: Point, regime: Regime) -> bool:
        equations = self._flow.system.equations
        if not (equations.uses_effort and equations.clamp):
            return False
        exposed, wanted, _ = self._flow.guards(point, regime.modes)
        return exposed > 0 and wanted != 0 and self._flow.effort(point, regime, 0.0) == 0

    def _matters(self, point: Point, regime: Regime) -> bool:
        """A switch crossed while the season is closed changes nothing."""
        nearby = (point[0], 1.01 * point[1], *point[2:])
        before = self._before[point[3]]
        rates = self._flow.branch_rates
        return rates(nearby, regime.modes) != rates(nearby, before.modes)

    def _in_season(self, time: float, stock: float, area: int, regime: Regime) -> bool:
        """Whether the calendar lets a stock of this size, or a far larger one, be fished."""
        flow = self._flow
        if not flow.has_seasons:
            return False
        probes = [(time, size, size, area) for size in (stock, 1e6 * self._trajectory.most)]
        return any(flow.guards(p, flow.natural_modes(p, regime.modes))[0] > 0 for p in probes)


def _inside_short_pieces(grid: Array, edges: Array) -> Array:
    if not 2 < len(edges) < _MOST_EXTRA / _LEAST_IN_PIECE:
        return np.empty(0)
    short = np.diff(np.searchsorted(grid, edges)) < _LEAST_IN_PIECE
    shares = np.arange(1, _LEAST_IN_PIECE) / _LEAST_IN_PIECE
    return np.ravel(edges[:-1][short, None] + np.diff(edges)[short, None] * shares)
