"""The groups of fields in the results of `run`, `analyze` and `control`."""

from harvestode.toolkit import Array, Expr, Group
from harvestode_plugins.discrete.yearly_run import YearlyFinalState, YearlySeries


class AgeFinalState(YearlyFinalState):
    """The state after the last year."""

    spawning_biomass: float
    """The spawning biomass."""
    numbers: Array
    """The fish in each class."""


class AgeSeries(YearlySeries):
    """A run, with an entry for each year. `effort` is the intensity."""

    spawning_biomass: Array
    """The spawning biomass at the start of the year."""
    numbers: Array
    """The fish at the start of the year, by year and then class."""


class AgeEquilibrium(Group):
    """The steady state under the strategy. It is empty if the stock cannot replace itself."""

    numbers: Array
    """The fish in each class."""
    stock: float
    """The biomass."""
    spawning_biomass: float
    """The spawning biomass."""
    eggs: float
    """The eggs laid in a year."""
    eggs_expression: Expr | None
    """The formula for the eggs, with n the net reproduction, if one was found."""
    intensity: float
    """The harvest intensity."""
    catch: float
    """The catch a year."""
    revenue: float
    """The revenue a year."""
    profit: float | None
    """The revenue less the costs. None without `[economics]`."""


class LifeOfRecruit(Group):
    """What one recruit gives over its life, at the scenario's intensity."""

    intensity: float
    """The harvest intensity."""
    numbers: Array
    """The share that reaches each class."""
    catch: float
    """The yield."""
    revenue: float
    """The value of that yield."""
    spawning_biomass: float
    """The spawning biomass."""
    eggs: float
    """The eggs."""
    spr: float | None
    """The share of the unfished eggs that is left. None if there are none to begin with."""


class Costs(Group):
    """What a year of fishing costs."""

    fixed_cost: float
    """The cost at any intensity."""
    effort_cost: float
    """The further cost of a unit of intensity."""


class ReferencePoint(Group):
    """An intensity, and what the stock gives there in the long run."""

    intensity: float
    """The harvest intensity."""
    catch: float | None
    """The catch a year. None without a stock-recruit relation."""
    revenue: float | None
    """The revenue a year, or None likewise."""
    spawning_biomass: float | None
    """The spawning biomass, or None likewise."""
    profit: float | None
    """The revenue less the costs. None likewise, or without `[economics]`."""
    yield_per_recruit: float
    """The catch from one recruit."""
    spr: float | None
    """The share of the unfished eggs per recruit that is left."""


class ReferencePoints(Group):
    """Each is None if it does not exist."""

    msy: ReferencePoint | None
    """Where the equilibrium catch peaks."""
    msy_lower: ReferencePoint | None
    """The nearest intensity below that with 95% of MSY."""
    msy_upper: ReferencePoint | None
    """The nearest intensity above it with 95% of MSY."""
    f01: ReferencePoint | None
    """Where the yield per recruit has a tenth of its first slope."""
    fmax: ReferencePoint | None
    """Where the yield per recruit peaks."""
    spr30: ReferencePoint | None
    """Where 30% of the unfished eggs per recruit is left."""
    spr40: ReferencePoint | None
    """Where 40% is left."""
    crash: ReferencePoint | None
    """Where net reproduction is 1."""
    mey: ReferencePoint | None
    """Where the equilibrium profit peaks."""
    break_even: ReferencePoint | None
    """Where the profit falls to 0."""


class MsyRangeReasons(Group):
    """Why an end of the Fmsy range does not exist."""

    msy_lower: str | None
    """For the lower end. None if it exists."""
    msy_upper: str | None
    """For the upper end. None if it exists."""


class SimplePlan(Group):
    """A plan beside the optimal one."""

    present_value: float
    """The discounted sum of its net gains."""
    loss: float
    """How much less that is than the optimum."""
    relative_loss: float | None
    """The loss as a share of the optimum. None unless the optimum is positive."""
    path: Array
    """Its intensity in each year."""


class SimplePlans(Group):
    """The plans that the optimal one is compared with."""

    scenario: SimplePlan
    """The scenario's own strategy."""
    near_optimal: SimplePlan
    """A share of the best constant intensity at first, and then all of it."""
    constant: SimplePlan
    """The best constant intensity."""
    steady: SimplePlan
    """The optimal plan, unless that is pulsed. Then it is the best one found with no pulses."""
