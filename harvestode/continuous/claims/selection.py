"""What it takes for a formula to be a stable state, the highest peak or the first bifurcation."""

from itertools import pairwise

import sympy

from harvestode.continuous.analysis.bifurcations import Bifurcation, defining_equations
from harvestode.continuous.analysis.equilibria import surplus
from harvestode.continuous.closed_forms import algebra
from harvestode.continuous.closed_forms.branches import branch_beside
from harvestode.continuous.closed_forms.certificate import Certificate, value_at
from harvestode.continuous.closed_forms.stretches import (
    EMPTY,
    UNBOUNDED,
    Place,
    Unproven,
    stretches,
)
from harvestode.continuous.system.equations import System
from harvestode.formulas.symbols import Expr, N
from harvestode.numerics.tolerances import SAME_ROOT


def beside(expression: Expr, place: Place, side: int, values: algebra.Values) -> Expr:
    """Its limit at the place, from below (-1) or from above (1)."""
    return value_at(branch_beside(expression, {**values, N: place.value}, side)[0], place)


def is_stable(certificate: Certificate, rate: Expr, place: Place) -> None:
    """The stock is pushed towards it from both sides, which covers roots and jumps alike."""
    certificate.positive_beside(-rate, place, 1)
    if place == EMPTY:
        certificate.zero(beside(rate, place, 1, certificate.values))
    else:
        certificate.positive(place.formula)
        certificate.positive_beside(rate, place, -1)


def is_peak(
    certificate: Certificate, objective: Expr, place: Place, side: int, lowest: Place
) -> None:
    shortfall = beside(objective, place, side, certificate.values) - objective
    certificate.positive_beside(shortfall, place, 1)
    if place != EMPTY:
        certificate.positive(place.formula - lowest.formula)
        certificate.positive_beside(shortfall, place, -1)


def is_highest(
    certificate: Certificate, objective: Expr, place: Place, side: int, lowest: Place
) -> None:
    """Between its turning points and borders it is monotone, so only those need comparing."""
    top = beside(objective, place, side, certificate.values)
    for low, high in ((lowest, place), (place, UNBOUNDED))[place == EMPTY :]:
        for smooth, start, end, direction in _arcs(certificate, objective, low, high):
            summit = end if direction > 0 else start
            if (shortfall := top - value_at(smooth, summit)) != 0:
                (certificate.not_negative if summit == place else certificate.positive)(shortfall)


def _arcs(
    certificate: Certificate, expression: Expr, low: Place, high: Place
) -> list[tuple[Expr, Place, Place, int]]:
    """The formula, the ends and the direction of each part on which it is monotone or level."""
    arcs = []
    for stretch in stretches(expression, N, certificate.values, low, high):
        certificate.holds_along(stretch)
        if (rise := stretch.smooth.diff(N)) == 0:
            arcs.append((stretch.smooth, stretch.low, stretch.high, 0))
        else:
            parts = certificate.monotone_arcs(rise, stretch.low, stretch.high)
            arcs += [(stretch.smooth, *part) for part in parts]
    return arcs


def is_bifurcation(
    certificate: Certificate, system: System, control: Expr, found: Bifurcation
) -> None:
    at = {control: found.expression}
    place = Place(found.stock, found.stock_expression)
    certificate.sign(found.expression)
    if place != EMPTY:
        certificate.positive(place.formula)
    for equation in defining_equations(system, control, found):
        certificate.zero(equation.xreplace({**at, N: place.formula}))
    # The signs on both sides tell a fold from a cusp, and a birth from a change of branch.
    balance = surplus(system.equation).xreplace(at)
    for side in (1,) if place == EMPTY else (-1, 1):
        certificate.sign_beside(balance, place, side)


def is_first(certificate: Certificate, system: System, control: Expr, found: Bifurcation) -> None:
    """Where the catch is the control times h(N), equilibria lie on the curve control = g(N)/h(N).

    Their number changes only at the curve's turns, jumps and ends.
    """
    equation = system.equation
    exposed = equation.harvest.steady_catch.xreplace({control: sympy.S.One})
    if not (found.changes_count and found.value > 0) or equation.growth.has(control):
        raise Unproven
    if sympy.expand(equation.harvest.steady_catch - control * exposed) != 0:
        raise Unproven
    regular = equation.harvest.denominator.xreplace({control: found.expression})
    certificate.positive_beside(regular, Place(found.stock, found.stock_expression), 1)
    certificate.positive_between(exposed, EMPTY, UNBOUNDED)
    arcs = _arcs(certificate, equation.growth / exposed, EMPTY, UNBOUNDED)
    critical = [(EMPTY, value_at(arcs[0][0], EMPTY)), (UNBOUNDED, value_at(arcs[-1][0], UNBOUNDED))]
    for (before, _, place, rose), (after, _, _, rises) in pairwise(arcs):
        heights = [value_at(smooth, place) for smooth in (before, after)]
        if certificate.sign(heights[1] - heights[0]):
            critical += [(place, height) for height in heights]
        elif rose != rises:
            critical.append((place, heights[0]))
    own = [pair for pair in critical if abs(pair[0].value - found.stock) <= SAME_ROOT * found.stock]
    own = [pair for pair in own if algebra.agrees(pair[1], certificate.values, found.value)]
    if len(own) != 1:
        raise Unproven
    certificate.zero(own[0][1] - found.expression)
    certificate.zero(own[0][0].formula - found.stock_expression)
    for _, height in (pair for pair in critical if pair is not own[0]):
        # A negative control puts fish back, and is no bifurcation.
        if certificate.sign(height) > 0 and not height.has(sympy.oo):
            certificate.positive(height - found.expression)
