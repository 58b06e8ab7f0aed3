"""Joins a model, a strategy and the effort into the one `System` that everything else reads."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import astuple, dataclass, replace
from functools import lru_cache, partial
from typing import Any

import sympy

from harvestode import limits
from harvestode.continuous.system.binding import Formulas
from harvestode.continuous.system.definitions import (
    Areas,
    ContinuousStrategy,
    FunctionStrategy,
    Pulse,
)
from harvestode.errors import InputError
from harvestode.formulas.symbols import AREA, MEAN, Expr, N, exact, per_capita
from harvestode.scenario.scenario import Scenario

ZERO, ONE = sympy.S.Zero, sympy.S.One


@dataclass(frozen=True)
class Equations:
    """dN/dt = growth - catch in one area, in t, N, AREA, MEAN and the parameters."""

    production: Expr
    """The model's g(N), for the whole stock."""
    growth: Expr
    catch: Expr
    rule: Expr
    """What the strategy itself gives: the catch rate, or the exposed stock."""
    catchability: Expr
    uses_effort: bool = False
    effort: Expr = ZERO
    beta: Expr = ZERO
    wanted_effort: Expr = ONE
    """alpha - beta g/N, which has the sign of the effort before any clamp."""
    denominator: Expr = ONE
    """1 - q beta X/N. The model is singular where this reaches 0."""
    steady_catch: Expr = ZERO
    """The catch rate where dN/dt = 0, so that E = alpha."""
    clamp: bool = True
    pulse: Pulse | None = None
    areas: int = 1

    @property
    def rate(self) -> Expr:
        return self.growth - self.catch

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "Equations":
        changed = {
            name: value.xreplace(replacements)
            for name, value in vars(self).items()
            if isinstance(value, sympy.Basic)
        }
        if self.pulse:
            changed["pulse"] = Pulse(*(part.xreplace(replacements) for part in astuple(self.pulse)))
        return replace(self, **changed)


@dataclass(frozen=True)
class System:
    equations: Equations
    values: Mapping[Expr, float]
    """The number for each parameter. A parameter's symbol is named by its address."""
    strategy_name: str
    function: Callable[[float, float], Any] | None = None
    """The catch rate of a strategy that is a Python function, which `equations` then lacks."""

    def symbol(self, address: str) -> Expr | None:
        return next((symbol for symbol in self.values if symbol.name == address), None)

    def with_values(self, changes: Mapping[Expr, float]) -> "System":
        return replace(self, values={**self.values, **changes})


def build_system(scenario: Scenario, keep: Collection[str] = ()) -> System:
    """Effort keys left at their defaults become numbers, unless `keep` holds their addresses."""
    strategy: Any = scenario.single_strategy() or ContinuousStrategy()
    name = getattr(strategy, "name", "none")
    model = Formulas(scenario.model, "model")
    rule = Formulas(strategy, "strategy", model)
    effort = Formulas(scenario.table("effort"), "effort")
    defaults = {
        symbol: exact(value)
        for symbol, value in effort.values.items()
        if not (scenario.has(symbol.name) or symbol.name in keep)
    }
    q, alpha, beta = (effort.of_key(key).xreplace(defaults) for key in ("q", "alpha", "beta"))
    for key, formula in (("alpha", alpha), ("beta", beta)):
        if formula.has(N):
            raise InputError(f"effort.{key} is a formula of t. It cannot use N.")
    production = model.of_method("production")
    if production is None:
        raise InputError(f"The model '{scenario.model.name}' returned no growth rate.")
    catch, exposed = rule.of_method("catch_rate"), rule.of_method("exposed_stock")
    with rule.blamed():
        pulse, areas = rule.table.pulses(), rule.table.layout()
        pulse = pulse and Pulse(*map(rule.bound, astuple(pulse)))
        areas = Areas(areas.count, rule.bound(areas.migration))
    function = None
    if isinstance(strategy, FunctionStrategy):
        function = partial(type(strategy).function, **dict(strategy))
    elif catch is not None and exposed is not None:
        raise InputError(f"The strategy '{name}' gives both catch_rate and exposed_stock.")
    elif scenario.strategy is not None and catch is exposed is pulse is None:
        raise InputError(f"The strategy '{name}' needs catch_rate, exposed_stock or pulses.")
    if not 1 <= areas.count <= limits.AREAS:
        raise InputError(f"The strategy '{name}' has {areas.count} areas, not 1 to {limits.AREAS}.")
    equations = _join(
        production,
        catch,
        exposed,
        rule.of_method("catch_limit"),
        (q, alpha, beta),
        effort.table.clamp,
        pulse,
        areas,
    )
    values = {**model.values, **rule.values, **effort.values}
    return System(equations, {s: v for s, v in values.items() if s not in defaults}, name, function)


@lru_cache(maxsize=256)
def _join(
    production: Expr,
    catch: Expr | None,
    exposed: Expr | None,
    limit: Expr | None,
    effort_terms: tuple[Expr, Expr, Expr],
    clamp: bool,
    pulse: Pulse | None,
    areas: Areas,
) -> Equations:
    q, alpha, beta = effort_terms
    growth = production
    if areas.count > 1:
        growth = production.xreplace({N: areas.count * N}) / areas.count
        growth += areas.migration * (MEAN - N)

    def capped(rate: Expr) -> Expr:
        return rate if limit is None else sympy.Min(rate, limit)

    if exposed is None:
        rule = ZERO if catch is None else catch
        catch = capped(rule)
        equations = Equations(production, growth, catch, rule, q, steady_catch=catch)
    else:
        # E = alpha - beta (g - q X E)/N, solved for E.
        wanted = alpha - beta * per_capita(growth)
        denominator = 1 - q * beta * per_capita(exposed)
        effort = (sympy.Max(wanted, 0) if clamp else wanted) / denominator
        catch = capped(q * exposed * effort)
        steady = capped(q * exposed * (sympy.Max(alpha, 0) if clamp else alpha))
        if limit is not None:
            effort = sympy.Piecewise(
                (limit / (q * exposed), q * exposed * effort > limit), (effort, True)
            )
        equations = Equations(
            production,
            growth,
            catch,
            exposed,
            q,
            uses_effort=True,
            effort=effort,
            beta=beta,
            wanted_effort=wanted,
            denominator=denominator,
            steady_catch=steady,
        )
    equations = replace(equations, clamp=clamp, pulse=pulse, areas=areas.count)
    return equations if areas.count > 1 else equations.substituted({AREA: ZERO})
