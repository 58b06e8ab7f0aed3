"""The continuous engine. It is found through an entry point like any other."""

from collections.abc import Mapping
from typing import ClassVar

from harvestode.extend.engine import Engine
from harvestode.extend.hooks import hookimpl
from harvestode.extend.keys import Table
from harvestode.ode.definitions import ENGINE
from harvestode.ode.settings import Economics, Effort, Run
from harvestode.ode.system import build_system
from harvestode.output.result import Result
from harvestode.scenario.scenario import Scenario


class ContinuousEngine(Engine):
    """One stock in continuous time: dN/dt = growth - catch."""

    name = ENGINE
    tables: ClassVar[Mapping[str, type[Table]]] = {
        "effort": Effort,
        "run": Run,
        "economics": Economics,
    }

    def validate(self, scenario: Scenario) -> None:
        # Each of several strategies is built when it is used, so that one cannot stop the rest.
        if not scenario.strategies:
            build_system(scenario)

    def run(self, scenario: Scenario) -> Result:
        from harvestode.continuous.run import run

        return run(scenario)


@hookimpl
def harvestode_engines() -> list[type[Engine]]:
    return [ContinuousEngine]
