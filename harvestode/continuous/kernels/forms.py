"""What can be told from the form of a node alone."""

import math
from collections.abc import Collection, Iterable

from harvestode.continuous.kernels.graph import ONE, TIME, ZERO, Node, terms_of, within

_MOST_SINES = 3
"""In a product that still has no narrow peak."""


def states_in(nodes: Iterable[Node]) -> frozenset[int]:
    return frozenset(int(x.detail) for x in within(nodes) if x.operation == "state")


def vanishes_with(node: Node, states: Collection[int]) -> bool:
    """Whether each of its terms has one of these states as a factor."""
    match node.operation:
        case "state":
            return node.detail in states
        case "sum":
            return all(vanishes_with(part, states) for part in terms_of(node))
        case "product":
            return any(vanishes_with(factor, states) for factor in node.arguments)
        case "quotient":
            above, below = node.arguments
            return vanishes_with(above, states) and not vanishes_with(below, states)
        case "choice":
            return all(vanishes_with(side, states) for side in node.arguments[1:])
        case _:
            return node == ZERO


def singular_at_zero(nodes: Iterable[Node]) -> frozenset[int]:
    """The states under a logarithm, a root or a division, with no constant beside them."""
    risky = [
        node.arguments[1 if node.operation == "quotient" else 0]
        for node in within(nodes)
        if node.operation in ("quotient", "power") or node.detail == "log"
    ]
    return states_in(node for node in risky if ONE not in terms_of(node))


def is_linear(node: Node) -> bool:
    return degree(node) <= 1


def degree(node: Node) -> float:
    """In the states and the time. It is infinite for what is no polynomial."""
    degrees: dict[Node, float] = {}
    for part in within([node]):
        inner = [degrees[argument] for argument in part.arguments]
        if not part.moves or not inner:
            degrees[part] = part.moves
        elif part.operation in ("sum", "choice", "product"):
            degrees[part] = sum(inner) if part.operation == "product" else max(inner)
        else:
            return math.inf
    return degrees[node]


def is_shared_quotient(node: Node) -> bool:
    """Whether it is a quotient that all lanes share. A step then stops short of its poles."""
    return node.operation == "quotient" and not node.is_by_lane


def has_moving_root(node: Node) -> bool:
    """Whether it is a power whose base can pass 0 with no population being lost."""
    if node.operation != "power" or not node.moves:
        return False
    return len(terms_of(base := node.arguments[0])) > 1 or "state" not in base.reads


def is_gentle_in_time(node: Node) -> bool:
    """Whether t enters only through a few sines, which a series sees from any point."""
    degrees: dict[Node, int] = {}
    for part in within([node]):
        inner = [degrees[argument] for argument in part.arguments]
        if part.detail in ("sin", "cos") and is_linear(part.arguments[0]):
            degrees[part] = inner[0]
        elif (
            part.operation in ("sum", "choice", "product")
            or is_shared_quotient(part)
            or not any(inner)
        ):
            combine = sum if part.operation == "product" else max
            degrees[part] = combine([part == TIME, *inner])
        else:
            return False
    return degrees[node] <= _MOST_SINES


def operations(nodes: Iterable[Node], order: int, *, by_lane: bool = False) -> int:
    """About how many instructions their series take, or those that lanes do not share."""
    moving = [node for node in within(nodes) if node.moves and (node.is_by_lane or not by_lane)]
    sums = sum(len(node.arguments) // 2 + 1 for node in moving)
    products = sum(node.operation not in ("sum", "choice") for node in moving if node.arguments)
    return order * (sums + products * (order + 1) // 2)
