"""Searches on one set of futures, and judges what it finds on another."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from harvestode.engine.contract import Bounds, Findings, can_compare, engine_of
from harvestode.engine.uncertainty import Uncertainty
from harvestode.errors import ComputationError, InputError, shorten, suggest
from harvestode.extend.keys import is_number
from harvestode.numerics.global_search import Point
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.study import compare, prepared
from harvestode.studies.progress import progress_bar
from harvestode.studies.tuning.result import Tuning, TuningErrors, percent
from harvestode.studies.tuning.search import NARROW, LimitedSearch
from harvestode.studies.tuning.trials import Trials
from harvestode.studies.varied import (
    as_record,
    axes_of,
    commonest,
    nested_values,
    ranges_of,
    values_at,
)
from harvestode.studies.workers import Workers

_FEWEST_FOR_A_SURVEY, _COLLAPSES_FOR_A_SURVEY = 1000, 50
"""The whole range is surveyed on few futures: enough to know the limit to a seventh of itself."""
_COLLAPSES_TO_RESOLVE = 10
"""Expected at the limit. With fewer, the risk is not known to within a third of itself."""
_A_RIVAL = 0.95
"""Of the best peak's catch. The survey's few futures cannot rank peaks closer than this."""
_STAGES = 4


def tune(
    scenario: Scenario,
    vary: Mapping[str, Bounds] | Iterable[str],
    objective: str,
    floor: Mapping[str, float] | None,
    limit: float,
) -> Tuning:
    _check_request(objective, floor, limit)
    label, alone, ranges = _one_rule(scenario, ranges_of(vary))
    if not can_compare(type(engine := engine_of(alone))):
        raise engine.lacks("optimize --max-risk")
    # What `compare` refuses is refused before the search, and not after it.
    prepared(alone)
    settings: Uncertainty = alone.table("uncertainty")
    _check_futures(settings, ranges)
    for address, ends in ranges.items():
        # A guess wide enough for any units would spend minutes on absurd rates.
        allowed = alone.allowed(address)
        if ends is None and allowed.high - allowed.low == math.inf:
            raise InputError(f"With --max-risk, {address} needs a range: write ADDRESS=LOW:HIGH.")
    axes, workers = axes_of(alone, ranges), Workers.of(None)
    # The scenario's own seed is kept for the verdict, so that `compare` repeats it.
    searched = alone.with_values({"uncertainty.seed": settings.seed + 1})
    trials = Trials(searched, axes, settings.replicates, workers)
    with progress_bar("Tuning", _STAGES, shown=True) as advance:
        survey, search, point = _searched(trials, limit, advance)
    values = values_at(axes, point)
    if search.risk(point) > limit:
        raise InputError(
            f"No setting that was tried keeps the chance of collapse within {percent(limit)}. The "
            f"least is {percent(search.risk(point))}, with "
            f"{', '.join(f'{a} = {x:.4g}' for a, x in values.items())}. Widen the ranges, try "
            "another rule, or check uncertainty.collapse_level against the starting stock."
        )
    best = alone.with_values(values)
    comparison = compare(best, workers, progress=False)
    (fresh,) = vars(comparison.strategies).values()
    if "error" in fresh:
        raise ComputationError(f"The best setting failed on fresh futures: {fresh.error}")
    nested = nested_values(best, ranges)
    if label is not None:
        nested["strategies"] = {label: nested.pop("strategy")}
    prefix = "strategy." if label is None else f"strategies.{label}."
    found = Tuning(
        scenario=scenario,
        objective=objective,
        value=float(fresh.mean_catch),
        best=as_record(nested),
        at_bound=[
            a.replace("strategy.", prefix, 1)
            for a, axis in axes.items()
            if values[a] in (axis.low, axis.high)
        ],
        evaluations=len(survey.seen) + len(search.seen) * (search is not survey),
        best_scenario=best,
        max_risk=float(limit),
        collapse_probability=float(fresh.collapse_probability),
        standard_errors=TuningErrors.of(fresh.standard_errors),
        step_errors=TuningErrors.of(fresh.step_errors) if fresh.step_errors else None,
        within_limit=bool(fresh.collapse_probability <= limit),
        at_limit=max(search.seen.values()) > search.value(point),
        replicates=settings.replicates,
        seed=settings.seed,
        comparison=comparison,
        _settings={a.replace("strategy.", prefix, 1): x for a, x in values.items()},
        _search=survey,
        _survey=survey,
        _trials=[(*at, catch, search.risks[at]) for at, catch in sorted(search.seen.items())],
        _findings=Findings(),
    )
    found.warnings = [*_cautions(found, settings, trials), *comparison.warnings]
    return found


def _searched(
    trials: Trials, limit: float, advance: Callable[[int], None]
) -> tuple[LimitedSearch, LimitedSearch, Point]:
    """A survey of the whole range on few futures, a climb on all of them, and where it ends."""
    axes = list(trials.axes.values())
    few = max(_FEWEST_FOR_A_SURVEY, math.ceil(_COLLAPSES_FOR_A_SURVEY / limit))
    rough = replace(trials, replicates=min(few, trials.replicates))
    search = survey = LimitedSearch(rough, axes, limit)
    advance(1)
    peaks = survey.explore()
    if survey.value(point := peaks[0]) == -math.inf:
        raise commonest(trials.failures)
    advance(1)
    if (fine := trials.refined_at(point)) != rough:
        search = LimitedSearch(fine, axes, limit)
        rivals = [
            peak
            for peak in peaks[1:]
            if survey.risk(peak) <= limit and survey.value(peak) > _A_RIVAL * survey.value(point)
        ]
        point = search.best_of([search.climb(peak, NARROW) for peak in (point, *rivals)])
        # Whether the limit costs any catch is told by the richest setting, wherever that lies.
        richest = max(survey.seen, key=survey.value)
        if search.best_of([point, richest]) != point:
            point = search.climb(richest, NARROW)
    advance(1)
    return survey, search, search.best_of([point, *search.seen])


def _check_request(objective: str, floor: Mapping[str, float] | None, limit: float) -> None:
    if not (is_number(limit) and 0 < limit < 1):
        raise InputError(
            f"--max-risk {shorten(limit)} must be a chance above 0 and below 1, such as 0.05."
        )
    if objective != "catch":
        raise InputError(
            f"--max-risk maximises the catch, and cannot go with --for {objective}: the futures "
            "keep no account of money."
        )
    if floor:
        raise InputError(
            "--max-risk cannot go with --floor, which is a level in the long run without noise. "
            "Set uncertainty.collapse_level to the share of the unfished stock to stay above."
        )


def _one_rule(
    scenario: Scenario, ranges: Mapping[str, Bounds]
) -> tuple[str | None, Scenario, Mapping[str, Bounds]]:
    """The rule's label if it has one, the scenario with it alone, and the addresses in that."""
    labelled = [address for address in ranges if address.startswith("strategies.")]
    if not labelled:
        if scenario.strategy is None:
            raise InputError(
                "There is no [strategy] to tune. Add one, or name a labelled one, as in "
                "--vary strategies.LABEL.rate=0:1."
            )
        label, alone = None, scenario.with_values({"strategies": None})
    else:
        owners = [x for x in scenario.strategies if labelled[0].startswith(f"strategies.{x}.")]
        if not owners:
            hint = suggest(labelled[0].split(".")[1], scenario.strategies)
            raise InputError(f"{labelled[0]} names no key of a labelled strategy. {hint}")
        label = max(owners, key=len)
        prefix, alone = f"strategies.{label}.", scenario.with_strategy(label)
        if any(a.startswith("strateg") and not a.startswith(prefix) for a in ranges):
            raise InputError("Tune one strategy at a time: these addresses name several.")
        ranges = {a.replace(prefix, "strategy.", 1): ends for a, ends in ranges.items()}
    # The table of constant catches has nothing to do with the rule.
    if alone.has("uncertainty.catches"):
        alone = alone.with_values({"uncertainty.catches": None})
    return label, alone, ranges


