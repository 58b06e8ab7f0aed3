"""How far a run can be trusted. Unlike one stock, a system can magnify each step's error."""

import math
from dataclasses import dataclass

from harvestode.continuous.solve.simulate import simulate
from harvestode.continuous.solve.trajectory import Trajectory
from harvestode.continuous.system.settings import LEAST_RTOL, Run
from harvestode.errors import HarvestodeError

_OTHER = 10
"""The second run's tolerance differs by this factor, so that its error is its own."""
_EXPECTED = 1e4
"""In tolerances of a step: the error at the end that needs no remark. By default it is 1e-6."""
_ALWAYS_POOR = 0.01


@dataclass(frozen=True)
class Accuracy:
    error: float
    """The largest relative difference from a second run, in a final state or a catch."""
    is_poor: bool


def accuracy_of(trajectory: Trajectory, settings: Run) -> Accuracy | None:
    """None where it is not measured."""
    system = trajectory.system
    if system.is_one_stock or settings.step:
        return None
    # A looser run is quicker, and its difference overstates the error. Mostly that is enough.
    rtols = [
        settings.rtol * _OTHER,
        *([tight] if (tight := settings.rtol / _OTHER) >= LEAST_RTOL else []),
    ]
    for rtol in rtols:
        try:
            second = simulate(system, settings.model_copy(update={"rtol": rtol}), record=False)
        except HarvestodeError as error:
            trajectory.warn(f"The solver's error is unknown, because a second run failed: {error}")
            return None
        if (worst := _difference(trajectory, second)) <= _EXPECTED * settings.rtol / _OTHER:
            break
    return Accuracy(worst, worst > min(_EXPECTED * settings.rtol, _ALWAYS_POOR))


def _difference(trajectory: Trajectory, second: Trajectory) -> float:
    system = trajectory.system
    # A signed state may end near 0, so it is judged against the size that it has had.
    sizes = [peak * p.signed for peak, p in zip(trajectory.peaks, system.populations, strict=True)]
    triples = [
        *zip(trajectory.totals, second.totals, sizes, strict=True),
        *((a, b, 0.0) for a, b in zip(trajectory.catches, second.catches, strict=True)),
    ]
    return max(abs(a - b) / max(abs(a), abs(b), size, math.ulp(0)) for a, b, size in triples)


def sensitivity_warning(amount: str) -> str:
    return (
        f"A second run with another tolerance ends {amount}. The system magnifies small errors, as "
        "a chaotic one does, so its late path is only typical. Shorten run.end or lower run.rtol."
    )
