"""What the result of `control` has on every engine."""

from harvestode.engine.result import Result
from harvestode.formulas.numeric import Array


# Not a dataclass: an engine's result lists these among its own fields, in the order of its JSON.
class HarvestPlan(Result):
    """The harvest over time that has the greatest present value."""

    present_value: float
    """The discounted sum of the plan's net gains."""
    converged: bool
    """Whether the search reached an optimum, which may be a local one."""
    path: Array
    """The harvest intensity at each time."""
    shadow_prices: Array
    """By time and then state: the present value of one more unit of that state."""
