"""The worth of a scenario's harvest, from the integrator that `run` uses."""

from dataclasses import dataclass

import numpy as np

from harvestode.continuous.control.problem import Problem
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.build import build_system
from harvestode.extend.varying import Varying
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.quadrature import gauss_points
from harvestode.scenario.scenario import Scenario

_GAUSS, _LESSER_GAUSS = 7, 4
_PANELS, _PARTS, _MOST_PASSES = 40, 8, 8
_PANEL_ERROR = 1e-8
"""Of the whole. A panel on which two rules differ by more is cut into parts."""
_SAME_TIME = 1e-13
"""Relative. The integrator finds the time of a switch for itself."""
_LOOSEST = 1e-10
"""The integrator's tolerance, unless the scenario's is tighter."""


@dataclass(frozen=True)
class Replay:
    trajectory: Trajectory
    present_value: float
    mean_payoff: float

    def rows(self, times: Array, is_end: Array | bool = False) -> Array:
        """The sample at each time. At a jump, that from before it if `is_end`."""
        own = np.array([sample.time for sample in self.trajectory.samples])
        before = np.searchsorted(own, times * (1 - _SAME_TIME))
        after = np.searchsorted(own, times * (1 + _SAME_TIME), "right") - 1
        return np.asarray(np.where(is_end, before, after).clip(0, len(own) - 1))

    def column(self, name: str, rows: Array) -> Array:
        """By state or population, and then row."""
        return np.array([getattr(self.trajectory.samples[row], name) for row in rows.tolist()]).T


def replay(
    problem: Problem, scenario: Scenario, initial: Array, shown: Array | None = None
) -> Replay:
    """The scenario differs from the problem's only in its controls. `shown` are times to sample.

    The payoff is summed by Gauss's rule, on panels that are cut until a lesser rule agrees.
    """
    system = build_system(scenario)
    flow, seasons = Flow(system), plan_time(system, 0.0, problem.end)
    settings = problem.settings.model_copy(update={"rtol": min(problem.settings.rtol, _LOOSEST)})
    edges = np.union1d(seasons.edges, np.linspace(0, problem.end, _PANELS + 1))
    # The effort in several areas is worked out from the controls, as a payoff of them is.
    has_areas = len(system.equations) > len(system.populations)
    needed = [
        c.symbol for c in problem.controls if has_areas or problem.payoff.formula.has(c.symbol)
    ]
    keys = {symbol: _key(scenario, symbol) for symbol in needed}
    for _ in range(_MOST_PASSES):
        rules = [gauss_points(edges, count) for count in (_GAUSS, _LESSER_GAUSS)]
        grid = np.concatenate(
            [edges, *(times for times, _ in rules), () if shown is None else shown]
        )
        found = Replay(integrate(flow, seasons, initial.tolist(), settings, np.unique(grid)), 0, 0)
        sums = []
        for times, weights in rules:
            rows = found.rows(times)
            catches, point = (
                found.column("catch_rates", rows),
                {**problem.system.values, **system.values, t: times},
            )
            point |= {symbol: evaluate(key, point) for symbol, key in keys.items()}
            point |= system.at(found.column("states", rows))
            payoff = problem.payoff.along(point, catches)
            terms = weights * np.array(
                [payoff * problem.weight(times), payoff, catches.sum(axis=0)]
            )
            sums.append(terms.reshape(3, len(edges) - 1, -1).sum(axis=2))
        # The integrator's own sum of the catch shows a burst that both rules would miss.
        sums[1][2] = np.diff(found.column("caught", found.rows(edges)).sum(axis=0))
        errors = abs(sums[0] - sums[1]) > _PANEL_ERROR * abs(sums[1]).sum(axis=1, keepdims=True)
        if not (poor := np.flatnonzero(errors.any(axis=0))).size:
            break
        parts = np.linspace(edges[poor], edges[poor + 1], _PARTS + 1)[1:-1].ravel()
        events = [event.time for event in found.trajectory.events]
        edges = np.union1d(edges, np.append(parts, events))
    value, total, _ = sums[0].sum(axis=1).tolist()
    return Replay(found.trajectory, value, total / problem.end)


def _key(scenario: Scenario, symbol: Expr) -> Expr:
    """The control as an expression in t and the scenario's parameters."""
    key = scenario.value(symbol.name)
    if not isinstance(key, Varying):
        return symbol
    return key.with_symbols(symbol.name)[0].put_for(symbol, symbol)
