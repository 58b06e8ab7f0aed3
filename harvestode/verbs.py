"""The public functions. Each hands a scenario to its engine or to a study."""

import warnings
from collections.abc import Callable
from typing import Any

from harvestode.errors import HarvestodeWarning, InputError, shorten
from harvestode.output.result import Result
from harvestode.scenario.scenario import Scenario, naming


def run(scenario: Scenario, **settings: Any) -> Any:
    """Simulate. Keyword arguments replace keys of the `[run]` table."""
    return _answer(scenario, lambda s: s.engine.run(s), settings)


def _answer(
    scenario: Scenario, ask: Callable[[Scenario], Result], settings: dict[str, Any] | None = None
) -> Result:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{shorten(scenario)} is not a Scenario. Read a file with harvestode.load."
        )
    if settings:
        scenario = scenario.with_values({f"run.{key}": value for key, value in settings.items()})
    with naming(scenario.source):
        result = ask(scenario)
    for message in result.warnings:
        warnings.warn(message, HarvestodeWarning, stacklevel=3)
    return result
