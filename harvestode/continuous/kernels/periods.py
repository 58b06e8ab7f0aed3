"""The map of one period, on a kernel. A search for a cycle takes it hundreds of times."""

from functools import cached_property

import numpy as np

from harvestode.continuous.kernels.blueprint import Purpose
from harvestode.continuous.kernels.lanes import Outcome
from harvestode.continuous.kernels.schedule import Schedule
from harvestode.continuous.kernels.solver import Inputs, KernelSolver
from harvestode.continuous.solve.period_map import SOLVED_TO, PeriodMap
from harvestode.continuous.solve.timeplan import TimePlan
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array

_ONE_PERIOD = Purpose(order=10, has_few_cells=True)
_IN_A_STEP = SOLVED_TO / 100


class CompiledPeriodMap(PeriodMap):
    """What a kernel cannot follow is left to the solver of `run`."""

    @cached_property
    def _compiled(self) -> tuple[KernelSolver, Inputs, Schedule] | None:
        levels = self.settings.levels(self.system)
        try:
            solver = KernelSolver(self.system, frozenset(), levels, _ONE_PERIOD, _IN_A_STEP)
            return solver, solver.inputs({}, 1), solver.schedule_of(self.plan)
        except HarvestodeError:
            return None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def __call__(self, stocks: Array, plan: TimePlan | None = None) -> Array:
        if self._compiled:
            solver, inputs, times = self._compiled
            times = times if plan is None else solver.schedule_of(plan)
            edges = (plan or self.plan).edges
            solved = solver.solve(stocks[:, None], inputs, (edges[0], edges[-1]), times)
            if solved.outcome[0] == Outcome.DONE:
                return np.array(solved.states[:, 0])
        return super().__call__(stocks, plan)
