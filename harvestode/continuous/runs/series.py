"""The samples of a trajectory, as columns."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array
from harvestode.output.record import ABSENT, ByName, Group

_Value = TypeVar("_Value")


class RunSeries(Group):
    """A run through time. At a jump, two entries have the same time."""

    time: Array
    """The times, in order."""
    stock: Array
    """The stock, summed over any areas and species."""
    catch_rate: Array
    """The catch a year."""
    effort: Array
    """The effort, averaged over any areas. It is NaN where several states are fished."""
    cumulative_catch: Array
    """The catch since the start."""
    area_stocks: Array = ABSENT
    """The stock by area and then time. Only for one stock in several areas."""
    states: ByName[Array] = ABSENT
    """Each state. Only for a system, as are those below."""
    catch_rates: ByName[Array] = ABSENT
    """The catch a year of each state."""
    efforts: ByName[Array] = ABSENT
    """The effort on each state."""
    cumulative_catches: ByName[Array] = ABSENT
    """The catch of each state since the start."""


def by_name(system: System, names: Sequence[str], values: Sequence[_Value]) -> ByName[_Value]:
    """A value for each population, in the order of `names`."""
    found = {p.name: value for p, value in zip(system.populations, values, strict=True)}
    return ByName(**{name: found[name] for name in names})


def series_of(trajectory: Trajectory, names: Sequence[str]) -> RunSeries:
    """`names` are the states of a system, and none for a model of one stock."""
    system, samples = trajectory.system, trajectory.samples
    states, catch_rates, efforts, caught = (
        np.array([getattr(sample, name) for sample in samples]).T
        for name in ("states", "catch_rates", "efforts", "caught")
    )
    fished = [i for i, each in enumerate(system.populations) if each.is_fished] or [0]
    series = RunSeries(
        time=np.maximum.accumulate([sample.time for sample in samples]),
        stock=states[trajectory.counted].sum(axis=0),
        catch_rate=catch_rates.sum(axis=0),
        effort=efforts[fished[0]] if len(fished) == 1 else np.full(len(samples), np.nan),
        cumulative_catch=caught.sum(axis=0),
    )
    if system.is_one_stock and len(states) > 1:
        series.area_stocks = states
    if names:
        totals = [states[members.start : members.stop].sum(axis=0) for members in system.members]
        series.states, series.catch_rates, series.efforts, series.cumulative_catches = (
            by_name(system, names, list(rows)) for rows in (totals, catch_rates, efforts, caught)
        )
    return series
