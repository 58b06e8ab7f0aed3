"""Gives a population its equations: one, or one for each of its areas."""

from dataclasses import replace
from functools import lru_cache

import sympy

from harvestode.continuous.system.effort import EffortLaw, Rule, harvest_of
from harvestode.continuous.system.equations import ZERO, Equation, Population
from harvestode.formulas.symbols import AREA, MEAN, Expr, substitution


@lru_cache(maxsize=256)
def harvested(population: Population, rule: Rule, law: EffortLaw) -> Population:
    """Each area grows as the whole would at its density. Other populations meet the sum."""
    count, whole = rule.areas.count, population.symbol
    growth = population.production
    if count == 1:
        equation = Equation(whole, growth, harvest_of(rule, law, whole, growth))
        equation = equation.substituted({AREA: ZERO})
        return replace(population, equations=(equation,), shown=equation)
    growth = growth.xreplace({whole: count * whole}) / count + rule.areas.migration * (MEAN - whole)
    any_area = Equation(whole, growth, harvest_of(rule, law, whole, growth))

    def in_area(area: int) -> Equation:
        own = {
            whole: _area_symbol(population, area),
            MEAN: whole / count,
            AREA: sympy.Integer(area),
        }
        return any_area.mapped(substitution(own, kept=(sympy.Max, sympy.Min)))

    return replace(population, equations=tuple(map(in_area, range(count))), shown=any_area)


def _area_symbol(population: Population, area: int) -> Expr:
    return sympy.Symbol(f"[{population.name}:{area}]", **population.symbol.assumptions0)
