"""From frozen sympy expressions to the graph. What stands still becomes an input, left to numpy.

So formulas that differ only in their constants share a kernel, and no user's text reaches one.
"""

import math
from collections.abc import Collection, Mapping
from enum import Flag, auto
from itertools import groupby

import sympy
from sympy.core.relational import Relational

from harvestode.continuous.kernels import graph
from harvestode.continuous.kernels.derivatives import SLOPES
from harvestode.continuous.kernels.graph import Node, Stage
from harvestode.errors import InputError
from harvestode.formulas.symbols import Expr

_MOST_MULTIPLIED = 1024
"""A higher whole power is taken through its logarithm."""


class _Varies(Flag):
    NOT = 0
    BY_CELL = auto()
    BY_PIECE = auto()
    IN_KERNEL = auto()


_FOR_NUMPY = {
    _Varies.NOT: ("shared", Stage.CELL),
    _Varies.BY_CELL: ("cell", Stage.CELL),
    _Varies.BY_PIECE: ("piece", Stage.PIECE),
}


class Inputs:
    """The expressions whose values a kernel is given, of three kinds."""

    def __init__(
        self, varied: Collection[Expr], timed: Collection[Expr], has_own_pieces: bool
    ) -> None:
        """`varied` symbols differ between cells, and `timed` ones between pieces of time."""
        self._has_own_pieces = has_own_pieces
        self.symbols = dict.fromkeys(varied, _Varies.BY_CELL) | dict.fromkeys(
            timed, _Varies.BY_PIECE
        )
        self.by_kind: dict[str, dict[Expr, int]] = {kind: {} for kind, _ in _FOR_NUMPY.values()}

    def node(self, expression: Expr, varies: _Varies) -> Node:
        kind, stage = _FOR_NUMPY[varies]
        places = self.by_kind[kind]
        is_by_lane = kind == "cell" or (kind == "piece" and self._has_own_pieces)
        return graph.leaf(
            kind, places.setdefault(expression, len(places)), stage, is_by_lane=is_by_lane
        )


class Lowering:
    def __init__(self, inputs: Inputs, names: Mapping[Expr, Node]) -> None:
        """`names` holds the node of each symbol that only the kernel knows."""
        self._inputs, self.names = inputs, names
        self._nodes = dict(names)
        self._variation = inputs.symbols | dict.fromkeys(names, _Varies.IN_KERNEL)

    def renamed(self, names: Mapping[Expr, Node]) -> "Lowering":
        return Lowering(self._inputs, {**self.names, **names})

    def __call__(self, expression: Expr) -> Node:
        if expression not in self._nodes:
            self._nodes[expression] = self._lower(expression)
        return self._nodes[expression]

    def _varies(self, expression: Expr) -> _Varies:
        if expression not in self._variation:
            found = _Varies.NOT
            for part in expression.args:
                found |= self._varies(part)
            self._variation[expression] = found
        return self._variation[expression]

    def _lower(self, expression: Expr) -> Node:
        parts = expression.args
        if isinstance(expression, Relational | sympy.logic.boolalg.Boolean) and (
            not expression.is_Symbol
        ):
            return self._condition(expression)
        if expression.is_Number:
            return graph.number(expression)
        if expression is sympy.zoo:
            return graph.number(math.nan)
        if (varies := self._varies(expression)) in _FOR_NUMPY:
            return self._inputs.node(expression, varies)
        if expression.is_Add:
            return graph.total(map(self, self._gathered(expression)))
        if expression.is_Mul:
            return self._product(self._gathered(expression))
        if expression.is_Pow:
            return self._product([expression])
        if expression.is_Piecewise:
            return self._branches(expression)
        if (name := type(expression).__name__) in SLOPES and type(expression) is vars(sympy).get(
            name
        ):
            return graph.function(name, self(*parts))
        raise InputError(f"kernels have no series for {name}")

    def _gathered(self, expression: Expr) -> list[Expr]:
        """The terms or factors, with those that numpy can combine as one."""
        groups: dict[_Varies, list[Expr]] = {}
        for part in expression.args:
            groups.setdefault(self._varies(part), []).append(part)
        found = []
        for varies, parts in groups.items():
            is_one = varies in _FOR_NUMPY and len(parts) > 1
            found += [expression.func(*parts, evaluate=False)] if is_one else parts
        return found

    def _product(self, factors: list[Expr]) -> Node:
        above, below = list[Node](), list[Node]()
        for factor in factors:
            if not factor.is_Pow or self._varies(factor) in _FOR_NUMPY:
                above.append(self(factor))
            elif factor.base.is_Piecewise and not factor.exp.is_Integer:
                # A branch that is 0, as in max(N - level, 0), has no series under a root.
                raised = [(sympy.Pow(x, factor.exp), when) for x, when in factor.base.args]
                above.append(self(_unevaluated(raised)))
            elif not (factor.exp.is_Integer and abs(factor.exp) <= _MOST_MULTIPLIED):
                above.append(graph.power(self(factor.base), self(factor.exp)))
            elif (exponent := int(factor.exp)) < 0 and (sigmoid := _as_logistic(self(factor.base))):
                above.append(graph.whole_power(sigmoid, -exponent))
            else:
                side = above if exponent > 0 else below
                side.append(graph.whole_power(self(factor.base), abs(exponent)))
        return graph.ratio(above, below)

    def _branches(self, piecewise: Expr) -> Node:
        """A run of branches that only time decides among, as in a schedule, is one input."""
        branches = []
        for is_timed, run in groupby(piecewise.args, lambda x: self._varies(x) in _Varies.BY_PIECE):
            pairs = [pair.args for pair in run]
            if is_timed and len(pairs) > 1:
                taken = _unevaluated([*((1, when) for _, when in pairs), (0, True)])
                pairs = [(_unevaluated(pairs), sympy.Gt(taken, 0, evaluate=False))]
            branches += pairs
        found = graph.number(math.nan)
        for value, when in reversed(branches):
            found = graph.choice(self(when), self(value), found)
        return found

    def _condition(self, condition: Expr) -> Node:
        if condition in (sympy.true, sympy.false):
            return graph.TRUE if condition else graph.FALSE
        if isinstance(condition, sympy.ITE):
            return self(condition.to_nnf(simplify=False))
        parts = list(map(self, condition.args))
        if isinstance(condition, sympy.Ne):
            return graph.negation(graph.compared("==", *parts))
        if isinstance(condition, Relational):
            return graph.compared(condition.rel_op, *parts)
        if isinstance(condition, sympy.And):
            return graph.all_of(parts)
        if isinstance(condition, sympy.Or | sympy.Not):
            none = graph.all_of(map(graph.negation, parts))
            return none if isinstance(condition, sympy.Not) else graph.negation(none)
        raise InputError(f"kernels cannot test {type(condition).__name__}")


def _unevaluated(pairs: list[tuple[Expr, Expr]]) -> Expr:
    return sympy.Piecewise(*pairs, evaluate=False)


def _as_logistic(base: Node) -> Node | None:
    """1/(1 + exp(x)) as one function, whose series does not overflow far from a steep slope."""
    terms = graph.terms_of(base)
    if len(terms) != 2 or terms.pop(graph.ONE, None) != graph.ONE:
        return None
    ((part, weight),) = terms.items()
    is_one = weight == graph.ONE and (part.operation, part.detail) == ("function", "exp")
    return graph.function("logistic", -part.arguments[0]) if is_one else None
