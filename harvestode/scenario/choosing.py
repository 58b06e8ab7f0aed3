"""From a table with a `name` to the model or strategy that it names, and back."""

from collections.abc import Mapping
from typing import Any, cast

from harvestode.errors import InputError, naming, suggest
from harvestode.extend.definitions import ByState, Definition, Model, Strategy
from harvestode.extend.registry import Registry
from harvestode.scenario.validation import validate_table


class Chooser:
    def __init__(self, registry: Registry, context: object) -> None:
        """Validators are handed `context`."""
        self._registry, self._context = registry, context

    def model(self, keys: object) -> Model:
        return cast(Model, self._named("model", "model", keys, None))

    def strategy(self, address: str, keys: object, model: Model) -> Strategy:
        """One that has a name, or for a system a table of them by state."""
        states = model.state_names()
        is_by_state = (
            isinstance(keys, dict)
            and "name" not in keys
            and any(isinstance(value, dict) for value in keys.values())
        )
        if not (states and is_by_state):
            return cast(Strategy, self._named("strategy", address, keys, model.engine))
        chosen: dict[str, Any] = {}
        for state, own in cast(dict[str, object], keys).items():
            if state not in states:
                raise InputError(
                    f"[{address}.{state}]: the model has no state '{state}'. "
                    + suggest(state, states)
                )
            chosen[state] = self._named("strategy", f"{address}.{state}", own, model.engine)
        return ByState.model_validate(chosen)

    def _named(self, kind: str, address: str, keys: object, engine: str | None) -> Definition:
        if not (isinstance(keys, dict) and isinstance(keys.get("name"), str)):
            raise InputError(
                f'{address}.name is missing. Write a table [{address}] with name = "...", '
                "from those that `harvestode plugins` lists."
            )
        with naming(f"{address}.name"):
            chosen: type[Definition] = self._registry.find(kind, keys["name"], engine)
        own = {key: value for key, value in keys.items() if key != "name"}
        return validate_table(chosen, own, address, self._context)


def resolved(chosen: Definition, written: Mapping[str, Any]) -> dict[str, Any]:
    """Its table with defaults filled in. Each name is as written, since that may settle a clash."""
    if isinstance(chosen, ByState):
        return {state: resolved(each, written[state]) for state, each in chosen}
    return {"name": written["name"], **chosen.resolved()}
