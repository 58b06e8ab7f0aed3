"""What the core asks of an engine."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, cast

from harvestode.engine.loop import ManagementLoop
from harvestode.engine.operating_model import AnyOperatingModel
from harvestode.engine.plan import PlanGoal
from harvestode.engine.result import Result
from harvestode.engine.uncertainty import Futures, Randomness, Uncertainty
from harvestode.errors import InputError
from harvestode.extend.definitions import EngineDefinition
from harvestode.output.charts import Chart
from harvestode.scenario.labels import Labels
from harvestode.scenario.scenario import Scenario

OBJECTIVES = ("catch", "revenue", "profit")
Bounds = tuple[float, float] | None
"""The ends of a range, or None for all that its key allows."""
OUTCOMES = ("final_stock", "least_stock", "mean_stock", "total_catch", "extinct_at")


@dataclass
class Outcomes:
    """What a batch gives for many cells."""

    values: Mapping[str, Any]
    """An array for each of OUTCOMES, with NaN for null."""
    solved: Any
    """False for a cell that is left to `Engine.outcome`, unless it is among the errors."""
    errors: Mapping[int, Exception] = field(default_factory=dict)


class Batch(Protocol):
    addresses: list[str]
    """Those that it can vary. For each value of the others, a sweep asks for a new batch."""

    def __call__(self, columns: Mapping[str, Any]) -> Outcomes:
        """Called from several threads, with an array of values for each address."""


@dataclass
class Findings:
    """What an engine adds to the result of `optimize`."""

    fields: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)
    formulas: dict[str, Any] = field(default_factory=dict)
    lost: list[str] | None = None
    """The states that die out at the optimum, if the engine can tell."""


class Engine(EngineDefinition):
    """Runs the models and strategies that name it. Override `run`, and whatever else it can do."""

    objectives: ClassVar[Collection[str] | None] = None
    """Those of OBJECTIVES that `long_run` knows. With None, `optimize` finds out by trial."""
    honours: ClassVar[Collection[str] | None] = None
    """The keys of `[uncertainty]` that it acts on. With None, `compare` finds out by trial."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = vars(cls).keys()
        # What a parent declared was about the parent's methods.
        if "long_run" in own and "objectives" not in own:
            cls.objectives = None
        if own & {"futures", "operating_model"} and "honours" not in own:
            cls.honours = None
        if can_compare(cls) and "uncertainty" not in cls.tables:
            cls.tables = {**cls.tables, "uncertainty": Uncertainty}
        if "report" not in cls.tables:
            cls.tables = {**cls.tables, "report": Labels}

    def validate(self, scenario: Scenario) -> None:
        """Raise InputError if tables that are each valid do not fit together."""

    def formulas(self, scenario: Scenario) -> dict[str, Any]:
        """Its equations in sympy, by what they describe. A notebook shows them."""
        return {}

    def run(self, scenario: Scenario) -> Result:
        raise self.lacks("run")

    def analyze(self, scenario: Scenario, over: str | None, time_limit: float) -> Result:
        """`time_limit` is the number of seconds that sympy may spend on one formula."""
        raise self.lacks("analyze")

    def analyze_within(
        self, scenario: Scenario, ranges: Mapping[str, Bounds], time_limit: float
    ) -> Result:
        """`analyze` over a range, or over two addresses."""
        raise self.lacks("analyze --over ADDRESS=LOW:HIGH")

    def check(
        self, scenario: Scenario, claims: Sequence[Any], solution: Any, time_limit: float
    ) -> Result:
        raise self.lacks("check")

    def control(self, scenario: Scenario, maximum: float) -> Result:
        """The best harvest year by year, between 0 and `maximum`."""
        raise self.lacks("control")

    def control_towards(self, scenario: Scenario, goal: PlanGoal) -> Result:
        """`control` with any of its further options."""
        raise self.lacks("control --vary, --final-stock or --periodic")

    def long_run(self, scenario: Scenario, objective: str) -> float:
        """The yearly catch, revenue or profit once the stock has settled.

        `optimize` maximises it.
        """
        raise self.lacks("optimize")

    def long_run_least(self, scenario: Scenario) -> Mapping[str, float]:
        """The least of each state, and of the `stock`, once settled. Floors are set on these."""
        raise self.lacks("optimize --floor")

    def starting_points(
        self, scenario: Scenario, varied: Sequence[str], objective: str
    ) -> Sequence[Mapping[str, float]]:
        """Promising values of the varied addresses, which `optimize` tries beside its own."""
        return ()

    def explain_optimum(self, best: Scenario, varied: Sequence[str], objective: str) -> Findings:
        return Findings()

    def outcome(self, scenario: Scenario) -> tuple[Mapping[str, float | None], list[str]]:
        """One cell of a sweep: a number or None for each of OUTCOMES, and any warnings."""
        result: Any = self.run(scenario)
        found = {name: getattr(result, name, None) for name in OUTCOMES}
        return {**found, "final_stock": result.final.stock}, result.warnings

    def further_outcomes(self, scenario: Scenario) -> Sequence[str]:
        """The further columns of a sweep, which `outcome` and a batch give besides OUTCOMES."""
        return ()

    def batch(self, scenario: Scenario, addresses: Sequence[str]) -> Batch:
        """A faster way through many cells. An InputError says why there is none."""
        raise InputError(f"the {self.name} engine has no compiled kernels")

    def fingerprint(self, scenario: Scenario) -> str:
        """Text that changes when the equations do. A sweep resumes only if it is the same."""
        return ""

    def check_futures(self, scenario: Scenario) -> list[str]:
        """Warnings for `compare`, whatever the strategy. Raise InputError if none could run."""
        return []

    @property
    def operating_model(self) -> type[AnyOperatingModel] | None:
        """For `compare`: the class of its true stock. A plain class attribute will do."""
        return None

    def futures(self, scenario: Scenario) -> Callable[[Randomness], Futures]:
        """A function that simulates one block of replicates. Threads share it.

        Override it only for a loop of your own, in place of an `operating_model`.
        """
        if self.operating_model is None:
            raise self.lacks("compare")
        return ManagementLoop(self.operating_model, scenario)

    def lacks(self, command: str) -> InputError:
        return InputError(f"The {self.name} engine has no '{command}'.")


def can_compare(engine: type[Engine]) -> bool:
    return any(
        getattr(engine, name) is not getattr(Engine, name)
        for name in ("futures", "operating_model")
    )


def engine_of(scenario: Scenario) -> Engine:
    return cast(Engine, scenario.engine)
