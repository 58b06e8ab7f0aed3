"""Formulas for a system's equilibria, for their stability, and for their bifurcations."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy

from harvestode.continuous.closed_forms import algebra, elimination
from harvestode.continuous.closed_forms.signs import factored
from harvestode.continuous.dynamics.branches import Critical
from harvestode.continuous.dynamics.rests import Rest, as_present
from harvestode.formulas.symbols import Expr, per_capita, signed_symbol

LARGEST_BLOCK = 4
"""States that bear on each other. Routh and Hurwitz's conditions for more fill pages."""
_WORTH_ITS_SIGN = 4
"""Operations. The form that holds at rest is worth this many more, since its sign is plainer."""
_LONGEST_FACTORED, _LONGEST_SHOWN = 90, 45
"""Operations. A condition that is longer in the parameters is left in terms of the states."""


def hurwitz_conditions(coefficients: list[Expr]) -> list[Expr]:
    """What must be positive for every root of x**n + a1 x**(n-1) + ... + an to decay.

    These are Lienard and Chipart's form of Routh and Hurwitz's. Where the first is 0, two roots
    sum to 0.
    """
    a = [sympy.S.One, *coefficients]
    match len(coefficients):
        case 1:
            return [a[1]]
        case 2:
            return [a[1], a[2]]
        case 3:
            return [a[1] * a[2] - a[3], a[1], a[3]]
    return [a[1] * a[2] * a[3] - a[3] ** 2 - a[1] ** 2 * a[4], a[1], a[3], a[4]]


def characteristic(matrix: Expr) -> list[Expr]:
    """a1 to an. They are sums of principal minors, which keeps the entries in one piece."""
    size = matrix.shape[0]
    return [
        (-1) ** order
        * sympy.Add(
            *(
                _determinant(matrix[rows, rows])
                for rows in map(list, sympy.utilities.subsets(range(size), order))
            )
        )
        for order in range(1, size + 1)
    ]


def _determinant(matrix: Expr) -> Expr:
    entries: dict[Expr, Expr] = {}

    def stand_in(entry: Expr) -> Expr:
        sign = -1 if entry.could_extract_minus_sign() else 1
        entries[symbol := sympy.Dummy()] = sign * entry
        return sign * symbol if entry != 0 else entry

    return matrix.applyfunc(stand_in).det(method="laplace").xreplace(entries)


def tidied(slope: Expr, states: Collection[Expr]) -> Expr:
    """With the quotient rule's two terms joined, where that is shorter."""
    groups: dict[frozenset[Expr], list[Expr]] = {}
    for term in sympy.Add.make_args(slope):
        divisors = (x.base for x in term.atoms(sympy.Pow) if x.exp.is_negative and x.base.is_Add)
        groups.setdefault(frozenset(x for x in divisors if x.has(*states)), []).append(term)
    sums = ((divisors, sympy.Add(*terms)) for divisors, terms in groups.items())
    return sympy.Add(
        *(elimination.compact(x) if divisors and x.is_Add else x for divisors, x in sums)
    )


