"""Looks inside each step of the solver: for a crossing, an impossible value and the extremes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from harvestode.continuous.solve.flow import Dense, Flow, Regime
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.errors import ComputationError
from harvestode.numerics.crossings import SAMPLES, first_crossing, lowest_between


@dataclass(frozen=True)
class Crossing:
    area: int | None
    """None when the whole stock has fallen to its floor."""
    switch: int | None = None


class StepSearch:
    def __init__(self, flow: Flow, out: Trajectory, guards: Guards, floor: float) -> None:
        self.flow, self.out, self.guards, self.floor = flow, out, guards, floor
        self.regimes: list[Regime] = []
        """Those in force, one for each area."""
        self.approached: set[Crossing] = set()

    def may_hide_bump(self, crossing: Crossing | None) -> bool:
        """A step that leaps a bump never saw it, so it is taken again, ending at the centre."""
        if crossing is None or crossing.switch not in self.flow.compiled.bump_centres:
            return False
        self.approached ^= {crossing}
        return crossing in self.approached

    def _margins(self, time: float, stocks: list[float]) -> list[float]:
        margins = [sum(stocks) - self.floor]
        if self.flow.compiled.by_stock:
            for point, regime in zip(self.flow.points(time, stocks), self.regimes, strict=True):
                margins += self.flow.margins(point, regime)
        return margins

    def examine(self, dense: Dense, start: float, end: float) -> tuple[float, Crossing | None]:
        """How far the step holds, and the crossing that ends it there."""

        def stocks_at(time: float) -> list[float]:
            return list(dense(time)[:-2].tolist())

        def sample(until: float) -> tuple[list[float], list[list[float]]]:
            times = np.append(start + SAMPLES[:-1] * (until - start), until)
            return times.tolist(), dense(times)[:-2].T.tolist()

        times, stocks = sample(end)
        sampled = [self._margins(*point) for point in zip(times, stocks, strict=True)]
        found = first_crossing(lambda time: self._margins(time, stocks_at(time)), times, sampled)
        if found:
            times, stocks = sample(found[0])
        self._inspect(times, stocks)
        self._track_extremes(times, [sum(row) for row in stocks], lambda time: sum(stocks_at(time)))
        return times[-1], self._owner(found[1]) if found else None

    def _inspect(self, times: list[float], stocks: list[list[float]]) -> None:
        first = 0 if self.out.steps == 1 else 1
        self.guards.check(
            [
                (point, regime.modes)
                for time, row in zip(times[first:-1], stocks[first:-1], strict=True)
                for point, regime in zip(self.flow.points(time, row), self.regimes, strict=True)
            ]
        )
        if self.flow.areas > 1 and min(stocks[-1]) < -1e-9 * sum(stocks[0]):
            raise ComputationError(
                f"The strategy '{self.flow.system.strategy_name}' empties one area by "
                f"t = {times[-1]:.6g} and goes on fishing it. Make its catch vanish with N."
            )

    def _track_extremes(
        self, times: list[float], totals: list[float], total_at: Callable[[float], float]
    ) -> None:
        for sign, record in ((1, self.out.least), (-1, -self.out.most)):
            values = [sign * total for total in totals]
            best = values.index(min(values))
            spread = max(values) - values[best]
            if 0 < best < len(times) - 1 and spread > max(
                values[best] - record, 1e-9 * totals[best]
            ):
                _, value = lowest_between(
                    partial(_signed, sign, total_at),
                    times[best - 1],
                    times[best + 1],
                )
                self.out.visit(sign * value)
            self.out.visit(max(totals[best], 0.0))

    def _owner(self, position: int) -> Crossing:
        """Whose margin stands at this position in `_margins`."""
        by_stock = self.flow.compiled.by_stock
        position -= 1
        for area, regime in enumerate(self.regimes):
            owned = by_stock if regime.sliding_on is None else [regime.sliding_on] * 2
            if 0 <= position < len(owned):
                return Crossing(area, owned[position])
            position -= len(owned)
        return Crossing(None)


def _signed(sign: int, function: Callable[[float], float], time: float) -> float:
    return sign * function(time)
