"""What a check concludes, and the conditions that it states."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import sympy

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.enclosure import nonzero_value
from harvestode.continuous.system.names import Names
from harvestode.errors import InputError
from harvestode.extend.keys import Range
from harvestode.formulas.parse import FUNCTIONS
from harvestode.formulas.symbols import Expr
from harvestode.formulas.timelimit import Budget

CLAIM_FUNCTIONS = {
    **FUNCTIONS,
    "LambertW": (sympy.LambertW, 1, 2),
    "tan": (sympy.tan, 1, 1),
    "atan": (sympy.atan, 1, 1),
}
ON_A_BORDER = (
    "No counterexample was found, but the scenario's numbers lie exactly on the border between "
    "two regimes. Move one of them a little, to say which is meant."
)


@dataclass
class Verdict:
    """The conclusion about one claim."""

    claim: str
    """The claim, as text."""
    verdict: str = "undecided"
    """`proved`, `refuted` or `undecided`."""
    reason: str = ""
    """Why, in a sentence."""
    conditions: list[Expr] = field(default_factory=list)
    """What a proof asks of the parameters. They suffice, and may be more than is needed."""
    regime: str | None = None
    """What must also hold, beyond the conditions."""
    counterexample: dict[str, float] | None = None
    """The parameters at which a refuted claim fails."""
    left: float | None = None
    """The left side at the counterexample."""
    right: float | None = None
    """The right side at the counterexample."""
    timed_out: bool = False
    """Whether the time limit cut the algebra short."""

    def conclude(self, is_proved: bool | None, budget: Budget, obstacle: str = "") -> "Verdict":
        """`obstacle` is why no proof was tried."""
        self.timed_out = budget.ran_out
        if is_proved:
            self.verdict, self.reason = "proved", "It follows by algebra under the conditions."
        elif budget.ran_out:
            self.reason = (
                "No counterexample was found, and the algebra ran past its time limit. "
                "--time-limit gives it longer."
            )
        else:
            self.reason = obstacle or "No counterexample was found, but sympy found no proof."
        return self


@dataclass(frozen=True)
class Parameters:
    """The scenario's parameters, with signed symbols, as a check needs to know them."""

    values: algebra.Values
    names: Names
    allowed: Callable[[str], Range]
    accepts: Callable[[Mapping[str, float]], bool]
    """Whether the scenario takes these values, by address."""

    def by_spelling(self, used: Iterable[Expr]) -> dict[str, Expr]:
        known: dict[str, Expr] = {}
        for symbol in self.values:
            spellings = (symbol.name, symbol.name.replace(".", "_"), self.names.short(symbol.name))
            known |= dict.fromkeys(spellings, symbol)
        for symbol in used:
            owners = [s.name for s in self.values if s.name.partition(".")[2] == symbol.name]
            if symbol.name not in known and owners:
                raise InputError(f"'{symbol.name}' is ambiguous. Write {' or '.join(owners)}.")
        return known

    def is_valid(self, point: algebra.Values) -> bool:
        return self.accepts({s.name: value for s, value in point.items() if s in self.values})

    def bounds(self, symbols: Iterable[Expr]) -> list[Expr]:
        """The ends of their ranges, other than 0, that the scenario's values lie inside."""
        own = {symbol: self.values[symbol] for symbol in set(symbols) & self.values.keys()}
        return algebra.within_ranges(own, self.allowed)

    def conditions(self, positives: Iterable[Expr], involved: Iterable[Expr]) -> list[Expr]:
        """The inequalities, and then the sign of each parameter that plays a part."""
        positives = list(positives)
        symbols = sympy.Tuple(*positives, *involved).free_symbols & self.values.keys()
        signs = [
            relation(symbol, 0, evaluate=False)
            for symbol in sorted(symbols, key=str)
            if (relation := _sign_relation(symbol))
        ]
        return [*map(algebra.as_inequality, positives), *signs]

    def refute(
        self, verdict: Verdict, point: algebra.Values, sides: Expr, what: str = "the two sides are"
    ) -> Verdict:
        """`sides` are the two that differ, as formulas or as numbers."""
        left, right = (algebra.number(side, point) for side in sides)
        verdict.verdict, verdict.left, verdict.right = "refuted", left, right
        verdict.counterexample = {self.names.short(s.name): value for s, value in point.items()}
        verdict.reason = f"At the counterexample {what} {left:.7g} and {right:.7g}"
        if f"{left:.7g}" == f"{right:.7g}":
            gap = nonzero_value(branch_at(sides[0] - sides[1], point)[0], point)
            size = abs(left - right) if gap is None else abs(gap)
            difference = f"differ by {sympy.N(size, 3)!s}" if size else "are equal"
            verdict.reason += f", which {difference}"
        verdict.reason += "."
        return verdict


def _sign_relation(symbol: Expr) -> Expr | None:
    if symbol.is_positive or symbol.is_negative:
        return sympy.Gt if symbol.is_positive else sympy.Lt
    return sympy.Ge if symbol.is_nonnegative else None
