"""The named results that a claim about a system can speak of."""

from collections.abc import Sequence

import numpy as np
import sympy

from harvestode.continuous.analysis.systems.forms import (
    CriticalForms,
    RestForms,
    characteristic,
    critical_forms,
)
from harvestode.continuous.claims.quantity import Quantity, Subject
from harvestode.continuous.closed_forms import elimination
from harvestode.continuous.closed_forms.certificate import Certificate
from harvestode.continuous.closed_forms.stretches import Coincidence, Unproven
from harvestode.continuous.dynamics.branches import Critical, follow_equilibria
from harvestode.continuous.dynamics.coordinates import Axis, Coordinates
from harvestode.continuous.dynamics.field import parameters_of, vector_field
from harvestode.continuous.dynamics.rests import Rest, as_present, census, harvest_is_negative
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.period import is_autonomous
from harvestode.formulas.symbols import Expr
from harvestode.formulas.timelimit import Budget

_TO_LIST_THEM = 2.0
"""Seconds for the algebra that lists the equilibria, which has no parameters in it."""
_ACCURACY = 1e-7
"""Relative, of a number found by continuation."""


def system_names(system: System) -> tuple[str, ...]:
    states = [population.name for population in system.populations]
    parts = dict.fromkeys([*states, "stock", "catch"])
    return *(f"equilibrium.{part}" for part in parts), "hopf.value", "bifurcation.value"


def system_quantity(name: str, subject: Subject, budget: Budget) -> Quantity:
    system, (group, _, part) = subject.system, name.partition(".")
    if not is_autonomous(system):
        return Quantity()
    field, parameters = vector_field(system), parameters_of(system)
    rests = census(field, parameters, Coordinates.of(system), Budget(_TO_LIST_THEM)).rests
    if group == "equilibrium":
        return _of_equilibrium(part, system, rests, budget) if rests else Quantity()
    if subject.control is None:
        return Quantity()
    axis, known = Axis.of(system, subject.control, subject.allowed), [rest.states for rest in rests]
    coordinates = Coordinates.of(system, abs(np.array(known)).max(axis=0) if known else None)
    listed = follow_equilibria(field, parameters, axis, coordinates, known).criticals
    wanted = [
        x
        for x in listed
        if group in (x.kind, "bifurcation") and not harvest_is_negative(system, x.rest)
    ]
    wanted.sort(key=lambda critical: critical.kind == "hopf")  # That has a name of its own.
    return _of_bifurcation(group, wanted[0], subject.control, budget) if wanted else Quantity()


def _picture(rest: Rest) -> tuple[object, ...]:
    return rest.face.part.modes, rest.face.absent, rest.face.held


def _weights(system: System, part: str) -> list[bool]:
    """Which states are summed into the part."""
    populations = [system.populations[owner] for owner in system.owners]
    is_state = any(each.name == part for each in populations)
    return [each.name == part if is_state else each.counted for each in populations]


def _of_equilibrium(part: str, system: System, rests: Sequence[Rest], budget: Budget) -> Quantity:
    """Of the stable ones, or of all if none is: that with the most states, and the most of each."""

    def rank(rest: Rest) -> tuple[bool, int]:
        return rest.stability == "stable", len(rest.face.present)

    rivals = [rest for rest in rests if rank(rest) == max(map(rank, rests))]
    rest = next((x for x in rivals if all((x.states >= y.states).all() for y in rivals)), None)
    if rest is None:
        kind = "stable equilibria" if rivals[0].stability == "stable" else "equilibria"
        return Quantity(
            absence=f"The scenario has {len(rivals)} {kind}, of which none is the largest."
        )
    is_catch = part == "catch" and all(each.name != part for each in system.populations)
    value = rest.catches.sum() if is_catch else rest.states[_weights(system, part)].sum()
    is_stable, forms = rest.stability == "stable", RestForms(rest)
    found = Quantity(float(value), picture=(*_picture(rest), is_stable))
    found.is_coincidence = rest.kind in ("border", "fold") or bool(forms.pinned)
    found.regime = (
        "The stable equilibrium with the most states, and the most of each, stays this one."
        if is_stable
        else "No equilibrium is stable, and that with the most states stays this one."
    )
    solution, is_only = budget.attempt(lambda: forms.solved) or ({}, False)
    if len(solution) < len(forms.numbers) or (is_catch and rest.face.held):
        return found
    terms = (
        forms.part.catches
        if is_catch
        else np.compress(_weights(system, part), forms.part.field.states)
    )
    found.expression = elimination.compact(forms.on_face(sympy.Add(*terms)).xreplace(solution))

    def defining(certificate: Certificate) -> None:
        _is_at_rest(certificate, forms, solution)
        if is_stable:
            if (conditions := forms.stability()) is None:
                raise Unproven
            for condition in conditions:
                _positive(certificate, condition.xreplace(solution))

    def selecting(certificate: Certificate) -> None:
        if not (is_stable and is_only and _has_no_rival_face(rest)):
            raise Unproven

    found.defining, found.selecting = defining, selecting
    return found


