"""Any growth model as a function of unbounded numbers, for many parameter sets at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from harvestode.continuous.system.build import build_system
from harvestode.continuous.system.definitions import ContinuousModel, SystemModel
from harvestode.errors import InputError, naming
from harvestode.extend.keys import Range
from harvestode.extend.registry import Registry
from harvestode.formulas.numeric import Array, array_function, evaluate
from harvestode.formulas.parse import names_in
from harvestode.formulas.symbols import RESERVED, Expr, N, t
from harvestode.numerics.roots import last_fall, quick_roots
from harvestode.numerics.stock_roots import slope
from harvestode.scenario.scenario import Scenario
from harvestode.scenario.screening import accepted

_SIZES = np.geomspace(1e-3, 1e8, 67)
"""In units of the catches. At six to a decade, neighbours are close enough for `quick_roots`."""
_EXAMPLE_TRIES = 200
"""Random sets, since a model may refuse some mixes of keys that are each in range."""
_EULER_POINTS, _NUDGE = 60, 1e-6
"""Far more points than a model has keys, and the relative step of a central difference at each."""
_LOG_RATES = (math.log(0.02), math.log(4))
"""Guesses at a key without the stock's unit: yearly rates from a whale's to an anchovy's."""
_USUAL_LOG_STOCKS, _ANY_LOG_STOCKS, _USUAL_SHARE = (0.5, 5.5), (-4, 8), 0.7
"""Most guesses at a stock are 2 to 250 times the catches. The rest suit a threshold, say."""


def free_keys(table: Mapping[str, Any], registry: Registry) -> list[str]:
    """Those that the model needs, and that its table does not set."""
    with naming("--model"):
        definition = registry.find("model", table["name"])
    if not issubclass(definition, ContinuousModel):
        raise InputError(
            f"`fit` needs a continuous growth model of one stock, and '{table['name']}' is "
            f"{'a system' if issubclass(definition, SystemModel) else definition.engine}."
        )
    in_formulas = [
        n
        for value in table.values()
        if isinstance(value, str) and value != table["name"]
        for n in names_in(value)
    ]
    required = [
        key
        for key, field in definition.model_fields.items()
        if field.is_required() and field.annotation is float
    ]
    wanted = [
        *required,
        *(in_formulas if definition.model_config.get("extra") == "allow" else ()),
    ]
    return [key for key in dict.fromkeys(wanted) if key not in table and key not in RESERVED]


class FreeGrowth:
    """The free keys are scaled by the catches, so that neither units nor starting values matter."""

    def __init__(self, table: Mapping[str, Any], registry: Registry, unit: float) -> None:
        self.table, self.unit = dict(table), unit
        self.keys = free_keys(table, registry)
        definition = registry.find("model", table["name"])
        self._ranges = [definition.allowed(key) for key in self.keys]
        self.example = self._valid_example(registry)
        system = build_system(self.example)
        self.formula = system.production
        if self.formula.has(t):
            raise InputError("`fit` needs growth that does not depend on t.")
        self.symbols = [system.symbol(f"model.{key}") for key in self.keys]
        self._fixed = {s: value for s, value in system.values.items() if s not in self.symbols}
        numeric = self.formula.xreplace(self._fixed)
        self.at, self.slope_at = (
            array_function(e, [N, *self.symbols]) for e in (numeric, slope(numeric))
        )
        self.dimensions = self._dimensions(system.values)

    def _valid_example(self, registry: Registry) -> Scenario:
        """Some scenario with this model, from which to read its formula."""
        random, failure = np.random.default_rng(0), None
        for _ in range(_EXAMPLE_TRIES):
            guess = {
                key: float(_inside(allowed, x))
                for key, allowed, x in zip(
                    self.keys, self._ranges, random.normal(size=99), strict=False
                )
            }
            try:
                return Scenario.from_dict({"model": {**self.table, **guess}}, registry=registry)
            except InputError as error:
                failure = failure or error
        raise failure or InputError("The model accepts no values.")

    def _dimensions(self, values: Mapping[Expr, float]) -> Array:
        """The power of the stock's unit in each key, by Euler's identity."""
        random, symbols = np.random.default_rng(1), list(values)
        point = {
            s: values.get(s, 1.0) * random.uniform(0.5, 1.5, _EULER_POINTS) for s in (*symbols, N)
        }

        def response(symbol: Expr) -> Array:
            more, less = (
                evaluate(self.formula, {**point, symbol: point[symbol] * x})
                for x in (1 + _NUDGE, 1 - _NUDGE)
            )
            return np.asarray((more - less) / (2 * _NUDGE))

        scaled, rest = [response(s) for s in symbols], evaluate(self.formula, point) - response(N)
        powers = dict(
            zip(
                symbols,
                np.linalg.lstsq(np.nan_to_num(scaled).T, np.nan_to_num(rest))[0],
                strict=True,
            )
        )
        return np.array([powers[symbol] for symbol in self.symbols]).round(1)

    def values(self, free: Array) -> list[Array]:
        """The keys' values, for unbounded numbers with a row for each key."""
        return [
            _inside(allowed, x + power * math.log(self.unit))
            for allowed, x, power in zip(self._ranges, free, self.dimensions, strict=False)
        ]

    def guesses(self, count: int, random: np.random.Generator) -> Array:
        rates = random.uniform(*_LOG_RATES, (len(self.keys), count))
        stocks = np.where(
            random.random(rates.shape) < _USUAL_SHARE,
            random.uniform(*_USUAL_LOG_STOCKS, rates.shape),
            random.uniform(*_ANY_LOG_STOCKS, rates.shape),
        )
        powers = self.dimensions[:, None]
        return np.asarray(np.where(powers == 0, rates, powers * stocks))

    def is_valid(self, values: list[Array]) -> Array:
        if not self.keys:
            return np.ones(1, dtype=bool)
        return accepted(self.example.model, dict(zip(self.keys, values, strict=True)))

    def _survey(self, values: list[Array]) -> tuple[Array, Array, Array]:
        """A grid of sizes, the growth at each, and the unfished stock or NaN."""
        sizes = self.unit * _SIZES[:, None]
        growth = np.broadcast_to(
            self.at(sizes, *values), (len(sizes), max(map(len, values), default=1))
        )
        last, falls = last_fall(growth)
        unfished = quick_roots(lambda x: self.at(x, *values), sizes[last, 0], sizes[last + 1, 0])
        return sizes, growth, np.where(falls, unfished, np.nan)

    def unfished(self, values: list[Array]) -> Array:
        return self._survey(values)[2]

    def landmarks(self, values: list[Array]) -> tuple[Array, Array]:
        """The unfished stock and the stock at MSY, or NaN.

        `stock_roots` misses no root, but takes ten times as long or more, at every step of a fit.
        """
        sizes, growth, unfished = self._survey(values)
        best = (
            np.where(sizes <= unfished, np.nan_to_num(growth, nan=-np.inf), -np.inf)
            .argmax(axis=0)
            .clip(1, len(sizes) - 2)
        )
        peak = quick_roots(
            lambda x: self.slope_at(x, *values), sizes[best - 1, 0], sizes[best + 1, 0]
        )
        return unfished, peak


def _inside(allowed: Range, x: Array) -> Array:
    """Maps any number into a key's range. A key without bounds is taken to be positive."""
    low = allowed.low if allowed.low > -math.inf else 0.0
    return (
        low + np.exp(x)
        if allowed.high == math.inf
        else low + (allowed.high - low) / (1 + np.exp(-x))
    )
