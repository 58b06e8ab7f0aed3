"""Stops a run on an impossible value, and says which formula gave it."""

import math
from collections.abc import Iterable, Sequence

from harvestode.continuous.solve.flow import Flow, Modes, Point
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.timeplan import singular_message
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import UNDEFINED

_NEGATIVE_BY_ROUNDING = 1e-9
"""Of the largest value that the rule has had."""


class Guards:
    def __init__(self, flow: Flow, trajectory: Trajectory) -> None:
        self._flow, self._trajectory = flow, trajectory
        self._harvests = [equation.harvest for equation in flow.system.equations]
        self._largest_rule = [0.0] * len(flow.system.populations)

    def watched(self, regime: Regime) -> Sequence[int]:
        """The living states whose harvest could be impossible."""
        flow = self._flow
        doubtful = range(flow.count) if any(map(math.isnan, regime.modes)) else flow.doubtful
        return [state for state in doubtful if state not in regime.empty]

    def check(self, points: Sequence[Point], modes: Modes, states: Iterable[int]) -> None:
        flow, is_undecided = self._flow, any(map(math.isnan, modes))
        for state in states:
            harvest, owner = self._harvests[state], flow.system.owners[state]
            values = [flow.guards(state, point, modes) for point in points]
            largest = max(self._largest_rule[owner], *(abs(rule) for rule, _, _ in values))
            self._largest_rule[owner] = largest
            for point, (rule, wanted, denominator) in zip(points, values, strict=True):
                if denominator <= 0:
                    raise ComputationError(singular_message(point.time, denominator))
                if rule < 0:
                    # Rounding at the edge of a branch is not the strategy's fault.
                    rule = flow.guards(state, point, flow.natural_modes(point))[0]
                if not -_NEGATIVE_BY_ROUNDING * largest <= rule < math.inf:
                    raise self._bad_rule(state, point, rule)
                if is_undecided:
                    self._check_conditions(state, point, modes)
                if wanted < 0 < rule and harvest.clamp:
                    self._trajectory.effort_clamped = True
                elif wanted < 0 < rule:
                    self._trajectory.warn(
                        "The effort is negative for part of the run, which puts fish back. "
                        "effort.clamp = true floors it at 0."
                    )

    def _check_conditions(self, state: int, point: Point, modes: Modes) -> None:
        """A comparison with no value must not quietly count as false."""
        flow, outcomes = self._flow, []
        for sign in (-1.0, 1.0):
            decided = [sign if math.isnan(m) else m for m in modes]
            decided = flow.natural_modes(point, decided, flow.compiled.selectors)
            outcomes.append(flow.branch_rates(state, point, decided))
        if outcomes[0][0] != outcomes[1][0]:
            raise self._bad_growth(state, point)
        if outcomes[0][1] != outcomes[1][1]:
            raise self._bad_rule(state, point, math.nan)

    def _of(self, state: int) -> str:
        system = self._flow.system
        return "" if system.is_one_stock else f" of {system.populations[system.owners[state]].name}"

    def _bad_rule(self, state: int, point: Point, value: float) -> ComputationError:
        harvest = self._harvests[state]
        what = "an exposed stock" if harvest.uses_effort else "a catch rate"
        shown = "NaN" if math.isnan(value) else f"{value:.6g}"
        return ComputationError(
            f"The strategy '{harvest.strategy}'{self._of(state)} gave {what} of {shown} at "
            f"{self._flow.where(point, state)}. It must be finite and not negative."
        )

    def _bad_growth(self, state: int, point: Point) -> ComputationError:
        return ComputationError(
            f"The model's growth{self._of(state)} has no finite value at "
            f"{self._flow.where(point, state)}. Check its formula."
        )

    def explain_undefined(self, state: int, point: Point, modes: Modes) -> ComputationError:
        """Why the state's rate of change has no value here."""
        flow = self._flow
        try:
            (function,) = flow.compiled.functions([flow.compiled.parts["growth"][state]])
            growth = function(*point, modes, flow.parameters)
        except UNDEFINED:
            growth = math.nan
        if not math.isfinite(growth):
            return self._bad_growth(state, point)
        self.check([point], modes, [state])
        return self._bad_rule(state, point, flow.branch_rates(state, point, modes)[1])
