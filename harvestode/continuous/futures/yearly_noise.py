"""The noise that the state-space fit estimates: ln N gains Normal(0, process^2) as a year ends."""

import numpy as np

from harvestode.continuous.futures.brownian import SAME_TIME
from harvestode.engine.uncertainty import Randomness
from harvestode.formulas.numeric import Array


class YearlyKicks:
    """Those of one block. They have median 1, as in the fit, so their mean is above 1."""

    def __init__(self, randomness: Randomness, noise: Array) -> None:
        """`noise` is by population and replicate."""
        self._stream, self._noise, self._next_at = randomness.process, noise, 1

    def due(self, time: float) -> Array | None:
        """The factors on the populations, if a step that ends at this time ends a year."""
        if time < self._next_at - SAME_TIME:
            return None
        self._next_at += 1
        return np.exp(self._noise * self._stream.standard_normal(self._noise.shape))
