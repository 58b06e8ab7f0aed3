"""What an integration yields."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Event:
    """Something that happened in a run."""

    time: float
    """When it happened."""
    kind: str
    """Such as `season-start`, `switch`, `slide-start`, `pulse` or `extinction`."""
    stock: float
    """The stock then."""
    area: int | None = None
    """The number of the area, if it concerns one of several."""


@dataclass(frozen=True, slots=True)
class Sample:
    time: float
    stocks: list[float]
    catch_rate: float
    effort: float
    caught: float


@dataclass
class Trajectory:
    stocks: list[float]
    """The stock of each area at the end."""
    total_catch: float = 0.0
    stock_years: float = 0.0
    """The integral of the stock over time."""
    least: float = math.inf
    most: float = 0.0
    extinct_at: float | None = None
    samples: list[Sample] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    effort_clamped: bool = False
    method: str = ""
    steps: int = 0

    @property
    def stock(self) -> float:
        return math.fsum(self.stocks)

    def visit(self, stock: float) -> None:
        self.least, self.most = min(self.least, stock), max(self.most, stock)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
