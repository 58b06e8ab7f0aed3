"""Takes many replicates through one interval without noise: together, or else as `run` does."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from harvestode.continuous.futures.layout import Layout
from harvestode.continuous.futures.management import controls
from harvestode.continuous.futures.rates import NEGATIVE_BY_ROUNDING, off_zero
from harvestode.continuous.futures.stepper import Advanced, Stepper
from harvestode.continuous.futures.triggers import has_triggers
from harvestode.continuous.kernels.blueprint import END, FLOOR, blueprint_for
from harvestode.continuous.kernels.solver import KernelSolver, Span
from harvestode.continuous.kernels.source import DONE, OUTPUTS
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.python_function import FunctionFlow, checked_catch
from harvestode.continuous.solve.regime import NO_GROWTH
from harvestode.continuous.solve.simulate import make_flow
from harvestode.continuous.solve.survival import UNDERFLOW
from harvestode.continuous.solve.timeplan import TimePlan, plan_time
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.tolerances import TINY
from harvestode.numerics.zeros import rows_of

_WORK_OF_A_CALL, _WORK_WITHOUT_KERNEL = 3_000, 20_000
"""Rough costs, where a replicate's step in one area by kernel is 1."""
_SAMPLES_A_YEAR, _MOST_SAMPLES = 64, 2_000
"""Where `integrate` is read for each population's least, besides at every event. A yearly swing
then has its trough to a thousandth of its height."""
_CATCH, _LEAST, _OUTCOME = map(OUTPUTS.index, ("total_catch", "least_stock", "outcome"))
_one_at_a_time = threading.Lock()


