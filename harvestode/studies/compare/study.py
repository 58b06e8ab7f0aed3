"""Runs a comparison."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from harvestode import limits
from harvestode.engine.contract import can_compare, engine_of
from harvestode.engine.honoured import refuse_ignored
from harvestode.engine.loop import check_timing
from harvestode.engine.uncertainty import Futures, Randomness, SteppedFutures, Uncertainty
from harvestode.errors import ComputationError, HarvestodeError, InputError, naming
from harvestode.output.record import ByName
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.constant_catches import kobe_matrix, with_constant_catches
from harvestode.studies.compare.fields import KobeMatrix, Performance
from harvestode.studies.compare.measures import (
    by_replicate,
    by_state,
    common_stock_at_msy,
)
from harvestode.studies.compare.ranking import mark_efficient
from harvestode.studies.compare.refinement import Block, Refinement
from harvestode.studies.compare.result import Comparison
from harvestode.studies.progress import progress_bar
from harvestode.studies.workers import Workers

BLOCK = 10_000
"""Replicates in a block.

Each block has its own random streams, so workers cannot change a result.
"""
_CHECKED_SHARE = 0.25
"""Of the blocks, those that find the step error. Paired runs differ little, so few will do."""
_building = threading.Lock()


@dataclass
class _Job:
    scenario: Scenario
    replicates: int
    _built: dict[str, Callable[[Randomness], Futures]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[Scenario, int]]:
        return _Job, (self.scenario, self.replicates)

    def __call__(self, task: tuple[str, int, int]) -> tuple[str, Block | str]:
        """The label, and its block's results or the reason for its failure."""
        label, first, halvings = task
        settings = self.scenario.table("uncertainty")
        try:
            with _building:
                if label not in self._built:
                    alone = self.scenario.with_strategy(label)
                    self._built[label] = engine_of(alone).futures(alone)
            futures = self._built[label](
                Randomness(settings, first, min(BLOCK, self.replicates - first), halvings)
            )
        except Exception as error:
            reason = (
                str(error)
                if isinstance(error, HarvestodeError)
                else f"{type(error).__name__}: {error}"
            )
            return label, reason.removeprefix(f"{self.scenario.source}: ")
        stepping = futures.stepping if isinstance(futures, SteppedFutures) else None
        kept, states = by_replicate(futures, settings), by_state(futures, settings)
        return label, Block(kept, futures.times, stepping, states)


def prepared(scenario: Scenario) -> tuple[Scenario, Scenario | None, list[str]]:
    """With all strategies labelled; with its constant catches, if any; and the warnings."""
    engine = engine_of(scenario)
    if not can_compare(type(engine)):
        raise engine.lacks("compare")
    _check_tables(scenario)
    settings = scenario.table("uncertainty")
    labelled = _all_labelled(scenario)
    _check_size(labelled, settings)
    if engine.operating_model is not None:
        check_timing(engine.operating_model, labelled)
    constant = with_constant_catches(labelled)
    warnings = engine.check_futures(labelled)
    refuse_ignored(labelled)
    return labelled, constant, warnings


def compare(scenario: Scenario, workers: Workers, progress: bool) -> Comparison:
    labelled, constant, warnings = prepared(scenario)
    settings = scenario.table("uncertainty")
    scenario = scenario.with_values({"uncertainty.seed": settings.seed})
    replicates = settings.replicates if settings.is_random else 1
    strategies = _simulated(_Job(labelled, replicates), workers, progress)
    finished = [found for found in strategies.values() if "error" not in found]
    mark_efficient(finished)
    warnings += [text for label, found in strategies.items() for text in _warnings(label, found)]
    matrix = None
    try:
        matrix = _tabulated(_Job(constant, replicates), workers, progress) if constant else None
    except ComputationError as error:
        warnings.append(f"There is no table for uncertainty.catches, as {error}")
    return Comparison(
        scenario=scenario,
        warnings=warnings,
        replicates=replicates,
        seed=settings.seed,
        strategies=ByName(**strategies),
        stock_at_msy=common_stock_at_msy(finished),
        kobe_matrix=matrix,
    )


def _tabulated(job: _Job, workers: Workers, progress: bool) -> KobeMatrix:
    """At the first step: a constant catch has no switch, which is what calls for shorter ones."""
    firsts = range(0, job.replicates, BLOCK)
    tasks = [(label, first, 0) for label in job.scenario.strategies for first in firsts]
    with progress_bar("Constant catches", len(tasks), progress) as advance:

        def answers() -> Iterator[tuple[str, Block | str]]:
            for answer in workers.map(workers.for_python(job, len(tasks)), tasks):
                advance(1)
                yield answer

        return kobe_matrix(answers(), job.scenario.table("uncertainty"))


