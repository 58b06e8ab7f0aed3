"""Expressions as a graph of the few operations for which Taylor's recurrences are known.

A product of two series costs the square of the order, and a sum only the order. So constant
factors are gathered into the weights of sums, and equal products are found to be equal.
"""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import chain


class Stage(IntEnum):
    """How often a value changes."""

    NEVER = 0
    CELL = 1
    PIECE = 2
    """Of time."""
    REGIME = 3
    MOVING = 4
    """Within a step, so that it has a series."""


class Node:
    """Equal by its content, in every process alike, so that sums are always taken in one order."""

    __slots__ = ("arguments", "detail", "is_by_lane", "key", "operation", "reads", "stage")

    def __init__(
        self,
        operation: str,
        arguments: Sequence[Node] = (),
        detail: float | str = 0,
        stage: Stage = Stage.NEVER,
        is_by_lane: bool = False,
    ) -> None:
        self.operation, self.arguments, self.detail = operation, tuple(arguments), detail
        self.stage: Stage = max([stage, *(x.stage for x in arguments)])
        self.is_by_lane: bool = is_by_lane or any(x.is_by_lane for x in arguments)
        self.reads: frozenset[str] = frozenset().union(*(x.reads for x in arguments))
        """The operations that it holds."""
        self.reads |= {operation}
        content = repr((operation, detail, self.is_by_lane, [x.key for x in arguments]))
        self.key: int = int.from_bytes(hashlib.blake2b(content.encode(), digest_size=16).digest())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def moves(self) -> bool:
        return self.stage is Stage.MOVING

    @property
    def number(self) -> float | None:
        return float(self.detail) if self.operation == "number" else None

    @property
    def is_polynomial(self) -> bool:
        """Whether it is made of sums and products, and so has a value everywhere."""
        return self.reads.isdisjoint({"function", "power", "quotient"})

    def __add__(self, other: Node) -> Node:
        return total([self, other])

    def __sub__(self, other: Node) -> Node:
        return total([self, -other])

    def __neg__(self) -> Node:
        return number(-1) * self

    def __mul__(self, other: Node) -> Node:
        return _product(self, other)

    def __truediv__(self, other: Node) -> Node:
        return _quotient(self, other)


def number(value: float) -> Node:
    return Node("number", detail=float(value) + 0.0)


def leaf(kind: str, index: int, stage: Stage, *, is_by_lane: bool = True) -> Node:
    return Node(kind, (), index, stage, is_by_lane)


ZERO, ONE = number(0), number(1)
TRUE, FALSE = Node("truth", detail=1), Node("truth", detail=0)
TIME = leaf("time", 0, Stage.MOVING, is_by_lane=False)
HORIZON = leaf("horizon", 0, Stage.PIECE)
"""The end of the piece of time."""
Terms = dict[Node, Node]
"""The constant weight of each moving part of a sum. That of ONE is its constant term."""
_MOST_MERGED = 4
"""A longer sum stays one part of another, so that many can share it."""
_RELATIONS: Mapping[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}


def terms_of(node: Node) -> Terms:
    if not node.moves:
        return {} if node == ZERO else {ONE: node}
    if node.operation != "sum":
        return {node: ONE}
    return dict(zip(node.arguments[::2], node.arguments[1::2], strict=True))


def _merged(node: Node) -> Terms:
    return terms if len(terms := terms_of(node)) <= _MOST_MERGED else {node: ONE}


def _of_terms(terms: Terms) -> Node:
    terms = {part: terms[part] for part in _in_order(terms) if terms[part] != ZERO}
    if terms.keys() <= {ONE}:
        return terms.get(ONE, ZERO)
    if len(terms) == 1 and ONE in terms.values():
        return next(iter(terms))
    return Node("sum", list(chain(*terms.items())))


def _in_order(nodes: Iterable[Node]) -> list[Node]:
    return sorted(nodes, key=lambda node: (node.is_by_lane, node.stage, node.key))


def total(nodes: Iterable[Node]) -> Node:
    weights: dict[Node, list[Node]] = {}
    for node in nodes:
        for part, weight in _merged(node).items():
            weights.setdefault(part, []).append(weight)
    return _of_terms({part: _constant_sum(each) for part, each in weights.items()})


def _constant_sum(nodes: list[Node]) -> Node:
    known = sum(x.number for x in nodes if x.number is not None)
    parts = [
        x for x in (*_in_order(x for x in nodes if x.number is None), number(known)) if x != ZERO
    ]
    return Node("add", parts) if len(parts) > 1 else parts[0] if parts else ZERO


