"""Refuses an objective that an engine's `long_run` does not know."""

from collections.abc import Iterable

from harvestode.engine.contract import Engine
from harvestode.errors import HarvestodeError, InputError
from harvestode.scenario.scenario import Scenario


class _Watched(str):
    """An objective that notes whether it was recognised, or at least told apart from catch."""

    is_recognised = False

    def __eq__(self, other: object) -> bool:
        self.is_recognised |= other in (str(self), "catch")
        return str(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def refuse_undeclared(engine: Engine, objective: str) -> None:
    if engine.objectives is not None and objective not in engine.objectives:
        raise InputError(
            f"The {engine.name} engine cannot optimize for '{objective}'. "
            f"Choose from: {', '.join(engine.objectives)}."
        )


def long_run(engine: Engine, scenario: Scenario, objective: str) -> float:
    """`Engine.long_run`, with an InputError if it fails to look the objective up."""
    try:
        return engine.long_run(scenario, objective)
    except (KeyError, AttributeError, NotImplementedError, ValueError) as error:
        if (
            isinstance(error, HarvestodeError)
            or objective == "catch"
            or objective not in str(error)
        ):
            raise
        raise InputError(
            f"The {engine.name} engine cannot optimize for '{objective}': "
            f"{type(error).__name__}: {error}"
        ) from error


def refuse_relabelled_catch(engine: Engine, scenarios: Iterable[Scenario], objective: str) -> None:
    """Raise InputError if an engine that declares no `objectives` answers this one with its catch.

    Equal numbers alone would not show that, since the price may be 1 and fishing free.
    """
    if engine.objectives is not None or objective == "catch":
        return
    watched = _Watched(objective)
    for scenario in scenarios:
        value = engine.long_run(scenario, watched)
        if watched.is_recognised or value != engine.long_run(scenario, "catch"):
            return
    raise InputError(
        f"The {engine.name} engine cannot optimize for '{objective}': its long_run gives the catch "
        "instead. If the two are meant to be equal, list it in the engine's `objectives`."
    )
