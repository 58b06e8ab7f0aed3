"""What the parts of an analysis share: the system, the time left, and the result so far."""

from collections.abc import Iterable

from harvestode.continuous.analysis import bifurcations, equilibria, euler_stability, fields
from harvestode.continuous.analysis.long_run import (
    period_map,
    symbolic_system,
)
from harvestode.continuous.analysis.records import Records, complex_numbers
from harvestode.continuous.analysis.result import ContinuousAnalysis
from harvestode.continuous.analysis.varied import Ranges, parameter_at, within
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.solve.period_map import PeriodMap
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import Names
from harvestode.continuous.system.period import settled
from harvestode.extend.keys import Range
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr
from harvestode.formulas.timelimit import Budget
from harvestode.scenario.scenario import Scenario


class Analyst:
    def __init__(self, scenario: Scenario, ranges: Ranges, time_limit: float) -> None:
        self.scenario, self.over = scenario, (over := next(iter(ranges), None))
        self.allowed = within(scenario.allowed(over), ranges[over]) if over else Range()
        self.written = symbolic_system(scenario, list(ranges))
        self.system = settled(self.written)
        self.signed = with_signs(self.system)
        self.parameter: Expr = parameter_at(self.system, over) if over else None
        self.records = Records(self.system, scenario.model.state_names())
        self.names = Names.of(build_system(scenario))
        self.budget = Budget(time_limit)
        self.result = ContinuousAnalysis(scenario=scenario, system=self.system, over=over)

    def show(self, expression: Expr | None, system: System | None = None) -> Expr | None:
        if expression is not None:
            expression = readable(expression, (system or self.signed).values)
        return self.names.displayed(expression)

    def conditions(self, positives: Iterable[Expr], zeros: Iterable[Expr] = ()) -> list[Expr]:
        stated = [algebra.as_inequality(positive, self.signed.values) for positive in positives]
        stated += [algebra.as_equality(zero) for zero in zeros]
        return [self.show(condition) for condition in stated]

    def equilibrium_record(self, state: equilibria.Equilibrium) -> fields.Equilibrium:
        expression, stability = (
            self.show(state.expression),
            "stable" if state.stable else "unstable",
        )
        return fields.Equilibrium(
            stock=state.stock,
            stable=state.stable,
            catch=state.catch,
            kind=state.kind,
            expression=expression,
            equation=self.show(state.equation),
            conditions=self.conditions(state.conditions),
            eigenvalue=state.eigenvalue,
            eigenvalue_expression=self.show(state.eigenvalue_expression),
            states=self.records.named([state.stock]),
            expressions=self.records.named([expression]),
            eigenvalues=complex_numbers([] if state.eigenvalue is None else [state.eigenvalue]),
            stability="neutral" if state.kind == "fold" else stability,
        )

    def add_bifurcation(self, found: bifurcations.Bifurcation) -> None:
        record = fields.Bifurcation(**vars(found), states=self.records.named([found.stock]))
        record.expression, record.stock_expression = map(
            self.show, (found.expression, found.stock_expression)
        )
        self.result.bifurcations.append(record)

    def add_euler(self, found: euler_stability.EulerStability) -> None:
        self.result.euler.append(found)
        if not found.stable:
            self.result.warnings.append(found.description)

    def map_at(self, value: float) -> PeriodMap:
        scenario = self.scenario.with_values({self.parameter.name: float(value)})
        return period_map(scenario, self.system.with_values({self.parameter: float(value)}))
