"""Finds the branch of a long choice once for each piece of time, and not in every call.

A *selector* is a switch whose mode is the place of the first condition that holds. The choice
becomes a binary search on that number.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby

import sympy

from harvestode.formulas.switches import Frozen, Switch
from harvestode.formulas.symbols import Expr

_LONG = 16
"""Conditions in a row. Fewer are as quickly tried one by one."""
Branch = tuple[Expr, Expr]
"""A value and its condition."""


def with_selectors(frozen: Frozen, moving: frozenset[Expr]) -> Frozen:
    """The same values, with a selector for each long row of conditions that `moving` leaves be."""
    if len(frozen.switches) < _LONG:
        return frozen
    inputs = {switch.mode: switch.depends_on for switch in frozen.switches}
    switches: list[Switch] = []

    def depends_on(when: Expr) -> frozenset[Expr]:
        return frozenset().union(*(inputs.get(s, {s}) for s in when.free_symbols))

    def is_held(branch: Branch) -> bool:
        return branch[1] != sympy.true and not depends_on(branch[1]) & moving

    @cache
    def selector(conditions: tuple[Expr, ...]) -> Expr:
        place = _choice([*enumerate(conditions), (len(conditions), sympy.true)])
        mode = sympy.Symbol(f"<selector{len(switches)}>", real=True)
        switches.append(Switch(mode, place, True, depends_on(place)))
        return mode

    @cache
    def visit(node: Expr) -> Expr:
        if node.is_Piecewise:
            rows = [(held, list(row)) for held, row in groupby(_branches(node), is_held)]
            if any(held and len(row) >= _LONG for held, row in rows):
                return searched(rows)
        if (parts := tuple(map(visit, node.args))) == node.args:
            return node
        if node.is_Piecewise:
            return _choice(parts)
        return node.func(*parts)

    def searched(rows: list[tuple[bool, list[Branch]]]) -> Expr:
        branches: list[Branch] = []
        for held, row in rows:
            values, conditions = [visit(value) for value, _ in row], tuple(c for _, c in row)
            if held and len(row) >= _LONG:
                mode = selector(conditions)
                branches.append((_search(mode, values, 0), _below(mode, len(values))))
            else:
                branches += zip(values, conditions, strict=True)
        return _choice(branches)

    for switch in frozen.switches:
        # This adds the selectors in its argument first.
        rewritten = replace(switch, argument=visit(switch.argument))
        switches.append(rewritten)
    expressions = tuple(map(visit, frozen.expressions))
    return Frozen(expressions, tuple(switches))


def _branches(choice: Expr) -> list[Branch]:
    """With those of a choice in its `else`, which is how a formula writes many."""
    found = [(sympy.S.Zero, sympy.true)]
    while choice.is_Piecewise and found[-1][1] == sympy.true:
        found[-1:] = [pair.args for pair in choice.args]
        choice = found[-1][0]
    return found


def _search(mode: Expr, values: Sequence[Expr], first: int) -> Expr:
    if len(values) == 1:
        return values[0]
    half = len(values) // 2
    early, late = _search(mode, values[:half], first), _search(mode, values[half:], first + half)
    return _choice([(early, _below(mode, first + half)), (late, sympy.true)])


def _below(mode: Expr, place: int) -> Expr:
    return sympy.Lt(mode, place, evaluate=False)


def _choice(branches: Sequence[Branch]) -> Expr:
    return sympy.Piecewise(*branches, evaluate=False)
