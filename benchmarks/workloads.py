"""The workloads: each as a scenario, and written out by hand for the peers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import harvestode as ho

SEASON = (0.25, 0.5)
_EFFORT = {"q": 0.8, "alpha": 1.0, "beta": 0.5, "clamp": False}
_LOGISTIC = ho.model("logistic", r=0.5, K=1.0)


@dataclass(frozen=True)
class Workload:
    description: str
    tables: dict[str, Any]
    initial: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    rates: Callable[..., tuple[Any, ...]]
    """(maths, t, *states, a, b, in season, above the switch) to the growth of each state, and then
    the catch of the last. a and b vary."""
    switch: Callable[[Any, Any], Any] | None = field(default=None)
    """(N, b) to what is positive above the switch."""
    seasonal: bool = False
    years: int = 50
    heyoka: tuple[float, int] = (1e-8, 32)
    """The tolerance and batch size for its first call, as the search in `sweeps` finds them."""

    def scenario(self) -> ho.Scenario:
        initial = self.initial if len(self.initial) > 1 else self.initial["N"]
        return ho.Scenario(**self.tables, run={"initial": initial, "end": self.years})

    def command(self, file: Path, side: int) -> list[object]:
        """The arguments of its sweep. The scenario is written to the file."""
        file.write_text(self.scenario().to_toml(), encoding="utf-8")
        return ["sweep", file, *(f"--vary={a}={x}:{y}:{side}" for a, (x, y) in self.ranges.items())]

    def slopes(self, *arguments: Any) -> list[Any]:
        """Of each state and of the total catch, from the arguments of `rates`."""
        *others, growth, catch = self.rates(*arguments)
        return [*others, growth - catch, catch]

    def columns(self) -> list[str]:
        """Those of a sweep that the peers give too."""
        finals = [f"final_{x}" for x in self.initial] if len(self.initial) > 1 else ["final_stock"]
        return [*finals, "total_catch"]

    def grid(self, side: int) -> dict[str, np.ndarray]:
        return {address: np.linspace(*span, side) for address, span in self.ranges.items()}

    def pieces(self) -> list[tuple[float, bool]]:
        """The end of each piece of time, and whether the season is open in it."""
        if not self.seasonal:
            return [(self.years, True)]
        edges = [(year + edge, edge == SEASON[1]) for year in range(self.years) for edge in SEASON]
        return [*edges, (self.years, False)]


def _with_effort(r: Any, alpha: Any, stock: Any, rate: Any) -> tuple[Any, Any]:
    growth = r * stock * (1 - stock)
    return growth, 0.8 * rate * (alpha * stock - 0.5 * growth) / (1 - 0.4 * rate)


WORKLOADS = {
    "W1": Workload(
        "sine season",
        {
            "model": _LOGISTIC,
            "strategy": ho.strategy("seasonal", shape="sine", rate=0.5),
            "effort": _EFFORT,
        },
        {"N": 0.5},
        {"model.r": (0.2, 1), "effort.alpha": (0.1, 1.5)},
        lambda m, t, n, r, alpha, on, up: _with_effort(
            r, alpha, n, 0.25 + 0.25 * m.sin(2 * math.pi * t)
        ),
    ),
    "W2": Workload(
        "square season",
        {
            "model": _LOGISTIC,
            "strategy": ho.strategy("seasonal", rate=0.5, start=0.25, length=0.25),
            "effort": _EFFORT,
        },
        {"N": 0.5},
        {"model.r": (0.2, 1), "effort.alpha": (0.1, 1.5)},
        lambda m, t, n, r, alpha, on, up: _with_effort(r, alpha, n, 0.5 * on),
        seasonal=True,
        heyoka=(1e-6, 128),
    ),
    "W3": Workload(
        "capped catch",
        {"model": _LOGISTIC, "strategy": ho.strategy("restricted", rate=0.1, max_catch=0.1)},
        {"N": 0.9},
        {"model.r": (0.2, 1), "strategy.rate": (0.05, 0.6)},
        lambda m, t, n, r, rate, on, up: (r * n * (1 - n), 0.1 * up + (1 - up) * rate * n),
        lambda n, rate: rate * n - 0.1,
        heyoka=(1e-11, 32),
    ),
    "W4": Workload(
        "season with a threshold",
        {
            "model": _LOGISTIC,
            "strategy": ho.strategy(
                "custom", catch="F*max(N - 0.3, 0) if 0.25 <= mod(t, 1) < 0.5 else 0", F=1
            ),
        },
        {"N": 0.1},
        {"model.r": (0.2, 1), "strategy.F": (0.2, 4)},
        lambda m, t, n, r, rate, on, up: (r * n * (1 - n), on * up * rate * (n - 0.3)),
        lambda n, rate: n - 0.3,
        seasonal=True,
        heyoka=(1e-6, 128),
    ),
    "W5": Workload(
        "Ricker, sinusoidal quota",
        {
            "model": ho.model("ricker", beta0=2, mu=0.5, alpha=1.5),
            "strategy": ho.strategy("sinusoidal", a=0.05, b=2 * math.pi),
        },
        {"N": 1.0},
        {"model.beta0": (1.5, 3), "strategy.a": (0.01, 0.12)},
        lambda m, t, n, beta0, a, on, up: (
            beta0 * n * m.exp(-1.5 * n) - 0.5 * n,
            a * (1 + m.sin(2 * math.pi * t)),
        ),
        heyoka=(1e-5, 16),
    ),
    "W6": Workload(
        "predator and prey",
        {
            "model": ho.model(
                "system",
                growth={"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(2*(1 + N)) - 0.1*P"},
                K=2,
            ),
            "strategy": {"P": ho.strategy("proportional", rate=0.1)},
        },
        {"N": 1.0, "P": 0.5},
        {"model.K": (1.5, 3), "strategy.P.rate": (0.05, 0.15)},
        lambda m, t, n, p, k, rate, on, up: (
            n * (1 - n / k) - n * p / (1 + n),
            0.5 * (n * p / (1 + n)) - 0.1 * p,
            rate * p,
        ),
        years=100,
        heyoka=(1e-7, 32),
    ),
}
