"""The chance that the stock has dipped below a level between the times at which it is known."""

import math

import numpy as np

from harvestode.formulas.numeric import Array

_OUT_OF_REACH = 12.0
"""A dip is ignored when its chance is below exp(-2 * this), or 4e-11."""


class Barrier:
    def __init__(self, level: Array) -> None:
        self.level = level
        self.chance = np.zeros(len(level))
        """That each replicate has been below the level, given the stocks passed so far."""

    def passes(self, start: Array, end: Array, variance: float) -> None:
        """Log stock is a Brownian bridge between two of its points, whatever its steady drift."""
        reach = math.exp(math.sqrt(_OUT_OF_REACH * variance))
        (near,) = ((np.minimum(start, end) < reach * self.level) & (self.chance < 1)).nonzero()
        if not len(near):
            return
        level = self.level[near]
        before, after = (np.log(np.maximum(stock[near] / level, 1)) for stock in (start, end))
        self.chance[near] += (1 - self.chance[near]) * np.exp(-2 * before * after / variance)
