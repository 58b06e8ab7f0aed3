"""The catch of each year of a run, for harvests whose rate is only spikes."""

import math

import numpy as np

from harvestode.continuous.runs.series import RunSeries, series_of
from harvestode.continuous.solve.integrate import integrate
from harvestode.continuous.solve.simulate import initial_sizes, make_flow, spread
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.settings import Run
from harvestode.formulas.numeric import Array

_FEWEST_YEARS, _MOST_YEARS = 2, 2000
"""Fewer bars say less than the rate does, and more cannot be told apart."""
_SAME_TIME = 1e-12
"""Relative. A pulse that rounding puts just before New Year belongs to the new year."""
_NO_CATCH = 1e-12
"""Of the catch so far. It gains no more than this from rounding while the fishery is closed."""
_ONE_STEP = 1.5
"""Steps. Rows of Euler's method that lie closer than this have no step between them."""


def cumulative_catches(series: RunSeries) -> Array:
    """A row for each state."""
    by_state = vars(series.cumulative_catches) if "states" in series else {}
    return np.array(list(by_state.values()) or [series.cumulative_catch])


def catch_rates(series: RunSeries) -> Array:
    """A row for each state."""
    by_state = vars(series.catch_rates) if "states" in series else {}
    return np.array(list(by_state.values()) or [series.catch_rate])


def seasons(time: Array, caught: Array) -> Array:
    """A row for each stretch of unbroken fishing, with its start and its end."""
    lasts = np.diff(time) > _SAME_TIME * time[1:]
    is_open = (np.diff(caught) > _NO_CATCH * abs(caught[1:]))[lasts]
    edges = np.append(time[:-1][lasts], time[-1])
    return edges[np.flatnonzero(np.diff(is_open, prepend=False, append=False))].reshape(-1, 2)


def has_short_seasons(time: Array, caught: Array) -> bool:
    """Whether fishing opens and closes again, and most often within a year."""
    opens, closes = seasons(time, caught).T
    if not np.any((opens > 0) & (closes < time[-1])):
        return False
    return bool(np.median(closes - opens) <= 1 + _SAME_TIME * time[-1])


def yearly_catches(series: RunSeries, system: System, settings: Run) -> tuple[Array, Array] | None:
    """The edges of the years, and a row of catches for each state. The last year may be short.

    A pulse at New Year counts in the year that it opens. None if the years would not be exact,
    or are too few or too many to draw.
    """
    end = float(series.time[-1])
    if not _FEWEST_YEARS <= end <= _MOST_YEARS:
        return None
    edges = np.append(np.arange(math.ceil(end * (1 - _SAME_TIME)), dtype=float), end)
    new_years = edges[1:-1]
    before = _caught_before(series, new_years, settings.step)
    if before is None and settings.step is None:
        before = _caught_before(_resampled(series, system, settings, edges), new_years, None)
    if before is None:
        return None
    return edges, np.diff(before, prepend=0, append=cumulative_catches(series)[:, -1:])


def _caught_before(series: RunSeries, moments: Array, step: float | None) -> Array | None:
    """The catch of each state up to each moment. None if the rows of the series do not fix it."""
    time, caught = series.time, cumulative_catches(series)
    after = np.searchsorted(time, moments * (1 - _SAME_TIME))
    low, high = caught[:, after - 1], caught[:, after]
    is_closed = abs(high - low) <= _NO_CATCH * abs(high)
    if step is None:
        is_sampled = time[after] <= moments * (1 + _SAME_TIME)
        return high if np.all(is_closed | is_sampled) else None
    # Euler's rate holds for a whole step, and its rows come after their pulses.
    stepped = low + catch_rates(series)[:, after - 1] * (moments - time[after - 1])
    is_one_step = time[after] - time[after - 1] < _ONE_STEP * step
    bounded = np.clip(stepped, np.minimum(low, high), np.maximum(low, high))
    return bounded if np.all(is_closed | is_one_step) else None


def _resampled(series: RunSeries, system: System, settings: Run, times: Array) -> RunSeries:
    """The same run, with rows at these times. Where it is sampled does not change its steps."""
    sizes = initial_sizes(system, settings)
    flow, _ = make_flow(system, settings, sizes)
    plan = plan_time(flow.system, 0.0, float(times[-1]), flow.jump_times)
    trajectory = integrate(flow, plan, spread(system, sizes), settings, times)
    return series_of(trajectory, list(series.states) if "states" in series else [])
