"""The numbers of a system's pulses: those set by the calendar, and those set off by a level."""

import math
from dataclasses import dataclass

import numpy as np

from harvestode.continuous.system.definitions import Pulse, TriggeredPulse
from harvestode.continuous.system.equations import System
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.numerics.pieces import refuse_too_many

_ON_THE_EDGE = 1e-12
"""Of a period. A pulse this close to the start of a span is in it, and to its end is not."""


@dataclass(frozen=True)
class Trigger:
    state: int
    fraction: float
    level: float

    def share_taken(self, stock: float) -> float:
        """Pulses follow one another at once until the stock is below the level."""
        if stock < self.level or self.fraction == 1:
            return float(stock >= self.level)
        kept = math.log1p(-self.fraction)
        return -math.expm1(kept * (math.floor(math.log(self.level / stock) / kept) + 1))


def triggers(system: System) -> list[Trigger]:
    found = []
    for state, equation in enumerate(system.equations):
        if pulse := equation.harvest.trigger:
            fraction, level = _numbers(system, pulse, equation.harvest.strategy)
            found += [Trigger(state, fraction, level)] if fraction else []
    return found


def pulse_times(system: System, population: int, start: float, end: float) -> tuple[Array, float]:
    """The pulses from `start` up to but not at `end`, and the fraction that each takes."""
    harvest = system.populations[population].equations[0].harvest
    if harvest.pulse is None:
        return np.empty(0), 0.0
    fraction, first, period = _numbers(system, harvest.pulse, harvest.strategy)
    refuse_too_many((end - start) / period)
    counts = np.arange(
        max(0, math.ceil((start - first) / period - _ON_THE_EDGE)),
        math.ceil((end - first) / period - _ON_THE_EDGE),
    )
    return np.maximum(first + period * counts, start), fraction


def _numbers(system: System, pulse: Pulse | TriggeredPulse, strategy: str) -> list[float]:
    if not all(part.free_symbols <= system.values.keys() for part in vars(pulse).values()):
        raise InputError(f"The pulse of strategy '{strategy}' cannot depend on t or N.")
    numbers = [float(evaluate(part, system.values)) for part in vars(pulse).values()]
    fraction, last, name = numbers[0], numbers[-1], list(vars(pulse))[-1]
    if not (0 <= fraction <= 1 and last > 0):
        raise InputError(
            f"The strategy '{strategy}' has a pulse of fraction {fraction:g} and {name} "
            f"{last:g}. The fraction lies from 0 to 1 and the {name} is positive."
        )
    return numbers
