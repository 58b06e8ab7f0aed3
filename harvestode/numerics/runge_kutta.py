"""A fixed step for many sets of parameters at once, where scipy's solvers take one at a time."""

from collections.abc import Callable

from harvestode.formulas.numeric import Array


def runge_kutta_step(
    rate: Callable[[float, Array], Array], time: float, state: Array, step: float
) -> Array:
    """The state one step later, by the classical method of order 4.

    The error is not estimated, so the caller must judge it, as by halving the step.
    """
    half = step / 2
    first = rate(time, state)
    second = rate(time + half, state + half * first)
    third = rate(time + half, state + half * second)
    fourth = rate(time + step, state + step * third)
    after: Array = state + step * (first + 2 * (second + third) + fourth) / 6
    return after
