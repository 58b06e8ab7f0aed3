"""Finds where expressions jump or kink, and rewrites them to be smooth between those places.

Each comparison, min, max and abs gets a *mode*: the sign of its argument. Each floor and mod gets
one too: the whole part of its argument. With the modes held fixed, what remains is smooth.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import sympy
from sympy.core.relational import Relational

from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import without_step_functions


@dataclass(frozen=True)
class Switch:
    mode: Expr
    argument: Expr
    """Written with the modes of the switches inside it, which come earlier in the list."""
    is_floor: bool
    depends_on: frozenset[Expr]
    """Every symbol that can move it, through inner switches too."""


@dataclass(frozen=True)
class Frozen:
    expressions: tuple[Expr, ...]
    switches: tuple[Switch, ...]
    jumping: frozenset[Expr] = frozenset()
    """The modes at which an expression may jump, and not only bend."""


def freeze(expressions: Iterable[Expr], bumps_in: Collection[Expr] = ()) -> Frozen:
    """With `bumps_in`, the centre of each bump or sigmoid in those variables is a switch too."""
    finder = _Finder()
    smooth = tuple(finder.visit(without_step_functions(e)) for e in expressions)
    for centre in _centres(sympy.Tuple(*smooth), frozenset(bumps_in)) if bumps_in else ():
        finder.mode(centre)
    return Frozen(smooth, tuple(finder.switches.values()), frozenset(finder.jumping))


def independent_groups(switches: Sequence[Switch]) -> list[list[Switch]]:
    """The switches in their order, parted so that no group holds another's modes."""
    place = {switch.mode: index for index, switch in enumerate(switches)}
    groups: dict[int, set[int]] = {}
    for index, switch in enumerate(switches):
        inner = (groups[place[s]] for s in switch.argument.free_symbols if s in place)
        joined = {index}.union(*inner)
        groups |= dict.fromkeys(joined, joined)
    distinct = {max(group): group for group in groups.values()}
    return [[switches[index] for index in sorted(group)] for group in distinct.values()]


def landmarks(frozen: Frozen, variable: Expr, moving: frozenset[Expr]) -> tuple[Switch, ...]:
    """Switches at the crests and centres of smooth terms in `variable` that hold none of `moving`.

    A solver that stops at each of them cannot step over a narrow bump.
    """
    finder = _Finder(frozen.switches)
    known = len(finder.switches)

    def mark(argument: Expr, active: Expr, is_floor: bool = False) -> None:
        if argument.has(variable) and argument != variable:
            finder.mode(sympy.Piecewise((argument, active), (sympy.S.Half, True)), is_floor)

    @cache
    def walk(part: Expr, active: Expr) -> None:
        """`active` is the condition under which this part counts at all."""
        if not part.has(variable):
            return
        if part.is_Piecewise:
            for value, when in part.args:
                walk(value, active if finder.depends_on(when) & moving else active & when)
            return
        for argument in part.args:
            walk(argument, active)
        if not isinstance(part, sympy.Function | sympy.Pow):
            return
        inner = part.args[0] if part.args[0].has(variable) else part.args[-1]
        if finder.depends_on(inner) & moving:
            return
        if isinstance(part, sympy.sin | sympy.cos):
            shift = sympy.S.Half if isinstance(part, sympy.sin) else 0
            mark(inner / sympy.pi - shift, active, is_floor=True)
        else:
            mark(inner, active)
        if sum(term.has(variable) for term in inner.args) > 1 and not inner.is_Piecewise:
            mark(inner.diff(variable), active)

    for expression in (*frozen.expressions, *(switch.argument for switch in frozen.switches)):
        walk(expression, sympy.true)
    return tuple(finder.switches.values())[known:]


def _centres(expression: Expr, variables: frozenset[Expr]) -> Iterator[Expr]:
    """Sums that are zero in the middle of a Gaussian, a Lorentzian or a sigmoid."""
    for part in sympy.preorder_traversal(expression):
        is_exponential = isinstance(part, sympy.exp | sympy.tanh)
        if not (is_exponential or (part.is_Pow and part.exp.is_negative)):
            continue
        inner = part.args[0]
        sums = [power.base for power in inner.atoms(sympy.Pow) if power.exp.is_even]
        if is_exponential and not sums:
            sums = list(sympy.Mul.make_args(inner))
        for candidate in sorted(sums, key=sympy.default_sort_key):
            if candidate.is_Add and candidate.free_symbols & variables:
                yield candidate


@cache
def _mode_symbol(index: int) -> Expr:
    return sympy.Symbol(f"<mode{index}>", real=True)


class _Finder:
    def __init__(self, known: Sequence[Switch] = ()) -> None:
        self.switches = {(switch.argument, switch.is_floor): switch for switch in known}
        self._inputs = {switch.mode: switch.depends_on for switch in known}
        self._seen: dict[Expr, Expr] = {}
        self.jumping: set[Expr] = set()

    def depends_on(self, expression: Expr) -> frozenset[Expr]:
        return frozenset().union(*(self._inputs.get(s, {s}) for s in expression.free_symbols))

    def mode(self, argument: Expr, is_floor: bool = False) -> Expr:
        if not is_floor and argument.could_extract_minus_sign():
            return -self._add(-argument, is_floor)
        return self._add(argument, is_floor)

    def _jump(self, argument: Expr, is_floor: bool = False) -> Expr:
        self.jumping |= (mode := self.mode(argument, is_floor)).free_symbols
        return mode

    def _add(self, argument: Expr, is_floor: bool) -> Expr:
        if (argument, is_floor) not in self.switches:
            mode = _mode_symbol(len(self.switches))
            self._inputs[mode] = self.depends_on(argument)
            self.switches[argument, is_floor] = Switch(mode, argument, is_floor, self._inputs[mode])
        return self.switches[argument, is_floor].mode

    def visit(self, node: Expr) -> Expr:
        if node not in self._seen:
            self._seen[node] = self._rewrite(node) if node.args else node
        return self._seen[node]

    def _rewrite(self, node: Expr) -> Expr:
        parts = [self.visit(part) for part in node.args]
        if isinstance(node, Relational):
            return node.func(self._jump(parts[0] - parts[1]), 0)
        if isinstance(node, sympy.Max):
            return reduce(lambda a, b: self._if_positive(a - b, a, b), parts)
        if isinstance(node, sympy.Min):
            return reduce(lambda a, b: self._if_positive(a - b, b, a), parts)
        if isinstance(node, sympy.Abs):
            return self._if_positive(parts[0], parts[0], -parts[0])
        if isinstance(node, sympy.floor):
            return self._jump(parts[0], is_floor=True)
        if isinstance(node, sympy.Mod):
            return parts[0] - parts[1] * self._jump(parts[0] / parts[1], is_floor=True)
        return node.func(*parts)

    def _if_positive(self, test: Expr, then: Expr, otherwise: Expr) -> Expr:
        return sympy.Piecewise((then, self.mode(test) > 0), (otherwise, True))
