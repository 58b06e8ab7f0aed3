"""Integration on scipy's solvers, one smooth stretch at a time."""

import itertools
import math
import warnings
from typing import Any

import numpy as np
import scipy.integrate

from harvestode import limits
from harvestode.continuous.solve.flow import TINY, Flow, Modes, Point, Regime
from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.recorder import Recorder
from harvestode.continuous.solve.step_search import Crossing, StepSearch
from harvestode.continuous.solve.timeplan import TimePlan, singular_message
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.settings import Run
from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array, jacobian_of

UNDERFLOW = 1e-280
_STEPS_PER_CROSSING = 2
_STIFF_AFTER = 300
"""Explicit steps in one stretch, after which "auto" hands over to a solver for stiff equations."""


def integrate(
    flow: Flow,
    plan: TimePlan,
    stocks: list[float],
    settings: Run,
    grid: Array | None = None,
    *,
    ends_only: bool = False,
) -> Trajectory:
    """Follow the stock of each area through the plan. Given `grid`, keep a series and events.

    `ends_only` skips looking inside steps that can hold no crossing, so extremes go untracked.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"scipy\.")
        integration = _Integration(flow, plan, stocks, settings, grid)
        integration.ends_only = ends_only and not flow.compiled.by_stock
        return integration.run()


class _Integration:
    """The solver's state is each area's stock, then the catch and the stock's integral."""

    def __init__(
        self, flow: Flow, plan: TimePlan, stocks: list[float], settings: Run, grid: Array | None
    ) -> None:
        self.flow, self.plan, self.settings = flow, plan, settings
        self.out = Trajectory(list(stocks))
        self.out.method = "DOP853" if settings.method == "auto" else settings.method
        self.guards = Guards(flow, self.out)
        self.recorder = None if grid is None else Recorder(flow, self.out, grid, plan.edges)
        self.time = float(plan.edges[0])
        self.floor = max(settings.extinction_level, UNDERFLOW)
        self.search = StepSearch(flow, self.out, self.guards, self.floor)
        self.regimes: list[Regime] = []
        self.step_size = 1e-3 * float(plan.edges[-1] - plan.edges[0])
        self.undefined_at: tuple[Point, Modes] | None = None
        self.budget = limits.SOLVER_STEPS
        self.ends_only = self.rescuing = False
        self.stop_at: float | None = None
        self.max_step = math.inf
        if settings.max_step and flow.system.function is None:
            self.max_step = settings.max_step
            self.budget += min(int(plan.edges[-1] / settings.max_step), 5 * limits.SOLVER_STEPS)

    def run(self) -> Trajectory:
        out, plan = self.out, self.plan
        out.visit(out.stock)
        if out.stock <= self.settings.extinction_level:
            return self._lose_stock(extinct=True)
        rounding = 0.0
        for piece, end in enumerate(plan.edges[1:].tolist()):
            start = self.time
            held = plan.modes[piece].tolist()
            self.flow.enter(start, end)
            self.budget = min(
                self.budget + limits.SOLVER_STEPS_PER_PIECE, max(self.budget, limits.SOLVER_STEPS)
            )
            if plan.removed[piece] and not self._pulse(float(plan.removed[piece]), held, end):
                return self._lose_stock(extinct=True)
            crossing, caught = None, out.total_catch
            while self.time < end:
                self._choose_regimes(held, end, crossing)
                crossing = self._advance(end)
                self._record_point()
                self.budget -= _STEPS_PER_CROSSING * bool(crossing)
                if crossing and crossing.area is None:
                    return self._lose_stock(self._falls_in_finite_time())
            rounding += abs(out.total_catch - caught) * math.ulp(end) / (end - start)
        if rounding > 1e-6 * abs(out.total_catch) > 0:
            out.warn(
                "A season is so short that floating point cannot place its edges exactly. The "
                f"catch may be off by {rounding / abs(out.total_catch):.1g} of itself. Use a pulse."
            )
        return out

    def _choose_regimes(self, held: list[Modes], end: float, crossing: Crossing | None) -> None:
        chosen = []
        for point in self.flow.points(self.time, self.out.stocks):
            area = point[3]
            before = self.regimes[area] if self.regimes else None
            crossed = crossing.switch if crossing and crossing.area == area else None
            regime, self.out.stocks[area] = self.flow.choose(point, held[area], before, crossed)
            chosen.append(regime)
        self.regimes = self.search.regimes = chosen
        if self.recorder:
            self.recorder.regimes_chosen(
                self.time, end, chosen, crossing.area if crossing else None
            )
        self._record_point()

    def _record_point(self) -> None:
        if self.recorder:
            self.recorder.point(self.time, self.out.stocks, self.regimes, self.out.total_catch)

    def _pulse(self, fraction: float, held: list[Modes], end: float) -> bool:
        """Take the pulse, and tell whether any stock is left."""
        out = self.out
        if not self.regimes:
            self._choose_regimes(held, end, None)
        out.total_catch += fraction * out.stock
        out.stocks = [stock * (1 - fraction) for stock in out.stocks]
        out.visit(out.stock)
        if self.recorder:
            self.recorder.event(self.time, "pulse")
        return out.stock > self.settings.extinction_level

    def _derivative(self, time: float, state: Array) -> list[float]:
        stocks = state.tolist()[:-2]
        changes, total = [], 0.0
        for point, regime in zip(self.flow.points(float(time), stocks), self.regimes, strict=True):
            growth, catch = self.flow.rates(point, regime)
            if not math.isfinite(growth - catch) and math.isfinite(point[1]):
                self.undefined_at = (point, regime.modes)
            changes.append(growth - catch)
            total += catch
        return [*changes, total, sum(stocks)]

    def _solver(self, end: float) -> Any:
        stock, span = self.out.stock, end - self.time
        state = np.array([*self.out.stocks, 0.0, 0.0])
        self.undefined_at = None
        slopes = self._derivative(self.time, state)
        if self.undefined_at:
            raise self.guards.explain_undefined(*self.undefined_at)
        # The stock's error is purely relative, so that neither units nor depletion matter.
        rtol = self.settings.rtol
        catch_atol = max(1e-3 * rtol * abs(self.out.total_catch), 1e-7 * rtol * stock)
        atol = [1e-300] * self.flow.areas + [catch_atol, 1e-3 * rtol * stock * span]
        pace = abs(sum(slopes[:-2])) / stock
        first = min(span, self.step_size, 1 / pace if pace else span)
        return getattr(scipy.integrate, "Radau" if self.rescuing else self.out.method)(
            self._derivative,
            self.time,
            state,
            end,
            rtol=rtol,
            atol=np.maximum(atol, 1e-300),
            first_step=min(max(first, 1e-12 * abs(end)), span),
            max_step=self.max_step,
        )

    def _advance(self, end: float) -> Crossing | None:
        """Integrate in the present regimes, to `end` or to the first crossing."""
        out, solver = self.out, self._solver(self.stop_at or end)
        rescued, self.rescuing, self.stop_at = self.rescuing, False, None
        state, crossing, longest = solver.y.copy(), None, 0.0
        for steps in itertools.count(1):
            self._spend_step()
            if not self._take_step(solver):
                # Multistep methods can fail to restart at a jump, where Radau does not.
                self.rescuing = not rescued and out.method in ("BDF", "LSODA")
                if not self.rescuing:
                    crossing = self._explain_failure(state[:-2].tolist())
                break
            reached, last, state = solver.t, state, solver.y
            if not (self.ends_only and state[:-2].sum() > 2 * self.floor):
                dense = solver.dense_output()
                self.stop_at = self.flow.overlooked(dense, self.time, reached, self.regimes[0])
                if self.stop_at is not None:
                    state = last
                    break
                reached, crossing = self.search.examine(dense, self.time, solver.t)
                if self.search.may_hide_bump(crossing):
                    self.stop_at, state, crossing = reached, last, None
                    break
                if self.recorder:
                    self.recorder.step(dense, self.time, reached, self.regimes)
                state = state if reached == solver.t else dense(reached)
            longest = max(longest, solver.step_size)
            self.time = float(reached)
            if crossing or solver.status == "finished":
                break
            if steps % _STIFF_AFTER == 0 and self._is_stiff(solver):
                out.method = "LSODA" if out.method == "DOP853" else "Radau"
                break
        self.step_size = max(3 * longest, self.step_size / 2)
        out.stocks = state[:-2].tolist()
        out.total_catch += float(state[-2])
        out.stock_years += float(state[-1])
        return crossing

    def _take_step(self, solver: Any) -> bool:
        try:
            solver.step()
        except ValueError:
            if not self.undefined_at:
                raise
            return False
        return bool(
            solver.status != "failed" and solver.t > self.time and np.isfinite(solver.y).all()
        )

    def _is_stiff(self, solver: Any) -> bool:
        """Whether stability, rather than accuracy, is what keeps the steps short."""
        if self.settings.method != "auto" or self.out.method == "Radau":
            return False

        def change(stocks: Array) -> Array:
            return np.array(self._derivative(solver.t, np.append(stocks, [0, 0]))[:-2])

        jacobian = jacobian_of(change, np.maximum(solver.y[:-2], TINY))
        fastest_decay = -np.linalg.eigvals(np.nan_to_num(jacobian)).real.min()
        stiffness = fastest_decay * solver.step_size
        # LSODA sometimes stays in its explicit mode, with steps pinned at the edge of stability.
        return bool(stiffness > 0.5 if self.out.method == "DOP853" else 0.3 < stiffness < 3)

    def _spend_step(self) -> None:
        self.out.steps += 1
        self.budget -= 1
        if self.budget < 0:
            remedy = (
                "If the function switches at a level that moves, write it as a formula."
                if self.flow.system.function
                else 'It switches or oscillates too fast, or is stiff: try run.method = "Radau", '
                "a larger run.rtol or a shorter run.end."
            )
            raise ComputationError(
                f"The run stopped at t = {self.time:.6g} of {self.plan.edges[-1]:g} after "
                f"{self.out.steps} steps. {remedy}"
            )

    def _relative_speed(self, stocks: list[float]) -> float:
        """How many times over the stock would change in the time that has passed."""
        change = sum(self._derivative(self.time, np.array([*stocks, 0, 0]))[:-2])
        return change / sum(stocks) * max(abs(self.time), 1e-3 * float(self.plan.edges[-1]))

    def _explain_failure(self, stocks: list[float]) -> Crossing:
        """A solver also fails on the last instant of a fall to zero, which is no fault."""
        undefined_at, speed = self.undefined_at, self._relative_speed(stocks)
        for point, regime in zip(self.flow.points(self.time, stocks), self.regimes, strict=True):
            if (denominator := self.flow.guards(point, regime.modes)[2]) < 1e-3:
                raise ComputationError(singular_message(self.time, min(denominator, 0)))
        if speed < -1e9 and sum(stocks) < 1e-4 * self.out.most:
            return Crossing(None)
        if speed > 1e9 or sum(stocks) > 1e250:
            raise ComputationError(f"The stock grows without bound at t = {self.time:.6g}.")
        if undefined_at:
            raise self.guards.explain_undefined(*undefined_at)
        raise ComputationError(
            f"The solver cannot pass t = {self.time:.6g}, N = {sum(stocks):.6g}. "
            "The growth or the catch may be infinite there."
        )

    def _falls_in_finite_time(self) -> bool:
        """Tells true extinction from exponential decline past what a float can hold."""
        at_floor = [self.floor / self.flow.areas] * self.flow.areas
        return self.settings.extinction_level > 0 or self._relative_speed(at_floor) < -1e15

    def _lose_stock(self, extinct: bool) -> Trajectory:
        out = self.out
        out.stocks = [0.0] * self.flow.areas
        out.visit(0.0)
        if extinct:
            out.extinct_at = self.time
        else:
            out.warn(
                f"The stock fell below {UNDERFLOW:g} at t = {self.time:.6g} and is carried as 0 "
                "from there, so a later recovery is not shown."
            )
        if self.recorder:
            self.recorder.event(self.time, "extinction" if extinct else "underflow")
            self.recorder.empty_from(self.time)
        return out
