"""Other ways to write a sum or a product. Each is an identity under the symbols' assumptions."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import sympy

from harvestode.formulas.layout import is_root
from harvestode.formulas.symbols import Expr

# Beyond these, multiplying out helps no reader, and factoring has no useful bound on its time.
_MOST_TERMS = 24
_HIGHEST_DEGREE = 4
_MOST_VARIABLES = 9
_MOST_TERMS_AROUND_A_SQUARE = 5


def in_order(expressions: Iterable[Expr]) -> list[Expr]:
    """Without repeats, and in the same order on every run."""
    return sorted(set(expressions), key=sympy.default_sort_key)


def _count_of_terms(expression: Expr) -> int:
    if expression.is_Add:
        return sum(map(_count_of_terms, expression.args))
    if expression.is_Mul:
        return math.prod(map(_count_of_terms, expression.args))
    if _is_whole_power(expression):
        power = int(expression.exp)
        return math.comb(_count_of_terms(expression.base) + power - 1, power)
    return 1


def _is_whole_power(expression: Expr) -> bool:
    return bool(
        expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= _HIGHEST_DEGREE
    )


def multiplied_out(expression: Expr) -> Expr:
    """As a sum of products, with divisors, roots and functions left whole. Unchanged if large."""

    def terms(part: Expr) -> list[Expr]:
        if part.is_Add:
            return [term for inner in part.args for term in terms(inner)]
        if not (part.is_Mul or _is_whole_power(part)):
            return [part]
        total = sympy.S.One
        for factor in part.args if part.is_Mul else [part.base] * int(part.exp):
            inner = terms(factor)
            total = sympy.Add(*(a * b for a in sympy.Add.make_args(total) for b in inner))
        return list(sympy.Add.make_args(total))

    # Twice, since the square of a root is a new sum.
    for _ in range(2):
        if _count_of_terms(expression) <= _MOST_TERMS:
            expression = sympy.Add(*terms(expression))
    return expression


def factored(expression: Expr) -> Expr:
    """Factored, with roots and functions left whole. Unchanged if large."""
    hidden: dict[Expr, Expr] = {}

    def masked(part: Expr) -> Expr:
        if part.is_Rational:
            return part
        if part.is_Add or part.is_Mul:
            return part.func(*map(masked, part.args))
        if part.is_Pow and part.exp.is_Integer and abs(part.exp) <= _HIGHEST_DEGREE:
            return masked(part.base) ** part.exp
        return hidden.setdefault(part, sympy.Symbol(f"x{len(hidden)}"))

    if not expression.is_Add and not expression.is_Mul:
        return expression
    fraction = sympy.together(masked(expression))
    largest = max(_count_of_terms(f.as_base_exp()[0]) for f in sympy.Mul.make_args(fraction))
    if largest > _MOST_TERMS or len(hidden) > _MOST_VARIABLES:
        return expression
    return sympy.factor(fraction).xreplace({mask: part for part, mask in hidden.items()})


def scale_of(term: Expr) -> Expr:
    """The number and the powers of symbols in a term by which it is safe to divide."""
    number, rest = term.as_coeff_Mul(rational=True)
    powers = (
        factor
        for factor in sympy.Mul.make_args(rest)
        if factor.as_base_exp()[0].is_Symbol and (factor.is_positive or factor.is_negative)
    )
    return sympy.Mul(abs(number) or 1, *powers)


def shared_factor(total: Expr) -> Expr:
    """What every term has as a factor, to a whole power of the same sign."""
    tables = [dict(f.as_base_exp() for f in sympy.Mul.make_args(term)) for term in total.args]
    shared = total.primitive()[0]
    for base in tables[0]:
        powers = [table.get(base, sympy.S.Zero) for table in tables]
        if base.is_Number:
            continue
        if len(set(powers)) == 1:
            shared *= base ** powers[0]
        elif all(p.is_Integer and p * powers[0] > 0 for p in powers):
            shared *= base ** min(powers, key=abs)
    return shared


def divided(total: Expr, divisor: Expr) -> Expr:
    return sympy.Add(*(term / divisor for term in sympy.Add.make_args(total)))


def groupings(total: Expr) -> Iterator[tuple[Expr, Expr]]:
    """The terms that share some factor, and the others."""
    holders = defaultdict(list)
    for term in total.args:
        for factor in sympy.Mul.make_args(term):
            if not factor.is_Number:
                holders[factor.base if factor.is_Pow else factor].append(term)
    groups = (sympy.Add(*terms) for terms in holders.values() if 1 < len(terms) < len(total.args))
    for group in in_order(groups):
        yield group, total - group


def with_plain_logs(expression: Expr) -> Expr:
    """log(a**k) as k*log(a), where a is positive. sympy's `simplify` does the opposite."""

    def unfolded(call: Expr) -> Expr:
        base, power = call.args[0].as_base_exp()
        return power * sympy.log(base) if base.is_positive and power.is_real else call

    logs = [call for call in expression.atoms(sympy.log) if call.args[0].is_Pow]
    return replaced(expression, {call: unfolded(call) for call in logs})


