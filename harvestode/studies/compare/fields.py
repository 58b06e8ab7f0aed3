"""The groups of fields in the result of `compare`."""

from typing import Self

from harvestode.formulas.numeric import Array
from harvestode.output.record import ABSENT, ByName, Group


class Distribution(Group):
    """A number over the replicates."""

    mean: float
    """The mean."""
    p05: float
    """The 5% quantile."""
    p25: float
    """The 25% quantile."""
    p50: float
    """The median."""
    p75: float
    """The 75% quantile."""
    p95: float
    """The 95% quantile."""


class QuantileSeries(Group):
    """A number over the replicates, year by year."""

    p05: Array
    """The 5% quantile."""
    p25: Array
    """The 25% quantile."""
    p50: Array
    """The median."""
    p75: Array
    """The 75% quantile."""
    p95: Array
    """The 95% quantile."""


class FutureSeries(Group):
    """The futures through time."""

    time: Array
    """The start, and then the end of each year."""
    stock: QuantileSeries
    """The stock at each time."""
    catch: QuantileSeries
    """The catch rate between each time and the next, so one entry fewer."""


class NextCatch(Group):
    """The catch in the first year, over the replicates."""

    median: float
    """The median."""
    low: float
    """The 2.5% quantile."""
    high: float
    """The 97.5% quantile."""


class KobeMatrix(Group):
    """The Kobe II matrix. Its chances are arrays by catch, and then by time."""

    catches: Array
    """The constant catches a year, from `uncertainty.catches`."""
    times: Array
    """The end of each whole year, counted from the start: 1, 2 and so on."""
    above_bmsy: Array
    """The chance that the stock is then at least the Bmsy of its own replicate."""
    below_fmsy: Array
    """The chance that F in the year which ends then is at most its Fmsy, and the stock not lost."""
    both: Array
    """The chance that both hold."""
    standard_error: float
    """The greatest Monte Carlo error of any of the chances."""


class MeasureErrors(Group):
    """The size of an error in each measure."""

    mean_catch: float
    """In the mean catch."""
    catch_variability: float
    """In the variability of the catch."""
    collapse_probability: float
    """In the chance of collapse."""
    final_stock: Distribution
    """In the mean and each quantile of the final stock."""
    years_to_rebuild: float = ABSENT
    """In the years to rebuild. Only among the standard errors."""
    rebuild_probability: float
    """In the chance of rebuilding."""
    next_catch: NextCatch = ABSENT
    """In each quantile of the first year's catch. Only among the standard errors."""


class StateErrors(Group):
    """The size of an error in each measure of one state."""

    mean_catch: float
    """In its mean catch."""
    collapse_probability: float | None
    """In its chance of collapse, or None if it has none."""
    final_stock: Distribution
    """In the mean and each quantile of its final size."""


class StatePerformance(Group):
    """How one state of a system fares under a strategy."""

    mean_catch: float
    """Its catch a year, over all years and replicates."""
    collapse_probability: float | None
    """The share of replicates in which it collapses. None if it is signed, is outside the stock,
    or dies out even without fishing."""
    unfished: float | None
    """The level against which its collapse is measured: the median, if draws move it. Or None
    likewise."""
    final_stock: Distribution
    """Its size at the end."""
    standard_errors: StateErrors
    """The Monte Carlo error of each measure."""
    series: FutureSeries
    """Yearly quantiles of its size and its catch."""
    step_errors: StateErrors | None
    """The error that the time step leaves in each measure, where the strategy has that."""
    step_limited: list[str]
    """Its measures whose step error exceeds their Monte Carlo error."""


class Performance(Group):
    """How one strategy fares. One that failed has only `error`."""

    mean_catch: float
    """The catch a year, over all years and replicates."""
    catch_variability: float
    """The summed year-to-year change in catch as a share of the catch, averaged over replicates."""
    collapse_probability: float
    """The share of replicates that collapse. In a system: in which any state of the stock does."""
    final_stock: Distribution
    """The stock at the end: biomass for an age-structured stock."""
    years_to_rebuild: float | None
    """The median of the first year at the rebuilt level. None if that is not reached."""
    rebuild_probability: float
    """The share of replicates that reach that level."""
    next_catch: NextCatch
    """The catch in the first year, with the range of 95% of the replicates."""
    stock_at_msy: float | None
    """Bmsy: its median over the replicates, or None if any has none. That of an age-structured
    stock depends on the ages which the strategy takes."""
    standard_errors: MeasureErrors
    """The Monte Carlo error of each measure."""
    series: FutureSeries
    """Yearly quantiles of the stock and the catch."""
    steps_per_year: int | None
    """The steps that were used. None without continuous noise, and with Euler's method."""
    step_errors: MeasureErrors | None
    """The error that the time step leaves in each measure, or None likewise."""
    step_limited: list[str]
    """The measures whose step error exceeds their Monte Carlo error, as `final_stock.p95`."""
    efficient: bool
    """Whether no other strategy has as much catch and as little risk, and is better in one."""
    states: ByName[StatePerformance] = ABSENT
    """How each state fares, by its name. Only for a system."""
    error: str = ABSENT
    """Why the strategy could not be simulated. Only if it failed."""

    @classmethod
    def failed(cls, reason: str) -> Self:
        return cls(error=reason)  # type: ignore[call-arg]
