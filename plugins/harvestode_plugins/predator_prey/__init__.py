"""The predator-prey engine, after Liu, Olaussen and Skonhoft."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import harvestode as ho
from harvestode.toolkit import Engine, Findings, Model, Strategy, Table
from harvestode_plugins.discrete.maps import Years
from harvestode_plugins.predator_prey import keys


class PredatorPreyEngine(Engine):
    """A predator and its prey, each in two stages, stepped a year at a time."""

    name = keys.ENGINE
    tables: ClassVar[Mapping[str, type[Table]]] = {"run": Years, "economics": keys.Economics}
    objectives = ("catch", "revenue", "profit")

    def validate(self, scenario: ho.Scenario) -> None:
        initial = scenario.table("run").initial
        if initial is not None and len(initial) != 2:
            raise ho.InputError(f"run.initial = {initial} must be [prey, predators].")

    def run(self, scenario: ho.Scenario) -> ho.Result:
        from harvestode_plugins.predator_prey.run import run

        return run(scenario)

    def analyze(self, scenario: ho.Scenario, over: str | None, time_limit: float) -> ho.Result:
        from harvestode_plugins.predator_prey.analysis import analyze

        if over is not None:
            raise self.lacks("analyze --over")
        return analyze(scenario)

    def long_run(self, scenario: ho.Scenario, objective: str) -> float:
        from harvestode_plugins.predator_prey.community import Community

        if objective == "profit" and not scenario.has("economics"):
            raise ho.InputError("Profit needs [economics.prey] and [economics.predator] tables.")
        return Community.of(scenario).long_run_value(objective)

    def explain_optimum(self, best: ho.Scenario, varied: Sequence[str], objective: str) -> Findings:
        from harvestode_plugins.predator_prey.optimum import explain

        return explain(best, varied, objective)


@ho.hookimpl
def harvestode_engines() -> list[type[Engine]]:
    return [PredatorPreyEngine]


@ho.hookimpl
def harvestode_models() -> list[type[Model]]:
    return [keys.PredatorPrey]


@ho.hookimpl
def harvestode_strategies() -> list[type[Strategy]]:
    return [keys.Fractions, keys.Effort]
