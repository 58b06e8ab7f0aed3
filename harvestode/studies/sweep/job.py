"""Computes chunks of a sweep: by the engine's batch where it has one, and else cell by cell."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from harvestode.engine.contract import OUTCOMES, Batch, Outcomes, engine_of
from harvestode.errors import HarvestodeError, HarvestodeWarning, InputError
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario
from harvestode.studies.sweep.design import Design

STATUSES = ("ok", "invalid", "failed")
_COMPILED_CHUNK, _GENERAL_CHUNK = 16_384, 64
_one_at_a_time = threading.Lock()
"""Held for work in Python, because the filters for warnings are shared by all threads."""


@dataclass
class Chunk:
    start: int
    values: Array
    """A row for each of OUTCOMES, and then for the engine's further ones."""
    status: Array
    reasons: dict[int, str]
    """By position in the chunk."""
    compiled: int
    notes: list[str]


class Job:
    def __init__(self, scenario: Scenario, design: Design) -> None:
        self.scenario, self.design = scenario, design
        self.outcomes = (*OUTCOMES, *engine_of(scenario).further_outcomes(scenario))
        self._batches: dict[tuple[float, ...], Batch | None] = {}
        self.why_general: str | None = None
        self._structural: list[str] = []
        try:
            self._batches[()] = batch = engine_of(scenario).batch(scenario, design.addresses)
        except InputError as error:
            self.why_general = str(error)
        else:
            self._structural = [a for a in design.addresses if a not in batch.addresses]
        if self._structural == design.addresses:
            self.why_general = f"{self._structural[0]} changes the form of the equations"
        self.size = _GENERAL_CHUNK if self.why_general else _COMPILED_CHUNK

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.scenario, self.design)

    def __call__(self, start: int) -> Chunk:
        stop = min(start + self.size, self.design.count)
        columns = self.design.columns(start, stop)
        values = np.empty((len(self.outcomes), stop - start))
        chunk = Chunk(start, values, np.zeros(stop - start, dtype=np.int8), {}, 0, [])
        left = np.arange(stop - start) if self.why_general else self._run_batches(chunk, columns)
        chunk.compiled = stop - start - len(left)
        if len(left):
            with (
                _one_at_a_time,
                warnings.catch_warnings(action="ignore", category=HarvestodeWarning),
            ):
                for row in left.tolist():
                    self._run_cell(chunk, row, {address: x[row] for address, x in columns.items()})
        return chunk

    def _run_batches(self, chunk: Chunk, columns: dict[str, Array]) -> Array:
        """The rows that are left to do."""
        if not self._structural and (batch := self._batches[()]):
            return self._take(chunk, slice(None), batch(columns))
        forms, which = np.unique(
            [columns[a] for a in self._structural], axis=1, return_inverse=True
        )
        left = []
        for index, form in enumerate(map(tuple, forms.T)):
            rows = np.flatnonzero(which.ravel() == index)
            batch = self._batch_for(form)
            outcomes = (
                batch({address: x[rows] for address, x in columns.items()}) if batch else None
            )
            left.append(rows if outcomes is None else self._take(chunk, rows, outcomes))
        return np.concatenate(left)

    def _batch_for(self, form: tuple[float, ...]) -> Batch | None:
        with _one_at_a_time, warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
            if form not in self._batches:
                try:
                    scenario = self.scenario.with_values(
                        dict(zip(self._structural, form, strict=True))
                    )
                    free = [a for a in self.design.addresses if a not in self._structural]
                    self._batches[form] = engine_of(scenario).batch(scenario, free)
                except InputError:
                    self._batches[form] = None
        return self._batches[form]

    def _take(self, chunk: Chunk, rows: Array | slice, outcomes: Outcomes) -> Array:
        for row, name in zip(chunk.values, self.outcomes, strict=True):
            row[rows] = outcomes.values[name]
        unsolved = ~outcomes.solved
        if not unsolved.any():
            return np.empty(0, dtype=int)
        positions = np.arange(len(chunk.status))[rows]
        for index, error in outcomes.errors.items():
            self._fail(chunk, int(positions[index]), error)
            unsolved[index] = False
        return np.asarray(positions[unsolved])

    def _run_cell(self, chunk: Chunk, row: int, values: dict[str, float]) -> None:
        try:
            scenario = self.scenario.with_values(values)
            outcome, notes = engine_of(scenario).outcome(scenario)
        except Exception as error:
            self._fail(chunk, row, error)
            return
        chunk.values[:, row] = [
            np.nan if outcome[name] is None else outcome[name] for name in self.outcomes
        ]
        chunk.notes = list(dict.fromkeys([*chunk.notes, *notes]))[:3]

    def _fail(self, chunk: Chunk, row: int, error: Exception) -> None:
        chunk.values[:, row] = np.nan
        chunk.status[row] = STATUSES.index("invalid" if isinstance(error, InputError) else "failed")
        reason = (
            str(error) if isinstance(error, HarvestodeError) else f"{type(error).__name__}: {error}"
        )
        chunk.reasons[row] = reason.removeprefix(f"{self.scenario.source}: ")
