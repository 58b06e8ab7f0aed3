"""The times at which a solver must stop: every jump, kink, crest and pulse."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from harvestode.continuous.solve.compiled import STOCK_SYMBOLS, Compiled, compile_system
from harvestode.continuous.system.equations import System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import AREA, t
from harvestode.numerics.pieces import ROUNDING, Pieces, refuse_too_many, split, with_modes
from harvestode.numerics.zeros import sign_changes


@dataclass(frozen=True)
class TimePlan:
    edges: Array
    modes: Array
    """By piece, area and switch. The entries of switches that the stock moves are 0."""
    removed: Array
    """The fraction that a pulse takes at the start of each piece."""


def plan_time(system: System, start: float, end: float, extra: Sequence[float] = ()) -> TimePlan:
    compiled = compile_system(system)
    areas = system.equations.areas
    bindings = {**system.values, AREA: np.arange(areas)}
    switches = (*compiled.by_time, *compiled.landmarks)
    by_area = split(Pieces.whole(start, end, areas), switches, t, bindings)
    pulses, fraction = pulse_times(system, start, end)
    cuts = np.concatenate([by_area.low, pulses, extra])
    pieces = Pieces.whole(start, end).cut(np.zeros(len(cuts), dtype=int), cuts)
    count = len(pieces.low)
    refuse_too_many(count * areas)
    grid = Pieces(np.tile(np.arange(areas), count), *np.repeat([pieces.low, pieces.high], areas, 1))
    local = with_modes(grid, compiled.by_time, t, bindings)
    refuse_singular(system, compiled, grid, local)
    modes = np.zeros((count * areas, len(compiled.switches)))
    for index, switch in enumerate(compiled.switches):
        modes[:, index] = local.get(switch.mode, 0)
    removed = np.zeros(count)
    removed[np.searchsorted(pieces.low, pulses + 2 * ROUNDING * abs(pulses), "right") - 1] = (
        fraction
    )
    return TimePlan(np.append(pieces.low, end), modes.reshape(count, areas, -1), removed)


def pulse_times(system: System, start: float, end: float) -> tuple[Array, float]:
    """The pulses from `start` up to but not at `end`, and the fraction that each takes."""
    if system.equations.pulse is None:
        return np.empty(0), 0.0
    parts = astuple(system.equations.pulse)
    if not all(part.free_symbols <= system.values.keys() for part in parts):
        raise InputError(f"The pulse of strategy '{system.strategy_name}' cannot depend on t or N.")
    fraction, first, period = (float(evaluate(part, system.values)) for part in parts)
    if not (0 <= fraction <= 1 and period > 0):
        raise InputError(
            f"The strategy '{system.strategy_name}' has a pulse of fraction {fraction:g} and "
            f"period {period:g}. The fraction lies from 0 to 1 and the period is positive."
        )
    refuse_too_many((end - start) / period)
    counts = np.arange(
        max(0, math.ceil((start - first) / period - 1e-12)),
        math.ceil((end - first) / period - 1e-12),
    )
    return np.maximum(first + period * counts, start), fraction


def refuse_singular(system: System, compiled: Compiled, pieces: Pieces, local: Bindings) -> None:
    """Where q beta X/N does not depend on the stock, whether it reaches 1 is known in advance."""
    denominator = compiled.denominator
    if denominator == 1 or system.equations.denominator.free_symbols & STOCK_SYMBOLS:
        return
    _, reached = sign_changes(denominator, t, pieces.low, pieces.high, local)
    found = [(time, 0.0) for time in reached]
    for times in (pieces.low, local[t], pieces.high):
        values = evaluate(denominator, {**local, t: times})
        found += zip(times[values <= 1e-12], values[values <= 1e-12], strict=True)
    if found:
        raise InputError(singular_message(*min(found)))


def singular_message(time: float, denominator: float) -> str:
    return (
        f"The effort is singular: q*beta*X/N reaches {1 - denominator:.4g} at t = {time:.6g}, "
        "and must stay below 1. Lower effort.beta, effort.q or the strategy's rate."
    )
