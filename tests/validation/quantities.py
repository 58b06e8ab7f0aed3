"""How each printed quantity is computed from a case."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import harvestode as ho
from validation.case import Case

_INTENSITIES = {"strategy.intensity": (0, 5)}
_MESHES = {"strategy.first_class": (3, 12)}


@cache
def _steady(case: Case) -> Any:
    return ho.analyze(case.scenario(), time_limit=0)


@cache
def _priced(case: Case) -> Any:
    return ho.analyze(case.scenario(economics={"cost_share": case.k1}), time_limit=0)


def _best_intensity(case: Case) -> float:
    best = _priced(replace(case, h=0.0, unfished_recruits=False)).reference_points.mey
    return float(best.intensity) if best else 0.0


def _at_best(case: Case) -> Case:
    return replace(case, h=_best_intensity(case))


@cache
def _most_revenue(case: Case) -> Any:
    """Here h is the limit on the intensity."""
    return ho.optimize(case.scenario(), {"strategy.intensity": (0, case.h)}, "revenue")


def _best_mesh(case: Case) -> int:
    vary = {"strategy.intensity": (0, case.h), **_MESHES}
    found = ho.optimize(replace(case, s=3).scenario(), vary, "revenue")
    return int(found.best.strategy.first_class)


@cache
def _most_profit(case: Case) -> Any:
    scenario = case.scenario(economics={"cost_share": case.k1})
    return ho.optimize(scenario, _INTENSITIES | _MESHES, "profit")


@cache
def _sensitivities(case: Case) -> Any:
    scenario = case.scenario(economics={"cost_share": case.k1})
    return ho.optimize(scenario, _INTENSITIES, "profit").sensitivities


def _over_time(case: Case, strategy: dict[str, Any] | None = None) -> ho.Scenario:
    """The costs are those at the printed s and h, whichever mesh is then fished."""
    steady = _steady(Case(case.stock, case.n0, case.curve, s=case.s, h=case.h))
    cost = case.k1 * steady.equilibrium.revenue
    return replace(case, s=case.s + case.shift).scenario(
        strategy,
        economics={"fixed_cost": cost, "effort_cost": cost / case.h, "discount": case.discount},
        run={"initial_fraction": case.start, "end": case.years_fished},
    )


@cache
def _optimal_value(case: Case) -> float:
    found = ho.control(_over_time(case), maximum=5)
    if not found.converged:
        raise ho.ComputationError(f"The optimal control did not converge for {case}.")
    return float(found.present_value)


def _plan_value(case: Case) -> float:
    intensity = case.plan_h or case.h
    plan = {"intensity": intensity, "first_class": case.s, "years": case.wait, "share": case.share}
    return float(ho.run(_over_time(case, ho.strategy("recovery", **plan))).present_value)


def _numbers(case: Case) -> Any:
    """At equilibrium. Chapter 5 instead scales the fished ages to the unfished class 1."""
    plain = replace(case, unfished_recruits=False)
    numbers = _steady(plain).equilibrium.numbers
    if case.unfished_recruits and numbers[0]:
        return numbers / numbers[0] * _steady(replace(plain, h=0.0)).equilibrium.numbers[0]
    return numbers


@cache
def _numbers_later(case: Case) -> Any:
    """The stress begins at the fished equilibrium without it."""
    start = _numbers(replace(case, P0=0.0, P1=0.0, P2=0.0, year=1))
    return ho.run(case.scenario(), initial=list(start), end=case.year - 1).final.numbers


def _selective(case: Case) -> ho.Scenario:
    """The fraction h of age s, and all older fish."""
    fractions = [case.h if age == case.s else float(age > case.s) for age in range(1, 21)]
    return case.scenario(ho.strategy("selective", fractions=fractions))


@cache
def _best_selective(case: Case) -> Any:
    return ho.optimize(_selective(case), ["strategy.fractions"]).two_age_policy


@cache
def _best_net(case: Case) -> Any:
    scenario = case.scenario(ho.strategy("net", fraction=0.1, mesh=2))
    return ho.optimize(scenario, {"strategy.fraction": (0, 1), "strategy.mesh": (1, 15)})


QUANTITIES: dict[str, Callable[[Case], Any]] = {
    "c": lambda case: _steady(case).c,
    "n": lambda case: _steady(case).net_reproduction,
    "eigenvalue": lambda case: _steady(case).spectral_radius,
    "x1": lambda case: _steady(case).equilibrium.numbers[0],
    "n_max": lambda case: _most_revenue(case).net_reproduction,
    "H_max": lambda case: _most_revenue(case).value,
    "s_max": _best_mesh,
    "s_opt": lambda case: _most_profit(replace(case, s=3, h=0.1)).best.strategy.first_class,
    "h_opt": _best_intensity,
    "b": lambda case: _priced(case).economics.effort_cost,
    "NH": lambda case: _priced(case).reference_points.mey.profit,
    "J": _optimal_value,
    "J_plan": _plan_value,
    "n_opt": lambda case: _steady(_at_best(case)).net_reproduction,
    "adults": lambda case: _numbers(_at_best(case))[3:].sum(),
    "x12": lambda case: _numbers(_at_best(case))[11],
    "dh/dP0": lambda case: _sensitivities(case).oviposition.intensity,
    "dh/dP1": lambda case: _sensitivities(case).juvenile.intensity,
    "dh/dP2": lambda case: _sensitivities(case).adult.intensity,
    "dn/dP0": lambda case: _sensitivities(case).oviposition.net_reproduction,
    "dn/dP1": lambda case: _sensitivities(case).juvenile.net_reproduction,
    "dn/dP2": lambda case: _sensitivities(case).adult.net_reproduction,
    "adults_t": lambda case: _numbers_later(case)[3:].sum(),
    "x5_t": lambda case: _numbers_later(case)[4],
    "x12_t": lambda case: _numbers_later(case)[11],
    "partial_age": lambda case: _best_selective(replace(case, s=3, h=0.1)).partial_class,
    "partial_fraction": lambda case: _best_selective(replace(case, s=3, h=0.1)).fraction,
    "selective_yield": lambda case: ho.analyze(_selective(case), time_limit=0).equilibrium.catch,
    "net_mesh": lambda case: _best_net(case).best.strategy.mesh,
    "net_fraction": lambda case: _best_net(case).best.strategy.fraction,
    "net_msy": lambda case: _best_net(case).value,
}