class RestForms:
    """Each parameter has its sign at the equilibrium, and a present state is positive."""

    def __init__(self, rest: Rest) -> None:
        self.rest, self.face, self.part = rest, rest.face, rest.face.part
        given = dict(zip(self.part.field.parameters, rest.parameters.tolist(), strict=True))
        self.signed = {symbol: signed_symbol(symbol, value) for symbol, value in given.items()}
        self.values = {self.signed[symbol]: value for symbol, value in given.items()}
        own = [self.part.unknowns[row] for row in self.face.rows]
        self._renamed = self.signed | {unknown: as_present(unknown) for unknown in own}
        numbers = self.face.unknowns(rest.place)[self.face.rows].tolist()
        self.numbers = dict(zip(map(as_present, own), numbers, strict=True))
        """Of the unknowns."""
        idle = (self.on_face(self.part.rates[state]) for state in self.face.dormant)
        used = sympy.Tuple(*idle).free_symbols
        self.pinned = [s for s, value in self.values.items() if value == 0 and s in used]
        """Parameters that must stay 0, since an absent state is at rest only while they are."""
        self._renamed |= dict.fromkeys(self.pinned, sympy.S.Zero)

    def on_face(self, formula: Expr) -> Expr:
        absent = [self.part.unknowns[state] for state in sorted(self.face.absent)]
        return elimination.at_zero(formula.xreplace(self._renamed), absent)

    @cached_property
    def equations(self) -> list[Expr]:
        return [self.on_face(self.part.equations[row]) for row in self.face.rows]

    @cached_property
    def solved(self) -> tuple[elimination.Solution, bool]:
        """The formulas that were found, and whether it is plainly the face's only equilibrium."""
        found, is_only = elimination.formulas_for(self.equations, self.numbers, self.values)
        return {
            s: x for s, x in found.items() if algebra.is_real_throughout(x, self.values)
        }, is_only

    def margins(self) -> list[Expr]:
        """As `Face.margins`."""
        shares, part = self.part.shares, self.part
        held = [-part.rates[state] for state in sorted(self.face.held)]
        formulas = [*shares, *(1 - share for share in shares), *held, *part.borders, *part.limits]
        return list(map(self.on_face, formulas))

    def demands(self, solution: elimination.Solution) -> list[Expr]:
        """What must be positive for a whole solution to be real, and to lie on the face."""
        real = [needed for formula in solution.values() for needed in algebra.requirements(formula)]
        present = [x for symbol, x in solution.items() if symbol.is_positive]
        margins = [margin.xreplace(solution) for margin in self.margins()]
        return [x for x in (*real, *present, *margins) if x != 0]

    def existence(self, known: list[Expr]) -> list[Expr]:
        """Enough for it to exist: each factor keeps its sign. What is `known` is positive."""
        solution = self.solved[0]
        if len(solution) < len(self.numbers):
            return []
        found = []
        for demand in self.demands(solution):
            for factor in sympy.Mul.make_args(_open_part(demand, known)):
                base = (
                    factor.as_base_exp()[0] if factor.is_Pow and factor.exp.is_Integer else factor
                )
                if base.free_symbols:
                    found.append(-base if algebra.number(base, self.values) < 0 else base)
        return sorted(dict.fromkeys(found), key=sympy.count_ops)

    def necessary(self, known: list[Expr]) -> list[Expr]:
        """What is `known`, and what must then be positive wherever it exists."""
        found, solution = list(known), self.solved[0]
        if len(solution) < len(self.numbers):
            return found
        for demand in sorted(self.demands(solution), key=sympy.count_ops):
            factors = sympy.Mul.make_args(_open_part(demand, found))
            signed = [x for x in factors if x.free_symbols and not (x.is_Pow and x.exp.is_even)]
            if len(signed) == 1:
                found.append(
                    signed[0] if algebra.number(signed[0], self.values) > 0 else -signed[0]
                )
        return found

    def matrix(self, states: Iterable[int]) -> Expr:
        """That block of the Jacobian, with the diagonal simplified by what holds at rest."""
        states, part = list(states), self.part

        def entry(row: int, column: int) -> Expr:
            slope, state = (
                self.on_face(tidied(part.jacobian[row][column], part.unknowns)),
                part.unknowns[row],
            )
            if row != column or row in self.face.absent or not state.is_nonnegative:
                return slope
            terms = sympy.Add.make_args(per_capita(part.rates[row], state).diff(state))
            at_rest = self.on_face(tidied(sympy.Add(*(state * x for x in terms)), part.unknowns))
            is_short = sympy.count_ops(at_rest) <= sympy.count_ops(slope) + _WORTH_ITS_SIGN
            return at_rest if is_short else slope

        return sympy.Matrix(len(states), len(states), lambda i, j: entry(states[i], states[j]))

    def blocks(self) -> list[Expr] | None:
        """Those on the diagonal of the Jacobian. None where it has no short form."""
        if self.part.shares or self.rest.other_side:
            return None
        found = []
        for whole in (self.matrix(self.face.present), self.matrix(self.face.dormant)):
            if whole.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
                return None
            found += [whole[rows, rows] for rows in whole.strongly_connected_components() if rows]
        is_whole = len(self.rest.eigenvalues) == sum(block.shape[0] for block in found)
        return found if is_whole and all(x.shape[0] <= LARGEST_BLOCK for x in found) else None

    def stability(self) -> list[Expr] | None:
        """What must be positive for it to be stable, in terms of the states. It is checked."""
        if (blocks := self.blocks()) is None:
            return None
        found = [x for block in blocks for x in hurwitz_conditions(characteristic(block))]
        point = {**self.values, **self.numbers}
        holds = all(algebra.number(x, point) > 0 for x in found)
        agrees = self.rest.stability == "neutral" or holds == (self.rest.stability == "stable")
        return found if agrees else None

    def stable_if(self, known: list[Expr]) -> list[Expr] | None:
        """Given what is `known` to be positive. One that is 0 or negative can never hold."""
        if (conditions := self.stability()) is None:
            return None
        found = []
        for condition in conditions:
            core = _open_part(condition, known)
            if not core.is_number and len(self.solved[0]) == len(self.numbers):
                closed = _open_part(core.xreplace(self.solved[0]), known)
                core = closed if sympy.count_ops(closed) <= _LONGEST_SHOWN else core
            found.append(core)
        never = [x for x in found if x.is_number and x <= 0]
        return never[:1] or list(dict.fromkeys(x for x in found if not x.is_number))


