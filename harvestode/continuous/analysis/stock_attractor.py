"""The attractor that one stock reaches from its start."""

from contextlib import suppress

import numpy as np

from harvestode.continuous.analysis.analyst import Analyst
from harvestode.continuous.analysis.system_fields import Attractor
from harvestode.continuous.dynamics.attractor import standing
from harvestode.continuous.dynamics.fate import attractor_from
from harvestode.continuous.dynamics.flow_map import FlowMap
from harvestode.continuous.dynamics.settling import start_after_changes
from harvestode.continuous.system.period import find_period, is_steady
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.symbols import N
from harvestode.numerics.tolerances import SAME_VALUE


def stock_attractor(analyst: Analyst) -> Attractor | None:
    """None if it has no start, grows for ever, or is in several areas."""
    system, settings = analyst.system, analyst.scenario.table("run")
    if len(system.equations) > 1 or not (is_steady(system) or find_period(system)):
        return None
    with suppress(HarvestodeError):
        flow = FlowMap(system, settings)
        start = start_after_changes(analyst.written, flow, settings)
        if is_steady(system):
            return _along_the_line(analyst, float(start[0]), settings.extinction_level)
        return analyst.records.attractor(attractor_from(flow, start))
    return None


def _along_the_line(analyst: Analyst, start: float, level: float) -> Attractor | None:
    """It is the next equilibrium in the direction in which the stock moves."""
    system, listed = analyst.system, analyst.result.equilibria
    ahead = [x for x in listed if abs(x.stock - start) <= SAME_VALUE * start]
    if not ahead and start > level:
        if not (speed := evaluate(system.equation.rate, {**system.values, N: start})):
            catch = float(evaluate(system.equation.catch, {**system.values, N: start}))
            return analyst.records.attractor(standing(system, np.array([start]), np.array([catch])))
        ahead = [x for x in listed if (x.stock - start) * speed > 0][:: 1 if speed > 0 else -1]
        if not (ahead or speed < 0):
            return None
    rest = ahead[0] if ahead and ahead[0].stock > level else None
    stock, catch = (rest.stock, rest.catch) if rest else (0.0, 0.0)
    found = standing(system, np.array([stock]), np.array([catch]))
    found.lyapunov = ahead[0].eigenvalue if ahead and ahead[0].stock == stock else None
    return analyst.records.attractor(found)
