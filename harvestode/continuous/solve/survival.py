"""Which populations are there: a fall to extinction, and a rise from nothing."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy

from harvestode.continuous.solve.flow import Point
from harvestode.continuous.solve.regime import NO_GROWTH, Regime
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import ZERO, Population, System
from harvestode.formulas.symbols import Expr
from harvestode.numerics.tolerances import TINY

UNDERFLOW = 1e-280
"""A population is carried as 0 below this, which leaves a float room for its rates."""
UNDERFLOW_AMONG_OTHERS = 1e-100
"""The same in a system, whose formulas multiply one population by another."""
_BACK = 1e10
"""Times the underflow. What other fading states feed stays below this."""
_INSTANTLY = 1e20
"""Times over, at once. Only a rate that divides by a lost population falls so fast."""
_AT_ONCE = 1e-6
"""Of the run. A population that rises again so soon was never gone."""
_NOISE = 100
"""In absolute tolerances: how far below 0 a solver's error may put what is rising from it."""
_ANY_VALUE = sympy.Float(0.37)
"""One that no formula is likely to single out."""


def may_rise(system: System, varied: Collection[Expr]) -> tuple[bool, ...]:
    """Whether each population can leave 0, for some values of the `varied` parameters."""
    fixed = {s: sympy.Float(x) for s, x in system.values.items() if s not in varied}
    return tuple(_may_rise(population, fixed) for population in system.populations)


def _may_rise(population: Population, values: dict[Expr, Expr]) -> bool:
    if population.signed or not population.recovers:
        return population.signed
    for term in sympy.Add.make_args(population.production.xreplace(values)):
        at_zero = term.xreplace({population.symbol: ZERO})
        if at_zero is sympy.nan:
            # Such as N log N, which has only a limit.
            others = dict.fromkeys(term.free_symbols, _ANY_VALUE)
            at_zero = term.xreplace({**others, population.symbol: sympy.Float(TINY)}) - NO_GROWTH
        if not at_zero.is_nonpositive:
            return True
    return False


class Survival:
    def __init__(self, out: Trajectory, levels: Sequence[float], duration: float) -> None:
        """`levels` holds the size at which each population is lost."""
        self._out, self._system, self.levels = out, out.system, levels
        self._at_once = _AT_ONCE * duration
        self._underflow = UNDERFLOW if out.system.is_one_stock else UNDERFLOW_AMONG_OTHERS
        self.gone: set[int] = set()
        self._faded: set[int] = set()
        """Those that fell past underflow, and have not passed it again. They are not extinct."""
        self._struck_off: set[int] = set()
        """Those that were lost at a level above 0, with what they still had."""
        self._noise = [0.0] * len(levels)
        self.floors = {
            index: max(level, self._underflow)
            for index, level in enumerate(levels)
            if not out.system.populations[index].signed
        }
        """For each population that can be lost and is not, the size at which it would be."""

    @property
    def empty(self) -> frozenset[int]:
        return frozenset(state for index in self.gone for state in self._system.members[index])

    @property
    def is_over(self) -> bool:
        """Whether nothing is left, and nothing can come back."""
        populations = self._system.populations
        return len(self.gone) == len(populations) and not any(p.recovers for p in populations)

    def fallen(self, underflow: bool = True) -> list[int]:
        """Those that stand at their floors. Without `underflow`, only a level or 0 counts."""
        totals = self._out.totals
        return [
            index
            for index, floor in self.floors.items()
            if totals[index] <= (max(floor, 0.0) if underflow or floor != self._underflow else 0.0)
        ]

    def lose(self, index: int, time: float, is_extinct: bool = True) -> None:
        out = self._out
        if self.levels[index] and out.totals[index] > 0:
            self._struck_off.add(index)
        for state in self._system.members[index]:
            out.states[state] = 0.0
        self.gone.add(index)
        del self.floors[index]
        out.visit(out.stock)
        if index in self._faded:
            return
        if is_extinct:
            out.extinctions[index] = time
        else:
            self._faded.add(index)
            out.warn(
                f"{self._title(index)} fell below {self._underflow:g} at t = {time:.6g} and is "
                "carried as 0 from there, so a later recovery is not shown."
            )
        out.note(time, "extinction" if is_extinct else "underflow", index)

    def _title(self, index: int) -> str:
        return self._system.title_of(self._system.populations[index])

    @property
    def waiting(self) -> list[int]:
        """The empty states that their own growth could lift."""
        members, populations = self._system.members, self._system.populations
        return [
            s for index in sorted(self.gone) if populations[index].recovers for s in members[index]
        ]

    def settle(self, point: Point, regime: Regime) -> Regime | None:
        """The regime with its fed states, or None if a population has first come back or gone."""
        if not self.gone:
            return regime
        inflows = {state: regime.inflow(state, point) for state in self.waiting}
        if lifted := {self._system.owners[s] for s, (_, left) in inflows.items() if left > 0}:
            for index in sorted(lifted):
                self._revive(index, point.time)
            return None
        rates = [growth - catch for growth, catch in regime.rates(point)]
        sizes, speeds = self._out.totals, self._out.totals_of(rates)
        if starved := [
            i for i in self.floors if speeds[i] * self._at_once < -_INSTANTLY * sizes[i] < 0
        ]:
            for index in starved:
                self.lose(index, point.time)
            return None
        return replace(
            regime, fed=frozenset(s for s, (arriving, _) in inflows.items() if arriving > 0)
        )

    def _revive(self, index: int, time: float) -> None:
        out = self._out
        self.gone.remove(index)
        self.floors[index] = 0.0
        since, out.extinctions[index] = out.extinctions[index], None
        if since is None:
            return
        out.note(time, "recovery", index)
        if index in self._struck_off:
            self._struck_off.remove(index)
            out.warn(
                f"{self._title(index)} was set to 0 at its extinction level, "
                f"{self.levels[index]:g}, but growth still arrives there and fills it again."
            )
        elif time - since <= self._at_once:
            # It was only passing through 0, as a stage does that starts empty.
            passing = ("extinction", out.events.pop().state)
            del out.events[max(i for i, e in enumerate(out.events) if (e.kind, e.state) == passing)]

    def allow_noise(self, tolerances: Sequence[float]) -> None:
        for index, floor in self.floors.items():
            self._noise[index] = _NOISE * sum(tolerances[s] for s in self._system.members[index])
            if floor <= 0:
                self.floors[index] = -self._noise[index]

    def is_clear(self, states: list[float]) -> bool:
        """Whether all are there, and well above their floors."""
        totals = self._out.totals_of(states)
        return not self.gone and all(totals[i] > 2 * abs(x) for i, x in self.floors.items())

    def rose(self, totals: Sequence[float], time: float) -> None:
        """A population that is rising from 0 can be lost only at what it has surely passed."""
        for index, floor in self.floors.items():
            if floor < (level := max(self.levels[index], self._underflow)):
                surely = totals[index] - self._noise[index]
                passed = (x for x in (level, self._underflow) if surely > x)
                self.floors[index] = next(passed, floor)
        for index in [x for x in self._faded if totals[x] > _BACK * self._underflow]:
            self._faded.remove(index)
            self._out.note(time, "recovery", index)