class Advancer:
    def __init__(
        self, system: System, varied: frozenset[Expr], settings: Run, sizes: list[float]
    ) -> None:
        """`sizes` are about those of the populations."""
        self.system, self._settings = system, settings
        self.layout = layout = Layout(system, varied)
        self.floors = np.maximum(settings.levels(system), UNDERFLOW)[:, None]
        """The size at which each population is lost."""
        self._searched, _ = make_flow(system, settings, sizes)
        searched, compiled = self._searched, self._searched.compiled
        self._has_one_plan = not any(
            switch.depends_on & varied for switch in (*compiled.by_time, *compiled.landmarks)
        )
        self._plan = cache(partial(plan_time, searched.system, extra=searched.jump_times))
        self._together: Callable[[Array, Bindings, Span], Advanced]
        if settings.step is not None:
            self._together = self._euler
        elif system.functions:
            self._together = self._give_up
        elif system.is_one_stock and not (has_triggers(system) or layout.may_rise.any()):
            self._together = _Kernel(system, varied, self.floors.item())
        else:
            self._together = Stepper(system, varied, layout, self.floors)

    def __call__(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        out = self._together(stocks, varied, span)
        for row in np.flatnonzero(out.unsure).tolist():
            with _one_at_a_time:
                out.stocks[:, row], out.caught[:, row], out.least[:, row] = self._carefully(
                    stocks[:, row], rows_of(varied, row), span
                )
            out.work += _WORK_WITHOUT_KERNEL
        return out

    def _give_up(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        caught, least = np.empty((2, len(self.floors), stocks.shape[1]))
        unsure = np.ones(stocks.shape[1], dtype=bool)
        return Advanced(np.empty_like(stocks), caught, least, unsure, _WORK_OF_A_CALL + stocks.size)

    def _carefully(
        self, stocks: Array, values: Bindings, span: Span
    ) -> tuple[list[float], list[float], list[float]]:
        flow, plan = self._flow({symbol: float(x) for symbol, x in values.items()}, span)
        if self.system.is_one_stock:
            path = integrate(flow, plan, stocks.tolist(), self._settings)
            return path.states, path.catches, [path.least]
        samples = min(math.ceil(_SAMPLES_A_YEAR * (span[1] - span[0])), _MOST_SAMPLES)
        path = integrate(
            flow, plan, stocks.tolist(), self._settings, np.linspace(*span, samples + 1)
        )
        visited = [stocks, path.states, *(sample.states for sample in path.samples)]
        return path.states, path.catches, self.layout.totals(np.array(visited).T).min(1).tolist()

    def _flow(self, values: dict[Expr, float], span: Span) -> tuple[Flow, TimePlan]:
        system, searched = self.system.with_values(values), self._searched
        flow, is_as_searched = Flow(system), self._has_one_plan
        if isinstance(searched, FunctionFlow):
            functions, jumps = {}, {}
            for state, found in searched.jumps.items():
                own = controls(system.owners[state])
                seen, taken = system.values[own.seen], system.values[own.taken]
                functions[state] = partial(_as_managed, system, state, seen, taken)
                jumps[state] = replace(found, levels=[level / seen for level in found.levels])
                is_as_searched &= seen == 1 or not found.levels
            flow = FunctionFlow(replace(system, functions=functions), jumps, searched.spacing)
        if is_as_searched:
            return flow, self._plan(*span)
        return flow, plan_time(flow.system, *span, flow.jump_times)

    def _euler(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        system, layout, step = self.system, self.layout, span[1] - span[0]
        values, empty = {**system.values, **varied, t: span[0]}, layout.empty(stocks)
        parts = [
            (e.growth, e.catch, e.harvest.rule, e.harvest.denominator) for e in system.equations
        ]

        def read(states: Array) -> Array:
            point = {**values, **system.at(states)}
            kinds = zip(*parts, strict=True)
            return np.array([[evaluate(part, point) for part in kind] for kind in kinds])

        growth, catch, rule, denominator = off_zero(read, stocks, empty)
        idle = empty & ~(growth > NO_GROWTH)
        for state in system.functions:
            own, fished = controls(system.owners[state]), ~idle[state]
            rule[state, fished] = catch[state, fished] = np.vectorize(
                partial(_as_managed, system, state), otypes=[float]
            )(
                *(values[symbol][fished] for symbol in (own.seen, own.taken)),
                span[0],
                np.where(empty[state], TINY, stocks[state])[fished],
            )
        growth[idle] = catch[idle] = 0.0
        after = stocks + step * (growth - catch)
        is_allowed = (rule >= -NEGATIVE_BY_ROUNDING * abs(stocks)) & (denominator > 0)
        for state in np.flatnonzero(
            ~(np.isfinite(after) & (is_allowed | empty)).all(axis=1)
        ).tolist():
            name = system.populations[system.owners[state]].name
            strategy = system.equations[state].harvest.strategy
            of = "" if system.is_one_stock else f" of {name}"
            raise ComputationError(
                f"At t = {span[0]:g} the strategy '{strategy}'{of} is negative, singular or not "
                "a number."
                if strategy and np.isfinite(growth[state]).all()
                else f"At t = {span[0]:g} the model's growth{of} has no finite value."
            )
        is_overdrawn = (after < 0) & ~layout.of_states(layout.signed)
        caught = np.where(is_overdrawn, np.maximum(step * catch + after, 0), step * catch)
        after[is_overdrawn] = 0.0
        unsure, work = np.zeros(stocks.shape[1], dtype=bool), _WORK_OF_A_CALL + stocks.size
        return Advanced(after, layout.totals(caught), layout.totals(after), unsure, work)


class _Kernel:
    """Compiled steps. They follow one population, which stays at 0 once it is there."""

    def __init__(self, system: System, varied: frozenset[Expr], floor: float) -> None:
        self._plan = blueprint_for(system, varied)
        self._solver = KernelSolver(self._plan, {**system.values, FLOOR: floor, END: 1.0})

    def __call__(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        initials = dict(zip(self._plan.initials, stocks, strict=True))
        out = self._solver.solve({**varied, **initials}, stocks.shape[1], span)
        after = out[len(OUTPUTS) :] if len(stocks) > 1 else out[:1]
        unsure, work = out[_OUTCOME] != DONE, _WORK_OF_A_CALL + stocks.size
        return Advanced(after, out[_CATCH, None], out[_LEAST, None], unsure, work)


def _as_managed(
    system: System, state: int, seen: float, taken: float, time: float, stock: float
) -> float:
    return taken * checked_catch(system, state, time, seen * stock)
