"""The age-structured engine. It imports its commands late, so that listing plugins stays quick."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import harvestode as ho
from harvestode.toolkit import Engine, Findings, OperatingModel, Table, Uncertainty
from harvestode_plugins.age_structured.models import ENGINE
from harvestode_plugins.age_structured.settings import Economics, Environment, Run
from harvestode_plugins.age_structured.stock import build_stock


class AgeEngine(Engine):
    """A stock in age classes, stepped a year at a time."""

    name = ENGINE
    tables: ClassVar[Mapping[str, type[Table]]] = {
        "run": Run,
        "economics": Economics,
        "environment": Environment,
        "uncertainty": Uncertainty,
    }
    objectives = ("catch", "revenue", "profit")
    honours = (
        "process",
        "autocorrelation",
        "observation",
        "implementation",
        "decision_interval",
        "max_change",
        "draws",
    )

    def validate(self, scenario: ho.Scenario) -> None:
        classes = len(build_stock(scenario).under(scenario.table("environment")).ages)
        strategy: Any = scenario.strategy
        try:
            if strategy is not None:
                strategy.check_fits(classes)
        except ho.InputError as error:
            raise ho.InputError(f"strategy.{error}") from None
        initial = scenario.table("run").initial
        if initial is not None and len(initial) != classes:
            raise ho.InputError(
                f"run.initial has {len(initial)} entries, and the stock has {classes} classes."
            )

    def run(self, scenario: ho.Scenario) -> ho.Result:
        from harvestode_plugins.age_structured.run import run

        return run(scenario)

    def analyze(self, scenario: ho.Scenario, over: str | None, time_limit: float) -> ho.Result:
        from harvestode_plugins.age_structured.analysis import analyze

        if over is not None:
            raise self.lacks("analyze --over")
        return analyze(scenario, time_limit)

    def control(self, scenario: ho.Scenario, maximum: float) -> ho.Result:
        from harvestode_plugins.age_structured.control import control

        return control(scenario, maximum)

    def check_futures(self, scenario: ho.Scenario) -> list[str]:
        from harvestode_plugins.age_structured.fishery import Fishery

        # The draws may supply the stock-recruit keys, or the lag.
        first = {a: x[0] for a, x in (scenario.table("uncertainty").draws or {}).items()}
        return Fishery(scenario.with_values({**first, "strategies": None})).warnings

    @property
    def operating_model(self) -> type[OperatingModel[Any, Any]]:
        from harvestode_plugins.age_structured.futures import AgeOperatingModel

        return AgeOperatingModel

    def long_run(self, scenario: ho.Scenario, objective: str) -> float:
        from harvestode_plugins.age_structured.fishery import Fishery

        return Fishery(scenario).long_run_value(objective)

    def starting_points(
        self, scenario: ho.Scenario, varied: Sequence[str], objective: str
    ) -> Sequence[Mapping[str, float]]:
        from harvestode_plugins.age_structured.optimum import two_age_candidates

        return two_age_candidates(scenario, objective)

    def explain_optimum(self, best: ho.Scenario, varied: Sequence[str], objective: str) -> Findings:
        from harvestode_plugins.age_structured.optimum import explain

        return explain(best, varied, objective)
