"""Looks inside each step of the solver: for a crossing, an impossible value and the extremes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from harvestode.continuous.solve.flow import Dense, Flow, Point
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.pulses import Trigger
from harvestode.continuous.solve.regime import Margin, Regime
from harvestode.continuous.solve.survival import Survival
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.numerics.crossings import SAMPLES, first_crossing, lowest_between

_FLAT = 1e-9
"""Relative. A stock that moves less within a step has no extreme there worth a search."""
_OVERDRAWN = 1e-9
"""Of its population: an area this far below 0 is not there by rounding."""


@dataclass(frozen=True)
class Crossing:
    kind: Literal["floor", "inflow", "trigger", "switch"]
    index: int
    """Of the population, the empty state, the trigger or the switch."""


class StepSearch:
    def __init__(
        self, flow: Flow, out: Trajectory, survival: Survival, triggers: Sequence[Trigger]
    ) -> None:
        self._flow, self._out, self._survival, self._triggers = flow, out, survival, triggers
        self.guards = Guards(flow, out)
        self._centre_at = -np.inf
        populations = flow.system.populations
        self._lowest_stock = -np.inf if any(p.signed and p.counted for p in populations) else 0.0

    def may_hide_bump(
        self, crossing: Crossing | None, step: tuple[float, float], at: float
    ) -> bool:
        """A step that leaps a bump never saw it, so it is taken again, ending at the centre."""
        centres = self._flow.compiled.bump_centres
        if not (crossing and crossing.kind == "switch" and crossing.index in centres):
            return False
        is_retaken = step[0] == self._centre_at or step[1] <= self._centre_at
        self._centre_at = -np.inf if is_retaken else at
        return not is_retaken

    def begin(self, regime: Regime) -> None:
        """Told of each regime, in which the next steps are taken."""
        self._regime = regime
        self._at_points: list[tuple[Crossing, Margin]] = [
            *(
                (Crossing("inflow", x), partial(regime.emptiness, x))
                for x in self._survival.waiting
            ),
            *((Crossing("switch", switch), margin) for switch, margin in regime.margins),
        ]

    def _of_values(self, values: Array) -> list[Array]:
        """The margins that read the solver's values as they are, which may be below 0."""
        members = self._flow.system.members
        floors = (
            (values[members[x][0]] if len(members[x]) == 1 else values[members[x]].sum(0)) - floor
            for x, floor in self._survival.floors.items()
        )
        return [*floors, *(trigger.level - values[trigger.state] for trigger in self._triggers)]

    def _points(self, times: list[float], values: Array) -> list[Point]:
        regime, rows = self._regime, values[: self._flow.count].T.tolist()
        if not (regime.empty or self._flow.compiled.sums) and min(map(min, rows)) > 0:
            points = list(map(Point, times, rows))
        else:
            points = list(map(regime.point, times, rows))
        return list(map(regime.settled, points)) if regime.slides else points

    def _first_crossing(
        self, dense: Dense, times: list[float], values: Array, points: list[Point]
    ) -> tuple[float, Crossing] | None:
        sampled = [margin.tolist() for margin in self._of_values(values)]
        count = len(sampled)
        sampled += [list(map(margin, points)) for _, margin in self._at_points]

        def margin_at(index: int, time: float) -> float:
            if index < count:
                return float(self._of_values(dense(time))[index])
            return self._at_points[index - count][1](*self._points([time], dense(time)[:, None]))

        if (found := first_crossing(margin_at, times, sampled)) is None:
            return None
        crossings = [
            *(Crossing("floor", index) for index in self._survival.floors),
            *(Crossing("trigger", index) for index in range(len(self._triggers))),
            *(crossing for crossing, _ in self._at_points),
        ]
        return found[0], crossings[found[1]]

    def examine(self, dense: Dense, start: float, end: float) -> tuple[float, Crossing | None]:
        """How far the step holds, and the crossing that ends it there."""
        counted, watched = self._out.counted, self.guards.watched(self._regime)

        def sample(until: float) -> tuple[list[float], Array, list[Point]]:
            times = start + SAMPLES * (until - start)
            times[-1] = until
            listed, values = times.tolist(), dense(times)
            return (
                listed,
                values,
                self._points(listed, values) if watched or self._at_points else [],
            )

        times, values, points = sample(end)
        if found := self._first_crossing(dense, times, values, points):
            times, values, points = sample(found[0])
        self.guards.check(points[self._out.steps > 1 : -1], self._regime.modes, watched)
        self._check_parts(times[-1], values)
        stocks = values[counted[0]] if len(counted) == 1 else values[counted].sum(axis=0)
        self._track_extremes(times, stocks.tolist(), lambda time: float(dense(time)[counted].sum()))
        return times[-1], found[1] if found else None

    def _check_parts(self, time: float, values: Array) -> None:
        flow = self._flow
        for members in flow.compiled.sums:
            population, own = (
                flow.system.populations[flow.system.owners[members[0]]],
                values[members],
            )
            if not population.signed and own[:, -1].min() < -_OVERDRAWN * own.sum(axis=0).max():
                raise ComputationError(
                    f"The strategy '{population.shown.harvest.strategy}' empties one area by "
                    f"t = {time:.6g} and goes on fishing it. Make its catch vanish with N."
                )

    def _track_extremes(
        self, times: list[float], stocks: list[float], stock_at: Callable[[float], float]
    ) -> None:
        for sign, record in ((1, self._out.least), (-1, -self._out.most)):
            values = [sign * stock for stock in stocks]
            best = values.index(min(values))
            spread = max(values) - values[best]
            is_promising = spread > max(values[best] - record, _FLAT * abs(stocks[best]))
            if 0 < best < len(times) - 1 and is_promising:
                around = times[best - 1], times[best + 1]
                _, value = lowest_between(partial(_signed, sign, stock_at), *around)
                self._out.visit(max(sign * value, self._lowest_stock))
            self._out.visit(max(stocks[best], self._lowest_stock))


def _signed(sign: int, function: Callable[[float], float], time: float) -> float:
    return sign * function(time)
