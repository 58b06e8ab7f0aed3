"""What the core asks of an engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from harvestode.errors import InputError

if TYPE_CHECKING:
    from harvestode.extend.keys import Table
    from harvestode.output.charts import Chart
    from harvestode.output.result import Result
    from harvestode.scenario.scenario import Scenario


OBJECTIVES = ("catch", "revenue", "profit")


@dataclass
class Findings:
    """What an engine adds to the result of `optimize`."""

    fields: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)
    formulas: dict[str, Any] = field(default_factory=dict)


class Engine:
    """Runs the models and strategies that name it. Override `run`, and whatever else it can do."""

    name: ClassVar[str]
    kind: ClassVar[str] = "engine"
    tables: ClassVar[Mapping[str, type[Table]]] = {}
    """The tables that its scenarios may have besides the model and the strategy."""

    def validate(self, scenario: Scenario) -> None:
        """Raise InputError if tables that are each valid do not fit together."""

    def run(self, scenario: Scenario) -> Result:
        raise self.lacks("run")

    def analyze(self, scenario: Scenario, over: str | None, time_limit: float) -> Result:
        """`time_limit` is the number of seconds that sympy may spend on one formula."""
        raise self.lacks("analyze")

    def check(
        self, scenario: Scenario, claims: Sequence[Any], solution: Any, time_limit: float
    ) -> Result:
        raise self.lacks("check")

    def control(self, scenario: Scenario, maximum: float) -> Result:
        """The best harvest year by year, between 0 and `maximum`."""
        raise self.lacks("control")

    def long_run(self, scenario: Scenario, objective: str) -> float:
        """The yearly catch, revenue or profit once the stock has settled.

        `optimize` maximises it.
        """
        raise self.lacks("optimize")

    def starting_points(
        self, scenario: Scenario, varied: Sequence[str], objective: str
    ) -> Sequence[Mapping[str, float]]:
        """Promising values of the varied addresses, which `optimize` tries beside its own."""
        return ()

    def explain_optimum(self, best: Scenario, varied: Sequence[str], objective: str) -> Findings:
        return Findings()

    def lacks(self, command: str) -> InputError:
        return InputError(f"The {self.name} engine has no '{command}'.")
