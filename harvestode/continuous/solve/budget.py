"""The steps that a run may take, so that one which cannot finish says so soon."""

from harvestode import limits
from harvestode.continuous.solve.step_search import Crossing
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError

_STEPS_PER_CROSSING = 2
_FOR_SHORT_STEPS = 5
"""In budgets: the most that run.max_step adds."""


class OutOfSteps(ComputationError):
    """The solver has taken all the steps that it may."""


class Budget:
    def __init__(self, system: System, settings: Run, end: float, most: int | None = None) -> None:
        self._system, self._end = system, end
        # A system may cycle by itself, which takes many steps and no more crossings.
        self._full = limits.SOLVER_STEPS if system.is_one_stock else limits.SYSTEM_SOLVER_STEPS
        self._left, self._switches = min(self._full, most or self._full), 0
        if settings.max_step and not system.functions:
            self._left += min(int(end / settings.max_step), _FOR_SHORT_STEPS * limits.SOLVER_STEPS)

    def enter_piece(self) -> None:
        self._left = min(self._left + limits.SOLVER_STEPS_PER_PIECE, max(self._left, self._full))

    def spend_on(self, crossing: Crossing | None) -> None:
        if crossing:
            self._left -= _STEPS_PER_CROSSING * self._full // limits.SOLVER_STEPS
            self._switches += crossing.kind == "switch"

    def allows_step(self) -> bool:
        self._left -= 1
        return self._left >= 0

    def exhausted(self, time: float, steps: int) -> OutOfSteps:
        if self._system.functions:
            remedy = "If the function switches at a level that moves, write it as a formula."
        elif 2 * self._switches > steps and not self._system.is_one_stock:
            remedy = (
                f"A rule has switched {self._switches} times. One that fishes a state by the level "
                "of another can switch ever faster: make it a steep slope, as with tanh, or "
                "shorten run.end."
            )
        else:
            remedy = (
                'It switches or oscillates too fast, or is stiff: try run.method = "Radau", '
                "a larger run.rtol or a shorter run.end."
            )
        return OutOfSteps(
            f"The run stopped at t = {time:.6g} of {self._end:g} after {steps} steps. {remedy}"
        )
