"""Halves a strategy's time step until its error is lost in the Monte Carlo error."""

from dataclasses import dataclass

import numpy as np

from harvestode.engine.uncertainty import Stepping, Uncertainty
from harvestode.formulas.numeric import Array
from harvestode.studies.compare.fields import Performance
from harvestode.studies.compare.measures import Kept, measures
from harvestode.studies.compare.steps import StepError, as_record, step_errors

_AIM = 0.5
"""Of the Monte Carlo error. A step error this size adds an eighth to the error in all."""
_MOST_WORK = 200_000_000
"""Steps of one replicate in a refined run of one strategy: some tens of seconds of one core."""
_LEADING = ("mean_catch", "collapse_probability", "final_stock.mean")
_MOST_WORK_FOR_THE_REST = _MOST_WORK // 10
"""Where a level may be held. The quantiles beside it improve too slowly to be worth more."""


@dataclass(frozen=True)
class Block:
    kept: Kept
    times: Array
    stepping: Stepping | None


class Refinement:
    """One strategy's first blocks, run at ever shorter steps. A block that failed is its reason."""

    def __init__(self, settings: Uncertainty) -> None:
        self._settings = settings
        self.halvings = 0
        """Of the run that is reported."""
        self.wanted: int | None = 0
        """The halvings of the run that is needed next, if any is."""
        self.failure: str | None = None
        self._blocks: list[Block] = []
        self._errors: dict[str, StepError] = {}

    def take(self, answers: list[Block | str]) -> None:
        """The first blocks, as they came out with the halvings wanted."""
        halvings, self.wanted = self.wanted or 0, None
        blocks = self._sound(answers)
        if self.failure is not None:
            return
        is_fixed, stepping = self._settings.steps_per_year is not None, blocks[0].stepping
        if not self._blocks:
            self._blocks = blocks
            if stepping:
                # Longer steps make the cheaper check, but a step that was set may not double.
                self.wanted = 1 if is_fixed else -1
            return
        assert stepping
        if halvings > 0 and not is_fixed:
            self.halvings, self._blocks, blocks = halvings, blocks, self._blocks
        ratio = 2 ** (-stepping.order if is_fixed else stepping.order)
        self._errors = step_errors(
            _joined(self._blocks), _joined(blocks), ratio, self._settings.replicates
        )
        if not is_fixed and self._is_worth_halving(stepping.order):
            self.wanted = self.halvings + 1

    def _is_worth_halving(self, order: float) -> bool:
        work = sum(block.stepping.work for block in self._blocks if block.stepping)
        count = sum(len(block.kept["final"]) for block in self._blocks)
        next_work = 2 * work * self._settings.replicates / count
        for_the_rest = _MOST_WORK if order >= 1 else _MOST_WORK_FOR_THE_REST
        return any(
            error.share > _AIM and next_work <= (_MOST_WORK if name in _LEADING else for_the_rest)
            for name, error in self._errors.items()
        )

    def finished(self, rest: list[Block | str]) -> Performance:
        """The strategy's result, given the remaining blocks."""
        blocks = self._blocks + self._sound(rest)
        if self.failure is not None:
            return Performance.failed(self.failure)
        found = measures(_joined(blocks), blocks[0].times, exact=not self._settings.is_random)
        stepping = blocks[0].stepping
        found.steps_per_year = stepping.steps_per_year if stepping else None
        found.step_errors = as_record(self._errors) if stepping else None
        found.step_limited = [name for name, error in self._errors.items() if error.share > 1]
        return found

    def _sound(self, answers: list[Block | str]) -> list[Block]:
        self.failure = next((x for x in answers if isinstance(x, str)), self.failure)
        return [block for block in answers if isinstance(block, Block)]


def _joined(blocks: list[Block]) -> Kept:
    return {
        name: np.concatenate([block.kept[name] for block in blocks], axis=-1)
        for name in blocks[0].kept
    }
