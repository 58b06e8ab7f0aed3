"""What a kernel holds for the cells that it is working on, one in each lane."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum

from harvestode.continuous.kernels.graph import Node
from harvestode.continuous.kernels.recipe import Recipe
from harvestode.continuous.kernels.series import Series
from harvestode.continuous.kernels.vectors import Code, Value, Variable
from harvestode.numerics.tolerances import TINY


class Outcome(IntEnum):
    DONE = 0
    UNSURE = 1
    """The cell is passed on to a more careful method."""
    SINGULAR = 2


class Lanes:
    def __init__(
        self,
        code: Code,
        recipe: Recipe,
        start: Value,
        states: Sequence[Value],
        inputs: Callable[[Node], Value],
    ) -> None:
        self.code, self.recipe, self.inputs = code, recipe, inputs
        self.known: dict[Node, Value] = {}
        """The constants that are computed outside the loop of steps."""
        self.time = Variable(code, start, is_vector=not recipe.shares_time)
        self.live, self.is_over, self.is_singular = (
            Variable(code, x) for x in (True, False, False)
        )
        """A cell that stops being live without being over has been given up."""
        self.states = [Variable(code, value) for value in states]
        self.modes = [Variable(code, 0.0) for _ in recipe.gates]
        self.sliding = [Variable(code, False) for _ in recipe.gates]
        self.alive = [Variable(code, True) for _ in recipe.groups]
        self.catches = [Variable(code, 0.0) for _ in recipe.groups]
        self.extinct_at = [Variable(code, math.nan) for _ in recipe.groups]
        self.least = [Variable(code, math.inf) for _ in recipe.troughs]
        self.stock_years = Variable(code, 0.0)
        self.variables = {"mode": self.modes, "sliding": self.sliding, "alive": self.alive}
        """By the kind of leaf that reads them."""
        self.rates = dict(zip(recipe.states, recipe.rates, strict=True))

    def series(
        self, at: Mapping[Node, Value] | None = None, *, as_they_are: bool = False
    ) -> Series:
        """About the present point, but for the moving leaves in `at`."""

        def read(leaf: Node) -> Value:
            index, given = int(leaf.detail), (at or {}).get(leaf)
            if leaf.operation == "state":
                value = self.states[index].value if given is None else given
                is_raised = index in self.recipe.positive and not as_they_are
                return value.at_least(TINY) if is_raised else value
            if leaf.operation == "time":
                return self.time.value if given is None else given
            if leaf.operation in self.variables:
                return self.variables[leaf.operation][index].value
            return self.inputs(leaf)

        return Series(self.code, read, self.known, self.rates)

    def size(self, node: Node) -> Value:
        """A sum of states."""
        return self.series(as_they_are=True).value(node)

    def give_up(self, where: Value) -> None:
        self.live.set(self.live.value & ~where)

    def stop(self, where: Value, reason: Variable) -> None:
        reason.set(reason.value | (where & self.live.value))
        self.give_up(where)

    @property
    def is_done(self) -> Value:
        return self.live.value | self.is_over.value
