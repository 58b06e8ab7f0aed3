"""The groups of fields that only a state-space fit has."""

from harvestode.formulas.numeric import Array
from harvestode.output.record import Group


class Quantiles(Group):
    """A median, with its 95% interval."""

    median: float
    """The 50% quantile."""
    low: float
    """The 2.5% quantile."""
    high: float
    """The 97.5% quantile."""


class PriorUpdate(Group):
    """A prior, and what the data made of it."""

    name: str
    """The quantity."""
    is_default: bool
    """Whether it is the default prior."""
    log_sd: float
    """The standard deviation of its log, in the prior."""
    prior: Quantiles
    """Before the data."""
    posterior: Quantiles
    """After them."""
    learned: float
    """The share of the variance of its log that the data removed. Near 0, they say nothing."""
    sway: dict[str, float]
    """For `msy`, `bmsy`, `biomass_ratio` and `fishing_ratio`: the percent by which each rises for
    1% more in this prior's median."""


class NoiseTrial(Group):
    """A refit with the process noise held at another size."""

    sigma_process: float
    """That size."""
    msy: Quantiles
    """MSY, a year."""
    biomass_ratio: Quantiles
    """B/Bmsy after the last catch."""
    fishing_ratio: Quantiles
    """F/Fmsy in the year of the last catch."""


class Check(Group):
    """One diagnostic of the fit."""

    name: str
    """Such as `residual bias`, `runs`, `retrospective B/Bmsy` or `hindcast`."""
    index: str | None
    """The index that it concerns, if any."""
    value: float | None
    """Its statistic: a mean, a correlation, a count of runs, Mohn's rho, MASE or a ratio."""
    p: float | None
    """Its p-value, if it is a test."""
    passed: bool | None
    """None where the data are too few to tell."""
    verdict: str
    """Its outcome in words."""


class Hindcast(Group):
    """An index's last values, each as it was forecast from the years before."""

    index: str
    """Its name."""
    year: Array
    """The years that were forecast."""
    observed: Array
    """Their values."""
    predicted: Array
    """The forecasts."""
    mase: float | None
    """The mean absolute error of their logs, over that of repeating the last value."""


class StatusChances(Group):
    """Posterior probabilities of the status."""

    below_bmsy: float
    """That the stock is below Bmsy."""
    above_fmsy: float
    """That the last year's fishing was above Fmsy."""
    neither: float
    """That both are on the safe side."""
