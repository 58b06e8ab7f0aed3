"""What the age-structured engine adds to `optimize`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Findings, Record, maximum_along
from harvestode_plugins.age_structured import charts
from harvestode_plugins.age_structured.analysis import cost_fields, jacobian
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.stock import Harvest
from harvestode_plugins.age_structured.strategies import BiomassRule, Mesh, Selective
from harvestode_plugins.discrete.maps import stability

STRESS_STEP = 0.1
_SHARES = np.linspace(0, 1, 21)
"""Of the younger class. The stock may survive only at small ones, which one climb would miss."""
_NO_FRACTION = 1e-9
"""A fraction this near to 0 or 1 is that, but for the error of the search."""
_WITHOUT_LIMIT = 1e3
"""An intensity that takes every fish that the gear can reach."""


def two_age_candidates(scenario: ho.Scenario, objective: str) -> list[dict[str, float]]:
    """Reed's policy: part of one class, and all of an older one.

    Eggs and yield per recruit of any selective policy are a mixture of those of the policies that
    take one whole class. So the best lies on an edge of their upper hull, which joins two of them.
    """
    if not isinstance(scenario.strategy, Selective):
        return []
    fishery, field = Fishery(scenario), "catch" if objective == "catch" else "revenue"
    stock, index = fishery.stock, np.arange(fishery.classes)

    def policy(partial: int, share: float, full: int) -> Array:
        return np.where(index >= full, 1.0, share * (index == partial))

    corners = [
        stock.steady(Harvest(fractions=policy(0, 0, full))) for full in range(len(index) + 1)
    ]
    points = np.array([(c.eggs_per_recruit, getattr(c, f"{field}_per_recruit")) for c in corners])
    best = (0.0, policy(0, 0, len(index)))
    for young, old in pairwise(_upper_hull(points)):

        def gain(share: float, young: int = young, old: int = old) -> float:
            steady = stock.steady(Harvest(fractions=policy(young, share, old)))
            return float(getattr(steady, field))

        share, top = maximum_along(gain, _SHARES)
        if top > best[0]:
            best = (top, policy(young, share, old))
    return [{f"strategy.fractions.{i}": float(x) for i, x in enumerate(best[1])}]


def _upper_hull(points: Array) -> list[int]:
    """Indices along the upper hull of points whose first coordinate never falls."""
    hull: list[int] = []
    for index, point in enumerate(points):
        while len(hull) > 1:
            before, after = points[hull[-1]] - points[hull[-2]], point - points[hull[-1]]
            if before[0] * after[1] < before[1] * after[0]:
                break
            hull.pop()
        hull.append(index)
    return hull


def explain(best: ho.Scenario, varied: Sequence[str], objective: str) -> Findings:
    fishery = Fishery(best)
    findings = Findings(warnings=list(fishery.warnings))
    harvest = fishery.steady_harvest(fishery.stock)
    steady = fishery.stock.steady(harvest)
    findings.fields["net_reproduction"] = steady.reproduction
    findings.fields["equilibrium"] = Record(
        numbers=steady.numbers, catch=steady.catch, revenue=steady.revenue
    )
    findings.fields["stable"] = stability(jacobian(fishery, steady.numbers, harvest))["stable"]
    if not findings.fields["stable"]:
        findings.warnings.append(
            "The best equilibrium is unstable, so a run will oscillate around it."
        )
    if best.has("economics"):
        findings.fields["economics"] = costs = cost_fields(fishery)
        findings.lines.append(
            f"Costs: {costs.fixed_cost:.6g} fixed, and {costs.effort_cost:.6g} for a unit of "
            "intensity."
        )
    if isinstance(best.strategy, Selective):
        _describe_policy(fractions := np.array(best.strategy.fractions), findings)
        findings.charts["equilibrium"] = charts.age_structure(
            fishery.stock, steady.numbers, fractions
        )
    elif best.strategy is not None:
        field = "catch" if objective == "catch" else "revenue"
        findings.charts["yield_surface"] = charts.yield_surface(fishery, field, harvest.intensity)
    constant = isinstance(best.strategy, Mesh) and not isinstance(best.strategy, BiomassRule)
    if constant and "strategy.intensity" in varied:
        _add_sensitivities(fishery, objective, findings)
    return findings


def _describe_policy(fractions: Array, findings: Findings) -> None:
    """Classes after one that is taken whole are empty, so their fractions do not count."""
    whole = np.flatnonzero(fractions > 1 - _NO_FRACTION)
    full = int(whole[0]) if len(whole) else None
    partial = np.flatnonzero(fractions[:full] > _NO_FRACTION)
    policy = None
    if len(partial) <= 1:
        policy = Record(
            partial_class=int(partial[0]) + 1 if len(partial) else None,
            fraction=fractions[partial].sum(),
            full_class=None if full is None else full + 1,
        )
        parts = [f"{policy.fraction:.4g} of class {policy.partial_class}"] if len(partial) else []
        parts += [] if full is None else [f"all of class {full + 1}"]
        findings.lines.append(
            f"This is Reed's two-age policy: take {' and '.join(parts) or 'nothing'}."
        )
    findings.fields["two_age_policy"] = policy


def _add_sensitivities(fishery: Fishery, objective: str, findings: Findings) -> None:
    """The change in the optimum for a unit of each stress, measured over a step of 0.1."""
    if (
        fishery.environment.years is not None
        or (before := _unbounded_optimum(fishery, objective)) is None
    ):
        findings.fields["sensitivities"] = None
        return
    findings.fields["sensitivities"] = found = Record()
    findings.lines.append(f"Change for a unit of stress, over a step of {STRESS_STEP}:")
    for stress in ("oviposition", "juvenile", "adult"):
        raised = {f"environment.{stress}": getattr(fishery.environment, stress) + STRESS_STEP}
        after = _unbounded_optimum(Fishery(fishery.scenario.with_values(raised)), objective)
        intensity, reproduction, value = (
            np.full(3, np.nan) if after is None else (after - before) / STRESS_STEP
        )
        setattr(
            found, stress, Record(intensity=intensity, net_reproduction=reproduction, value=value)
        )
        findings.lines.append(
            f"    {stress}: intensity {intensity:+.4g}, net reproduction {reproduction:+.4g}, "
            f"{objective} {value:+.4g}"
        )


def _unbounded_optimum(fishery: Fishery, objective: str) -> Array | None:
    """The intensity, net reproduction and value. None if more fishing is always better."""
    curves = fishery.curves
    curve = curves.profit(*fishery.costs) if objective == "profit" else curves.curve(objective)
    intensity = curves.peak(curve)
    if curve(_WITHOUT_LIMIT) > curve(intensity or 0.0):
        return None
    intensity = intensity or 0.0
    return np.array([intensity, curves.at(intensity).reproduction, curve(intensity)])
