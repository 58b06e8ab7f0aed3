"""Runs cells through the kernels, each at a tolerance that gives it six digits."""

from functools import cached_property

import numpy as np

from harvestode.batch.blueprint import Blueprint
from harvestode.batch.cache import call_kernel
from harvestode.batch.schedule import Schedule, schedule
from harvestode.batch.source import OUTPUTS, kernel_source
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.zeros import rows_of

TOLERANCES = (5e-8, 1e-9, 1e-12)
MOST_DRIFT = 5e-6
"""A cell whose summed estimates pass this is solved again.

They are 6 to 100 times its true error.
"""
_MOST_PIECES = 500_000
_ERROR, _OUTCOME = OUTPUTS.index("error"), OUTPUTS.index("outcome")


class KernelSolver:
    def __init__(self, plan: Blueprint, fixed: Bindings) -> None:
        """`fixed` holds every value that all cells share."""
        self._plan, self._fixed = plan, fixed
        # The spare entry keeps the tuple from being empty, which numba could not index.
        self._shared = (*(float(fixed[symbol]) for symbol in plan.shared), 0.0)

    @cached_property
    def _common_schedule(self) -> Schedule:
        return schedule(self._plan, self._fixed, 1)

    def solve(self, varied: Bindings, count: int) -> Array:
        """A row for each of OUTPUTS, and a column for each cell."""
        plan, bindings = self._plan, {**self._fixed, **varied}
        cells = np.empty((len(plan.per_lane), count))
        for row, symbol in zip(cells, plan.per_lane, strict=True):
            row[:] = bindings[symbol]
        out = self._attempt(cells, varied, TOLERANCES[0])
        for rtol in TOLERANCES[1:]:
            if len(rows := np.flatnonzero(out[_ERROR] > MOST_DRIFT)):
                some = np.ascontiguousarray(cells[:, rows])
                out[:, rows] = self._attempt(some, rows_of(varied, rows), rtol)
        return out

    def _attempt(self, cells: Array, varied: Bindings, rtol: float) -> Array:
        if self._plan.steps_together and rtol != TOLERANCES[-1]:
            return self._together(cells, rtol)
        return self._apart(cells, varied, rtol)

    def _together(self, cells: Array, rtol: float) -> Array:
        source, times = kernel_source(self._plan, True), self._common_schedule
        out = np.empty((len(OUTPUTS), cells.shape[1]))
        edges = np.append(0.0, times.ends)
        workspace = _aligned(source.workspace)
        call_kernel(
            source.text,
            workspace,
            self._shared,
            cells,
            edges,
            times.modes,
            times.pulses,
            rtol,
            MOST_DRIFT,
            out,
        )
        return out

    def _apart(self, cells: Array, varied: Bindings, rtol: float) -> Array:
        count, timing = cells.shape[1], self._plan.timing
        if not timing:
            return self._run_apart(cells, self._common_schedule, np.zeros(count, dtype=int), rtol)
        distinct, owner = unique_rows([varied[symbol] for symbol in timing])
        out = np.empty((len(OUTPUTS), count))
        start, stride = 0, 4
        while start < len(distinct[0]):
            values = {
                s: column[start : start + stride]
                for s, column in zip(timing, distinct, strict=True)
            }
            owners = len(values[timing[0]])
            times = schedule(self._plan, {**self._fixed, **values}, owners)
            rows = np.flatnonzero((owner >= start) & (owner < start + owners))
            out[:, rows] = self._run_apart(
                np.ascontiguousarray(cells[:, rows]), times, owner[rows] - start, rtol
            )
            start += owners
            stride = max(1, min(8 * stride, _MOST_PIECES * owners // len(times.ends)))
        return out

    def _run_apart(self, cells: Array, times: Schedule, owner: Array, rtol: float) -> Array:
        source = kernel_source(self._plan, False)
        out = np.empty((len(OUTPUTS), cells.shape[1]))
        pieces = (times.first[owner], times.last[owner], times.ends, times.modes, times.pulses)
        call_kernel(
            source.text, _aligned(source.workspace), self._shared, cells, *pieces, rtol, out
        )
        return out


def unique_rows(columns: list[Array]) -> tuple[list[Array], Array]:
    """The distinct rows, as columns, and which of them each row is."""
    code = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        values, inverse = np.unique(column, return_inverse=True)
        _, first, code = np.unique(
            code * len(values) + inverse, return_index=True, return_inverse=True
        )
    return [column[first] for column in columns], code


def _aligned(size: int) -> Array:
    """Scratch that starts on a cache line, so that no vector straddles two."""
    room = np.ones(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size]
