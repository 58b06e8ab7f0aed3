"""Proves or refutes a candidate formula for N(t).

A solution obeys the equation between its switches, is continuous across them but for pulses, and
starts at N0 if it names N0.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy

from harvestode.continuous.claims.verdict import CLAIM_FUNCTIONS, ON_A_BORDER, Parameters, Verdict
from harvestode.continuous.closed_forms import algebra, counterexample
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.conditions import simple_conditions
from harvestode.continuous.closed_forms.phases import require_timing
from harvestode.continuous.closed_forms.proof import proves_zero
from harvestode.continuous.closed_forms.signs import POSITIVE, evident_sign
from harvestode.continuous.closed_forms.stretches import (
    Coincidence,
    Place,
    Stretch,
    Unproven,
    stretches,
)
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import INITIAL
from harvestode.errors import InputError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.periods import SAME_TIME, common_period, periods_of
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, bind, t
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.stock_roots import slope
from harvestode.numerics.tolerances import OFF_THE_EDGE

_MOST_SUSPECTS, _EXACT_TRIALS = 50, 4
_FAR_FUTURE = 1e12
"""A time that stands for infinity: no formula is expected to switch later."""
_NEVER_A_STOCK = "It was nowhere found to be a positive stock, on the branch in force at the start."
_PERIODS = sympy.Symbol("<periods>", integer=True)
"""Any whole number of them, by which one period stands for all."""


@dataclass(frozen=True)
class _Equality:
    """Two things that a solution makes equal."""

    left: Expr
    right: Expr
    what: str
    time: Expr = t


def judge_solution(
    text: str, system: System, parameters: Parameters, initial: float, time_limit: float
) -> Verdict:
    if len(system.equations) > 1:
        raise InputError("a solution can be checked for one area.")
    parsed = parse_formula(text, CLAIM_FUNCTIONS)
    stock = system.stock_name
    known = dict.fromkeys(("N0", f"{stock}0"), INITIAL)
    known |= parameters.by_spelling(parsed.free_symbols) | {"t": t}
    constants = sorted((s for s in parsed.free_symbols if s.name not in known), key=str)
    for name in {"N", stock} & {constant.name for constant in constants}:
        raise InputError(f"a solution is a formula of t. It cannot use {name}.")
    path = bind(parsed, known | {constant.name: constant for constant in constants})
    budget = Budget(time_limit)
    real_if = budget.attempt(lambda: algebra.reduced(algebra.requirements(path))) or []
    signed = {c: sympy.Symbol(c.name, positive=True) for c in constants if c in real_if}
    free = {signed.get(constant, constant): 1.0 for constant in constants}
    if path.has(INITIAL):
        free[INITIAL] = initial
    candidate = _Candidate(path.xreplace(signed), system, parameters, free, initial, budget)
    verdict = candidate.judged(Verdict(f"{stock}(t) == {text}"))
    if constants and verdict.verdict != "refuted":
        verdict.reason += f" Free constants: {', '.join(c.name for c in constants)}."
    return verdict


class _Candidate:
    def __init__(
        self,
        path: Expr,
        system: System,
        parameters: Parameters,
        free: algebra.Values,
        initial: float,
        budget: Budget,
    ) -> None:
        self.path, self.equation, self.parameters = path, system.equation, parameters
        self.values, self.budget = {**system.values, **free}, budget
        self.at_start = {**self.values, N: initial}
        self.rate, self.on_branch = self.equation.rate, list[Expr]()
        if not self.rate.has(t):
            self.rate, self.on_branch = branch_at(self.rate, self.at_start)
        self.pulse = pulse = self.equation.harvest.pulse
        # It steps up by one at each pulse, so a pulse is a switch like any other.
        pulses = sympy.floor((t - pulse.start) / pulse.period) if pulse else sympy.S.Zero
        self.timed = sympy.Tuple(path, self.rate, pulses)
        # That count also steps before the first pulse, which must not fall inside the run.
        self.no_late_start = [pulse.period - pulse.start] if pulse else []
        self.name = name = system.stock_name
        self.start = _Equality(path, INITIAL, f"{name}(0) and {name}0 are", sympy.S.Zero)

    def judged(self, verdict: Verdict) -> Verdict:
        denominator = self.equation.harvest.denominator
        stated = [*self.on_branch, *([] if denominator.has(t) else [denominator])]
        stated = self.budget.attempt(lambda: algebra.reduced(stated)) or []
        verdict.conditions = self.parameters.conditions(stated, [self.timed])
        is_positive = self.budget.attempt(lambda: evident_sign(self.path) == POSITIVE)
        if not is_positive or algebra.requirements(self.path):
            verdict.regime = "The formula stays real, finite and positive."
        sides = slope(self.path, t), self.rate.xreplace({N: self.path})
        balance = _Equality(*sides, f"d{self.name}/dt and growth less catch are")
        if self._refutes(verdict, balance, [t]):
            return verdict
        # With a pulse at t = 0 itself, a formula may give the stock before it or after.
        unpulsed = [*self.no_late_start, *([self.pulse.start] if self.pulse else [])]
        if self.path.has(INITIAL) and self._refutes(verdict, self.start, unpulsed):
            return verdict
        cut, covers_all_time = self.budget.attempt(self._stretches) or ([], False)
        timing = self.budget.attempt(lambda: self._timing(cut))
        within = timing.positives if isinstance(timing, Certificate) else None
        if any(self._refutes(verdict, jump, within) for jump in self._jumps(cut)):
            return verdict
        if not isinstance(timing, Certificate) or not covers_all_time or _hides_jumps(self.path):
            obstacle = ON_A_BORDER if timing is Coincidence else ""
            return verdict.conclude(False, self.budget, obstacle)
        if self.path != 0 and not counterexample.row_count(self._points(t, [t])):
            return verdict.conclude(False, self.budget, _NEVER_A_STOCK)
        simple = self.budget.attempt(lambda: simple_conditions(timing.positives, self.values))
        stated += timing.positives if simple is None else simple
        stated += [p for stretch in cut for p in stretch.positives if p.has(N)]
        verdict.conditions = self.parameters.conditions(dict.fromkeys(stated), [self.timed])
        gaps = [*timing.zeros, *self._residuals(cut), *(j.left - j.right for j in self._jumps(cut))]
        if self.path.has(INITIAL):
            gaps.append(self._at_time_zero()[0] - INITIAL)
        return verdict.conclude(
            self.budget.attempt(lambda: all(map(proves_zero, gaps))), self.budget
        )

    def _at_time_zero(self) -> tuple[Expr, list[Expr]]:
        return branch_at(self.path.xreplace({t: sympy.S.Zero}), self.values)

    def _points(self, time: Expr, within: list[Expr]) -> counterexample.Columns:
        """Parameters, constants and times at which the formula is a stock on the right branch."""
        along = [self.path, self.equation.harvest.denominator, *self.on_branch]
        positives = [p.xreplace({N: self.path}).xreplace({t: time}) for p in along]
        # A start that is negative is wrong, where a later value would only be out of bounds.
        positives = [] if time == 0 else positives
        return counterexample.sample_points({**self.values, t: 1.0}, [*positives, *within])

    def _refutes(self, verdict: Verdict, equality: _Equality, within: list[Expr] | None) -> bool:
        """`within` is where the equality is owed. None leaves only the scenario's own values."""
        first_period = {t: equality.time, _PERIODS: sympy.S.Zero}
        sides = sympy.Tuple(equality.left, equality.right).xreplace(first_period)
        points: Iterable[algebra.Values] = [{**self.values, t: 1.0}]
        if within is not None:
            columns = self._points(equality.time, within)
            rows = counterexample.suspect_rows(sympy.Eq, sides, columns)[:_MOST_SUSPECTS]
            rows += counterexample.spread_rows(columns, _EXACT_TRIALS)
            points = counterexample.each_point(columns, rows)
        for point in filter(self.parameters.is_valid, points):
            if counterexample.fails_exactly(sympy.Eq, sides[0] - sides[1], point):
                when = {**point, t: algebra.number(equality.time, point)}
                self.parameters.refute(verdict, when, branch_at(sides, point)[0], equality.what)
                return True
        return False

    def _stretches(self) -> tuple[list[Stretch], bool]:
        """Stretches of time that stand for all of it, or else only the first few."""
        timers = [s for s in freeze([self.timed]).switches if t in s.depends_on]
        origin = Place(0.0, sympy.S.Zero)
        if not any(switch.is_floor for switch in timers):
            future = Place(_FAR_FUTURE, sympy.oo)
            cut = stretches(self.timed, t, self.at_start, origin, future)
            return [*cut[:-1], replace(cut[-1], high=Place(math.inf, sympy.oo))], True
        wraps = [part for part in self.timed.atoms(sympy.Mod, sympy.floor) if part.has(t)]
        turns = [w if isinstance(w, sympy.Mod) else w - w.args[0] for w in wraps]
        periods = periods_of(sympy.Tuple(*turns), self.values)
        if not periods or (period := common_period(periods, self.values)) is None:
            raise Unproven
        first = float(evaluate(self.pulse.start, self.values)) if self.pulse else 0
        span = [Place(first + (x + OFF_THE_EDGE) * period[0], sympy.nan) for x in (0, 3)]
        later = self._shifted(period[1], wraps)
        point = {**self.at_start, _PERIODS: 0.0}
        cut = stretches(self.timed if later is None else later, t, point, *span)[1:-1]
        whole = [s for s in cut if s.low.value <= cut[0].low.value + period[0] * (1 + SAME_TIME)]
        spans_period = sympy.expand(whole[-1].low.formula - whole[0].low.formula - period[1]) == 0
        repeats = not any(p.has(_PERIODS) for stretch in whole for p in stretch.positives)
        return whole, later is not None and spans_period and repeats

    def _shifted(self, period: Expr, wraps: list[Expr]) -> Expr | None:
        """The formulas some whole number of periods later, with their switches where they were."""
        kept = {}
        for wrap in wraps:
            turn = wrap.args[1] if isinstance(wrap, sympy.Mod) else 1
            steps = sympy.cancel(wrap.args[0].diff(t) * period / turn)
            if not steps.is_Integer:
                return None
            kept[wrap] = wrap if isinstance(wrap, sympy.Mod) else wrap + steps * _PERIODS
        return self.timed.xreplace({**kept, t: t + _PERIODS * period})

    def _timing(self, cut: list[Stretch]) -> Certificate | type[Unproven]:
        certificate = Certificate(self.values)
        try:
            for stretch in cut:
                require_timing(certificate, stretch)
            for positive in self.no_late_start:
                certificate.positive(positive)
            for positive in self._at_time_zero()[1] if self.path.has(INITIAL) else ():
                certificate.not_negative(positive)
        except Unproven as failure:
            return type(failure)
        return certificate

    def _jumps(self, cut: list[Stretch]) -> Iterator[_Equality]:
        pulse = self.pulse
        for before, after in pairwise(cut):
            edge = {t: after.low.formula}
            left, right = (stretch.smooth[0].xreplace(edge) for stretch in (before, after))
            what = "it jumps: the stock just before and just after is"
            if pulse and before.smooth[2] != after.smooth[2]:
                left, what = left * (1 - pulse.fraction), "what a pulse leaves and the formula are"
            yield _Equality(left, right, what, after.low.formula)

    def _residuals(self, cut: list[Stretch]) -> Iterator[Expr]:
        for path, rate, _ in (stretch.smooth for stretch in cut):
            yield path.diff(t) - rate.xreplace({N: path})


def _hides_jumps(path: Expr) -> bool:
    """A bounded function of a pole jumps, as atan(tan(t)) does, though its slope is smooth.

    So may a branch that holds for one instant.
    """
    for call in path.atoms(sympy.atan, sympy.tanh, sympy.exp):
        poles = [p.base for p in call.atoms(sympy.Pow) if p.exp.is_negative and p.has(t)]
        if any(tangent.has(t) for tangent in call.atoms(sympy.tan)) or not all(
            map(evident_sign, poles)
        ):
            return True
    return bool(path.has(sympy.Eq, sympy.Ne))
