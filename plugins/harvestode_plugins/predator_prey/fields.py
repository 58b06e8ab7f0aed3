"""The groups of fields in the results of `run` and `analyze`."""

from harvestode.toolkit import Array, Group
from harvestode_plugins.discrete.yearly_run import YearlyFinalState, YearlySeries


class PredatorPreyFinalState(YearlyFinalState):
    """The state after the last year. `stock` is the biomass of both species."""

    prey: float
    """The adult prey."""
    predator: float
    """The adult predators."""


class PredatorPreySeries(YearlySeries):
    """A run, with an entry for each year. The fields that name no species sum both."""

    prey: Array
    """The adult prey at the start of the year."""
    predator: Array
    """The adult predators at the start of the year."""
    prey_recruits: Array
    """The recruits of the prey."""
    predator_recruits: Array
    """The recruits of the predator."""
    predator_weight: Array
    """The weight of one predator."""
    predation_loss: Array
    """The prey that are lost to predators."""
    prey_catch: Array
    """The catch of prey."""
    predator_catch: Array
    """The catch of predators."""


class PredatorPreyEquilibrium(Group):
    """A steady state of the two species."""

    kind: str
    """Which are present: `both`, `prey`, `predator` or `neither`."""
    prey: float
    """The adult prey."""
    predator: float
    """The adult predators."""
    catch: float
    """The catch a year, of both."""
    prey_catch: float
    """The catch of prey."""
    predator_catch: float
    """The catch of predators."""
    revenue: float
    """The value of the catch."""
    profit: float
    """The revenue less the costs."""
    spectral_radius: float | None
    """The factor by which a small departure changes in a year. None if it is not finite."""
    stable: bool
    """Whether that is below 1."""
    oscillation_period: float | None
    """The years that a swing around it takes. None if it does not swing."""
