"""A table of a scenario as a pydantic model, and the types of its keys."""

import math
import types
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import (
    Annotated,
    Any,
    ClassVar,
    Self,
    TypeAlias,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
)

import sympy
from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    model_validator,
)
from pydantic.fields import FieldInfo

from harvestode.errors import InputError
from harvestode.formulas.parse import parse_formula
from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import formula_text, without_step_functions

_OVERFLOW = 1e308
"""About the largest float. A whole number in Python can be larger."""


def _formula(value: Any) -> str | float:
    if isinstance(value, sympy.Basic):
        value = float(value) if value.is_Number else formula_text(without_step_functions(value))
    if isinstance(value, str):
        parse_formula(value)
        return value
    if not is_number(value):
        raise InputError("it must be a finite number, or a formula in quotes.")
    return float(value)


def is_number(value: Any) -> bool:
    return (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and bool(abs(cast(float, value)) < _OVERFLOW)
    )


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Formula = Annotated[Any, PlainValidator(_formula)]
"""A number, or text in the formula language. A sympy expression is stored as that text."""
BY_STATE = "by state"
_One = TypeVar("_One")
_Each = TypeVar("_Each")
OrByState: TypeAlias = Annotated[
    Annotated[_One, Tag("one")] | Annotated[dict[str, _Each], Tag(BY_STATE)],
    Discriminator(lambda value: BY_STATE if isinstance(value, dict) else "one"),
]
"""One value, or a table with a value for each state."""


@dataclass(frozen=True)
class Range:
    """The values that a numeric key allows."""

    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False
    integer: bool = False

    def holds(self, value: Any) -> Any:
        """Whether it allows the number, or each number of an array."""
        above = value > self.low if self.low_open else value >= self.low
        below = value < self.high if self.high_open else value <= self.high
        return above & below & (value % 1 == 0 if self.integer else abs(value) < math.inf)

    def refuse_outside(self, address: str, low: float, high: float) -> None:
        """Raise InputError unless these are the ends of a range within this one."""
        if not -math.inf < low <= high < math.inf:
            raise InputError(
                f"{address}={low:g}:{high:g}: the range must be finite, with LOW first."
            )
        if low < self.low or high > self.high:
            raise InputError(
                f"{address}={low:g}:{high:g} leaves its allowed range, "
                f"{self.low:g} to {self.high:g}."
            )

    def symbol(self, name: str) -> Expr:
        if self.low > 0 or (self.low == 0 and self.low_open):
            return sympy.Symbol(name, positive=True)
        if self.low == 0:
            return sympy.Symbol(name, nonnegative=True)
        return sympy.Symbol(name, real=True)


class Table(BaseModel):
    """One table of a scenario. Its fields are the table's keys.

    A check across keys is a pydantic validator that raises ValueError.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),
    )
    keys_may_vary: ClassVar[bool] = False
    """Whether a real number may be given as a `Varying`, which only a formula can take."""

    @model_validator(mode="before")
    @classmethod
    def _accept_whole_floats(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        whole = {
            key: int(value)
            for key, value in keys.items()
            if isinstance(value, float) and value.is_integer() and cls.allowed(key).integer
        }
        return keys | whole

    @classmethod
    def allowed(cls, key: str) -> Range:
        """The range of a numeric key, or of each entry of a list."""
        field = cls.model_fields.get(key)
        if field is None:
            return Range()
        parts = [*field.metadata, *type_parts(field.annotation)]
        found = {
            name: float(getattr(part, name))
            for part in parts
            for name in ("gt", "ge", "lt", "le")
            if getattr(part, name, None) is not None
        }
        return Range(
            low=found.get("gt", found.get("ge", -math.inf)),
            high=found.get("lt", found.get("le", math.inf)),
            low_open="gt" in found,
            high_open="lt" in found,
            integer=int in parts and float not in parts,
        )

    @classmethod
    def is_by_state(cls, key: str) -> bool:
        """Whether the key may be a table with a value for each state."""
        field = cls.model_fields.get(key)
        return field is not None and Tag(BY_STATE) in type_parts(field.annotation)

    def resolved(self) -> dict[str, Any]:
        """Every key that has a value, defaults included, as it would be written in a file."""
        return {key: _as_written(value) for key, value in self if value is not None}

    def with_symbols(self, address: str) -> tuple[Self, dict[Expr, float]]:
        """A copy whose real numbers are symbols named by their addresses, and their values."""
        values: dict[Expr, float] = {}

        def convert(value: Any, name: str, allowed: Range) -> Any:
            if isinstance(value, Table):
                copy, inner = value.with_symbols(name)
                values.update(inner)
                return copy
            if isinstance(value, dict):
                return {key: convert(x, f"{name}.{key}", allowed) for key, x in value.items()}
            if isinstance(value, list):
                return [convert(item, f"{name}.{i}", allowed) for i, item in enumerate(value)]
            if not is_number(value) or allowed.integer:
                return value
            values[allowed.symbol(name)] = float(value)
            return allowed.symbol(name)

        update = {key: convert(value, f"{address}.{key}", self.allowed(key)) for key, value in self}
        return self.model_copy(update=update), values


def _as_written(value: object) -> object:
    if isinstance(value, list):
        return list(map(_as_written, value))
    if isinstance(value, dict):
        return {key: _as_written(item) for key, item in value.items()}
    return value.resolved() if isinstance(value, Table) else value


def type_parts(annotation: Any) -> Iterator[Any]:
    """The types and constraints inside an annotation, through unions, lists and tables."""
    if get_origin(annotation) in (Annotated, Union, types.UnionType, list, dict):
        for argument in get_args(annotation):
            yield from type_parts(argument)
    elif isinstance(annotation, FieldInfo):
        yield from annotation.metadata
    else:
        yield annotation
