"""`analyze` for a continuous scenario: gathers the closed forms and the numbers."""

import math
from dataclasses import replace

import numpy as np
import sympy

from harvestode.continuous.analysis_result import ContinuousAnalysis
from harvestode.continuous.long_run import (
    is_steady,
    is_valid,
    period_map,
    settled,
    symbolic_system,
    typical_stock,
)
from harvestode.errors import InputError
from harvestode.extend.keys import Range
from harvestode.formulas.symbols import Expr, N, t
from harvestode.ode.names import Names
from harvestode.ode.roots import unfished_stock
from harvestode.ode.simulate import initial_stock
from harvestode.ode.system import System, build_system
from harvestode.output.record import Record
from harvestode.scenario.scenario import Scenario
from harvestode.symbolic import algebra, bifurcations, cycle_loss, equilibria, yields
from harvestode.symbolic.branches import signed_symbol, with_signs
from harvestode.symbolic.cycles import PeriodMap, UnboundedError, attracting_cycle
from harvestode.symbolic.period import find_period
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
        self.keep = [over] if over else []
        self.written = symbolic_system(scenario, self.keep)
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
            warnings.append(
                "The harvest changes with time at first. This describes what follows its last "
                "change."
            )
        result.scale = typical_stock(self.scenario, self.system)
        if not self.system.equations.production.has(t):
            self._yields()
        if is_steady(self.system):
            self._steady()
        elif find_period(self.system, result.scale):
            self._periodic()
        else:
            warnings.append(
                "The equation changes with time and does not repeat, so it has no equilibrium "
                "and no cycle. Use `run`."
            )
        if self.budget.ran_out:
            warnings.append(
                "sympy ran past its time limit, so some results are numeric only. --time-limit "
                "gives it longer."
            )
        return result

    def show(self, expression: Expr | None, system: System | None = None) -> Expr | None:
        if expression is not None and not expression.is_Relational:
            expression = algebra.with_natural_signs(expression, (system or self.signed).values)
        return self.names.displayed(expression)

    def _inequalities(self, positives: list[Expr] | tuple[Expr, ...]) -> list[Expr]:
        return [self.show(algebra.as_inequality(positive)) for positive in positives]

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
        table, numbers = self.scenario.table("economics").with_symbols("economics")
        signed = {symbol: signed_symbol(symbol, value) for symbol, value in numbers.items()}
        system = self.signed.with_values({signed[s]: value for s, value in numbers.items()})
        price, cost, discount = (
            signed[s] for s in (table.price, table.effort_cost, table.discount)
        )
        targets = yields.economic_targets(
            system, price, cost, discount, unfished_stock(system), self.budget
        )
        result.economics = Record()
        for name, target in targets.items():
            record = self._target(system, replace(target))
            record.expression = vars(record).pop("stock_expression")
            record.effort, record.profit = yields.effort_and_profit(
                system, target, numbers[table.price], numbers[table.effort_cost]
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
        can_start = settings.initial is not None or math.isfinite(self._unfished())
        if self.system.equations == self.written.equations and can_start and not singular:
            self._solution(initial_stock(system, settings), settings.extinction_level, states)

    def _unfished(self) -> float:
        try:
            return unfished_stock(self.system)
        except InputError:
            return math.nan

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
        system = with_signs(settled(build_system(self.scenario, [*self.keep, "effort.beta"])))
        beta, formula, without_beta = system.symbol("effort.beta"), None, -state.eigenvalue
        if state.eigenvalue_expression is not None:
            formula = self.budget.attempt(lambda: equilibria.eigenvalue_formula(system, state))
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

    def _periodic(self) -> None:
        step = period_map(self.scenario, self.signed)
        try:
            stocks = attracting_cycle(step)
        except UnboundedError as error:
            self.result.warnings.append(str(error))
            return
        cycle = Record(
            persists=stocks is not None or step.always_recovers,
            period=step.period,
            min=None,
            max=None,
        )
        cycle.mean_stock, cycle.mean_catch, cycle.multiplier = None, 0.0, None
        if stocks is not None:
            path = self.result.cycle_path = step.follow(stocks, 401)
            cycle.min, cycle.max = path.least, path.most
            cycle.mean_stock = path.stock_years / step.period
            cycle.mean_catch = path.total_catch / step.period
            cycle.multiplier = step.multiplier(stocks)
            self.result.warnings += path.warnings
        cycle.recovers_when_rare = step.rare_gain() > 0
        gain = self.budget.attempt(lambda: cycle_loss.rare_gain_formula(step))
        cycle.recovery_condition = (
            None if gain is None else self.show(sympy.Gt(gain, 0, evaluate=False))
        )
        self.result.cycle = cycle
        if self.parameter is None:
            return
        self.result.map_at = self._map_at
        for found in cycle_loss.find_losses(
            self._map_at, self.system.values[self.parameter], self.allowed
        ):
            if found.kind == "transcritical" and gain is not None:
                found.expression = self._root(gain, found.value)
            self._add_bifurcation(found)

    def _root(self, gain: Expr, value: float) -> Expr | None:
        unknown = self.signed.symbol(self.parameter.name)
        return self.budget.attempt(
            lambda: algebra.root_near(gain, unknown, self.signed.values, value)
        )

    def _map_at(self, value: float) -> PeriodMap:
        scenario = self.scenario.with_values({self.parameter.name: float(value)})
        system = self.system.with_values({self.parameter: float(value)})
        if system.equations.production.has(self.parameter):
            return period_map(scenario, system)
        return PeriodMap(system, self.result.scale, scenario.table("run").extinction_level)
