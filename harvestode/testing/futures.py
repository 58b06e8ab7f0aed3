"""The contract of an engine's futures: they are its runs, and they meet every setting."""

from collections.abc import Mapping

from harvestode import verbs
from harvestode.engine.contract import engine_of
from harvestode.errors import InputError
from harvestode.output.record import Record, jsonable
from harvestode.scenario.scenario import Scenario
from harvestode.studies.compare.result import Comparison
from harvestode.testing.expectations import agree, check_result, doing, require

_REPLICATES = 20
_DRAWN = 0.97
"""The factor on each of the model's numbers: far beyond AGREEMENT, and seldom out of range."""
_TRIALS: dict[str, tuple[float, dict[str, float]]] = {
    "process": (0.2, {}),
    "observation": (0.3, {}),
    "implementation": (0.2, {}),
    "autocorrelation": (0.7, {"process": 0.2}),
    "steps_per_year": (3, {"process": 0.2}),
    "decision_interval": (3, {}),
    "max_change": (0.001, {"decision_interval": 1}),
}
"""A value for each setting, and the others without which it means nothing."""
_NOISES = ("process", "observation", "implementation")
_NEED_FEEDBACK = ("observation", "decision_interval", "max_change")


def check_compare(scenario: Scenario) -> None:
    result = _compared(scenario, {})
    _check_is_run(_only(result), scenario, "without noise")
    check_result(result)


def check_uncertainty(scenario: Scenario) -> None:
    # Each noise stays on for later trials, as a cap or an interval may show on no steady stock.
    noise: dict[str, float] = {}
    for key, (value, needs) in _TRIALS.items():
        with doing(f"{key} = {value:g}"):
            before = noise | needs
            after = _unless_refused(scenario, before | {key: value}, [key, *needs])
            if after is None:
                continue
            hint = " Does the strategy respond to the stock?" * (key in _NEED_FEEDBACK)
            require(
                jsonable(after.series) != jsonable(_only(_compared(scenario, before)).series),
                f"it changes nothing, and is not refused.{hint}",
            )
            if key in _NOISES:
                noise[key] = value
                _check_seed(scenario, noise, after)
    with doing("draws"):
        _check_draws(scenario)


def _check_seed(scenario: Scenario, noise: Mapping[str, float], first: Record) -> None:
    same, other = (_only(_compared(scenario, {**noise, "seed": seed})) for seed in (0, 1))
    remedy = "Take all chance from the Randomness."
    require(jsonable(same) == jsonable(first), f"one seed gives two results. {remedy}")
    require(jsonable(other) != jsonable(first), f"two seeds give one result. {remedy}")


def _check_draws(scenario: Scenario) -> None:
    """One parameter set must give the run of a scenario that has its values."""
    moved: dict[str, float] = {}
    for key, value in scenario.model:
        if isinstance(value, float) and value:
            more = {**moved, f"model.{key}": _DRAWN * value}
            try:
                scenario.with_values(more)
            except InputError:
                continue
            moved = more
    draws = {address: [value] for address, value in moved.items()}
    if draws and (found := _unless_refused(scenario, {"draws": draws}, ["draws"])):
        _check_is_run(found, scenario.with_values(moved), f"with {', '.join(moved)} drawn")


def _check_is_run(found: Record, scenario: Scenario, when: str) -> None:
    outcome, _ = engine_of(scenario).outcome(scenario)
    total_catch = found.mean_catch * scenario.table("run").end
    for name, value, scale in (
        ("final_stock", found.final_stock.mean, found.series.stock.p50.max()),
        ("total_catch", total_catch, 0.0),
    ):
        require(
            agree(value, outcome[name], scale),
            f"{when} its {name} is {value}, and run's is {outcome[name]}.",
        )


def _unless_refused(
    scenario: Scenario, settings: Mapping[str, object], keys: list[str]
) -> Record | None:
    try:
        return _only(_compared(scenario, settings))
    except (InputError, AssertionError) as error:
        if any(f"uncertainty.{key}" in str(error) for key in keys):
            return None
        if isinstance(error, InputError) and any(key in str(error) for key in keys):
            return None
        raise


def _compared(scenario: Scenario, settings: Mapping[str, object]) -> Comparison:
    uncertain = scenario.with_values({"uncertainty": {"replicates": _REPLICATES, **settings}})
    result: Comparison = verbs.compare(uncertain, workers=1, progress=False)
    return result


def _only(result: Comparison) -> Record:
    found: Record = next(iter(vars(result.strategies).values()))
    if "error" in found:
        raise AssertionError(found.error)
    return found
