"""Solving for a root that is already known as a number, and tidying what comes out."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

import sympy

from harvestode.continuous.closed_forms.signs import unsigned_part
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import Array, Bindings, evaluate
from harvestode.formulas.symbols import Expr, N, exact, size_of_terms
from harvestode.numerics.tolerances import NEARBY, SAME_ROOT, SAME_VALUE

Values = Mapping[Expr, float]
_LONGEST = 400
_LONGEST_TIDIED = 80
"""Operations past which factoring costs more than it gains."""
_DIGITS = 30
_CANCELLED = 1e-12
"""What is left of a sum's terms when the scenario's numbers, as floats, make it zero."""
_NEARER = 1e-7
"""Relative. A move for a formula that stops being real close by, yet far above `_CANCELLED`."""
_DEGREE_OF_OTHERS = 2.5
"""An equation that is no polynomial is tried after a quadratic, and before a cubic."""
_SHORT = 12
"""Operations. sympy's slow `simplify` seldom improves a rational formula this short."""


def number(expression: Expr, values: Values) -> float:
    """Its value, or NaN if that is not real."""
    precise = {s: sympy.Float(exact(values[s]), _DIGITS) for s in expression.free_symbols}
    try:
        value = complex(sympy.N(expression.xreplace(precise), _DIGITS))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
    return value.real if abs(value.imag) <= SAME_VALUE * abs(value.real) else math.nan


def magnitude(expression: Expr, bindings: Bindings) -> Array:
    """The size of its terms, against which their rounding is judged."""
    return evaluate(size_of_terms(expression), bindings)


def is_zero(expression: Expr, values: Values) -> bool:
    """At these values. It may be a coincidence of theirs."""
    size = abs(number(expression, values))
    return size == 0 or bool(size <= _CANCELLED * magnitude(expression, values) < math.inf)


def is_zero_nearby(expression: Expr, values: Values) -> bool:
    """Whether it stays zero as every parameter moves a little, those that are 0 included."""
    for step in (NEARBY, -NEARBY, _NEARER, -_NEARER):
        nearby = {
            symbol: values[symbol] * (1 + step * math.sin(1 + 2 * i)) or abs(step)
            for i, symbol in enumerate(sorted(expression.free_symbols, key=str))
        }
        if not math.isnan(number(expression, nearby)):
            return is_zero(expression, nearby)
    return False


def agrees(expression: Expr, values: Values, target: float) -> bool:
    return abs(number(expression, values) - target) <= SAME_ROOT * abs(target)


def root_near(equation: Expr, unknown: Expr, values: Values, target: float) -> Expr | None:
    """The closed form of the root of `equation` = 0 that has this value, if sympy finds one."""
    for candidate in _solutions(equation, unknown):
        if agrees(candidate, values, target) and _solves(equation, unknown, candidate, values):
            return tidy(candidate)
    return None


def common_root(
    equations: Sequence[Expr], unknowns: tuple[Expr, Expr], values: Values
) -> tuple[Expr, Expr] | None:
    """Closed forms for two unknowns whose numbers are in `values`, by eliminating one."""
    orders = itertools.product(itertools.permutations(equations), itertools.permutations(unknowns))

    def difficulty(order: tuple[Sequence[Expr], Sequence[Expr]]) -> float:
        polynomial = numerator(order[0][0]).as_poly(order[1][0])
        return _DEGREE_OF_OTHERS if polynomial is None else polynomial.degree() or math.inf

    for (first, second), (inner, outer) in sorted(orders, key=difficulty):
        eliminated = root_near(first, inner, values, values[inner])
        if eliminated is None:
            continue
        remaining = sympy.together(second.xreplace({inner: eliminated}))
        if (solved := root_near(remaining, outer, values, values[outer])) is not None:
            found = {outer: solved, inner: tidy(eliminated.xreplace({outer: solved}))}
            if all(agrees(found[unknown], values, values[unknown]) for unknown in unknowns):
                return found[unknowns[0]], found[unknowns[1]]
    return None


def numerator(equation: Expr) -> Expr:
    return sympy.numer(sympy.together(equation))


@lru_cache(maxsize=256)
def _solutions(equation: Expr, unknown: Expr) -> tuple[Expr, ...]:
    found = []
    for factor in sympy.Mul.make_args(sympy.factor(numerator(equation))):
        polynomial = factor.as_poly(unknown)
        if not factor.has(unknown) or (polynomial is not None and polynomial.degree() > 3):
            continue
        try:
            found += sympy.solve(factor, unknown, check=False, simplify=False)
        except NotImplementedError:
            continue
    # solve drops Lambert W's second real branch, which is often the stable equilibrium.
    second = [
        root.replace(sympy.LambertW, lambda x, *_: sympy.LambertW(x, -1))
        for root in found
        if root.has(sympy.LambertW)
    ]
    return tuple(root for root in (*found, *second) if sympy.count_ops(root) <= _LONGEST)


