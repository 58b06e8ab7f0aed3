"""Harvest strategies for an age-structured stock."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Array, Strategy
from harvestode_plugins.age_structured.models import ENGINE
from harvestode_plugins.age_structured.stock import Harvest

LONG_RUN = 1_000_000
"""The year that stands for the long run."""


class AgeStrategy(Strategy):
    engine = ENGINE

    def check_fits(self, classes: int) -> None:
        """Raise InputError, naming the key, unless it fits a stock of this many classes."""

    def harvest(self, classes: int, year: float, biomass: Any) -> Harvest:
        """The fishing in a year, from 1, given its spawning biomass."""
        return Harvest()


class IntensityRule(AgeStrategy):
    """Fishing after the closed season, on the classes that the mesh holds.

    To add a rule, subclass this and define `intensity_in`.
    """

    first_class: int = Field(1, ge=1, description="the youngest class that is caught")
    ramp: list[ho.Share] = Field(
        [], description="the share of the intensity in the first classes caught"
    )

    def intensity_in(self, year: float, biomass: Any) -> Any:
        """The intensity in a year, from 1. The spawning biomass may be a numpy array."""
        raise NotImplementedError("define intensity_in(self, year, biomass)")

    def check_fits(self, classes: int) -> None:
        _check_class("first_class", self.first_class, classes)

    def mesh_shares(self, classes: int) -> Array:
        return np.concatenate([np.zeros(self.first_class - 1), self.ramp, np.ones(classes)])[
            :classes
        ]

    def at_intensity(self, classes: int, intensity: Any) -> Harvest:
        return Harvest(intensity, np.multiply.outer(intensity, self.mesh_shares(classes)))

    def harvest(self, classes: int, year: float, biomass: Any) -> Harvest:
        when = "in the long run" if year >= LONG_RUN else f"in year {year}"
        try:
            intensity = self._intensities(year, biomass)
        except Exception as error:
            raise ho.ComputationError(
                f"The strategy '{self.name}' raised {type(error).__name__} {when}: {error}"
            ) from error
        if not (valid := (intensity >= 0) & (intensity < np.inf)).all():
            raise ho.ComputationError(
                f"The strategy '{self.name}' gave an intensity of {intensity[~valid].flat[0]:g} "
                f"{when}. It must be finite and not negative."
            )
        return self.at_intensity(classes, intensity[()])

    def _intensities(self, year: float, biomass: Any) -> Array:
        try:
            return np.asarray(self.intensity_in(year, biomass), dtype=float)
        except (ValueError, TypeError):
            if not np.ndim(biomass):
                raise
        # A rule with a plain `if` takes one replicate at a time.
        return np.array([self.intensity_in(year, one) for one in biomass.tolist()], dtype=float)


class Mesh(IntensityRule):
    """A constant intensity from one class up."""

    name = "mesh"

    intensity: ho.NonNegative = Field(description="fishing mortality while the season is open")

    def intensity_in(self, year: float, biomass: Any) -> Any:
        return self.intensity


class Recovery(Mesh):
    """A share of the intensity for the first years, and then all of it."""

    name = "recovery"

    years: int = Field(ge=0, description="the length of the recovery")
    share: ho.Share = Field(description="the share of the intensity during the recovery")

    def intensity_in(self, year: float, biomass: Any) -> Any:
        return self.intensity * (self.share if year <= self.years else 1)


class Schedule(IntensityRule):
    """An intensity for each year. The last one holds from then on."""

    name = "schedule"

    intensities: list[ho.NonNegative] = Field(min_length=1, description="for years 1, 2, ...")

    def intensity_in(self, year: float, biomass: Any) -> Any:
        return self.intensities[int(min(year, len(self.intensities))) - 1]


class BiomassRule(Mesh):
    """The intensity falls with the spawning biomass, from full at the trigger to 0 at the floor."""

    name = "spawning-biomass"

    trigger: ho.Positive = Field(description="the spawning biomass below which fishing is cut")
    floor: ho.NonNegative = Field(0.0, description="the spawning biomass at which fishing stops")

    @model_validator(mode="after")
    def _floor_below_trigger(self) -> Self:
        if self.floor >= self.trigger:
            raise ValueError(
                f"floor = {self.floor:g} must be less than trigger = {self.trigger:g}."
            )
        return self

    def intensity_in(self, year: float, biomass: Any) -> Any:
        return np.interp(biomass, [self.floor, self.trigger], [0, self.intensity])


class Net(AgeStrategy):
    """At the year's end, a fraction of every class above the mesh."""

    name = "net"

    fraction: ho.Share = Field(description="the share taken from each class above the mesh")
    mesh: int = Field(ge=0, description="the oldest class that can slip through")
    partial: ho.Share = Field(
        0.0, description="the share of the fraction that applies to that class"
    )

    def check_fits(self, classes: int) -> None:
        _check_class("mesh", self.mesh, classes)

    def harvest(self, classes: int, year: float, biomass: Any) -> Harvest:
        number = np.arange(1, classes + 1)
        held = (number > self.mesh) + self.partial * (number == self.mesh)
        return Harvest(self.fraction, fractions=self.fraction * held)


class Selective(AgeStrategy):
    """At the year's end, a chosen fraction of each class."""

    name = "selective"

    fractions: list[ho.Share] = Field(description="the share taken, one for each class")

    def check_fits(self, classes: int) -> None:
        if len(self.fractions) != classes:
            raise ho.InputError(
                f"fractions has {len(self.fractions)} entries, and the stock has {classes} classes."
            )

    def harvest(self, classes: int, year: float, biomass: Any) -> Harvest:
        return Harvest(max(self.fractions), fractions=np.array(self.fractions))


def _check_class(key: str, number: int, classes: int) -> None:
    if number > classes:
        raise ho.InputError(f"{key} = {number} lies beyond the stock's {classes} classes.")
