"""The tables of a predator-prey scenario."""

from typing import Self

from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Model, Strategy, Table

ENGINE = "predator-prey"
SPECIES = ("prey", "predator")


class Species(Table):
    alpha: ho.NonNegative = Field(
        description="recruits for a unit of spawning biomass, at low density"
    )
    beta: ho.Positive = Field(description="density dependence of recruitment")
    immature_survival: ho.Share = Field(description="the share of recruits that mature")
    mature_survival: float = Field(
        ge=0, lt=1, description="the share of adults that survive a year"
    )
    weight: ho.Positive = Field(description="of an adult; for the predator, without its prey")
    spawning_share: ho.Share = Field(description="the share of the biomass that spawns")


class PredatorPrey(Model):
    """A predator that gains weight from its prey, and kills a share of it."""

    name = "predator-prey"
    engine = ENGINE

    predation_scale: ho.NonNegative = Field(description="the share of prey killed by one predator")
    predation_exponent: ho.NonNegative = Field(description="how that share grows with predators")
    feeding_exponent: ho.NonNegative = Field(
        description="how the predator's weight grows with prey"
    )
    prey: Species = Field(description="the table [model.prey]")
    predator: Species = Field(description="the table [model.predator]")


class Fractions(Strategy):
    """Takes a fraction of each species' adults every year."""

    name = "fractions"
    engine = ENGINE

    prey: ho.Share = Field(0.0, description="the share of the prey taken")
    predator: ho.Share = Field(0.0, description="the share of the predators taken")


class Effort(Strategy):
    """The fraction taken of each species is its catchability times the effort on it."""

    name = "effort"
    engine = ENGINE

    prey: ho.NonNegative = Field(0.0, description="the effort on the prey")
    predator: ho.NonNegative = Field(0.0, description="the effort on the predators")
    prey_catchability: ho.Positive = Field(description="the share taken by a unit of effort")
    predator_catchability: ho.Positive = Field(description="the share taken by a unit of effort")

    @model_validator(mode="after")
    def _at_most_everything(self) -> Self:
        for species in SPECIES:
            if (share := getattr(self, species) * getattr(self, f"{species}_catchability")) > 1:
                raise ValueError(
                    f"{species} x {species}_catchability = {share:g}, more than the whole stock."
                )
        return self


class Market(Table):
    price: ho.NonNegative = Field(1.0, description="for a unit of weight")
    effort_cost: ho.NonNegative = Field(
        0.0, description="for a unit of effort, or else of fraction"
    )


class Economics(Table):
    prey: Market = Field(default_factory=Market, description="the table [economics.prey]")
    predator: Market = Field(default_factory=Market, description="the table [economics.predator]")
    discount: float = Field(1.0, gt=0, le=1, description="discount factor a year, such as 0.96")
