"""The pieces of time of many cells, as the flat arrays that kernels read."""

from dataclasses import dataclass

import numpy as np

from harvestode.continuous.kernels.blueprint import END, Blueprint
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import t
from harvestode.numerics.pieces import Pieces, split, with_modes


@dataclass(frozen=True)
class Schedule:
    first: Array
    last: Array
    """For each owner, the positions of its first and last piece."""
    ends: Array
    modes: Array
    pulses: Array
    """For each piece: its end, its modes, and whether a pulse opens it."""


def schedule(plan: Blueprint, bindings: Bindings, owners: int, start: float) -> Schedule:
    pieces, local = Pieces.whole(start, bindings[END], owners), bindings
    if any(t in switch.depends_on for switch in plan.edges):
        pieces = split(pieces, plan.edges, t, bindings)
        local = with_modes(pieces, [*plan.fixed, *plan.by_time], t, bindings)
    modes = np.zeros((len(pieces.low), len(plan.by_time) + 1))
    for index, switch in enumerate(plan.by_time):
        modes[:, index] = local[switch.mode]
    pulses = np.zeros(len(pieces.low), dtype=bool)
    if plan.pulse:
        first_pulse, period = (evaluate(part, local) for part in plan.pulse[1:])
        count = np.round((pieces.low - first_pulse) / period)
        pulses = (count >= 0) & (
            abs(first_pulse + count * period - pieces.low) <= 2e-14 * pieces.low
        )
    first = np.searchsorted(pieces.owner, np.arange(owners))
    return Schedule(first, np.append(first[1:], len(pieces.low)) - 1, pieces.high, modes, pulses)
