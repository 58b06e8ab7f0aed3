"""Why a solver could go no further. It also fails on the last instant of a fall to zero."""

from harvestode.continuous.solve.guards import Guards
from harvestode.continuous.solve.stretch import Stretch
from harvestode.continuous.solve.timeplan import singular_message
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.errors import ComputationError

_EARLY = 1e-3
"""Of the run. Speeds are judged against the time that has passed, or at least this."""
_NEARLY_SINGULAR = 1e-3
"""A denominator of the effort this small is what stopped the solver."""
_RUNAWAY, _FINITE_FALL = 1e9, 1e15
"""Relative speeds: more than a solver follows, and more than any exponential decline has."""
_NEARLY_GONE = 1e-4
"""Of the greatest size that a population has had."""
_NEAR_OVERFLOW = 1e250
_ASTRAY = 1e6
"""Times a population's greatest size. A trial step out there says nothing of the formulas."""


def _speeds(
    stretch: Stretch, out: Trajectory, time: float, end: float, states: list[float]
) -> list[float]:
    """How many times over each population would change in the time that has passed."""
    pairs = zip(out.totals_of(stretch.rates(time, states)), out.totals_of(states), strict=True)
    return [rate / size * max(abs(time), _EARLY * end) if size else 0.0 for rate, size in pairs]


def falls_in_finite_time(
    stretch: Stretch, out: Trajectory, time: float, end: float, population: int
) -> bool:
    """Tells true extinction from exponential decline past what a float can hold."""
    return _speeds(stretch, out, time, end, out.states)[population] < -_FINITE_FALL


def vanishing(
    stretch: Stretch,
    out: Trajectory,
    guards: Guards,
    time: float,
    end: float,
) -> list[int]:
    """The populations whose fall to zero stopped the solver. Any other cause is raised."""
    regime, undefined_at = stretch.regime, stretch.undefined_at
    flow, point, totals = regime.flow, regime.point(time, out.states), out.totals
    for state in set(range(flow.count)) - regime.empty:
        if (denominator := flow.guards(state, point, regime.modes)[2]) < _NEARLY_SINGULAR:
            raise ComputationError(singular_message(time, min(denominator, 0)))
    speeds, populations = _speeds(stretch, out, time, end, out.states), flow.system.populations
    if falling := [
        index
        for index, speed in enumerate(speeds)
        if speed < -_RUNAWAY
        and totals[index] < _NEARLY_GONE * out.peaks[index]
        and not populations[index].signed
    ]:
        return falling
    for population, speed, total in zip(populations, speeds, totals, strict=True):
        if speed > _RUNAWAY or abs(total) > _NEAR_OVERFLOW:
            raise ComputationError(
                f"{flow.system.title_of(population)} grows without bound at t = {time:.6g}."
            )
    if undefined_at and _is_near(undefined_at[1].values[: flow.count], out):
        raise guards.explain_undefined(*undefined_at, regime.modes)
    raise ComputationError(
        f"The solver cannot pass {flow.where(point, -1)}. The growth or the catch may be infinite "
        "there."
    )


def _is_near(states: list[float], out: Trajectory) -> bool:
    pairs = zip(out.totals_of(states), out.peaks, strict=True)
    return all(total <= _ASTRAY * peak for total, peak in pairs if peak > 0)
