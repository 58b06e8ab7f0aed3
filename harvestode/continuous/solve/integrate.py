"""Integration on scipy's solvers, one smooth stretch at a time."""

import itertools
import math
import warnings

import numpy as np

from harvestode.continuous.solve.budget import Budget
from harvestode.continuous.solve.choice import choose
from harvestode.continuous.solve.failures import falls_in_finite_time, vanishing
from harvestode.continuous.solve.flow import Flow, Modes
from harvestode.continuous.solve.pulses import triggers
from harvestode.continuous.solve.recorder import Recorder
from harvestode.continuous.solve.regime import Regime
from harvestode.continuous.solve.step_search import Crossing, StepSearch
from harvestode.continuous.solve.stretch import Stretch
from harvestode.continuous.solve.surfaces import onto
from harvestode.continuous.solve.survival import Survival
from harvestode.continuous.solve.timeplan import TimePlan
from harvestode.continuous.solve.tolerances import Tolerances
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.settings import Run
from harvestode.formulas.numeric import Array

_STIFF_AFTER = 300
"""Explicit steps in one stretch, after which "auto" hands over to a solver for stiff equations."""
_STIFF_IN_A_ROW = 3
"""Such looks, for a system, whose cycles have slow phases that seem stiff."""
_FIRST_STEP = 1e-3
"""Of the run, before any step has been taken."""
_LOCATED_TO = 1e-9
"""Relative. A point this near the switch that it has just crossed is put on it."""
_CATCH_DIGITS = 1e-6
"""Relative. Rounding of a season's edges that could cost the catch more is reported."""


