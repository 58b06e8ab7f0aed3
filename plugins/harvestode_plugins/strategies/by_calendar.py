"""Strategies that follow the calendar."""

import warnings
from itertools import pairwise
from typing import Literal, Self

import sympy
from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Expr

MOST_SCHEDULE_ENTRIES = 500


class _Season(ho.ContinuousStrategy):
    rate: ho.NonNegative = Field(description="harvest rate at the height of the season")
    shape: str
    start: float = Field(0.0, description="when the season opens")
    length: ho.NonNegative | None = Field(None, description="how long the season is open")
    period: ho.Positive = Field(1.0, description="time from one opening to the next")

    @model_validator(mode="after")
    def _season_fits(self) -> Self:
        if self.shape not in ("square", "half-sine"):
            if self.length is not None or self.start:
                unused = f'shape = "{self.shape}" makes no use of start and length.'
                warnings.warn(unused, ho.HarvestodeWarning, stacklevel=1)
        elif self.length is None:
            raise ValueError(f'shape = "{self.shape}" needs length, how long the season is open.')
        elif self.length > self.period:
            raise ValueError(f"length = {self.length:g} must not exceed period = {self.period:g}.")
        return self

    def seasonal_rate(self, t: Expr) -> Expr:
        if self.shape == "flat":
            return self.rate
        if self.shape == "sine":
            return self.rate * (1 + sympy.sin(2 * sympy.pi * t / self.period)) / 2
        elapsed = sympy.Mod(t - self.start, self.period, evaluate=False)
        height = 1 if self.shape == "square" else sympy.sin(sympy.pi * elapsed / self.length)
        return self.rate * sympy.Piecewise((height, elapsed < self.length), (0, True))


class Seasonal(_Season):
    """Proportional harvest whose rate follows a season."""

    name = "seasonal"

    shape: Literal["square", "half-sine", "sine"] = Field(
        "square", description="the season's shape"
    )

    def exposed_stock(self, t: Expr, N: Expr) -> Expr:
        return self.seasonal_rate(t) * N


class Rotational(_Season):
    """Years of fishing alternate with years of rest, in one area or in several by turns."""

    name = "rotational"

    shape: Literal["flat", "square", "half-sine", "sine"] = Field(
        "flat", description="the season's shape within open years"
    )
    open: ho.Positive = Field(description="years for which an area is open")
    closed: ho.NonNegative = Field(description="years for which it then rests")
    areas: int = Field(1, ge=1, description="number of equal areas")
    migration: ho.NonNegative = Field(0.0, description="rate of mixing between areas")

    def layout(self) -> ho.Areas:
        return ho.Areas(self.areas, self.migration)

    def exposed_stock(self, t: Expr, N: Expr) -> Expr:
        cycle = self.open + self.closed
        elapsed = sympy.Mod(t - ho.Areas.index * cycle / self.areas, cycle, evaluate=False)
        return self.seasonal_rate(t) * N * sympy.Piecewise((1, elapsed < self.open), (0, True))


class Sinusoidal(ho.ContinuousStrategy):
    """A quota that swings: Y = a (1 + sin bt)."""

    name = "sinusoidal"

    a: ho.NonNegative = Field(description="mean catch a year")
    b: ho.NonNegative = Field(description="angular frequency")

    def catch_rate(self, t: Expr, N: Expr) -> Expr:
        return self.a * (1 + sympy.sin(self.b * t))


class Pulsed(ho.ContinuousStrategy):
    """Takes a fraction of the stock at once, at regular times."""

    name = "pulse"

    fraction: ho.Share = Field(description="share of the stock that a pulse takes")
    start: ho.NonNegative = Field(0.0, description="time of the first pulse")
    period: ho.Positive = Field(1.0, description="time between pulses")

    def pulses(self) -> ho.Pulse:
        return ho.Pulse(self.fraction, self.start, self.period)


class Schedule(ho.ContinuousStrategy):
    """Rates or catches, each of which holds from its time until the next."""

    name = "schedule"

    times: list[float] = Field(
        min_length=1, max_length=MOST_SCHEDULE_ENTRIES, description="when each entry takes effect"
    )
    rates: list[ho.NonNegative] | None = Field(None, description="harvest rates")
    catches: list[ho.NonNegative] | None = Field(None, description="catches a year")

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if (self.rates is None) == (self.catches is None):
            raise ValueError("give either rates or catches.")
        key = "catches" if self.rates is None else "rates"
        if (count := len(getattr(self, key))) != len(self.times):
            raise ValueError(f"times has {len(self.times)} entries and {key} has {count}.")
        for earlier, later in pairwise(self.times):
            if later <= earlier:
                raise ValueError(f"times must increase, but {later:g} follows {earlier:g}.")
        return self

    def _steps(self, t: Expr, values: list[float]) -> Expr:
        pairs = zip([0, *values], self.times, strict=False)
        return sympy.Piecewise(*((value, t < time) for value, time in pairs), (values[-1], True))

    def catch_rate(self, t: Expr, N: Expr) -> Expr | None:
        return None if self.catches is None else self._steps(t, self.catches)

    def exposed_stock(self, t: Expr, N: Expr) -> Expr | None:
        return None if self.rates is None else self._steps(t, self.rates) * N
