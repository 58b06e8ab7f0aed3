"""The value of a parameter at which a periodically fished stock is lost."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import sympy

from harvestode.continuous.analysis.bifurcations import Bifurcation
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.phases import phases, require_timing
from harvestode.continuous.closed_forms.stretches import EMPTY, Coincidence, Unproven
from harvestode.continuous.solve.period_map import (
    LOST,
    RARE,
    SOLVED_TO,
    PeriodMap,
    attracting_cycle,
    best_gain,
)
from harvestode.continuous.system.equations import System
from harvestode.errors import HarvestodeError
from harvestode.extend.keys import Range
from harvestode.formulas.periods import periods_of
from harvestode.formulas.symbols import Expr, N, per_capita, t
from harvestode.numerics.roots import bisect, root_between
from harvestode.numerics.tolerances import BESIDE, NEARBY, SAME_ROOT

MapAt = Callable[[float], PeriodMap]
_FACTORS = (1.5, 2.5, 5, 12, 40, 200, 1e3, 1e4, 1e6)
"""Steps away from the present value. They lengthen fast, since each costs a search for a cycle."""
_FAR_FROM_FOLD = 0.05
"""A gain of this size says on which side of the fold a value lies, and no more is needed."""
_PLACED_TO, _PLACED_IN_AREAS_TO = 1e-9, 2e-8
"""Relative. Both are finer than the seven digits that are printed."""
_POWERS_FROM_ZERO = range(-9, 10)
"""Of ten. A value of 0 says nothing of its units, so every order of magnitude is tried."""
_CREEPING_STEPS = 10
"""Halvings, which come within a thousandth of a step of the edge of what is allowed."""
_NO_GAIN = 1e-6
"""A root at which the gain is larger than this lies on a jump."""
_GAIN_ERROR = 1e-8
"""Absolute. What the solver may leave in a gain that is exactly 0, with room to spare."""
_PAST_INVASION = 1e-5
"""Relative. Far enough that the gain of a rare stock is clearly negative."""
_NO_STOCK = 1e-8
"""Of the unfished stock. A cycle that is lost below this has shrunk to 0, and is no fold."""


def find_losses(map_at: MapAt, current: float, allowed: Range) -> list[Bifurcation]:
    """The nearest change of fate on either side of the current value.

    `map_at` raises a HarvestodeError for a value that the scenario does not allow.
    """
    map_at = cache(map_at)
    if map_at(current).always_recovers:
        return []

    @cache
    def persists(value: float) -> bool:
        return map_at(value).rare_gain() > 0 or attracting_cycle(map_at(value)) is not None

    def recovers(value: float) -> bool:
        return map_at(value).rare_gain() > 0

    found = []
    for upward in (True, False):
        invasion = _first_change(recovers, current, allowed, upward)
        if invasion:
            value = root_between(lambda x: map_at(x).rare_gain(), *invasion, relative=SOLVED_TO)
            # Under a quota the gain of a rare stock jumps, and nothing passes through zero.
            if abs(map_at(value).rare_gain()) < _NO_GAIN:
                found.append(Bifurcation("transcritical", value, 0.0))
                side = 1 if upward == recovers(current) else -1
                if not _holds(persists, value * (1 + side * _PAST_INVASION)):
                    continue
        if bracket := _first_change(persists, current, allowed, upward):
            found.append(_fold(map_at, persists, *bracket))
    distinct = {
        f"{b.kind} {b.value:.5g}": b for b in found if b.stock > 0 or b.kind == "transcritical"
    }
    return sorted(distinct.values(), key=lambda bifurcation: bifurcation.value)


def _holds(test: Callable[[float], bool], value: float) -> bool | None:
    try:
        return test(value)
    except HarvestodeError:
        return None


def _first_change(
    test: Callable[[float], bool], start: float, allowed: Range, upward: bool
) -> tuple[float, float] | None:
    last, outcome = start, test(start)
    for value in _outward(start, allowed, upward):
        answer = _holds(test, value)
        if answer is None:
            # Creep up on the edge of what is allowed, such as a singular effort.
            for _ in range(_CREEPING_STEPS):
                centre = (last + value) / 2
                answer = _holds(test, centre)
                if answer == (not outcome):
                    return min(last, centre), max(last, centre)
                last, value = (last, centre) if answer is None else (centre, value)
            return None
        if answer != outcome:
            return min(last, value), max(last, value)
        last = value
    return None


def _outward(start: float, allowed: Range, upward: bool) -> Iterator[float]:
    if start == 0:
        steps = [(1 if upward else -1) * 10.0**power for power in _POWERS_FROM_ZERO]
    else:
        steps = [start * factor ** (1 if upward == (start > 0) else -1) for factor in _FACTORS]
    for value in steps:
        if not allowed.holds(value):
            edge = allowed.high if upward else allowed.low
            if edge != start:
                yield edge + BESIDE * (start - edge)
            return
        yield value


def _fold(map_at: MapAt, persists: Callable[[float], bool], low: float, high: float) -> Bifurcation:
    if map_at(low).states == 1:
        value = root_between(
            lambda x: max(best_gain(map_at(x), _FAR_FROM_FOLD)[0], -_FAR_FROM_FOLD),
            low,
            high,
            relative=_PLACED_TO,
        )
        # Under slow forcing the gain falls off a cliff, so the stock is read on the safe side.
        safe = map_at(value + 3 * _PLACED_TO * abs(value) * (-1 if persists(low) else 1))
        _, stock, _ = best_gain(safe, _FAR_FROM_FOLD)
        return Bifurcation("cycle-fold", value, stock if stock > _NO_STOCK * safe.scale else 0.0)
    low, high = bisect(lambda x: persists(x) == persists(low), low, high, _PLACED_IN_AREAS_TO)
    last = attracting_cycle(map_at(low if persists(low) else high))
    return Bifurcation("cycle-fold", (low + high) / 2, 0.0 if last is None else float(last.sum()))


def rare_gain_formula(step: PeriodMap) -> tuple[Expr, Certificate]:
    """The period's integral of (dN/dt)/N at N = 0, which must be positive for recovery.

    The certificate holds the order of the seasons' edges. Raises Unproven if there is no formula.
    """
    system = step.system
    if step.states > 1 or not LOST < step.rare_gain() < math.inf:
        raise Unproven
    try:
        formula, certificate = _integral_at_zero(system, step.scale)
    except Coincidence:
        # Edges that coincide, as at start = 0, are moved apart. The formula must hold either way.
        formula, certificate = _integral_at_zero(_with_edges_apart(system, step.period), step.scale)
    value = algebra.number(formula, system.values)
    if not math.isclose(value, step.rare_gain(), rel_tol=SAME_ROOT, abs_tol=_GAIN_ERROR):
        raise Unproven
    return formula, certificate


def _with_edges_apart(system: System, period: float) -> System:
    rate, values = system.equation.rate, system.values
    timing = sympy.Tuple(*rate.atoms(sympy.Mod, sympy.floor, sympy.core.relational.Relational))
    if pulse := system.equation.harvest.pulse:
        timing += (pulse.start,)
    in_periods = sympy.Tuple(*periods_of(rate, values) or ()).free_symbols
    offsets = sorted(timing.free_symbols & values.keys() - in_periods, key=str)
    return system.with_values(
        {
            s: values[s] * (1 - NEARBY * math.sqrt(i + 2)) or NEARBY * period
            for i, s in enumerate(offsets)
        }
    )


def _integral_at_zero(system: System, scale: float) -> tuple[Expr, Certificate]:
    pulse, certificate = system.equation.harvest.pulse, Certificate(system.values)
    total = sympy.S.Zero
    rare = {**system.values, N: RARE * scale}
    for phase in phases([per_capita(system.equation.rate)], pulse, rare)[0]:
        stretch = phase.stretch
        for positive in require_timing(certificate, stretch):
            if not positive.has(t):
                certificate.positive_beside(positive, EMPTY, 1)
        integrand = algebra.at_zero(per_capita(sympy.expand_mul(stretch.smooth[0] * N)))
        if sympy.denom(sympy.together(integrand)).has(t):
            raise Unproven
        limits = (t, stretch.low.formula, stretch.high.formula)
        total += sympy.integrate(sympy.expand(integrand), limits)
        if pulse and phase.ends_in_pulse:
            total += sympy.log(1 - pulse.fraction)
    return algebra.tidy(sympy.simplify(total)), certificate
