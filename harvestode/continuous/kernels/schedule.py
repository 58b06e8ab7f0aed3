"""The pieces of time of many cells, as the table that kernels read."""

from dataclasses import dataclass

import numpy as np

from harvestode.continuous.kernels.blueprint import END, Blueprint, due_symbol
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.switches import independent_groups
from harvestode.formulas.symbols import t
from harvestode.numerics.pieces import ROUNDING, Pieces, refuse_too_many, split, with_modes

_ON_THE_EDGE = 5 * ROUNDING
"""Relative. A pulse this near the start of a piece opens it."""


@dataclass(frozen=True)
class Schedule:
    first: Array
    last: Array
    """For each owner, the positions of its first and last piece."""
    table: Array
    """A row for each piece: its end, and then its inputs."""

    def during(self, start: float, end: float) -> "Schedule":
        """A part of it, where it has one owner and no pulses."""
        ends = self.table[:-1, 0]
        rows = self.table[
            np.searchsorted(ends, start, "right") : np.searchsorted(ends, end) + 1
        ].copy()
        rows[-1, 0] = end
        return Schedule(self.first, np.array([len(rows) - 1]), rows)


def pieces_of(plan: Blueprint, bindings: Bindings, owners: int, start: float) -> Pieces:
    """`bindings` holds a number, or an array with an entry for each owner."""
    whole = Pieces.whole(start, bindings[END], owners)
    groups = [x for x in independent_groups(plan.edges) if any(t in s.depends_on for s in x)]
    parts = [split(whole, group, t, bindings) for group in groups]
    if len(parts) <= 1:
        return parts[0] if parts else whole
    pieces = whole.cut(
        *(np.concatenate(x) for x in zip(*((p.owner, p.low) for p in parts), strict=True))
    )
    refuse_too_many(np.bincount(pieces.owner).max())
    return pieces


def schedule(
    plan: Blueprint, bindings: Bindings, pieces: Pieces, removed: Array | None = None
) -> Schedule:
    """`removed` is that of a `TimePlan`, if the pieces come from one."""
    columns = plan.inputs.by_kind["piece"]
    table = np.empty((len(pieces.low), 1 + len(columns)))
    table[:, 0] = pieces.high
    local = with_modes(pieces, [*plan.fixed, *plan.by_time], t, bindings) if columns else {}
    if columns and any(np.isnan(local[switch.mode]).any() for switch in plan.by_time):
        raise ComputationError("A condition on the time has no value.")
    for population, pulse in plan.pulses.items():
        first, period = evaluate(pulse.start, local), evaluate(pulse.period, local)
        count = np.round((pieces.low - first) / period)
        is_near = abs(first + count * period - pieces.low) <= _ON_THE_EDGE * pieces.low
        is_due = (count >= 0) & is_near if removed is None else removed[:, population] > 0
        local[due_symbol(population)] = is_due
    for expression, column in columns.items():
        table[:, 1 + column] = evaluate(expression, local)
    first = np.searchsorted(pieces.owner, np.arange(pieces.owner[-1] + 1))
    return Schedule(first, np.append(first[1:], len(table)) - 1, table)
