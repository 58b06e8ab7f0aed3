"""The value of a parameter at which a periodically fished stock is lost."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
import sympy
from scipy.optimize import brentq

from harvestode.errors import HarvestodeError
from harvestode.extend.keys import Range
from harvestode.formulas.numeric import evaluate
from harvestode.formulas.pieces import modes_at
from harvestode.formulas.switches import freeze
from harvestode.formulas.symbols import Expr, N, per_capita, t
from harvestode.symbolic import algebra
from harvestode.symbolic.bifurcations import Bifurcation
from harvestode.symbolic.branches import branch_at
from harvestode.symbolic.cycles import RARE, PeriodMap, attracting_cycle, best_gain

MapAt = Callable[[float], PeriodMap]
_FACTORS = (1.5, 2.5, 5, 12, 40, 200, 1e3, 1e4, 1e6)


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
            value = brentq(lambda x: map_at(x).rare_gain(), *invasion, xtol=1e-300, rtol=1e-11)
            # Under a quota the gain of a rare stock jumps, and nothing passes through zero.
            if abs(map_at(value).rare_gain()) < 1e-6:
                found.append(Bifurcation("transcritical", value, 0.0))
                if not _holds(
                    persists, value * (1 + (1e-5 if upward == recovers(current) else -1e-5))
                ):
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
            for _ in range(10):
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
        steps = [(1 if upward else -1) * 10.0**power for power in range(-9, 10)]
    else:
        steps = [start * factor ** (1 if upward == (start > 0) else -1) for factor in _FACTORS]
    for value in steps:
        if not allowed.holds(value):
            edge = allowed.high if upward else allowed.low
            if edge != start:
                yield edge + 1e-9 * (start - edge)
            return
        yield value


def _fold(map_at: MapAt, persists: Callable[[float], bool], low: float, high: float) -> Bifurcation:
    if map_at(low).areas == 1:
        value = brentq(
            lambda x: max(best_gain(map_at(x))[0], -1), low, high, xtol=1e-300, rtol=1e-9
        )
        _, stock, _ = best_gain(map_at(value))
        return Bifurcation(
            "cycle-fold", value, stock if stock > 1e-8 * map_at(value).scale else 0.0
        )
    while high - low > 1e-6 * abs(high):
        centre = (low + high) / 2
        low, high = (centre, high) if persists(centre) == persists(low) else (low, centre)
    last = attracting_cycle(map_at(low if persists(low) else high))
    return Bifurcation("cycle-fold", (low + high) / 2, 0.0 if last is None else float(last.sum()))


def rare_gain_formula(step: PeriodMap) -> Expr | None:
    """The period's integral of (dN/dt)/N at N = 0, which must be positive for recovery."""
    system = step.system
    timing = system.equations.rate.atoms(sympy.Mod, sympy.floor, sympy.sin, sympy.cos)
    symbols = sorted(sympy.Tuple(*timing).free_symbols & system.values.keys(), key=str)
    # Edges that coincide in this scenario, as at start = 0, would give a formula true only here.
    nudged = {
        s: system.values[s] * (1 - 1e-3 * math.sqrt(i + 2)) or 1e-3 * step.period
        for i, s in enumerate(symbols)
    }
    generic = PeriodMap(system.with_values(nudged), step.scale)
    formula = _integral_at_zero(generic)
    for each in (generic, step) if formula is not None else ():
        value = algebra.number(formula, each.system.values)
        if not math.isclose(value, each.rare_gain(), rel_tol=1e-6, abs_tol=1e-8):
            return None
    return formula


def _integral_at_zero(step: PeriodMap) -> Expr | None:
    system = step.system
    pulse, values = system.equations.pulse, system.values
    if step.areas > 1 or step.start:
        return None
    rate = per_capita(system.equations.rate)
    edges = _switching_times(step, rate)
    total = sympy.S.Zero
    for (start, lower), (end, upper) in pairwise(edges):
        smooth, _ = branch_at(rate, {**values, N: RARE * step.scale, t: (start + end) / 2})
        integrand = algebra.at_zero(per_capita(sympy.expand_mul(smooth * N)))
        if sympy.denom(sympy.together(integrand)).has(t):
            return None
        total += sympy.integrate(sympy.expand(integrand), (t, lower, upper))
    if pulse:
        count = round(step.period / float(evaluate(pulse.period, values)))
        total += count * sympy.log(1 - pulse.fraction)
    return algebra.tidy(sympy.simplify(total))


def _switching_times(step: PeriodMap, rate: Expr) -> list[tuple[float, Expr]]:
    """The edges of the period's pieces, as numbers and formulas."""
    values = step.system.values
    switches = [s for s in freeze([rate]).switches if N not in s.depends_on]
    edges = [(0.0, sympy.S.Zero)]
    times = step.plan.edges
    middles = (times[:-1] + times[1:]) / 2
    for index, time in enumerate(times[1:-1].tolist()):
        before, after = (modes_at(switches, {**values, t: middles[index + k]}) for k in (0, 1))
        held = {s.mode: sympy.Integer(int(before[s.mode])) for s in switches}
        for switch in switches:
            if before[switch.mode] != after[switch.mode]:
                whole = int(np.maximum(before[switch.mode], after[switch.mode])) * switch.is_floor
                formula = algebra.root_near(switch.argument.xreplace(held) - whole, t, values, time)
                edges.append((time, formula))
                break
    return [*edges, (step.period, step.period_formula)]
