"""Whether the tables of a scenario fit its model's states."""

from harvestode.continuous.system.definitions import SystemModel
from harvestode.errors import InputError, suggest
from harvestode.scenario.scenario import Scenario

BY_STATE = ("run.initial", "run.extinction_level", "economics.price", "uncertainty.process")
"""The keys that may be a table with a value for each state."""


def check_states(scenario: Scenario) -> None:
    model, names = scenario.model, scenario.model.state_names()
    for address in BY_STATE:
        if not isinstance(table := scenario.value(address), dict):
            continue
        if not isinstance(model, SystemModel):
            raise InputError(
                f"{address} is a table, and '{model.name}' is one stock. Give a number."
            )
        for name, value in table.items():
            if name not in names:
                raise InputError(
                    f"{address}.{name}: the model has no state '{name}'. {suggest(name, names)}"
                )
            if name in model.signed and address == "run.extinction_level":
                raise InputError(f"{address}.{name}: a state in model.signed cannot be lost.")
            if name in model.signed and address == "uncertainty.process" and value:
                raise InputError(
                    f"{address}.{name}: noise is in proportion to a state, so one in model.signed "
                    "can have none."
                )
            if value < 0 and name not in model.signed:
                raise InputError(
                    f"{address}.{name} = {value:g} is negative, and model.signed lacks {name}."
                )
    if len(names) > 1 and scenario.has("run.initial_fraction"):
        raise InputError(
            "run.initial_fraction is for one stock. Give run.initial, with a value for each state."
        )


def with_plain_numbers(scenario: Scenario) -> Scenario:
    """A system of one state, with its tables by state written as the numbers that they hold."""
    tables = {a: table for a in BY_STATE if isinstance(table := scenario.value(a), dict)}
    numbers = {address: next(iter(table.values()), None) for address, table in tables.items()}
    return scenario.with_values(numbers) if numbers else scenario
