"""The best long-run settings of any parameters, on any engine."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from harvestode.engine.contract import OBJECTIVES, Bounds, engine_of
from harvestode.engine.objectives import long_run, refuse_relabelled_catch, refuse_undeclared
from harvestode.errors import (
    ComputationError,
    HarvestodeError,
    HarvestodeWarning,
    InputError,
    suggest,
)
from harvestode.formulas.numeric import Array
from harvestode.numerics.global_search import GlobalSearch, Point
from harvestode.scenario.scenario import Scenario
from harvestode.studies.floors import Floors, UnknownState
from harvestode.studies.optimum import Optimum
from harvestode.studies.varied import (
    as_record,
    axes_of,
    commonest,
    nested_values,
    ranges_of,
    values_at,
)

_OBJECTIVE_TRIALS = 8
"""Points of the search, besides the best, at which an objective is compared with the catch."""
_RESCALED, _RESCALINGS = 1e6, 3
"""A range that nobody gave moves by this factor, up to this often: enough for any units."""
_WORTH_RESCALING = 0.01
"""Relative. A smaller gain is an objective creeping up to its limit, and no new peak."""
_A_LITTLE_FURTHER, _CLIFF = 1e-4, 0.05
"""Relative. No smooth peak loses the second share of its height within the first of its place."""


def optimize(
    scenario: Scenario,
    vary: Mapping[str, Bounds] | Iterable[str],
    objective: str,
    floor: Mapping[str, float] | None = None,
) -> Optimum:
    if objective not in OBJECTIVES:
        raise InputError(f"Cannot optimize for '{objective}'. {suggest(objective, OBJECTIVES)}")
    wanted = ranges_of(vary)
    axes = axes_of(scenario, wanted)
    engine = engine_of(scenario)
    refuse_undeclared(engine, objective)
    failures: list[HarvestodeError] = []

    def settings_at(point: Point) -> dict[str, float]:
        return values_at(axes, point)

    floors = Floors(floor or {})

    @cache
    def measure(point: Point) -> tuple[float, Array]:
        try:
            with warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
                value = long_run(
                    engine, tried := scenario.with_values(settings_at(point)), objective
                )
                return value, floors.slack(engine.long_run_least(tried) if floor else {})
        except UnknownState:
            raise
        except HarvestodeError as error:
            failures.append(error)
            return -math.inf, -np.ones(len(floors.levels))

    def height(point: Point) -> float:
        return measure(point)[0]

    search = GlobalSearch(height, list(axes.values()))
    hints = [
        tuple(hint.get(address, axis.current) for address, axis in axes.items())
        for hint in engine.starting_points(scenario, list(axes), objective)
    ]
    point = search.maximize(hints)
    # A range that nobody gave is only a guess at the units, so it moves if it was far off.
    open_ended = [
        a
        for a in wanted
        if wanted[a] is None
        and a in axes
        and scenario.allowed(a).high == math.inf
        and not axes[a].integer
    ]
    for _ in range(_RESCALINGS if open_ended else 0):
        top, at = search.value(point), settings_at(point)
        factors = {
            a: _RESCALED if at[a] == axes[a].high else 1 / _RESCALED if top <= 0 else 1.0
            for a in open_ended
        }
        if set(factors.values()) == {1.0}:
            break
        moved = axes | {a: replace(axes[a], high=axes[a].high * factors[a]) for a in open_ended}
        other = GlobalSearch(height, list(moved.values()))
        if other.value(found := other.maximize(hints)) <= top + _WORTH_RESCALING * abs(top):
            break
        axes, search, point = moved, other, found
    if search.value(point) == -math.inf:
        raise commonest(failures)
    if floor:
        search, point = floors.best_above(search, point, measure)
    at_floor = floors.binding(measure(point)[1])
    solved = [at for at, value in search.seen.items() if math.isfinite(value)]
    trials = [point, *solved[:: max(len(solved) // _OBJECTIVE_TRIALS, 1)]]
    with warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
        refuse_relabelled_catch(
            engine, (scenario.with_values(settings_at(at)) for at in trials), objective
        )
    settings = settings_at(point)
    best = scenario.with_values(settings)
    findings = engine.explain_optimum(best, list(axes), objective)
    return Optimum(
        scenario=scenario,
        warnings=[
            *_cautions(search, point, list(axes), failures, bool(at_floor)),
            *findings.warnings,
        ],
        objective=objective,
        value=search.value(point),
        best=as_record(nested_values(best, wanted)),
        at_bound=[a for a, axis in axes.items() if settings[a] in (axis.low, axis.high)],
        at_floor=at_floor,
        lost=findings.lost,
        evaluations=len(search.seen),
        best_scenario=best,
        _settings=settings,
        _search=search,
        _findings=findings,
    )


def _cautions(
    search: GlobalSearch,
    point: Point,
    addresses: list[str],
    failures: list[HarvestodeError],
    is_held: bool,
) -> list[str]:
    """`is_held` says that a floor is why no setting further on will do."""
    top = search.value(point)
    if all(value == 0 or value == -math.inf for value in search.seen.values()):
        reason = "the stock is lost, or is not fished"
        if not failures:
            return [f"The objective is 0 for every setting tried: {reason}."]
        return [
            f"No optimum was found. {len(failures)} of {len(search.seen)} settings could not be "
            f"computed: {commonest(failures)} For the rest the objective is 0: {reason}."
        ]
    cautions = []
    if unsolved := [failure for failure in failures if isinstance(failure, ComputationError)]:
        cautions.append(
            f"{len(unsolved)} settings could not be computed, for example: {commonest(unsolved)}"
        )
    for index, (address, axis) in enumerate(zip(addresses, search.axes, strict=True)):
        if axis.integer or is_held or len(addresses) > 4:
            continue
        steps = (point[index] * (1 + side * _A_LITTLE_FURTHER) for side in (-1, 1))
        nearby = [x for x in steps if axis.low < x < axis.high]
        beside = [search.value([*point[:index], x, *point[index + 1 :]]) for x in nearby]
        if -math.inf in beside:
            cautions.append(f"The best {address} lies at the edge of what the scenario allows.")
        elif any(value < top - _CLIFF * abs(top) for value in beside):
            cautions.append(
                f"The best {address} lies on a cliff: {_A_LITTLE_FURTHER:.2%} further, the "
                "stock collapses."
            )
        elif point[index] and top in beside:
            cautions.append(f"The objective is flat in {address} here, so other values do as well.")
    return cautions
