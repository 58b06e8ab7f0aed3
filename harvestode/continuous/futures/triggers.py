"""Pulses that a level sets off, for many replicates at once."""

import numpy as np

from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, Bindings, evaluate


def has_triggers(system: System) -> bool:
    return any(equation.harvest.trigger for equation in system.equations)


def set_off(system: System, stocks: Array, varied: Bindings) -> Array:
    """What is taken from each state. Pulses follow one another until it is below its level."""
    taken = np.zeros_like(stocks)
    for state, equation in enumerate(system.equations):
        if pulse := equation.harvest.trigger:
            point, stock = {**system.values, **varied}, stocks[state]
            fraction, level = evaluate(pulse.fraction, point), evaluate(pulse.level, point)
            with np.errstate(all="ignore"):
                kept = np.log1p(-fraction)
                share = -np.expm1(kept * (np.floor(np.log(level / stock) / kept) + 1))
            taken[state] = np.where((stock >= level) & (fraction > 0), share * stock, 0.0)
    return taken
