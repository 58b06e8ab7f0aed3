"""A plan as a person reads it: its arcs, and its course at even times."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.interpolate import CubicSpline

from harvestode.continuous.control.course import Course
from harvestode.continuous.control.fields import Arc
from harvestode.continuous.control.survey import Survey
from harvestode.continuous.runs.series import by_name
from harvestode.formulas.numeric import Array

_STEADY = 2e-4
"""Relative. A state or a control that varies by less along an arc is held."""
_STEADY_CONTROL = 0.01
"""Relative. Where the states are held, a control that varies by less does so only by error."""
_LEAST_IN_A_PIECE = 8
_INSIDE = 1e-6
"""Of the shortest arc. The season at an edge is that of a time this far into the piece."""


def arcs_of(survey: Survey, course: Course, names: Sequence[str]) -> list[Arc]:
    problem, read, pieces, found = survey.problem, course.readings, course.plan.pieces, []
    for j, control in enumerate(problem.controls):
        between = "singular" if survey.is_linear[j] else "interior"
        for kind, group in groupby(
            range(len(pieces)), [piece.kinds[j] for piece in pieces].__getitem__
        ):
            places = list(group)
            rows = np.isin(read.owners, places)
            states, levels = read.states[rows], read.controls[rows, j]
            held = np.median(states, axis=0)
            is_held = kind == "free" and (np.ptp(states, axis=0) <= _STEADY * abs(held)).all()
            totals = problem.system.by_population(held).tolist()
            allowed = _STEADY_CONTROL if is_held else _STEADY
            is_constant = np.ptp(levels) <= allowed * abs(levels).max()
            found.append(
                Arc(
                    control=control.address,
                    kind=between if kind == "free" else kind,
                    start=pieces[places[0]].start,
                    end=pieces[places[-1]].end,
                    stock=float(held @ problem.counted) if is_held else None,
                    states=by_name(problem.system, names, totals) if is_held else None,
                    value=float(np.median(levels)) if is_constant else None,
                )
            )
    return found


@dataclass(frozen=True)
class Samples:
    """Even times, more in a short piece, and both sides of every switch."""

    times: Array
    owners: Array
    is_end: Array
    """Whether it is the end of its piece."""

    @classmethod
    def of(cls, survey: Survey, course: Course) -> "Samples":
        problem, pieces, parts = survey.problem, course.plan.pieces, []
        even = np.linspace(0, problem.end, problem.settings.points)
        for piece, after in zip(pieces, [*pieces[1:], None], strict=True):
            inside = even[(piece.start < even) & (even < piece.end)]
            if len(inside) < _LEAST_IN_A_PIECE:
                inside = np.linspace(piece.start, piece.end, _LEAST_IN_A_PIECE + 2)[1:-1]
            goes_on = after and after.kinds == piece.kinds and piece.end not in survey.breaks
            parts.append(np.concatenate([[piece.start], inside, [] if goes_on else [piece.end]]))
        times, owners = (
            np.concatenate(parts),
            np.repeat(np.arange(len(parts)), list(map(len, parts))),
        )
        return cls(times, owners, times == course.plan.edges[1:][owners])

    def net_price(self, survey: Survey, states: Array, controls: Array) -> Array | None:
        """The payoff that more of the control brings, over the stock that it takes."""
        if len(states) > 1 or len(controls) > 1:
            return None
        inward = np.where(self.is_end, -1, 1) * _INSIDE * survey.shortest_arc
        _, slopes = survey.stepper.slopes(states.T, self.times, controls.T, self.times + inward)
        taken, earned = slopes[:, :, -1].T
        return np.asarray(np.where(taken < 0, -earned / taken, np.nan))

    def prices(self, survey: Survey, course: Course) -> Array:
        """By population and time, in current value. A unit is spread evenly over any areas."""
        read, system = course.readings, survey.problem.system
        found = np.full((len(self.times), read.prices.shape[1]), np.nan)
        for owner in np.unique(self.owners):
            rows, own = read.owners == owner, self.owners == owner
            times, first = np.unique(read.times[rows], return_index=True)
            prices = read.prices[rows][first]
            if len(times) > 1 and np.isfinite(prices).all():
                found[own] = CubicSpline(times, prices)(self.times[own])
            is_determined = np.interp(self.times[own], times, read.is_determined[rows][first]) > 0
            found[np.flatnonzero(own)[~is_determined]] = np.nan
        areas = np.array(list(map(len, system.members)))
        return np.asarray(system.by_population(found.T) / areas[:, None])