def _has_no_rival_face(rest: Rest) -> bool:
    return not (rest.face.absent or rest.face.part.field.switches)


def _is_at_rest(certificate: Certificate, forms: RestForms, solution: elimination.Solution) -> None:
    for equation in forms.equations:
        certificate.zero(equation.xreplace(solution))
    for state in forms.face.dormant:
        certificate.zero(forms.on_face(forms.part.rates[state]).xreplace(solution))
    for demand in forms.demands(solution):
        _positive(certificate, demand)
    # Multiplying out would hide a pole, at which the equations have no value.
    for equation in forms.equations:
        for power in equation.atoms(sympy.Pow):
            if power.exp.is_negative and not power.base.is_positive:
                _nonzero(certificate, power.base.xreplace(solution))


def _positive(certificate: Certificate, formula: Expr) -> None:
    if _nonzero(certificate, formula) < 0:
        raise Unproven


def _nonzero(certificate: Certificate, formula: Expr) -> int:
    if not (sign := certificate.sign(formula)):
        raise Coincidence
    return sign


def _of_bifurcation(group: str, first: Critical, control: Expr, budget: Budget) -> Quantity:
    found = Quantity(
        first.value, picture=(first.kind, first.invaders, *_picture(first.rest)), accuracy=_ACCURACY
    )
    what = "Hopf point" if group == "hopf" else "bifurcation"
    found.regime = f"The first {what} stays the one that it is here."
    forms = budget.attempt(lambda: critical_forms(first, control))
    if forms is None or len(forms.solution) <= len(forms.forms.numbers) or first.kind == "border":
        return found
    found.expression = forms.solution[forms.parameter]
    found.is_coincidence = bool(forms.forms.pinned)

    def defining(certificate: Certificate) -> None:
        _is_at_rest(certificate, forms.forms, forms.solution)
        _nonzero(certificate, found.expression)
        certificate.zero(forms.condition.xreplace(forms.solution))
        _crosses(certificate, forms, first)

    def selecting(certificate: Certificate) -> None:
        # On the edges of a plane there is no room to oscillate.
        is_planar = len(first.rest.states) == 2 and _has_no_rival_face(first.rest)
        if not (group == "hopf" and is_planar and forms.is_only):
            raise Unproven

    found.defining, found.selecting = defining, selecting
    return found


def _crosses(certificate: Certificate, found: CriticalForms, critical: Critical) -> None:
    """The condition changes sign along the branch, and at a Hopf point the pair is imaginary."""
    forms = found.forms
    unknowns = [*(as_present(forms.part.unknowns[row]) for row in forms.face.rows), found.parameter]
    slopes = sympy.Matrix([*forms.equations, found.condition]).jacobian(unknowns)
    _nonzero(certificate, characteristic(slopes)[-1].xreplace(found.solution))
    if critical.kind == "hopf":
        a = characteristic(forms.matrix(forms.face.present))
        square = a[1] if len(a) < 4 else a[2] / a[0]
        for needed in (square, *(x**2 for x in a[2:])):
            _positive(certificate, needed.xreplace(found.solution))
