"""Euler's method as a textbook has it: N += step * f(t, N), with nothing located or refined."""

import math
from collections import defaultdict

from harvestode import limits
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.pulses import pulse_times, triggers
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.sampler import Sampler
from harvestode.continuous.solve.survival import Survival
from harvestode.continuous.solve.trajectory import Sample, Trajectory
from harvestode.continuous.system.equations import System
from harvestode.errors import ComputationError, InputError

_MOST_SAMPLES = 20_000
ON_A_STEP = 1e-9
"""Of a step. A time this close to its start falls on it."""


def euler(
    flow: Flow, states: list[float], end: float, step: float, levels: list[float]
) -> Trajectory:
    """A pulse falls at the first step that starts at or after its time."""
    if end / step > limits.EULER_STEPS:
        raise InputError(
            f"run.step = {step:g} takes {end / step:.3g} steps, "
            f"and the limit is {limits.EULER_STEPS}."
        )
    system, count = flow.system, max(1, math.ceil(end / step - ON_A_STEP))
    out = Trajectory(system, list(states), method="euler", steps=count)
    survival, guards, sampler = Survival(out, levels, end), Guards(flow, out), Sampler(flow)
    due, set_off, stride = (
        _pulses_due(system, end, step),
        triggers(system),
        math.ceil(count / _MOST_SAMPLES),
    )

    def bury(time: float) -> None:
        for index in survival.fallen(underflow=False):
            survival.lose(index, time)

    for index in range(count + 1):
        time = end if index == count else index * step
        out.visit(out.stock)
        bury(time)
        for population, fraction in due.get(index, ()):
            if population not in survival.gone:
                out.pulse(time, system.members[population], fraction)
        for trigger in set_off if index < count else ():
            if share := trigger.share_taken(out.states[trigger.state]):
                out.pulse(time, [trigger.state], share)
        if index in due or set_off:
            bury(time)
        if survival.is_over:
            nothing = [0.0] * len(out.catches)
            later = [k * step for k in range(index, count, stride)] + [end]
            out.samples += [
                Sample(when, out.states, nothing, nothing, out.catches) for when in later
            ]
            break
        regime = None
        while regime is None:
            point = flow.point(time, out.states, empty := survival.empty)
            regime = survival.settle(point, Regime(flow, flow.natural_modes(point), empty=empty))
        guards.check([point], regime.modes, guards.watched(regime))
        if index % stride == 0 or index == count:
            out.samples.append(sampler.sample(regime, time, out.states, out.catches))
        if index == count:
            break
        span = step if end - time > step * (1 - ON_A_STEP) else end - time
        out.stock_years += span * out.stock
        for state, (growth, catch) in enumerate(regime.rates(point)):
            after = out.states[state] + span * (growth - catch)
            if math.isnan(after):
                raise guards.explain_undefined(state, point, regime.modes)
            is_overdrawn = after < 0 < flow.lowest[state]
            if math.isinf(after) and not is_overdrawn:
                raise ComputationError(
                    f"Euler's method overflows at t = {time:.6g}. Lower run.step."
                )
            # A step cannot catch more than there is.
            caught = max(span * catch + after, 0.0) if is_overdrawn else span * catch
            out.catches[system.owners[state]] += caught
            out.states[state] = 0.0 if is_overdrawn else after
        survival.rose(out.totals, time + span)
    return out


def _pulses_due(system: System, end: float, step: float) -> dict[int, list[tuple[int, float]]]:
    """By step: each population that a pulse falls on, and the fraction that it takes."""
    due = defaultdict(list)
    for population in range(len(system.populations)):
        times, fraction = pulse_times(system, population, 0, end)
        for time in times.tolist():
            due[math.ceil(time / step - ON_A_STEP)].append((population, fraction))
    return due
