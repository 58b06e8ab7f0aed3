"""The tables of a continuous scenario, besides its model and strategy."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from harvestode import limits
from harvestode.continuous.system.equations import System
from harvestode.errors import InputError
from harvestode.extend.definitions import WithParameters
from harvestode.extend.keys import (
    Formula,
    NonNegative,
    OrByState,
    Positive,
    Range,
    Table,
    is_number,
)
from harvestode.formulas.symbols import Expr

Method = Literal["auto", "RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA", "euler"]
LEAST_RTOL = 1e-13
"""Rounding spoils a step's estimate of its error below this."""
_ROUNDING = 1e-12
"""Relative. Steps that add up to a year this nearly have done so."""


class Effort(WithParameters):
    """E = alpha - beta (dN/dt)/N, and the catch rate q X E."""

    formula_keys = ("alpha", "beta")

    q: NonNegative = Field(1.0, description="catchability")
    alpha: Formula = Field(1.0, description="effort on a steady stock; a number or a formula of t")
    beta: Formula = Field(
        0.0, description="response of effort to decline; a number or a formula of t"
    )
    clamp: bool = Field(True, description="floor the effort at 0")

    @classmethod
    def allowed(cls, key: str) -> Range:
        return Range(low=0) if key in cls.formula_keys else super().allowed(key)

    @model_validator(mode="after")
    def _not_negative(self) -> Self:
        for key in self.formula_keys:
            value = getattr(self, key)
            if is_number(value) and value < 0:
                raise ValueError(f"effort.{key} = {value:g} must not be negative.")
        return self


class Run(Table):
    initial: OrByState[NonNegative, float] | None = Field(
        None, description="the stock at t = 0 (default: unfished); a system needs a table by state"
    )
    initial_fraction: NonNegative | None = Field(
        None, description="the stock at t = 0, as a share of the unfished equilibrium"
    )
    end: Positive | None = Field(None, description="the time at which the run ends")
    method: Method = Field("auto", description="the solver")
    step: Positive | None = Field(None, description="Euler's step")
    rtol: float = Field(
        1e-10, ge=LEAST_RTOL, le=1e-2, description="relative error allowed in a step"
    )
    max_step: Positive | None = Field(
        None, description="the longest step, and the spacing of the search in a Python function"
    )
    extinction_level: OrByState[NonNegative, NonNegative] = Field(
        0.0, description="a stock that falls to this is lost; or a table by state"
    )
    points: int = Field(
        501, ge=2, le=limits.SERIES_POINTS, description="evenly spaced times in the series"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial is not None and self.initial_fraction is not None:
            raise ValueError("give run.initial or run.initial_fraction, not both.")
        if self.method == "euler" and self.step is None:
            raise ValueError('method = "euler" needs run.step.')
        if self.method != "euler" and self.step is not None:
            raise ValueError('run.step is for method = "euler". Other methods take run.max_step.')
        return self

    @property
    def steps_fit_years(self) -> bool:
        """False only where Euler's steps pass over the end of a year."""
        return not self.step or math.isclose(round(1 / self.step) * self.step, 1, rel_tol=_ROUNDING)

    def levels(self, system: System) -> list[float]:
        """The size at which each population is lost. One number is for all those of the stock."""
        level = self.extinction_level
        if isinstance(level, dict):
            return [level.get(population.name, 0.0) for population in system.populations]
        return [level * population.counted for population in system.populations]


class Economics(WithParameters):
    formula_keys = ("payoff",)

    price: OrByState[Positive, NonNegative] = Field(
        1.0, description="revenue from a unit of catch; or a table by state"
    )
    effort_cost: NonNegative = Field(0.0, description="cost of a unit of effort for a year")
    discount: float = Field(1.0, gt=0, le=1, description="discount factor a year, such as 0.96")
    payoff: Formula = Field(
        None, description="what `control` maximises in place of the profit; a formula"
    )

    def prices(self, system: System) -> list[Expr]:
        """Of each population."""
        if not isinstance(self.price, dict):
            return [self.price] * len(system.populations)
        for population in system.populations:
            if population.is_fished and population.name not in self.price:
                raise InputError(
                    f"economics.price has none for {population.name}, which is fished. It may be 0."
                )
        return [self.price.get(population.name, 0) for population in system.populations]
