"""Closed forms for a cycle whose phases each have an explicit N(t).

Where one change of variable makes every phase linear, the period's map is affine in that variable.
Where every phase is quadratic, it is a Moebius map. Either way its fixed point is a formula.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy
from scipy.special import expit

from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_at
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.linearising import U, as_linear, changes_of_variable
from harvestode.continuous.closed_forms.phases import Phase, phases, require_timing
from harvestode.continuous.closed_forms.signs import evident_sign, unsigned_part
from harvestode.continuous.closed_forms.stretches import Unproven
from harvestode.continuous.solve.period_map import CYCLE_POINTS, PeriodMap
from harvestode.continuous.system.equations import System
from harvestode.formulas.numeric import Array, evaluate
from harvestode.formulas.symbols import Expr, N, t
from harvestode.numerics.roots import root_between
from harvestode.numerics.tolerances import NEARBY

_SHARES_LEFT = expit(np.linspace(-30, 20, 2001))
"""Dense near 0 and near 1, where the best pulse lies for very long and very short periods."""


@dataclass(frozen=True)
class _Leg:
    """A phase, on the branch that the cycle takes, and the pulse that may end it."""

    rate: Expr
    catch: Expr
    duration: Expr
    fraction: Expr


@dataclass(frozen=True)
class CycleForms:
    min: Expr
    max: Expr
    mean_catch: Expr | None
    rivals: list[Expr]
    """Stocks at the ends of phases that the conditions leave free to be the least or greatest."""
    certificate: Certificate
    """The conditions for this cycle to exist and attract."""
    is_only_cycle: bool
    """Whether those conditions also rule out any other."""
    coincidences: list[Expr]
    """What must be 0, as it is in this scenario: the formulas are for a borderline case."""


@dataclass
class BestPulse:
    fraction: float
    mean_catch: float
    expression: Expr | None = None
    mean_catch_expression: Expr | None = None


def cycle_forms(step: PeriodMap, stocks: Array) -> CycleForms:
    """`stocks` is on the cycle at the start of the period. Raises Unproven if there are none."""
    system = step.system
    if step.states > 1:
        raise Unproven
    path = step.follow(stocks, CYCLE_POINTS)
    certificate = Certificate(system.values)
    mean = {**system.values, N: path.stock_years / step.period}
    # The denominator is there only for its sign, so it counts as a switch.
    equation = system.equation
    regular = sympy.Piecewise((1, equation.harvest.denominator > 0), (0, True))
    parts = [equation.rate, equation.catch, regular]
    cut, period = phases(parts, equation.harvest.pulse, mean)
    times, sizes = np.array([(s.time - step.start, s.states[0]) for s in path.samples]).T
    legs, by_stock = [], []
    for phase in cut:
        middle = (phase.stretch.low.value + phase.stretch.high.value) / 2
        stock = float(np.interp(middle % step.period, times, sizes))
        leg, positives = _leg(system, phase, parts, {t: middle, N: stock}, certificate)
        legs.append(leg)
        by_stock.append(positives)
    affine = _affine_starts(legs, certificate)
    starts, coincidences = affine or (_moebius_starts(legs, certificate, path.least, path.most), [])
    ends = [
        start / (1 - leg.fraction)
        for start, leg in zip([*starts[1:], starts[0]], legs, strict=True)
    ]
    for positives, *both in zip(by_stock, starts, ends, strict=True):
        for positive in positives:
            for stock in both:
                certificate.positive(positive.xreplace({N: stock}))
    turning = sorted(
        dict.fromkeys([*starts, *ends]), key=lambda x: algebra.number(x, system.values)
    )
    catches = [_catch(*each) for each in zip(legs, starts, ends, strict=True)]
    mean_catch = None if None in catches else sympy.Add(*catches) / period.formula
    numbers = (path.least, path.most, path.total_catch / step.period)
    for formula, value in zip((turning[0], turning[-1], mean_catch), numbers, strict=True):
        if formula is not None and not algebra.agrees(formula, system.values, value):
            raise Unproven
    is_only = bool(affine) and not any(by_stock)
    certificate.consequences += turning
    rivals = turning
    if is_only and len(turning) == 2 and _keeps_order(legs, certificate):
        certificate.consequences.append(turning[1] - turning[0])
        rivals = []
    return CycleForms(
        turning[0], turning[-1], mean_catch, rivals, certificate, is_only, coincidences
    )


def _keeps_order(legs: list[_Leg], certificate: Certificate) -> bool:
    """A lone pulse lowers the stock. Of two phases, so does the one that is always the slower."""
    if len(legs) == 1:
        certificate.positive(legs[0].fraction)
        return True
    sign = evident_sign(sympy.factor(legs[0].rate - legs[1].rate))
    return bool(sign and sign.strict) and all(leg.fraction == 0 for leg in legs)


def _leg(
    system: System, phase: Phase, parts: list[Expr], point: algebra.Values, certificate: Certificate
) -> tuple[_Leg, list[Expr]]:
    """Also the conditions on the stock under which the phase stays on this branch."""
    require_timing(certificate, phase.stretch)
    (rate, catch, _), positives = branch_at(sympy.Tuple(*parts), {**system.values, **point})
    by_stock = [positive for positive in positives if positive.has(N)]
    same_calendar = all(p in phase.stretch.positives for p in positives if not p.has(N))
    if sympy.Tuple(rate, catch, *by_stock).has(t) or phase.duration.has(N) or not same_calendar:
        raise Unproven
    pulse = system.equation.harvest.pulse
    fraction = pulse.fraction if pulse and phase.ends_in_pulse else sympy.S.Zero
    certificate.positive(1 - fraction)
    certificate.not_negative(fraction)
    return _Leg(rate, catch, phase.duration, fraction), by_stock


def _affine_starts(
    legs: list[_Leg], certificate: Certificate
) -> tuple[list[Expr], list[Expr]] | None:
    """The stock at the start of each leg, and any growth that is 0 only by coincidence."""
    for forward, back in changes_of_variable(sympy.Add(*(leg.rate for leg in legs))):
        lines = [line for leg in legs if (line := as_linear(leg.rate, forward, back))]
        if len(lines) == len(legs):
            break
    else:
        return None
    maps, coincidences, exponent = [], [], sympy.S.Zero
    for leg, (inflow, growth) in zip(legs, lines, strict=True):
        if growth != 0 and algebra.is_zero(growth, certificate.values):
            coincidences.append(unsigned_part(growth))
            growth = sympy.S.Zero
        shrink, shift = _pulse_as_linear(leg.fraction, forward, back)
        factor = sympy.exp(growth * leg.duration)
        gained = inflow * (leg.duration if growth == 0 else (factor - 1) / growth)
        maps.append((shrink * factor, shrink * gained + shift))
        exponent += growth * leg.duration + sympy.expand_log(sympy.log(shrink), force=True)
    certificate.positive(-sympy.expand(exponent))  # The map contracts, so the cycle attracts.
    fixed = [_fixed_point([*maps[i:], *maps[:i]]) for i in range(len(maps))]
    if not isinstance(forward, sympy.log):
        inflows = [inflow for inflow, _ in lines if inflow != 0]
        # With no outflow a positive value stays positive, which is the simpler condition.
        is_fed = inflows and all(algebra.number(x, certificate.values) > 0 for x in inflows)
        for positive in inflows if is_fed else fixed:
            certificate.positive(positive)
    return [back.xreplace({U: u}) for u in fixed], coincidences


def _pulse_as_linear(fraction: Expr, forward: Expr, back: Expr) -> tuple[Expr, Expr]:
    """A pulse takes U to shrink * U + shift."""
    kept = sympy.Dummy(positive=True)
    after = sympy.expand(
        sympy.powdenest(forward.xreplace({N: kept * back}), force=True), force=True
    )
    left = {kept: 1 - fraction}
    return after.diff(U).xreplace(left), after.xreplace({U: sympy.S.Zero}).xreplace(left)


def _fixed_point(maps: list[tuple[Expr, Expr]]) -> Expr:
    slope, offset = reduce(
        lambda inner, outer: (outer[0] * inner[0], outer[0] * inner[1] + outer[1]), maps
    )
    return offset / (1 - slope)


def _moebius_starts(
    legs: list[_Leg], certificate: Certificate, least: float, most: float
) -> list[Expr]:
    matrices = [_moebius_matrix(leg, certificate) for leg in legs]
    starts = []
    for first in range(len(legs)):
        ordered = [*matrices[first:], *matrices[:first]]
        (a, b), (c, d) = reduce(lambda inner, outer: outer * inner, ordered).tolist()
        root = sympy.sqrt((a - d) ** 2 + 4 * b * c)
        # Of the two fixed points the attracting one has the larger eigenvalue.
        start = (a - d + certificate.sign(a + d) * root) / (2 * c)
        certificate.positive(start)
        stock = algebra.number(start, certificate.values)
        if not (1 - NEARBY) * least < stock < (1 + NEARBY) * most:
            raise Unproven
        starts.append(start)
    return starts


def _moebius_matrix(leg: _Leg, certificate: Certificate) -> Expr:
    """With N = x/y, dN/dt = a N^2 + b N + c is linear in (x, y)."""
    a, b, c = _quadratic(leg.rate)
    spread = sympy.factor(b**2 / 4 - a * c)
    direction = certificate.sign(spread)
    pace = sympy.sqrt(direction * spread)
    wave = sympy.tanh if direction > 0 else sympy.tan
    reach = wave(pace * leg.duration) / pace if direction else leg.duration
    flow = sympy.eye(2) + reach * sympy.Matrix([[b / 2, c], [-a, -b / 2]])
    return sympy.diag(1 - leg.fraction, 1) * flow


def _quadratic(expression: Expr) -> list[Expr]:
    polynomial = sympy.cancel(expression).as_poly(N)
    if polynomial is None or polynomial.degree() > 2:
        raise Unproven
    return [sympy.factor(polynomial.coeff_monomial(N**power)) for power in (2, 1, 0)]


def _catch(leg: _Leg, start: Expr, end: Expr) -> Expr | None:
    """The integrals of N and N^2 over a phase follow from the equation itself."""
    pulsed = leg.fraction * end
    if not leg.catch.has(N):
        return leg.catch * leg.duration + pulsed
    try:
        (a, b, c), (by_square, by_stock, fixed) = _quadratic(leg.rate), _quadratic(leg.catch)
    except Unproven:
        return None
    if a == 0:
        if b == 0 or by_square != 0:
            return None
        stock_years, squares = (end - start - c * leg.duration) / b, sympy.S.Zero
    else:
        speeds = leg.rate.xreplace({N: end}) / leg.rate.xreplace({N: start})
        logged = sympy.log(end / start) if c == 0 else sympy.log(speeds) / 2
        stock_years = (logged - (b if c == 0 else b / 2) * leg.duration) / a
        squares = (end - start - b * stock_years - c * leg.duration) / a
    return by_square * squares + by_stock * stock_years + fixed * leg.duration + pulsed


def best_pulse(system: System, forms: CycleForms) -> BestPulse | None:
    """The fraction that gives the greatest mean catch, if the formulas hold for every fraction."""
    fraction = system.equation.harvest.pulse.fraction if system.equation.harvest.pulse else None
    if fraction not in system.values or forms.mean_catch is None or not forms.is_only_cycle:
        return None
    # The search runs along N, so the share that a pulse leaves stands in its place.
    catch = forms.mean_catch.xreplace({fraction: 1 - N})
    rise = sympy.powsimp(sympy.factor(catch.diff(N)))
    heights = evaluate(catch, {**system.values, N: _SHARES_LEFT})
    for positive in forms.certificate.positives:
        exists = evaluate(positive, {**system.values, fraction: 1 - _SHARES_LEFT}) > 0
        heights = np.where(exists, heights, np.nan)
    top = int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))
    if not (0 < top < len(heights) - 1 and np.isfinite(heights[top - 1 : top + 2]).all()):
        return None
    around = _SHARES_LEFT[top - 1], _SHARES_LEFT[top + 1]
    left = root_between(lambda x: evaluate(rise, {**system.values, N: x}), *around)
    best = BestPulse(1 - left, algebra.number(catch, {**system.values, N: left}))
    # sympy.solve does not return on the others, in which N has a parameter for its exponent.
    solvable = sympy.Mul(*(part for part in sympy.Mul.make_args(rise) if part.is_polynomial(N)))
    if (formula := algebra.root_near(solvable, N, system.values, left)) is not None:
        best.expression = 1 - formula
        best.mean_catch_expression = sympy.factor(catch.subs(formula, N)).xreplace({N: formula})
    return best
