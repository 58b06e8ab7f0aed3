"""`check` for a continuous scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import sympy

from harvestode.continuous.analysis.long_run import (
    AFTER_THE_CHANGES,
    is_valid,
    symbolic_system,
    with_market,
)
from harvestode.continuous.analysis.varied import control_address
from harvestode.continuous.analysis.yields import ECONOMIC_POINTS
from harvestode.continuous.claims.chart import verdict_chart
from harvestode.continuous.claims.claimed_solution import judge_solution
from harvestode.continuous.claims.judge import Judge
from harvestode.continuous.claims.quantity import Subject
from harvestode.continuous.claims.verdict import Parameters, Verdict
from harvestode.continuous.closed_forms.branches import with_signs
from harvestode.continuous.solve.unfished import typical_stock
from harvestode.continuous.system.equations import System
from harvestode.continuous.system.names import Names
from harvestode.continuous.system.period import settled
from harvestode.continuous.system.settings import Effort
from harvestode.engine.result import Result
from harvestode.errors import InputError, naming, shorten
from harvestode.extend.keys import Range
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.parse import names_in
from harvestode.formulas.readable import readable
from harvestode.formulas.symbols import Expr, exact
from harvestode.formulas.text import formula_text
from harvestode.output.charts import Chart
from harvestode.output.prose import Line, written
from harvestode.output.record import jsonable
from harvestode.scenario.scenario import Scenario

_EFFORT_KEYS = ("effort.q", "effort.alpha", "effort.beta")


@dataclass(kw_only=True, repr=False, eq=False)
class Verdicts(Result):
    """What `check` concludes. `succeeded` is true only if every claim is proved."""

    claims: list[Verdict]
    """A verdict for each claim in order, and then one for the solution."""

    @property
    def succeeded(self) -> bool:
        return all(claim.verdict == "proved" for claim in self.claims)

    def summary(self) -> str:
        lines = [
            line
            for claim in self.claims
            for line in (Line(f"{claim.verdict.capitalize()}: {claim.claim}"), *_details(claim))
        ]
        return self._written(lines)

    def _written(self, lines: list[Line]) -> str:
        formulas = [formula for line in lines for formula in line.formulas()]
        return written(lines, Glossary(formulas, {}, taken=self._key_names()))

    def tables(self) -> dict[str, Any]:
        return {"claims": jsonable(self.claims)}

    def charts(self) -> dict[str, Chart]:
        details = [self._written(list(_details(claim))) for claim in self.claims]
        return {"verdicts": verdict_chart(self.claims, details)}


def _details(claim: Verdict) -> Iterator[Line]:
    yield Line(f"    {claim.reason}")
    if claim.counterexample:
        values = (f"{name} = {value:.12g}" for name, value in claim.counterexample.items())
        yield Line(f"    Counterexample: {', '.join(values)}")
        return
    plain = [formula_text(c) for c in claim.conditions if _is_plain(c)]
    if claim.conditions:
        yield Line(
            f"    Conditions: {', '.join(plain)}",
            conditions=[c for c in claim.conditions if not _is_plain(c)],
        )
    if claim.regime:
        yield Line(f"    Assumed, not proved: {claim.regime}")


def check(
    scenario: Scenario, claims: Sequence[str | Expr], solution: str | Expr | None, time_limit: float
) -> Verdicts:
    if not claims and solution is None:
        raise InputError('Give a claim, such as "msy.catch == r*K/4", or --solution.')
    verdicts = []
    judge_for = cache(partial(_judge, scenario))
    for claim in claims:
        text = claim if isinstance(claim, str) else formula_text(claim)
        with naming(f"the claim {shorten(text)}"):
            named, is_economic = _named_defaults(scenario, text), _is_economic(scenario, text)
            judge = judge_for(named, is_economic)
            verdict = judge.verdict(text, time_limit)
            verdicts.append(_shown(verdict, scenario, judge.parameters, is_economic))
    if solution is not None:
        text = solution if isinstance(solution, str) else formula_text(solution)
        with naming(f"the solution {shorten(text)}"):
            system = with_signs(symbolic_system(scenario, _named_defaults(scenario, text)))
            settings, parameters = scenario.table("run"), _parameters(scenario, system)
            start = settings.initial or (settings.initial_fraction or 1) * typical_stock(system)
            verdict = judge_solution(text, system, parameters, start, time_limit)
            verdicts.append(_shown(verdict, scenario, parameters, is_economic=False))
    system = symbolic_system(scenario)
    changes = bool(claims) and settled(system).equations != system.equations
    return Verdicts(scenario=scenario, claims=verdicts, warnings=[AFTER_THE_CHANGES] * changes)


def _named_defaults(scenario: Scenario, text: str) -> tuple[str, ...]:
    """An effort key that the scenario leaves out is a symbol only if the claim names it."""
    names, used = Names.of(symbolic_system(scenario)), set(names_in(text))
    unwritten = (address for address in _EFFORT_KEYS if not scenario.has(address))
    return tuple(a for a in unwritten if used & {a, a.replace(".", "_"), names.short(a)})


def _is_economic(scenario: Scenario, text: str) -> bool:
    points = [name for name in names_in(text) if name.partition(".")[0] in ECONOMIC_POINTS]
    if points and not scenario.has("economics"):
        raise InputError(f"{points[0]} needs an [economics] table with price and effort_cost.")
    return bool(points)


def _judge(scenario: Scenario, named: tuple[str, ...], is_economic: bool) -> Judge:
    system = with_signs(symbolic_system(scenario, named))
    system, market = with_market(scenario, system) if is_economic else (system, None)
    address = control_address(scenario)
    control = system.symbol(address) if address else None
    allowed = scenario.allowed(address) if address else Range()
    subject = Subject(system, control, allowed, market, scenario.table("run").extinction_level)
    return Judge(subject, _parameters(scenario, system))


def _parameters(scenario: Scenario, system: System) -> Parameters:
    names = Names.of(symbolic_system(scenario))
    return Parameters(system.values, names, scenario.allowed, partial(is_valid, scenario))


def _shown(
    verdict: Verdict, scenario: Scenario, parameters: Parameters, is_economic: bool
) -> Verdict:
    symbols = {symbol.name for symbol in parameters.values}
    uses_effort = any(e.harvest.uses_effort for e in symbolic_system(scenario).equations)
    at_default = [
        sympy.Eq(sympy.Symbol(address), exact(getattr(Effort(), address.partition(".")[2])))
        for address in _EFFORT_KEYS
        if address not in symbols and (uses_effort or (is_economic and address == "effort.q"))
    ]
    shown = [
        condition if _is_plain(condition) else readable(condition, parameters.values)
        for condition in verdict.conditions
    ]
    verdict.conditions = [parameters.names.displayed(c) for c in (*shown, *at_default)]
    return verdict


def _is_plain(condition: Expr) -> bool:
    """Such as K > 0."""
    return bool(condition.lhs.is_Symbol and condition.rhs.is_Number)
