"""Whether a plan fishes in pulses, and how often."""

from typing import NamedTuple

import numpy as np

from harvestode.toolkit import Array

_CLOSED = 1e-3
"""Of the mean intensity. The search can leave a trace in a year that it all but closes."""
_LEAST_CLOSURE = 0.2
"""Of the years from the first catch to the last. A steady plan may close a few near its ends."""


class Rhythm(NamedTuple):
    years_fished: int
    period: float
    """The median of the years from the start of one pulse to the next."""
    peak: float
    """The median of the pulses' greatest intensities."""


def fished_years(path: Array) -> Array:
    return np.flatnonzero(path > _CLOSED * path.mean())


def _beginnings(fished: Array) -> Array:
    return np.asarray(fished[np.diff(fished, prepend=-2) > 1])


def is_steady(path: Array) -> bool:
    """Whether it opens at most once after year 1. A plan can be neither steady nor pulsed."""
    return bool(np.count_nonzero(_beginnings(fished_years(path))) <= 1)


def rhythm(path: Array) -> Rhythm | None:
    """None unless the plan is pulsed."""
    fished = fished_years(path)
    if is_steady(path) or 1 - len(fished) / (fished[-1] - fished[0] + 1) < _LEAST_CLOSURE:
        return None
    begins = _beginnings(fished)
    peaks = np.maximum.reduceat(path, begins)
    return Rhythm(len(fished), float(np.median(np.diff(begins))), float(np.median(peaks)))
