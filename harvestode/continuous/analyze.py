"""`analyze` for a continuous scenario: gathers the closed forms and the numbers."""

import math

import numpy as np
import sympy

from harvestode.continuous import euler_stability
from harvestode.continuous.analysis_result import ContinuousAnalysis
from harvestode.continuous.long_run import (
    AFTER_THE_CHANGES,
    is_valid,
    period_map,
    symbolic_system,
    with_market,
)
from harvestode.errors import InputError
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import Array
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr, N, t
from harvestode.ode.cycles import LOST, NEVER_REPEATS, PeriodMap, UnboundedError, attracting_cycle
from harvestode.ode.names import Names
from harvestode.ode.period import find_period, is_autonomous, is_steady, settled
from harvestode.ode.simulate import initial_stock
from harvestode.ode.system import System, build_system
from harvestode.ode.unfished import typical_stock, unfished
from harvestode.output.record import Record
from harvestode.scenario.scenario import Scenario
from harvestode.symbolic import algebra, bifurcations, cycle_loss, equilibria, yields
from harvestode.symbolic.branches import with_signs
from harvestode.symbolic.conditions import simple_conditions
from harvestode.symbolic.cycle_forms import best_pulse, cycle_forms
from harvestode.symbolic.solution import solve_in_time
from harvestode.symbolic.timelimit import Budget


def control_address(scenario: Scenario) -> str | None:
    key = scenario.strategy.control() if scenario.strategy else None
    return None if key is None else f"strategy.{key}"


def analyze(scenario: Scenario, over: str | None, time_limit: float) -> ContinuousAnalysis:
    return _Analyst(scenario, over or control_address(scenario), time_limit).analysis()


