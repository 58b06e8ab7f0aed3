"""Runs cells through a kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from harvestode.continuous.kernels.blueprint import END, Purpose, blueprint_for, level_symbol
from harvestode.continuous.kernels.lanes import Outcome
from harvestode.continuous.kernels.program import Header, kernel_for
from harvestode.continuous.kernels.schedule import Schedule, pieces_of, schedule
from harvestode.continuous.solve.timeplan import TimePlan
from harvestode.continuous.system.equations import System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate, unique_rows
from harvestode.formulas.symbols import Expr
from harvestode.numerics.pieces import Pieces, modes_at

MOST_ERROR = 1e-6
"""A cell whose estimate passes this is solved again. The estimates overstate the error."""
_MOST_PIECES = 500_000
"""In one table, where each cell has its own."""
Span = tuple[float, float]


@dataclass(frozen=True)
class Inputs:
    """The values of some cells, as a kernel reads them. They can serve several calls."""

    rows: Array
    timing: list[Array]
    is_undefined: Array | None
    """The cells in which a condition has no value."""


@dataclass(frozen=True)
class Solved:
    """Each array has the cells along its last axis."""

    states: Array
    catches: Array
    extinct_at: Array
    """These two are by population."""
    least: Array
    """Of the stock, and of each population, as far as they were asked for."""
    stock_years: Array
    outcome: Array


class KernelSolver:
    def __init__(
        self,
        system: System,
        varied: frozenset[Expr],
        levels: Sequence[float],
        purpose: Purpose,
        tolerance: float,
    ) -> None:
        """Raises InputError, with the reason, if no kernel can be made."""
        for state in system.functions:
            name = system.equations[state].harvest.strategy
            raise InputError(f"the strategy '{name}' is a Python function")
        try:
            self.plan = plan = blueprint_for(system, varied, levels, purpose)
            self._kernel = kernel_for(plan.recipe)
        except RecursionError:
            raise InputError("the equations are nested too deeply to compile") from None
        values = {**system.values, **{level_symbol(i): x for i, x in enumerate(levels)}}
        self._tolerance, self._values = tolerance, modes_at(plan.fixed, values)
        self._shared = [_value(x, self._values) for x in plan.inputs.by_kind["shared"]]
        self.common_schedule = cache(self._schedule)
        """Of a span, where no varied value moves an edge."""

    def inputs(self, varied: Bindings, count: int) -> Inputs:
        plan, bindings, undefined = self.plan, {**self._values, **varied}, None
        if plan.fixed:
            if any(switch.mode in plan.varied for switch in plan.fixed):
                bindings = modes_at(plan.fixed, bindings)
            undefined = np.isnan(
                sum(bindings[switch.mode] for switch in plan.fixed) + np.zeros(count)
            )
        rows = np.empty((len(plan.inputs.by_kind["cell"]), count))
        for row, expression in zip(rows, plan.inputs.by_kind["cell"], strict=True):
            row[:] = _value(expression, bindings)
        return Inputs(rows, [np.broadcast_to(varied[s], count) for s in plan.timing], undefined)

    def schedule_of(self, plan: TimePlan) -> Schedule:
        pieces = Pieces(np.zeros(len(plan.removed), dtype=int), plan.edges[:-1], plan.edges[1:])
        return schedule(self.plan, self._values, pieces, plan.removed)

    def solve(
        self, states: Array, inputs: Inputs, span: Span, times: Schedule | None = None
    ) -> Solved:
        """A varied END overrides the span's end."""
        if inputs.timing:
            out = self._with_own_pieces(states, inputs, span)
        else:
            out = self._call([states, inputs.rows], times or self.common_schedule(span), span)
        if inputs.is_undefined is not None:
            out[-1, inputs.is_undefined] = Outcome.UNSURE
        return self._parted(out)

    def unsolved(self, count: int) -> Solved:
        return self._parted(np.full((self._results, count), np.nan))

    def _parted(self, out: Array) -> Solved:
        first, groups = len(self.plan.recipe.states), len(self.plan.recipe.groups)
        middle, last = first + groups, first + 2 * groups
        parts = out[:first], out[first:middle], out[middle:last], out[last:-2]
        return Solved(*parts, stock_years=out[-2], outcome=out[-1])

    def _schedule(self, span: Span, timing: Bindings | None = None, owners: int = 1) -> Schedule:
        bindings = {**self._values, END: span[1], **(timing or {})}
        return schedule(self.plan, bindings, pieces_of(self.plan, bindings, owners, span[0]))

    def _with_own_pieces(self, states: Array, inputs: Inputs, span: Span) -> Array:
        distinct, owner = unique_rows(inputs.timing)
        out = np.empty((self._results, len(owner)))
        start, stride = 0, 4
        while start < len(distinct[0]):
            values = [column[start : start + stride] for column in distinct]
            owners = len(values[0])
            times = self._schedule(span, dict(zip(self.plan.timing, values, strict=True)), owners)
            cells = np.flatnonzero((owner >= start) & (owner < start + owners))
            own = np.array([times.first, times.last])[:, owner[cells] - start]
            rows = [states[:, cells], own, inputs.rows[:, cells]]
            out[:, cells] = self._call(rows, times, span)
            start += owners
            stride = max(1, min(64 * stride, _MOST_PIECES * owners // times.table.size))
        return out

    @property
    def _results(self) -> int:
        recipe = self.plan.recipe
        return len(recipe.states) + 2 * len(recipe.groups) + len(recipe.troughs) + 2

    def _call(self, rows: list[Array], times: Schedule, span: Span) -> Array:
        count, width = rows[0].shape[1], self._kernel.width
        padded = -(-count // width) * width
        cells, out = np.empty((sum(map(len, rows)), padded)), np.empty((self._results, padded))
        np.concatenate(rows, out=cells[:, :count])
        cells[:, count:] = cells[:, count - 1 : count]
        header = {
            Header.COUNT: padded,
            Header.START: span[0],
            Header.PIECES: len(times.table),
            Header.TOLERANCE: self._tolerance,
            Header.ERROR: MOST_ERROR,
        }
        shared = np.array([*header.values(), *self._shared], dtype=float)
        self._kernel.run(*(x.ctypes.data for x in (shared, cells, times.table, out)))
        return out[:, :count]


def _value(expression: Expr, bindings: Bindings) -> Array:
    return evaluate(expression, {symbol: bindings[symbol] for symbol in _symbols_in(expression)})


@lru_cache(maxsize=1024)
def _symbols_in(expression: Expr) -> frozenset[Expr]:
    return frozenset(expression.free_symbols)
