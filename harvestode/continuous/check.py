"""`check` for a continuous scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy

from harvestode.continuous.analyze import control_address
from harvestode.continuous.long_run import is_valid, settled, symbolic_system, typical_stock
from harvestode.errors import InputError, naming, shorten
from harvestode.extend.keys import Range
from harvestode.formulas.parse import names_in
from harvestode.formulas.symbols import Expr, exact
from harvestode.formulas.text import formula_text
from harvestode.ode.names import Names
from harvestode.ode.settings import Effort
from harvestode.output.charts import Chart
from harvestode.output.record import jsonable
from harvestode.output.result import Result
from harvestode.scenario.scenario import Scenario
from harvestode.symbolic.branches import with_signs
from harvestode.symbolic.claims import Checker, Verdict

_EFFORT_KEYS = ("q", "alpha", "beta")


@dataclass(kw_only=True, repr=False, eq=False)
class Verdicts(Result):
    claims: list[Verdict]

    @property
    def succeeded(self) -> bool:
        return all(claim.verdict == "proved" for claim in self.claims)

    def summary(self) -> str:
        lines = []
        for claim in self.claims:
            lines += [f"{claim.verdict.capitalize()}: {claim.claim}", f"    {claim.reason}"]
            if claim.counterexample:
                values = (f"{name} = {value:g}" for name, value in claim.counterexample.items())
                lines.append(f"    Counterexample: {', '.join(values)}")
            elif claim.conditions:
                lines.append(f"    Conditions: {', '.join(map(formula_text, claim.conditions))}")
            if claim.regime and not claim.counterexample:
                lines.append(f"    {claim.regime}")
        return "\n".join(lines)

    def tables(self) -> dict[str, Any]:
        return {"claims": jsonable(self.claims)}

    def charts(self) -> dict[str, Chart]:
        return {"verdicts": Chart([self._draw], "The verdict on each claim.")}

    def _draw(self, ax: Any) -> None:
        order = ["refuted", "undecided", "proved"]
        for row, claim in enumerate(self.claims):
            column = order.index(claim.verdict)
            ax.plot(column, row, "X.o"[column], color=("C1", "0.5", "C2")[column], markersize=10)
        ax.set_xticks(range(3), order)
        ax.set_yticks(
            range(len(self.claims)), [shorten(claim.claim, 45)[1:-1] for claim in self.claims]
        )
        ax.set(xlim=(-0.5, 2.5), ylim=(len(self.claims) - 0.5, -0.5))


def check(
    scenario: Scenario, claims: Sequence[str | Expr], solution: str | Expr | None, time_limit: float
) -> Verdicts:
    if not claims and solution is None:
        raise InputError('Give a claim, such as "msy.catch == r*K/4", or --solution.')
    verdicts = []
    for claim in claims:
        text = claim if isinstance(claim, str) else formula_text(claim)
        with naming(f"the claim {shorten(text)}"):
            checker, defaults = _checker(scenario, text, time_limit, long_run=True)
            verdicts.append(_shown(checker.claim(text), checker, defaults))
    if solution is not None:
        text = solution if isinstance(solution, str) else formula_text(solution)
        with naming(f"the solution {shorten(text)}"):
            checker, defaults = _checker(scenario, text, time_limit, long_run=False)
            settings = scenario.table("run")
            start = settings.initial or (settings.initial_fraction or 1) * typical_stock(
                scenario, checker.system
            )
            verdicts.append(_shown(checker.solution(text, start), checker, defaults))
    return Verdicts(scenario=scenario, claims=verdicts)


def _checker(
    scenario: Scenario, text: str, time_limit: float, long_run: bool
) -> tuple[Checker, list[str]]:
    """An effort key that the scenario leaves out is a symbol only if the claim names it."""
    names, used = Names(symbolic_system(scenario).values), set(names_in(text))
    unwritten = [f"effort.{key}" for key in _EFFORT_KEYS if not scenario.has(f"effort.{key}")]
    named = [a for a in unwritten if used & {a, a.replace(".", "_"), names.short(a)}]
    system = symbolic_system(scenario, named)
    system = with_signs(settled(system) if long_run else system)
    address = control_address(scenario)
    control = system.symbol(address) if address else None
    allowed = scenario.allowed(address) if address else Range()
    checker = Checker(system, names, control, allowed, partial(is_valid, scenario), time_limit)
    return checker, [a for a in unwritten if a not in named and system.equations.uses_effort]


def _shown(verdict: Verdict, checker: Checker, defaults: list[str]) -> Verdict:
    at_default = [
        sympy.Eq(sympy.Symbol(address), exact(getattr(Effort(), address.partition(".")[2])))
        for address in defaults
    ]
    verdict.conditions = [checker.names.displayed(c) for c in (*verdict.conditions, *at_default)]
    return verdict
