"""When years end and decisions fall."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from harvestode.formulas.numeric import Array
from harvestode.numerics.pieces import refuse_too_many

_WHOLE = 1e-9
"""A count of intervals this little above a whole number is that number."""
_DIGITS = 12
"""Times that agree to this many decimals are one stop."""


@dataclass(frozen=True)
class Span:
    """An interval of time, in years from the start."""

    start: float
    end: float


class Timetable:
    """The times at which the management loop stops an operating model."""

    def __init__(self, end: float, decision_interval: float | None, step: float | None) -> None:
        self.end, self._step = end, step
        self.years = self.every(1.0)
        self.year_ends = Counter(self.placed(self.years))
        """How many of `years` fall on each stop. A step longer than a year holds several."""
        due = self.every(decision_interval or 1.0)
        lengths: dict[float, float] = defaultdict(float)
        for time, length in zip(self.placed(due[:-1]), np.diff(due).tolist(), strict=True):
            lengths[time] += length
        self.decisions = {time: Span(time, min(time + x, end)) for time, x in lengths.items()}
        """What each decision is for, by its stop."""
        self.stops = sorted({*self.year_ends, *self.decisions})

    def every(self, spacing: float) -> Array:
        """0, the multiples of `spacing`, and the end."""
        refuse_too_many(self.end / spacing)
        return np.append(spacing * np.arange(math.ceil(self.end / spacing - _WHOLE)), self.end)

    def placed(self, times: Array) -> list[float]:
        """Where events fall: a model with a fixed step meets each when its next step starts."""
        if self._step:
            times = np.ceil(times / self._step - _WHOLE) * self._step
        last = self.end * (1 - 10.0**-_DIGITS)
        return [self.end if time > last else round(time, _DIGITS) for time in times.tolist()]
