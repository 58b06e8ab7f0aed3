"""Proves or refutes a candidate formula for N(t).

A solution obeys the equation between its switches, is continuous across them but for pulses, and
starts at N0 if it names N0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy

from harvestode.errors import InputError
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.periods import common_period, periods_of
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, bind, t
from harvestode.ode.roots import slope
from harvestode.ode.system import System
from harvestode.symbolic import algebra, counterexample
from harvestode.symbolic.branches import branch_at
from harvestode.symbolic.certificate import Certificate
from harvestode.symbolic.conditions import simple_conditions
from harvestode.symbolic.phases import require_timing
from harvestode.symbolic.proof import proves_zero
from harvestode.symbolic.signs import POSITIVE, evident_sign
from harvestode.symbolic.solution import INITIAL
from harvestode.symbolic.stretches import Coincidence, Place, Stretch, Unproven, stretches
from harvestode.symbolic.timelimit import Budget
from harvestode.symbolic.verdict import CLAIM_FUNCTIONS, ON_A_BORDER, Parameters, Verdict

_MOST_SUSPECTS, _EXACT_TRIALS = 50, 4
_FAR_FUTURE = 1e12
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
    if system.equations.areas > 1:
        raise InputError("a solution can be checked for one area.")
    parsed = parse_formula(text, CLAIM_FUNCTIONS)
    known = {"N0": INITIAL} | parameters.by_spelling(parsed.free_symbols) | {"t": t}
    constants = sorted((s for s in parsed.free_symbols if s.name not in known), key=str)
    if any(constant.name == "N" for constant in constants):
        raise InputError("a solution is a formula of t. It cannot use N.")
    path = bind(parsed, known | {constant.name: constant for constant in constants})
    budget = Budget(time_limit)
    real_if = budget.attempt(lambda: algebra.reduced(algebra.requirements(path))) or []
    signed = {c: sympy.Symbol(c.name, positive=True) for c in constants if c in real_if}
    free = {signed.get(constant, constant): 1.0 for constant in constants}
    if path.has(INITIAL):
        free[INITIAL] = initial
    candidate = _Candidate(path.xreplace(signed), system, parameters, free, initial, budget)
    verdict = candidate.judged(Verdict(f"N(t) == {text}"))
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
        self.path, self.equations, self.parameters = path, system.equations, parameters
        self.values, self.budget = {**system.values, **free}, budget
        self.at_start = {**self.values, N: initial}
        self.rate, self.on_branch = self.equations.rate, list[Expr]()
        if not self.rate.has(t):
            self.rate, self.on_branch = branch_at(self.rate, self.at_start)
        pulse = self.equations.pulse
        # It steps up by one at each pulse, so a pulse is a switch like any other.
        pulses = sympy.floor((t - pulse.start) / pulse.period) if pulse else sympy.S.Zero
        self.timed = sympy.Tuple(path, self.rate, pulses)

    def judged(self, verdict: Verdict) -> Verdict:
        denominator = self.equations.denominator
        stated = [*self.on_branch, *([] if denominator.has(t) else [denominator])]
        stated = self.budget.attempt(lambda: algebra.reduced(stated)) or []
        verdict.conditions = self.parameters.conditions(stated, [self.timed])
        if evident_sign(self.path) != POSITIVE or algebra.requirements(self.path):
            verdict.regime = "It is the stock for as long as it stays real, finite and positive."
        everywhere = _Equality(
            slope(self.path, t),
            self.rate.xreplace({N: self.path}),
            "dN/dt and growth less catch are",
        )
        start = _Equality(self._first_value(), INITIAL, "N(0) and N0 are", sympy.S.Zero)
        for equality in (everywhere, start)[: 1 + self.path.has(INITIAL)]:
            if self._refutes(verdict, equality, []):
                return verdict
        found = self.budget.attempt(self._stretches)
        if found is None:
            return verdict.conclude(False, self.budget)
        cut, covers_all_time = found
        timing = self.budget.attempt(lambda: self._timing(cut))
        for jump in self._jumps(cut):
            within = timing.positives if isinstance(timing, Certificate) else None
            if self._refutes(verdict, jump, within):
                return verdict
        if not isinstance(timing, Certificate) or not covers_all_time or _hides_jumps(self.path):
            return verdict.conclude(
                False, self.budget, ON_A_BORDER if timing is Coincidence else ""
            )
        by_stock = [p for stretch in cut for p in stretch.positives if p.has(N)]
        stated += (
            self.budget.attempt(lambda: simple_conditions(timing.positives, self.values))
            or timing.positives
        )
        stated += by_stock
        verdict.conditions = self.parameters.conditions(dict.fromkeys(stated), [self.timed])
        gaps = [*timing.zeros, *self._residuals(cut), *(j.left - j.right for j in self._jumps(cut))]
        if self.path.has(INITIAL):
            gaps.append(start.left - start.right)
        is_proved = self.budget.attempt(lambda: all(map(proves_zero, gaps)))
        return verdict.conclude(is_proved, self.budget)

    def _first_value(self) -> Expr:
        """A pulse at t = 0 comes after the start, so a formula that has taken it is scaled back."""
        first = self.path.xreplace({t: sympy.S.Zero})
        pulse = self.equations.pulse
        if pulse is None or not self.path.has(INITIAL):
            return first
        is_taken = sympy.Eq(pulse.start, 0) & sympy.Ne(first, INITIAL)
        return sympy.Piecewise((first / (1 - pulse.fraction), is_taken), (first, True))

    def _refutes(self, verdict: Verdict, equality: _Equality, within: list[Expr] | None) -> bool:
        """`within` is where the equality is owed. None leaves only the scenario's own values."""
        path = self.path.xreplace({t: equality.time}) if equality.time == t else equality.right
        along = [path, self.equations.denominator, *self.on_branch]
        positives = [p.xreplace({N: path, t: equality.time}) for p in along]
        positives += [*(within or ()), *([t] if equality.time == t else [])]
        columns = counterexample.sample_points({**self.values, t: 1.0}, positives)
        sides = sympy.Tuple(equality.left, equality.right).xreplace({_PERIODS: sympy.S.Zero})
        columns[_PERIODS] = 0 * columns[t]
        rows = counterexample.suspect_rows(sympy.Eq, *sides, columns)[:_MOST_SUSPECTS]
        rows += counterexample.spread_rows(columns, _EXACT_TRIALS)
        del columns[_PERIODS]
        for point in (
            counterexample.each_point(columns, rows)
            if within is not None
            else [{**self.values, t: 1.0}]
        ):
            (left, right), ties = branch_at(sides, point)
            if equality.time == t and any(algebra.is_zero(tie, point) for tie in ties):
                continue
            if self.parameters.is_valid(point) and counterexample.fails_exactly(
                sympy.Eq, left - right, point
            ):
                time = algebra.number(equality.time.xreplace({_PERIODS: sympy.S.Zero}), point)
                self.parameters.refute(
                    verdict, {**point, t: time}, sympy.Tuple(left, right), equality.what
                )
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
        first = (
            float(evaluate(self.equations.pulse.start, self.values)) if self.equations.pulse else 0
        )
        span = [Place(first + x * period[0], sympy.nan) for x in (0.0137, 3.0137)]
        later = self._shifted(period[1], wraps)
        point = {**self.at_start, _PERIODS: 0.0}
        cut = stretches(self.timed if later is None else later, t, point, *span)[1:-1]
        whole = [s for s in cut if s.low.value <= cut[0].low.value + period[0] * (1 + 1e-9)]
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
            if pulse := self.equations.pulse:
                # The count of pulses also steps before the first, which must not fall in the run.
                certificate.positive(pulse.period - pulse.start)
        except Unproven as failure:
            return type(failure)
        return certificate

    def _jumps(self, cut: list[Stretch]) -> Iterator[_Equality]:
        pulse = self.equations.pulse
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
    """A bounded function of a pole jumps, as atan(tan(t)) does, though its slope is smooth."""
    for call in path.atoms(sympy.atan, sympy.tanh, sympy.exp):
        poles = [p.base for p in call.atoms(sympy.Pow) if p.exp.is_negative and p.has(t)]
        if any(tangent.has(t) for tangent in call.atoms(sympy.tan)) or not all(
            map(evident_sign, poles)
        ):
            return True
    return False
