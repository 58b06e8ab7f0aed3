"""The groups of fields in the result of `fit`."""

from harvestode.formulas.numeric import Array
from harvestode.output.record import ABSENT, Group


class FittedYield(Group):
    """The maximum sustainable yield of the fitted stock."""

    catch: float
    """MSY, a year."""
    stock: float
    """Bmsy: the biomass that gives it."""
    rate: float
    """Fmsy: the fishing rate that takes it."""


class StockStatus(Group):
    """Where the stock stands after the last catch."""

    year: float
    """The year after the last catch."""
    biomass: float
    """The biomass at the start of that year."""
    biomass_ratio: float
    """B/Bmsy at the start of that year."""
    fishing_ratio: float
    """F/Fmsy in the year of the last catch."""


class Interval(Group):
    """A 95% interval."""

    low: float | None
    """The lower end, or None if it is open."""
    high: float | None
    """The upper end, or None if it is open."""


class FittedIndex(Group):
    """An index of abundance beside the fit. Its arrays go by its own `year`."""

    name: str
    """Its name, from its column."""
    timing: str
    """`start` or `middle`: when in the year it measures the stock."""
    q: float | None
    """The catchability: index over biomass. None unless the fit is identified."""
    sigma: float
    """The standard deviation of its log errors."""
    year: Array
    """The years, which may run one past the catches."""
    observed: Array
    """The data, with NaN where there are none."""
    fitted: Array
    """What the fit predicts."""
    residuals: Array
    """The log of observed over fitted."""
    autocorrelation: float | None
    """Of each residual with the next. None with under six values, an exact fit, or state space."""
    autocorrelation_p: float | None
    """Its one-sided p-value, or None likewise."""
    autocorrelated: bool | None
    """Whether p is at most 0.05 over the number of indices tested, or None likewise."""
    fitted_low: Array = ABSENT
    """The lower end of its 95% interval. Like those below, only in a state-space fit."""
    fitted_high: Array = ABSENT
    """The upper end."""
    one_step_ahead: Array = ABSENT
    """Each value against its forecast from those before, as a standard normal deviate."""


class FitSeries(Group):
    """The history of the stock."""

    year: Array
    """The years of the catches."""
    catch: Array
    """The catch of each."""
    biomass: Array = ABSENT
    """The biomass at the start of each. Only if the fit is identified."""
    biomass_ratio: Array = ABSENT
    """B/Bmsy at the start of each. Only if the fit is identified."""
    fishing_ratio: Array = ABSENT
    """F/Fmsy in each. Only if the fit is identified."""
    biomass_low: Array = ABSENT
    """The lower end of the biomass's 95% interval. Like those below, only in a state-space fit."""
    biomass_high: Array = ABSENT
    """Its upper end."""
    biomass_ratio_low: Array = ABSENT
    """The lower end for B/Bmsy."""
    biomass_ratio_high: Array = ABSENT
    """Its upper end."""
    fishing_ratio_low: Array = ABSENT
    """The lower end for F/Fmsy."""
    fishing_ratio_high: Array = ABSENT
    """Its upper end."""
    deviation: Array = ABSENT
    """Each year's process noise: the log of the stock at its end, over what the model expected."""
    deviation_low: Array = ABSENT
    """Its lower end."""
    deviation_high: Array = ABSENT
    """Its upper end."""


class Peel(Group):
    """A refit without the last years' indices."""

    last_year: float
    """The last year that it keeps."""
    msy: float
    """Its estimate of MSY."""
    biomass_ratio: Array
    """Its B/Bmsy, from the first year to the one after `last_year`."""
    fishing_ratio: Array = ABSENT
    """Its F/Fmsy, to `last_year`. Only in a state-space fit."""


class Retrospective(Group):
    """How the estimates change as the last years are left out."""

    mohns_rho: float
    """The mean relative change in B/Bmsy."""
    mohns_rho_fishing: float | None = ABSENT
    """The same for F/Fmsy, or None if nothing was caught. Only in a state-space fit."""
    peels: list[Peel]
    """The refits without the last 1 to 5 years."""


class UsedColumn(Group):
    """A column of the data, and what it served as."""

    table: str | None
    """The file that holds it, if any."""
    heading: str
    """Its heading there."""
    role: str
    """`year`, `catch`, `index`, `effort` or `cv`."""
    index: str | None
    """The name of the index that it gives or describes, if any."""
