"""The best plan that can be found: many starts, the best of them refined."""

import math
from dataclasses import dataclass, fields, replace
from itertools import compress

import numpy as np

from harvestode.continuous.control.grid import Grid, fits_a_grid
from harvestode.continuous.control.outline import restarts_along
from harvestode.continuous.control.plan import Plan
from harvestode.continuous.control.refine import Refined, refine
from harvestode.continuous.control.search import NEARLY_MET, Candidate, Search
from harvestode.continuous.control.starts import Starts
from harvestode.continuous.control.step_counts import with_fitting_steps
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.control.switching import VISIBLE, Readings
from harvestode.errors import ComputationError, InputError
from harvestode.formulas.numeric import Array

_SCREENING, _FINISHING = 30, 150
"""Iterations for each start, and for those that may be the best."""
_CLOSE, _MOST_RIVALS = 0.01, 3
"""Of a plan's worth. Intervals cannot rank plans that are closer, so each is refined."""
_DISTINCT = 0.15
"""Of a state's scale: how far apart two paths must come, to be two optima."""
_TRUSTED = 1e-3
"""The discount down to which one search's plan is kept, where it must leave the end to another."""


@dataclass(frozen=True)
class Course:
    plan: Plan
    readings: Readings
    residual: float
    value: float
    """By the search's own steps."""
    worth: float
    """The size of its gains and losses together."""
    starts: int
    grid_value: float | None
    steady: Candidate
    """The best of the constant plans that were tried."""


def best_course(survey: Survey) -> Course:
    """Where the discount hides the end from one search, the rest is planned anew from later on."""
    course = latest = _searched(survey)
    while (problem := survey.problem).weight(problem.end) < VISIBLE and not problem.is_periodic:
        read = latest.readings
        row = int(np.argmax(problem.weight(read.times) < _TRUSTED))
        survey = survey.from_later(float(read.times[row]), read.states[row])
        latest = _searched(survey)
        course = _joined(survey, course, latest)
    return course


def _searched(survey: Survey) -> Course:
    search = Search(survey)
    starts = Starts(search)
    tried, worth, grid_value = starts.best_of_each_kind(), starts.worth, None
    if not tried:
        raise ComputationError(
            "The payoff or the growth has no finite value on any plan that was tried. Check "
            "economics.payoff and the ranges of the controls."
        )
    if survey.problem.final_stock is not None:
        tried.append(_reaching_the_end(search, [*starts.constants, *tried]))
    if fits_a_grid(survey):
        on_grid = Grid(survey, worth, starts.extremes()).best()
        grid_value = on_grid.value
        tried.append(search.start(search.variables(on_grid.controls, on_grid.initial)))
    climbed = [search.climb(start, worth, _SCREENING) for start in tried]
    # Where the stock is held unstable, a climb gains little and leaves a ragged plan.
    is_unstable = grid_value is not None and bool(restarts_along(survey, tried[-1].path))
    if is_unstable and tried[-1].merit > max(each.merit for each in climbed) - _CLOSE * worth:
        finished = tried[-1:]
    else:
        finished = [search.climb(x, worth, _FINISHING) for x in _rivals(survey, climbed, worth)]
    refined = [refine(survey, each, worth) for each in _rivals(survey, finished, worth)]
    best = max(refined, key=_standing)
    payoffs = best.solution.path.payoffs
    worth = max(worth, float(abs(payoffs).sum()))
    return Course(
        *_without_empty_pieces(best.plan, best.readings),
        best.residual,
        float(payoffs.sum()),
        worth,
        len(tried),
        grid_value,
        starts.constant,
    )


def _without_empty_pieces(plan: Plan, read: Readings) -> tuple[Plan, Readings]:
    """A search that did not converge may leave some."""
    is_kept = np.diff(plan.edges) > 0
    kept = _rows(read, is_kept[read.owners])
    owners = (np.cumsum(is_kept) - 1)[kept.owners]
    return plan.with_pieces(list(compress(plan.pieces, is_kept))), replace(kept, owners=owners)


def _rows(read: Readings, rows: Array) -> Readings:
    return Readings(*(getattr(read, each.name)[rows] for each in fields(Readings)))


def _standing(found: Refined) -> tuple[bool, float]:
    return math.isfinite(found.residual), found.solution.value


def _reaching_the_end(search: Search, starts: list[Candidate]) -> Candidate:
    survey, wanted = search.survey, search.survey.problem.final_stock
    fullest = max(starts, key=lambda start: np.nan_to_num(start.path.slack[0], nan=-np.inf))
    if fullest.path.slack[0] < 0:
        fullest = search.fullest(fullest)
    if fullest.path.slack[0] < NEARLY_MET:
        final = with_fitting_steps(survey, fullest.path.plan, math.inf).states[-1]
        left = float(final @ survey.problem.counted)
        if wanted is not None and left < wanted:
            raise InputError(
                f"A final stock of {wanted:g} cannot be reached by t = {survey.problem.end:g}: no "
                f"plan was found that leaves more than {left:.6g}. Ask for less, or raise run.end."
            )
    return fullest


def _rivals(survey: Survey, candidates: list[Candidate], worth: float) -> list[Candidate]:
    """The best, and those that come close to it by another way."""
    best, *others = sorted(candidates, key=lambda each: (-each.merit, each.path.shortfall))
    rivals = [best]
    for other in others:
        gaps = [abs(other.path.states - each.path.states) / survey.scales for each in rivals]
        if other.merit > best.merit - _CLOSE * worth and all(gap.max() > _DISTINCT for gap in gaps):
            rivals.append(other)
    return rivals[:_MOST_RIVALS]


def _joined(survey: Survey, first: Course, then: Course) -> Course:
    time, before, after = then.plan.pieces[0].start, first.readings, then.readings
    *kept, last = (piece for piece in first.plan.pieces if piece.start < time)
    pieces = [*kept, last.split(time)[0] if last.end > time else last]
    before = _rows(before, (before.owners < len(pieces)) & (before.times <= time))
    after = replace(after, owners=after.owners + len(pieces))
    columns = (
        np.concatenate([getattr(before, each.name), getattr(after, each.name)])
        for each in fields(Readings)
    )
    # What the first search did in the years that are planned anew no longer counts.
    kept_fault = before.faults(survey.bounds).max() if first.residual < math.inf else math.inf
    return replace(
        first,
        plan=first.plan.with_pieces([*pieces, *then.plan.pieces]),
        readings=Readings(*columns),
        residual=max(float(kept_fault), then.residual),
    )
