"""Proves or refutes a claim about a system's equilibria, yields, bifurcations or cycle."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from functools import lru_cache
from itertools import islice

import sympy

from harvestode.continuous.analysis.yields import ECONOMIC_POINTS
from harvestode.continuous.claims.quantity import Quantity, Subject, certified
from harvestode.continuous.claims.stock_quantities import stock_names, stock_quantity
from harvestode.continuous.claims.system_quantities import system_names, system_quantity
from harvestode.continuous.claims.verdict import CLAIM_FUNCTIONS, ON_A_BORDER, Parameters, Verdict
from harvestode.continuous.closed_forms import algebra, counterexample
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.conditions import needed_conditions, simple_conditions
from harvestode.continuous.closed_forms.proof import proves_positive, proves_zero
from harvestode.continuous.closed_forms.signs import POSITIVE, evident_sign, factored
from harvestode.continuous.system.period import is_autonomous, settled_with_conditions
from harvestode.errors import HarvestodeError, InputError
from harvestode.formulas.parse import parse_comparison
from harvestode.formulas.symbols import Expr, bind
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.tolerances import SAME_ROOT

_MOST_SEARCHES, _MOST_SEARCHES_OF_CYCLES = 12, 4
"""Points at which the quantities are found anew by numbers alone."""
_EXACT_TRIALS = 4
"""Points at which a gap too small for floats is looked for."""
_MOST_SUSPECTS = 200


class Judge:
    """Keeps each quantity that it has derived, for the claims that follow."""

    def __init__(self, subject: Subject, parameters: Parameters) -> None:
        """Claims are about what the subject's system settles to."""
        self.written, self.parameters = subject.system, parameters
        is_line = self.written.lies_on_a_line
        self._names = (stock_names if is_line else system_names)(self.written)
        self._find = stock_quantity if is_line else system_quantity
        system, self.assumed = settled_with_conditions(subject.system)
        self.subject = replace(subject, system=system)
        self._derived: dict[str, Quantity] = {}
        self._searched: dict[tuple[str, tuple[float, ...]], Quantity] = {}

    def verdict(self, text: str, time_limit: float) -> Verdict:
        left, relation, right = parse_comparison(text, CLAIM_FUNCTIONS)
        if relation is sympy.Ne:
            raise InputError("a claim uses ==, <, >, <= or >=.")
        stand_ins = {name: sympy.Symbol(name, real=True) for name in self._names}
        known = self.parameters.by_spelling(left.free_symbols | right.free_symbols) | stand_ins
        sides, budget = sympy.Tuple(bind(left, known), bind(right, known)), Budget(time_limit)
        used = {s: self._derive(s.name, budget) for s in stand_ins.values() if sides.has(s)}
        for symbol, found in used.items():
            if math.isnan(found.value):
                return Verdict(text, reason=found.absence or f"The scenario has no {symbol.name}.")
        return _Claim(self, relation, sides, used, budget).judged(Verdict(text))

    def _derive(self, name: str, budget: Budget) -> Quantity:
        found = self._derived.get(name) or certified(
            self._find(name, self.subject, budget), self.subject.system.values, budget
        )
        if not budget.ran_out:
            self._derived[name] = found
        return found

    def inputs(self, name: str) -> list[Expr]:
        """What the quantity is made from. A proof may use the sign of any parameter in it."""
        written, market = self.written.populations[0], self.subject.market
        if not self.written.lies_on_a_line:
            return [part for e in self.written.equations for part in (e.growth, e.catch)]
        if name in ("msy.catch", "msy.stock"):
            return [written.production]
        if market and name.partition(".")[0] in ECONOMIC_POINTS:
            return [written.production, written.shown.harvest.catchability, *astuple(market)]
        equation, pulse = written.shown, written.shown.harvest.pulse
        return [equation.growth, equation.catch, *(astuple(pulse) if pulse else ())]

    def search(self, name: str, point: algebra.Values) -> Quantity:
        """The quantity at other values, by numbers alone."""
        key = (name, tuple(point.values()))
        if key not in self._searched:
            try:
                self._searched[key] = self._find(name, self.subject.at(point), Budget(0))
            except HarvestodeError:
                self._searched[key] = Quantity()
        return self._searched[key]


