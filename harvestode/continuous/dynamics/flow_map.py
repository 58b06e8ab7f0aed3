"""Takes many starts through a span of time: together on a kernel, or else as `run` does."""

import math
from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from harvestode import limits
from harvestode.continuous.kernels.blueprint import Purpose
from harvestode.continuous.kernels.lanes import Outcome
from harvestode.continuous.kernels.solver import Inputs, KernelSolver
from harvestode.continuous.solve.budget import OutOfSteps
from harvestode.continuous.solve.flow import Flow
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.period_map import SOLVED_TO, first_full_period
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import find_period, is_autonomous
from harvestode.continuous.system.settings import Run
from harvestode.errors import HarvestodeError, InputError
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr

_PURPOSE, _IN_A_STEP = Purpose(order=12, has_few_cells=True), SOLVED_TO / 100
_STEPS_FOR_A_CALL, _STEPS_FOR_A_FAILURE = 20, 1_000
"""What starting the general solver costs in its steps, and about what it takes to fail."""
_CALLS_IN_A_TRY = 4
"""One call may take only this fraction of all the steps, so that its failure leaves some."""
_OUT_OF_STEPS = "The equations are so stiff, or switch so often, that the solver ran out of steps."


class Flowed(NamedTuple):
    states: Array
    catches: Array
    """By population. Both have a column for each start."""


class Series(NamedTuple):
    times: Array
    states: Array
    """By state and then time."""


@dataclass
class _Allowance:
    steps: int = limits.FALLBACK_STEPS
    is_stiff: bool = False
    """Once that is seen, neither the kernel nor an explicit method is tried again."""


class FlowMap:
    """Of a system that is steady or periodic. Each span starts at the same phase."""

    def __init__(self, system: System, settings: Run, varied: Collection[Expr] = ()) -> None:
        self.system, self.levels, self._varied = system, settings.levels(system), frozenset(varied)
        self._settings = Run(rtol=SOLVED_TO, extinction_level=settings.extinction_level)
        found = None if is_autonomous(system) else find_period(system)
        self._period_formula: Expr | None = found and found[1]
        self._allowance, self._inputs = _Allowance(), dict[int, Inputs]()
        self._solver = cache(partial(_kernel_solver, system, self._varied, self.levels))
        """Compiled only once it is needed."""
        self._set_period()

    def _set_period(self) -> None:
        self.period, self.start = None, 0.0
        if self._period_formula is not None:
            self.period = float(evaluate(self._period_formula, self.system.values))
            self.start = first_full_period(self.system, self.period)

    def at(self, values: Mapping[Expr, float]) -> Self:
        """With other values of the varied parameters. The two share their allowance of steps."""
        other = copy(self)
        other.system, other._inputs = self.system.with_values(values), {}
        other._set_period()
        return other

    def afresh(self, share: float = 1.0) -> Self:
        """With an allowance of its own, which is this share of the usual one."""
        other = copy(self)
        other._allowance = _Allowance(int(share * limits.FALLBACK_STEPS))
        return other

    @property
    def is_stiff(self) -> bool:
        return self._allowance.is_stiff

    def would_lose(self, states: Array) -> bool:
        """Whether some population is there, but not above its extinction level."""
        sizes = self.system.by_population(states)
        return bool(((sizes > 0) & (sizes <= self.levels)).any())

    def quickly(self, states: Array, duration: float) -> Flowed:
        """By the kernel alone, with NaN in each column that it gives up."""
        solver, count, span = self._solver(), states.shape[1], (self.start, self.start + duration)
        if solver is None or self.is_stiff:
            return Flowed(np.full_like(states, np.nan), np.full((len(self.levels), count), np.nan))
        if count not in self._inputs:
            values = {symbol: np.full(count, self.system.values[symbol]) for symbol in self._varied}
            self._inputs[count] = solver.inputs(values, count)
        times = None if self.period else solver.common_schedule((0.0, 1.0)).during(*span)
        solved = solver.solve(states, self._inputs[count], span, times)
        is_done = solved.outcome == Outcome.DONE
        return Flowed(*(np.where(is_done, x, np.nan) for x in (solved.states, solved.catches)))

    def __call__(self, states: Array, duration: float) -> Flowed:
        found = self.quickly(states, duration)
        for column in np.flatnonzero(np.isnan(found.states).any(axis=0)).tolist():
            path = self._carefully(states[:, column], duration)
            found.states[:, column], found.catches[:, column] = path.states, path.catches
        return found

    def after(self, states: Array, duration: float) -> Array:
        """For one start."""
        return np.asarray(self(states[:, None], duration).states[:, 0])

    def series(self, starts: Array, duration: float, count: int) -> Series:
        """About `count` samples of a path that passes the `starts` at equal intervals."""
        if not self.period:
            stages, found = math.ceil(math.sqrt(count / starts.shape[1])), starts
            for _ in range(2):
                rows, step = [found], duration / found.shape[1] / stages
                while len(rows) < stages and not np.isnan(rows[-1]).any():
                    rows.append(self.quickly(rows[-1], step).states)
                found = np.stack(rows, axis=2).reshape(len(starts), -1)
            if not np.isnan(found).any():
                found = np.column_stack([found, self.after(found[:, -1], step)])
                return Series(np.linspace(0, duration, found.shape[1]), found)
        return self.exact_series(starts, duration, count)

    def exact_series(self, starts: Array, duration: float, count: int) -> Series:
        """Also with a sample on each side of every switch and pulse."""
        pieces, samples = starts.shape[1], []
        for piece, start in enumerate(starts.T):
            path = self._carefully(start, duration / pieces, math.ceil(count / pieces) + 1)
            shift = piece * duration / pieces - self.start
            samples += [(x.time + shift, *x.states) for x in path.samples[bool(piece) :]]
        rows = np.array(samples).T
        return Series(rows[0], rows[1:])

    def _carefully(self, states: Array, duration: float, points: int = 0) -> Trajectory:
        allowance, span = self._allowance, (self.start, self.start + duration)
        if allowance.steps <= 0:
            raise OutOfSteps(_OUT_OF_STEPS)
        most = min(allowance.steps, limits.FALLBACK_STEPS // _CALLS_IN_A_TRY)
        settings = self._settings.model_copy(update={"method": "LSODA"} if self.is_stiff else {})
        flow, grid = Flow(self.system), np.linspace(*span, points) if points else None
        try:
            plan = plan_time(self.system, *span)
            path = integrate(
                flow,
                plan,
                states.tolist(),
                settings,
                grid,
                ends_only=not points,
                most_steps=most,
            )
        except OutOfSteps:
            allowance.steps -= most
            raise OutOfSteps(_OUT_OF_STEPS) from None
        except HarvestodeError:
            allowance.steps -= _STEPS_FOR_A_FAILURE
            raise
        allowance.is_stiff |= path.method != "DOP853"
        allowance.steps -= path.steps + _STEPS_FOR_A_CALL
        return path


def _kernel_solver(
    system: System, varied: frozenset[Expr], levels: list[float]
) -> KernelSolver | None:
    try:
        return KernelSolver(system, varied, levels, _PURPOSE, _IN_A_STEP)
    except InputError:
        return None
