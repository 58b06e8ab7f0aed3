"""Moves between arrays by state and arrays by population. Replicates lie along the last axis."""

from collections.abc import Collection

import numpy as np

from harvestode.continuous.solve.survival import may_rise
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr


class Layout:
    def __init__(self, system: System, varied: Collection[Expr]) -> None:
        """`varied` holds the parameters that differ between replicates."""
        populations = system.populations
        self.rows = [slice(members.start, members.stop) for members in system.members]
        self.owners = np.array(system.owners)
        self.areas = np.array([[len(members)] for members in system.members])
        self.signed = np.array([[each.signed] for each in populations])
        self.counted = np.array([each.counted for each in populations])
        self.may_rise = np.array(may_rise(system, varied))[:, None]
        """Whether each population can leave 0."""
        self._never_rests = bool(self.may_rise.any())

    def totals(self, states: Array) -> Array:
        """By population, as a new array."""
        if len(self.rows) == len(states):
            return states.copy()
        return np.array([states[rows].sum(axis=0) for rows in self.rows])

    def of_states(self, values: Array) -> Array:
        """Each population's row for each of its states, or something that broadcasts to that."""
        return values if len(self.rows) in (1, len(self.owners)) else values[self.owners]

    def spread(self, totals: Array) -> Array:
        """The states, where the areas of each population are equal."""
        return np.asarray((totals / self.areas)[self.owners])

    def empty(self, states: Array) -> Array:
        """Which states belong to a population that is gone."""
        return np.asarray(((self.totals(states) <= 0) & ~self.signed)[self.owners])

    def active(self, totals: Array) -> Array:
        """The replicates in which anything can still happen."""
        if self._never_rests:
            return np.ones(totals.shape[1], dtype=bool)
        return np.asarray((totals > 0).any(axis=0))
