"""The same likelihood, in coordinates that suit a stock that was depleted for long.

There the last digit of K decides whether the stock recovers or runs out, and no search can follow
the valley. So the depletion in the most sensitive year takes the place of the stock's scale, which
is solved for.
"""

import time

import numpy as np

from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.studies.fit.likelihood import Likelihood, Paths

_MOST_SECONDS = 60
_TOO_SENSITIVE = 300.0
"""The relative change in some year's stock for a relative change in its scale."""


class Anchored(Likelihood):
    nudge = 1e-5
    patience = 0.3

    def __init__(self, plain: Likelihood, year: int, direction: Array, centre: float) -> None:
        vars(self).update(vars(plain))
        self._year_index, self._direction, self._centre = year, direction[:, None], centre
        self._key = int(np.argmax(abs(direction)))
        self.deadline = time.monotonic() + _MOST_SECONDS

    def paths(self, free: Array) -> Paths:
        if time.monotonic() > self.deadline:
            raise ComputationError(
                f"The fit did not settle in {_MOST_SECONDS} s: the stock seems depleted for so "
                "long that its path hangs on the last digits of its parameters. Try discrete "
                "time, a model with fewer parameters, or a shorter series."
            )
        base = free - self._direction * free[self._key] / self._direction[self._key]
        low, high = (np.full(free.shape[1], self._centre + reach) for reach in (-4.0, 8.0))
        at_low, at_high = np.full((2, free.shape[1]), np.nan)
        for round_ in range(60):
            # Bisection finds the narrow window, and secants finish once both ends lie in it.
            share = np.where(at_high - at_low < 0.3, at_low / (at_low - at_high), 0.5)
            trial = low + (share.clip(1e-3, 0.999) if round_ % 3 else 0.5) * (high - low)
            paths = super().paths(base + self._direction * trial)
            gap = np.log(paths.biomass[self._year_index] / paths.unfished) - free[self._key]
            open_ = (abs(gap) > 1e-10) & (high - low > 1e-14)
            if not open_.any():
                break
            low, at_low = np.where((gap < 0) | ~open_, (trial, gap), (low, at_low))
            high, at_high = np.where((gap >= 0) | ~open_, (trial, gap), (high, at_high))
        return paths


def anchor_if_sensitive(likelihood: Likelihood, sets: Array) -> tuple[Likelihood, Array] | None:
    """The anchored likelihood and the first set in its coordinates, or None if no set needs it."""
    direction = np.append(likelihood.growth.dimensions, [0] * likelihood.free_start)
    if not direction.any() or isinstance(likelihood, Anchored):
        return None
    with np.errstate(all="ignore"):
        pair = (likelihood.paths(sets + nudge * direction[:, None]) for nudge in (0, 1e-10))
        depletion, nudged = (np.log(paths.biomass[:-1] / paths.unfished) for paths in pair)
        sensitivity = np.nan_to_num((nudged - depletion) / 1e-10).max(axis=1)
    if sensitivity.max() < _TOO_SENSITIVE:
        return None
    free, year, key = sets[:, 0], int(sensitivity.argmax()), int(np.argmax(abs(direction)))
    anchored = np.where(
        np.arange(len(free)) == key,
        depletion[year, 0],
        free - direction * free[key] / direction[key],
    )
    return Anchored(likelihood, year, direction, free[key] / direction[key]), anchored