def _product(first: Node, second: Node) -> Node:
    first, second = sorted(_in_order([first, second]), key=lambda node: node.moves)
    if ZERO in (first, second):
        return ZERO
    if ONE in (first, second):
        return second if first == ONE else first
    if first.number is not None and second.number is not None:
        return number(first.number * second.number)
    if not second.moves:
        return Node("multiply", [first, second])
    if not first.moves:
        return _of_terms({part: first * weight for part, weight in _merged(second).items()})
    for one, other in ((first, second), (second, first)):
        weight, part = _factored(one)
        if weight != ONE:
            return weight * (part * other)
    for one, other in ((first, second), (second, first)):
        # N (a + b N) costs half as much as a N + b N^2, and loses no digits.
        if one.operation != "sum" and (terms := terms_of(other)).keys() == {ONE, one}:
            return terms[ONE] * one + terms[one] * Node("product", [one, one])
    return Node("product", [first, second])


def _factored(node: Node) -> tuple[Node, Node]:
    """A constant and what it multiplies."""
    (part, weight), *others = terms_of(node).items()
    return (ONE, node) if others else (weight, part)


def _normalised(node: Node) -> tuple[Node, Node]:
    """The same, with a sum's constant term made 1. sympy turns 2 (1 + N) into 2 + 2 N."""
    constant = terms_of(node).get(ONE, ZERO).number
    if not constant:
        return _factored(node)
    scaled = {x: number(1 / constant) * weight for x, weight in terms_of(node).items()}
    return number(constant), _of_terms(scaled | {ONE: ONE})


def _quotient(above: Node, below: Node) -> Node:
    if above == ZERO:
        return ZERO
    if below.number:
        return above * number(1 / below.number)
    if not below.moves:
        return above * Node("reciprocal", [below])
    (upper_weight, upper), (lower_weight, lower) = _factored(above), _normalised(below)
    return upper_weight / lower_weight * Node("quotient", [upper, lower])


def saturation_of(quotient: Node) -> tuple[Node, Node, Node] | None:
    """x, y and w, if it is x y/(c + w x)."""
    above, below = quotient.arguments
    moving = [(part, weight) for part, weight in terms_of(below).items() if part.moves]
    if above.operation != "product" or len(moving) > 1 or moving[0][0] not in above.arguments:
        return None
    (part, weight), (first, second) = moving[0], above.arguments
    return part, second if first == part else first, weight


def product(factors: Sequence[Node]) -> Node:
    """By halves, which keeps the graph shallow."""
    if len(factors) <= 1:
        return factors[0] if factors else ONE
    half = len(factors) // 2
    return product(factors[:half]) * product(factors[half:])


def ratio(above: Iterable[Node], below: Iterable[Node]) -> Node:
    """Of two products. Factors that all lanes share are combined first, and so only once."""
    constant = ONE
    moving: dict[bool, tuple[list[Node], list[Node]]] = {False: ([], []), True: ([], [])}
    for side, factors in enumerate((above, below)):
        for factor in factors:
            weight, part = (_factored, _normalised)[side](factor) if factor.moves else (factor, ONE)
            constant = constant / weight if side else constant * weight
            moving[part.is_by_lane][side].extend([part] if part.moves else [])
    shared, own = (product(_in_order(x)) / product(_in_order(y)) for x, y in moving.values())
    return constant * (shared * own)


def whole_power(base: Node, exponent: int) -> Node:
    if exponent <= 1:
        return base if exponent else ONE
    half = whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def power(base: Node, exponent: Node) -> Node:
    if exponent.moves:
        return function("exp", exponent * function("log", base))
    return Node("power", [base, exponent])


def function(name: str, argument: Node) -> Node:
    return Node("function", [argument], name)


def compared(relation: str, left: Node, right: Node) -> Node:
    if left.number is None or right.number is None:
        return Node("compare", [left, right], relation)
    return TRUE if _RELATIONS[relation](left.number, right.number) else FALSE


def negation(condition: Node) -> Node:
    return {TRUE: FALSE, FALSE: TRUE}.get(condition) or Node("not", [condition])


def all_of(conditions: Iterable[Node]) -> Node:
    open_ones = _in_order(set(conditions) - {TRUE})
    if FALSE in open_ones:
        return FALSE
    return Node("all", open_ones) if len(open_ones) > 1 else open_ones[0] if open_ones else TRUE


def choice(condition: Node, then: Node, otherwise: Node) -> Node:
    """The condition holds, or fails, throughout a step."""
    if condition in (TRUE, FALSE) or then == otherwise:
        return otherwise if condition == FALSE else then
    sides = _merged(then), _merged(otherwise)
    parts = sides[0].keys() | sides[1].keys()
    # Choosing weights is cheaper than choosing terms, but 0 times NaN would not be 0.
    if parts <= {ONE} or not all(x.is_polynomial or all(x in s for s in sides) for x in parts):
        return Node("choice", [condition, then, otherwise])
    return _of_terms({x: choice(condition, *(side.get(x, ZERO) for side in sides)) for x in parts})


def within(roots: Iterable[Node]) -> Iterator[Node]:
    """Each node once, after its arguments."""
    seen: set[Node] = set()
    pending = [(root, False) for root in roots]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((argument, False) for argument in node.arguments)]
