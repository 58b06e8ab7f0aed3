"""Looks inside each step of the solver: for a crossing, an impossible value and the extremes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from harvestode.continuous.solve.flow import Dense, Flow
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.pulses import Trigger
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.survival import Survival
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.errors import ComputationError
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
    regime: Regime

    def __init__(
        self, flow: Flow, out: Trajectory, survival: Survival, triggers: Sequence[Trigger]
    ) -> None:
        self._flow, self._out, self._survival, self._triggers = flow, out, survival, triggers
        self.guards = Guards(flow, out)
        self._approached: set[Crossing] = set()
        populations = flow.system.populations
        self._lowest_stock = -np.inf if any(p.signed and p.counted for p in populations) else 0.0

    def may_hide_bump(self, crossing: Crossing | None) -> bool:
        """A step that leaps a bump never saw it, so it is taken again, ending at the centre."""
        if (
            not crossing
            or crossing.kind != "switch"
            or crossing.index not in self._flow.compiled.bump_centres
        ):
            return False
        self._approached ^= {crossing}
        return crossing in self._approached

    def _margins(self, time: float, states: list[float]) -> list[float]:
        survival, totals = self._survival, self._out.totals_of(states)
        margins = [totals[index] - floor for index, floor in survival.floors.items()]
        margins += [trigger.level - states[trigger.state] for trigger in self._triggers]
        if survival.gone or self._flow.compiled.by_state:
            point = self.regime.point(time, states)
            margins += [self.regime.emptiness(state, point) for state in survival.waiting]
            margins += self.regime.margins(point)
        return margins

    def _crossings(self) -> list[Crossing]:
        """What it means when each of `_margins` turns negative."""
        return [
            *(Crossing("floor", index) for index in self._survival.floors),
            *(Crossing("trigger", index) for index in range(len(self._triggers))),
            *(Crossing("inflow", index) for index in self._survival.waiting),
            *(Crossing("switch", index) for index in self.regime.margin_switches),
        ]

    def examine(self, dense: Dense, start: float, end: float) -> tuple[float, Crossing | None]:
        """How far the step holds, and the crossing that ends it there."""
        count, stock_of = self._flow.count, self._out.stock_of

        def states_at(time: float) -> list[float]:
            return list(dense(time)[:count].tolist())

        def sample(until: float) -> tuple[list[float], list[list[float]]]:
            times = np.append(start + SAMPLES[:-1] * (until - start), until)
            return times.tolist(), dense(times)[:count].T.tolist()

        times, states = sample(end)
        sampled = [self._margins(*point) for point in zip(times, states, strict=True)]
        found = first_crossing(lambda time: self._margins(time, states_at(time)), times, sampled)
        if found:
            times, states = sample(found[0])
        self._check(times, states)
        self._track_extremes(times, list(map(stock_of, states)), lambda x: stock_of(states_at(x)))
        return times[-1], self._crossings()[found[1]] if found else None

    def _check(self, times: list[float], states: list[list[float]]) -> None:
        flow, regime, first = self._flow, self.regime, 0 if self._out.steps == 1 else 1
        self.guards.watch(regime, times[first:-1], states[first:-1])
        for members in flow.compiled.sums:
            population, part = (
                flow.system.populations[flow.system.owners[members[0]]],
                slice(members.start, members.stop),
            )
            if not population.signed and min(states[-1][part]) < -_OVERDRAWN * max(
                sum(states[0][part]), sum(states[-1][part])
            ):
                raise ComputationError(
                    f"The strategy '{population.shown.harvest.strategy}' empties one area by "
                    f"t = {times[-1]:.6g} and goes on fishing it. Make its catch vanish with N."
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