def integrate(
    flow: Flow,
    plan: TimePlan,
    states: list[float],
    settings: Run,
    grid: Array | None = None,
    *,
    ends_only: bool = False,
    most_steps: int | None = None,
) -> Trajectory:
    """Follow the states through the plan. Given `grid`, keep a series and the seasons' events.

    `ends_only` skips looking inside steps that can hold no crossing, so extremes go untracked.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"scipy\.")
        integration = _Integration(flow, plan, states, settings, grid)
        integration.ends_only = ends_only and not (flow.compiled.by_state or integration.triggers)
        if most_steps:
            integration.budget = Budget(flow.system, settings, integration.end, most_steps)
        return integration.run()


class _Integration:
    def __init__(
        self, flow: Flow, plan: TimePlan, states: list[float], settings: Run, grid: Array | None
    ) -> None:
        self.flow, self.plan, self.settings = flow, plan, settings
        self.time, self.end = float(plan.edges[0]), float(plan.edges[-1])
        self.out = out = Trajectory(flow.system, list(states))
        out.method = "DOP853" if settings.method == "auto" else settings.method
        self.survival = Survival(out, settings.levels(flow.system), self.end - self.time)
        self.triggers = triggers(flow.system)
        self.search = StepSearch(flow, out, self.survival, self.triggers)
        self.tolerances = Tolerances(flow, out, settings.rtol, self.end - self.time)
        self.recorder = None if grid is None else Recorder(flow, out, grid, plan.edges)
        self.regime: Regime | None = None
        self.step_size = _FIRST_STEP * (self.end - self.time)
        self.budget = Budget(flow.system, settings, self.end)
        self.ends_only = self.rescuing = False
        self.pulsed: set[int] = set()
        self.seemed_stiff = 0
        self.stop_at: float | None = None
        self.max_step = math.inf
        if settings.max_step and not flow.system.functions:
            self.max_step = settings.max_step

    def run(self) -> Trajectory:
        out, plan, rounding = self.out, self.plan, 0.0
        out.visit(out.stock)
        self._bury()
        for piece, end in enumerate(plan.edges[1:].tolist()):
            start, held = self.time, plan.modes[piece].tolist()
            self.flow.enter(start, end)
            self.budget.enter_piece()
            self._pulse(plan.removed[piece].tolist(), held, end)
            crossing, caught = None, out.total_catch
            while self.time < end and not self.survival.is_over:
                crossing = self._advance(self._choose(held, end, crossing), end)
                self.budget.spend_on(crossing)
                if self.time < end:
                    self._pulse([], held, end)
            if self.survival.is_over:
                if self.recorder:
                    self.recorder.empty_from(self.time)
                return out
            rounding += abs(out.total_catch - caught) * math.ulp(end) / (end - start)
        if rounding > _CATCH_DIGITS * abs(out.total_catch) > 0:
            out.warn(
                "A season is so short that floating point cannot place its edges exactly. The "
                f"catch may be off by {rounding / abs(out.total_catch):.1g} of itself. Use a pulse."
            )
        return out

    def _bury(self, stretch: Stretch | None = None) -> None:
        out, survival = self.out, self.survival
        for index in survival.fallen():
            is_extinct = bool(survival.levels[index]) or out.totals[index] <= 0
            if stretch and not is_extinct:
                is_extinct = falls_in_finite_time(stretch, out, self.time, self.end, index)
            survival.lose(index, self.time, is_extinct)

    def _pulse(self, fractions: list[float], held: Modes, end: float) -> None:
        """Take the calendar's fraction of each population, and then whatever a level sets off."""
        out, survival = self.out, self.survival
        due = [(index, x) for index, x in enumerate(fractions) if x and index not in survival.gone]
        if not (due or any(each.share_taken(out.states[each.state]) for each in self.triggers)):
            return
        if self.regime is None:
            self._choose(held, end, None)
        for index, fraction in due:
            out.pulse(self.time, self.flow.system.members[index], fraction)
            self.pulsed.update(self.flow.system.members[index])
        for trigger in self.triggers:
            if share := trigger.share_taken(out.states[trigger.state]):
                out.pulse(self.time, [trigger.state], share)
                self.pulsed.add(trigger.state)
        self._bury()

    def _choose(self, held: Modes, end: float, crossing: Crossing | None) -> Regime:
        flow, out, before = self.flow, self.out, self.regime
        scales = dict(self.tolerances.scales)
        crossed = crossing.index if crossing and crossing.kind == "switch" else None
        regime = None
        while regime is None:
            point = flow.point(self.time, out.states, empty := self.survival.empty)
            if before and crossed is not None:
                point = onto(flow, crossed, point, before.modes, scales, _LOCATED_TO)
            natural = Regime(flow, flow.natural_modes(point, held), (), empty, scales)
            chosen = (
                choose(natural, point, before, self.pulsed) if flow.compiled.by_state else natural
            )
            regime = self.survival.settle(point, chosen)
        if flow.compiled.by_state:
            out.states = flow.states_at(regime.settled(point, _LOCATED_TO))
        self.regime, self.pulsed = regime, set()
        self.search.begin(regime)
        if self.recorder:
            self.recorder.regime_chosen(self.time, end, regime, crossed)
            self.recorder.point(self.time, regime)
        return regime

    def _start(self, regime: Regime, end: float) -> Stretch:
        stretch, states = Stretch(regime, self.out.counted), self.out.states
        rates = stretch.rates(self.time, states)
        if stretch.undefined_at:
            raise self.search.guards.explain_undefined(*stretch.undefined_at, regime.modes)
        self.tolerances.prepare(self.time, end, regime, rates)
        pace, allowed = (
            self.tolerances.pace(rates),
            self.tolerances.absolute(end - self.time, regime),
        )
        self.survival.allow_noise(allowed)
        stretch.start(
            "Radau" if self.rescuing else self.out.method,
            (self.time, end),
            states,
            min(self.step_size, 1 / pace if pace else math.inf),
            rtol=self.settings.rtol,
            atol=np.array(allowed),
            max_step=self.max_step,
        )
        return stretch

    def _advance(self, regime: Regime, end: float) -> Crossing | None:
        """Integrate in one regime, to `end` or to the first crossing."""
        out, stretch = self.out, self._start(regime, self.stop_at or end)
        rescued, self.rescuing, self.stop_at = self.rescuing, False, None
        solver, has_failed = stretch.solver, False
        values, crossing, longest = solver.y.copy(), None, 0.0
        for steps in itertools.count(1):
            out.steps += 1
            if not self.budget.allows_step():
                raise self.budget.exhausted(self.time, out.steps)
            if not stretch.step():
                # Multistep methods can fail to restart at a jump, where Radau does not.
                self.rescuing = not rescued and out.method in ("BDF", "LSODA")
                has_failed = not self.rescuing
                break
            if (found := self._examined(stretch)) is None:
                break
            self.time, values, crossing = found
            longest, states = max(longest, solver.step_size), stretch.states(values)
            totals = out.totals_of(states)
            out.peaks = list(map(max, out.peaks, map(abs, totals)))
            self.survival.rose(totals, self.time)
            is_outdated = self.tolerances.are_outdated(self.time, states)
            if crossing or is_outdated or solver.status == "finished":
                break
            if steps % _STIFF_AFTER == 0 and (
                self.tolerances.allow_for_rounding(self.time, states, regime, solver.step_size)
                or self._hands_over(stretch)
            ):
                break
        self.step_size = max(3 * longest, self.step_size / 2)
        self._keep(stretch, values)
        if has_failed:
            for index in vanishing(stretch, out, self.search.guards, self.time, self.end):
                self.survival.lose(index, self.time)
        self._bury(stretch)
        return crossing

    def _examined(self, stretch: Stretch) -> tuple[float, Array, Crossing | None] | None:
        """How far the last step holds, with the values there. None if it must be taken again."""
        solver, regime = stretch.solver, stretch.regime
        if self.ends_only and self.survival.is_clear(stretch.states(solver.y)):
            return float(solver.t), solver.y, None
        dense = solver.dense_output()

        self.stop_at = self.flow.overlooked(dense, self.time, solver.t, stretch.catches)
        if self.stop_at is not None:
            return None
        reached, crossing = self.search.examine(dense, self.time, solver.t)
        if self.search.may_hide_bump(crossing, (self.time, solver.t), reached):
            self.stop_at = reached
            return None
        if self.recorder:
            self.recorder.step(dense, self.time, reached, regime)
        return float(reached), solver.y if reached == solver.t else dense(reached), crossing

    def _keep(self, stretch: Stretch, values: Array) -> None:
        out, regime = self.out, stretch.regime
        out.states = stretch.states(values)
        if regime.slides:
            out.states = self.flow.states_at(regime.settled(regime.point(self.time, out.states)))
        *catches, integral = values.tolist()[self.flow.count :]
        out.catches = [before + more for before, more in zip(out.catches, catches, strict=True)]
        out.stock_years += integral
        if self.recorder:
            self.recorder.point(self.time, regime)

    def _hands_over(self, stretch: Stretch) -> bool:
        """Moves "auto" on to a method for stiffer equations, if it needs one."""
        out = self.out
        if self.settings.method != "auto" or out.method == "Radau":
            return False
        self.seemed_stiff = self.seemed_stiff + 1 if stretch.is_stiff(out.method) else 0
        if self.seemed_stiff < (1 if self.flow.system.is_one_stock else _STIFF_IN_A_ROW):
            return False
        self.seemed_stiff = 0
        out.method = "LSODA" if out.method == "DOP853" else "Radau"
        return True
