"""Strategies that look at the stock and not at the calendar."""

from typing import Literal, Self

import sympy
from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Expr


class Constant(ho.ContinuousStrategy):
    """A quota: Y = catch."""

    name = "constant"

    catch: ho.NonNegative = Field(description="catch a year")

    def catch_rate(self, t: Expr, N: Expr) -> Expr:
        return self.catch


class Proportional(ho.ContinuousStrategy):
    """A fixed rate: X = rate N."""

    name = "proportional"

    rate: ho.NonNegative = Field(description="instantaneous harvest rate")

    def exposed_stock(self, t: Expr, N: Expr) -> Expr:
        return self.rate * N


class Restricted(Proportional):
    """Proportional harvest with a cap on the catch rate."""

    name = "restricted"

    max_catch: ho.NonNegative = Field(description="the greatest catch a year")

    def catch_limit(self, t: Expr, N: Expr) -> Expr:
        return self.max_catch


class Threshold(Proportional):
    """Only the stock above a threshold is exposed: X = rate max(N - threshold, 0)."""

    name = "threshold"

    threshold: ho.NonNegative = Field(description="the stock that is left alone")
    form: Literal["linear", "quadratic"] = Field(
        "linear", description="quadratic multiplies X by N"
    )

    def exposed_stock(self, t: Expr, N: Expr) -> Expr:
        exposed = self.rate * sympy.Max(N - self.threshold, 0)
        return exposed * N if self.form == "quadratic" else exposed


class Escapement(ho.ContinuousStrategy):
    """Fish as hard as allowed above a level, and not at all below it."""

    name = "escapement"

    level: ho.NonNegative = Field(description="the stock that is left alone")
    max_catch: ho.NonNegative = Field(description="catch a year above the level")

    def catch_rate(self, t: Expr, N: Expr) -> Expr:
        return sympy.Piecewise((self.max_catch, self.level < N), (0, True))


class HockeyStick(Proportional):
    """The rate falls in a straight line, from full at the trigger to 0 at the floor."""

    name = "hockey-stick"

    trigger: ho.Positive = Field(description="the stock below which the rate is cut")
    floor: ho.NonNegative = Field(0.0, description="the stock at which fishing stops")

    @model_validator(mode="after")
    def _floor_below_trigger(self) -> Self:
        if self.floor >= self.trigger:
            raise ValueError(
                f"floor = {self.floor:g} must be less than trigger = {self.trigger:g}."
            )
        return self

    def exposed_stock(self, t: Expr, N: Expr) -> Expr:
        share = (N - self.floor) / (self.trigger - self.floor)
        return (
            self.rate
            * N
            * sympy.Piecewise((1, self.trigger <= N), (share, self.floor < N), (0, True))
        )


class Triggered(ho.ContinuousStrategy):
    """Takes a fraction of the stock at once, whenever the stock rises to a level."""

    name = "triggered-pulse"

    fraction: ho.Share = Field(description="share of the stock that a pulse takes")
    level: ho.Positive = Field(description="the stock that sets off a pulse")

    def pulses(self) -> ho.TriggeredPulse:
        return ho.TriggeredPulse(self.fraction, self.level)
