"""Lines of a summary that hold formulas, with long ones shortened by naming their parts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy

from harvestode.formulas.glossary import Glossary
from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import formula_text

# Two lines of a terminal.
_LONGEST = 200
_TOO_LONG = "is unreadable even with named parts; see --json"
_INDENT = "    "


@dataclass(frozen=True)
class Value:
    """A number with its formula, if one was found."""

    number: float
    formula: Expr | None


class Line:
    """Text, `Value`s and formulas in a row, and the conditions under which they hold."""

    def __init__(self, *pieces: str | Value | Expr, conditions: Sequence[Expr] = ()) -> None:
        self.pieces, self.conditions = pieces, list(conditions)

    def formulas(self) -> list[Expr]:
        held = (piece.formula if isinstance(piece, Value) else piece for piece in self.pieces)
        return [f for f in (*held, *self.conditions) if f is not None and not isinstance(f, str)]


def written(lines: Iterable[Line], glossary: Glossary) -> str:
    """The lines as text. A name is defined after the first paragraph that uses it."""
    output, given = [], set[Expr]()

    def fits(formula: Expr) -> bool:
        if formula.has(sympy.I):
            return False  # Cardano's formula reaches a real root through complex numbers.
        parts = (glossary.shorten(formula), *glossary.needed_by([formula]))
        return all(len(formula_text(part)) <= _LONGEST for part in parts)

    def spelled(piece: str | Value | Expr) -> str:
        if isinstance(piece, str):
            return piece
        if not isinstance(piece, Value):
            return formula_text(glossary.shorten(piece)) if fits(piece) else f"(this {_TOO_LONG})"
        number = f"{piece.number:.7g}"
        if piece.formula is None:
            return f"{number} (numeric)"
        if not fits(piece.formula):
            return f"{number} (its formula {_TOO_LONG})"
        text = spelled(piece.formula)
        return text if text == number else f"{text} = {number}"

    def define(waiting: list[Expr]) -> None:
        for place, definition in enumerate(waiting):
            lead = "  and" if place else "where"
            output.append(f"{_INDENT}{lead} {definition.lhs} = {formula_text(definition.rhs)}")
        waiting.clear()

    waiting: list[Expr] = []
    for line in lines:
        text = "".join(map(spelled, line.pieces))
        if not text.startswith(_INDENT):
            define(waiting)
        output.append(text)
        conditions = [spelled(condition) for condition in line.conditions if fits(condition)]
        if len(conditions) < len(line.conditions):
            conditions.append(f"a condition holds, which {_TOO_LONG}")
        if conditions:
            glue = " and " if len("".join(conditions)) <= _LONGEST / 2 else f"\n{_INDENT}  and "
            output.append(f"{_INDENT}while {glue.join(dict.fromkeys(conditions))}")
        new = [d for d in glossary.needed_by(filter(fits, line.formulas())) if d not in given]
        given.update(new)
        waiting += new
    define(waiting)
    return "\n".join(output)
