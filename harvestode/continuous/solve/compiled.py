"""A system's equations with their switches frozen, as functions of floats."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import sympy

from harvestode.continuous.system.equations import Equation, Population, System
from harvestode.formulas.numeric import ScalarCompiler, Whole
from harvestode.formulas.selectors import with_selectors
from harvestode.formulas.switches import Switch, freeze, landmarks
from harvestode.formulas.symbols import Expr, t

Function = Callable[..., Any]
_PARTS = ("catch", "rule", "wanted_effort", "denominator", "effort", "beta")
"""Those of a harvest that a run reads."""


class Compiled:
    """Each function takes (t, the variables, the modes, the parameters).

    The variables are the states, and after them the sum of each population that has several.
    The modes are those of `switches`, and after them those of the selectors.
    """

    def __init__(self, populations: tuple[Population, ...], parameters: tuple[Expr, ...]) -> None:
        self._system = system = System(populations, {})
        split = [
            (p.symbol, m) for p, m in zip(populations, system.members, strict=True) if len(m) > 1
        ]
        self.sums = [states for _, states in split]
        self.variables = [*(e.state for e in system.equations), *(symbol for symbol, _ in split)]
        self.moving = frozenset(self.variables)
        self.frozen = freeze((x for e in system.equations for x in _parts(e)), self.variables)
        self.switches = self.frozen.switches
        self.parts = _by_name(self.frozen.expressions)
        """By name, the smooth expression of each state."""
        self.by_state = [i for i, s in enumerate(self.switches) if s.depends_on & self.moving]
        self.by_time = tuple(s for s in self.switches if not s.depends_on & self.moving)
        self._positions = {switch.mode: index for index, switch in enumerate(self.switches)}
        searched = with_selectors(self.frozen, self.moving)
        self._bodies, places = _by_name(searched.expressions), dict(self._positions)
        self.in_order = [places.setdefault(s.mode, len(places)) for s in searched.switches]
        """The place of every mode, each after those that it is found from."""
        self.selectors = range(len(self.switches), len(places))
        self._searched = sorted(searched.switches, key=lambda switch: places[switch.mode])
        self.is_floor = [switch.is_floor for switch in self._searched]
        self._compile = ScalarCompiler([t, self.variables, list(places), parameters])
        self.inner = [self._switches_in(switch.argument) for switch in self.switches]
        """For each switch, those in its argument."""
        self.used_by = [
            self._switches_in(*pair)
            for pair in zip(self.parts["growth"], self.parts["catch"], strict=True)
        ]
        """For each state, the switches in its growth and catch."""
        used = self._switches_in(*self.frozen.expressions).union(*self.inner)
        self._gradients: dict[int, Function] = {}
        self.bump_centres = set(self.by_state) - used

    def _switches_in(self, *expressions: Expr) -> frozenset[int]:
        symbols = sympy.Tuple(*expressions).free_symbols
        return frozenset(self._positions[s] for s in symbols if s in self._positions)

    def functions(self, bodies: Iterable[Expr | Sequence[Expr]]) -> list[Function]:
        return list(map(self._compile, bodies))

    def _of_each_state(self, *names: str) -> list[Function]:
        return self.functions(zip(*(self._bodies[name] for name in names), strict=True))

    def states_in(self, variable: int) -> Sequence[int]:
        extra = variable - len(self.used_by)
        return (variable,) if extra < 0 else self.sums[extra]

    @cached_property
    def has_seasons(self) -> list[bool]:
        """For each state, whether its rule switches with time alone."""
        timed = {self._positions[s.mode] for s in self.by_time if t in s.depends_on}
        return [bool(timed & self._switches_in(rule)) for rule in self.parts["rule"]]

    @cached_property
    def doubtful(self) -> list[int]:
        """The states whose rule or effort is not, by its form alone, within bounds."""
        parts = zip(*(self.parts[x] for x in ("rule", "wanted_effort", "denominator")), strict=True)
        return [
            state
            for state, (rule, wanted, denominator) in enumerate(parts)
            if not (denominator == 1 and wanted.is_nonnegative and rule.is_nonnegative)
        ]

    @cached_property
    def users(self) -> dict[int, list[int]]:
        """For each switch, the states whose growth or catch holds it."""
        found = defaultdict(list)
        for state, switches in enumerate(self.used_by):
            for switch in switches:
                found[switch].append(state)
        return found

    @cached_property
    def landmarks(self) -> tuple[Switch, ...]:
        return landmarks(self.frozen, t, self.moving)

    @cached_property
    def rates(self) -> list[Function]:
        return self._of_each_state("growth", "catch")

    def _whole(self, name: str) -> list[Expr]:
        return list(map(Whole, self._bodies[name]))

    def _by_population(self, values: Sequence[Expr]) -> list[Expr]:
        return [sympy.Add(*values[m.start : m.stop]) for m in self._system.members]

    @cached_property
    def derivative(self) -> Function:
        """In one call: each state's rate, each population's catch, and the stock."""
        catches = self._whole("catch")
        rates = map(operator.sub, self._whole("growth"), catches)
        stock = sympy.Add(*(each.symbol for each in self._system.populations if each.counted))
        return self._compile([*rates, *self._by_population(catches), stock])

    @cached_property
    def fishery(self) -> Function:
        """In one call: each population's catch, and then the mean of its states' efforts."""
        system, catches, efforts = self._system, self._whole("catch"), self._whole("effort")
        for state, equation in enumerate(system.equations):
            if not equation.harvest.uses_effort:
                efforts[state] = catches[state] / Whole(
                    equation.harvest.catchability * equation.state
                )
        sums = zip(self._by_population(efforts), system.members, strict=True)
        means = (Whole(total) / len(members) for total, members in sums)
        return self._compile([*self._by_population(catches), *means])

    @cached_property
    def guards(self) -> list[Function]:
        return self._of_each_state("rule", "wanted_effort", "denominator")

    @cached_property
    def effort_terms(self) -> list[Function]:
        return self._of_each_state("effort", "wanted_effort", "beta")

    @cached_property
    def arguments(self) -> list[Function]:
        return self.functions(switch.argument for switch in self._searched)

    @cached_property
    def reads(self) -> dict[int, list[int]]:
        """For each switch that the states move, the variables in its argument."""
        places = {variable: place for place, variable in enumerate(self.variables)}
        return {
            i: sorted(places[s] for s in self.switches[i].argument.free_symbols & self.moving)
            for i in self.by_state
        }

    def gradient(self, switch: int) -> Function:
        """The slopes of such a switch: in t, and then in the variables that it reads."""
        if switch not in self._gradients:
            variables = (t, *(self.variables[place] for place in self.reads[switch]))
            slopes = [self._searched[switch].argument.diff(x) for x in variables]
            (self._gradients[switch],) = self.functions([slopes])
        return self._gradients[switch]


def _parts(equation: Equation) -> list[Expr]:
    return [equation.growth, *(getattr(equation.harvest, name) for name in _PARTS)]


def _by_name(expressions: tuple[Expr, ...]) -> dict[str, tuple[Expr, ...]]:
    names = ("growth", *_PARTS)
    return {name: expressions[place :: len(names)] for place, name in enumerate(names)}


def compile_system(system: System) -> Compiled:
    return _compile(system.populations, tuple(system.values))


_compile = lru_cache(maxsize=128)(Compiled)
