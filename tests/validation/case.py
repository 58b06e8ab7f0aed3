"""The settings behind one printed figure, and the scenario that they stand for."""

import math
from dataclasses import dataclass
from typing import Any

import harvestode as ho

_OLDEST_AGE = {"cod": 30, "herring": 25}
_RAMP = [0.4, 0.6, 0.8]
_COD_E0 = 4.1e14


@dataclass(frozen=True)
class Case:
    """In the papers' symbols, with the thesis's usual values as defaults.

    It is hashable, so that tables which repeat a computation share it.
    """

    stock: str
    n0: float | None = None
    curve: str = "ricker"  # "matched" is Beverton-Holt with Ricker's unfished equilibrium
    loss: float | None = None  # the share that dies in a year
    rising: bool = False  # mortality rises with age
    growth: float | None = None
    s: int = 1  # the first class caught
    h: float = 0.0
    ramp: bool = False
    k1: float = 0.3  # the share of the revenue that each of the two costs takes
    shift: int = 0  # the mesh fished, relative to the mesh s that sets the costs
    lives: int = 3  # the horizon, in life spans
    discount: float = 0.96
    start: float = 0.25  # as a share of the unfished equilibrium
    wait: int = 10  # the years of a recovery plan...
    share: float = 1.0  # ...and its share of h in those years
    plan_h: float | None = None  # the plan's intensity, if not the h that sets the costs
    P0: float = 0.0
    P1: float = 0.0
    P2: float = 0.0
    year: int = 1  # the starting state is year 1
    unfished_recruits: bool = False  # reproduces an error of chapter 5; see quantities.py

    @property
    def years_fished(self) -> int:
        return self.lives * _OLDEST_AGE[self.stock] - 1

    def scenario(self, strategy: dict[str, Any] | None = None, **tables: Any) -> ho.Scenario:
        """With the mesh strategy, unless another is given."""
        mesh = {"intensity": self.h, "first_class": self.s, "ramp": _RAMP if self.ramp else []}
        if self.P0 or self.P1 or self.P2:
            tables["environment"] = {"oviposition": self.P0, "juvenile": self.P1, "adult": self.P2}
        return ho.Scenario(
            model=ho.model(self.stock, **self._model_keys()),
            strategy=strategy or ho.strategy("mesh", **mesh),
            **tables,
        )

    def _model_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"n0": self.n0, "growth_rate": self.growth}
        keys |= {"recruitment": self.curve, "mortality": self._mortality()}
        if self.curve == "matched" and self.n0:
            keys["recruitment"] = "beverton-holt"
            keys["E0"] = _COD_E0 * math.log(self.n0) / (self.n0 - 1)
        return {key: value for key, value in keys.items() if value is not None}

    def _mortality(self) -> float | list[float] | str | None:
        if self.loss is None:
            return "rising" if self.rising else None
        if not self.rising:
            return -math.log(1 - self.loss)
        # Cod's loss grows linearly from age 20, to 0.3 at age 30.
        step = (0.3 - self.loss) / 10
        return [-math.log(1 - self.loss - step * max(age - 20, 0)) for age in range(3, 31)]
