"""What the series say of a step of some length: values at its end, integrals, and bounds."""

from collections.abc import Callable, Mapping

from harvestode.continuous.kernels.elementary import horner, horner_with_slope
from harvestode.continuous.kernels.graph import Node, terms_of
from harvestode.continuous.kernels.series import Series, dot
from harvestode.continuous.kernels.vectors import Value

SAG = 1 / 7
"""Of `Span.bend`: the most that a polynomial lies below the chord between its ends."""
_WEIGHED_ONE_BY_ONE = 4
"""Later terms are small, so a bound gives them all the weight of the last."""
_MORE_IF_SHARED = 4
"""Terms in an integral of what all lanes share, which cost next to nothing."""
End = tuple[Value, Value]
"""A value and its slope."""


class Span:
    def __init__(
        self, series: Series, step: Value, order: int, ends: Mapping[Node, End] | None = None
    ) -> None:
        """`ends` holds those that are already known."""
        self._series, self.step, self._order = series, step, order
        self._zero = step.code.constant(0.0)
        self._powers = [step.code.constant(1.0), step]
        self._weights: dict[int, Value] = {}
        self._ends = dict(ends or {})
        self._integrals: dict[Node, Value] = {}

    def power(self, k: int) -> Value:
        while (known := len(self._powers)) <= k:
            self._powers.append(self._powers[known // 2] * self._powers[known - known // 2])
        return self._powers[k]

    def weight(self, k: int) -> Value:
        """Of term k in an integral."""
        if k not in self._weights:
            self._weights[k] = self.power(k + 1) * (1 / (k + 1))
        return self._weights[k]

    def terms(self, node: Node, order: int | None = None) -> list[Value]:
        terms = self._series.terms(node, order or self._order)
        return [self._zero if term is None else term for term in terms]

    def _of_sum(self, node: Node, of_part: Callable[[Node], Value]) -> Value:
        found = dot(
            (of_part(part), self._series.value(weight) if weight.number is None else weight.number)
            for part, weight in terms_of(node).items()
        )
        return self._zero if found is None else found

    def _end(self, node: Node) -> End:
        if node not in self._ends:
            if node.operation == "sum":
                self._ends[node] = self._of_sum(node, self.end), self._of_sum(node, self.last_slope)
            else:
                terms = self._series.terms(node, self._order)
                self._ends[node] = horner_with_slope(terms, self.step)
        return self._ends[node]

    def end(self, node: Node) -> Value:
        return self._end(node)[0]

    def last_slope(self, node: Node) -> Value:
        return self._end(node)[1]

    def first_slope(self, node: Node) -> Value:
        return self._zero if (slope := self._series.term(node, 1)) is None else slope

    def _last_in_integral(self, node: Node) -> int:
        """A rate has one term fewer than a state."""
        is_shared = not (node.is_by_lane or self.step.is_vector)
        return self._order - bool(node.arguments) + _MORE_IF_SHARED * is_shared

    def end_of_rate(self, node: Node) -> Value:
        """By the terms that its integral has."""
        if terms_of(node).keys() != {node}:
            return self._of_sum(node, self.end_of_rate)
        if not node.arguments:
            return self.end(node)
        return horner(self._series.terms(node, self._last_in_integral(node)), self.step)

    def integral(self, node: Node, count: int | None = None) -> Value:
        """With `count`, so many terms will do."""
        if node in self._integrals:
            return self._integrals[node]
        if terms_of(node).keys() != {node}:
            return self._of_sum(node, lambda part: self.integral(part, count))
        terms = self._series.terms(node, count - 1 if count else self._last_in_integral(node))
        found = dot((term, self.weight(k)) for k, term in enumerate(terms) if term is not None)
        assert found is not None
        if count is None:
            self._integrals[node] = found
        return found

    def bend(self, node: Node) -> Value:
        """At least the sum of k |term k| step^k from k = 2, by which the slope can change."""
        sizes = [None if x is None else abs(x) for x in self._series.terms(node, self._order)]
        cut = _WEIGHED_ONE_BY_ONE + 1
        tail = horner(sizes[cut:], self.step) * float(self._order)
        head = [None if x is None else x * float(k) for k, x in enumerate(sizes[2:cut], 2)]
        return horner([*head, tail], self.step) * self.power(2)
