"""The catch and the risk of any setting, always on the same futures."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from harvestode.engine.contract import engine_of
from harvestode.engine.uncertainty import Randomness, SteppedFutures, Stepping
from harvestode.errors import HarvestodeError, HarvestodeWarning
from harvestode.numerics.global_search import Axis, Point
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.measures import Kept, by_replicate
from harvestode.studies.compare.refinement import AIM
from harvestode.studies.compare.steps import step_errors
from harvestode.studies.compare.study import BLOCK
from harvestode.studies.varied import values_at
from harvestode.studies.workers import Workers

_MOST_WORK = 40_000_000
"""Steps of one replicate in a trial. It is a fifth of what `compare` spends, as trials are many."""
_PATHS = ("stock", "catch")


@dataclass
class Trials:
    scenario: Scenario
    axes: Mapping[str, Axis]
    replicates: int
    workers: Workers
    halvings: int = 0
    failures: list[HarvestodeError] = field(default_factory=list)

    def __call__(self, point: Point) -> tuple[float, float]:
        try:
            kept, _ = self._simulated(point)
        except HarvestodeError as error:
            self.failures.append(error)
            return -math.inf, 1.0
        return float(kept["mean_catch"].mean()), float(kept["collapsed"].mean())

    def refined_at(self, point: Point) -> Self:
        """With the step halved until its error in catch and risk is lost in the Monte Carlo's."""
        trials = replace(self, replicates=min(self.replicates, BLOCK))
        kept, stepping = trials._simulated(point)
        if stepping is None or self.scenario.table("uncertainty").steps_per_year:
            return self
        coarser, _ = replace(trials, halvings=trials.halvings - 1)._simulated(point)
        while stepping and 2 * stepping.work * self.replicates / trials.replicates <= _MOST_WORK:
            errors = step_errors(kept, coarser, 2**stepping.order, self.replicates)
            if max(errors["mean_catch"].share, errors["collapse_probability"].share) <= AIM:
                break
            trials, coarser = replace(trials, halvings=trials.halvings + 1), kept
            kept, stepping = trials._simulated(point)
        return replace(self, halvings=trials.halvings)

    def _simulated(self, point: Point) -> tuple[Kept, Stepping | None]:
        with warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
            block = self._blocks_at(point)
            firsts = range(0, self.replicates, BLOCK)
            found = list(self.workers.map(block, firsts)) if firsts[1:] else [block(0)]
        names = found[0][0]
        return {x: np.concatenate([kept[x] for kept, _ in found]) for x in names}, found[0][1]

    def _blocks_at(self, point: Point) -> Callable[[int], tuple[Kept, Stepping | None]]:
        scenario = self.scenario.with_values(values_at(self.axes, point))
        simulate, settings = engine_of(scenario).futures(scenario), scenario.table("uncertainty")

        def block(first: int) -> tuple[Kept, Stepping | None]:
            count = min(BLOCK, self.replicates - first)
            futures = simulate(Randomness(settings, first, count, self.halvings))
            kept = {k: x for k, x in by_replicate(futures, settings).items() if k not in _PATHS}
            return kept, futures.stepping if isinstance(futures, SteppedFutures) else None

        return block
