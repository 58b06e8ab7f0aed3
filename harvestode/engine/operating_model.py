"""The true stock, as an engine supplies it to the management loop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar, cast

from harvestode.engine.timetable import Span, Timetable
from harvestode.engine.uncertainty import Futures, Randomness, Uncertainty
from harvestode.formulas.numeric import Array
from harvestode.scenario.scenario import Scenario

State = TypeVar("State")
Observed = TypeVar("Observed")


class Decision(Generic[Observed]):
    """What the manager saw and ordered. It stands until the next. Catches are rates, a year."""

    def __init__(
        self,
        span: Span,
        observed: Observed,
        intend: Callable[[], Array],
        capped: Array | None,
        error: Array,
    ) -> None:
        self.span = span
        """From this decision to the next."""
        self._observed, self._intend, self._capped, self._error = observed, intend, capped, error
        self.followed: set[str] = set()
        """The settings behind the parts that have been read. The rest have had no effect."""

    @property
    def observed(self) -> Observed:
        """What `OperatingModel.observe` gave."""
        self.followed |= {"observation", "decision_interval"}
        return self._observed

    @property
    def intended(self) -> Array:
        """The catch that the rule sets on what was observed."""
        self.followed |= {"observation", "decision_interval"}
        return self._intend()

    @property
    def planned(self) -> Array:
        """The intended catch, within `max_change` of the last plan."""
        self.followed.add("max_change")
        intended = self.intended
        return intended if self._capped is None else self._capped

    @property
    def error(self) -> Array:
        """The factor by which the fishery misses the plan."""
        self.followed.add("implementation")
        return self._error

    @property
    def catch(self) -> Array:
        """What the fishery takes if the stock allows: the planned catch times the error."""
        return self.planned * self.error


class OperatingModel(ABC, Generic[State, Observed]):
    """The true stock under one strategy, which `compare` manages.

    The state of a block of replicates, and what is observed of it, can be anything: the loop only
    hands them back. Every array that the loop does read has one entry for each replicate. Threads
    share the model, so whatever changes belongs in the state.
    """

    yearly: ClassVar[bool] = True
    """Whether it advances a whole year at a time. If not, a span may have any length."""
    takes_draws: ClassVar[bool] = False
    """Whether it reads `Randomness.draws` itself. If not, one is built for each parameter set."""
    managed_apart: tuple[int, ...] = ()
    """`(n,)` if it has n stocks, each with its own errors and its own cap. The errors, the intended
    catch and the parts of a `Decision` then have a row for each."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def start(self, randomness: Randomness) -> State:
        """The state of `randomness.count` replicates at time 0."""

    @abstractmethod
    def stock(self, state: State) -> Array:
        """The size by which the stock is judged."""

    @abstractmethod
    def unfished(self, state: State) -> Array | float:
        """The stock without fishing, against which a collapse is measured."""

    def stock_at_msy(self, state: State) -> Array | float:
        """The stock that counts as rebuilt, or NaN if there is none."""
        return math.nan

    def observe(self, state: State, error: Array) -> Observed:
        """What the manager sees, given the factor by which the stock is misjudged.

        It is kept until the next decision, so it must not change with the state.
        """
        return cast(Observed, self.stock(state) * error)

    @abstractmethod
    def intended_catch(self, observed: Observed, span: Span) -> Array | float:
        """The catch a year that the strategy sets for the span."""

    @abstractmethod
    def advance(
        self, state: State, decision: Decision[Observed], span: Span, randomness: Randomness
    ) -> tuple[State, Array | float]:
        """The state at the span's end, and the catch in it. No year or decision ends inside it."""

    def finish(self, state: State, futures: Futures) -> Futures:
        """The block's result. Override it to add what happened between stops, such as a trough."""
        return futures

    @classmethod
    def constant_catch(cls, scenario: Scenario, catch: float) -> Mapping[str, object] | None:
        """The table of a strategy that takes this catch a year, for `uncertainty.catches`.

        With None that key is refused. Otherwise `finish` must set `Futures.fishing_ratio`.
        """
        return None

    def time_step(self) -> float | None:
        """If it can only stop on multiples of a step, that step."""
        return None

    @cached_property
    def timetable(self) -> Timetable:
        """Where the loop will stop it."""
        settings: Uncertainty = self.scenario.table("uncertainty")
        end = float(self.scenario.table("run").end)
        return Timetable(end, settings.decision_interval, self.time_step())


AnyOperatingModel = OperatingModel[Any, Any]
"""Each engine chooses its own two types, and the core looks into neither."""
