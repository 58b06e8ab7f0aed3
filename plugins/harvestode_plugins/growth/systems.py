"""Growth models of several states. docs/system-models.md has their sources."""

from typing import Self

from pydantic import Field, ValidationInfo, model_validator

import harvestode as ho
from harvestode.toolkit import Expr, Formula, WithParameters


class _Predation(ho.SystemModel):
    r: ho.NonNegative = Field(description="intrinsic growth rate of the prey")
    a: ho.NonNegative = Field(description="attack rate")
    e: ho.NonNegative = Field(description="conversion efficiency: predators from a unit of prey")
    m: ho.NonNegative = Field(description="natural mortality of the predator")


class LotkaVolterra(_Predation):
    """Lotka and Volterra's prey N and predator P, which cycle without damping."""

    name = "lotka-volterra"

    def production(self, t: Expr, N: Expr, P: Expr) -> dict[str, Expr]:
        eaten = self.a * N * P
        return {"N": self.r * N - eaten, "P": self.e * eaten - self.m * P}


class RosenzweigMacArthur(_Predation):
    """Rosenzweig and MacArthur's logistic prey N, and a predator P whose appetite saturates."""

    name = "rosenzweig-macarthur"

    K: ho.Positive = Field(description="carrying capacity of the prey")
    h: ho.NonNegative = Field(description="handling time for a unit of prey")

    def production(self, t: Expr, N: Expr, P: Expr) -> dict[str, Expr]:
        eaten = self.a * N * P / (1 + self.a * self.h * N)
        return {"N": self.r * N * (1 - N / self.K) - eaten, "P": self.e * eaten - self.m * P}


class Competition(ho.SystemModel):
    """Gause's two logistic stocks N1 and N2, each of which crowds the other."""

    name = "competition"

    r1: ho.NonNegative = Field(description="intrinsic growth rate of N1")
    r2: ho.NonNegative = Field(description="intrinsic growth rate of N2")
    K1: ho.Positive = Field(description="carrying capacity of N1 alone")
    K2: ho.Positive = Field(description="carrying capacity of N2 alone")
    alpha12: ho.NonNegative = Field(description="competition coefficient: the effect of N2 on N1")
    alpha21: ho.NonNegative = Field(description="competition coefficient: the effect of N1 on N2")

    def production(self, t: Expr, N1: Expr, N2: Expr) -> dict[str, Expr]:
        return {
            "N1": self.r1 * N1 * (1 - (N1 + self.alpha12 * N2) / self.K1),
            "N2": self.r2 * N2 * (1 - (N2 + self.alpha21 * N1) / self.K2),
        }


class KrillWhales(ho.SystemModel):
    """May and others' logistic krill, and whales whose capacity is proportional to the krill."""

    name = "krill-whales"

    r1: ho.NonNegative = Field(description="intrinsic growth rate of the krill")
    r2: ho.NonNegative = Field(description="intrinsic growth rate of the whales")
    K: ho.Positive = Field(description="carrying capacity of the krill")
    a: ho.NonNegative = Field(description="attack rate")
    alpha: ho.Positive = Field(description="the whales that a unit of krill can support")

    def production(self, t: Expr, krill: Expr, whales: Expr) -> dict[str, Expr]:
        return {
            "krill": self.r1 * krill * (1 - krill / self.K) - self.a * krill * whales,
            "whales": self.r2 * whales * (1 - whales / (self.alpha * krill)),
        }