def _simulated(job: _Job, workers: Workers, progress: bool) -> dict[str, Performance]:
    """The first blocks settle each strategy's step, and the rest are run with it."""
    settings, firsts = job.scenario.table("uncertainty"), range(0, job.replicates, BLOCK)
    checked = math.ceil(_CHECKED_SHARE * len(firsts))
    states = {label: Refinement(settings) for label in job.scenario.strategies}
    work = workers.for_python(job, len(states) * (len(firsts) + checked))
    with progress_bar("Comparing", len(states) * (len(firsts) + 1), progress) as advance:

        def run(
            halvings: dict[str, int], blocks: range, counts: bool
        ) -> Iterator[tuple[str, list[Block | str]]]:
            tasks = [(label, first, n) for label, n in halvings.items() for first in blocks]
            answers = workers.map(work, tasks) if tasks else ()
            for label, group in groupby(answers, lambda answer: answer[0]):
                found = []
                for _, block in group:
                    found.append(block)
                    advance(counts)
                yield label, found

        is_first = True
        while wanted := {label: s.wanted for label, s in states.items() if s.wanted is not None}:
            for label, blocks in run(wanted, firsts[:checked], counts=is_first):
                states[label].take(blocks)
                advance(states[label].wanted is None)
            is_first = False
        settled = {label: s.halvings for label, s in states.items() if s.failure is None}
        rest = run(settled, firsts[checked:], counts=True)
        finished = {label: states[label].finished(blocks) for label, blocks in rest}
    return {label: finished.get(label) or state.finished([]) for label, state in states.items()}


def _warnings(label: str, found: Performance) -> Iterator[str]:
    if "error" in found:
        yield f"The strategy '{label}' failed: {found.error}"
        return
    states = vars(found.states) if "states" in found else {}
    parts = {"": found, **{f"states.{name}.": part for name, part in states.items()}}
    if sizes := ", ".join(
        f"{prefix}{name} by up to about {attrgetter(name)(part.step_errors):.2g}"
        for prefix, part in parts.items()
        for name in part.step_limited
    ):
        yield (
            f"At {found.steps_per_year} steps a year, the time step may put the strategy '{label}' "
            f"off by more than its Monte Carlo error: {sizes}. "
            "Set uncertainty.steps_per_year higher."
        )


def _all_labelled(scenario: Scenario) -> Scenario:
    """The scenario with its files written in, and any `[strategy]` among the labelled ones."""
    tables = scenario.to_dict()
    single = tables.pop("strategy", None)
    if single and single not in tables.get("strategies", {}).values():
        name = single.get("name") or " + ".join(sorted({x["name"] for x in single.values()}))
        label = name if name not in scenario.strategies else "[strategy]"
        tables["strategies"] = {label: single, **tables.get("strategies", {})}
    if not tables.get("strategies"):
        raise InputError("There is nothing to compare. Add tables [strategies.LABEL].")
    return Scenario.from_dict(tables, source=scenario.source, registry=scenario.registry)


def _check_tables(scenario: Scenario) -> None:
    name, tables = scenario.engine.name, scenario.engine.tables
    if "run" not in tables or "end" not in tables["run"].model_fields:
        raise InputError(
            f"`compare` needs run.end, the years to look ahead, and the {name} engine has no such "
            'key. Give the engine tables = {"run": Run}, where Run is a Table with a field `end`.'
        )
    if not issubclass(tables.get("uncertainty", object), Uncertainty):
        raise InputError(
            f"The {name} engine's table 'uncertainty' must be harvestode.toolkit.Uncertainty or a "
            "subclass. Leave it out of the engine's `tables`, and it is added."
        )


def _check_size(scenario: Scenario, settings: Uncertainty) -> None:
    if (end := scenario.table("run").end) is None:
        raise InputError("run.end is missing. Add the years to look ahead, such as end = 50.")
    states = len(scenario.model.state_names())
    if settings.replicates * end * max(states, 1) > limits.REPLICATE_YEARS:
        raise InputError(
            f"uncertainty.replicates times run.end{' times the states' * (states > 1)} is over "
            f"the limit of {limits.REPLICATE_YEARS:.0e}."
        )
    with naming("uncertainty.draws"):
        for address, values in (settings.draws or {}).items():
            if address.startswith("strateg"):
                raise InputError(f"{address} belongs to a strategy. Draws describe the stock.")
            if address == "run.end":
                raise InputError("run.end cannot differ between replicates.")
            if not (holds := scenario.allowed(address).holds(np.array(values))).all():
                raise InputError(
                    f"{address} = {values[int(holds.argmin())]:g} is outside its range."
                )