def _solves(equation: Expr, unknown: Expr, root: Expr, values: Values) -> bool:
    """Whether it is a root for nearby parameters too, rather than by a coincidence of numbers."""
    symbols = sorted(equation.free_symbols - {unknown}, key=str)
    for step in (NEARBY, -NEARBY):
        nearby = {s: values[s] * (1 + step * math.sin(1 + 2 * i)) for i, s in enumerate(symbols)}
        at = number(root, nearby)
        if not math.isnan(at):
            residual, beside = (
                abs(number(equation, {**nearby, unknown: x}))
                for x in (at, (1 + NEARBY) * at or NEARBY)
            )
            return residual <= SAME_ROOT * beside or math.isnan(beside)
    return True


def at_zero(expression: Expr) -> Expr:
    """The limit as the stock tends to 0 from above."""
    direct = expression.xreplace({N: sympy.S.Zero})
    is_open = direct.has(sympy.nan, sympy.zoo) or any(p.base == 0 for p in direct.atoms(sympy.Pow))
    return sympy.limit(expression, N, 0) if is_open else direct


def without_lambert_exponentials(expression: Expr) -> Expr:
    """Uses exp(W(x)) = x/W(x), which sympy does not."""
    for call in expression.atoms(sympy.LambertW):
        stand_in = sympy.Dummy(real=True)
        hidden = expression.xreplace({call: stand_in}).replace(
            sympy.exp, lambda power: sympy.expand_power_exp(sympy.exp(sympy.expand(power)))
        )
        hidden = hidden.subs(sympy.exp(stand_in), call.args[0] / stand_in)
        expression = hidden.xreplace({stand_in: call})
    return expression


def split_roots(expression: Expr) -> Expr:
    """Gives equal roots one spelling, by taking positive factors out from under them."""

    def split(power: Expr) -> Expr:
        if power.base.is_Pow and not power.base.exp.is_integer:
            # The inner power is real only for a positive base, and there the exponents multiply.
            return power.base.base ** (power.base.exp * power.exp)
        return sympy.expand_power_base(sympy.factor(power.base) ** power.exp)

    for _ in range(2):
        expression = expression.replace(lambda part: part.is_Pow and not part.exp.is_integer, split)
    return expression


def tidy(expression: Expr) -> Expr:
    """The shortest of a few equal forms."""
    if sympy.count_ops(expression) > _LONGEST_TIDIED:
        return expression
    expression = without_lambert_exponentials(expression)
    forms = [sympy.factor(expression), expression, sympy.factor_terms(sympy.together(expression))]
    if any(power.exp == sympy.S.Half for power in expression.atoms(sympy.Pow)):
        forms.append(sympy.factor(sympy.expand(expression)))
    if any(not power.exp.is_number for power in expression.atoms(sympy.Pow)):
        forms.append(sympy.factor(split_roots(expression)))
    if expression.has(sympy.log, sympy.exp) or min(map(sympy.count_ops, forms)) > _SHORT:
        forms.append(sympy.simplify(expression))
    return min(forms, key=sympy.count_ops)


def requirements(expression: Expr) -> list[Expr]:
    """What must be positive for every part of a closed form to be real."""
    found = [p.base for p in expression.atoms(sympy.Pow) if not p.exp.is_integer]
    found += [call.args[0] for call in expression.atoms(sympy.log)]
    for call in expression.atoms(sympy.LambertW):
        found.append(1 + sympy.E * call.args[0])
        if len(call.args) > 1:
            found.append(-call.args[0])
    return sorted(found, key=sympy.default_sort_key)


def is_real_throughout(expression: Expr, values: Values) -> bool:
    """Cardano's formula is not: it passes through complex numbers on its way to a real root."""
    return all(number(needed, values) >= 0 for needed in requirements(expression))


def reduced(positives: Iterable[Expr]) -> list[Expr]:
    """The same demands without their factors of known sign, and without those that always hold."""
    kept = []
    for positive in positives:
        if sympy.count_ops(positive) > _LONGEST_TIDIED:
            kept.append(positive)
        elif isinstance(core := unsigned_part(sympy.factor(positive)), sympy.log):
            kept += reduced([core.args[0] - 1])
        elif not core.is_positive:
            kept.append(core)
    return list(dict.fromkeys(kept))


def within_ranges(values: Values, allowed: Callable[[str], Range]) -> list[Expr]:
    """What is positive because a value lies inside its key's range, beyond its own sign."""
    found = []
    for symbol in sorted(values, key=str):
        own, value = allowed(symbol.name), values[symbol]
        for direction, end in ((1, own.low), (-1, own.high)):
            if 0 < abs(end) < math.inf and end != value and end * value >= 0:
                found.append(direction * (symbol - sympy.Rational(str(end))))
    return found


def as_inequality(positive: Expr, values: Values | None = None) -> Expr:
    """`r - rate` as `r > rate`, or as `r >= rate` if these values make it a tie."""
    is_tie = values and positive.free_symbols <= values.keys() and is_zero(positive, values)
    losses = [term for term in sympy.Add.make_args(positive) if term.could_extract_minus_sign()]
    relation = sympy.Ge if is_tie else sympy.Gt
    return relation(positive - sympy.Add(*losses), -sympy.Add(*losses), evaluate=False)


def as_equality(zero: Expr) -> Expr:
    """`r - rate` as `r == rate`."""
    return sympy.Eq(*as_inequality(zero).args, evaluate=False)
