"""Runs a comparison."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from harvestode import limits
from harvestode.errors import HarvestodeError, InputError, naming
from harvestode.extend.engine import Engine
from harvestode.extend.uncertainty import Futures, Randomness
from harvestode.formulas.numeric import Array
from harvestode.output.record import Record
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.measures import by_replicate, mark_efficient, measures
from harvestode.studies.compare.result import Comparison
from harvestode.studies.progress import progress_bar
from harvestode.studies.workers import Workers

_BLOCK = 10_000
"""Replicates in a block.

Each block has its own random streams, so workers cannot change a result.
"""
_building = threading.Lock()


@dataclass
class _Job:
    scenario: Scenario
    replicates: int
    _built: dict[str, Callable[[Randomness], Futures]] = field(default_factory=dict)

    def __call__(self, task: tuple[str, int]) -> tuple[str, dict[str, Array] | str]:
        """The label, and its block's results or the reason for its failure."""
        label, first = task
        settings = self.scenario.table("uncertainty")
        try:
            with _building:
                if label not in self._built:
                    alone = self.scenario.with_strategy(label)
                    self._built[label] = alone.engine.futures(alone)
            futures = self._built[label](
                Randomness(settings, first, min(_BLOCK, self.replicates - first))
            )
        except Exception as error:
            reason = (
                str(error)
                if isinstance(error, HarvestodeError)
                else f"{type(error).__name__}: {error}"
            )
            return label, reason.removeprefix(f"{self.scenario.source}: ")
        return label, {**by_replicate(futures, settings), "times": futures.times}


def can_compare(engine: Engine) -> bool:
    return type(engine).futures is not Engine.futures


def compare(scenario: Scenario, workers: Workers, progress: bool) -> Comparison:
    if not can_compare(scenario.engine):
        raise scenario.engine.lacks("compare")
    settings = scenario.table("uncertainty")
    scenario = scenario.with_values({"uncertainty.seed": settings.seed})
    labelled = _all_labelled(scenario)
    _check_size(labelled, settings)
    replicates = settings.replicates if settings.is_random else 1
    tasks = [
        (label, first) for label in labelled.strategies for first in range(0, replicates, _BLOCK)
    ]
    strategies = {}
    with progress_bar("Comparing", len(tasks), progress) as advance:
        for label, answers in groupby(
            workers.map(_Job(labelled, replicates), tasks), lambda answer: answer[0]
        ):
            blocks: list[Any] = []
            for _, block in answers:
                blocks.append(block)
                advance(1)
            strategies[label] = _summarised(blocks, exact=not settings.is_random)
    mark_efficient([found for found in strategies.values() if "error" not in found])
    return Comparison(
        scenario=scenario,
        warnings=[
            f"The strategy '{label}' failed: {found.error}"
            for label, found in strategies.items()
            if "error" in found
        ],
        replicates=replicates,
        seed=settings.seed,
        strategies=Record(**strategies),
    )


def _all_labelled(scenario: Scenario) -> Scenario:
    """The scenario with its files written in, and any `[strategy]` among the labelled ones."""
    tables = scenario.to_dict()
    single = tables.pop("strategy", None)
    if single and single not in tables.get("strategies", {}).values():
        label = single["name"] if single["name"] not in scenario.strategies else "[strategy]"
        tables["strategies"] = {label: single, **tables.get("strategies", {})}
    if not tables.get("strategies"):
        raise InputError("There is nothing to compare. Add tables [strategies.LABEL].")
    return Scenario.from_dict(tables, source=scenario.source, registry=scenario.registry)


def _check_size(scenario: Scenario, settings: Any) -> None:
    if (end := scenario.table("run").end) is None:
        raise InputError("run.end is missing. Add the years to look ahead, such as end = 50.")
    if settings.replicates * end > limits.REPLICATE_YEARS:
        raise InputError(
            "uncertainty.replicates times run.end is over the limit of "
            f"{limits.REPLICATE_YEARS:.0e}."
        )
    with naming("uncertainty.draws"):
        for address, values in (settings.draws or {}).items():
            if address.startswith("strateg"):
                raise InputError(f"{address} belongs to a strategy. Draws describe the stock.")
            if not (holds := scenario.allowed(address).holds(np.array(values))).all():
                raise InputError(
                    f"{address} = {values[int(holds.argmin())]:g} is outside its range."
                )


def _summarised(blocks: list[Any], exact: bool) -> Record:
    if failures := [block for block in blocks if isinstance(block, str)]:
        return Record(error=failures[0])
    kept = {
        name: np.concatenate([block[name] for block in blocks], axis=-1)
        for name in blocks[0]
        if name != "times"
    }
    return measures(kept, blocks[0]["times"], exact)
