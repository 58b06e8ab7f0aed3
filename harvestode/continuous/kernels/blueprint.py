"""A `System` laid out for kernels: its recipe, its inputs, and its switches by what moves them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy

from harvestode import limits
from harvestode.continuous.kernels import forms, graph, recipe
from harvestode.continuous.kernels.graph import ZERO, Node
from harvestode.continuous.kernels.lowering import Inputs, Lowering
from harvestode.continuous.kernels.recipe import Gate, Group, Guard, Recipe, Trigger
from harvestode.continuous.kernels.slides import Branches, modes_in, with_slides
from harvestode.continuous.solve.regime import NO_GROWTH
from harvestode.continuous.solve.survival import may_rise
from harvestode.continuous.system.equations import Population, System
from harvestode.errors import InputError
from harvestode.formulas.switches import Switch, freeze, landmarks
from harvestode.formulas.symbols import Expr, t

END = sympy.Symbol("<end>", nonnegative=True)
_LOWEST_ORDER = 6
_FEWER_IF_QUADRATIC, _FEWER_WITH_FUNCTIONS = 2, 1
"""Terms, as measured. A quadratic's step has no check to pay for, so shorter ones do as well.
The terms of a function take room in the registers."""
_QUICK_OPERATIONS = 2_500
"""A longer series gets a lower order, since it would take longer to compile than to run."""


def level_symbol(population: int) -> Expr:
    """The size at which it is lost."""
    return sympy.Symbol(f"<level{population}>", nonnegative=True)


def due_symbol(population: int) -> Expr:
    """1 in a piece of time that its pulse opens, and else 0."""
    return sympy.Symbol(f"<due{population}>", nonnegative=True)


@dataclass(frozen=True)
class Purpose:
    """What a caller wants besides the states, the catches and the times of extinction."""

    order: int
    tracks_error: bool = False
    """Whether each cell's error at the end is estimated, and not only held in each step."""
    stock: bool = False
    """The least and the integral of the whole stock."""
    least_of_each: bool = False
    """The least of each population."""
    has_few_cells: bool = False
    """Then a narrow vector will do, which compiles sooner."""


class Blueprint:
    edges: list[Switch]
    """Every switch that no state moves, in an order that `split` can follow."""
    timing: list[Expr]
    """The varied parameters that move an edge in time."""

    def __init__(
        self,
        populations: tuple[Population, ...],
        varied: frozenset[Expr],
        has_level: tuple[bool, ...],
        rises: tuple[bool, ...],
        purpose: Purpose,
    ) -> None:
        self._system = system = System(populations, {})
        self._has_level, self._rises = has_level, rises
        self.pulses = {
            i: x for i, p in enumerate(populations) if (x := p.equations[0].harvest.pulse)
        }
        states = {e.state: recipe.state(index) for index, e in enumerate(system.equations)}
        for population, members in zip(populations, system.members, strict=True):
            states[population.symbol] = graph.total(map(recipe.state, members))
        self._freeze(frozenset(states), varied)
        timed = [*(switch.mode for switch in self.by_time), *map(due_symbol, self.pulses)]
        self.varied = varied | {s.mode for s in self.fixed if s.depends_on & varied}
        self.inputs = Inputs(self.varied, timed, has_own_pieces=bool(self.timing))
        self._gates = {switch.mode: index for index, switch in enumerate(self._by_state)}
        modes = {symbol: recipe.mode(index) for symbol, index in self._gates.items()}
        self._lower = Lowering(self.inputs, {t: graph.TIME, **states, **modes})
        self.recipe = found = _with_order(self._recipe(purpose))
        # Crests are stops so that no step leaps a bump or a negative rule. Here there is neither.
        if all(map(forms.is_gentle_in_time, found.followed)) and not any(
            "time" in guard.rule.reads for guard in found.guards
        ):
            self.edges = [switch for switch in self.edges if switch not in self._landmarks]

    def _freeze(self, moving: frozenset[Expr], varied: frozenset[Expr]) -> None:
        equations, count = self._system.equations, len(self._system.equations)
        rules = (e.harvest.rule for e in equations)
        parts = [
            *(e.growth for e in equations),
            *(e.catch for e in equations),
            *(sympy.S.One if _is_never_negative(rule) else rule for rule in rules),
            *(e.harvest.denominator for e in equations),
        ]
        frozen = freeze(parts, bumps_in=moving)
        self._growths, self._catches, self._rules, self._denominators = (
            frozen.expressions[i : i + count] for i in range(0, 4 * count, count)
        )
        self._jumping = frozen.jumping
        self._by_state = [s for s in frozen.switches if s.depends_on & moving]
        still = [s for s in frozen.switches if not s.depends_on & moving]
        self.fixed = [s for s in still if t not in s.depends_on]
        self.by_time = [s for s in still if t in s.depends_on]
        self._landmarks = landmarks(frozen, t, moving)
        self.edges = [*self.fixed, *self.by_time, *self._landmarks]
        for index, pulse in self.pulses.items():
            count = (t - pulse.start) / pulse.period
            self.edges.append(Switch(due_symbol(index), count, True, frozenset(count.free_symbols)))
        timed = (s.depends_on for s in self.edges if t in s.depends_on)
        self.timing = sorted(varied & frozenset({END}).union(*timed), key=str)

    def _recipe(self, purpose: Purpose) -> Recipe:
        system, lower = self._system, self._lower
        raw = [(lower(g), lower(c)) for g, c in zip(self._growths, self._catches, strict=True)]
        signed = {s for s, owner in enumerate(system.owners) if system.populations[owner].signed}
        positive = forms.singular_at_zero(node for pair in raw for node in pair) - signed
        falls = [
            not all(forms.vanishes_with(node, members) for s in members for node in raw[s])
            for members in system.members
        ]
        goes_on = len(system.populations) > 1 or any(self._rises)
        living = [
            recipe.alive(owner)
            if goes_on and s not in signed and (falls[owner] or s in positive)
            else graph.TRUE
            for s, owner in enumerate(system.owners)
        ]
        branches = Branches(self._growths, self._catches, self._by_state, living)
        gates, pairs = with_slides(branches, lower, self._jumping)
        gates += _crests(node for pair in raw for node in pair)
        groups = []
        for index, (population, members) in enumerate(
            zip(system.populations, system.members, strict=True)
        ):
            growth, wanted = (graph.total(raw[s][part] for s in members) for part in (0, 1))
            lift, when_empty = None, ZERO
            if self._rises[index] and not population.signed:
                lift = wanted - growth + graph.number(NO_GROWTH)
                when_empty = self._arriving(index, growth, gates)
            catch = graph.total(pairs[s][1] for s in members)
            pulse = self.pulses.get(index)
            groups.append(
                Group(
                    members,
                    graph.choice(living[members[0]], catch, when_empty),
                    lower(level_symbol(index)) if self._has_level[index] else ZERO,
                    population.signed,
                    may_fall=not population.signed and (falls[index] or self._has_level[index]),
                    lift=lift,
                    pulse=lower(due_symbol(index)) * lower(pulse.fraction) if pulse else None,
                )
            )
        counted = zip(groups, system.populations, strict=True)
        stock = graph.total(group.size for group, population in counted if population.counted)
        triggers = tuple(
            Trigger(s, lower(trigger.fraction), lower(trigger.level))
            for s, equation in enumerate(system.equations)
            if (trigger := equation.harvest.trigger)
        )
        guards = tuple(
            Guard(s, *map(lower, parts))
            for s, parts in enumerate(zip(self._rules, self._denominators, strict=True))
            if parts != (1, 1)
        )
        return Recipe(
            tuple(rate for rate, _ in pairs),
            tuple(groups),
            tuple(gates),
            triggers,
            guards,
            positive,
            troughs=(stock,) * purpose.stock
            + tuple(g.size for g in groups) * purpose.least_of_each,
            stock=stock if purpose.stock else None,
            tracks_error=purpose.tracks_error,
            order=purpose.order,
            has_few_cells=purpose.has_few_cells,
            has_own_pieces=bool(self.timing),
            columns=len(self.inputs.by_kind["piece"]),
        )

    def _arriving(self, population: int, growth: Node, gates: list[Gate]) -> Node:
        """The catch of an empty population, which is whatever growth brings. It adds a gate."""
        formulas = sympy.Tuple(*(self._growths[s] for s in self._system.members[population]))
        is_empty = graph.negation(recipe.alive(population))
        gates.append(Gate(growth, False, modes_in(formulas, self._gates), is_empty))
        return graph.choice(graph.compared(">", recipe.mode(len(gates) - 1), ZERO), growth, ZERO)


