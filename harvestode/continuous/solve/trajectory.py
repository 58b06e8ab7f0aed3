"""What an integration yields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from harvestode.continuous.system.equations import System


@dataclass(frozen=True)
class Event:
    """Something that happened in a run."""

    time: float
    """When it happened."""
    kind: str
    """Such as `season-start`, `switch`, `slide-start`, `pulse` or `extinction`."""
    stock: float
    """The whole stock just after it."""
    area: int | None = None
    """The number of the area, if it concerns one of several."""
    state: str | None = None
    """The state that it concerns, where the model has several."""


class Sample(NamedTuple):
    time: float
    states: list[float]
    catch_rates: Sequence[float]
    efforts: Sequence[float]
    caught: list[float]
    """These three are by population."""


@dataclass
class Trajectory:
    system: System
    states: list[float]
    """At the end."""
    stock_years: float = 0.0
    """The integral of the stock over time."""
    least: float = math.inf
    most: float = -math.inf
    samples: list[Sample] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    effort_clamped: bool = False
    method: str = ""
    steps: int = 0

    def __post_init__(self) -> None:
        populations = self.system.populations
        self.catches = [0.0] * len(populations)
        self.extinctions: list[float | None] = [None] * len(populations)
        """For each population that is gone, the time since which it has been."""
        self.peaks = [abs(total) for total in self.totals]
        """The greatest size that each population has had at the end of a step."""
        self.counted = [s for s, p in enumerate(self.system.owners) if populations[p].counted]
        """The states that make up the stock."""

    def stock_of(self, states: list[float]) -> float:
        return math.fsum(map(states.__getitem__, self.counted))

    def totals_of(self, states: list[float]) -> list[float]:
        """By population."""
        if len(states) == len(self.catches):
            return list(states)
        return [sum(states[members.start : members.stop]) for members in self.system.members]

    @property
    def totals(self) -> list[float]:
        return self.totals_of(self.states)

    @property
    def stock(self) -> float:
        return self.stock_of(self.states)

    @property
    def total_catch(self) -> float:
        return math.fsum(self.catches)

    @property
    def extinct_at(self) -> float | None:
        """When the last of the stock went."""
        times = [self.extinctions[self.system.owners[state]] for state in self.counted]
        return None if None in times else max(time for time in times if time is not None)

    def visit(self, stock: float) -> None:
        self.least, self.most = min(self.least, stock), max(self.most, stock)

    def pulse(self, time: float, states: Sequence[int], fraction: float) -> None:
        """Take a fraction of some states of one population."""
        owner = self.system.owners[states[0]]
        for state in states:
            self.catches[owner] += fraction * self.states[state]
            self.states[state] *= 1 - fraction
        self.visit(self.stock)
        self.note(time, "pulse", owner, states[0] if len(states) == 1 else None)

    def note(self, time: float, kind: str, population: int, state: int | None = None) -> None:
        """An event of a population, or of one of its states."""
        system = self.system
        members = system.members[population]
        area = members.index(state) if state is not None and len(members) > 1 else None
        name = None if system.is_one_stock else system.populations[population].name
        self.events.append(Event(time, kind, self.stock, area, name))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
