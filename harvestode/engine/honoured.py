"""Refuses a setting of `[uncertainty]` that an engine would ignore.

An engine that does not declare `honours` is tried on a few replicates. A setting is refused only
if the engine never read it and gives the same futures without it. Either test alone would wrong
some engine: a cap need not bind, and a setting can be read from a copy.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from harvestode.engine.contract import engine_of
from harvestode.engine.loop import ManagementLoop
from harvestode.engine.uncertainty import SETTINGS, Futures, Randomness, Uncertainty
from harvestode.errors import InputError
from harvestode.scenario.scenario import Scenario

_TRIAL_REPLICATES = 4
_DECIDED = frozenset({"observation", "implementation", "decision_interval", "max_change"})
"""The loop reads these for every model, so what counts is whether the model follows them."""


def refuse_ignored(scenario: Scenario) -> None:
    """Raise InputError, naming the settings that none of the labelled strategies would meet."""
    engine, settings = engine_of(scenario), scenario.table("uncertainty")
    given = [key for key in SETTINGS if getattr(settings, key) != _default(key)]
    if engine.honours is None:
        ignored = _found_ignored(scenario, given)
    else:
        ignored = [key for key in given if key not in engine.honours]
    if ignored:
        named = ", ".join(f"uncertainty.{key}" for key in ignored)
        raise InputError(
            f"The {engine.name} engine does not honour {named}. "
            f"Remove {'them' if ignored[1:] else 'it'}."
        )


def _default(key: str) -> object:
    return Uncertainty.model_fields[key].default


def _found_ignored(scenario: Scenario, given: list[str]) -> list[str]:
    # Without noise there is nothing to correlate, and no reason to read the key.
    is_noisy = scenario.table("uncertainty").has_process_noise
    suspects, was_tried = [key for key in given if is_noisy or key != "autocorrelation"], False
    for label in scenario.strategies:
        if not suspects:
            break
        try:
            alone = scenario.with_strategy(label)
            futures, read = _watched_trial(alone)
        except Exception:  # `compare` meets the same failure, and reports it for this strategy.
            continue
        was_tried = True
        suspects = [k for k in suspects if k not in read and _is_same_without(alone, k, futures)]
    return suspects if was_tried else []


def _watched_trial(scenario: Scenario) -> tuple[Futures, set[str]]:
    """A few futures, and the settings that were read to make them."""
    read: set[str] = set()
    watched = _watched(scenario, read)
    simulate = engine_of(watched).futures(watched)
    futures = simulate(Randomness(watched.table("uncertainty"), 0, _TRIAL_REPLICATES))
    if isinstance(simulate, ManagementLoop):
        read = (read - _DECIDED) | simulate.followed
    return futures, read


def _watched(scenario: Scenario, read: set[str]) -> Scenario:
    """A copy whose `[uncertainty]` adds the name of each key that is read to `read`."""

    def noting(table: Uncertainty, name: str) -> object:
        read.add(name)
        return object.__getattribute__(table, name)

    settings = scenario.table("uncertainty")
    kind: Any = type("WatchedUncertainty", (type(settings),), {"__getattribute__": noting})
    spy = kind.model_construct(**dict(settings))

    class Watched(Scenario):
        def table(self, name: str) -> Any:
            found = super().table(name)
            return spy if found is settings else found

    copy = Watched.__new__(Watched)
    vars(copy).update(vars(scenario))
    return copy


def _is_same_without(scenario: Scenario, key: str, futures: Futures) -> bool:
    removed: Iterable[str] = (key, "max_change") if key == "decision_interval" else (key,)
    try:
        plain = scenario.with_values({f"uncertainty.{name}": None for name in removed})
        randomness = Randomness(plain.table("uncertainty"), 0, _TRIAL_REPLICATES)
        other = engine_of(plain).futures(plain)(randomness)
    except Exception:  # It cannot do without the setting.
        return False
    return all(
        np.array_equal(getattr(futures, name), getattr(other, name), equal_nan=True)
        for name in ("stock", "catch", "least", "unfished")
    )
