"""What either method of fitting is given, once it has been checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from harvestode import limits
from harvestode.assessment.free_growth import FreeGrowth
from harvestode.assessment.roles import index_called
from harvestode.assessment.series import LEAST_OBSERVATIONS, Series
from harvestode.errors import InputError, suggest
from harvestode.extend.registry import Registry


@dataclass(frozen=True)
class Setting:
    growth: FreeGrowth
    series: Series
    discrete: bool
    first_share: float | None
    """The first stock over the unfished one, or None if it is to be estimated."""
    mid_year: list[bool]
    """For each index."""
    draws: int
    seed: int
    unit: str | None
    dropped: list[str]
    """Warnings of values that cannot be used."""

    @classmethod
    def of(
        cls,
        series: Series,
        table: Mapping[str, Any],
        time: str,
        initial: str | float,
        timing: str | Mapping[str, str],
        draws: int,
        seed: int,
        registry: Registry,
        unit: str | None,
    ) -> Self:
        discrete = choice("time", time, ("continuous", "discrete"))
        first_share = _first_share(initial)
        if not (0 <= draws <= limits.FIT_DRAWS and seed >= 0):
            raise InputError(
                f"draws must be from 0 to {limits.FIT_DRAWS}, and the seed must not be negative."
            )
        growth = FreeGrowth(table, registry, float(series.catch.max()))
        mid_year = _mid_year(series, timing)
        series, dropped = _without_late_middles(series, mid_year)
        return cls(
            growth,
            series,
            discrete,
            first_share,
            mid_year,
            draws,
            seed,
            unit or series.unit,
            dropped,
        )

    @property
    def held_keys(self) -> dict[str, float]:
        return {key: x for key, x in self.growth.table.items() if isinstance(x, int | float)}


def choice(name: str, value: str, options: tuple[str, str]) -> bool:
    """Whether it is the second."""
    if value not in options:
        raise InputError(f"{name} = '{value}' is not known. {suggest(value, options)}")
    return value == options[1]


def _first_share(initial: str | float) -> float | None:
    """The first stock over the unfished one, or None if it is to be estimated."""
    named = {"unfished": 1.0, "free": None}
    if isinstance(initial, str) and initial in named:
        return named[initial]
    try:
        share = math.nan if isinstance(initial, bool) else float(initial)
    except (TypeError, ValueError):
        share = math.nan
    if not 0 < share <= 1:
        raise InputError(
            f"initial = {initial!r} must be 'unfished', 'free', or the first stock's share of the "
            "unfished one: above 0 and at most 1, such as 0.5."
        )
    return share


def _mid_year(series: Series, timing: str | Mapping[str, str]) -> list[bool]:
    by_index = (
        dict.fromkeys(series.indices, timing)
        if isinstance(timing, str)
        else {index_called(name, series.indices): when for name, when in timing.items()}
    )
    for name in by_index.keys() - series.indices.keys():
        raise InputError(f"timing: there is no index '{name}'. {suggest(name, series.indices)}")
    return [
        choice("timing", by_index.get(name, "start"), ("start", "middle"))
        for name in series.indices
    ]


def _without_late_middles(series: Series, mid_year: list[bool]) -> tuple[Series, list[str]]:
    """The stock in the middle of the year after the last catch is unknown, as is that catch."""
    count, indices, dropped = len(series.years), dict(series.indices), []
    for (name, values), is_mid in zip(series.indices.items(), mid_year, strict=True):
        if is_mid and np.isfinite(values[count:]).any():
            indices[name] = np.append(values[:count], np.nan)
            dropped.append(
                f"'{name}' is left out in {series.index_years[-1]:g} after all: a mid-year value "
                "needs that year's catch. Give the catch, or use --timing start."
            )
            if np.isfinite(indices[name]).sum() < LEAST_OBSERVATIONS:
                raise InputError(f"{dropped[-1]} Too few of its values remain.")
    if not any(np.isfinite(values[count:]).any() for values in indices.values()):
        indices = {name: values[:count] for name, values in indices.items()}
    return replace(series, indices=indices, notes=[*series.notes, *dropped]), dropped
