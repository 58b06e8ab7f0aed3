"""Proves or refutes claims about a system, and candidate solutions of its equation."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from harvestode.errors import HarvestodeError, InputError
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.parse import FUNCTIONS, parse_comparison, parse_formula
from harvestode.formulas.symbols import Expr, N, bind, t
from harvestode.ode.names import Names
from harvestode.ode.system import System
from harvestode.symbolic import algebra
from harvestode.symbolic.branches import branch_at
from harvestode.symbolic.counterexample import each_point, sample_points
from harvestode.symbolic.proof import proves_positive, proves_zero
from harvestode.symbolic.quantities import NAMES, Quantity, cycle_loss, quantity
from harvestode.symbolic.timelimit import Budget, within

CLAIM_FUNCTIONS = {
    **FUNCTIONS,
    "LambertW": (sympy.LambertW, 1, 2),
    "tan": (sympy.tan, 1, 1),
    "atan": (sympy.atan, 1, 1),
}
_MOST_NUMERIC_TRIALS = 12
_REGIMES = {
    "equilibrium": "The largest stable equilibrium stays this one: no larger one appears.",
    "bifurcation": "The first bifurcation stays the one that it is here.",
}


@dataclass
class Verdict:
    claim: str
    verdict: str
    reason: str
    conditions: list[Expr] = field(default_factory=list)
    regime: str | None = None
    """What must also hold, beyond the conditions."""
    counterexample: dict[str, float] | None = None
    left: float | None = None
    right: float | None = None
    """The two sides at the counterexample."""


@dataclass(frozen=True)
class Checker:
    system: System
    """With signed symbols."""
    names: Names
    control: Expr | None
    allowed: Range
    is_valid: Callable[[Mapping[str, float]], bool]
    """Whether the scenario accepts these values, by address."""
    time_limit: float

    def _symbols(self, used: Iterable[Expr]) -> dict[str, Expr]:
        known: dict[str, Expr] = {}
        for symbol in self.system.values:
            spellings = (symbol.name, symbol.name.replace(".", "_"), self.names.short(symbol.name))
            known |= dict.fromkeys(spellings, symbol)
        for symbol in used:
            owners = [s.name for s in self.system.values if s.name.partition(".")[2] == symbol.name]
            if symbol.name not in known and owners:
                raise InputError(f"'{symbol.name}' is ambiguous. Write {' or '.join(owners)}.")
        return known

    def claim(self, text: str) -> Verdict:
        left, relation, right = parse_comparison(text, CLAIM_FUNCTIONS)
        if relation is sympy.Ne:
            raise InputError("a claim uses ==, <, >, <= or >=.")
        stand_ins = {name: sympy.Symbol(name, real=True) for name in NAMES}
        known = self._symbols(left.free_symbols | right.free_symbols) | stand_ins
        sides = sympy.Tuple(bind(left, known), bind(right, known))
        budget = Budget(self.time_limit)
        used = {
            s: self._quantity(s.name, self.system, budget)
            for s in stand_ins.values()
            if sides.has(s)
        }
        for symbol, found in used.items():
            if math.isnan(found.value):
                return Verdict(text, "undecided", f"The scenario has no {symbol.name}.")
        positives = list(dict.fromkeys(p for found in used.values() for p in found.positives))
        closed = sides.xreplace(
            {s: q.expression for s, q in used.items() if q.expression is not None}
        )
        verdict = Verdict(text, "undecided", "", self._conditions([*closed, *positives], positives))
        groups = dict.fromkeys(symbol.name.partition(".")[0] for symbol in used)
        verdict.regime = " ".join(_REGIMES[group] for group in groups if group in _REGIMES) or None
        if self._refute_claim(verdict, relation, sides, closed, used, positives):
            return verdict
        if unsolved := [symbol.name for symbol in used if closed.has(symbol)]:
            verdict.reason = f"No counterexample was found, and {unsolved[0]} has no closed form."
            return verdict

        def prove() -> bool:
            residuals = (r for found in used.values() for r in found.residuals)
            if not all(proves_zero(residual, positives) for residual in residuals):
                return False
            if relation is sympy.Eq:
                return proves_zero(closed[0] - closed[1], positives)
            excess = (closed[0] - closed[1]) * (1 if relation in (sympy.Gt, sympy.Ge) else -1)
            return proves_positive(excess, positives, strictly=relation in (sympy.Gt, sympy.Lt))

        return self._concluded(verdict, prove)

    def _quantity(self, name: str, system: System, budget: Budget) -> Quantity:
        steady = not (system.equations.rate.has(t) or system.equations.pulse)
        if name == "bifurcation.value" and not steady and self.control is not None:
            return cycle_loss(system, self.control, self.allowed, budget)
        if system.equations.production.has(t) or not (steady or name in ("msy.catch", "msy.stock")):
            return Quantity()
        return quantity(name, system, self.control, self.allowed, budget)

    def _refute_claim(
        self,
        verdict: Verdict,
        relation: Expr,
        sides: Expr,
        closed: Expr,
        used: Mapping[Expr, Quantity],
        positives: list[Expr],
    ) -> bool:
        """Closed forms suggest where to look. The numeric search alone says what is true there."""
        columns = sample_points(self.system.values, positives)
        count = len(next(iter(columns.values()), [0]))
        rows = (
            np.linspace(0, count - 1, _MOST_NUMERIC_TRIALS).astype(int) if count else np.arange(0)
        )
        if not closed.has(*used):
            left, right = (evaluate(side, columns) for side in closed)
            # A few other points test that the closed forms hold across the regime.
            size = evaluate(_magnitude(closed[0]) + _magnitude(closed[1]), columns)
            failing = np.flatnonzero(_fails(relation, left, right, np.nan_to_num(size)))
            rows = np.append(failing[:200], rows[1::4])
        trials = 0
        for point in each_point(columns, rows):
            if trials >= _MOST_NUMERIC_TRIALS or not self.is_valid(
                {s.name: v for s, v in point.items()}
            ):
                continue
            trials += 1
            try:
                there = self.system.with_values(point)
                others = {s: self._quantity(s.name, there, Budget(0)) for s in used}
            except HarvestodeError:
                continue
            found = {symbol: other.value for symbol, other in others.items()}
            if any(math.isnan(q.value) or q.picture != used[s].picture for s, q in others.items()):
                continue
            left_value, right_value = (algebra.number(side, {**point, **found}) for side in sides)
            exact_tie = closed[0] == closed[1] and relation in (sympy.Lt, sympy.Gt)
            scale = algebra.number(_magnitude(sides[0]) + _magnitude(sides[1]), {**point, **found})
            if exact_tie or _fails(relation, left_value, right_value, scale):
                self._refuted(verdict, point, left_value, right_value)
                return True
        return False

    def solution(self, text: str, initial: float) -> Verdict:
        equations, values = self.system.equations, self.system.values
        if equations.areas > 1 or equations.pulse:
            raise InputError("a solution can be checked for one area without pulses.")
        parsed = parse_formula(text, CLAIM_FUNCTIONS)
        known = self._symbols(parsed.free_symbols) | {"t": t}
        constants = sorted((s for s in parsed.free_symbols if s.name not in known), key=str)
        if any(constant.name == "N" for constant in constants):
            raise InputError("a solution is a formula of t. It cannot use N.")
        path = bind(parsed, known | {constant.name: constant for constant in constants})
        real_if = within(self.time_limit, lambda: algebra.reduced(algebra.requirements(path))) or []
        signed = {c: sympy.Symbol(c.name, positive=True) for c in constants if c in real_if}
        path, constants = path.xreplace(signed), [signed.get(c, c) for c in constants]
        rate, positives = equations.rate, list[Expr]()
        if not rate.has(t):
            rate, positives = branch_at(rate, {**values, N: initial})
        sides = (path.diff(t), rate.xreplace({N: path}))
        positives = within(self.time_limit, lambda: algebra.reduced(positives)) or positives
        verdict = Verdict(f"N(t) == {text}", "undecided", "", self._conditions(sides, positives))
        along = [path, equations.denominator, *positives, *algebra.requirements(path)]
        free = {**dict.fromkeys(constants, 1.0), t: 1.0}
        columns = sample_points(
            {**values, **free}, [p.xreplace({N: path}) for p in along if p != 0]
        )
        left, right = (evaluate(side, columns) for side in sides)
        size = abs(evaluate(equations.growth.xreplace({N: path}), columns)) + abs(
            evaluate(path, columns)
        )
        rows = np.flatnonzero(_fails(sympy.Eq, left, right, 1e-3 * size) & (columns[t] >= 0))
        for point in each_point(columns, rows[:50]):
            exact_sides = [algebra.number(side, point) for side in sides]
            parameters = {s.name: v for s, v in point.items() if s in values}
            if _fails(sympy.Eq, exact_sides[0], exact_sides[1], 1e-12) and self.is_valid(
                parameters
            ):
                return self._refuted(verdict, point, *exact_sides)
        verdict = self._concluded(verdict, lambda: proves_zero(sides[0] - sides[1]))
        if constants:
            verdict.reason += f" Free constants: {', '.join(c.name for c in constants)}."
        return verdict

    def _conditions(self, involved: Iterable[Expr], positives: list[Expr]) -> list[Expr]:
        symbols = sorted(sympy.Tuple(*involved).free_symbols & self.system.values.keys(), key=str)
        signs = [
            sympy.Gt(s, 0, evaluate=False) if s.is_positive else sympy.Lt(s, 0, evaluate=False)
            for s in symbols
            if s.is_positive or s.is_negative
        ]
        denominator = self.system.equations.denominator
        if denominator != 1 and not denominator.has(N, t) and denominator not in positives:
            positives = [*positives, denominator]
        return [*map(algebra.as_inequality, positives), *signs]

    def _refuted(
        self, verdict: Verdict, point: algebra.Values, left: float, right: float
    ) -> Verdict:
        verdict.verdict, verdict.left, verdict.right = "refuted", left, right
        verdict.counterexample = {self.names.short(s.name): value for s, value in point.items()}
        verdict.reason = f"At the counterexample the two sides are {left:.7g} and {right:.7g}."
        return verdict

    def _concluded(self, verdict: Verdict, prove: Callable[[], bool]) -> Verdict:
        if within(self.time_limit, prove):
            verdict.verdict, verdict.reason = (
                "proved",
                "It follows by algebra under the conditions.",
            )
        else:
            verdict.reason = "No counterexample was found, but sympy found no proof."
        return verdict


def _magnitude(expression: Expr) -> Expr:
    """The size of its terms, against which their rounding is judged."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_magnitude, expression.args))
    return sympy.Abs(expression, evaluate=False)


def _fails(
    relation: Expr,
    left: Any,
    right: Any,
    scale: Any = 0,
) -> np.ndarray:
    """Whether the relation fails by more than numeric error could explain."""
    with np.errstate(all="ignore"):
        slack = 1e-9 * (abs(left) + abs(right) + scale)
        gap = np.asarray(left - right)
        if relation is sympy.Eq:
            return np.asarray(abs(gap) > slack)
        return np.asarray(gap < -slack if relation in (sympy.Gt, sympy.Ge) else gap > slack)
