"""Whether Euler's recursion, at the scenario's step, keeps what is stable in the equation."""

import math
from dataclasses import dataclass

import numpy as np

from harvestode.continuous.analysis.equilibria import Equilibrium
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.period_map import PeriodMap, spectral_radius
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, evaluate, jacobian_of
from harvestode.formulas.symbols import N
from harvestode.numerics.stock_roots import SMALLEST, slope
from harvestode.numerics.tolerances import BESIDE

_MOST_STEPS = 2000
"""More steps than this in a period are judged by an even sample of them."""


@dataclass(frozen=True)
class EulerStability:
    """Whether Euler's recursion keeps a state that is stable in the equation."""

    step: float
    """The length of a step."""
    stable: bool
    """Whether the recursion is stable there too."""
    multiplier: float | None
    """The factor by which a small departure changes in a step. None on a jump."""
    description: str
    """The same in words."""


def at_equilibrium(system: System, state: Equilibrium, step: float) -> EulerStability:
    where = f"the equilibrium {system.stock_name} = {state.stock:.7g}"
    if state.kind == "sliding":
        return EulerStability(
            step,
            False,
            None,
            f"Euler's recursion is unstable at {where}, where the equation is stable: at any step "
            "it hops across the jump in the rule instead of resting on it.",
        )
    beside = max(state.stock, SMALLEST) * (1 + BESIDE * np.array([-1, 1]))
    slopes = evaluate(slope(system.equation.rate), {**system.values, N: beside})
    gentle, steep = 1 + step * slopes.max(), 1 + step * slopes.min()
    # On a kink a departure that overshoots comes back by the other side's slope.
    stable = bool(gentle >= 0 or gentle * steep < 1)
    found = f"each step multiplies a small departure by {steep:.4g}"
    if not stable:
        found += f", and run.step must be below {-2 / slopes.min():.4g}"
    return EulerStability(step, stable, float(steep), _described(step, stable, where, found))


def on_cycle(cycle: PeriodMap, stocks: Array, step: float) -> EulerStability:
    """The recursion is linearised along the equation's own cycle."""
    count = min(max(round(cycle.period / step), 1), _MOST_STEPS)
    samples, flow = cycle.follow(stocks, _MOST_STEPS + 1).samples, cycle.flow
    times = cycle.start + cycle.period * np.arange(count) / count
    rows = np.searchsorted([sample.time for sample in samples], times, "right") - 1
    product, log_size = np.eye(cycle.states), 0.0
    for time, row in zip(times.tolist(), rows.tolist(), strict=True):
        jacobian = _jacobian_on_branch(flow, time, samples[row].states)
        product = (np.eye(cycle.states) + step * jacobian) @ product
        size = float(abs(product).max()) or 1.0
        product, log_size = product / size, log_size + math.log(size)
    pulse = cycle.plan.removed
    # The pulses' share of the period's multiplier, spread over the steps that were looked at.
    kept = float(np.prod(1 - pulse)) ** (step / cycle.period)
    multiplier = kept * math.exp(log_size / count) * spectral_radius(product) ** (1 / count)
    found = f"on average each step multiplies a small departure by {multiplier:.3g}"
    stable = multiplier < 1
    return EulerStability(step, stable, multiplier, _described(step, stable, "the cycle", found))


def _jacobian_on_branch(flow: Flow, time: float, stocks: list[float]) -> Array:
    modes = flow.natural_modes(flow.point(time, stocks))

    def change(moved: Array) -> Array:
        growth, catch = np.array(flow.all_branch_rates(flow.point(time, moved.tolist()), modes)).T
        return np.asarray(growth - catch)

    return jacobian_of(change, np.array(stocks))


def _described(step: float, stable: bool, where: str, found: str) -> str:
    verdict = (
        f"stable at {where} too" if stable else f"unstable at {where}, where the equation is stable"
    )
    return f"With run.step = {step:g}, Euler's recursion is {verdict}: {found}."
