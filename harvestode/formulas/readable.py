"""Choosing, among forms that are exactly equal, the one that a textbook would print."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import sympy

from harvestode.formulas import rewrites
from harvestode.formulas.layout import is_divisor, is_root, size
from harvestode.formulas.score import Scorer
from harvestode.formulas.symbols import Expr, N, t

# No rewriting makes a formula of more symbols than this readable.
_LARGEST = 250
# Forms tried from each start. Work is counted, so that a busy machine prints the same formula.
_MOST_FORMS = 120
# A start that is this much longer than the original is not worth the search.
_MOST_GROWTH = 2
# A longer sum has too many groupings and scales to try, and none would make it short.
_LONGEST_SUM = 7
# Ways to scale a product's brackets together. With more, they are scaled one at a time.
_MOST_COMBINATIONS = 36
# `catch < r*K/4` says what the limit is, which is worth about a symbol more than `r*K > 4*catch`.
_SOLVED_FOR = 1.0
# A limit that has to be worked out should be one on the harvest, which is what people choose.
_LIMIT_ON_NATURE = 0.5
# Rounding in 30 digits stays far below this, and a slip in algebra far above.
_AGREEMENT = 1e-15


def readable(expression: Expr, values: Mapping[Expr, float]) -> Expr:
    """An equal expression, or an equivalent inequality, in the form that reads best.

    Equality rests on the symbols' assumptions alone: `values` only say which way round a bracket
    is positive. Symbols without a value, such as t and N0, keep their places, so that a solution
    keeps the shape in which it was derived.
    """
    if size(expression) > _LARGEST or expression.has(
        sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.Float
    ):
        return expression
    search = _Search({s: value for s, value in values.items() if s not in (N, t)})
    if isinstance(expression, sympy.Gt | sympy.Ge | sympy.Lt | sympy.Le):
        return search.inequality(expression)
    if isinstance(expression, sympy.Eq | sympy.Ne):
        return expression.func(*map(search.finished, expression.args), evaluate=False)
    return search.finished(expression)


class _Search:
    def __init__(self, values: Mapping[Expr, float]) -> None:
        self.known, self.scorer = set(values), Scorer(values)
        self.forms_left = _MOST_FORMS
        self.found: dict[Expr, Expr] = {}
        self.found_sums: dict[Expr, Expr] = {}

    def finished(self, expression: Expr) -> Expr:
        plain = rewrites.with_plain_logs(expression)
        if not self._is_constant(plain):
            form = self._with_one_root(plain)
        else:
            form = min(self._from_every_start(plain), key=self.scorer.cost)
            before, after = map(self.scorer.number, (expression, form))
            # A last guard, since a formula that reads badly is better than a wrong one.
            if before.is_Number and before.is_finite:
                error = abs(after - before)
                if not (error.is_finite and error <= _AGREEMENT * abs(before)):
                    return expression
        return rewrites.with_powers_joined(form)

    def _from_every_start(self, expression: Expr) -> Iterator[Expr]:
        """These starts undo the shape that it came in, so they are for the whole formula only."""
        expanded = rewrites.multiplied_out(expression)
        if root := rewrites.quadratic_root(expanded):
            yield from self._quadratic_forms(*root)
            return
        for start in dict.fromkeys((expression, rewrites.factored(expression), expanded)):
            if size(start) <= _MOST_GROWTH * size(expression):
                yield self._with_one_root(start)

    def _quadratic_forms(self, b: Expr, sign: int, d: Expr) -> Iterator[Expr]:
        """b + sign*sqrt(d), at each scale that b suggests."""
        content = b.primitive()[0]
        own = (rewrites.scale_of(term).as_coeff_Mul()[1] for term in sympy.Add.make_args(b))
        gap = d - rewrites.multiplied_out(b**2)
        for scale in dict.fromkeys(content * x for x in (sympy.S.One, *own) if x.is_positive):
            self.forms_left = _MOST_FORMS // 2
            front = self._sum(rewrites.divided(b, scale))
            if gap.is_Add or not self.scorer.is_worth_repeating(front):
                radicand = self._sum(rewrites.divided(d, scale**2))
            else:
                radicand = front**2 + self.best(gap / scale**2)
            yield scale * (front + sign * sympy.sqrt(radicand))

    def _with_one_root(self, expression: Expr) -> Expr:
        """The best form in which a root that is there several times is the same each time."""
        self.forms_left = _MOST_FORMS
        roots = Counter(part for part in sympy.preorder_traversal(expression) if is_root(part))
        repeated = [root for root, count in roots.items() if count > 1 and self._is_constant(root)]
        if not repeated:
            return self.best(expression)
        root = rewrites.in_order(repeated)[-1]
        # A root comes with the roots of its scale, as in sqrt(r*x - y)/sqrt(r). Keep them together.
        loose = _roots_of_symbols(expression)
        forms = {}
        for scale in (1 / loose, loose):
            self.forms_left = _MOST_FORMS
            forms[scale] = self.best(root * scale)
        loose, shown = min(forms.items(), key=lambda item: self.scorer.cost(item[1]))
        kept = next((factor for factor in sympy.Mul.make_args(shown) if is_root(factor)), None)
        if kept is None:
            return self.best(expression)
        mask = sympy.Symbol(f"<root {len(self.known)}>")
        self.known.add(mask)
        self.scorer.stand_in(mask, kept)
        masked = rewrites.replaced(expression, {root: shown / kept / loose * mask})
        self.forms_left = _MOST_FORMS
        return rewrites.replaced(self.best(masked), {mask: kept})

    def _is_constant(self, expression: Expr) -> bool:
        return bool(expression.free_symbols <= self.known)

    def _cheapest(self, forms: Iterable[Expr]) -> Expr:
        """The first of the cheapest, among those that there is still work left for."""
        tried = []
        for form in forms:
            tried.append(form)
            self.forms_left -= 1
            if self.forms_left <= 0:
                break
        return min(tried, key=self.scorer.cost)

    def best(self, expression: Expr) -> Expr:
        if expression.is_Atom or self.forms_left <= 0:
            return expression
        if expression not in self.found:
            # Entered first, so that a rewrite which leads back here ends.
            self.found[expression] = expression
            form = self.found[expression] = self._cheapest(self._forms(expression))
            self.found.setdefault(form, form)
        return self.found[expression]

    def _forms(self, expression: Expr) -> Iterator[Expr]:
        if rewrites.is_smooth(expression):
            argument, *others = expression.args
            yield expression.func(self.best(argument), *others)
            if isinstance(expression, sympy.exp) and argument.has(sympy.log):
                yield self.best(sympy.exp(rewrites.multiplied_out(argument)))
        elif expression.is_Add and not self._is_constant(expression):
            yield rewrites.with_logs_joined(sympy.Add(*map(self.best, expression.args)))
        elif expression.is_Add or expression.is_Mul or expression.is_Pow:
            yield self._product(expression)
            if self._is_constant(expression):
                yield from map(self.best, rewrites.with_whole_part(expression))
                if (split := rewrites.with_powers_split(expression)) != expression:
                    yield self._product(split)
        yield expression

    def _product(self, product: Expr) -> Expr:
        """Moves scales and signs into or out of its brackets."""
        options = [list(self._factor_forms(factor)) for factor in sympy.Mul.make_args(product)]

        def multiplied(choice: Iterable[tuple[Expr, Expr]]) -> Expr:
            scales, brackets = zip(*choice, strict=True)
            return sympy.Mul(sympy.Mul(*scales), *brackets)

        choices = list(itertools.islice(itertools.product(*options), _MOST_COMBINATIONS + 1))
        if len(choices) <= _MOST_COMBINATIONS:
            return min(map(multiplied, choices), key=self.scorer.cost)
        choice = choices[0]
        for place, forms in enumerate(options):
            changed = ((*choice[:place], form, *choice[place + 1 :]) for form in forms)
            choice = min(changed, key=lambda choice: self.scorer.cost(multiplied(choice)))
        return multiplied(choice)

    def _factor_forms(self, factor: Expr) -> Iterator[tuple[Expr, Expr]]:
        """The factor as a scale times the rest, in a few ways."""
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        power = self.best(power)
        if not (base.is_Add and self._is_constant(base)):
            yield sympy.S.One, self.best(base) ** power
            if isinstance(base, sympy.log) and power.is_Integer:
                argument = base.args[0]
                if argument.is_positive and sympy.denom(argument) != 1:
                    yield (-1) ** power, self.best(sympy.log(1 / argument)) ** power
            return
        turned = power.is_Integer and self.scorer.is_negative(base)
        for scale in self._scales(base, under_root=not power.is_Integer):
            if power.is_Integer:
                signs = [-1 if turned != self.scorer.is_negative(scale) else 1]
                # A bare sum has no other factor to take its sign.
                signs += [1] if factor.is_Add and scale == 1 and signs != [1] else []
            else:
                signs = [1] if scale.is_positive and power.is_real else [1] * (scale == 1)
            for sign in signs:
                outside = sympy.Mul(*(f**power for f in sympy.Mul.make_args(sign * scale)))
                yield outside, self._sum(rewrites.divided(base, sign * scale)) ** power

    def _scales(self, total: Expr, under_root: bool) -> list[Expr]:
        scales = [sympy.S.One, rewrites.shared_factor(total)]
        if self.forms_left > 0 and len(total.args) <= _LONGEST_SUM:
            if under_root:
                groups = (group for group, _ in rewrites.groupings(total))
                scales += [rewrites.scale_of(rewrites.shared_factor(group)) for group in groups]
            scales += [rewrites.scale_of(term) for term in total.args]
        return list(dict.fromkeys(scales))

    def _sum(self, total: Expr) -> Expr:
        """The best form at this scale."""
        if not total.is_Add or self.forms_left <= 0:
            return total
        if total not in self.found_sums:
            self.found_sums[total] = total
            self.found_sums[total] = self._cheapest(self._sum_forms(total))
        return self.found_sums[total]

    def _sum_forms(self, total: Expr) -> Iterator[Expr]:
        if found := rewrites.square_among(total):
            square, others = found
            # Any other grouping would only hide the square.
            yield self.best(square) + self.best(others)
            return
        yield sympy.Add(*map(self.best, total.args))
        if (joined := rewrites.with_logs_joined(total)) != total:
            yield self._sum(joined)
        for group, others in rewrites.groupings(total) if len(total.args) <= _LONGEST_SUM else ():
            yield self._gathered(group) + self._gathered(others)

    def _gathered(self, total: Expr) -> Expr:
        if not total.is_Add:
            return self.best(total)
        shared = rewrites.shared_factor(total)
        inside = rewrites.divided(total, shared)
        # Two terms factor only as a difference of powers, which reads better as it is.
        return self.best(shared * (rewrites.factored(inside) if len(total.args) > 2 else inside))

    def inequality(self, relation: Expr) -> Expr:
        strict = isinstance(relation, sympy.Gt | sympy.Lt)
        greater, less = (sympy.Gt, sympy.Lt) if strict else (sympy.Ge, sympy.Le)
        excess = rewrites.with_plain_logs(relation.gts - relation.lts)
        rootless = (
            term for term in sympy.Add.make_args(excess) if not any(map(is_root, term.args))
        )
        excess = rewrites.divided(excess, _roots_of_symbols(sympy.Add(*rootless)))
        excess = _without_known_signs(excess, strict)
        forms = []
        for sides in itertools.chain(_solved(excess), self._balanced(excess, strict)):
            big, small = (_without_leading_minus(self.finished(side)) for side in sides)
            forms.append(greater(big, small, evaluate=False))
            forms.append(less(small, big, evaluate=False))
        return min(forms, key=self._inequality_cost, default=relation)

    def _inequality_cost(self, relation: Expr) -> tuple[bool, float, bool]:
        left, right = relation.args
        cost = self.scorer.cost(left) + self.scorer.cost(right)
        if not str(left).startswith("strategy.") and any(map(is_divisor, right.atoms(sympy.Pow))):
            cost += _LIMIT_ON_NATURE
        solved = left.is_Symbol and not right.has(left)
        return not (solved and left == N), cost - _SOLVED_FOR * solved, left.is_number

    def _balanced(self, excess: Expr, strict: bool) -> Iterator[tuple[Expr, Expr]]:
        """Gains and losses, of which the first is the larger exactly where `excess` is positive."""
        if not excess.free_symbols:
            return
        shortest = _without_known_signs(self.finished(excess).doit(), strict)
        for total in dict.fromkeys((shortest, excess)):
            terms = sympy.Add.make_args(total)
            losses = [term for term in terms if term.could_extract_minus_sign()]
            if total.free_symbols:
                gains = sympy.Add(*(term for term in terms if term not in losses))
                yield gains, -sympy.Add(*losses)


def _solved(excess: Expr) -> Iterator[tuple[Expr, Expr]]:
    """The larger side and the smaller, for each symbol that can stand alone on one of them."""
    expanded = rewrites.multiplied_out(excess)
    for symbol in rewrites.in_order(excess.free_symbols):
        rest, holding = expanded.as_independent(symbol, as_Add=True)
        weight = rewrites.divided(holding, symbol)
        if not weight.has(symbol) and (weight.is_positive or weight.is_negative):
            limit = -rest / weight
            yield (symbol, limit) if weight.is_positive else (limit, symbol)


def _roots_of_symbols(expression: Expr) -> Expr:
    bases = {
        power.base
        for power in expression.atoms(sympy.Pow)
        if power.base.is_Symbol and power.base.is_positive and (2 * power.exp).is_odd
    }
    return sympy.Mul(*map(sympy.sqrt, bases))


def _without_leading_minus(side: Expr) -> Expr:
    """A limit may be negative, so K*(1 - x) is better than -K*(x - 1) whatever x is."""
    for factor in side.args if side.is_Mul and side.could_extract_minus_sign() else ():
        if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
            return sympy.Mul(-side / factor, -factor)
    return side


def _without_known_signs(excess: Expr, strict: bool) -> Expr:
    """Something of the same sign everywhere, without the factors whose sign is known."""
    if excess.is_Add:
        shared = rewrites.shared_factor(excess)
        if shared.is_positive:
            return rewrites.divided(excess, shared)
    factors = sympy.Mul.make_args(excess)
    sign = (-1) ** sum(bool(factor.is_negative) for factor in factors)
    unknown = sympy.Mul(*(f for f in factors if not (f.is_positive or f.is_negative)))
    if strict and unknown.is_Pow and unknown.exp == -1:
        unknown = unknown.base
    if isinstance(unknown, sympy.log) and unknown.args[0].is_positive:
        above, below = sympy.fraction(unknown.args[0])
        unknown = above - below if below.is_positive else unknown
    return sign * unknown
