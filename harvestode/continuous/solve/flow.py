"""The right-hand side between events, and the choice of branch at each event.

Where the branches on both sides of a switch push the stock towards it, the stock slides along the
switch, under the blend of the two that holds it there (Filippov's solution).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from harvestode.continuous.solve.compiled import compile_system
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import UNDEFINED, Array

TINY = 1e-300
_BAND = 1e-12
"""A switch counts as crossed once the stock is this far past it, relatively."""
_SIDE = 8 * _BAND
_NEAR_LEVEL = 1e-3
"""How far, relatively, a trial step may stray from the level along which the stock slides."""
_NAN_PAIR = (math.nan, math.nan)

Dense = Callable[[Array | float], Array]
"""The solver's state at any time within a step."""
Modes = list[float]
Point = tuple[float, float, float, int]
"""The time, an area's stock, the mean stock and the area's number."""


@dataclass(frozen=True)
class Regime:
    """What holds in one area until its next event."""

    modes: Modes
    sliding_on: int | None = None


class Flow:
    jump_times: Sequence[float] = ()
    """Times at which to stop, besides those that the equations show."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.compiled = compile_system(system)
        self.parameters = tuple(system.values.values())
        self.areas = system.equations.areas

    def enter(self, start: float, end: float) -> None:
        """Told of each piece of time before it is integrated."""

    @property
    def has_seasons(self) -> bool:
        return self.compiled.has_seasons or bool(self.jump_times)

    def overlooked(self, dense: Dense, start: float, end: float, regime: Regime) -> float | None:
        """A time inside a step at which the solver's catch is not the strategy's.

        There is none for an expression, whose every feature is known before the solver starts.
        """
        return None

    def points(self, time: float, stocks: Sequence[float]) -> list[Point]:
        # A trial step may overshoot zero, where logarithms and roots have no value.
        if self.areas == 1:
            stock = max(stocks[0], TINY)
            return [(time, stock, stock, 0)]
        positive = [max(stock, TINY) for stock in stocks]
        mean = sum(positive) / self.areas
        return [(time, stock, mean, area) for area, stock in enumerate(positive)]

    def natural_modes(self, point: Point, held: Modes | None) -> Modes:
        """The modes at a point. Those that only time moves are copied from `held`, if given."""
        compiled = self.compiled
        modes = [0.0] * len(compiled.switches) if held is None else list(held)
        for index in range(len(modes)) if held is None else compiled.by_stock:
            value = self._argument(index, point, modes)
            if not math.isfinite(value) and (
                math.isnan(value) or compiled.switches[index].is_floor
            ):
                modes[index] = math.nan
            elif compiled.switches[index].is_floor:
                modes[index] = math.floor(value)
            else:
                modes[index] = (value > 0) - (value < 0)
        return modes

    def _argument(self, index: int, point: Point, modes: Modes) -> float:
        try:
            return float(self.compiled.arguments[index](*point, modes, self.parameters))
        except UNDEFINED:
            return math.nan

    def _call(self, function: Any, point: Point, modes: Modes) -> Any:
        """None where it has no value. A held branch may have none just past its own switch."""
        try:
            return function(*point, modes, self.parameters)
        except UNDEFINED:
            pass
        for stock in (point[1], point[1] * (1 + _SIDE)):
            for held in (modes, None):
                near = (point[0], stock, *point[2:])
                try:
                    return function(*near, self.natural_modes(near, held), self.parameters)
                except UNDEFINED:
                    continue
        return None

    def branch_rates(self, point: Point, modes: Modes) -> tuple[float, float]:
        """Growth and catch on one branch."""
        return self._call(self.compiled.rates, point, modes) or _NAN_PAIR

    def guards(self, point: Point, modes: Modes) -> tuple[float, float, float]:
        """The strategy's own value, the wanted effort and the denominator."""
        return self._call(self.compiled.guards, point, modes) or (math.nan, 1.0, 1.0)

    def rates(self, point: Point, regime: Regime) -> tuple[float, float]:
        growth, catch = self.branch_rates(point, regime.modes)
        if regime.sliding_on is None:
            return growth, catch
        level_speed = self._level_speed(regime.sliding_on, point, regime.modes)
        if self.compiled.growth_switches:
            growth = self._blended_growth(regime.sliding_on, point, regime.modes, level_speed)
        return growth, growth - level_speed

    def _blended_growth(self, index: int, point: Point, modes: Modes, level_speed: float) -> float:
        """Each side counts for the share of time that keeps the stock on the level."""
        sides = self._beside(self._onto(index, point, modes, _NEAR_LEVEL), modes)
        above, below = (self.branch_rates(point, side)[0] for side in sides)
        up, down = (self._drift(point, side, level_speed) for side in sides)
        return above if up == down else (down * above - up * below) / (down - up)

    def effort(self, point: Point, regime: Regime, catch: float) -> float:
        """E, for a strategy that exposes stock to effort."""
        found = self._call(self.compiled.effort_terms, point, regime.modes)
        effort, wanted, beta = found or (math.nan,) * 3
        return float(effort if regime.sliding_on is None else wanted + beta * catch / point[1])

    def _gradient(self, index: int, point: Point, modes: Modes) -> Sequence[float]:
        return self._call(self.compiled.gradients[index], point, modes) or (0.0, 0.0, 0.0)

    def _level_speed(self, index: int, point: Point, modes: Modes) -> float:
        by_time, by_stock, _ = self._gradient(index, point, modes)
        return -by_time / by_stock if by_stock else 0.0

    def _onto(self, index: int, point: Point, modes: Modes, reach: float) -> Point:
        """The point moved onto a switch, if that lies within `reach` of it."""
        value = self._argument(index, point, modes)
        if self.compiled.switches[index].is_floor and math.isfinite(value):
            value -= round(value)
        slope = self._gradient(index, point, modes)[1]
        if slope and abs(value / slope) <= reach * point[1]:
            return (point[0], point[1] - value / slope, *point[2:])
        return point

    def _beside(self, point: Point, held: Modes) -> tuple[Modes, Modes]:
        time, stock, mean, area = point
        return (
            self.natural_modes((time, stock * (1 + _SIDE), mean, area), held),
            self.natural_modes((time, stock * (1 - _SIDE), mean, area), held),
        )

    def _drift(self, point: Point, modes: Modes, level_speed: float) -> float:
        """How fast one branch moves the stock away from the level, upwards."""
        growth, catch = self.branch_rates(point, modes)
        return growth - catch - level_speed

    def choose(
        self, point: Point, held: Modes, before: Regime | None, crossed: int | None
    ) -> tuple[Regime, float]:
        """The regime from this point on, and the stock, set onto its level if it slides."""
        if not self.compiled.by_stock:
            return Regime(held), point[1]
        centre = point
        if before and before.sliding_on is not None:
            modes = self.natural_modes(point, held)
            centre = self._onto(before.sliding_on, point, modes, 1e-8)
        elif before and crossed is not None:
            centre = self._onto(crossed, point, before.modes, 1e-9)
        above, below = self._beside(centre, held)
        differing = (i for i in self.compiled.by_stock if abs(above[i] - below[i]) > 0)
        index = next(differing, None)
        if index is None:
            return Regime(above), point[1]
        level_speed = self._level_speed(index, centre, above)
        up, down = (self._drift(centre, side, level_speed) for side in (above, below))
        if up <= 0 <= down and up != down:
            return Regime(above, index), self._onto(index, centre, above, 1e-9)[1]
        if up >= 0 >= down and up != down:
            on_it = self.natural_modes(point, held)
            if (up := self._drift(point, on_it, level_speed)) == 0:
                return Regime(on_it), point[1]
        return Regime(above if up > 0 else below), centre[1]

    def margins(self, point: Point, regime: Regime) -> list[float]:
        """Numbers that stay at or above 0 for as long as the regime holds."""
        modes, index = regime.modes, regime.sliding_on
        if index is None:
            return [self._margin(i, point, modes) for i in self.compiled.by_stock]
        point = self._onto(index, point, modes, _NEAR_LEVEL)
        above, below = self._beside(point, modes)
        level_speed = self._level_speed(index, point, modes)
        return [
            -self._drift(point, above, level_speed),
            self._drift(point, below, level_speed),
        ]

    def _margin(self, index: int, point: Point, modes: Modes) -> float:
        time, stock, mean, area = point
        high = self._argument(index, (time, stock * (1 + _BAND), mean, area), modes)
        low = self._argument(index, (time, stock * (1 - _BAND), mean, area), modes)
        mode = modes[index]
        if math.isnan(mode):
            return 0.0 if math.isnan(high) else -1.0
        if math.isnan(high + low):
            return -1.0
        low, high = min(low, high), max(low, high)
        if self.compiled.switches[index].is_floor:
            return min(high - mode, mode + 1 - low)
        return high if mode > 0 else -low if mode < 0 else min(high, -low)
