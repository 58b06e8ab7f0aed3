"""The result of a comparison, and its figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from harvestode.engine.result import Result
from harvestode.output.charts import Chart, plain
from harvestode.output.record import ByName
from harvestode.output.words import figure, listed
from harvestode.studies.compare.advice import Advice
from harvestode.studies.compare.digits import error_of, stated
from harvestode.studies.compare.fields import (
    FutureSeries,
    KobeMatrix,
    Performance,
    StatePerformance,
)
from harvestode.studies.compare.measures import QUANTILES
from harvestode.studies.compare.ranking import narrowly_beaten
from harvestode.studies.compare.trade_off import trade_off_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOW_RISK = 0.05
_MOST_PANELS, _MOST_STATES_DRAWN, _MOST_IN_A_SENTENCE = 12, 6, 5
"""More would not be read. The tables hold them all."""


@dataclass(kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """Strategies on the same random futures."""

    replicates: int
    """The number of futures: 1 if nothing is uncertain."""
    seed: int
    """The seed of the random numbers."""
    strategies: ByName[Performance]
    """How each strategy fares, by its label."""
    stock_at_msy: float | None = None
    """Bmsy: its median over the replicates. None if there is none, or it differs by strategy."""
    kobe_matrix: KobeMatrix | None = None
    """The chances of meeting Bmsy and Fmsy under each of `uncertainty.catches`, if it is given."""

    @property
    def first_year(self) -> float | None:
        """The calendar year that starts at time 0, from `[report]` or from a fit."""
        return self.scenario.labels().first_year

    @property
    def _advice(self) -> Advice:
        return Advice(self.finished, self.kobe_matrix, self.first_year)

    @property
    def finished(self) -> dict[str, Performance]:
        """The strategies that did not fail."""
        return {
            label: found for label, found in vars(self.strategies).items() if "error" not in found
        }

    @property
    def succeeded(self) -> bool:
        return bool(self.finished)

    @property
    def _states(self) -> dict[str, dict[str, StatePerformance]]:
        """By strategy. A single state is the stock, and is not shown twice."""
        return {
            label: vars(found.states) if "states" in found and len(found.states) > 1 else {}
            for label, found in self.finished.items()
        }

    def summary(self) -> str:
        states = self._states
        names = [f"  {name}" for each in states.values() for name in each]
        width = max(8, *map(len, [*self.strategies, *names])) + 2
        lines = [
            f"{self.replicates} replicates, seed {self.seed}; +- is the Monte Carlo error."
            if self.scenario.table("uncertainty").is_random
            else "Nothing is uncertain, so one run tells all.",
            f"{'':{width}}{'mean catch':<22}{'collapse':<17}"
            f"{'variability':<13}{'final stock 5-95%':<26}rebuilt in",
        ]
        for label, found in vars(self.strategies).items():
            if "error" in found:
                lines.append(f"{label:{width}}failed: {found.error}")
                continue
            catch, risk, stock = _cells(found)
            rebuilt = (
                "not by the end"
                if found.years_to_rebuild is None
                else f"{found.years_to_rebuild:g} years"
            )
            lines.append(
                f"{label + ' *' * found.efficient:{width}} {catch:<20} {risk:<16} "
                f"{stated(found, 'catch_variability'):<12} {stock:<25} {rebuilt}"
            )
            for name, state in states[label].items():
                catch, risk, stock = _cells(state)
                lines.append(f"{'  ' + name:{width}} {catch:<20} {risk:<16} {'':<12} {stock}")
        lines.append("* No other strategy beats it on both catch and risk.")
        if narrowly := narrowly_beaten(self.finished):
            lines.append(
                f"  The errors are too large to tell whether any beats {listed(narrowly)}."
            )
        if names:
            lines.append(self._collapse_in_words())
        limited = {name for found in self.finished.values() for name in found.step_limited}
        limited.update(*(state.step_limited for each in states.values() for state in each.values()))
        if limited & {"mean_catch", "collapse_probability"}:
            lines.append("! The error of the time step is larger, and is shown instead.")
        return "\n".join([*lines, *self._advice.lines()])

    def _collapse_in_words(self) -> str:
        level = f"{100 * self.scenario.table('uncertainty').collapse_level:g}%"
        states = next(iter(self._states.values()))
        judged = {name: x.unfished for name, x in states.items() if x.unfished is not None}
        if not judged:
            return (
                f"Collapse means that the stock falls below {level} of its unfished size at some "
                "time."
            )
        named = " or ".join(judged) if len(judged) <= _MOST_IN_A_SENTENCE else "any state"
        sizes = ", ".join(f"{name} {figure(size)}" for name, size in judged.items())
        return (
            f"Collapse means that {named} falls below {level} of its own unfished size"
            f"{f' ({sizes})' * (len(judged) <= _MOST_IN_A_SENTENCE)} at some time."
        )

    def _by_state_in_words(self, label: str) -> str:
        def told(name: str, state: StatePerformance) -> str:
            text = f"yields {stated(state, 'mean_catch')} a year"
            text = f"{name} {text if state.mean_catch else 'is not caught'}"
            if state.collapse_probability:
                text += f" and collapses in {stated(state, 'collapse_probability')} of the futures"
            return text

        # The states most at risk come first, so that the cut cannot hide them.
        states = sorted(
            self._states[label].items(), key=lambda x: -(x[1].collapse_probability or 0)
        )
        shown = "; ".join(told(*each) for each in states[:_MOST_IN_A_SENTENCE])
        return shown and f' Under "{label}", {shown}.'

    def finding(self) -> str:
        finished = self.finished
        if not finished:
            return "No strategy could be simulated."

        def described(label: str) -> str:
            found = finished[label]
            catch, risk = stated(found, "mean_catch"), stated(found, "collapse_probability")
            chance = (
                f"a {risk} chance of collapse"
                if found.collapse_probability
                else "no collapse in any future tried"
            )
            return f'"{label}", with {catch} a year and {chance}'

        def by_catch(label: str) -> float:
            return float(finished[label].mean_catch)

        richest = max(finished, key=by_catch)
        meaning = f" {self._collapse_in_words()}"
        if not self.scenario.table("uncertainty").has_process_noise:
            meaning += (
                " No natural ups and downs in growth were simulated, so the true risks are higher."
            )
        if not (
            safe := [
                label for label in finished if finished[label].collapse_probability <= LOW_RISK
            ]
        ):
            safest = min(finished, key=lambda label: finished[label].collapse_probability)
            return (
                f"No strategy keeps the chance of collapse within {LOW_RISK:.0%}. The safest is "
                f"{described(safest)}.{self._by_state_in_words(safest)}{meaning}"
            )
        best = max(safe, key=by_catch)
        other = ""
        if richest != best:
            other = f" The largest catch of all comes from {described(richest)}."
            other += self._by_state_in_words(richest)
        return (
            f"Of the strategies that keep the chance of collapse within {LOW_RISK:.0%}, the "
            f"largest catch comes from {described(best)}.{self._by_state_in_words(best)}"
            f"{other}{meaning}"
        )

    def tables(self) -> dict[str, Any]:
        rows, yearly = [], []
        for label, found in vars(self.strategies).items():
            if "error" in found:
                rows.append({"strategy": label, "error": found.error})
                continue
            rows.append(
                {
                    "strategy": label,
                    "efficient": found.efficient,
                    **_catch_and_risk(found),
                    "catch_variability": found.catch_variability,
                    **{
                        f"final_stock_{name}": found.final_stock[name]
                        for name in ("p05", "p50", "p95")
                    },
                    "years_to_rebuild": found.years_to_rebuild,
                }
            )
            yearly += [{"strategy": label, **row} for row in _yearly(found.series)]
        tables = {"strategies": rows, "quantiles": yearly}
        for label, states in self._states.items():
            for name, state in states.items():
                key = {"strategy": label, "state": name}
                row = {**key, **_catch_and_risk(state), "unfished": state.unfished}
                for share in ("p05", "p50", "p95"):
                    row[f"final_{share}"] = state.final_stock[share]
                    row[f"final_{share}_error"] = error_of(state, f"final_stock.{share}")
                tables.setdefault("strategies_by_state", []).append(row)
                tables.setdefault("quantiles_by_state", []).extend(
                    {**key, **year} for year in _yearly(state.series)
                )
        return tables | self._advice.tables()

    def charts(self) -> dict[str, Chart]:
        if not self.finished:
            return {}
        bands = "The line is the median; the bands hold 50% and 90% of the futures."
        labels, states = list(self.finished)[:_MOST_PANELS], self._states

        def fan(field: str, state: str | None) -> Chart:
            what = field if state is None else state if field == "stock" else f"catch of {state}"
            subject = what if state == what else f"The {what}"
            return Chart(
                [partial(self._draw_fan, field, state, label) for label in labels],
                f"{subject} under each strategy. {bands}"
                + " The dashed line is its collapse level."
                * (self._collapse_level(field, state) is not None)
                + " The dotted line is Bmsy, the stock that gives the greatest lasting catch."
                * any(self._bmsy(field, state, label) for label in labels),
            )

        fans = {field: fan(field, None) for field in ("stock", "catch")}
        for name in list(states[labels[0]])[:_MOST_STATES_DRAWN]:
            fans[f"stock_{name}"] = fan("stock", name)
            if any(each[name].mean_catch for each in states.values()):
                fans[f"catch_{name}"] = fan("catch", name)
        return {"catch_and_risk": trade_off_chart(self.finished), **fans, **self._advice.charts()}

    def _collapse_level(self, field: str, state: str | None) -> float | None:
        """Where a fan shows it. With draws there is no one level."""
        settings = self.scenario.table("uncertainty")
        if field != "stock" or state is None or settings.draws:
            return None
        unfished = next(iter(self._states.values()))[state].unfished
        return None if unfished is None else settings.collapse_level * unfished

    def _bmsy(self, field: str, state: str | None, label: str) -> float | None:
        """Where a fan shows it."""
        return self.finished[label].stock_at_msy if field == "stock" and state is None else None

    def _draw_fan(self, field: str, state: str | None, label: str, ax: Axes) -> None:
        every = {
            each: found.series if state is None else found.states[state].series
            for each, found in self.finished.items()
        }
        series, colour = every[label], f"C{list(self.finished).index(label) % 7}"
        fan, time, start = series[field], series.time[field == "catch" :], self.first_year or 0
        if self.first_year is not None:
            # A calendar year names the stock at its start, and the catch during it.
            time = start + series.time[: len(time)]
            ax.locator_params(axis="x", integer=True)
        for low, high in (("p05", "p95"), ("p25", "p75")):
            ax.fill_between(time, fan[low], fan[high], color=colour, alpha=0.22, linewidth=0)
        ax.plot(time, fan.p50, color=colour)
        if (level := self._collapse_level(field, state)) is not None:
            ax.axhline(level, color="0.35", linestyle="--", linewidth=0.8)
        if bmsy := self._bmsy(field, state, label):
            ax.axhline(bmsy, color="0.2", linestyle=":", linewidth=1)
            beside = ax.get_yaxis_transform()
            ax.text(1.005, bmsy, "Bmsy", transform=beside, va="center", fontsize=8, color="0.2")
        levels = [level or 0, *(self._bmsy(field, state, each) or 0 for each in every)]
        top = max(*levels, *(each[field].p95.max() for each in every.values()))
        bottom = min(0, *(each[field].p05.min() for each in every.values()))
        name = field.capitalize()
        if state is not None:
            name = plain(state if field == "stock" else f"Catch of {state}")
        ax.set(xlabel="Year", ylabel=name, ylim=(1.05 * bottom, 1.05 * top or 1))
        ax.set_xlim(start, time[-1] if time[-1] > start else start + 1)
        ax.set_title(plain(label[:60]), loc="right", fontsize=10)


def _cells(found: Performance | StatePerformance) -> tuple[str, str, str]:
    """The catch, the risk and the final stock, for the summary."""
    catch, risk = (
        "not judged"
        if found[name] is None
        else stated(found, name, with_error=True) + "!" * (name in found.step_limited)
        for name in ("mean_catch", "collapse_probability")
    )
    return catch, risk, " to ".join(stated(found, f"final_stock.{end}") for end in ("p05", "p95"))


def _catch_and_risk(found: Performance | StatePerformance) -> dict[str, object]:
    row: dict[str, object] = {}
    for name in ("mean_catch", "collapse_probability"):
        row[name] = found[name]
        row[f"{name}_error"] = None if found[name] is None else error_of(found, name)
    return row


def _yearly(series: FutureSeries) -> list[dict[str, object]]:
    return [
        {
            "time": time,
            **{f"stock_{name}": series.stock[name][i + 1] for name in QUANTILES},
            **{f"catch_{name}": series.catch[name][i] for name in QUANTILES},
        }
        for i, time in enumerate(series.time[1:])
    ]