class _Claim:
    def __init__(
        self,
        judge: Judge,
        relation: Expr,
        sides: Expr,
        used: dict[Expr, Quantity],
        budget: Budget,
    ) -> None:
        self.judge, self.relation, self.sides = judge, relation, sides
        self.used, self.budget, self.values = used, budget, judge.parameters.values
        self.closed = sides.xreplace({s: q.expression for s, q in used.items() if q.definition})
        self.gap = self.closed[0] - self.closed[1]
        self.is_closed = not self.closed.has(*used)
        self.on_a_border = any(found.is_coincidence for found in used.values())
        needs = algebra.requirements(self.closed)
        real_if = [n for n in needs if not n.has(*used) and algebra.number(n, self.values) > 0]
        self.is_real = len(real_if) == len(needs)
        definitions = [found.definition for found in used.values() if found.definition]
        selections = [found.selection for found in used.values() if found.selection]
        self.local = self._simple([*judge.assumed, *real_if, *_positives(definitions)])
        """The regime: where each formula is a point of the right kind."""
        self.further = self._simple(_positives(selections))
        """Enough for it also to be the one that is meant."""
        self.consequences = [known for c in definitions for known in c.consequences]
        self.zeros = list(dict.fromkeys(z for c in (*definitions, *selections) for z in c.zeros))

    def _simple(self, positives: list[Expr]) -> list[Expr]:
        found = self.budget.attempt(lambda: simple_conditions(positives, self.values))
        return [p for p in positives if not p.is_positive] if found is None else found

    def judged(self, verdict: Verdict) -> Verdict:
        parameters = self.judge.parameters
        unselected = (found.regime for found in self.used.values() if not found.selection)
        verdict.regime = " ".join(dict.fromkeys(unselected)) or None
        involved = [self.sides, *(part for s in self.used for part in self.judge.inputs(s.name))]
        verdict.conditions = parameters.conditions(self.local, involved)
        for point, sides in self._counterexamples():
            return parameters.refute(verdict, point, sides)
        if obstacle := self._obstacle():
            return verdict.conclude(False, self.budget, obstacle)
        stated = list(dict.fromkeys([*self.local, *self.further]))
        needed = self.budget.attempt(lambda: needed_conditions(stated, self.values))
        positives = stated if needed is None else needed
        is_proved = self.budget.attempt(lambda: self._follows(positives))
        bounds = parameters.bounds(sympy.Tuple(*involved).free_symbols)
        if not is_proved and not set(bounds) <= set(positives):
            positives = list(dict.fromkeys([*positives, *bounds]))
            is_proved = self.budget.attempt(lambda: self._follows(positives))
        if is_proved:
            verdict.conditions = parameters.conditions(positives, involved)
        return verdict.conclude(is_proved, self.budget)

    def _obstacle(self) -> str:
        if self.on_a_border:
            return ON_A_BORDER
        for symbol, found in self.used.items():
            if found.expression is None:
                return f"No counterexample was found, and {symbol.name} has no closed form."
            if found.definition is None:
                return (
                    f"No counterexample was found, but the formula for {symbol.name} could not "
                    "be shown to meet its definition."
                )
        return "" if self.is_real else "At the scenario's values one side is not a real number."

    def _follows(self, positives: list[Expr]) -> bool:
        gap, on_branch = branch_at(self.gap, self.values)
        if not all(_vanishes(zero, tuple(positives)) for zero in self.zeros):
            return False
        if not all(proves_positive(needed, positives) for needed in on_branch):
            return False
        is_strict = self.relation in (sympy.Gt, sympy.Lt)
        if self.relation is sympy.Eq or (not is_strict and self._is_identity(gap)):
            return proves_zero(gap, positives)
        excess = gap if self.relation in (sympy.Gt, sympy.Ge) else -gap
        multiples = (evident_sign(factored(excess / known)) for known in self.consequences)
        return POSITIVE in multiples or proves_positive(excess, positives, strictly=is_strict)

    def _is_identity(self, gap: Expr) -> bool:
        return algebra.is_zero(gap, self.values) and algebra.is_zero_nearby(gap, self.values)

    def _counterexamples(self) -> Iterator[tuple[algebra.Values, Expr]]:
        """Closed forms suggest where to look. The numeric search says what the quantities are."""
        parameters, system = self.judge.parameters, self.judge.subject.system
        most = _MOST_SEARCHES if is_autonomous(system) else _MOST_SEARCHES_OF_CYCLES
        columns = counterexample.sample_points(self.values, self.local)
        suspects: Iterable[algebra.Values] = ()
        if self.is_closed:
            rows = counterexample.suspect_rows(self.relation, self.closed, columns)
            rows = [*rows[:_MOST_SUSPECTS], *counterexample.spread_rows(columns, _EXACT_TRIALS)]
            valid = filter(parameters.is_valid, counterexample.each_point(columns, rows))
            suspects = islice(filter(self._formulas_fail, valid), most)
        if self.on_a_border:
            rows = list(range(min(_MOST_SUSPECTS, counterexample.row_count(columns))))
        elif self.is_closed and all(found.selection for found in self.used.values()):
            rows = []
        else:
            rows = counterexample.spread_rows(columns, most)
        others = islice(filter(parameters.is_valid, counterexample.each_point(columns, rows)), most)
        for points in (suspects, others):
            for point in points:
                if (sides := self._failing_sides(point)) is not None:
                    yield point, sides

    def _formulas_fail(self, point: algebra.Values) -> bool:
        if counterexample.fails_exactly(self.relation, self.gap, point):
            return True
        is_tie = self.relation in (sympy.Gt, sympy.Lt) and self._is_identity(self.gap)
        return is_tie and bool(self.budget.attempt(lambda: proves_zero(self.gap, self.local)))

    def _failing_sides(self, point: algebra.Values) -> Expr | None:
        there = {symbol: self.judge.search(symbol.name, point) for symbol in self.used}
        if any(math.isnan(found.value) for found in there.values()):
            return None
        if self.is_closed and all(
            math.isclose(algebra.number(self.used[s].expression, point), q.value, rel_tol=SAME_ROOT)
            for s, q in there.items()
        ):
            return self.closed if self._formulas_fail(point) else None
        # Another root has taken the formula's place, which counts if no condition excludes it.
        in_regime = all(self.used[s].picture == q.picture for s, q in there.items())
        if self.is_closed:
            in_regime = all(algebra.number(positive, point) > 0 for positive in self.further)
        if not (in_regime or self.on_a_border):
            return None
        numbers = {**point, **{symbol: found.value for symbol, found in there.items()}}
        size = sum(algebra.magnitude(side, numbers) for side in self.sides)
        slack = size * max(found.accuracy for found in there.values())
        left, right = (algebra.number(side, numbers) for side in self.sides)
        fails = counterexample.fails_by(self.relation, left - right, slack)
        return sympy.Tuple(left, right) if fails else None


_vanishes = lru_cache(maxsize=1024)(proves_zero)
"""Every claim about a quantity repeats the equations that define it."""


def _positives(certificates: Iterable[Certificate]) -> list[Expr]:
    return [positive for certificate in certificates for positive in certificate.positives]
