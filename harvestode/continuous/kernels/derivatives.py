"""The functions that kernels know, each with its slope, and derivatives along a direction."""

import math
from collections.abc import Callable, Mapping

from harvestode.continuous.kernels.graph import (
    ONE,
    ZERO,
    Node,
    choice,
    function,
    number,
    power,
    saturation_of,
    terms_of,
    total,
)

_HALF_DOWN = number(-0.5)
SLOPES: Mapping[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, value: value,
    "log": lambda x, value: ONE / x,
    "sin": lambda x, value: function("cos", x),
    "cos": lambda x, value: -function("sin", x),
    "tanh": lambda x, value: ONE - value * value,
    "logistic": lambda x, value: value - value * value,
    # The formula language lacks the rest, but a plugin may use them.
    "tan": lambda x, value: ONE + value * value,
    "sinh": lambda x, value: function("cosh", x),
    "cosh": lambda x, value: function("sinh", x),
    "asin": lambda x, value: power(ONE - x * x, _HALF_DOWN),
    "acos": lambda x, value: -power(ONE - x * x, _HALF_DOWN),
    "atan": lambda x, value: ONE / (ONE + x * x),
    "asinh": lambda x, value: power(ONE + x * x, _HALF_DOWN),
    "erf": lambda x, value: number(2 / math.sqrt(math.pi)) * function("exp", -(x * x)),
    "erfc": lambda x, value: number(-2 / math.sqrt(math.pi)) * function("exp", -(x * x)),
}
"""From the argument and the function's value."""


def slope_of(call: Node) -> Node:
    return SLOPES[str(call.detail)](call.arguments[0], call)


class Derivative:
    """How fast any node changes, given how fast some leaves do. The other leaves stand still."""

    def __init__(self, speeds: Mapping[Node, Node]) -> None:
        self._known = dict(speeds)

    def __call__(self, node: Node) -> Node:
        if node not in self._known:
            self._known[node] = self._derive(node) if node.moves and node.arguments else ZERO
        return self._known[node]

    def _derive(self, node: Node) -> Node:
        first, last = node.arguments[0], node.arguments[-1]
        match node.operation:
            case "sum":
                return total(weight * self(part) for part, weight in terms_of(node).items())
            case "product":
                return self(first) * last + first * self(last)
            case "quotient" if saturation := saturation_of(node):
                prey, other, weight = saturation
                return (self(prey) * (other - weight * node) + prey * self(other)) / last
            case "quotient":
                return (self(first) - node * self(last)) / last
            case "power" if len(terms_of(first)) > 1:
                return last * power(first, last - ONE) * self(first)  # The base may be 0.
            case "power":
                return last * (node * self(first) / first)
            case "choice":
                return choice(first, *map(self, node.arguments[1:]))
            case "function" if node.detail == "log":
                return self(first) / first
            case _:
                return slope_of(node) * self(first)
