"""The Brownian paths of a block of replicates, which stay the same however finely they are read."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from harvestode.engine.uncertainty import Randomness
from harvestode.formulas.numeric import Array

SAME_TIME = 1e-9
"""Years. Times this close differ only by rounding."""


class BrownianPaths:
    """Drawn at `edges`, and then at the midpoints, `depth` times over (Levy's construction).

    Each depth has its own stream, so a deeper path passes through every point of a shallower one.
    """

    def __init__(
        self, randomness: Randomness, edges: Array, depth: int, each: tuple[int, ...] = ()
    ) -> None:
        """`each` is the shape of one replicate's independent paths."""
        self._shape = (*each, randomness.count)
        self._midpoints = [randomness.stream("midpoints", level) for level in range(depth)]
        self._between = randomness.stream("between")
        self._pieces = (
            piece
            for start, end in pairwise(edges.tolist())
            for piece in self._halved(start, end, self._normal(randomness.process, end - start), 0)
        )
        self._time = self._knot = 0.0
        self._to_knot: Array = np.zeros(self._shape)

    def move_to(self, time: float) -> Array:
        """The change in each path since the time last asked for, as a new array."""
        change: Array = np.zeros(self._shape)
        while time > self._time + SAME_TIME:
            if self._time == self._knot:
                self._knot, self._to_knot = next(self._pieces)
            if time >= self._knot - SAME_TIME:
                change += self._to_knot
                self._time = self._knot
            else:
                share = (time - self._time) / (self._knot - self._time)
                spread = self._normal(self._between, share * (self._knot - time))
                part = share * self._to_knot + spread
                change += part
                self._time, self._to_knot = time, self._to_knot - part
        return change

    def _halved(
        self, start: float, end: float, change: Array, level: int
    ) -> Iterator[tuple[float, Array]]:
        if level == len(self._midpoints):
            yield end, change
            return
        middle = (start + end) / 2
        first = change / 2 + self._normal(self._midpoints[level], (end - start) / 4)
        yield from self._halved(start, middle, first, level + 1)
        yield from self._halved(middle, end, change - first, level + 1)

    def _normal(self, stream: np.random.Generator, variance: float) -> Array:
        return math.sqrt(variance) * stream.standard_normal(self._shape, np.float32)
