"""The times at which a solver must stop: every jump, kink, crest and pulse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harvestode.continuous.solve.compiled import Compiled, compile_system
from harvestode.continuous.solve.pulses import pulse_times
from harvestode.continuous.system.equations import System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.switches import independent_groups
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.pieces import ROUNDING, Pieces, refuse_too_many, split, with_modes
from harvestode.numerics.zeros import sign_changes

SINGULAR = 1e-12
"""A denominator of the effort that is this small is 0 but for rounding."""


@dataclass(frozen=True)
class TimePlan:
    edges: Array
    modes: Array
    """By piece and switch. The entries of switches that the states move are 0."""
    removed: Array
    """By piece and population, the fraction that a pulse takes at the start of the piece."""


def plan_time(system: System, start: float, end: float, extra: Sequence[float] = ()) -> TimePlan:
    compiled, whole = compile_system(system), Pieces.whole(start, end)
    groups = independent_groups((*compiled.by_time, *compiled.landmarks))
    pulses = [pulse_times(system, p, start, end) for p in range(len(system.populations))]
    cuts = np.concatenate(
        [
            *(split(whole, group, t, system.values).low for group in groups),
            *(times for times, _ in pulses),
            extra,
        ]
    )
    pieces = whole.cut(np.zeros(len(cuts), dtype=int), cuts)
    count = len(pieces.low)
    refuse_too_many(count * max(map(len, system.members)))
    local = with_modes(pieces, compiled.by_time, t, system.values)
    _refuse_singular(system, compiled, pieces, local)
    modes = np.zeros((count, len(compiled.switches)))
    for index, switch in enumerate(compiled.switches):
        modes[:, index] = local.get(switch.mode, 0)
    removed = np.zeros((count, len(pulses)))
    for population, (times, fraction) in enumerate(pulses):
        opened = np.searchsorted(pieces.low, times + 2 * ROUNDING * abs(times), "right") - 1
        removed[opened, population] = fraction
    return TimePlan(np.append(pieces.low, end), modes, removed)


def _refuse_singular(system: System, compiled: Compiled, pieces: Pieces, local: Bindings) -> None:
    """Where q beta X/N does not depend on the stock, whether it reaches 1 is known in advance."""
    found = [
        place
        for equation, smooth in zip(system.equations, compiled.parts["denominator"], strict=True)
        if smooth != 1 and not equation.harvest.denominator.free_symbols & compiled.moving
        for place in _singular_places(smooth, pieces, local)
    ]
    if found:
        raise InputError(singular_message(*min(found)))


def _singular_places(
    denominator: Expr, pieces: Pieces, local: Bindings
) -> list[tuple[float, float]]:
    needed = {symbol: local[symbol] for symbol in denominator.free_symbols}
    _, reached = sign_changes(denominator, t, pieces.low, pieces.high, needed)
    found = [(time, 0.0) for time in reached]
    for times in (pieces.low, local[t], pieces.high):
        values = evaluate(denominator, {**needed, t: times})
        found += zip(times[values <= SINGULAR], values[values <= SINGULAR], strict=True)
    return found


def singular_message(time: float, denominator: float) -> str:
    return (
        f"The effort is singular: q*beta*X/N reaches {1 - denominator:.4g} at t = {time:.6g}, "
        "and must stay below 1. Lower effort.beta, effort.q or the strategy's rate."
    )
