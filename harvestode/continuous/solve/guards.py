"""Watches a run: stops it on an impossible value, and reads off the effort."""

import math

from harvestode.continuous.solve.flow import Flow, Modes, Point, Regime
from harvestode.continuous.solve.timeplan import singular_message
from harvestode.continuous.solve.trajectory import Sample, Trajectory
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import UNDEFINED, evaluate


class Guards:
    def __init__(self, flow: Flow, trajectory: Trajectory) -> None:
        self._flow = flow
        self._equations = flow.system.equations
        self._trajectory = trajectory
        self._largest_rule = 0.0
        self._catchability = float(evaluate(self._equations.catchability, flow.system.values))

    def check(self, visited: list[tuple[Point, Modes]]) -> None:
        flow, equations = self._flow, self._equations
        guards = [flow.guards(point, modes) for point, modes in visited]
        self._largest_rule = max(self._largest_rule, *(abs(rule) for rule, _, _ in guards))
        for (point, modes), (rule, wanted, denominator) in zip(visited, guards, strict=True):
            if denominator <= 0:
                raise ComputationError(singular_message(point[0], denominator))
            if rule < 0:
                # Rounding at the edge of a branch is not the strategy's fault.
                rule = flow.guards(point, flow.natural_modes(point, None))[0]
            if not -1e-9 * self._largest_rule <= rule < math.inf:
                raise self._bad_rule(point, rule)
            if any(map(math.isnan, modes)):
                self._check_conditions(point, modes)
            if wanted < 0 < rule and equations.clamp:
                self._trajectory.effort_clamped = True
            elif wanted < 0 < rule:
                self._trajectory.warn(
                    "The effort is negative for part of the run, which puts fish back. "
                    "effort.clamp = true floors it at 0."
                )

    def _check_conditions(self, point: Point, modes: Modes) -> None:
        """A comparison with no value must not quietly count as false."""
        outcomes = {
            self._flow.branch_rates(point, [sign if math.isnan(m) else m for m in modes])
            for sign in (-1.0, 1.0)
        }
        if len(outcomes) > 1:
            self._check_growth(point, modes)
            raise self._bad_rule(point, math.nan)

    def _bad_rule(self, point: Point, value: float) -> ComputationError:
        what = "an exposed stock" if self._equations.uses_effort else "a catch rate"
        shown = "NaN" if math.isnan(value) else f"{value:.6g}"
        return ComputationError(
            f"The strategy '{self._flow.system.strategy_name}' gave {what} of {shown} at "
            f"t = {point[0]:.6g}, N = {point[1]:.6g}. It must be finite and not negative."
        )

    def _check_growth(self, point: Point, modes: Modes) -> None:
        compiled = self._flow.compiled
        try:
            growth = compiled.function(compiled.growth)(*point, modes, self._flow.parameters)
        except UNDEFINED:
            growth = math.nan
        if not math.isfinite(growth):
            raise ComputationError(
                f"The model's growth has no finite value at t = {point[0]:.6g}, "
                f"N = {point[1]:.6g}. Check its formula."
            )

    def explain_undefined(self, point: Point, modes: Modes) -> ComputationError:
        """Why the right-hand side has no value here."""
        self._check_growth(point, modes)
        self.check([(point, modes)])
        return self._bad_rule(point, self._flow.branch_rates(point, modes)[1])

    def sample(
        self, time: float, stocks: list[float], regimes: list[Regime], caught: float
    ) -> Sample:
        flow, equations = self._flow, self._equations
        catchability = self._catchability
        total, efforts = 0.0, []
        for point, regime in zip(flow.points(time, stocks), regimes, strict=True):
            catch = flow.rates(point, regime)[1]
            if equations.clamp or not equations.uses_effort:
                catch = max(catch, 0.0)
            total += catch
            if not equations.uses_effort:
                efforts.append(catch / (catchability * point[1]) if catchability else math.nan)
                continue
            effort = flow.effort(point, regime, catch)
            efforts.append(max(effort, 0.0) if equations.clamp else effort)
        return Sample(
            time, [max(n, 0.0) for n in stocks], total, sum(efforts) / len(efforts), caught
        )
