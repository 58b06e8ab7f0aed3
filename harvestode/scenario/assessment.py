"""The `[assessment]` table: what `fit` found, kept so that a report can show it."""

from typing import Self

from pydantic import Field, model_validator

from harvestode.extend.keys import Table


def _require_equal_lengths(*lists: list[float]) -> None:
    if len({len(each) for each in lists}) > 1:
        raise ValueError("its lists must be equally long.")


class Estimate(Table):
    value: float = Field(description="the best estimate, or the posterior median")
    low: float | None = Field(None, description="the lower end of its 95% interval, unless open")
    high: float | None = Field(None, description="the upper end")


class Band(Table):
    low: list[float] = Field(description="the lower ends of 95% intervals")
    high: list[float] = Field(description="the upper ends")


class IndexFit(Table):
    name: str = Field(description="the index of abundance")
    years: list[float] = Field(description="the years in which it has a value")
    observed: list[float] = Field(description="those values")
    fitted: list[float] = Field(description="the fitted stock, on the index's scale")
    band: Band | None = Field(None, description="the interval of the fitted stock")

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        ends = [self.band.low, self.band.high] if self.band else []
        _require_equal_lengths(self.years, self.observed, self.fitted, *ends)
        return self


class StatusDraws(Table):
    biomass_ratio: list[float] = Field(description="B/Bmsy after the last catch, in each draw")
    fishing_ratio: list[float] = Field(description="F/Fmsy in the year of the last catch")

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        _require_equal_lengths(self.biomass_ratio, self.fishing_ratio)
        return self


class Check(Table):
    name: str = Field(description="a diagnostic of the fit")
    passed: bool | None = Field(None, description="left out where the data are too few to tell")
    verdict: str = Field(description="its outcome in words")


class Assessment(Table):
    """What `fit` found, kept so that a report can show it. It has no effect on any result."""

    years: list[float] = Field([], description="the years of the data")
    biomass_ratio: list[float] = Field([], description="B/Bmsy at the start of each")
    fishing_ratio: list[float] = Field([], description="F/Fmsy in each")
    finding: str = Field("", description="the fit in words")
    method: str | None = Field(None, description="observation-error or state-space")
    catch: list[float] | None = Field(None, description="the catch of each year")
    biomass_band: Band | None = Field(None, description="the interval of B/Bmsy in each")
    fishing_band: Band | None = Field(None, description="the interval of F/Fmsy in each")
    estimates: dict[str, Estimate] | None = Field(
        None, description="msy, bmsy, fmsy, and the latest biomass, biomass_ratio and fishing_ratio"
    )
    status_draws: StatusDraws | None = Field(
        None, description="equally likely values of the status"
    )
    indices: list[IndexFit] | None = Field(None, description="each index beside the fit")
    checks: list[Check] | None = Field(None, description="the diagnostics")

    @model_validator(mode="after")
    def _equally_long(self) -> Self:
        if not len(self.years) == len(self.biomass_ratio) == len(self.fishing_ratio):
            raise ValueError("its three lists must be equally long.")
        bands = filter(None, (self.biomass_band, self.fishing_band))
        ends = [end for band in bands for end in (band.low, band.high)]
        _require_equal_lengths(self.years, self.catch or self.years, *ends)
        return self
