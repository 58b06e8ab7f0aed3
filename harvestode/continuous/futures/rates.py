"""A system's rates for many replicates at once, and how far each is from a change of formula."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import sympy

from harvestode.continuous.futures.layout import Layout
from harvestode.continuous.solve.compiled import compile_system
from harvestode.continuous.solve.regime import NO_GROWTH
from harvestode.continuous.system.equations import ONE, System
from harvestode.formulas.numeric import Array, Bindings, array_function
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.tolerances import TINY

Reader = Callable[[Bindings, Array], Array]
"""From the values and the states to a row for each of some formulas."""
NEGATIVE_BY_ROUNDING = 1e-12
"""Of a state: how far below 0 its rule may come."""


def off_zero(read: Callable[[Array], Array], states: Array, empty: Array) -> Array:
    """`read(states)`. Where that has no value, an empty state has its limit from above."""
    found = read(states)
    if empty.any() and not (finite := np.isfinite(found)).all():
        return np.where(finite, found, read(np.where(empty, TINY, states)))
    return found


class Rates:
    """The switches that are not the same in all replicates are *watched*. Each has its margins."""

    def __init__(
        self, system: System, varied: frozenset[Expr], layout: Layout, floors: Array
    ) -> None:
        compiled, self._layout, self._floors = compile_system(system), layout, floors
        self._system, self._count = system, len(system.equations)
        switches = (*compiled.switches, *compiled.landmarks)
        self._watched = [s for s in switches if s.depends_on & (compiled.moving | varied)]
        self.shared = {
            s.mode: place for place, s in enumerate(compiled.switches) if s not in self._watched
        }
        """The other modes, each with its place in a `TimePlan`."""
        self._arguments = [self.reader([switch.argument]) for switch in self._watched]
        margins: list[Expr] = []
        self.margin_rows: dict[Expr, int] = {}
        """Of each watched switch, by its mode."""
        for switch in self._watched:
            argument, mode = switch.argument, switch.mode
            self.margin_rows[mode] = len(margins)
            if switch.is_floor:
                margins += [argument - mode, mode + 1 - argument]
            else:
                # At mode 0 the point is on the switch, and any move leaves it.
                margins += [mode * argument - (1 - mode**2) * abs(argument)]
        guards: list[tuple[int, Expr]] = []
        for state, equation in enumerate(system.equations):
            harvest, size = equation.harvest, abs(equation.state)
            if harvest.trigger:
                margins += [harvest.trigger.level - equation.state]
            if not harvest.rule.is_nonnegative:
                guards += [(state, compiled.parts["rule"][state] + NEGATIVE_BY_ROUNDING * size)]
            if harvest.denominator != ONE:
                guards += [(state, compiled.parts["denominator"][state] - TINY)]
        self._guarded = [state for state, _ in guards]
        rates = (*compiled.parts["growth"], *compiled.parts["catch"])
        self._all = self.reader([*rates, *margins, *(guard for _, guard in guards)])
        self._recovers = np.array([[system.populations[p].recovers] for p in system.owners])

    def reader(self, parts: Sequence[Expr]) -> Reader:
        whole = sympy.Tuple(*parts)
        symbols = sorted(whole.free_symbols, key=sympy.default_sort_key)
        function = array_function(whole, symbols)

        def read(values: Bindings, states: Array) -> Array:
            point = {**values, **self._system.at(states)}
            found = np.empty((len(parts), states.shape[1]))
            for row, value in enumerate(function(*(point[symbol] for symbol in symbols))):
                found[row] = value
            return found

        return read

    def with_modes(self, values: Bindings, time: Array, states: Array, empty: Array) -> Bindings:
        """The values, and the mode that each watched switch has at these points."""
        point = {**values, t: time}
        for switch, read in zip(self._watched, self._arguments, strict=True):
            (argument,) = off_zero(partial(read, point), states, empty)
            point[switch.mode] = np.floor(argument) if switch.is_floor else np.sign(argument)
        return point

    def __call__(
        self, values: Bindings, time: Array, states: Array, empty: Array
    ) -> tuple[Array, Array]:
        """The change in each state followed by its catch, and the margins.

        The rates hold for as long as no margin is negative.
        """
        layout, count, point = self._layout, self._count, {**values, t: time}
        found = off_zero(partial(self._all, point), states, empty)
        growth, catch = found[:count], found[count : 2 * count]
        room = layout.of_states(layout.totals(states) - self._floors)
        room = np.where(layout.of_states(layout.signed), 1.0, np.minimum(states, room))
        if empty.any():
            # Whatever arrives in an empty state is caught at once, until it outruns the catch.
            arriving = np.where((growth > NO_GROWTH) & self._recovers, growth, 0.0)
            room = np.where(empty, np.fmax(catch, 0) - arriving, room)
            growth[empty] = catch[empty] = arriving[empty]
            found[len(found) - len(self._guarded) :][empty[self._guarded]] = 1.0
        growth -= catch
        return found[: 2 * count], np.concatenate([found[2 * count :], room])
