"""Base types of continuous models and strategies.

Inside their methods every real-valued key of `self` is a sympy symbol, so plain arithmetic builds
the expression. Whole numbers, text and flags keep their values. A method may also return text in
the formula language.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from harvestode.extend.definitions import Model, Strategy
from harvestode.formulas.symbols import AREA, Expr

ENGINE = "continuous"


@dataclass(frozen=True)
class Pulse:
    """Removes a fraction of the stock at once, at start, start + period, and so on."""

    fraction: Expr
    start: Expr
    period: Expr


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

    def production(self, t: Expr, N: Expr) -> Expr:
        raise NotImplementedError("define production(self, t, N)")


class ContinuousStrategy(Strategy):
    """A harvest policy. Define one of `catch_rate`, `exposed_stock` and `pulses`."""

    engine = ENGINE

    def catch_rate(self, t: Expr, N: Expr) -> Expr | None:
        """The catch per unit time, Y."""
        return None

    def exposed_stock(self, t: Expr, N: Expr) -> Expr | None:
        """X in Y = q X E. The core solves for the effort E."""
        return None

    def catch_limit(self, t: Expr, N: Expr) -> Expr | None:
        """A cap on the catch rate."""
        return None

    def pulses(self) -> Pulse | None:
        return None

    def layout(self) -> Areas:
        """With several areas, N in the other methods is the stock of one area."""
        return Areas()


class FunctionStrategy(ContinuousStrategy):
    """A strategy whose catch rate is a Python function of floats: `function(t, N, **keys)`."""

    function: ClassVar[Callable[..., Any]]
