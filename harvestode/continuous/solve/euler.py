"""Euler's method as a textbook has it: N += step * f(t, N), with nothing located or refined."""

import math

import numpy as np

from harvestode import limits
from harvestode.continuous.solve.flow import Flow, Regime
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.timeplan import pulse_times
from harvestode.continuous.solve.trajectory import Event, Sample, Trajectory
from harvestode.errors import ComputationError, InputError

_MOST_SAMPLES = 20_000


def euler(flow: Flow, stocks: list[float], end: float, step: float, floor: float) -> Trajectory:
    """A pulse falls at the first step that starts at or after its time."""
    if end / step > limits.EULER_STEPS:
        raise InputError(
            f"run.step = {step:g} takes {end / step:.3g} steps, "
            f"and the limit is {limits.EULER_STEPS}."
        )
    count = max(1, math.ceil(end / step - 1e-9))
    pulses, fraction = pulse_times(flow.system, 0, end)
    pulses_due = np.bincount(
        np.ceil(pulses / step - 1e-9).astype(int), minlength=count + 1
    ).tolist()
    out = Trajectory(list(stocks), method="euler", steps=count)
    guards = Guards(flow, out)
    stride = math.ceil(count / _MOST_SAMPLES)
    for index in range(count + 1):
        time = end if index == count else index * step
        out.visit(out.stock)
        for _ in range(pulses_due[index] if out.stock > floor else 0):
            out.total_catch += fraction * out.stock
            out.stocks = [stock * (1 - fraction) for stock in out.stocks]
            out.events.append(Event(time, "pulse", out.stock))
            out.visit(out.stock)
        if out.stock <= floor:
            out.stocks, out.extinct_at, out.least = [0.0] * flow.areas, time, 0.0
            out.events.append(Event(time, "extinction", 0.0))
            later = [k * step for k in range(index, count, stride)] + [end]
            out.samples += [Sample(when, out.stocks, 0.0, 0.0, out.total_catch) for when in later]
            break
        points = flow.points(time, out.stocks)
        visited = [(point, flow.natural_modes(point, None)) for point in points]
        guards.check(visited)
        if index % stride == 0 or index == count:
            regimes = [Regime(modes) for _, modes in visited]
            out.samples.append(guards.sample(time, out.stocks, regimes, out.total_catch))
        if index == count:
            break
        span = step if end - time > step * (1 - 1e-9) else end - time
        out.stock_years += span * out.stock
        for area, (point, modes) in enumerate(visited):
            growth, catch = flow.branch_rates(point, modes)
            after = out.stocks[area] + span * (growth - catch)
            if math.isnan(after):
                raise guards.explain_undefined(point, modes)
            if after == math.inf:
                raise ComputationError(
                    f"Euler's method overflows at t = {time:.6g}. Lower run.step."
                )
            # A step cannot catch more than there is.
            out.total_catch += span * catch if after >= 0 else max(span * catch + after, 0.0)
            out.stocks[area] = max(after, 0.0)
    return out
