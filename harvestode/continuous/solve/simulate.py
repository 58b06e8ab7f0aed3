"""From a system and its `[run]` table to a trajectory."""

import math

import numpy as np

from harvestode.continuous.solve.euler import euler
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.python_function import FunctionFlow
from harvestode.continuous.solve.timeplan import plan_time, singular_message
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.solve.unfished import unfished_start
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import InputError
from harvestode.numerics.stock_roots import unfished_stocks


def horizon(settings: Run) -> float:
    if settings.end is None:
        raise InputError("run.end is missing. Add the time at which to stop, such as end = 50.")
    return settings.end


def initial_stock(system: System, settings: Run) -> float:
    if settings.initial is not None:
        return settings.initial
    share = 1.0 if settings.initial_fraction is None else settings.initial_fraction
    return share * unfished_start(system)


def simulate(system: System, settings: Run, *, record: bool = True) -> Trajectory:
    """Without `record`, the adaptive methods keep no series and no events."""
    end, initial = horizon(settings), initial_stock(system, settings)
    areas = system.equations.areas
    stocks = [initial / areas] * areas
    flow, notes = make_flow(system, settings, initial)
    plan = plan_time(flow.system, 0.0, end, flow.jump_times)
    for point in flow.points(0.0, stocks) if initial > 0 else ():
        if (denominator := flow.guards(point, flow.natural_modes(point, None))[2]) <= 0:
            raise InputError(singular_message(0.0, denominator))
    if settings.step is not None:
        return euler(flow, stocks, end, settings.step, settings.extinction_level)
    grid = end * np.arange(settings.points) / (settings.points - 1) if record else None
    if grid is not None:
        grid[-1] = end
    trajectory = integrate(flow, plan, stocks, settings, grid)
    trajectory.warnings += notes
    return trajectory


def make_flow(system: System, settings: Run, initial: float) -> tuple[Flow, list[str]]:
    if system.function is None:
        return Flow(system), []
    if settings.method == "euler":
        return FunctionFlow(system, [], [], math.inf), []
    end = horizon(settings)
    spacing = settings.max_step or max(min(end / 2000, 1 / 400), end / 100_000)
    scale = float(np.fmax(initial, unfished_stocks(system.equations.production, system.values)[0]))
    note = (
        f"The strategy '{system.strategy_name}' is a Python function, so it was sampled "
        f"at intervals of {spacing:.3g}. If it has a shorter season, lower run.max_step."
    )
    return FunctionFlow.search(system, end, scale, spacing), [note]
