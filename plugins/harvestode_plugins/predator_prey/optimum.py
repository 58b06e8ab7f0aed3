"""The first-order conditions of the joint optimum, and what separate management would lose."""

from collections.abc import Sequence

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array, Expr, Findings, Record, formula_text, maximum_along
from harvestode_plugins.predator_prey import charts
from harvestode_plugins.predator_prey import equations as eq
from harvestode_plugins.predator_prey.analysis import describe
from harvestode_plugins.predator_prey.community import SYMBOLS, Community, State
from harvestode_plugins.predator_prey.keys import SPECIES

MULTIPLIERS = sympy.symbols("lambda mu", real=True)
_STOCKS = (eq.X, eq.Y)
_TOLERANCE = 1e-4
"""Of the size of a condition's terms. A search places a flat optimum to only a few digits."""
_FRACTIONS = np.append(0, np.geomspace(1e-5, 1, 60))
"""Dense near 0, since a slow species survives only the smallest."""
_FISHED_OUT = 1e-6
"""Of the unfished stock. A search ends just short of the fraction that removes a species."""


def explain(best: ho.Scenario, varied: Sequence[str], objective: str) -> Findings:
    community = Community.of(best)
    state = community.settled()
    steady = describe(community, state)
    findings = Findings(
        fields={"equilibrium": steady, "stable": steady.stable},
        warnings=community.cautions([state]),
    )
    if not steady.stable:
        findings.warnings.append(
            "The best equilibrium is unstable, so a run will oscillate around it."
        )
    unfished = community.fished_at(0, 0).settled()
    status = [_status(*each) for each in zip(state, unfished, community.fractions, strict=True)]
    findings.fields["status"] = Record(**dict(zip(SPECIES, status, strict=True)))
    findings.lines += [
        f"The {name} is {what}."
        for name, what in zip(SPECIES, status, strict=True)
        if what != "fished"
    ]
    free = [f"strategy.{name}" in varied for name in SPECIES]
    _add_conditions(community, state, objective, free, findings)
    if any(free):
        _add_separate_management(community, objective, free, findings)
    separate = findings.fields.get("separate_management")
    findings.charts["yield_surface"] = charts.yield_surface(community, objective, separate)
    return findings


def _status(stock: float, unfished: float, fraction: float) -> str:
    if stock <= _FISHED_OUT * unfished:
        return "fished out" if unfished else "absent even without fishing"
    return "fished" if fraction else "left unfished"


def lagrangian(objective: str, capped: bool) -> Expr:
    constraints = (following - stock for following, stock in zip(eq.NEXT, _STOCKS, strict=True))
    whole: Expr = sum(eq.GAINS[objective]) + sum(
        m * c for m, c in zip(MULTIPLIERS, constraints, strict=True)
    )
    return whole.xreplace({eq.PREDATION: sympy.S.One if capped else eq.UNCAPPED_PREDATION})


def _add_conditions(
    community: Community, state: State, objective: str, free: list[bool], findings: Findings
) -> None:
    """The conditions in the stocks give the multipliers.

    Those in the fractions then test the optimum.
    """
    function = lagrangian(objective, community.at(eq.UNCAPPED_PREDATION, state) >= 1)
    present = [i for i in range(2) if state[i] > 0]
    prices = np.zeros(2)
    by_stock = [function.diff(_STOCKS[i]) for i in present]
    if present:
        terms = np.array([_linear_terms(community, state, condition) for condition in by_stock])
        prices[present] = np.linalg.lstsq(terms[:, 1:][:, present], -terms[:, 0])[0]
    findings.fields["shadow_prices"] = Record(
        **{name: prices[i] if i in present else None for i, name in enumerate(SPECIES)}
    )
    findings.formulas["Lagrangian"] = sympy.Eq(sympy.Symbol("L"), function, evaluate=False)
    findings.lines.append(
        f"Shadow prices: {', '.join(f'{SPECIES[i]} {prices[i]:.6g}' for i in present) or 'none'}."
    )
    findings.lines.append("First-order conditions, with lambda and mu the shadow prices:")
    conditions = []
    for index, variable in [
        *((i, SYMBOLS[i].fraction) for i in present if free[i]),
        *((i, _STOCKS[i]) for i in present),
    ]:
        derivative = function.diff(variable)
        parts = _linear_terms(community, state, derivative) * [1, *prices]
        residual = parts.sum() / (abs(parts).sum() or 1)
        fraction = None if variable in _STOCKS else community.fractions[index]
        relation = sympy.Le if fraction == 0 else sympy.Ge if fraction == 1 else sympy.Eq
        excess = {sympy.Le: residual, sympy.Ge: -residual}.get(relation, abs(residual))
        condition = relation(derivative, 0, evaluate=False)
        conditions.append(
            Record(
                variable=variable.name,
                condition=condition,
                residual=residual,
                holds=excess < _TOLERANCE,
            )
        )
        findings.formulas[f"dL/d{variable.name}"] = condition
        verdict = "holds" if excess < _TOLERANCE else "does not hold"
        findings.lines.append(
            f"    dL/d{variable.name} {verdict} (residual {residual:.1e}): "
            f"{formula_text(condition)}"
        )
    findings.fields["first_order_conditions"] = conditions
    if not all(condition.holds for condition in conditions):
        findings.warnings.append(
            "A first-order condition does not hold: the optimum lies on a bound of its range, "
            "or on a kink."
        )


def _linear_terms(community: Community, state: State, expression: Expr) -> Array:
    """Its constant part, and its coefficient for each multiplier."""
    constant = expression.xreplace(dict.fromkeys(MULTIPLIERS, sympy.S.Zero))
    return np.nan_to_num(
        community.along_each([constant, *(expression.diff(m) for m in MULTIPLIERS)], state), nan=0
    )


def _add_separate_management(
    community: Community, objective: str, free: list[bool], findings: Findings
) -> None:
    """Each species gets the fraction that would be best if the other did not exist."""

    def best_alone(species: int) -> float:
        def gain(fraction: float) -> float:
            fished = community.fished_at(fraction, fraction)
            stock = fished.steady_beside(species, 0.0)
            return fished.at(
                eq.GAINS[objective][species], (0.0, stock) if species else (stock, 0.0)
            )

        return maximum_along(gain, _FRACTIONS)[0]

    fractions = [best_alone(i) if free[i] else community.fractions[i] for i in range(2)]
    value, joint = (
        community.fished_at(*fractions).long_run_value(objective),
        community.long_run_value(objective),
    )
    findings.fields["separate_management"] = Record(
        prey=fractions[0], predator=fractions[1], value=value, loss=joint - value
    )
    share = f" ({1 - value / joint:.1%})" if joint > 0 else ""
    findings.lines.append(
        f"Managing each species alone would take fractions {fractions[0]:.4g} and "
        f"{fractions[1]:.4g}, and lose {joint - value:.4g} a year{share}."
    )
