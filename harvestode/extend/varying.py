"""A key whose number changes with time: `rate = { times = [0, 5], values = [0, 0.2] }`."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Self

import sympy
from pydantic import Field, model_validator
from sympy.core.relational import Relational

from harvestode import limits
from harvestode.errors import InputError
from harvestode.extend.keys import Positive, Table
from harvestode.formulas.symbols import Expr, substitution, t

_Curve = Annotated[list[float], Field(min_length=2, max_length=limits.CURVE_POINTS)]


class Varying(Table):
    times: list[float] = Field(
        min_length=1, max_length=limits.PLAN_PIECES, description="when each value takes effect"
    )
    values: list[float | _Curve] = Field(
        description="numbers; a list of them is a Bézier curve that lasts until the next time"
    )
    period: Positive | None = Field(None, description="the time after which it all repeats")

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if len(self.times) != len(self.values):
            raise ValueError(f"times has {len(self.times)} entries and values {len(self.values)}.")
        if self.times[0] != 0:
            raise ValueError(f"times must start at 0, and not at {self.times[0]:g}.")
        for earlier, later in pairwise([*self.times, self.period or math.inf]):
            if later <= earlier:
                raise ValueError(
                    f"times must increase and stay below any period, but {later:g} follows "
                    f"{earlier:g}."
                )
        if isinstance(self.values[-1], list) and self.period is None:
            raise ValueError("the last of its values holds for ever, so it must be one number.")
        return self

    @staticmethod
    def is_meant(value: object) -> bool:
        return isinstance(value, dict) and any(
            isinstance(value.get(key), list) for key in ("times", "values")
        )

    @staticmethod
    def is_no_number(address: str) -> InputError:
        return InputError(
            f"{address} already changes with time. Set it to one number first, or vary one of its "
            f"own, such as {address}.values.0."
        )

    def numbers(self) -> list[float]:
        """A curve stays between the least and the greatest of its points."""
        return [x for entry in self.values for x in (entry if isinstance(entry, list) else [entry])]

    def put_for(self, symbol: Expr, expression: Expr) -> Expr:
        """The expression, with this key in place of the symbol. Its own numbers may be symbols."""
        if not expression.has(symbol):
            return expression
        kept = (sympy.Max, sympy.Min)
        if not any(test.has(symbol) for test in expression.atoms(Relational)):
            return substitution({symbol: self._in_turn(lambda value: value)}, kept)(expression)
        # sympy would fold the branches into the condition, and nest them as deep as they are many.
        return self._in_turn(lambda value: substitution({symbol: value}, kept)(expression))

    def _in_turn(self, branch: Callable[[Expr], Expr]) -> Expr:
        time = t if self.period is None else sympy.Mod(t, self.period, evaluate=False)
        ends: list[Expr] = [*self.times[1:], self.period]
        *earlier, last = (
            branch(_bezier(x, (time - start) / (end - start)) if isinstance(x, list) else x)
            for x, start, end in zip(self.values, self.times, ends, strict=True)
        )
        tests = (sympy.Lt(time, end, evaluate=False) for end in ends)
        pairs = zip(earlier, tests, strict=False)
        return sympy.Piecewise(*pairs, (last, True), evaluate=False) if earlier else last


def _bezier(points: Sequence[Expr], share: Expr) -> Expr:
    degree = len(points) - 1
    return sympy.Add(
        *(
            math.comb(degree, k) * point * share**k * (1 - share) ** (degree - k)
            for k, point in enumerate(points)
        )
    )
