"""Takes many replicates through one interval without noise: together, or else as `run` does."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from harvestode.continuous.futures.layout import Layout
from harvestode.continuous.futures.management import NEGATIVE_BY_ROUNDING, controls
from harvestode.continuous.kernels.blueprint import Purpose
from harvestode.continuous.kernels.lanes import Outcome
from harvestode.continuous.kernels.solver import Inputs, KernelSolver, Span
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.python_function import FunctionFlow, checked_catch
from harvestode.continuous.solve.regime import NO_GROWTH
from harvestode.continuous.solve.simulate import make_flow
from harvestode.continuous.solve.survival import UNDERFLOW
from harvestode.continuous.solve.timeplan import TimePlan, plan_time
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError, InputError
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, t
from harvestode.numerics.tolerances import TINY
from harvestode.numerics.zeros import rows_of

_WORK_OF_A_CALL, _WORK_WITHOUT_KERNEL = 3_000, 20_000
"""Rough costs, where a replicate's step in one area by kernel is 1."""
_SAMPLES_A_YEAR, _MOST_SAMPLES = 64, 2_000
"""Where `integrate` is read for each population's least, besides at every event. A yearly swing
then has its trough to a thousandth of its height."""
_IN_A_STEP = 1e-8
"""The error that a kernel allows. A run then has about six digits."""
_ORDERS = {True: 7, False: 10}
"""By whether the intervals are the short ones between kicks of noise."""
_one_at_a_time = threading.Lock()


@dataclass
class Advanced:
    """Replicates at the end of an interval."""

    stocks: Array
    """By state."""
    caught: Array
    least: Array
    """On the way. These two are by population."""
    unsure: Array
    """Whether each replicate was given up, so that its entries mean nothing."""


@dataclass
class Conditions:
    """The values that differ between some replicates. They may hold for many intervals."""

    varied: Bindings
    inputs: Inputs | None = None
    """The same for a kernel, once it has read them."""


def kernel_solver(
    system: System, varied: frozenset[Expr], settings: Run, is_split: bool
) -> KernelSolver:
    purpose = Purpose(_ORDERS[is_split], least_of_each=True)
    return KernelSolver(system, varied, settings.levels(system), purpose, _IN_A_STEP)


class Advancer:
    def __init__(
        self,
        system: System,
        varied: frozenset[Expr],
        settings: Run,
        sizes: list[float],
        is_split: bool = False,
    ) -> None:
        """`sizes` are about those of the populations. `is_split` says that intervals are short."""
        self.system, self._settings = system, settings
        self.layout = Layout(system, varied)
        self.floors = np.maximum(settings.levels(system), UNDERFLOW)[:, None]
        """The size at which each population is lost."""
        self._searched, _ = make_flow(system, settings, sizes)
        searched, compiled = self._searched, self._searched.compiled
        self._has_one_plan = not any(
            switch.depends_on & varied for switch in (*compiled.by_time, *compiled.landmarks)
        )
        self._plan = cache(partial(plan_time, searched.system, extra=searched.jump_times))
        self._solver: KernelSolver | None = None
        if settings.step is None:
            with suppress(InputError):
                self._solver = kernel_solver(system, varied, settings, is_split)

    def __call__(self, stocks: Array, given: Conditions, span: Span) -> tuple[Advanced, int]:
        """With the work that it took."""
        if self._settings.step is not None:
            out = self._euler(stocks, given.varied, span)
        elif self._solver:
            given.inputs = given.inputs or self._solver.inputs(given.varied, stocks.shape[1])
            end, times = self._settings.end, None
            if end and not given.inputs.timing:
                # Finding the seasons for each short step would take longer than the step.
                times = self._solver.common_schedule((0.0, end)).during(*span)
            solved = self._solver.solve(stocks, given.inputs, span, times)
            out = Advanced(
                solved.states, solved.catches, solved.least, solved.outcome != Outcome.DONE
            )
        else:
            caught, least = np.empty((2, len(self.floors), stocks.shape[1]))
            out = Advanced(np.empty_like(stocks), caught, least, np.ones(stocks.shape[1], bool))
        for row in (unsure := np.flatnonzero(out.unsure).tolist()):
            with _one_at_a_time:
                out.stocks[:, row], out.caught[:, row], out.least[:, row] = self._carefully(
                    stocks[:, row], rows_of(given.varied, row), span
                )
        return out, _WORK_OF_A_CALL + stocks.size + _WORK_WITHOUT_KERNEL * len(unsure)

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

        growth, catch, rule, denominator = _off_zero(read, stocks, empty)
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
        unsure = np.zeros(stocks.shape[1], dtype=bool)
        return Advanced(after, layout.totals(caught), layout.totals(after), unsure)


def _off_zero(read: Callable[[Array], Array], states: Array, empty: Array) -> Array:
    """`read(states)`. Where that has no value, an empty state has its limit from above."""
    found = read(states)
    if empty.any() and not (finite := np.isfinite(found)).all():
        return np.where(finite, found, read(np.where(empty, TINY, states)))
    return found


def _as_managed(
    system: System, state: int, seen: float, taken: float, time: float, stock: float
) -> float:
    return taken * checked_catch(system, state, time, seen * stock)