class OpenAccess(ho.SystemModel):
    """Smith's logistic stock N, and an effort E that grows with profit. The catch is q E N."""

    name = "open-access"

    stock: list[str] | None = Field(
        ["N"], min_length=1, description="the states that are summed into the stock"
    )
    r: ho.NonNegative = Field(description="intrinsic growth rate")
    K: ho.Positive = Field(description="carrying capacity")
    q: ho.NonNegative = Field(description="catchability")
    price: ho.NonNegative = Field(description="revenue from a unit of catch")
    effort_cost: ho.NonNegative = Field(description="cost of a unit of effort for a year")
    adjustment: ho.NonNegative = Field(description="effort that enters for a unit of profit")

    @model_validator(mode="after")
    def _fleet_fishes(self, info: ValidationInfo) -> Self:
        """Only a strategy's removals count as catch, so the model cannot take q E N itself."""
        if not isinstance(scenario := info.context, ho.Scenario):
            return self
        takes_nothing = scenario.has("strategy.catch") and not scenario.has("strategy.catch.N")
        if takes_nothing or not {"q", "E"} <= scenario.names_in_strategies():
            raise ValueError(
                "open-access pays its fleet for the catch q E N, which the strategy must take. "
                'Write [strategy] with name = "custom" and catch = { N = "q*E*N" }.'
            )
        if scenario.has("strategy.q"):
            raise ValueError("strategy.q would hide model.q, by which the fleet is paid. Drop it.")
        return self

    def production(self, t: Expr, N: Expr, E: Expr) -> dict[str, Expr]:
        profit = (self.price * self.q * N - self.effort_cost) * E
        return {"N": self.r * N * (1 - N / self.K), "E": self.adjustment * profit}


class Reserve(ho.SystemModel):
    """A logistic stock on fished ground and in a reserve, which moves to even out its density."""

    name = "reserve"

    r: ho.NonNegative = Field(description="intrinsic growth rate")
    K: ho.Positive = Field(description="carrying capacity of the whole ground")
    closed_share: float = Field(gt=0, lt=1, description="share of the ground in the reserve")
    migration: ho.NonNegative = Field(description="rate of mixing between the two parts")

    def production(self, t: Expr, fished: Expr, reserve: Expr) -> dict[str, Expr]:
        closed, open_ = self.closed_share, 1 - self.closed_share
        spillover = self.migration * (open_ * reserve - closed * fished)
        return {
            "fished": self.r * fished * (1 - fished / (open_ * self.K)) + spillover,
            "reserve": self.r * reserve * (1 - reserve / (closed * self.K)) - spillover,
        }


class JuvenileAdult(ho.SystemModel):
    """Juveniles that mature into adults, which breed by Beverton and Holt's curve."""

    name = "juvenile-adult"

    alpha: ho.NonNegative = Field(description="recruits a year from a unit of adults, when rare")
    beta: ho.NonNegative = Field(description="density dependence of recruitment")
    maturation: ho.NonNegative = Field(description="rate at which juveniles become adults")
    juvenile_mortality: ho.NonNegative = Field(description="natural mortality of juveniles")
    adult_mortality: ho.NonNegative = Field(description="natural mortality of adults")
    weight_ratio: ho.Positive = Field(
        1.0, description="an adult's weight over a juvenile's; 1 if the states are numbers"
    )

    def production(self, t: Expr, juveniles: Expr, adults: Expr) -> dict[str, Expr]:
        recruits = self.alpha * adults / (1 + self.beta * adults)
        maturing = self.maturation * juveniles
        return {
            "juveniles": recruits - maturing - self.juvenile_mortality * juveniles,
            "adults": self.weight_ratio * maturing - self.adult_mortality * adults,
        }


class System(ho.SystemModel, WithParameters):
    """A formula for each of several states, with their parameters as further keys."""

    name = "system"
    formula_keys = ("growth",)

    growth: dict[str, Formula] = Field(description="each state's rate of change without fishing")

    def state_names(self) -> tuple[str, ...]:
        return tuple(self.growth)

    def names_used(self, context: object) -> list[str]:
        shared = context.names_in_strategies() if isinstance(context, ho.Scenario) else ()
        return [*super().names_used(context), *sorted(shared)]

    def production(self, t: Expr, *states: Expr) -> dict[str, Expr]:
        return self.growth
