"""Names for the parts that long formulas repeat: "where rho = r - rate"."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import sympy

from harvestode.formulas import rewrites
from harvestode.formulas.layout import is_root, size
from harvestode.formulas.symbols import RESERVED, Expr

# Up to this many symbols, a formula is read at a glance, and names would only get in its way.
_SHORT = 11
# A name must spare the reader this many symbols more than its definition adds.
_LEAST_SAVING = 2
# More names than a reader can keep in mind.
_MOST_NAMES = 10
# Trying a part means rewriting every formula, so only the most promising are tried.
_MOST_TRIED = 8
# The letters that textbooks would choose. Formulas call nothing by these names.
_RATES = ("rho", "kappa")
_FREQUENCIES = ("omega",)
_EXPONENTIALS = ("G", "H")
_ROOTS = ("S", "R", "Q")
_OTHERS = ("B", "C", "D", "F", "M", "P", "U", "V")
_VARIABLES = frozenset(("N", "t"))


def unused_name(wishes: Iterable[str], taken: Iterable[str]) -> str:
    """The first wish that is free, or else the first with a number. `N_1` is set like `N1`."""
    wishes, used = list(wishes), {_as_typeset(name) for name in taken}
    numbered = (f"{wishes[0]}_{i}" for i in itertools.count(1))
    return next(n for n in itertools.chain(wishes, numbered) if _as_typeset(n) not in used)


def _as_typeset(name: str) -> str:
    return name.replace("^*", "star").replace("_", "")


class Glossary:
    """Names for parts of a group of formulas in plain symbols. Each has one meaning throughout.

    `offered` parts have a meaning of their own, and get their name wherever a long formula holds
    them. `taken` names are avoided, as are the formulas' own symbols.
    """

    def __init__(
        self,
        formulas: Iterable[Expr],
        offered: Mapping[str, Expr] | None = None,
        taken: Iterable[str] = (),
    ) -> None:
        formulas = list(dict.fromkeys(side for formula in formulas for side in _sides(formula)))
        symbols = {symbol.name for formula in formulas for symbol in formula.free_symbols}
        self._taken = {*RESERVED, *taken, *symbols}
        self._short = {formula: formula for formula in formulas}
        self.definitions: dict[Expr, Expr] = {}
        long = [formula for formula in formulas if _is_long(formula)]
        offered = offered or {}
        self._taken |= {s.name for part in offered.values() for s in part.free_symbols}
        # Claimed even if they stand for one symbol, so that they mean nothing else.
        wanted = {self._claim([name]): part for name, part in offered.items()}
        for name, part in sorted(wanted.items(), key=lambda item: -size(item[1])):
            if size(part) > 1:
                self._define(name, part, long)
        for formula in long:
            for letters, rate in _rates(self._short[formula]):
                if rate not in self.definitions.values():
                    self._define(self._claim(letters), rate, long)
        for _ in range(_MOST_NAMES):
            meanings = (definition.rhs for definition in self.needed_by(long))
            texts = dict.fromkeys(filter(_is_long, (*map(self.shorten, long), *meanings)))
            if (part := _most_repeated(list(texts))) is None:
                break
            self._define(self._claim(_letters_for(part)), part, long)

    def shorten(self, formula: Expr) -> Expr:
        """The formula in terms of the names. One from outside the group stays as it is."""
        if formula.is_Relational:
            return formula.func(*map(self.shorten, formula.args), evaluate=False)
        return self._short.get(formula, formula)

    def needed_by(self, formulas: Iterable[Expr]) -> list[Expr]:
        """The definitions that these formulas need once shortened, as equations."""
        found: dict[Expr, Expr] = {}
        waiting = [side for formula in formulas for side in _sides(formula) if side in self._short]
        waiting = [self._short[side] for side in waiting]
        for formula in waiting:
            for name, part in self.definitions.items():
                if name not in found and formula.has(name):
                    found[name] = sympy.Eq(name, part, evaluate=False)
                    waiting.append(part)
        return list(found.values())

    def explain(self, formulas: Mapping[str, Expr]) -> dict[str, tuple[Expr, list[Expr]]]:
        """Each formula shortened, with the definitions that it is the first to need."""
        explained, given = {}, set[Expr]()
        for label, formula in formulas.items():
            new = [
                definition for definition in self.needed_by([formula]) if definition not in given
            ]
            explained[label] = self.shorten(formula), new
            given.update(new)
        return explained

    def _claim(self, wishes: Iterable[str]) -> Expr:
        name = unused_name(wishes, self._taken)
        self._taken.add(name)
        return sympy.Symbol(name)

    def _define(self, name: Expr, part: Expr, formulas: Iterable[Expr]) -> None:
        for formula in formulas:
            self._short[formula] = _shortened(self._short[formula], part, name)
        for other, meaning in self.definitions.items():
            if _is_long(meaning):
                self.definitions[other] = _shortened(meaning, part, name)
        self.definitions[name] = part


def _sides(formula: Expr) -> tuple[Expr, ...]:
    """What may be shortened. The name on the left of an equation is only a label."""
    if not formula.is_Relational:
        return (formula,)
    labelled = isinstance(formula, sympy.Eq) and formula.lhs.is_Symbol
    return (formula.rhs,) if labelled else tuple(formula.args)


def _is_long(formula: Expr) -> bool:
    return size(formula) > _SHORT


def _is_constant(part: Expr) -> bool:
    return not any(symbol.name in _VARIABLES for symbol in part.free_symbols)


def _constant_factors(product: Expr) -> Expr:
    number, rest = product.as_coeff_Mul()
    return sympy.Mul(abs(number), *filter(_is_constant, sympy.Mul.make_args(rest)))


def _rates(formula: Expr) -> Iterator[tuple[tuple[str, ...], Expr]]:
    """Compound rates that multiply time, which deserve a name even if they are there once."""
    for call in rewrites.in_order(filter(rewrites.is_smooth, _parts(formula))):
        for term in sympy.Add.make_args(call.args[0]):
            timed = any(factor.is_Symbol and factor.name == "t" for factor in term.args)
            if (
                term.is_Mul
                and timed
                and size((rate := _constant_factors(term)).as_coeff_Mul()[1]) > 1
            ):
                yield _RATES if isinstance(call, sympy.exp) else _FREQUENCIES, rate


def _parts(formula: Expr) -> Iterator[Expr]:
    if rewrites.is_algebraic(formula):
        yield formula
        for part in formula.args:
            yield from _parts(part)


def _most_repeated(formulas: list[Expr]) -> Expr | None:
    """The part whose name saves the most, if any saves enough."""
    seen: Counter[Expr] = Counter()
    for part in (part for formula in formulas for part in _parts(formula)):
        forms = {part}
        if part.is_Mul:
            forms = {_constant_factors(part), _constant_factors(part).as_coeff_Mul()[1]}
            forms = {form for form in forms if form.as_coeff_Mul()[1].is_Mul}
        elif part.is_Pow and part.exp.is_Rational:
            forms = set() if part.exp.is_Integer else {part.base ** abs(part.exp)}
        seen.update(form for form in forms if size(form) > 2 and _is_constant(form))
    # Sums and products also turn up inside longer ones, so the count only says which to try.
    likely = sorted(
        rewrites.in_order(seen), key=lambda part: ((1 - seen[part]) * size(part), size(part))
    )
    marker = sympy.Symbol("<part>")

    def spared(part: Expr, among: list[Expr]) -> int:
        return sum(size(f) - size(_shortened(f, part, marker)) for f in among)

    savings = {part: spared(part, formulas) - size(part) for part in likely[:_MOST_TRIED]}
    worthy = [part for part, saving in savings.items() if saving >= _LEAST_SAVING]
    # A solution in time is the formula to be recognised, so its parts are named first.
    solutions = [formula for formula in formulas if not _is_constant(formula)]
    return max(worthy, key=lambda part: (spared(part, solutions), savings[part]), default=None)


def _letters_for(part: Expr) -> tuple[str, ...]:
    if isinstance(part, sympy.exp):
        return _EXPONENTIALS
    if isinstance(part, sympy.LambertW):
        return ("w",)
    return _ROOTS if any(map(is_root, sympy.Mul.make_args(part))) else _OTHERS


def _shortened(formula: Expr, part: Expr, name: Expr) -> Expr:
    shorter = _with_name(formula, part, name)
    # A formula that is the part itself is where the reader learns it.
    return formula if shorter in (name, -name) else shorter


def _with_name(formula: Expr, part: Expr, name: Expr) -> Expr:
    """`formula` with `name` wherever it holds `part`, be it among further terms or factors."""
    if formula == part:
        return name
    if not rewrites.is_algebraic(formula):
        return formula
    if formula.is_Add and part.is_Add:
        for share in dict.fromkeys((1, -1, *(term.as_coeff_Mul()[0] for term in formula.args))):
            terms = {share * term for term in part.args}
            if terms <= set(formula.args):
                others = (term for term in formula.args if term not in terms)
                return sympy.Add(share * name, *(_with_name(term, part, name) for term in others))
    if not part.is_Add:
        number, rest = part.as_coeff_Mul()
        for power in (1, -1):
            wanted = {factor**power for factor in sympy.Mul.make_args(rest)}
            if wanted <= set(sympy.Mul.make_args(formula)):
                others = (f for f in sympy.Mul.make_args(formula) if f not in wanted)
                shortened = (_with_name(factor, part, name) for factor in others)
                return sympy.Mul((name / number) ** power, *shortened)
    inside = tuple(_with_name(argument, part, name) for argument in formula.args)
    return formula if inside == formula.args else formula.func(*inside)
