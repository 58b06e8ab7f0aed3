"""The stock's path under the recorded catches, and its misfit to the indices.

Many parameter sets are computed at once. They run along the last axis of every array.
"""

import math
from dataclasses import dataclass

import numpy as np

from harvestode.assessment.free_growth import FreeGrowth
from harvestode.assessment.series import Series
from harvestode.assessment.year import fished_biomass, fished_year
from harvestode.formulas.numeric import Array

LEAST_SURVIVING = 0.01
"""The share of the stock that a year must leave. A catch that leaves less is a shortfall."""
_SHORTFALL_WEIGHT = 30.0
"""A shortfall of a thirtieth of the catches' unit weighs as much as a residual of one sigma."""
_LEAST_SIGMA = 1e-9
"""Keeps the likelihood finite where a path meets the data exactly."""
_NUDGE = 1e-7
"""Near the square root of rounding, where a forward difference is most accurate."""


@dataclass
class Paths:
    values: list[Array]
    biomass: Array
    """At the start of each year, and after the last."""
    indexed: Array
    """The biomass that each index sees, by index and year."""
    unfished: Array
    stock_at_msy: Array
    msy: Array
    shortfall: Array
    """How far the catches exceed what the stock could give. It is 0 for a set that is possible."""


@dataclass
class Misfit:
    log_q: Array
    sigma: Array
    residuals: Array
    """By index and year, and 0 where there is no observation."""
    nll: Array


class Likelihood:
    nudge = _NUDGE
    """The step for differences."""

    def __init__(
        self,
        growth: FreeGrowth,
        series: Series,
        discrete: bool,
        first_share: float | None,
        mid_year: list[bool],
    ) -> None:
        """`first_share` is the first stock over the unfished one, or None to estimate it."""
        self.growth, self.series, self.discrete = growth, series, discrete
        self.first_share, self.mid_year = first_share, mid_year
        self.free_start = first_share is None
        self.size = len(growth.keys) + self.free_start
        self.log_index = np.log(np.array(list(series.indices.values())))[..., None]
        self.surveyed = len(series.index_years)
        """The years that the stock must live to see. With a last survey, one more than catches."""
        self.substeps = 2
        self.fastest = 2 if discrete else 5
        """Past this pace a model fits noise, and a yearly step is chaotic."""
        counts = np.isfinite(self.log_index).sum(axis=(1, 2))
        # A short index could be fitted exactly, and its own sigma would then fall to 0.
        self.pooled = bool(counts.min() <= self.size + 3)

    def pace(self, values: list[Array], unfished: Array) -> Array:
        """The rate of return to the unfished stock."""
        return np.asarray(-self.growth.slope_at(unfished, *values))

    def admits(self, values: list[Array], unfished: Array) -> Array:
        return (self.pace(values, unfished) < self.fastest) & self.growth.is_valid(values)

    def log_first_share(self, free: Array) -> Array | float:
        """Of the unfished stock."""
        return free[-1] if self.first_share is None else math.log(self.first_share)

    def nudged(self, free: Array) -> Array:
        """The sets, and then the sets with each free number nudged in turn."""
        units = np.eye(self.size + 1, self.size, -1)
        return np.hstack([free + self.nudge * unit[:, None] for unit in units])

    def keep(self, free: Array) -> None:
        """Marks sets that will be asked for again, for a likelihood that has to solve for paths."""

    def stencil(self, free: Array) -> Paths:
        return self.paths(self.nudged(free))

    def paths(self, free: Array) -> Paths:
        growth, catch = self.growth, self.series.catch
        values = growth.values(free)
        unfished, at_msy = growth.landmarks(values)
        stock = unfished * np.exp(self.log_first_share(free))
        stock = np.where(self.admits(values, unfished), stock, np.nan)
        starts, middles, shortfall = [stock], [], np.zeros_like(stock)
        for year, taken in enumerate(catch):
            lowest = LEAST_SURVIVING * stock
            middle, after = self.year(stock, taken, lowest, values)
            if year + 1 < self.surveyed:
                shortfall += np.maximum(lowest - after, 0) / growth.unit
            stock = np.maximum(after, lowest if year + 1 < self.surveyed else 0)
            starts.append(stock)
            middles.append(np.maximum(middle, lowest))
        return self.assembled(
            values, (unfished, at_msy), np.array(starts), np.array(middles), shortfall
        )

    def assembled(
        self,
        values: list[Array],
        landmarks: tuple[Array, Array],
        biomass: Array,
        middles: Array,
        shortfall: Array,
    ) -> Paths:
        unfished, at_msy = landmarks
        # No mid-year index has a value after the last catch, so that place is only filled.
        middles = np.vstack([middles, biomass[len(middles) : self.surveyed]])
        indexed = np.array([middles if mid else biomass[: self.surveyed] for mid in self.mid_year])
        return Paths(
            values, biomass, indexed, unfished, at_msy, self.growth.at(at_msy, *values), shortfall
        )

    def year(
        self, stock: Array, catch: Array | float, lowest: Array, values: list[Array]
    ) -> tuple[Array, Array]:
        """The stock in the middle of the year and at its end."""
        substeps = None if self.discrete else self.substeps
        return fished_year(self.growth, substeps, stock, catch, lowest, values)

    def misfit(self, paths: Paths, log_index: Array) -> Misfit:
        """`log_index` is the data, or one version of it for each set."""
        observed = np.isfinite(log_index)
        counts = observed.sum(axis=1)
        gaps = np.where(observed, log_index - np.log(paths.indexed), 0)
        log_q = gaps.sum(axis=1) / np.maximum(counts, 1)
        residuals = np.where(observed, gaps - log_q[:, None], 0)
        squares = (residuals**2).sum(axis=1)
        variance = (
            squares.sum(axis=0) / counts.sum(axis=0) + 0 * squares
            if self.pooled
            else squares / np.maximum(counts, 1)
        )
        variance = np.maximum(variance, _LEAST_SIGMA**2)
        nll = (counts / 2 * (np.log(2 * np.pi * variance) + 1)).sum(axis=0)
        return Misfit(log_q, np.sqrt(variance), residuals, nll)

    def least_nll(self, log_index: Array) -> Array:
        """That of a path which meets the data exactly."""
        counts = np.isfinite(log_index).sum(axis=(0, 1))
        return np.asarray(counts / 2 * (np.log(2 * np.pi * _LEAST_SIGMA**2) + 1))

    def penalty(self, paths: Paths) -> Array:
        """A residual that leads a search back from sets under which the stock runs out."""
        return _SHORTFALL_WEIGHT * paths.shortfall

    def quantities(self, paths: Paths) -> dict[str, Array]:
        """Everything that gets an interval."""
        catch, at_msy = self.series.catch[-1], paths.stock_at_msy
        rate = paths.msy / at_msy
        return {
            **dict(zip(self.growth.keys, paths.values, strict=True)),
            "K": paths.unfished
            if "K" not in self.growth.keys
            else paths.values[self.growth.keys.index("K")],
            "initial": paths.biomass[0],
            "msy": paths.msy,
            "bmsy": at_msy,
            "fmsy": rate,
            "biomass_ratio": paths.biomass[-1] / at_msy,
            "fishing_ratio": catch / fished_biomass(paths.biomass, self.discrete)[-1] / rate,
        }
