"""From a system and its `[run]` table to a trajectory."""

import math

import numpy as np

from harvestode.continuous.solve.euler import euler
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.python_function import (
    FunctionFlow,
    Jumps,
    find_jumps,
    probed_catches,
)
from harvestode.continuous.solve.timeplan import plan_time, singular_message
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.solve.unfished import typical_stock, unfished_start
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError, InputError
from harvestode.numerics.stock_roots import unfished_stocks

_SAMPLES_OF_A_FUNCTION = (2000, 100_000)
"""The least and the most in a run. Between them, a Python function is sampled about daily."""
_DAY = 1 / 400
_ROUGHLY = 1e-4


def horizon(settings: Run) -> float:
    if settings.end is None:
        raise InputError("run.end is missing. Add the time at which to stop, such as end = 50.")
    return settings.end


def initial_sizes(system: System, settings: Run) -> list[float]:
    """Of each population."""
    names, given = [population.name for population in system.populations], settings.initial
    if system.is_one_stock and given is None:
        share = 1.0 if settings.initial_fraction is None else settings.initial_fraction
        return [share * unfished_start(system)]
    if not isinstance(given, dict):
        given = {names[0]: given} if given is not None and len(names) == 1 else {}
    if missing := [name for name in names if name not in given]:
        example = ", ".join(f"{name} = {given.get(name, 1):g}" for name in names)
        raise InputError(
            f"run.initial has no value for {', '.join(missing)}. Give one for each state, as in "
            f"initial = {{ {example} }}."
        )
    return [given[name] for name in names]


def spread(system: System, sizes: list[float]) -> list[float]:
    """The states, where the areas of each population are equal."""
    return [sizes[owner] / len(system.members[owner]) for owner in system.owners]


def simulate(system: System, settings: Run, *, record: bool = True) -> Trajectory:
    """Without `record`, the adaptive methods keep no series, and not every event."""
    end, sizes = horizon(settings), initial_sizes(system, settings)
    states, (flow, notes) = spread(system, sizes), make_flow(system, settings, sizes)
    plan, point = plan_time(flow.system, 0.0, end, flow.jump_times), flow.point(0.0, states)
    modes = flow.natural_modes(point)
    for state in np.flatnonzero(states).tolist():
        if (denominator := flow.guards(state, point, modes)[2]) <= 0:
            raise InputError(singular_message(0.0, denominator))
    if settings.step is not None:
        return euler(flow, states, end, settings.step, settings.levels(system))
    grid = end * np.arange(settings.points) / (settings.points - 1) if record else None
    if grid is not None:
        grid[-1] = end
    trajectory = integrate(flow, plan, states, settings, grid)
    trajectory.warnings += notes
    return trajectory


def make_flow(system: System, settings: Run, sizes: list[float]) -> tuple[Flow, list[str]]:
    """`sizes` are about those of the populations, and say where to search a Python function."""
    if not system.functions:
        return Flow(system), []
    if settings.method == "euler":
        return FunctionFlow(system, dict.fromkeys(system.functions, Jumps([], [])), math.inf), []
    end, (fewest, most) = horizon(settings), _SAMPLES_OF_A_FUNCTION
    spacing = settings.max_step or max(min(end / fewest, _DAY), end / most)
    jumps, notes = {}, []
    for state in system.functions:
        scale = _usual_size(system, settings, sizes, state)
        jumps[state] = find_jumps(system, state, end, scale, spacing)
        notes.append(
            f"The strategy '{system.equations[state].harvest.strategy}' is a Python function, so "
            f"it was sampled at intervals of {spacing:.3g}. If it has a shorter season, lower "
            "run.max_step."
        )
    return FunctionFlow(system, jumps, spacing), list(dict.fromkeys(notes))


def probed_functions(system: System, settings: Run) -> list[list[float]]:
    """The catch of each strategy that is a Python function, at many times and stocks."""
    probed = []
    for state in system.functions:
        given = settings.initial
        start = (
            given.get(system.populations[system.owners[state]].name)
            if isinstance(given, dict)
            else given
        )
        scale = typical_stock(system, start) if system.is_one_stock else start or 1.0
        probed.append(probed_catches(system, state, settings.end or 1.0, scale))
    return probed


def _usual_size(system: System, settings: Run, sizes: list[float], state: int) -> float:
    """About the most that a state reaches when nothing is caught."""
    owner = system.owners[state]
    if system.is_one_stock:
        return float(np.fmax(sizes[owner], unfished_stocks(system.production, system.values)[0]))
    alone, size = system.unfished(), abs(sizes[owner])
    try:
        path = simulate(alone, Run(initial=settings.initial, end=settings.end, rtol=_ROUGHLY))
    except HarvestodeError:
        return size or 1.0
    return max(size, *(abs(path.totals_of(sample.states)[owner]) for sample in path.samples)) or 1.0
