"""Pontryagin's conditions in symbols, and a test of the plan against them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy
from scipy.interpolate import CubicSpline

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.control.course import Course
from harvestode.continuous.control.fields import Conditions
from harvestode.continuous.control.lines import Symbols
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.system.names import Names
from harvestode.formulas.glossary import unused_name
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.readable import readable
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, t
from harvestode.formulas.text import without_step_functions
from harvestode.formulas.timelimit import Budget
from harvestode.numerics.tolerances import NEARBY, TINY

_SECONDS = 1.0
"""For each piece of algebra."""
_LONGEST_FACTORED = 60
"""Operations. Factoring a longer formula takes long, and seldom shortens it."""


@dataclass
class _Singular:
    """What holds while the switching function stays 0."""

    control: Expr
    kelley: Expr
    """The slope, in the control, of the switching function's second derivative in time."""
    price: Expr | None = None
    own_rate: Expr | None = None
    """Of one stock: the return on a fish left in the sea, which must equal the discount rate."""
    stock: Expr | None = None


class Pontryagin:
    """In current value: H = payoff + sum of price * rate, and price' = delta price - dH/dstate."""

    def __init__(self, survey: Survey, course: Course) -> None:
        self._survey, self._course, self._budget = survey, course, Budget(_SECONDS)
        self._problem = problem = survey.problem
        system, states = problem.system, problem.states
        used = sympy.Tuple(*problem.rates, problem.earning).free_symbols
        self._names = Names(
            [s for s in system.values if s in used], [p.name for p in system.populations]
        )
        self.state_names = [
            population.name + (f"_{area}" if len(members) > 1 else "")
            for population, members in zip(system.populations, system.members, strict=True)
            for area in range(len(members))
        ]
        self._taken = [*self.state_names, *(self._names.short(s.name) for s in used)]
        subscripts = [f"_{name}" for name in self.state_names] if len(states) > 1 else [""]
        self.prices = [self._symbol(f"lambda{each}", f"mu{each}") for each in subscripts]
        self.delta = (
            self._symbol("delta", "rho", positive=True) if problem.discount_rate else sympy.S.Zero
        )
        pairs = list(zip(self.prices, problem.rates, strict=True))
        self.hamiltonian = problem.earning + sympy.Add(*(price * rate for price, rate in pairs))
        self.adjoint = [
            self.delta * price - self._slope(state)
            for price, state in zip(self.prices, states, strict=True)
        ]
        self.switching = [self._slope(control.symbol) for control in problem.controls]

        read = course.readings
        self._values = {
            **system.values,
            **({self.delta: problem.discount_rate} if self.delta != 0 else {}),
        }
        columns = (read.times, *read.states.T, *read.controls.T, *read.prices.T)
        symbols = (t, *states, *problem.varied, *self.prices)
        self._along = {**self._values, **dict(zip(symbols, columns, strict=True))}
        # Just inside each step, so that a season's edge falls on the right side.
        self._along[t] = read.times + NEARBY**2 * (read.seasons - read.times)
        is_free = np.array([piece.kinds[0] == "free" for piece in course.plan.pieces])
        self._free = is_free[read.owners] & read.is_determined

    def _symbol(self, *wishes: str, positive: bool | None = None) -> Expr:
        return sympy.Symbol(unused_name(wishes, self._taken), real=True, positive=positive)

    def _slope(self, variable: Expr) -> Expr:
        """Of the Hamiltonian, with the payoff's part and each price's kept apart."""
        problem = self._problem
        parts = zip((1, *self.prices), (problem.earning, *problem.rates), strict=True)
        slopes = ((x, without_step_functions(part.diff(variable))) for x, part in parts)
        return sympy.Add(*(factor * self._short(slope) for factor, slope in slopes))

    def _short(self, expression: Expr) -> Expr:
        if sympy.count_ops(expression) > _LONGEST_FACTORED or expression.has(
            sympy.Piecewise, sympy.sin, sympy.cos
        ):
            return expression
        forms = self._budget.attempt(
            lambda: [sympy.expand_mul(expression), sympy.factor(expression)]
        )
        return min([expression, *(forms or ())], key=sympy.count_ops)

    def _in_time(self, expression: Expr, control: Expr = 0) -> Expr:
        """Its rate of change along a plan on which the control has this value."""
        problem = self._problem
        pairs = zip((*problem.states, *self.prices), (*problem.rates, *self.adjoint), strict=True)
        held = {problem.controls[0].symbol: control}
        return expression.diff(t) + sympy.Add(
            *(expression.diff(x) * rate.xreplace(held) for x, rate in pairs)
        )

    def _where_zero(self, linear: Expr, unknown: Expr) -> Expr:
        return -linear.xreplace({unknown: 0}) / linear.diff(unknown)

    def _singular(self) -> _Singular | None:
        problem, (switching,) = self._problem, self.switching
        control = problem.controls[0].symbol
        # The control always cancels from the first derivative.
        first = self._in_time(switching)
        second = self._in_time(first, control)
        if (kelley := second.diff(control)) == 0:
            return None
        if len(problem.states) > 1 or not switching.has(self.prices[0]):
            above, below = (sympy.factor(x) for x in (-second.xreplace({control: 0}), kelley))
            return _Singular(above / below, kelley) if below != 0 else None
        (stock,), (price,), (rate,) = problem.states, self.prices, problem.rates
        worth = self._short(self._where_zero(switching, price))
        if worth == 0:
            return None
        # On the arc the price is `worth`, so the adjoint equation must agree with its change.
        growth, earning = (part.xreplace({control: 0}) for part in (rate, problem.earning))
        own_rate = (
            self._short(growth.diff(stock))
            + self._short(worth.diff(stock) / worth) * growth
            + self._short((worth.diff(t) + earning.diff(stock)) / worth)
        )
        if not own_rate.has(stock):
            return None
        path = (
            self._budget.attempt(partial(self._singular_stock, own_rate))
            if self._free.any()
            else None
        )
        is_plain = (
            path is not None and path.has(t) and sympy.count_ops(path) < _LONGEST_FACTORED / 3
        )
        speed = sympy.diff(path, t) if is_plain else -own_rate.diff(t) / own_rate.diff(stock)
        holding = sympy.Add(*(part / -rate.diff(control) for part in (growth, -speed)))
        holding = holding.xreplace({stock: path}) if is_plain else holding
        return _Singular(self._short(holding), kelley, worth, own_rate, path)

    def _singular_stock(self, own_rate: Expr) -> Expr | None:
        """The root of the golden rule that the plan follows."""
        (stock,) = self._problem.states
        row = int(np.flatnonzero(self._free)[np.count_nonzero(self._free) // 2])
        values = {**self._values, t: float(self._along[t][row])}
        equation, near = own_rate - self.delta, float(self._along[stock][row])
        slope = equation.diff(stock)
        for _ in range(3):
            point = {**values, stock: near}
            near -= float(evaluate(equation, point) / evaluate(slope, point))
        polynomial = algebra.numerator(equation).as_poly(stock)
        if polynomial is not None and polynomial.degree() == 2:
            # sympy takes ten times as long to solve it and to tidy its answer.
            a, b, c = map(sympy.factor, polynomial.all_coeffs())
            roots = ((-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1))
            root = next((x for x in roots if algebra.agrees(x, values, near)), None)
        else:
            root = algebra.root_near(equation, stock, values, near)
        return root if root is None or root.has(t) else readable(root, values)

    def conditions(self) -> Conditions:
        problem, show = self._problem, self._shown
        control, singular, interior = problem.controls[0].symbol, None, None
        if len(problem.controls) == 1 and not freeze([self.hamiltonian]).switches:
            if not self.switching[0].has(control):
                is_wanted = len(problem.states) == 1 or self._free.any()
                singular = self._budget.attempt(self._singular) if is_wanted else None
            elif not self.switching[0].diff(control).has(control):
                interior = self._short(self._where_zero(self.switching[0], control))
        rule = singular.control if singular else interior
        return Conditions(
            prices=[price.name for price in self.prices],
            discount_rate=self.delta.name if self.delta != 0 else None,
            hamiltonian=show(self.hamiltonian),
            adjoint=list(map(show, self.adjoint)),
            switching=list(map(show, self.switching)),
            singular_price=show(singular and singular.price),
            own_rate=show(singular and singular.own_rate),
            singular_stock=show(singular and singular.stock),
            control=show(rule),
            adjoint_error=self._adjoint_error(),
            control_error=self._control_error(rule),
            kelley=None
            if not (singular and self._free.any())
            else bool((evaluate(singular.kelley, self._along)[self._free] >= 0).all()),
        )

    def _shown(self, expression: Expr | None) -> Expr | None:
        if expression is None:
            return None
        named = dict(zip(self._problem.states, map(sympy.Symbol, self.state_names), strict=True))
        return self._names.displayed(expression.xreplace(named))

    def symbols(self) -> Symbols:
        controls = [self._names.short(control.address) for control in self._problem.controls]
        return Symbols(self._symbol("H").name, self.state_names, controls)

    def _adjoint_error(self) -> float | None:
        """How far the prices stray, on any piece, from the integral of the adjoint equations."""
        read, worst = self._course.readings, 0.0
        rates = np.array([evaluate(rate, self._along) for rate in self.adjoint]).T
        sizes = np.maximum(abs(read.prices[read.is_determined]).max(axis=0, initial=0), TINY)
        for owner in np.unique(read.owners):
            rows = (read.owners == owner) & read.is_determined
            if len(times := read.times[rows]) < 2 or not (np.diff(times) > 0).all():
                continue
            if not np.isfinite(rates[rows]).all():
                return None
            gained = CubicSpline(times, rates[rows]).antiderivative()(times)
            worst = max(
                worst, (abs(read.prices[rows] - read.prices[rows][0] - gained) / sizes).max()
            )
        return float(worst)

    def _control_error(self, rule: Expr | None) -> float | None:
        if rule is None or not self._free.any():
            return None
        planned = self._course.readings.controls[self._free, 0]
        gaps = abs(evaluate(rule, self._along)[self._free] - planned)
        return float(np.sqrt(np.mean(gaps**2)) / max(abs(planned).max(), TINY))
