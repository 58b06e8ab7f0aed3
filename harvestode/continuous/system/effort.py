"""Turns what a strategy gives into a harvest, solving Idels and Wang's law for the effort."""

from dataclasses import dataclass, field, replace

import sympy

from harvestode.continuous.system.definitions import Areas, Pulse, TriggeredPulse
from harvestode.continuous.system.equations import ZERO, Harvest
from harvestode.formulas.symbols import Expr, per_capita


@dataclass(frozen=True)
class EffortLaw:
    """E = alpha - beta (dN/dt)/N, and the catch rate q X E."""

    q: Expr
    alpha: Expr
    beta: Expr
    clamp: bool


@dataclass(frozen=True)
class Rule:
    """What a strategy says of one population."""

    strategy: str = ""
    catch: Expr | None = None
    exposed: Expr | None = None
    limit: Expr | None = None
    pulse: Pulse | TriggeredPulse | None = None
    areas: Areas = field(default_factory=Areas)


def harvest_of(rule: Rule, law: EffortLaw, stock: Expr, growth: Expr) -> Harvest:
    harvest = Harvest(
        rule.strategy,
        catchability=law.q,
        clamp=law.clamp,
        pulse=rule.pulse if isinstance(rule.pulse, Pulse) else None,
        trigger=rule.pulse if isinstance(rule.pulse, TriggeredPulse) else None,
    )

    def capped(rate: Expr) -> Expr:
        return rate if rule.limit is None else sympy.Min(rate, rule.limit)

    def clamped(effort: Expr) -> Expr:
        return sympy.Max(effort, 0) if law.clamp else effort

    if rule.exposed is None:
        given = ZERO if rule.catch is None else rule.catch
        return replace(harvest, rule=given, catch=capped(given), steady_catch=capped(given))
    # E = alpha - beta (g - q X E)/N, solved for E.
    wanted = law.alpha - law.beta * per_capita(growth, stock)
    denominator = 1 - law.q * law.beta * per_capita(rule.exposed, stock)
    effort, for_each_effort = clamped(wanted) / denominator, law.q * rule.exposed
    catch = for_each_effort * effort
    if rule.limit is not None:
        effort = sympy.Piecewise((rule.limit / for_each_effort, catch > rule.limit), (effort, True))
    return replace(
        harvest,
        catch=capped(catch),
        rule=rule.exposed,
        uses_effort=True,
        effort=effort,
        beta=law.beta,
        wanted_effort=wanted,
        denominator=denominator,
        steady_catch=capped(for_each_effort * clamped(law.alpha)),
    )
