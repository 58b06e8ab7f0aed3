"""What is known of a plan: whether it is an optimum, of what kind, and what it costs the stock."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from harvestode.continuous.control.course import Course
from harvestode.continuous.control.replay import Replay
from harvestode.continuous.control.survey import Survey, rough_run
from harvestode.errors import HarvestodeError
from harvestode.formulas.numeric import Array

_ACCEPTED = 1e-4
"""For the residual. The value errs by about its square."""
_SAME_VALUE, _SAME_STATE = 1e-6, 1e-3
"""Of the worth and of a state's scale: how well the replay must agree with the search."""
_GRID_ABOVE, _GRID_BELOW = 0.003, 0.03
"""Of the worth. Its few controls and coarse intervals leave a grid's value low, seldom high."""
_TRIED_LEVELS, _BETTER = 17, 1e-3
"""Of the Hamiltonian's terms. A control that raises it by this much shows a better plan."""
WIPED_OUT = 0.01
"""Of the lesser of a state's start and of where it would be without fishing."""
_RECOVERY = 5
"""Horizons for which a state is then left alone, to see whether it comes back."""


@dataclass
class Verdict:
    converged: bool
    assurance: str
    warnings: list[str] = field(default_factory=list)


def verdict_on(survey: Survey, course: Course, run: Replay) -> Verdict:
    if doubt := _doubt(survey, course, run):
        shown = "The plan shown is the best that was found, and its value is that of running it."
        return Verdict(False, "none", [f"{doubt} {shown}"])
    if course.grid_value is None:
        return Verdict(True, "local")
    gap = (course.grid_value - run.present_value) / course.worth
    if -_GRID_BELOW <= gap <= _GRID_ABOVE:
        return Verdict(True, "grid")
    warning = (
        f"Dynamic programming on a grid gives a value of about {course.grid_value:.3g}, so it does "
        "not confirm the plan. "
        + ("A better one may exist." if gap > 0 else "The grid is too coarse here.")
    )
    return Verdict(True, "local", [warning])


def _doubt(survey: Survey, course: Course, run: Replay) -> str | None:
    final, least = np.array(run.trajectory.states), survey.problem.final_stock
    expected = course.readings.states[-1]
    if survey.is_smoothed:
        return (
            "The equations jump at a level of a state, and the search saw each jump as a steep "
            "ramp. So the plan is only near an optimum."
        )
    if course.residual == np.inf or run.trajectory.stock < (least or -np.inf) * (1 - _SAME_VALUE):
        return "The search ended on a plan that misses a condition on the states."
    if _is_bettered(survey, course):
        return (
            "At times a quite different control raises the Hamiltonian. Where the payoff is convex "
            "in the control, ever shorter pulses do ever better, and no plan is the best."
        )
    if course.residual > _ACCEPTED:
        return f"The search stopped short of an optimum, at a residual of {course.residual:.1g}."
    is_same = abs(run.present_value - course.value) <= _SAME_VALUE * course.worth
    if not (is_same and (abs(final - expected) <= _SAME_STATE * survey.scales).all()):
        return (
            "Run again, the plan strays from the course that the search expected, as it does when "
            "it holds an unstable stock for long, or a state is lost on the way."
        )
    return None


def _is_bettered(survey: Survey, course: Course) -> bool:
    """The slope of the Hamiltonian shows only a local maximum in the control."""
    read, stepper = course.readings, survey.stepper
    prices = np.column_stack([read.prices, np.ones(len(read.times))])

    def terms(controls: Array) -> Array:
        rates = stepper.rates(read.states, read.times, controls, read.seasons)
        return np.asarray((prices * rates)[read.is_determined])

    own = terms(read.controls)
    for j in np.flatnonzero(np.logical_not(survey.is_linear)):
        for level in np.append(
            np.linspace(survey.usable[0, j], survey.usable[1, j], _TRIED_LEVELS),
            survey.bounds[:, j],
        ):
            other = terms(np.where(np.arange(len(survey.widths)) == j, level, read.controls))
            size = max(abs(x).sum(axis=1).max(initial=0) for x in (own, other))
            if ((other - own).sum(axis=1) > _BETTER * size).any():
                return True
    return False


def wiped_out(survey: Survey, run: Replay) -> list[int]:
    """The populations that the plan leaves nearly gone, or too few to come back."""
    problem, system = survey.problem, survey.problem.system
    idle = {control.symbol: control.idle for control in problem.controls}
    final, start = np.array(run.trajectory.states), abs(problem.initial)
    ends = [(final, start)]
    with suppress(HarvestodeError):
        ends = [(final, alone := rough_run(problem, idle)[-1])]
        later = replace(problem, start=problem.end, end=problem.end * (1 + _RECOVERY))
        left, spared = (rough_run(replace(later, initial=x), idle) for x in (final, alone))
        half = len(left) // 2
        ends.append((left[half:].max(axis=0), spared[half:].max(axis=0)))
    lost = np.zeros(len(system.populations), dtype=bool)
    levels = (1 + WIPED_OUT) * np.array(problem.settings.levels(system))
    for fished, unfished in ends:
        sizes, otherwise, first = (system.by_population(x) for x in (fished, unfished, start))
        is_alive = otherwise > np.maximum(WIPED_OUT * first, levels)
        lost |= is_alive & (sizes < np.maximum(WIPED_OUT * np.minimum(first, otherwise), levels))
    return [
        p
        for p in np.flatnonzero(lost).tolist()
        if system.populations[p].counted and not system.populations[p].signed
    ]
