"""The `[uncertainty]` table, and what `compare` and an engine hand each other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from harvestode import limits
from harvestode.extend.keys import NonNegative, Positive, Share, Table
from harvestode.formulas.numeric import Array

_Purpose = Literal["process", "observation", "implementation", "dips", "between", "midpoints"]
"""The order fixes each stream's seed, so add only at the end."""
SETTINGS = (
    "process",
    "autocorrelation",
    "observation",
    "implementation",
    "decision_interval",
    "max_change",
    "draws",
    "steps_per_year",
)
"""The keys that an engine may or may not honour. `compare` itself sees to the others."""
MOST_NOISE = 5
"""A standard deviation of a log. Beyond it, a few replicates decide every mean."""


class Uncertainty(Table):
    takes_noise_by_state: ClassVar[bool] = False
    may_be_drawn: ClassVar[frozenset[str]] = frozenset()
    """The addresses of its own keys that `draws` may vary."""

    process: float = Field(
        0.0,
        ge=0,
        le=MOST_NOISE,
        description="standard deviation of the noise in growth or recruitment",
    )
    autocorrelation: float = Field(
        0.0, gt=-1, lt=1, description="correlation of one year's recruitment noise with the next's"
    )
    observation: float = Field(
        0.0, ge=0, le=MOST_NOISE, description="standard deviation of the log of the stock as seen"
    )
    implementation: float = Field(
        0.0,
        ge=0,
        le=MOST_NOISE,
        description="standard deviation of the log of the harvest as taken",
    )
    decision_interval: Positive | None = Field(
        None, description="years between looks at the stock; default: always looking"
    )
    max_change: NonNegative | None = Field(
        None, description="the share by which the planned catch may change in a year"
    )
    draws: dict[str, list[float]] | None = Field(
        None, description="a table of parameter sets, such as `fit` writes"
    )
    replicates: int = Field(1000, ge=1, le=limits.REPLICATES, description="the number of futures")
    seed: int = Field(0, ge=0, description="the same seed gives the same futures")
    collapse_level: Share = Field(
        0.1, description="the share of the unfished stock below which it has collapsed"
    )
    rebuild_level: Positive | None = Field(
        None, description="the share of it at which the stock is rebuilt; default: that at MSY"
    )
    steps_per_year: int | None = Field(
        None, ge=1, le=10_000, description="how often continuous noise is applied"
    )
    catches: list[NonNegative] | None = Field(
        None,
        min_length=1,
        max_length=limits.CONSTANT_CATCHES,
        description="constant catches a year, for a table of the chances of meeting Bmsy and Fmsy",
    )

    @model_validator(mode="before")
    @classmethod
    def _read_draws(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if not isinstance(keys.get("draws"), str) or info.context is None:
            return keys
        from harvestode.scenario.sets import named_sets

        sets = named_sets(info.context, keys["draws"])
        return {**keys, "draws": {address: values.tolist() for address, values in sets.items()}}

    @model_validator(mode="before")
    @classmethod
    def _one_noise(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if isinstance(keys.get("process"), dict) and not cls.takes_noise_by_state:
            raise ValueError("process is a table, which only a system takes. Give a number.")
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_change is not None and self.decision_interval is None:
            raise ValueError("max_change needs decision_interval, the years between decisions.")
        if self.catches and len(set(self.catches)) < len(self.catches):
            raise ValueError("catches holds the same catch twice.")
        lengths = {len(values) for values in (self.draws or {}).values()}
        if self.draws is not None and (len(lengths) != 1 or 0 in lengths):
            raise ValueError("the columns of draws must be equally long, and not empty.")
        for address in self.draws or ():
            if address.startswith("uncertainty.") and address not in self.may_be_drawn:
                raise ValueError(f"draws cannot vary {address}, which all replicates share.")
        return self

    @property
    def has_process_noise(self) -> bool:
        return bool(self.process)

    @property
    def is_random(self) -> bool:
        return self.has_process_noise or bool(self.observation or self.implementation or self.draws)

    def within_cap(self, wanted: Array, previous: Array | None) -> Array:
        """The planned catch. One that was 0 may restart at any level."""
        if self.max_change is None or previous is None:
            return wanted
        low, high = (
            np.array([max(1 - self.max_change, 0), 1 + self.max_change]) ** self.decision_interval
        )
        return np.where(previous > 0, np.clip(wanted, low * previous, high * previous), wanted)


class Randomness:
    """The random numbers of one block of replicates. Every strategy gets the same ones."""

    def __init__(self, settings: Uncertainty, first: int, count: int, halvings: int = 0) -> None:
        self.count, self._settings, self._first = count, settings, first
        self.halvings = halvings
        """How often an engine that returns `SteppedFutures` is to halve its usual step. It is -1,
        for twice the step, only where `steps_per_year` is not set."""
        self._deviation: Array | None = None
        """Last year's, of log recruitment, in standard deviations."""
        self._observation = self.stream("observation")
        self._implementation = self.stream("implementation")

    @cached_property
    def process(self) -> np.random.Generator:
        """The stream for noise in the stock itself."""
        return self.stream("process")

    @cached_property
    def draw_index(self) -> Array:
        """Which of the parameter sets each replicate has."""
        sets = max(map(len, (self._settings.draws or {}).values()), default=1)
        return np.arange(self._first, self._first + self.count) % sets

    @cached_property
    def draws(self) -> Mapping[str, Array]:
        """Each replicate's value, by address."""
        return {a: np.array(x)[self.draw_index] for a, x in (self._settings.draws or {}).items()}

    def by_draw(self) -> list["OneDraw"]:
        """The block in parts, one for each parameter set. Each replicate keeps its factors."""
        kept: dict[str, list[Array]] = {}
        return [OneDraw(self, draw, kept) for draw in np.unique(self.draw_index).tolist()]

    def stream(self, purpose: _Purpose, *index: int) -> np.random.Generator:
        """The block's stream for one purpose, from its beginning."""
        number = get_args(_Purpose).index(purpose)
        return np.random.default_rng([self._settings.seed, self._first, number, *index])

    def recruitment(self) -> Array:
        """The next year's factor, with mean 1. Its log is a stationary AR(1) series."""
        spread, memory = self._settings.process, self._settings.autocorrelation
        if not spread:
            return np.ones(self.count)
        deviation = self.process.standard_normal(self.count)
        if self._deviation is not None:
            deviation = memory * self._deviation + np.sqrt(1 - memory**2) * deviation
        self._deviation = deviation
        return _factor(deviation, spread)

    def observation(self, each: tuple[int, ...] = ()) -> Array:
        return self._lognormal(self._observation, self._settings.observation, each)

    def implementation(self, each: tuple[int, ...] = ()) -> Array:
        return self._lognormal(self._implementation, self._settings.implementation, each)

    def _lognormal(
        self, stream: np.random.Generator, spread: float, each: tuple[int, ...]
    ) -> Array:
        """The next factors, with mean 1. `each` is the shape of those of one replicate."""
        if not spread:
            return np.ones((*each, self.count))
        return _factor(stream.standard_normal((*each, self.count)), spread)


class OneDraw(Randomness):
    """The replicates of a block that have one parameter set, which is in their scenario."""

    def __init__(self, block: Randomness, draw: int, kept: dict[str, list[Array]]) -> None:
        self.draw, self.rows = draw, np.flatnonzero(block.draw_index == draw)
        self.count, self.halvings = len(self.rows), block.halvings
        self.draw_index, self.draws = np.zeros(self.count, dtype=int), {}
        self._block, self._kept = block, kept
        self._used: dict[str, int] = {}

    def stream(self, purpose: _Purpose, *index: int) -> np.random.Generator:
        # From 1, because a seed that ends in 0 is the same as one without it.
        return self._block.stream(purpose, *index, self.draw + 1)

    def recruitment(self) -> Array:
        return self._next("recruitment", self._block.recruitment)

    def observation(self, each: tuple[int, ...] = ()) -> Array:
        return self._next("observation", partial(self._block.observation, each))

    def implementation(self, each: tuple[int, ...] = ()) -> Array:
        return self._next("implementation", partial(self._block.implementation, each))

    def _next(self, name: str, draw: Callable[[], Array]) -> Array:
        """The first part to need a factor draws it for the whole block."""
        kept, used = self._kept.setdefault(name, []), self._used.get(name, 0)
        if used == len(kept):
            kept.append(draw())
        self._used[name] = used + 1
        return kept[used][..., self.rows]


def _factor(deviation: Array, spread: float) -> Array:
    """Lognormal with mean 1, from a standard normal deviation."""
    return np.exp(spread * deviation - spread**2 / 2)


@dataclass
class Futures:
    """A block of replicates, along the last axis of every array."""

    times: Array
    """0, and the end of each year."""
    stock: Array
    """At each of the times."""
    catch: Array
    """Between them."""
    least: Array
    unfished: Array
    stock_at_msy: Array
    """NaN where there is none."""
    states: dict[str, "Futures"] = field(default_factory=dict, kw_only=True)
    """Of each state of a system, by name. The stock then collapses when any of them does, and is
    rebuilt when all are. A state has no say in that where its `unfished` is NaN."""
    fishing_ratio: Array | None = field(default=None, kw_only=True)
    """F/Fmsy between the times, for the table of constant catches. None if there is no Fmsy."""


@dataclass(frozen=True)
class Stepping:
    steps_per_year: int
    order: float
    """The error falls at least as this power of the step."""
    work: int
    """What the block cost, counted in steps of one replicate."""


@dataclass
class SteppedFutures(Futures):
    """Futures that depend on a time step, whose error `compare` measures by halving it."""

    stepping: Stepping
    collapse_chance: Array
    """Given the stocks at the steps. It shows a change of step sooner than collapses do."""