def _check_futures(settings: Uncertainty, addresses: Iterable[str]) -> None:
    if not settings.is_random:
        raise InputError(
            "--max-risk needs something uncertain. Add [uncertainty], with such as process = 0.1."
        )
    for address in addresses:
        if address.startswith(("uncertainty.", "run.")) or address in (settings.draws or ()):
            raise InputError(
                f"{address} cannot be tuned: it describes the futures, which all settings share."
            )


def _cautions(found: Tuning, settings: Uncertainty, trials: Trials) -> Iterator[str]:
    if not found.within_limit:
        yield found._verdict()
    if (expected := found.max_risk * found.replicates) < _COLLAPSES_TO_RESOLVE:
        yield (
            f"{found.replicates} replicates cannot resolve a risk of {percent(found.max_risk)}: "
            f"only {expected:.2g} of them would collapse. Set uncertainty.replicates to at least "
            f"{math.ceil(_COLLAPSES_TO_RESOLVE / found.max_risk)}."
        )
    if not found.value:
        yield "The best setting within the limit catches nothing."
    if not settings.has_process_noise:
        yield "No natural ups and downs in growth were simulated, so the true risk is higher."
    if not (settings.has_process_noise or settings.observation or settings.implementation):
        yield (
            "Only the draws are uncertain, and the search used them all. So the futures that "
            "judge the setting are not fresh, and the risk may be understated."
        )
    if unsolved := [error for error in trials.failures if isinstance(error, ComputationError)]:
        yield f"{len(unsolved)} settings could not be computed, for example: {commonest(unsolved)}"
