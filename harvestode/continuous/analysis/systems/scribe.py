"""Writes a system's equilibria and bifurcations into fields, with whatever formulas are found."""

import numpy as np
import sympy

from harvestode.continuous.analysis import fields
from harvestode.continuous.analysis.records import Records, complex_numbers
from harvestode.continuous.analysis.systems.forms import (
    LARGEST_BLOCK,
    RestForms,
    characteristic,
    critical_forms,
    tidied,
)
from harvestode.continuous.analysis.varied import control_address
from harvestode.continuous.closed_forms import algebra, elimination
from harvestode.continuous.closed_forms.conditions import needed_conditions
from harvestode.continuous.dynamics import hopf
from harvestode.continuous.dynamics.branches import Critical
from harvestode.continuous.dynamics.field import SLIDING
from harvestode.continuous.dynamics.rests import Rest, as_present
from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.names import Names
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr
from harvestode.formulas.timelimit import Budget
from harvestode.output.record import ByName
from harvestode.scenario.scenario import Scenario

_MOST_STATES = 8
"""With more, no formulas are sought."""
_LONGEST_REWRITTEN, _MOST_REWRITTEN = 14, 7
"""Operations and parameters. The search for the best form of more can take seconds."""


class Scribe:
    def __init__(self, scenario: Scenario, records: Records, budget: Budget) -> None:
        self._records, self._system = records, records.system
        self._budget = budget if len(self._system.equations) <= _MOST_STATES else Budget(0)
        self._names, self._allowed = Names.of(build_system(scenario)), scenario.allowed
        self._control = control_address(scenario)

    def _shown(self, formula: Expr | None, values: algebra.Values) -> Expr | None:
        if formula is not None and formula.free_symbols <= values.keys():
            is_short = sympy.count_ops(formula) <= _LONGEST_REWRITTEN
            if is_short and len(formula.free_symbols) <= _MOST_REWRITTEN:
                formula = readable(formula, values)
            elif formula.is_Mul:
                formula = _with_positive_brackets(formula, values)
        return self._names.displayed(formula)

    def _condition(self, positive: Expr, values: algebra.Values) -> Expr:
        """As a limit on the harvest, where it is linear in a key of the strategy."""
        if positive.is_number:
            return sympy.false
        is_closed = positive.free_symbols <= values.keys()
        keys = [symbol for symbol in values if is_closed and symbol.name.startswith("strategy.")]
        for key in sorted(keys, key=lambda symbol: symbol.name != self._control):
            slope = sympy.factor_terms(positive.diff(key))
            if not slope.has(key) and (slope.is_positive or slope.is_negative):
                limit = elimination.compact(-positive.xreplace({key: sympy.S.Zero}) / slope)
                relation = sympy.Gt if slope.is_positive else sympy.Lt
                return relation(
                    self._names.displayed(key), self._shown(limit, values), evaluate=False
                )
        return self._shown(algebra.as_inequality(positive), values)

    def _expressions(
        self, forms: RestForms, solution: elimination.Solution
    ) -> tuple[ByName[Expr | None], Expr | None]:
        """Of each population, and of the stock."""
        by_state = [
            sympy.S.Zero if state in forms.face.absent else solution.get(as_present(symbol))
            for state, symbol in enumerate(forms.part.field.states)
        ]
        sums = [_sum(by_state[m.start : m.stop]) for m in self._system.members]
        shown = [self._shown(formula, forms.values) for formula in sums]
        counted = zip(shown, self._system.populations, strict=True)
        return self._records.named(shown), _sum([x for x, each in counted if each.counted])

    def equilibrium(self, rest: Rest) -> fields.Equilibrium:
        forms, attempt, records = RestForms(rest), self._budget.attempt, self._records
        solution = attempt(lambda: forms.solved[0])
        if solution is None:
            forms.solved = ({}, False)
        expressions, stock = self._expressions(forms, solution or {})
        point = forms.values
        bounds = algebra.within_ranges(point, self._allowed)
        existence = attempt(lambda: forms.existence(bounds)) or []
        stable_if = attempt(lambda: forms.stable_if(forms.necessary(bounds)))
        if len(existence) > 1:
            existence = attempt(lambda: needed_conditions(existence, point)) or existence
        pins = [sympy.Eq(self._names.displayed(x), 0, evaluate=False) for x in forms.pinned]
        coefficients = None
        if stable_if is not None and len(rest.face.present) <= LARGEST_BLOCK:
            coefficients = attempt(lambda: characteristic(forms.matrix(rest.face.present)))
        return fields.Equilibrium(
            stock=records.stock(rest.states),
            stable=rest.stability == "stable",
            catch=float(rest.catches.sum()),
            kind=rest.kind,
            expression=stock,
            equation=None,
            conditions=[*pins, *(self._condition(x, point) for x in existence)],
            eigenvalue=rest.leading_rate,
            eigenvalue_expression=None,
            states=records.states(rest.states),
            expressions=expressions,
            eigenvalues=complex_numbers(rest.eigenvalues),
            stability=rest.stability,
            catches=records.states(rest.catches),
            stable_if=stable_if and [self._condition(x, point) for x in stable_if],
            characteristic=coefficients and list(map(self._names.displayed, coefficients)),
        )

    def bifurcation(self, critical: Critical, parameter: Expr) -> fields.Bifurcation:
        found, rest = (
            self._budget.attempt(lambda: critical_forms(critical, parameter)),
            critical.rest,
        )
        forms, solution = (found.forms, found.solution) if found else (RestForms(rest), {})
        expressions, stock = self._expressions(forms, solution)
        formula = solution.get(forms.signed[parameter])
        states = np.where(np.isin(range(len(rest.states)), list(critical.faded)), 0.0, rest.states)
        record = fields.Bifurcation(
            kind=critical.kind,
            value=critical.value if formula is None else algebra.number(formula, forms.values),
            stock=self._records.stock(states),
            changes_count=critical.changes_count and critical.kind != "hopf",
            expression=self._shown(formula, forms.values),
            stock_expression=stock,
            states=self._records.states(states),
            expressions=expressions,
        )
        if critical.invaders:
            owners = [self._system.owners[state] for state in critical.invaders]
            record.invaders = self._records.where(
                np.isin(range(len(self._system.members)), owners).tolist()
            )
        if critical.kind == "hopf":
            record.frequency = hopf.oscillation(
                rest.face.matrices(rest.place, rest.parameters)[0]
            ).frequency
            record.criticality = hopf.criticality(rest)
        return record

    def jacobian(self, rest: Rest | None) -> list[list[Expr]] | None:
        """On the branch of the rules that holds there, with the states in the user's order."""
        system, records = self._system, self._records
        if rest is None or not len(records.names) == len(system.equations) <= _MOST_STATES:
            return None
        part = rest.face.part
        if SLIDING in dict(part.modes).values():
            return None
        order = list(vars(records.named(range(len(system.equations)))).values())
        return [
            [self._names.displayed(tidied(part.jacobian[i][j], part.unknowns)) for j in order]
            for i in order
        ]


def _with_positive_brackets(product: Expr, values: algebra.Values) -> Expr:
    factors = []
    for base, power in (factor.as_base_exp() for factor in product.args):
        is_turned = base.is_Add and power.is_Integer and algebra.number(base, values) < 0
        factors += [(-1) ** power, (-base) ** power] if is_turned else [base**power]
    return sympy.Mul(*factors)


def _sum(formulas: list[Expr | None]) -> Expr | None:
    return None if any(formula is None for formula in formulas) else sympy.Add(*formulas)