def _open_part(positive: Expr, known: list[Expr]) -> Expr:
    """With its sign, but without factors whose signs are evident or known."""
    signs = {sympy.expand(side * x): side for x in known if _is_short(x) for side in (1, -1)}

    def without_signed(product: Expr) -> Expr:
        core = sympy.S.One
        for factor in sympy.Mul.make_args(product):
            base, power = factor.as_base_exp()
            if factor.is_positive or factor.is_negative:
                core *= 1 if factor.is_positive else -1
            elif power.is_Integer and _is_short(base) and (side := signs.get(sympy.expand(base))):
                core *= side ** abs(power)
            else:
                core *= base if power.is_odd else factor
        return core

    forms = [core := without_signed(positive)]
    if sympy.count_ops(core) <= _LONGEST_FACTORED and not algebra.requirements(core):
        forms.append(without_signed(factored(core)))
    shortest = min(forms, key=sympy.count_ops)
    return sympy.S.Zero if shortest.is_nonpositive else shortest


def _is_short(formula: Expr) -> bool:
    return bool(sympy.count_ops(formula) <= _LONGEST_SHOWN)


@dataclass
class CriticalForms:
    forms: RestForms
    parameter: Expr
    condition: Expr
    """What is 0 there, besides the equations."""
    solution: elimination.Solution
    is_only: bool


def critical_forms(critical: Critical, parameter: Expr) -> CriticalForms | None:
    forms = RestForms(critical.rest)
    if (condition := _condition(critical, forms)) is None:
        return None
    unknown = forms.signed[parameter]
    values = {symbol: value for symbol, value in forms.values.items() if symbol != unknown}
    numbers = {**forms.numbers, unknown: critical.value}
    found, is_only = elimination.formulas_for([*forms.equations, condition], numbers, values)
    real = {s: x for s, x in found.items() if algebra.is_real_throughout(x, values)}
    return CriticalForms(forms, unknown, condition, real, is_only)


def _condition(critical: Critical, forms: RestForms) -> Expr | None:
    if critical.kind == "border":
        return None if critical.faded else forms.margins()[critical.margin]
    states = critical.invaders or forms.face.present.tolist()
    if len(states) > LARGEST_BLOCK or (forms.part.shares and not critical.invaders):
        return None
    coefficients = characteristic(forms.matrix(states))
    return hurwitz_conditions(coefficients)[0] if critical.kind == "hopf" else coefficients[-1]
