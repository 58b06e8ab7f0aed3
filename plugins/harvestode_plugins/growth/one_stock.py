"""Growth models of one stock."""

from typing import Self

import sympy
from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Expr, Formula, WithParameters


class _WithCapacity(ho.ContinuousModel):
    r: ho.NonNegative = Field(description="intrinsic growth rate")
    K: ho.Positive = Field(description="carrying capacity")


class Logistic(_WithCapacity):
    """Schaefer's model: r N (1 - N/K)."""

    name = "logistic"

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.r * N * (1 - N / self.K)


class Fox(_WithCapacity):
    """Fox's model: r N ln(K/N)."""

    name = "fox"

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.r * N * (sympy.log(self.K) - sympy.log(N))


class PellaTomlinson(_WithCapacity):
    """Pella and Tomlinson's model: (r/p) N (1 - (N/K)^p)."""

    name = "pella-tomlinson"

    p: float = Field(gt=-1, description="shape; 1 is logistic, and the limit at 0 is Fox's model")

    @model_validator(mode="after")
    def _not_fox(self) -> Self:
        if self.p == 0:
            raise ValueError('model.p = 0 divides by zero. Its limit is name = "fox".')
        return self

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.r / self.p * N * (1 - (N / self.K) ** self.p)


class Allee(_WithCapacity):
    """A stock that declines below A: r N (N/A - 1)(1 - N/K)."""

    name = "allee"

    A: ho.Positive = Field(description="the smallest stock that can grow")

    @model_validator(mode="after")
    def _below_capacity(self) -> Self:
        if self.A >= self.K:
            raise ValueError(f"model.A = {self.A:g} must be less than model.K = {self.K:g}.")
        return self

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.r * N * (N / self.A - 1) * (1 - N / self.K)


class Ricker(ho.ContinuousModel):
    """Ricker's model: beta0 N exp(-alpha N) - mu N."""

    name = "ricker"

    beta0: ho.Positive = Field(description="young for each adult")
    mu: ho.NonNegative = Field(description="natural mortality")
    alpha: ho.Positive = Field(description="cannibalism for each adult")

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.beta0 * N * sympy.exp(-self.alpha * N) - self.mu * N


class RickerFixedSpawners(Ricker):
    """Ricker's recruitment from a constant number of spawners S: beta0 S exp(-alpha S) - mu N."""

    name = "ricker-fixed-spawners"

    spawners: ho.Positive = Field(description="the constant spawning stock")

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.beta0 * self.spawners * sympy.exp(-self.alpha * self.spawners) - self.mu * N


class Custom(ho.ContinuousModel, WithParameters):
    """A formula, with its parameters as further keys."""

    name = "custom"
    formula_keys = ("growth",)

    growth: Formula = Field(description="dN/dt without fishing")

    def production(self, t: Expr, N: Expr) -> Expr:
        return self.growth
