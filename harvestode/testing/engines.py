"""The contract of an engine, command by command."""

import math
import warnings
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial

from harvestode import verbs
from harvestode.engine.contract import OBJECTIVES, Engine, can_compare, engine_of
from harvestode.engine.result import Result
from harvestode.errors import HarvestodeWarning, InputError, Unsuited, suggest
from harvestode.scenario.scenario import Scenario
from harvestode.testing.expectations import agree, check_result, doing, require
from harvestode.testing.futures import check_compare, check_uncertainty

_NEARBY = 0.25
"""The share by which the varied number is moved."""
_NO_ADDRESS = "model.no_such_key"


def check_engine(
    scenario: Scenario,
    *,
    vary: str | None = None,
    claims: Sequence[str] = (),
    skip: Collection[str] = (),
) -> None:
    """Raise AssertionError, saying why, unless the scenario's engine keeps the contract.

    Every command that the engine offers must work, and agree with `run` where they overlap. Each
    objective, and each setting of `[uncertainty]`, must take effect or be refused. A built-in
    command that does not serve such a strategy, as `control` does not serve pulses, is passed over.

    Args:
        scenario: A short one, whose `[strategy]` responds to the stock. Its own `[uncertainty]` is
            replaced.
        vary: The address that `sweep` and `optimize` vary; default: the strategy's control.
        claims: True claims, without which `check` is not tried.
        skip: Checks to leave out: sweep, analyze, check, control, optimize, compare, uncertainty
            or report.

    Example:
        check_engine(harvestode.load("lake.toml", plugins=["lake.py"]))
    """
    if scenario.strategy is None:
        raise InputError("check_engine needs a scenario with a [strategy] table.")
    control = scenario.strategy.control()
    address = vary or (control and f"strategy.{control}")
    if not address:
        raise InputError("The strategy has no number to vary. Give one, such as vary='model.r'.")
    scenario = scenario.with_values({"strategies": None, "uncertainty": None})
    engine = type(engine_of(scenario))

    def offers(method: str) -> bool:
        return getattr(engine, method) is not getattr(Engine, method)

    checks: dict[str, tuple[bool, Callable[[Scenario], None]]] = {
        "sweep": (True, partial(_check_sweep, address=address)),
        "analyze": (offers("analyze"), _check_analyze),
        "check": (offers("check") and bool(claims), partial(_check_claims, claims=claims)),
        "control": (offers("control"), _check_control),
        "optimize": (offers("long_run"), partial(_check_optimize, address=address)),
        "compare": (can_compare(engine), check_compare),
        "uncertainty": (can_compare(engine), check_uncertainty),
        "report": (True, _check_report),
    }
    for name in set(skip) - checks.keys():
        raise InputError(f"There is no check '{name}' to skip. {suggest(name, checks)}")
    with warnings.catch_warnings(action="ignore", category=HarvestodeWarning):
        with doing("run"):
            check_result(verbs.run(scenario), verbs.run)
        for name, (is_offered, check) in checks.items():
            if is_offered and name not in skip:
                with doing(name):
                    check(scenario)


def _around(scenario: Scenario, address: str) -> tuple[float, float]:
    """A short range that holds the address's value."""
    value, allowed = scenario.value(address), scenario.allowed(address)
    reach = 1 if allowed.integer else _NEARBY * (abs(value) or 1)
    low, high = (x if allowed.holds(x) else value for x in (value - reach, value + reach))
    return low, high


def _check_sweep(scenario: Scenario, address: str) -> None:
    values = sorted(set(_around(scenario, address)))
    swept = verbs.sweep(scenario, {address: values}, workers=1, progress=False)
    require(not swept.bad_cells, " ".join(swept.warnings))
    for row, value in enumerate(values):
        for name, expected in _totals(verbs.run(scenario.with_values({address: value}))).items():
            if name in swept.table:
                found = swept.table[name][row]
                require(
                    agree(found, expected),
                    f"at {address} = {value:g} its {name} is {found}, and run's is {expected}.",
                )
    require(
        "total_catch" not in swept.table or all(map(math.isfinite, swept.table.total_catch)),
        "total_catch is null. Give the run's result a field of that name.",
    )


def _totals(result: Result) -> dict[str, float | None]:
    """A run's single numbers, by the names that a sweep would give them."""
    fields = result.to_dict()
    final = {f"final_{name}": value for name, value in (fields.get("final") or {}).items()}
    return {k: x for k, x in (fields | final).items() if x is None or isinstance(x, int | float)}


def _check_analyze(scenario: Scenario) -> None:
    with suppress(Unsuited):
        check_result(verbs.analyze(scenario))
    try:
        verbs.analyze(scenario, _NO_ADDRESS)
    except InputError:
        return
    raise AssertionError('it ignores `over`. Use it, or raise self.lacks("analyze --over").')


def _check_control(scenario: Scenario) -> None:
    with suppress(Unsuited):
        check_result(verbs.control(scenario))


def _check_claims(scenario: Scenario, claims: Sequence[str]) -> None:
    verdicts = verbs.check(scenario, *claims)
    require(verdicts.succeeded, verdicts.summary())
    check_result(verdicts)


def _check_optimize(scenario: Scenario, address: str) -> None:
    engine, vary = engine_of(scenario), {address: _around(scenario, address)}
    for objective in OBJECTIVES:
        with doing(f"for {objective}"):
            try:
                best = verbs.optimize(scenario, vary, objective)
            except Unsuited:
                return
            except InputError:
                if objective == next(iter(engine.objectives or OBJECTIVES)):
                    raise
                continue
            check_result(best, partial(verbs.optimize, vary=vary, objective=objective))
            if objective == "profit" and best.value and scenario.has("economics"):
                require(
                    best.value != engine.long_run(best.best_scenario, "catch"),
                    "it equals the catch. Use [economics], or leave profit out of `objectives`.",
                )


def _check_report(scenario: Scenario) -> None:
    # Its sections have had their own checks, and one that fails is only left out of the page.
    verbs.report(scenario).to_html()
