"""Filippov's blend for replicates that slide along switches which do not bear on one another."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy

from harvestode.continuous.futures.rates import Rates, Reader, off_zero
from harvestode.continuous.solve.compiled import compile_system
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.symbols import Expr, t


@dataclass(frozen=True)
class _Surface:
    mode: Expr
    reads: list[int]
    moves: list[int]
    """The states in its argument, and those whose rates it switches."""
    gradient: Reader
    """In t, and then in each state that it reads."""


class Slides:
    """`held` says, by surface and replicate, which slide. A nested switch is not a surface here."""

    def __init__(self, system: System, rates: Rates) -> None:
        compiled, self._rates, self._surfaces = compile_system(system), rates, []
        states, nested = [e.state for e in system.equations], frozenset().union(*compiled.inner)
        for index in compiled.by_state:
            switch = compiled.switches[index]
            if switch.is_floor or index in nested or index not in compiled.users:
                continue
            argument = switch.argument.xreplace(system.at(states))
            reads = sorted({s for x in compiled.reads[index] for s in compiled.states_in(x)})
            slopes = [sympy.diff(argument, x) for x in (t, *(states[s] for s in reads))]
            self._surfaces.append(
                _Surface(switch.mode, reads, compiled.users[index], rates.reader(slopes))
            )
        self.margin_rows = [rates.margin_rows[surface.mode] for surface in self._surfaces]
        moves, touches = np.zeros((2, len(self._surfaces), len(states)))
        for place, surface in enumerate(self._surfaces):
            moves[place, surface.moves] = touches[place, [*surface.moves, *surface.reads]] = 1
        self._bears_on = (moves @ touches.T) * (1 - np.eye(len(moves)))

    def holding(
        self, held: Array, values: Bindings, time: Array, states: Array, empty: Array
    ) -> Array:
        """Those of `held` that pull from both sides."""
        if not held.any():
            return held
        return np.asarray(held & (self(held, values, time, states, empty)[1][self.margin_rows] > 0))

    def are_tangled(self, held: Array) -> Array:
        """The replicates whose slides cannot be blended one by one."""
        return np.asarray((held * (self._bears_on @ held)).any(axis=0))

    def __call__(
        self, held: Array, values: Bindings, time: Array, states: Array, empty: Array
    ) -> tuple[Array, Array]:
        """As `Rates`. The margin of a slide is the weaker of the two pulls towards it."""
        in_use = {place: self._surfaces[place] for place in np.flatnonzero(held.any(1)).tolist()}
        if not in_use:
            return self._rates(values, time, states, empty)

        def on(side: float) -> tuple[Array, Array]:
            modes = {s.mode: np.where(held[k], side, values[s.mode]) for k, s in in_use.items()}
            return self._rates({**values, **modes}, time, states, empty)

        (above, margins), (below, margins_below) = on(1.0), on(-1.0)
        slopes, margins = above.copy(), np.minimum(margins, margins_below)
        for place, surface in in_use.items():
            gradient = off_zero(partial(surface.gradient, {**values, t: time}), states, empty)
            down, up = (
                gradient[0] + (gradient[1:] * side[surface.reads]).sum(axis=0)
                for side in (above, below)
            )
            rows = [*surface.moves, *(len(states) + state for state in surface.moves)]
            blend = (up * above[rows] - down * below[rows]) / (up - down)
            slopes[rows] = np.where(held[place], blend, slopes[rows])
            row = self.margin_rows[place]
            margins[row] = np.where(held[place], np.minimum(up, -down), margins[row])
        return slopes, margins
