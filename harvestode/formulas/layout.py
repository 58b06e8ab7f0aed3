"""The order and grouping of terms and factors, which text, LaTeX and MathML share.

sympy keeps no order, so `r*K/4` and `K/2*(1 + x/K)` are choices that only a printer can make.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import sympy
from sympy.core.alphabets import greeks

from harvestode.formulas.symbols import Expr

Markup = TypeVar("Markup")

STAR = "_star"
"""How a name ends in text, where it is typeset with an asterisk."""


def unstarred(symbol: Expr) -> Expr | None:
    """N, for what is typeset as N*."""
    stem = re.fullmatch(rf"(.+)(?:{STAR}|\^\*)", symbol.name)
    return sympy.Symbol(stem[1]) if stem else None


def is_greek(name: str) -> bool:
    return _stem(name).lower() in greeks


def is_word(symbol: Expr) -> bool:
    """Whether it has several letters, which would read as a product if they were set in italics."""
    return bool(symbol.is_Symbol) and len(_stem(symbol.name)) > 1 and not is_greek(symbol.name)


def _stem(name: str) -> str:
    return re.split(r"[_^(\d']", name)[0] or name


def size(expression: Expr) -> int:
    """How many names, numbers and functions there are to read."""
    if expression.is_Atom:
        return 1
    parts = expression.args
    if expression.is_Mul or expression.is_Pow:
        parts = [part for part in parts if part is not sympy.S.NegativeOne]
    return sum(map(size, parts)) + bool(expression.is_Function)


def is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.is_negative)


def is_root(factor: Expr) -> bool:
    """Whether it is the square root of a sum."""
    return bool(factor.is_Pow and factor.exp is sympy.S.Half and factor.base.is_Add)


def shared_divisor(total: Expr) -> int:
    """The 2 of a/2 + b/2, which is printed as (a + b)/2. Otherwise 1."""
    shares = [term.as_coeff_Mul()[0] for term in total.args]
    divisors = {share.q if share.is_Rational else 1 for share in shares}
    return int(divisors.pop()) if len(divisors) == 1 else 1


@dataclass
class Product:
    """± above/below * after."""

    negative: bool = False
    above: list[Expr] = field(default_factory=list)
    below: list[Expr] = field(default_factory=list)
    after: list[Expr] = field(default_factory=list)


def arranged(term: Expr) -> Product:
    product = Product()
    for factor in _with_whole_brackets(term):
        if factor.is_Number and factor.is_extended_negative:
            product.negative, factor = not product.negative, -factor
        if factor.is_Rational:
            product.above += [sympy.Integer(factor.p)] * (factor.p != 1)
            product.below += [sympy.Integer(factor.q)] * (factor.q != 1)
        elif is_divisor(factor):
            whole = factor.exp is sympy.S.NegativeOne
            power = factor.base if whole else sympy.Pow(factor.base, -factor.exp, evaluate=False)
            product.below.append(power)
        elif term.is_Mul and factor == sympy.exp(-1):
            product.below.append(sympy.E)
        else:
            product.above.append(factor)
    product.above.sort(key=_factor_order)
    product.below.sort(key=_factor_order)
    tall = [factor for factor in product.above if _is_tall(factor)]
    scale = [factor for factor in product.above if not _is_tall(factor)]
    if product.below and scale and all(factor.is_Atom for factor in (*scale, *product.below)):
        product.above, product.after = scale, tall
    return product


def _with_whole_brackets(term: Expr) -> list[Expr]:
    """The factors of x*(a/2 + b/2) as 1/2, x and a + b."""
    share, factors = sympy.S.One, []
    for factor in sympy.Mul.make_args(term):
        if factor.is_Rational:
            share *= factor
        elif factor.is_Add and (divisor := shared_divisor(factor)) > 1:
            share /= divisor
            factors.append(_multiplied(factor, divisor))
        else:
            factors.append(factor)
    return [share, *factors]


def _multiplied(total: Expr, number: int) -> Expr:
    terms = (term.as_coeff_Mul() for term in total.args)
    return sympy.Add(*(sympy.Mul(share * number, rest) for share, rest in terms), evaluate=False)


def _is_tall(factor: Expr) -> bool:
    """Whether it holds a fraction, and so reads better beside another one than on top of it."""
    return any(map(is_divisor, factor.atoms(sympy.Pow)))


def _factor_order(factor: Expr) -> tuple[int, int, str]:
    """Numbers, rates (lower case), stocks (upper case), brackets, time, and then functions."""
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    if base.is_Atom and base.is_number:
        return 0, not base.is_Number, str(base)
    if not base.is_Symbol:
        return (4 if base.is_Add else 6 if base.is_Pow else 7), size(base), _spelling(base)
    if base.name == "t":
        return 5, 0, ""
    if base.name[:1].isupper():
        return 3, 0, base.name
    return 1, 0 if is_greek(base.name) else 1 + is_word(base), base.name


def _spelling(expression: Expr) -> str:
    """Breaks ties the same way on every run, at less cost than printing."""
    if expression.is_Atom:
        return str(getattr(expression, "name", expression))
    return " ".join(sorted(map(_spelling, expression.args)))


def _in_reading_order(terms: Sequence[Expr]) -> list[Product]:
    """Gains before losses, and short before long. Roots and time go last: b - c + sqrt(d)."""

    def order(term: Expr) -> tuple[bool, bool, int, bool, str]:
        coefficient, rest = term.as_coeff_Mul()
        late = any(map(is_root, sympy.Mul.make_args(rest))) or any(
            factor.is_Function and "t" in {symbol.name for symbol in factor.free_symbols}
            for factor in sympy.Mul.make_args(rest)
        )
        loss = bool(coefficient.is_extended_negative)
        return late, loss, size(rest), not term.is_Number, _spelling(rest)

    products = [arranged(term) for term in sorted(terms, key=order)]
    first = next((i for i, product in enumerate(products) if not product.negative), 0)
    return [products.pop(first), *products]


class Typesetter(ABC, Generic[Markup]):
    """Sums and products for a sympy printer, given a few ways to join its markup."""

    _print: Callable[[Expr], Markup]

    @abstractmethod
    def _signed(self, terms: Sequence[tuple[str, Markup]]) -> Markup:
        """Terms in a row, each after its sign: "+", "-", or "" for the first."""

    @abstractmethod
    def _times(self, factors: Sequence[Markup], spaced: bool) -> Markup:
        """`spaced` if some factor is a word or a function, which must not touch the next."""

    @abstractmethod
    def _over(self, above: Sequence[Expr], below: Sequence[Expr]) -> Markup: ...

    @abstractmethod
    def _bracketed(self, inside: Markup) -> Markup: ...

    def _print_Add(self, total: Expr, order: str | None = None) -> Markup:
        if (divisor := shared_divisor(total)) > 1:
            return self._share(_multiplied(total, divisor), sympy.Integer(divisor))
        products = _in_reading_order(total.args)
        return self._signed(
            [
                ("-" if product.negative else "+" if place else "", self._unsigned(product))
                for place, product in enumerate(products)
            ]
        )

    def _share(self, whole: Expr, divisor: Expr) -> Markup:
        return self._over([whole], [divisor])

    def _print_Mul(self, term: Expr) -> Markup:
        product = arranged(term)
        return self._signed([("-" if product.negative else "", self._unsigned(product))])

    def _unsigned(self, product: Product) -> Markup:
        above = product.above or [sympy.S.One]
        if product.after:
            front = self._unsigned(replace(product, after=[]))
            return self._times([front, self._factors(product.after)], spaced=False)
        return self._over(above, product.below) if product.below else self._factors(above)

    def _needs_brackets(self, factor: Expr, last: bool) -> bool:
        return bool(factor.is_Add or factor.is_Mul or is_divisor(factor))

    def _factors(self, factors: Sequence[Expr]) -> Markup:
        printed = []
        for place, factor in enumerate(factors):
            # Numbers meet, or keep a sign, only in a product that was left unevaluated.
            loose = factor.is_Number and (
                place or factor.is_extended_negative or (factor.is_Rational and factor.q > 1)
            )
            markup = self._print(factor)
            enclosed = loose or self._needs_brackets(factor, last=place == len(factors) - 1)
            printed.append(self._bracketed(markup) if enclosed else markup)
        spaced = any(f.is_Function or is_word(f.base if f.is_Pow else f) for f in factors)
        return self._times(printed, spaced)


class StackingTypesetter(Typesetter[Markup]):
    """Adds fraction bars, roots and raised exponents."""

    _raised = False

    @abstractmethod
    def _fraction(self, above: Markup, below: Markup, slash: bool) -> Markup: ...

    @abstractmethod
    def _root(self, inside: Markup) -> Markup: ...

    @abstractmethod
    def _superscript(self, base: Markup, exponent: Markup) -> Markup: ...

    def _unsigned(self, product: Product) -> Markup:
        above, below = product.above, product.below
        if self._raised:
            # With a slash, a/b (c) could be read as a/(b c).
            product = replace(product, above=above + product.after, after=[])
        elif len(above) == 1 and above[0].is_Function and _is_tall(above[0]) and below:
            product = replace(product, above=[], after=above)
        return super()._unsigned(product)

    def _needs_brackets(self, factor: Expr, last: bool) -> bool:
        # Cases have no closing brace.
        open_ended = isinstance(factor, sympy.Piecewise) and not last
        return open_ended or super()._needs_brackets(factor, last)

    def _over(self, above: Sequence[Expr], below: Sequence[Expr]) -> Markup:
        if self._raised:
            # A stacked fraction in an exponent is too small to read.
            divisor = self._factors(below)
            divisor = self._bracketed(divisor) if len(below) > 1 else divisor
            return self._fraction(self._factors(above), divisor, slash=True)
        top, bottom = (
            self._print(side[0]) if len(side) == 1 else self._factors(side)
            for side in (above, below)
        )
        return self._fraction(top, bottom, slash=False)

    def _share(self, whole: Expr, divisor: Expr) -> Markup:
        if _is_tall(whole) and not self._raised:
            return self._unsigned(Product(below=[divisor], after=[whole]))
        return self._over([whole], [divisor])

    def _print_Pow(self, power: Expr) -> Markup:
        if is_divisor(power):
            return self._print_Mul(power)
        base = self._print(power.base)
        if power.exp is sympy.S.Half:
            return self._root(base)
        bare = power.base.is_Symbol or (power.base.is_Integer and power.base > 0)
        return self._to_the(base if bare else self._bracketed(base), power.exp)

    def _print_exp(self, call: Expr) -> Markup:
        return self._to_the(self._print(sympy.E), call.args[0])

    def _to_the(self, base: Markup, exponent: Expr) -> Markup:
        outer, self._raised = self._raised, True
        raised = self._print_Mul(exponent) if exponent.is_Rational else self._print(exponent)
        self._raised = outer
        return self._superscript(base, raised)