def _crests(nodes: Iterable[Node]) -> list[Gate]:
    """A gate at each quarter turn of a sine of the states, so that no step leaps a narrow peak."""
    found = []
    for node in graph.within(nodes):
        if node.detail in ("sin", "cos") and "state" in node.reads:
            inner = frozenset(int(x.detail) for x in graph.within([node]) if x.operation == "mode")
            found.append(Gate(graph.number(2 / math.pi) * node.arguments[0], True, inner))
    return list(dict.fromkeys(found))


def _is_never_negative(rule: Expr) -> bool:
    """By its form, in which a sine is at least -1."""
    waves = {x: sympy.Dummy(nonnegative=True) - 1 for x in rule.atoms(sympy.sin, sympy.cos)}
    return bool(rule.xreplace(waves).is_nonnegative)


def _with_order(found: Recipe) -> Recipe:
    """Its order fitted to its form, and lowered until it compiles in good time."""
    order = found.order
    if found.tracks_error and found.is_quadratic:
        order -= _FEWER_IF_QUADRATIC
    elif found.calls_functions:
        order -= _FEWER_WITH_FUNCTIONS
    while order > _LOWEST_ORDER and forms.operations(found.followed, order) > _QUICK_OPERATIONS:
        order -= 1
    if forms.operations(found.followed, order) > limits.KERNEL_OPERATIONS:
        raise InputError("the equations are too long to compile")
    return replace(found, order=order)


_blueprint = lru_cache(maxsize=64)(Blueprint)


def blueprint_for(
    system: System, varied: frozenset[Expr], levels: Collection[float], purpose: Purpose
) -> Blueprint:
    """A parameter that stays at 0, such as beta, takes its terms and its switches with it."""
    zeros = {s: sympy.S.Zero for s, x in system.values.items() if x == 0 and s not in varied}
    simpler = system.substituted(zeros) if zeros else system
    is_sound = not any(equation.rate.has(sympy.zoo, sympy.nan) for equation in simpler.equations)
    return _blueprint(
        (simpler if is_sound else system).populations,
        varied,
        tuple(level > 0 or level_symbol(i) in varied for i, level in enumerate(levels)),
        may_rise(system, varied),
        purpose,
    )
