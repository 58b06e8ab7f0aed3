"""Runs cells through the kernels, each at a tolerance that gives it six digits."""

from functools import cache

import numpy as np

from harvestode.continuous.kernels.blueprint import END, Blueprint
from harvestode.continuous.kernels.cache import compiled_kernel
from harvestode.continuous.kernels.schedule import Schedule, schedule
from harvestode.continuous.kernels.source import OUTPUTS, kernel_source
from harvestode.formulas.numeric import Array, Bindings, unique_rows
from harvestode.numerics.pieces import modes_at
from harvestode.numerics.zeros import rows_of

TOLERANCES = (5e-8, 1e-9, 1e-12)
MOST_DRIFT = 5e-6
"""A cell whose summed error estimates pass this is solved again. They overstate its error."""
_MOST_PIECES = 500_000
_ERROR = OUTPUTS.index("error")
Span = tuple[float, float]


class KernelSolver:
    def __init__(self, plan: Blueprint, fixed: Bindings) -> None:
        """`fixed` holds a value for every parameter, and for END."""
        self._plan, self._fixed = plan, modes_at(plan.fixed, fixed)
        # The spare entry keeps the tuple from being empty, which numba could not index.
        self._shared = (*(float(self._fixed[symbol]) for symbol in plan.shared), 0.0)
        self._common_schedule = cache(lambda span: self._schedule({}, 1, span))
        self.rows = len(OUTPUTS) + (len(plan.stocks) if len(plan.stocks) > 1 else 0)

    def solve(self, varied: Bindings, count: int, span: Span | None = None) -> Array:
        """A column for each cell. Its rows are OUTPUTS, and then the stocks of several areas.

        Without `span`, time runs from 0 to END.
        """
        plan, bindings = self._plan, {**self._fixed, **varied}
        if any(switch.mode in plan.varied for switch in plan.fixed):
            bindings = modes_at(plan.fixed, bindings)
        cells = np.empty((len(plan.per_lane), count))
        for row, symbol in zip(cells, plan.per_lane, strict=True):
            row[:] = bindings[symbol]
        out = self._attempt(cells, varied, span, TOLERANCES[0])
        for rtol in TOLERANCES[1:]:
            if len(rows := np.flatnonzero(out[_ERROR] > MOST_DRIFT)):
                some = np.ascontiguousarray(cells[:, rows])
                out[:, rows] = self._attempt(some, rows_of(varied, rows), span, rtol)
        return out

    def _schedule(self, timing: Bindings, owners: int, span: Span | None) -> Schedule:
        bindings = {**self._fixed, **timing, **({END: span[1]} if span else {})}
        return schedule(self._plan, bindings, owners, span[0] if span else 0.0)

    def _attempt(self, cells: Array, varied: Bindings, span: Span | None, rtol: float) -> Array:
        count, timing = cells.shape[1], self._plan.timing
        if self._plan.steps_together and rtol != TOLERANCES[-1]:
            return self._call(cells, self._common_schedule(span), None, span, rtol)
        if not timing:
            owner = np.zeros(count, dtype=int)
            return self._call(cells, self._common_schedule(span), owner, span, rtol)
        distinct, owner = unique_rows([varied[symbol] for symbol in timing])
        out = np.empty((self.rows, count))
        start, stride = 0, 4
        while start < len(distinct[0]):
            values = {
                s: column[start : start + stride]
                for s, column in zip(timing, distinct, strict=True)
            }
            owners = len(values[timing[0]])
            times = self._schedule(values, owners, span)
            rows = np.flatnonzero((owner >= start) & (owner < start + owners))
            some = np.ascontiguousarray(cells[:, rows])
            out[:, rows] = self._call(some, times, owner[rows] - start, span, rtol)
            start += owners
            stride = max(1, min(64 * stride, _MOST_PIECES * owners // len(times.ends)))
        return out

    def _call(
        self, cells: Array, times: Schedule, owner: Array | None, span: Span | None, rtol: float
    ) -> Array:
        """With an `owner` for each cell the lanes step apart, and without they step together."""
        source, out = (
            kernel_source(self._plan, owner is None),
            np.empty((self.rows, cells.shape[1])),
        )
        start, first_step = (
            (span[0], span[1] - span[0]) if span else (0.0, 0.01 * float(times.ends[-1]))
        )
        if owner is None:
            rest = [np.append(start, times.ends), times.modes, times.pulses, rtol, MOST_DRIFT]
        else:
            rest = [
                times.first[owner],
                times.last[owner],
                times.ends,
                times.modes,
                times.pulses,
                rtol,
                start,
            ]
        arguments = (_aligned(source.workspace), self._shared, cells, *rest, first_step, out)
        compiled_kernel(source.text, arguments)(*arguments)
        return out


def _aligned(size: int) -> Array:
    """Scratch that starts on a cache line, so that no vector straddles two."""
    room = np.ones(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size]
