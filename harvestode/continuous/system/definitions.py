"""Base types of continuous models and strategies.

Inside their methods every real-valued key of `self` is a sympy symbol, so plain arithmetic builds
the expression. Whole numbers, text and flags keep their values. A method may also return text in
the formula language.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from harvestode import limits
from harvestode.errors import shorten, suggest
from harvestode.extend.definitions import Model, Strategy
from harvestode.formulas.parse import is_name
from harvestode.formulas.symbols import AREA, Expr

ENGINE = "continuous"
_NOT_STATES = ("t", "pi", "name", "keys", "stock")
"""Formulas give the first two a meaning, tables by state the next two, and results the last."""


@dataclass(frozen=True)
class Pulse:
    """Removes a fraction of the stock at once, at start, start + period, and so on."""

    fraction: Expr
    start: Expr
    period: Expr


@dataclass(frozen=True)
class TriggeredPulse:
    """Removes a fraction of the stock at once, whenever the stock rises to a level."""

    fraction: Expr
    level: Expr


@dataclass(frozen=True)
class Areas:
    """Equal areas, each of which gains migration * (mean stock - its stock)."""

    count: int = 1
    migration: Expr = 0
    index: ClassVar[Expr] = AREA
    """The symbol for an area's number, from 0, for use in a strategy's expression."""


class ContinuousModel(Model):
    """A stock that grows by dN/dt = production(t, N) when nobody fishes."""

    engine = ENGINE
    keys_may_vary = True

    def production(self, t: Expr, N: Expr) -> Expr:
        raise NotImplementedError("define production(self, t, N)")


class SystemModel(Model):
    """Several states, whose growth `production(t, X, Y, ...)` gives by name.

    The arguments after `t` name the states.
    """

    engine = ENGINE
    keys_may_vary = True
    production: ClassVar[Callable[..., Mapping[str, Expr]]]

    stock: list[str] | None = Field(
        None, min_length=1, description="the states that are summed into the stock; default: all"
    )
    signed: list[str] = Field([], description="the states that may be negative")

    def state_names(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.production).parameters)[1:]

    @model_validator(mode="after")
    def _states_are_sound(self) -> Self:
        if not hasattr(self, "production"):
            raise ValueError("define production(self, t, X, Y), with an argument for each state.")
        names = self.state_names()
        if not 1 <= len(names) <= limits.STATES:
            raise ValueError(f"a system has 1 to {limits.STATES} states, and not {len(names)}.")
        for name in names:
            if not is_name(name) or name in _NOT_STATES:
                raise ValueError(
                    f"{shorten(name)} cannot name a state. Use letters, digits and _, and none of "
                    f"{', '.join(_NOT_STATES)}."
                )
            if name in (self.model_extra or {}) or name in type(self).model_fields:
                raise ValueError(f"'{name}' is both a state and a key. Its start is run.initial.")
        for key in ("stock", "signed"):
            for name in set(getattr(self, key) or ()) - set(names):
                raise ValueError(f"{key} lists '{name}', which is no state. {suggest(name, names)}")
        return self


class ContinuousStrategy(Strategy):
    """A harvest policy. Define one of `catch_rate`, `exposed_stock` and `pulses`.

    To fish several states of a system at once, return a mapping from each to its formula.
    """

    engine = ENGINE
    keys_may_vary = True

    def catch_rate(self, t: Expr, N: Expr) -> Expr | None:
        """The catch per unit time, Y."""
        return None

    def exposed_stock(self, t: Expr, N: Expr) -> Expr | None:
        """X in Y = q X E. The core solves for the effort E."""
        return None

    def catch_limit(self, t: Expr, N: Expr) -> Expr | None:
        """A cap on the catch rate."""
        return None

    def pulses(self) -> Pulse | TriggeredPulse | None:
        return None

    def layout(self) -> Areas:
        """With several areas, N in the other methods is the stock of one area."""
        return Areas()


class FunctionStrategy(ContinuousStrategy):
    """A strategy whose catch rate is a Python function of floats: `function(t, N, **keys)`."""

    keys_may_vary = False
    function: ClassVar[Callable[..., Any]]
