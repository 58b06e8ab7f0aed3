"""Takes many replicates through one interval without noise: by kernel, or else as `run` does."""

import threading
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from harvestode.continuous.futures.management import SEEN, TAKEN
from harvestode.continuous.kernels.blueprint import END, FLOOR, blueprint_for
from harvestode.continuous.kernels.solver import KernelSolver, Span
from harvestode.continuous.kernels.source import DONE, OUTPUTS
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.python_function import FunctionFlow, checked_catch
from harvestode.continuous.solve.simulate import make_flow
from harvestode.continuous.solve.survival import UNDERFLOW
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.zeros import rows_of

Advanced = tuple[Array, Array, Array, int]
"""The stocks by area and replicate, the catch, the least stock on the way, and the work."""
_WORK_OF_A_CALL, _WORK_WITHOUT_KERNEL = 3_000, 20_000
"""Rough costs, where a replicate's step in one area by kernel is 1."""
_CATCH, _LEAST, _OUTCOME = map(OUTPUTS.index, ("total_catch", "least_stock", "outcome"))
_one_at_a_time = threading.Lock()


class Advancer:
    def __init__(
        self, system: System, varied: frozenset[Expr], settings: Run, scale: float
    ) -> None:
        self._system, self._settings = system, settings
        self._floor = max(*settings.levels(system), UNDERFLOW)
        self._plan = blueprint_for(system, varied)
        fixed = {
            **system.values,
            **dict.fromkeys(self._plan.observed, 1.0),
            FLOOR: self._floor,
            END: 1.0,
        }
        self._solver = KernelSolver(self._plan, fixed)
        self._searched: Any
        self._searched, _ = make_flow(system, settings, [scale])
        self._opaque_plan = cache(
            lambda span: plan_time(
                self._searched.system, span[0], span[1], self._searched.jump_times
            )
        )

    def __call__(self, stocks: Array, varied: Bindings, observed: Array, span: Span) -> Advanced:
        count, plan = stocks.shape[1], self._plan
        varied = {**varied, **dict(zip(plan.observed, observed, strict=True))}
        if self._settings.step is not None:
            return self._euler(stocks, varied, span)
        if not self._system.functions:
            initials = dict(zip(plan.initials, stocks, strict=True))
            out = self._solver.solve({**varied, **initials}, count, span)
        else:
            out = np.full((self._solver.rows, count), np.nan)
        after = out[len(OUTPUTS) :] if len(stocks) > 1 else out[:1]
        unsure = np.flatnonzero(out[_OUTCOME] != DONE).tolist()
        for row in unsure:
            with _one_at_a_time:
                after[:, row], out[_CATCH, row], out[_LEAST, row] = self._carefully(
                    stocks[:, row], rows_of(varied, row), span
                )
        work = _WORK_OF_A_CALL + stocks.size + _WORK_WITHOUT_KERNEL * len(unsure)
        return after, out[_CATCH], out[_LEAST], work

    def _carefully(
        self, stocks: Array, values: Bindings, span: Span
    ) -> tuple[list[float], float, float]:
        system = self._system.with_values({symbol: float(x) for symbol, x in values.items()})
        if not system.functions:
            flow, plan = Flow(system), plan_time(system, *span)
        else:
            seen, taken = system.values[SEEN], system.values[TAKEN]
            function, found = partial(_as_managed, system, seen, taken), self._searched.jumps[0]
            levels = [level / seen for level in found.levels]
            flow = FunctionFlow(
                replace(system, functions={0: function}),
                {0: replace(found, levels=levels)},
                self._searched.spacing,
            )
            plan = (
                self._opaque_plan(span)
                if seen == 1 or not levels
                else plan_time(flow.system, *span, flow.jump_times)
            )
        path = integrate(flow, plan, stocks.tolist(), self._settings)
        return path.states, path.total_catch, path.least

    def _euler(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        system, step = self._system, span[1] - span[0]
        point = {**system.values, **varied, t: span[0], **system.at(stocks)}
        parts = (
            (e.growth, e.catch, e.harvest.rule, e.harvest.denominator) for e in system.equations
        )
        growth, catch, rule, denominator = (
            np.array([evaluate(part, point) for part in kind]) for kind in zip(*parts, strict=True)
        )
        if system.functions:
            rule = catch = np.vectorize(partial(_as_managed, system))(
                point[SEEN], point[TAKEN], span[0], stocks
            )
        after = stocks + step * (growth - catch)
        if not (np.isfinite(after) & (rule >= -1e-12 * stocks) & (denominator > 0)).all():
            raise ComputationError(
                f"At t = {span[0]:g} the strategy '{system.equations[0].harvest.strategy}' is "
                "negative, singular or not a number."
            )
        caught = np.where(after >= 0, step * catch, np.maximum(step * catch + after, 0))
        after = np.maximum(after, 0)
        return after, caught.sum(axis=0), after.sum(axis=0), _WORK_OF_A_CALL + stocks.size


def _as_managed(system: System, seen: float, taken: float, time: float, stock: float) -> float:
    return taken * checked_catch(system, 0, time, seen * stock)