def with_logs_joined(total: Expr) -> Expr:
    """log(a) - log(b) as log(a/b), where b is positive."""
    logs = [
        (term, factor.args[0], term / factor)
        for term in total.args
        for factor in sympy.Mul.make_args(term)
        if isinstance(factor, sympy.log)
    ]
    # Tried first with a positive weight, so that the quotient is the usual way up.
    for first, a, weight in sorted(logs, key=lambda log: log[2].could_extract_minus_sign()):
        for second, b, other in logs:
            if second != first and b.is_positive and other in (weight, -weight):
                joined = sympy.log(a * b if other == weight else a / b)
                return total - first - second + weight * joined
    return total


def quadratic_root(total: Expr) -> tuple[Expr, Expr, Expr] | None:
    """(b, sign, d) such that the sum is b + sign*sqrt(d), if it has that form."""
    roots = [
        (term, factor)
        for term in sympy.Add.make_args(total)
        for factor in sympy.Mul.make_args(term)
        if is_root(factor)
    ]
    if len(roots) != 1 or not total.is_Add:
        return None
    term, root = roots[0]
    weight = term / root
    if not (weight.is_positive or weight.is_negative):
        return None
    return total - term, 1 if weight.is_positive else -1, multiplied_out(weight**2 * root.base)


def square_among(total: Expr) -> tuple[Expr, Expr] | None:
    """Three terms that make a square, factored, and the other terms."""
    if len(total.args) > _MOST_TERMS_AROUND_A_SQUARE:
        return None
    terms = in_order(total.args)
    for first, last in itertools.combinations(terms, 2):
        for middle in terms:
            if middle not in (first, last) and middle**2 == 4 * first * last:
                return factored(first + middle + last), total - first - middle - last
    return None


def with_whole_part(product: Expr) -> Iterator[Expr]:
    """k*(a - m)/m as k*(a/m - 1), where m is the product's only sum among its divisors."""
    factors = sympy.Mul.make_args(product)
    divisors = [f.base for f in factors if f.is_Pow and f.exp == -1 and f.base.is_Add]
    sums = [factor for factor in factors if factor.is_Add]
    if len(divisors) != 1 or len(sums) != 1:
        return
    divisor, total = divisors[0], sums[0]
    for whole in (1, -1):
        rest = total - whole * divisor
        if len(sympy.Add.make_args(rest)) == len(total.args) - len(divisor.args):
            yield product * divisor / total * (whole + rest / divisor)


def with_powers_split(product: Expr) -> Expr:
    """(a*x)**p as a**p * x**p, where a is positive."""
    factors = []
    for factor in sympy.Mul.make_args(product):
        if factor.is_Pow and factor.exp.is_real and not factor.exp.is_Integer:
            rest = sympy.S.One
            for part in sympy.Mul.make_args(factor.base):
                base, power = part.as_base_exp()
                if base.is_negative and power.is_Integer:
                    base, rest = -base, rest * (-1) ** power
                if base.is_positive and power.is_real:
                    factors.append(base ** (power * factor.exp))
                else:
                    rest *= part
            factors.append(rest**factor.exp)
        else:
            factors.append(factor)
    return sympy.Mul(*factors)


def with_powers_joined(expression: Expr) -> Expr:
    """sqrt(a)/sqrt(b) as sqrt(a/b), where both are positive.

    sympy would split that again at once, so what holds it stays unevaluated until its symbols are
    replaced by plain ones.
    """
    if not is_algebraic(expression):
        return expression
    parts = [with_powers_joined(part) for part in expression.args]
    groups = defaultdict(list)
    for part in parts if expression.is_Mul else ():
        if part.is_Pow and part.base.is_positive and part.exp.is_real and not part.exp.is_Integer:
            groups[-part.exp if part.exp.could_extract_minus_sign() else part.exp].append(part)
    for power, group in groups.items():
        if len(group) > 1:
            base = sympy.Mul(*(part.base if part.exp == power else 1 / part.base for part in group))
            if all(part.exp != power for part in group):
                base, power = 1 / base, -power
            parts = [part for part in parts if part not in group]
            parts.append(sympy.Pow(base, power, evaluate=False))
    if tuple(parts) == expression.args:
        return expression
    return expression.func(*parts, evaluate=False)


def replaced(expression: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    """Like xreplace, but it leaves switches alone."""
    if expression in parts:
        return parts[expression]
    if not parts or not is_algebraic(expression):
        return expression
    inside = tuple(replaced(part, parts) for part in expression.args)
    return expression if inside == expression.args else expression.func(*inside)


def is_algebraic(expression: Expr) -> bool:
    return bool(expression.is_Add or expression.is_Mul or expression.is_Pow) or is_smooth(
        expression
    )


def is_smooth(call: Expr) -> bool:
    """Whether it is a function whose argument may be rewritten. Switches are left as written."""
    kinds = (sympy.exp, sympy.log, sympy.LambertW, sympy.sin, sympy.cos, sympy.tan, sympy.atan)
    return isinstance(call, (*kinds, sympy.tanh))
