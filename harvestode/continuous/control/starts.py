"""Plans with a structure, from which the first search sets out."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from harvestode.continuous.control.path import Path
from harvestode.continuous.control.search import NEARLY_MET, Candidate, Search
from harvestode.continuous.control.transcription import Transcription
from harvestode.formulas.numeric import Array

SHARES = (0.0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0)
"""Of a control's usable range: the constant plans that are tried."""
_MOST_CONSTANTS = 81
_OPENINGS, _ENDINGS = (0.05, 0.15, 0.3, 0.5, 0.7), (0.0, 0.05, 0.2)
"""Of the horizon: how long a plan waits or fishes down at first, and fishes out at last."""
_HOLDS = (0.5, 1.0, 2.0)
"""Times the best constant: what it takes in between."""
_PULSES, _OPEN_SHARE = (1, 2, 3, 5, 8), 0.2
_PHASES = 4
_FIRST_TURNS, _MOST_TURNS, _REPEATS = 8, 3000, 1e-10
"""Periods that a first guess and an answer may take to repeat, and how well the answer must."""


def on_its_cycle(own: Transcription, variables: Array, turns: int = _MOST_TURNS) -> Array:
    """With the first states that the plan leads to when it is repeated."""
    size, variables = own.stepper.size, variables.copy()
    for _ in range(turns if own.equalities else 0):
        first, last = Path.at(own, variables).states[[0, -1]]
        variables[-size:] = np.where(first * last < 0, 0.0, last) if own.survey.floors else last
        if not (abs(last - first) > _REPEATS * own.survey.scales).any():
            break
    return variables


class Starts:
    def __init__(self, search: Search) -> None:
        self._search, survey = search, search.survey
        self._shares = (survey.edges[:-1, None] - survey.problem.start) / survey.problem.span
        low, count = survey.usable[0], len(survey.widths)
        combined: Iterable[tuple[float, ...]] = product(SHARES, repeat=count)
        if len(SHARES) ** count > _MOST_CONSTANTS:
            alone = [tuple(x * unit) for x in SHARES[1:] for unit in np.eye(count)]
            combined = [*((x,) * count for x in SHARES), *alone]
        self.constants = [self._tried(low + np.array(x) * survey.widths) for x in combined]
        sizes = np.array([abs(each.path.payoffs).sum() for each in self.constants])
        self.worth = float(min(sizes[(sizes > 0) & (sizes < math.inf)], default=1.0))
        """About the size of a good plan's value."""
        is_sound = [
            each.path.shortfall <= NEARLY_MET and size < math.inf
            for each, size in zip(self.constants, sizes, strict=True)
        ]
        values = [each.path.payoffs.sum() for each in self.constants]
        if any(is_sound):
            self.worth = max(
                self.worth, float(sizes[np.argmax(np.where(is_sound, values, -np.inf))])
            )
        self.constant = max(self.constants, key=self._promise)

    def _tried(self, controls: Array) -> Candidate:
        search = self._search
        variables = on_its_cycle(search.transcription, search.variables(controls), _FIRST_TURNS)
        return search.start(variables)

    def _promise(self, start: Candidate) -> float:
        value = start.path.payoffs.sum() - 2 * self.worth * start.path.shortfall
        return float(value) if math.isfinite(value) else -math.inf

    def extremes(self) -> Array:
        """The states at the edges of the intervals, with the controls at their least and most."""
        nodes = self._search.transcription.nodes
        return np.vstack([self._tried(x).path.states[nodes] for x in self._search.survey.usable])

    def best_of_each_kind(self) -> list[Candidate]:
        low, high = self._search.survey.usable
        kinds = [self._pulsed()]
        if not self._search.survey.problem.is_periodic:
            kinds += [self._three_phases(low), self._three_phases(high), iter([high])]
        found = [self.constant, *(max(map(self._tried, k), key=self._promise) for k in kinds)]
        return [start for start in found if self._promise(start) > -math.inf]

    def _three_phases(self, first: Array) -> Iterator[Array]:
        """Close or fish down, then hold, then fish out."""
        survey, shares = self._search.survey, self._shares
        low, high = survey.usable
        steady = np.maximum(self.constant.variables[: len(low)] - low, SHARES[1] * survey.widths)
        for opening, factor, ending in product(_OPENINGS, _HOLDS, _ENDINGS):
            later = np.where(shares < 1 - ending, np.minimum(low + factor * steady, high), high)
            yield np.where(shares < opening, first, later)

    def _pulsed(self) -> Iterator[Array]:
        survey = self._search.survey
        low, high = survey.usable
        steady = self.constant.variables[: len(low)] - low
        height = np.where(steady > 0, np.minimum(low + steady / _OPEN_SHARE, high), high)
        counts = _PULSES[:1] if survey.problem.is_periodic else _PULSES
        for count, phase in product(counts, range(_PHASES)):
            is_open = (count * self._shares + phase / _PHASES) % 1 >= 1 - _OPEN_SHARE
            yield np.where(is_open, height, low)
