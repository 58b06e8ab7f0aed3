"""Halves a strategy's time step until its error is lost in the Monte Carlo error."""

from dataclasses import dataclass

import numpy as np

from harvestode.engine.uncertainty import Stepping, Uncertainty
from harvestode.formulas.numeric import Array
from harvestode.output.record import ByName
from harvestode.studies.compare.fields import Performance
from harvestode.studies.compare.measures import STATE_MEASURES, Kept, measures, of_state
from harvestode.studies.compare.steps import StepError, as_record, step_errors

AIM = 0.5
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
    states: dict[str, Kept]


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
        self._errors: dict[str | None, dict[str, StepError]] = {}
        """Under None for the whole stock, and under its name for each state."""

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
        replicates = self._settings.replicates
        self._errors = {
            state: step_errors(
                _joined(self._blocks, state), _joined(blocks, state), ratio, replicates
            )
            for state in (None, *blocks[0].states)
        }
        if not is_fixed and self._is_worth_halving(stepping.order):
            self.wanted = self.halvings + 1

    def _is_worth_halving(self, order: float) -> bool:
        work = sum(block.stepping.work for block in self._blocks if block.stepping)
        count = sum(len(block.kept["final"]) for block in self._blocks)
        next_work = 2 * work * self._settings.replicates / count
        for_the_rest = _MOST_WORK if order >= 1 else _MOST_WORK_FOR_THE_REST
        return any(
            error.share > AIM and next_work <= (_MOST_WORK if name in _LEADING else for_the_rest)
            for state, errors in self._errors.items()
            for name, error in errors.items()
            if state is None or name.startswith(STATE_MEASURES)
        )

    def finished(self, rest: list[Block | str]) -> Performance:
        """The strategy's result, given the remaining blocks."""
        blocks = self._blocks + self._sound(rest)
        if self.failure is not None:
            return Performance.failed(self.failure)
        found, states = self._measured(blocks, _joined(blocks, None), None), {}
        for state in blocks[0].states:
            kept = _joined(blocks, state)
            states[state] = of_state(self._measured(blocks, kept, state), kept["unfished"])
        if states:
            found.states = ByName(**states)
        return found

    def _measured(self, blocks: list[Block], kept: Kept, state: str | None) -> Performance:
        found = measures(kept, blocks[0].times, exact=not self._settings.is_random)
        stepping, errors = blocks[0].stepping, self._errors.get(state, {})
        found.steps_per_year = stepping.steps_per_year if stepping else None
        found.step_errors = as_record(errors) if stepping else None
        found.step_limited = [name for name, error in errors.items() if error.share > 1]
        return found

    def _sound(self, answers: list[Block | str]) -> list[Block]:
        self.failure = next((x for x in answers if isinstance(x, str)), self.failure)
        return [block for block in answers if isinstance(block, Block)]


def _joined(blocks: list[Block], state: str | None) -> Kept:
    parts = [block.kept if state is None else block.states[state] for block in blocks]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
