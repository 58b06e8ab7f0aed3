"""A system's rates and switches at a point, on the branch that a set of modes selects."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from harvestode.continuous.solve.compiled import Function, compile_system
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import UNDEFINED, Array
from harvestode.numerics.tolerances import TINY

BAND = 1e-12
"""A switch counts as crossed once the states are this far past it, relatively."""
SIDE = 8 * BAND
"""A point this close to a switch is on it."""
_NAN_PAIR = (math.nan, math.nan)

Dense = Callable[[Array | float], Array]
"""The solver's values at any time within a step."""
Modes = list[float]
Rates = tuple[float, float]
"""Growth and catch."""


class Point(NamedTuple):
    time: float
    values: list[float]
    """Of the variables of `Compiled`."""


class Flow:
    jump_times: Sequence[float] = ()
    """Times at which to stop, besides those that the equations show."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.compiled = compile_system(system)
        self.parameters = tuple(system.values.values())
        self.count = len(system.equations)
        self.doubtful = sorted({*self.compiled.doubtful, *system.functions})
        """The states whose harvest a run must watch."""
        self.lowest = [-math.inf if system.populations[p].signed else TINY for p in system.owners]

    def enter(self, start: float, end: float) -> None:
        """Told of each piece of time before it is integrated."""

    def has_seasons(self, state: int) -> bool:
        return self.compiled.has_seasons[state]

    def overlooked(
        self,
        dense: Dense,
        start: float,
        end: float,
        catches: Callable[[float, Array], Sequence[float]],
    ) -> float | None:
        """A time inside a step at which the solver's catch is not what `catches` gives.

        There is none for an expression, whose every feature is known before the solver starts.
        """
        return None

    def point(self, time: float, states: Iterable[float], empty: Collection[int] = ()) -> Point:
        # A trial step may overshoot zero, where logarithms and roots have no value.
        values = list(map(max, states, self.lowest))
        for state in empty:
            values[state] = 0.0
        for members in self.compiled.sums:
            values.append(sum(values[members.start : members.stop]))
        return Point(time, values)

    def states_at(self, point: Point) -> list[float]:
        """The states of a point, with 0 for what only stood just above it."""
        return [0.0 if x == TINY else x for x in point.values[: self.count]]

    def moved(self, point: Point, changes: Mapping[int, float]) -> Point:
        """The point with new values for some states."""
        values = list(point.values)
        for state, value in changes.items():
            values[state] = value
        values[self.count :] = [sum(values[m.start : m.stop]) for m in self.compiled.sums]
        return Point(point.time, values)

    def natural_modes(
        self, point: Point, held: Modes | None = None, among: Iterable[int] | None = None
    ) -> Modes:
        """The modes at a point. Given `held`, only those that states move, or `among`, are new."""
        compiled = self.compiled
        modes = [0.0] * len(compiled.in_order) if held is None else list(held)
        if among is None:
            among = compiled.in_order if held is None else compiled.by_state
        if len(modes) < len(compiled.in_order):
            # A row of a `TimePlan` has no selectors yet.
            modes += [0.0] * len(compiled.selectors)
            among = (*compiled.selectors, *among)
        for index in among:
            value, is_floor = self.argument(index, point, modes), compiled.is_floor[index]
            if math.isnan(value) or (is_floor and math.isinf(value)):
                modes[index] = math.nan
            else:
                modes[index] = math.floor(value) if is_floor else (value > 0) - (value < 0)
        return modes

    def argument(self, switch: int, point: Point, modes: Modes) -> float:
        function = self.compiled.arguments[switch]
        try:
            return float(function(*point, modes, self.parameters))
        except UNDEFINED:
            pass
        try:
            return float(function(*self._off_zero(point), modes, self.parameters))
        except UNDEFINED:
            return math.nan

    def _off_zero(self, point: Point, factor: float = 1.0) -> Point:
        """A state at 0 has the limit from above, as in N log N."""
        return self.point(point.time, (factor * x for x in point.values[: self.count]))

    def call(self, function: Function, point: Point, modes: Modes) -> Any:
        """None where it has no value. A held branch may have none just past its own switch."""
        try:
            return function(*point, modes, self.parameters)
        except UNDEFINED:
            pass
        for factor in (1.0, 1 + SIDE):
            near = self._off_zero(point, factor)
            for tried in (modes, self.natural_modes(near, modes), self.natural_modes(near)):
                try:
                    return function(*near, tried, self.parameters)
                except UNDEFINED:
                    continue
        return None

    def branch_rates(self, state: int, point: Point, modes: Modes) -> Rates:
        return self.call(self.compiled.rates[state], point, modes) or _NAN_PAIR

    def all_branch_rates(self, point: Point, modes: Modes) -> list[Rates]:
        (time, values), parameters = point, self.parameters
        try:
            return [rates(time, values, modes, parameters) for rates in self.compiled.rates]
        except UNDEFINED:
            return [self.branch_rates(state, point, modes) for state in range(self.count)]

    def guards(self, state: int, point: Point, modes: Modes) -> tuple[float, float, float]:
        """The strategy's own value, the wanted effort and the denominator."""
        return self.call(self.compiled.guards[state], point, modes) or (math.nan, 1.0, 1.0)

    def slopes(self, switch: int, point: Point, modes: Modes) -> Sequence[float]:
        """In t, and then in each variable that the switch reads."""
        found = self.call(self.compiled.gradient(switch), point, modes)
        return found or [0.0] * (1 + len(self.compiled.reads[switch]))

    def where(self, point: Point, state: int) -> str:
        """The point, for a message about one state. That at -1 is the whole of one stock."""
        system = self.system
        if system.is_one_stock:
            shown = {system.populations[0].name: point.values[state]}
        else:
            totals = (sum(point.values[m.start : m.stop]) for m in system.members)
            shown = {p.name: total for p, total in zip(system.populations, totals, strict=True)}
        values = (f"{name} = {x if abs(x) > TINY else 0:.6g}" for name, x in shown.items())
        return f"t = {point.time:.6g}, {', '.join(values)}"
