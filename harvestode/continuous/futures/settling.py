"""Follows a system without fishing, over ever longer windows, until its low points repeat."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy

from harvestode.continuous.futures.advance import Advancer, Conditions
from harvestode.continuous.solve.simulate import horizon
from harvestode.continuous.system.equations import Population, System
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError, InputError
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.zeros import rows_of

_FIRST_WINDOW = 10.0
"""Years. Where growth changes with time it is at least the run, so as to pass any shift in it."""
_MOST_WINDOWS, _MOST_WORK = 20, 150_000_000
"""Each window doubles the time. The work, counted as `Advancer` does, is some ten seconds."""
_FEWEST_WINDOWS = 2
"""Before the search may give up: the first only holds the transient."""
_PARTS = 13
"""Of a window, at whose ends its peak is read. A prime, to be out of step with the seasons."""
_SETTLED = 1e-5
"""Relative. The low points of two windows agree to this, which is well above the solver's error."""
_ROUGHLY = 0.05
"""The same, once the work is spent. An irregular attractor may do no better."""
_DYING = 1e-9
"""Of its greatest size. One below this that still falls, while the rest repeat, is dying out."""


@dataclass(frozen=True)
class Settled:
    """Each array is by population and parameter set."""

    least: Array
    """On the attractor. It is 0 for a population that dies out."""
    most: Array
    """The same, but only roughly."""
    largest: Array
    """In size, at any time since the start."""
    final: Array
    is_rough: Array
    drifts: Array
    """Whether `least` was not quite found, and whether it was not found at all."""


def settle(system: System, run: Run, drawn: Bindings, initial: Array) -> Settled:
    alone = system.unfished()
    used = sympy.Tuple(*(equation.growth for equation in alone.equations)).free_symbols
    levels = zip(alone.populations, run.levels(system), strict=True)
    # Only what growth reads is in the key, so that all strategies share one answer.
    return _settle(
        alone.populations,
        tuple((symbol, x) for symbol, x in system.values.items() if symbol in used),
        tuple((symbol, tuple(x.tolist())) for symbol, x in drawn.items() if symbol in used),
        tuple(map(tuple, initial.tolist())),
        tuple((each.name, level) for each, level in levels if not each.signed),
        max(_FIRST_WINDOW, horizon(run)) if t in used else _FIRST_WINDOW,
    )


@lru_cache(maxsize=8)
def _settle(
    populations: tuple[Population, ...],
    values: tuple[tuple[Expr, float], ...],
    columns: tuple[tuple[Expr, tuple[float, ...]], ...],
    initial: tuple[tuple[float, ...], ...],
    levels: tuple[tuple[str, float], ...],
    window: float,
) -> Settled:
    drawn, states = {symbol: np.array(x) for symbol, x in columns}, np.array(initial)
    system, run = System(populations, dict(values)), Run(extinction_level=dict(levels))
    advance = Advancer(system, frozenset(drawn), run, states.max(axis=1).tolist())
    least, most, change = np.full((3, *states.shape), np.inf)
    largest, dying = abs(states), np.zeros(states.shape, dtype=bool)
    rows, work, signed = np.arange(states.shape[1]), 0, advance.layout.signed
    edges = np.append(0.0, window * 2.0 ** np.arange(_MOST_WINDOWS))
    for count, (start, end) in enumerate(pairwise(edges.tolist())):
        now = low = high = states[:, rows]
        given = Conditions(rows_of(drawn, rows))
        try:
            for span in pairwise(np.linspace(start, end, _PARTS + 1).tolist()):
                out, more = advance(now, given, span)
                now, work = out.stocks, work + more
                low, high = np.minimum(low, out.least), np.maximum(high, now)
        except HarvestodeError as error:
            # A state outside the stock, such as a price, may overflow long after the rest settle.
            if count < _FEWEST_WINDOWS:
                raise InputError(f"`compare` needs the unfished stock. Unfished: {error}") from None
            break
        largest[:, rows] = size = np.maximum(largest[:, rows], np.maximum(high, -low))
        before = least[:, rows]
        is_falling = (low < (1 - _ROUGHLY) * before) & (now < _DYING * size) & (count > 0)
        dying[:, rows] = gone = ~signed & (is_falling | (high == 0))
        with np.errstate(all="ignore"):
            moved = abs(low - before) / np.where(signed, size, low)
        change[:, rows] = np.where(gone | (low == before), 0.0, moved)
        states[:, rows], least[:, rows], most[:, rows] = now, low, high
        rows = rows[~(change[:, rows] <= _SETTLED).all(axis=0)]
        if not len(rows) or (work > _MOST_WORK and count >= _FEWEST_WINDOWS):
            break
    least[dying] = 0.0
    return Settled(least, most, largest, states, change > _SETTLED, ~(change <= _ROUGHLY))
