"""What `control` is asked for, and what its result has, on every engine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from harvestode.engine.result import Result
from harvestode.errors import InputError, shorten
from harvestode.extend.keys import is_number
from harvestode.formulas.numeric import Array


@dataclass(frozen=True)
class PlanGoal:
    """The options of `control`."""

    maximum: float
    """The top of each range that is not given."""
    ranges: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    """The addresses that become functions of time. With none, the strategy's control does."""
    final_stock: float | None = None
    """The least stock that the plan must leave."""
    periodic: bool = False
    """Whether the plan repeats with the model's period."""

    def __post_init__(self) -> None:
        if not 0 < self.maximum < math.inf:
            raise InputError(
                f"The greatest intensity must be a positive number, not {self.maximum:g}."
            )
        least = self.final_stock
        if least is not None and not (is_number(least) and least >= 0):
            raise InputError(f"The final stock must be a number from 0 up, not {shorten(least)}.")
        if least is not None and self.periodic:
            raise InputError("A periodic plan has no end, so it takes no final stock.")

    @property
    def is_plain(self) -> bool:
        """Whether `maximum` is all that it sets."""
        return self == PlanGoal(self.maximum)


# Not a dataclass: an engine's result lists these among its own fields, in the order of its JSON.
class HarvestPlan(Result):
    """The harvest over time that has the greatest present value."""

    present_value: float
    """The discounted sum of the plan's net gains."""
    converged: bool
    """Whether the search reached an optimum, which may be a local one."""
    assurance: str
    """`grid` if dynamic programming found no better plan, `local` if it is only the best of several
    optima, and `none` if the search did not converge."""
    starts: int
    """The number of plans from which the search set out."""
    wipes_out: list[str]
    """The states, or the `stock`, of which the plan leaves almost none."""
    path: Array
    """The harvest intensity at each time."""
    shadow_prices: Array
    """By time and then state: the present value of one more unit of that state."""
