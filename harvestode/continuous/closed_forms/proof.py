"""Proofs by algebra alone. No sample point ever counts towards one.

A condition is used by trading a parameter for its slack: given r > rate, r becomes rate + s with
s > 0. The new symbols cover at least the region that the conditions describe, so whatever is
evident in them holds there. The conditions must include those that make each part real.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import sympy

from harvestode.continuous.closed_forms.algebra import split_roots, without_lambert_exponentials
from harvestode.continuous.closed_forms.signs import POSITIVE, evident_sign, unsigned_part
from harvestode.formulas.symbols import Expr

_MOST_REWRITINGS = 60
_MOST_SIMPLIFIED = 4
"""sympy.simplify is slow, so it gets only the first few rewritings."""
_LONGEST_CONDITION = 40
"""Operations. Trading on a longer one costs seconds, and leaves nothing evident."""
Goal = tuple[Expr, tuple[Expr, ...]]
"""An expression, and the conditions that have not yet been used."""


def proves_zero(expression: Expr, positives: Sequence[Expr] = ()) -> bool:
    """Whether it vanishes for all parameters that make every one of `positives` positive."""
    tried: list[Expr] = []
    for form in islice(_rewritings(expression, positives), _MOST_REWRITINGS):
        form = split_roots(without_lambert_exponentials(form))
        if sympy.expand(sympy.numer(sympy.together(sympy.expand_log(form)))) == 0:
            return True
        if not tried and _simplifies_to_zero(form):
            return True
        tried.append(form)
    return any(map(_simplifies_to_zero, tried[1:_MOST_SIMPLIFIED]))


def _simplifies_to_zero(form: Expr) -> bool:
    factored = form.replace(sympy.log, lambda inside: sympy.log(sympy.factor(inside)))
    return bool(sympy.simplify(sympy.expand_log(factored)) == 0)


def proves_positive(
    expression: Expr,
    positives: Sequence[Expr],
    strictly: bool = True,
    rewritings: int = _MOST_REWRITINGS,
) -> bool:
    for form in islice(_rewritings(expression, positives), rewritings):
        sign = evident_sign(form) or evident_sign(split_roots(without_lambert_exponentials(form)))
        if sign and sign.direction > 0 and (sign.strict or not strictly):
            return True
    return False


def _rewritings(expression: Expr, positives: Sequence[Expr]) -> Iterator[Expr]:
    """The expression itself, then after one trade, then after two, and so on."""
    yield expression
    usable = (p for p in positives if sympy.count_ops(p) <= _LONGEST_CONDITION)
    waiting = deque([(split_roots(expression), tuple(map(split_roots, usable)))])
    while waiting:
        goal = waiting.popleft()
        # Until a Lambert function is traded away, nothing is evident about its neighbours.
        for traded in list(_lambert_trades(goal)) or _other_trades(goal):
            yield traded[0]
            waiting.append(traded)


def _other_trades(goal: Goal) -> Iterator[Goal]:
    yield from _slack_trades(goal)
    yield from _root_trades(goal)


def _slack_trades(goal: Goal) -> Iterator[Goal]:
    expression, positives = goal
    for positive in positives:
        rest = tuple(other for other in positives if other is not positive)
        slack = sympy.Dummy(positive=True)
        for symbol, slope, offset in _linear_in(positive, expression):
            if symbol.is_positive and evident_sign(-slope) == evident_sign(offset) == POSITIVE:
                # Between 0 and its bound, the parameter is bound/(1 + slack).
                yield _traded((expression, rest), symbol, -offset / slope / (1 + slack))
            else:
                yield _traded((expression, rest), symbol, (slack - offset) / slope)


def _root_trades(goal: Goal) -> Iterator[Goal]:
    """A parameter under a square root is traded for that root."""
    powers = goal[0].atoms(sympy.Pow)
    radicands = {p.base for p in powers if p.base.is_Add and (2 * p.exp).is_odd}
    for radicand in sorted(radicands, key=sympy.default_sort_key):
        root = sympy.Dummy(positive=True)
        everywhere = sympy.Tuple(goal[0], *goal[1]).atoms(sympy.Pow)
        named = {p: root ** (2 * p.exp) for p in everywhere if p.base == radicand}
        for symbol, slope, offset in _linear_in(radicand, radicand):
            yield _traded(_replaced(goal, named), symbol, (root**2 - offset) / slope)


def _lambert_trades(goal: Goal) -> Iterator[Goal]:
    """A parameter inside W(x) is traded for w = W(x), by x = w exp(w)."""
    for call in sorted(goal[0].atoms(sympy.LambertW), key=sympy.default_sort_key)[:1]:
        slack, sign = sympy.Dummy(positive=True), evident_sign(call.args[0])
        if len(call.args) > 1:
            value = -1 - slack
        elif sign and sign.strict:
            value = slack if sign.direction > 0 else -1 / (1 + slack)
        else:
            value = slack - 1
        for symbol, slope, offset in _linear_in(call.args[0], call):
            inside = value * sympy.exp(value)
            yield _traded(_replaced(goal, {call: value}), symbol, (inside - offset) / slope)


def _linear_in(expression: Expr, goal: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
    """Each symbol of the goal for which the expression is slope * symbol + offset, slope not 0."""
    for symbol in sorted(expression.free_symbols & goal.free_symbols, key=_creation_order):
        polynomial = expression.as_poly(symbol)
        if polynomial is not None and polynomial.degree() == 1:
            slope, offset = polynomial.all_coeffs()
            if (sign := evident_sign(slope)) and sign.strict:
                yield symbol, slope, offset


def _creation_order(symbol: Expr) -> tuple[int, str]:
    """A dummy's name holds a counter, whose order as text would depend on earlier work."""
    return (symbol.dummy_index, "") if symbol.is_Dummy else (0, symbol.name)


def _replaced(goal: Goal, replacements: dict[Expr, Expr]) -> Goal:
    return goal[0].xreplace(replacements), tuple(p.xreplace(replacements) for p in goal[1])


def _traded(goal: Goal, symbol: Expr, value: Expr) -> Goal:
    """The symbol's own sign becomes a condition on what replaces it."""
    own_sign = [symbol] if symbol.is_positive else [-symbol] if symbol.is_negative else []
    expression, positives = _replaced(
        (goal[0], (*goal[1], *own_sign)), {symbol: sympy.factor(value)}
    )
    expression = expression.replace(sympy.exp, lambda power: sympy.exp(sympy.expand_mul(power)))
    cores = (unsigned_part(sympy.factor(positive)) for positive in positives)
    return expression, tuple(core for core in cores if core.free_symbols)
