"""The tables of an age-structured scenario, besides its model and strategy."""

from typing import Literal, Self

from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Table
from harvestode_plugins.discrete.maps import Years


class Run(Years):
    initial_state: Literal["unfished", "fished"] = Field(
        "unfished", description="the equilibrium, without stress, that the run starts from"
    )
    recovery_level: float = Field(
        0.9,
        gt=0,
        le=1,
        description="the share of the long-run spawning biomass that counts as recovered",
    )


class Economics(Table):
    fixed_cost: ho.NonNegative | None = Field(None, description="cost a year")
    effort_cost: ho.NonNegative | None = Field(
        None, description="cost a year of a unit of intensity"
    )
    cost_share: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="in place of the costs: each is this share of the best revenue",
    )
    discount: float = Field(1.0, gt=0, le=1, description="discount factor a year, such as 0.96")

    @model_validator(mode="after")
    def _one_kind_of_cost(self) -> Self:
        if self.cost_share is not None and (self.fixed_cost, self.effort_cost) != (None, None):
            raise ValueError("give cost_share, or fixed_cost and effort_cost, not both.")
        return self


class Environment(Table):
    oviposition: float = Field(0.0, ge=-50, description="c is multiplied by exp(-oviposition)")
    juvenile: float = Field(0.0, description="added to the mortality of the juvenile classes")
    adult: float = Field(0.0, description="added to the mortality of the other classes")
    years: list[int] | None = Field(
        None, description="[first, last] year of the stress; default: all"
    )

    @model_validator(mode="after")
    def _ordered_years(self) -> Self:
        if self.years is not None and not (
            len(self.years) == 2 and 0 <= self.years[0] <= self.years[1]
        ):
            raise ValueError(f"years = {self.years} must be [first, last], counting from year 1.")
        return self

    def acts_in(self, year: float) -> bool:
        return self.years is None or self.years[0] <= year <= self.years[1]
