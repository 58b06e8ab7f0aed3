"""Taylor's recurrences: the code for each term of each node's series in time, about one point.

Each follows from a linear equation that the operation obeys, such as y' = y x' for y = exp(x).
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce

from harvestode.continuous.kernels import elementary
from harvestode.continuous.kernels.derivatives import slope_of
from harvestode.continuous.kernels.forms import has_moving_root
from harvestode.continuous.kernels.graph import HORIZON, TIME, Node, saturation_of, terms_of
from harvestode.continuous.kernels.vectors import FLOAT, Code, Operand, Value
from harvestode.numerics.tolerances import TINY

Term = Value | None
"""None is a term that is known to be 0."""
WRITTEN_OUT: Mapping[str, Callable[[Value], Value]] = {
    name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos", "tanh", "logistic")
}
"""Any other function is the C library's, called for one lane at a time."""
_OFF_ZERO, _BELOW_BY_ROUNDING = 1e-12, 1e-7
"""Of the usual size of a power's base: how far it is moved from 0, and how far below 0 the
error of a step may put it."""
_RELATIONS: Mapping[str, Callable[[Value, Value], Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": Value.equals,
}


def dot(pairs: Iterable[tuple[Term, Operand | None]], start: Term = None) -> Term:
    for first, second in pairs:
        if first is not None and second is not None:
            start = first * second if start is None else first.times_plus(second, start)
    return start


class Series:
    """Writes each term when it is first asked for."""

    def __init__(
        self,
        code: Code,
        leaves: Callable[[Node], Value],
        known: Mapping[Node, Value],
        rates: Mapping[Node, Node],
    ) -> None:
        """`known` holds constants that are at hand, and `rates` that of each moving leaf."""
        self._code, self._leaves, self._rates = code, leaves, rates
        self._terms: dict[tuple[Node, int], Term] = {(node, 0): x for node, x in known.items()}
        self._slopes: dict[tuple[Node, int], Term] = {}
        self._reciprocals: dict[Node, Value] = {}
        self._over_bases: dict[Node, Value] = {}
        self._bases: dict[Node, Value] = {}

    def value(self, node: Node) -> Value:
        return self.term(node, 0)  # type: ignore[return-value]

    def terms(self, node: Node, order: int) -> list[Term]:
        return [self.term(node, k) for k in range(order + 1)]

    def term(self, node: Node, k: int) -> Term:
        """The k-th derivative over k factorial."""
        if k and not node.moves:
            return None
        if (node, k) not in self._terms:
            self._terms[node, k] = self._later(node, k) if k else self._first(node)
        return self._terms[node, k]

    def _first(self, node: Node) -> Value:
        code, parts = self._code, [self.value(argument) for argument in node.arguments]
        match node.operation:
            case "number":
                return code.constant(float(node.detail))
            case "truth":
                return code.constant(bool(node.detail))
            case "add":
                return reduce(operator.add, parts)
            case "multiply" | "product":
                return parts[0] * parts[1]
            case "sum":
                return self._sum(node, 0)  # type: ignore[return-value]
            case "reciprocal":
                return 1 / parts[0]
            case "quotient":
                return parts[0] * self._reciprocal(node.arguments[1])
            case "power" if node.arguments[1].number == 0.5:
                return code.intrinsic("sqrt", self._base(node))
            case "power":
                base = self._base(node)
                raised = elementary.exp(parts[1] * elementary.log(base))
                return (base.equals(0) & (parts[1] > 0)).pick(0.0, raised)
            case "function" if node.detail in WRITTEN_OUT:
                return WRITTEN_OUT[str(node.detail)](parts[0])
            case "function":
                function = code.declared(str(node.detail), FLOAT, [FLOAT])
                return code.by_lane(partial(code.call, function), parts[0])
            case "compare":
                return _RELATIONS[str(node.detail)](*parts)
            case "not":
                return ~parts[0]
            case "all":
                return reduce(operator.and_, parts)
            case "choice":
                return parts[0].pick(parts[1], parts[2])
            case _:
                return self._leaves(node)

    def _later(self, node: Node, k: int) -> Term:
        if node == TIME:
            return self._code.constant(1.0) if k == 1 else None
        if not node.arguments:
            return _scaled(self._slope(node, k - 1), 1 / k)
        first, last, term = node.arguments[0], node.arguments[-1], self.term
        match node.operation:
            case "sum":
                return self._sum(node, k)
            case "product" if first == last:
                half = dot((term(first, j), term(first, k - j)) for j in range((k + 1) // 2)[::-1])
                middle = None if k % 2 else term(first, k // 2)
                return dot([(middle, middle)], None if half is None else half + half)
            case "product":
                return dot((term(first, j), term(last, k - j)) for j in _oldest_first(0, k))
            case "quotient" if saturation := saturation_of(node):
                return self._saturating(node, k, *saturation)
            case "quotient":
                rest = dot((term(last, j), term(node, k - j)) for j in _oldest_first(1, k))
                return _scaled(dot([(rest, -1.0)], term(first, k)), self._reciprocal(last))
            case "choice":
                sides = [term(side, k) for side in node.arguments[1:]]
                if sides[0] is sides[1] is None:
                    return None
                return self.value(first).pick(*(0.0 if x is None else x for x in sides))
            case "function" if node.detail != "log":
                return self._by_chain_rule(node, k)
            case _:
                return _scaled(self._slope(node, k - 1), 1 / k)

    def _saturating(self, node: Node, k: int, prey: Node, other: Node, weight: Node) -> Term:
        """q = x y/(c + w x), as in Holling's second response, is x (y - w q)/c: one product."""
        term, rest = self.term, other - weight * node
        pairs = [(term(prey, j), term(rest, k - j)) for j in _oldest_first(1, k)]
        found = dot([*pairs, (term(prey, 0), term(other, k))])
        return _scaled(found, self._reciprocal(node.arguments[1]))

    def _by_chain_rule(self, call: Node, k: int) -> Term:
        inner, outer, factor = call.arguments[0], slope_of(call), self._code.constant(1 / k)
        moving = [(part, weight) for part, weight in terms_of(inner).items() if part.moves]
        if len(moving) == 1 and moving[0][0] != inner:
            inner, factor = moving[0][0], factor * self.value(moving[0][1])
        pairs = ((self._slope(inner, j), k - 1 - j) for j in _oldest_first(0, k - 1))
        return _scaled(dot((x, self.term(outer, j)) for x, j in pairs if x is not None), factor)

    def _slope(self, node: Node, k: int) -> Term:
        """Term k of the node's derivative in time."""
        if (node, k) not in self._slopes:
            self._slopes[node, k] = self._new_slope(node, k)
        return self._slopes[node, k]

    def _new_slope(self, node: Node, k: int) -> Term:
        term, slope = self.term, self._slope
        if node in self._rates:
            return term(self._rates[node], k)
        if node.operation != "power" and node.detail != "log":
            return _scaled(term(node, k + 1), k + 1.0)
        inner = node.arguments[0]
        # Both obey x y' = z, where z is x' for a logarithm and c y x' for the power c.
        if node.operation == "power":
            whole = dot((slope(inner, j), term(node, k - j)) for j in _oldest_first(0, k))
            known = _scaled(whole, self.value(node.arguments[1]))
        else:
            known = slope(inner, k)
        rest = dot((term(inner, j), slope(node, k - j)) for j in _oldest_first(1, k))
        return _scaled(
            dot([(rest, -1.0)], known),
            self._over_base(node) if node.operation == "power" else self._reciprocal(inner),
        )

    def _sum(self, node: Node, k: int) -> Term:
        found = None
        for part, weight in terms_of(node).items():
            if part.moves:
                factor = self.value(weight) if weight.number is None else weight.number
                found = dot([(self.term(part, k), factor)], found)
            elif k == 0:
                found = dot([(self.value(weight), 1.0)], found)
        return found

    def _base(self, power: Node) -> Value:
        """A power has no series at 0, so it starts just beside it. Steps from there are short."""
        if power not in self._bases:
            value, terms = self.value(power.arguments[0]), terms_of(power.arguments[0])
            if has_moving_root(power):
                size = reduce(
                    operator.add, (abs(self._usual(x) * self.value(w)) for x, w in terms.items())
                )
                raised = size.times_plus(_OFF_ZERO, abs(value))
                is_near = value >= (self.value(TIME) > 0).pick(-_BELOW_BY_ROUNDING * size, 0.0)
                # A stock at rest on the root's zero would be pushed off it.
                is_near = is_near & ~value.equals(0) if "state" in power.reads else is_near
                value = is_near.pick(raised, value)
            self._bases[power] = value
        return self._bases[power]

    def _usual(self, part: Node) -> Value:
        if part.detail in ("sin", "cos"):
            return self._code.constant(1.0)
        return self.value(HORIZON if part == TIME else part)

    def _reciprocal(self, node: Node) -> Value:
        if node not in self._reciprocals:
            self._reciprocals[node] = 1 / self.value(node)
        return self._reciprocals[node]

    def _over_base(self, power: Node) -> Value:
        """A base that is still 0 gets no later terms. If it moves, the step's check finds out."""
        if power not in self._over_bases:
            self._over_bases[power] = (abs(base := self._base(power)) <= TINY).pick(0.0, 1 / base)
        return self._over_bases[power]


def _scaled(term: Term, factor: Operand) -> Term:
    return None if term is None else term * factor


def _oldest_first(first: int, k: int) -> list[int]:
    """For a sum of terms j times terms k - j, which then need not wait for the newest."""
    return sorted(range(first, k + 1), key=lambda j: max(j, k - j))
