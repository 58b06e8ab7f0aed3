"""A system's equations with their switches frozen, as functions of floats."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import sympy

from harvestode.continuous.system.equations import Equations, System
from harvestode.formulas.numeric import scalar_function
from harvestode.formulas.switches import Switch, freeze, landmarks
from harvestode.formulas.symbols import AREA, MEAN, Expr, N, t

STOCK_SYMBOLS = frozenset({N, MEAN})
Function = Callable[..., Any]


class Compiled:
    """Each function takes (t, N, mean stock, area, modes, parameters)."""

    def __init__(self, equations: Equations, parameters: tuple[Expr, ...]) -> None:
        self.equations = e = equations
        self.parameters = parameters
        self.frozen = freeze(
            [e.growth, e.catch, e.rule, e.wanted_effort, e.denominator, e.effort, e.beta],
            bumps_in=N,
        )
        self.growth, self.catch, self.rule, self.wanted_effort = self.frozen.expressions[:4]
        self.denominator, self.effort, self.beta = self.frozen.expressions[4:]
        self.switches = self.frozen.switches
        self.by_stock = [i for i, s in enumerate(self.switches) if s.depends_on & STOCK_SYMBOLS]
        self.growth_switches = self.growth.has(*(self.switches[i].mode for i in self.by_stock))
        self.by_time = tuple(s for s in self.switches if not s.depends_on & STOCK_SYMBOLS)
        users = sympy.Tuple(*self.frozen.expressions, *(s.argument for s in self.switches))
        used = users.free_symbols
        self.bump_centres = {i for i in self.by_stock if self.switches[i].mode not in used}
        self.has_seasons = any(t in s.depends_on and self.rule.has(s.mode) for s in self.by_time)

    def function(self, body: Any) -> Function:
        modes = [switch.mode for switch in self.switches]
        return scalar_function(body, [t, N, MEAN, AREA, modes, self.parameters])

    @cached_property
    def landmarks(self) -> tuple[Switch, ...]:
        return landmarks(self.frozen, t, STOCK_SYMBOLS)

    @cached_property
    def rates(self) -> Function:
        """Growth and catch."""
        return self.function([self.growth, self.catch])

    @cached_property
    def guards(self) -> Function:
        """The strategy's own value, the wanted effort and the denominator."""
        return self.function([self.rule, self.wanted_effort, self.denominator])

    @cached_property
    def effort_terms(self) -> Function:
        return self.function([self.effort, self.wanted_effort, self.beta])

    @cached_property
    def arguments(self) -> list[Function]:
        return [self.function(switch.argument) for switch in self.switches]

    @cached_property
    def gradients(self) -> dict[int, Function]:
        """The slopes of each stock switch in t, N and the mean stock."""
        return {
            i: self.function([sympy.diff(self.switches[i].argument, x) for x in (t, N, MEAN)])
            for i in self.by_stock
        }


def compile_system(system: System) -> Compiled:
    return _compile(system.equations, tuple(system.values))


_compile = lru_cache(maxsize=128)(Compiled)
