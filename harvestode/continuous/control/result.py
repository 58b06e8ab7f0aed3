"""The result of `control` for a continuous scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from harvestode.continuous.control import charts, lines
from harvestode.continuous.control.fields import (
    Arc,
    Conditions,
    ConstantPlans,
    ControlPath,
    Feedback,
    PlanSeries,
)
from harvestode.continuous.control.lines import Symbols
from harvestode.continuous.runs.result import FinalState
from harvestode.engine.plan import HarvestPlan
from harvestode.formulas.glossary import Glossary, unused_name
from harvestode.formulas.layout import size
from harvestode.formulas.numeric import Array
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart
from harvestode.output.prose import Line, written
from harvestode.output.words import figure
from harvestode.scenario.scenario import Scenario

_LONGEST_NAMED = 60
"""Symbols."""


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousPlan(HarvestPlan):
    """The controls over time that have the greatest present value."""

    present_value: float
    """The discounted payoff, from running the plan. For a periodic plan, that of one period."""
    mean_payoff: float
    """The payoff a year, undiscounted."""
    period: float | None
    """The time after which the plan repeats, or None."""
    converged: bool
    residual: float
    """The most by which the plan misses the maximum principle, relative to its terms."""
    assurance: str
    starts: int
    grid_value: float | None
    """The value by dynamic programming on a grid. None unless there is one stock in one area."""
    wipes_out: list[str]
    arcs: list[Arc]
    """By control, and then in order of time."""
    final: FinalState
    """The end of the plan."""
    plans: ConstantPlans
    """Simpler plans, and what each loses."""
    conditions: Conditions
    """Pontryagin's conditions."""
    feedback: Feedback | None
    """With `uncertainty.process` on one stock, the best rule."""
    times: Array
    """In order. At a switch, two entries have the same time."""
    path: Array
    """The first control at each of them."""
    controls: list[ControlPath]
    """Every control."""
    shadow_prices: Array
    """By time and then state, in the model's order: the present value of one more unit. It is NaN
    while a state is held at 0."""
    series: PlanSeries
    """What the plan leads to."""
    best_scenario: Scenario = field(repr=False)
    """The scenario that replays the plan."""
    _symbols: Symbols = field(repr=False)

    @property
    def succeeded(self) -> bool:
        return self.converged

    @property
    def feedback_scenario(self) -> Scenario | None:
        """For `compare`: the scenario with the feedback rule among its strategies."""
        if self.feedback is None:
            return None
        label = unused_name(["feedback"], self.scenario.strategies)
        return self.scenario.with_values({f"strategies.{label}": self.feedback.strategy})

    def summary(self) -> str:
        is_periodic = self.period is not None
        found = [
            f"Mean payoff: {figure(self.mean_payoff, 7)} a year, over a period of {self.period:g}."
            if is_periodic
            else f"Present value: {figure(self.present_value, 7)}.",
            *lines.arc_lines(self.arcs, self.final, is_periodic),
            *(lines.price_lines(self.series) if self.converged else ()),
            *lines.rival_lines(self.plans, is_periodic),
            lines.assurance_line(self.assurance, self.starts, self.grid_value, is_periodic),
        ]
        if is_periodic and self.conditions.discount_rate:
            found.append(
                "With a discount, this is the cycle that the best plan settles on, and not "
                "the one that pays most a year."
            )
        if self.feedback:
            found += lines.feedback_lines(self.feedback, self.controls[0].address)
        derived = lines.condition_lines(self.conditions, self._symbols, self.residual)
        return written([*map(Line, found), *derived], self._glossary())

    def formulas(self) -> dict[str, Expr]:
        return lines.equations(self.conditions, self._symbols)

    def _glossary(self) -> Glossary:
        # A formula that stays too long to print must not bring names into the others.
        is_one = len(self.conditions.prices) == 1
        formulas = [
            x.rhs for x in self.formulas().values() if is_one and size(x.rhs) <= _LONGEST_NAMED
        ]
        taken = [symbol.name for x in self.formulas().values() for symbol in x.free_symbols]
        return Glossary(formulas, taken=[*taken, *self._key_names()])

    def tables(self) -> dict[str, Any]:
        series, names = self.series, list(self.series.states)
        columns = {"time": self.times, **{each.address: each.path for each in self.controls}}
        columns |= {"stock": series.stock, "catch_rate": series.catch_rate}
        if len(names) > 1:
            columns |= {f"state_{name}": series.states[name] for name in names}
        for name, prices in zip(names, self.shadow_prices.T, strict=True):
            columns[f"shadow_price_{name}"] = prices
            columns[f"current_price_{name}"] = series.current_prices[name]
        arcs = [{key: arc[key] for key in arc if key != "states"} for arc in self.arcs]
        tables: dict[str, Any] = {"path": columns, "arcs": arcs}
        if rule := self.feedback:
            tables["feedback"] = {"stock": rule.stocks, self.controls[0].address: rule.controls}
        return tables

    def charts(self) -> dict[str, Chart]:
        found = {
            "plan": charts.plan_chart(self.times, self.controls, self.series, self.arcs, self.plans)
        }
        if self.feedback:
            found["feedback"] = charts.feedback_chart(
                self.feedback, self.controls[0], self.arcs, self.series
            )
        return found

    def _files(
        self, figure_format: str, tables: Mapping[str, Any], fields: Mapping[str, Any]
    ) -> dict[str, bytes]:
        contents = super()._files(figure_format, tables, fields)
        for name, scenario in (("plan", self.best_scenario), ("feedback", self.feedback_scenario)):
            if scenario is not None:
                contents[f"{name}.toml"] = scenario.to_toml().encode()
        return contents