class _Analyst:
    def __init__(self, scenario: Scenario, over: str | None, time_limit: float) -> None:
        self.scenario, self.over = scenario, over
        self.allowed = scenario.allowed(over) if over else Range()
        self.written = symbolic_system(scenario, [over] if over else [])
        self.system = settled(self.written)
        self.signed = with_signs(self.system)
        self.parameter: Expr = self.system.symbol(over) if over else None
        if over and self.parameter is None:
            options = ", ".join(symbol.name for symbol in self.system.values)
            raise InputError(
                f"{over} is not a real number in the equations. Choose from: {options}."
            )
        self.names = Names(build_system(scenario).values)
        self.budget = Budget(time_limit)
        self.result = ContinuousAnalysis(scenario=scenario, system=self.system, over=over)

    def analysis(self) -> ContinuousAnalysis:
        result, warnings = self.result, self.result.warnings
        if self.system.equations != self.written.equations:
            warnings.append(AFTER_THE_CHANGES)
        result.scale = typical_stock(self.system, self.scenario.table("run").initial)
        if not self.system.equations.production.has(t):
            self._yields()
        if is_steady(self.system):
            self._steady()
        elif find_period(self.system):
            self._periodic()
        else:
            warnings.append(NEVER_REPEATS)
        if self.budget.ran_out:
            warnings.append(
                "sympy ran past its time limit, so some results are numeric only. --time-limit "
                "gives it longer."
            )
        return result

    def show(self, expression: Expr | None, system: System | None = None) -> Expr | None:
        if expression is not None:
            expression = readable(expression, (system or self.signed).values)
        return self.names.displayed(expression)

    def _inequalities(self, positives: list[Expr] | tuple[Expr, ...]) -> list[Expr]:
        return [self.show(algebra.as_inequality(p, self.signed.values)) for p in positives]

    def _target(self, system: System, target: yields.Target) -> Record:
        address = control_address(self.scenario)
        if address and is_steady(system) and (control := system.symbol(address)) is not None:
            yields.add_control(system, control, self.scenario.allowed(address), target, self.budget)
        return Record(
            catch=target.catch,
            stock=target.stock,
            control=target.control,
            stock_expression=self.show(target.stock_expression, system),
            control_expression=self.show(target.control_expression, system),
        )

    def _yields(self) -> None:
        result = self.result
        if (peak := yields.maximum_yield(self.signed, self.budget)) is not None:
            result.msy = self._target(self.signed, peak)
            result.msy.expression = self.show(peak.catch_expression)
            if peak.control is None and is_steady(self.system) and control_address(self.scenario):
                result.warnings.append(
                    f"No value of {control_address(self.scenario)} holds the stock at the model's "
                    "MSY. `optimize` finds the best that this strategy can do."
                )
        if not self.scenario.has("economics"):
            return
        system, market = with_market(self.scenario, self.signed)
        result.economics = Record()
        for name in yields.ECONOMIC_POINTS:
            target = yields.economic_target(name, system, market, self.budget)
            record = self._target(system, target)
            record.expression = vars(record).pop("stock_expression")
            record.effort, record.profit = yields.effort_and_profit(
                system, target, system.values[market.price], system.values[market.effort_cost]
            )
            if name == "open_access":
                record.profit = 0.0
            setattr(result.economics, name, record)

    def _steady(self) -> None:
        result, system = self.result, self.signed
        states = equilibria.find_equilibria(system)
        if singular := [state for state in states if equilibria.is_singular(system, state.stock)]:
            result.warnings.append(
                f"The effort is singular at N = {singular[0].stock:.6g} (q*beta*X/N >= 1), so the "
                "model has no equilibrium there. Lower effort.beta."
            )
            states = [state for state in states if state not in singular]
        probes = result.scale * np.linspace(0.005, 1.5, 300)
        if np.sum(equilibria.clear_sign(system.equations, {**system.values, N: probes}) == 0) > len(
            states
        ):
            result.warnings.append(
                "Growth equals the catch over a whole range of stocks, which are not listed."
            )
        for state in reversed(states):
            equilibria.add_formulas(system, state, self.budget)
        result.equilibria = [self._equilibrium(state) for state in states]
        if self.parameter is not None:
            self._steady_bifurcations()
        self._return_rate(equilibria.largest_stable(states))
        settings = self.scenario.table("run")
        for state in states:
            if state.stable and settings.step:
                self._add_euler(euler_stability.at_equilibrium(system, state, settings.step))
            if equilibria.harvest_is_negative(system, state.stock):
                result.warnings.append(equilibria.negative_harvest_message(system, state.stock))
        can_start = settings.initial is not None or unfished(self.system) is not None
        if self.system.equations == self.written.equations and can_start and not singular:
            self._solution(initial_stock(system, settings), settings.extinction_level, states)

    def _add_euler(self, found: euler_stability.EulerStability) -> None:
        self.result.euler.append(found)
        if not found.stable:
            self.result.warnings.append(found.description)

    def _equilibrium(self, state: equilibria.Equilibrium) -> Record:
        return Record(
            stock=state.stock,
            stable=state.stable,
            catch=state.catch,
            kind=state.kind,
            expression=self.show(state.expression),
            equation=self.show(state.equation),
            conditions=self._inequalities(state.conditions),
            eigenvalue=state.eigenvalue,
            eigenvalue_expression=self.show(state.eigenvalue_expression),
        )

    def _steady_bifurcations(self) -> None:
        for found in bifurcations.find_bifurcations(self.system, self.parameter, self.allowed):
            if not is_valid(self.scenario, {self.parameter.name: found.value}):
                continue
            bifurcations.add_formulas(self.system, self.parameter, found, self.budget)
            self._add_bifurcation(found)
            if equilibria.is_singular(
                self.system.with_values({self.parameter: found.value}), found.stock
            ):
                self.result.warnings.append(
                    f"The effort is singular at {self.over} = {found.value:.6g}, so that "
                    "bifurcation is reached only with a smaller effort.beta."
                )

    def _add_bifurcation(self, found: bifurcations.Bifurcation) -> None:
        record = Record(**vars(found))
        record.expression, record.stock_expression = map(
            self.show, (found.expression, found.stock_expression)
        )
        self.result.bifurcations.append(record)

    def _return_rate(self, state: equilibria.Equilibrium | None) -> None:
        """How fast the stock returns to its equilibrium, and what beta adds to that."""
        if state is None or not state.eigenvalue:
            return
        system, formula, without_beta = self.signed, state.eigenvalue_expression, -state.eigenvalue
        beta = system.symbol("effort.beta")
        if beta is not None and system.values[beta]:
            plain = equilibria.largest_stable(
                equilibria.find_equilibria(system.with_values({beta: 0.0}))
            )
            without_beta = -(plain.eigenvalue or 0.0) if plain else math.nan
        self.result.return_rate = Record(
            value=-state.eigenvalue,
            without_beta=without_beta,
            expression=None if formula is None else self.show(-formula, system),
        )

    def _solution(self, initial: float, level: float, states: list[equilibria.Equilibrium]) -> None:
        if initial == 0 or equilibria.is_singular(self.signed, initial):
            return
        found = solve_in_time(self.signed, initial, level, states, self.budget)
        self.result.solution = Record(
            initial=initial,
            expression=self.show(found.expression),
            conditions=self._inequalities(found.conditions),
            extinct_at=found.extinct_at,
            extinction_expression=self.show(found.extinction_expression),
        )

    def _map_at(self, value: float) -> PeriodMap:
        scenario = self.scenario.with_values({self.parameter.name: float(value)})
        return period_map(scenario, self.system.with_values({self.parameter: float(value)}))

    def _periodic(self) -> None:
        step = period_map(self.scenario, self.signed)
        try:
            stocks = attracting_cycle(step)
        except UnboundedError as error:
            self.result.warnings.append(str(error))
            return
        self.result.cycle = cycle = Record(
            persists=stocks is not None or step.always_recovers,
            period=step.period,
            **dict.fromkeys(("min", "max", "mean_stock")),
            mean_catch=0.0,
            multiplier=None,
            recovers_when_rare=step.rare_gain() > 0,
            recovery_condition=None,
            **dict.fromkeys(("min_expression", "max_expression", "mean_catch_expression")),
            conditions=[],
            best_pulse=None,
        )
        if stocks is not None:
            self._on_cycle(cycle, step, stocks)
        if is_autonomous(self.system):
            self._steady_areas(cycle, step, stocks)
        gain, _ = self.budget.attempt(lambda: cycle_loss.rare_gain_formula(step)) or (None, None)
        if gain is not None and gain.free_symbols:
            cycle.recovery_condition = self.show(sympy.Gt(gain, 0, evaluate=False))
        if self.parameter is None:
            return
        self.result.map_at = self._map_at
        current = self.system.values[self.parameter]
        for found in cycle_loss.find_losses(self._map_at, current, self.allowed):
            if found.kind == "transcritical" and gain is not None:
                found.expression = self._root(gain, found.value)
            if found.kind == "cycle-fold" and is_autonomous(self.system):
                found.kind = "saddle-node"
            self._add_bifurcation(found)

    def _on_cycle(self, cycle: Record, step: PeriodMap, stocks: Array) -> None:
        path = self.result.cycle_path = step.follow(stocks, 401)
        cycle.min, cycle.max = path.least, path.most
        cycle.mean_stock = path.stock_years / step.period
        cycle.mean_catch = path.total_catch / step.period
        cycle.multiplier = step.multiplier(stocks)
        self.result.warnings += path.warnings
        if euler_step := self.scenario.table("run").step:
            self._add_euler(euler_stability.on_cycle(step, stocks, euler_step))
        if (forms := self.budget.attempt(lambda: cycle_forms(step, stocks))) is None:
            return
        cycle.min_expression, cycle.max_expression = self.show(forms.min), self.show(forms.max)
        cycle.mean_catch_expression = self.show(forms.mean_catch)
        values = self.signed.values
        simple = self.budget.attempt(lambda: simple_conditions(forms.certificate.positives, values))
        cycle.conditions = self._inequalities(simple or forms.certificate.positives)
        if best := self.budget.attempt(lambda: best_pulse(self.signed, forms)):
            cycle.best_pulse = Record(
                fraction=best.fraction,
                expression=self.show(best.expression),
                mean_catch=best.mean_catch,
                mean_catch_expression=self.show(best.mean_catch_expression),
            )

    def _steady_areas(self, cycle: Record, step: PeriodMap, stocks: Array | None) -> None:
        """With no season, the cycle of several areas is a point."""
        found = []
        if (gain := step.rare_gain()) > LOST:
            empty = equilibria.Equilibrium(0.0, gain < 0, 0.0, "smooth", gain / step.period)
            found.append((empty, np.zeros(step.areas)))
        if stocks is not None:
            rate = math.log(cycle.multiplier) / step.period if cycle.multiplier > 0 else None
            state = equilibria.Equilibrium(
                float(stocks.sum()), True, cycle.mean_catch, "smooth", rate
            )
            found.append((state, stocks))
        self.result.equilibria = [
            Record(**vars(self._equilibrium(state)), area_stocks=by_area)
            for state, by_area in found
        ]
        self.result.warnings.append(
            "With several areas, only the empty state and the equilibrium that an unfished stock "
            "reaches are sought. There may be others."
        )

    def _root(self, gain: Expr, value: float) -> Expr | None:
        unknown = self.signed.symbol(self.parameter.name)
        return self.budget.attempt(
            lambda: algebra.root_near(gain, unknown, self.signed.values, value)
        )
