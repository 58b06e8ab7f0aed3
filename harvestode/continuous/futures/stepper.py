"""Dormand and Prince's method on arrays of replicates, each with its own time and step.

A step keeps the branches on which it began, and is aimed to end just past the first switch. A
replicate that gains or loses a population, is stiff, or chatters on a switch, is given up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from scipy.integrate import RK45

from harvestode.continuous.futures.layout import Layout
from harvestode.continuous.futures.rates import Rates
from harvestode.continuous.futures.slides import Slides
from harvestode.continuous.futures.triggers import set_off
from harvestode.continuous.kernels.solver import Span
from harvestode.continuous.solve.timeplan import plan_time
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, Bindings
from harvestode.formulas.symbols import Expr
from harvestode.numerics.tolerances import TINY
from harvestode.numerics.zeros import rows_of

_RTOL = 1e-8
"""In a step, of each state of each replicate. A run then has about six digits, as a kernel's."""
_SMALL_CATCH = 1e-3
"""Of its state. A smaller catch in a step is held to the error that is allowed in this one."""
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0
"""On the next step, as in scipy."""
_OVERSHOOT = 1e-9
"""Of a piece of time: how far past a switch a step may end."""
_MOST_CROSSINGS = 10
"""In one piece of time, and one more for each state. More are a slide that `Slides` lacks."""
_MOST_STEPS = 300
"""In one piece of time. Beyond it, a solver for stiff equations is likely to pay."""
_MORE_A_YEAR = 20
"""Both limits grow by this, so that a long piece has room."""
_WORK_OF_A_STEP, _WORK_OF_A_STATE = 10_000, 5
"""Rough costs, where a replicate's step in one area by kernel is 1."""
_STAGES = [*zip(RK45.C[1:], RK45.A[1:], strict=True), (1.0, RK45.B)]
_INSIDE = slice(1, 5)
"""The stages that lie strictly within a step."""


@dataclass
class Advanced:
    """Replicates at the end of an interval."""

    stocks: Array
    """By state."""
    caught: Array
    least: Array
    """On the way. These two are by population."""
    unsure: Array
    """Whether each replicate was given up, so that its entries mean nothing."""
    work: int


