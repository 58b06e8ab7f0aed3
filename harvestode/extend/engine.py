"""What the core asks of an engine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from harvestode.errors import InputError

if TYPE_CHECKING:
    from harvestode.extend.keys import Table
    from harvestode.output.result import Result
    from harvestode.scenario.scenario import Scenario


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

    def lacks(self, command: str) -> InputError:
        return InputError(f"The {self.name} engine has no '{command}'.")