class Stepper:
    def __init__(
        self, system: System, varied: frozenset[Expr], layout: Layout, floors: Array
    ) -> None:
        self._system, self._layout = system, layout
        self._rates = Rates(system, varied, layout, floors)
        self._slides = Slides(system, self._rates)
        self._values = {symbol: np.float64(x) for symbol, x in system.values.items()}
        self._plan = cache(lambda span: plan_time(system, *span))

    def __call__(self, stocks: Array, varied: Bindings, span: Span) -> Advanced:
        least, plan = self._layout.totals(stocks), self._plan(span)
        out = Advanced(stocks.copy(), np.zeros_like(least), least, np.zeros(len(least.T), bool), 0)
        with np.errstate(all="ignore"):
            for piece, modes in zip(pairwise(plan.edges.tolist()), plan.modes, strict=True):
                shared = {mode: modes[place] for mode, place in self._rates.shared.items()}
                self._through(out, {**self._values, **shared}, varied, piece)
        out.unsure |= ((out.stocks < 0) & ~self._layout.of_states(self._layout.signed)).any(axis=0)
        return out

    def _through(self, out: Advanced, fixed: Bindings, varied: Bindings, piece: Span) -> None:
        layout, count, (start, end) = self._layout, len(out.stocks), piece
        slack, rows = _OVERSHOOT * (end - start), np.flatnonzero(~out.unsure)
        more = math.ceil(_MORE_A_YEAR * (end - start))
        # For each of `rows`: the step that its error allows, and that to its next switch.
        time, allowed, aim, crossings = np.tile([[start], [end - start], [np.inf], [0]], len(rows))
        held = np.zeros((len(self._slides.margin_rows), len(rows)), dtype=bool)
        for _ in range(_MOST_STEPS + more):
            if not len(rows):
                return
            own, states = rows_of(varied, rows), out.stocks[:, rows]
            pulsed = set_off(self._system, states, own)
            states -= pulsed
            step = np.minimum(np.minimum(allowed, aim), end - time)
            empty = layout.empty(states)
            values = self._rates.with_modes({**fixed, **own}, time, states, empty)
            held = self._slides.holding(held, values, time, states, empty)
            rates = partial(self._slides, held, values, empty=empty)
            change, error, slopes, margins = _trial(rates, time, states, step)
            first, last = margins[0], margins[-1]
            to_switch = step * np.where(last < first, first / (first - last), np.inf).min(axis=0)
            crosses = (last < 0).any(axis=0)
            grazes = ~crosses & (step > slack) & ~(margins[_INSIDE] >= 0).all(axis=(0, 1))
            taken = (error <= 1) & ~grazes & ~(crosses & (step - to_switch > slack))
            lost = ~((first >= 0).all(axis=0) & np.isfinite(slopes[0]).all(axis=0))
            lost |= self._slides.are_tangled(held) | (crossings > _MOST_CROSSINGS + count + more)

            after, done = states + change[:count], rows[taken]
            ends = (states, after, step * slopes[0][:count], step * slopes[-1][:count])
            least = _least(*map(layout.totals, ends))
            out.least[:, done] = np.minimum(out.least[:, done], least[:, taken])
            out.caught[:, done] += layout.totals(pulsed + change[count:])[:, taken]
            out.stocks[:, done] = after[:, taken]
            out.unsure[rows[lost]] = True
            sides = 2 if held.any() else 1
            out.work += sides * (_WORK_OF_A_STEP + _WORK_OF_A_STATE * states.size)

            factor = np.fmin(np.fmax(_SAFETY * error**-0.2, _LEAST_FACTOR), _MOST_FACTOR)
            allowed = np.where((error <= 1) & (step < allowed), allowed, step * factor)
            aim = np.where(grazes, step / 2, to_switch - taken * step + slack / 2)
            aim[(taken & crosses) | ~(error <= 1)] = np.inf
            going = ~lost & ~(taken & (step >= end - time))
            time, crossings = time + taken * step, crossings + (taken & crosses)
            held |= taken & (last[self._slides.margin_rows] < 0)
            rows, time, allowed, aim, crossings, held = (
                each[..., going] for each in (rows, time, allowed, aim, crossings, held)
            )
        out.unsure[rows] = True


def _trial(
    rates: Callable[[Array, Array], tuple[Array, Array]], time: Array, states: Array, step: Array
) -> tuple[Array, Array, Array, Array]:
    """The change in states and catches, its error in tolerances, and each stage's results."""
    count = len(states)
    slopes = np.empty((len(_STAGES) + 1, 2 * count, len(time)))
    slopes[0], first = rates(time, states)
    margins = [first]
    for stage, (share, weights) in enumerate(_STAGES, 1):
        change = step * np.einsum("i,ijk->jk", weights[:stage], slopes[:stage])
        slopes[stage], found = rates(time + share * step, states + change[:count])
        margins.append(found)
    size = np.maximum(abs(states), abs(states + change[:count]))
    scale = np.concatenate([size, abs(change[count:]) + _SMALL_CATCH * size])
    error = step * abs(np.einsum("i,ijk->jk", RK45.E, slopes)) / (_RTOL * scale + TINY)
    # A margin without a value may hide a crossing.
    error = np.where(np.isnan(found).any(axis=0), np.nan, error.max(axis=0))
    return change, error, slopes, np.array(margins)


def _least(before: Array, after: Array, first: Array, last: Array) -> Array:
    """Of the cubic with these ends and these slopes for a whole step."""
    place = np.where((first < 0) & (last > 0), first / (first - last), 0.0)
    rise = after - before
    bend = 3 * rise - 2 * first - last + place * (first + last - 2 * rise)
    return np.asarray(np.minimum(after, before + place * (first + place * bend)))
