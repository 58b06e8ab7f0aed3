"""The result of a comparison, and its figures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from harvestode.engine.result import Result
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.record import ByName
from harvestode.studies.compare.digits import error_of, stated
from harvestode.studies.compare.fields import Performance
from harvestode.studies.compare.measures import QUANTILES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOW_RISK = 0.05


@dataclass(kw_only=True, repr=False, eq=False)
class Comparison(Result):
    """Strategies on the same random futures."""

    replicates: int
    """The number of futures: 1 if nothing is uncertain."""
    seed: int
    """The seed of the random numbers."""
    strategies: ByName[Performance]
    """How each strategy fares, by its label."""

    @property
    def finished(self) -> dict[str, Performance]:
        """The strategies that did not fail."""
        return {
            label: found for label, found in vars(self.strategies).items() if "error" not in found
        }

    @property
    def succeeded(self) -> bool:
        return bool(self.finished)

    def summary(self) -> str:
        width = max(8, *map(len, self.strategies)) + 2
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
            catch, risk = (
                stated(found, name, with_error=True) + "!" * (name in found.step_limited)
                for name in ("mean_catch", "collapse_probability")
            )
            rebuilt = (
                "not by the end"
                if found.years_to_rebuild is None
                else f"{found.years_to_rebuild:g} years"
            )
            stock = " to ".join(stated(found, f"final_stock.{end}") for end in ("p05", "p95"))
            lines.append(
                f"{label + ' *' * found.efficient:{width}} {catch:<20} {risk:<16} "
                f"{stated(found, 'catch_variability'):<12} {stock:<25} {rebuilt}"
            )
        lines.append("* No other strategy beats it on both catch and risk.")
        limited = {name for found in self.finished.values() for name in found.step_limited}
        if limited & {"mean_catch", "collapse_probability"}:
            lines.append("! The error of the time step is larger, and is shown instead.")
        return "\n".join(lines)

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
        level = self.scenario.table("uncertainty").collapse_level
        meaning = (
            f" Collapse means that the stock falls below {level:.0%} of its unfished size at "
            "some time."
        )
        if not self.scenario.table("uncertainty").process:
            meaning += (
                " No natural ups and downs in growth were simulated, so the true risks are higher."
            )
        if not (
            safe := [
                label for label in finished if finished[label].collapse_probability <= _LOW_RISK
            ]
        ):
            safest = min(finished, key=lambda label: finished[label].collapse_probability)
            return (
                f"No strategy keeps the chance of collapse within {_LOW_RISK:.0%}. The safest is "
                f"{described(safest)}.{meaning}"
            )
        best = max(safe, key=by_catch)
        other = (
            "" if richest == best else f" The largest catch of all comes from {described(richest)}."
        )
        return (
            f"Of the strategies that keep the chance of collapse within {_LOW_RISK:.0%}, the "
            f"largest catch comes from {described(best)}.{other}{meaning}"
        )

    def tables(self) -> dict[str, Any]:
        rows, yearly = [], []
        for label, found in vars(self.strategies).items():
            if "error" in found:
                rows.append({"strategy": label, "error": found.error})
                continue
            series = found.series
            rows.append(
                {
                    "strategy": label,
                    "efficient": found.efficient,
                    "mean_catch": found.mean_catch,
                    "mean_catch_error": error_of(found, "mean_catch"),
                    "collapse_probability": found.collapse_probability,
                    "collapse_probability_error": error_of(found, "collapse_probability"),
                    "catch_variability": found.catch_variability,
                    **{
                        f"final_stock_{name}": found.final_stock[name]
                        for name in ("p05", "p50", "p95")
                    },
                    "years_to_rebuild": found.years_to_rebuild,
                }
            )
            for i, time in enumerate(series.time[1:]):
                stocks = {f"stock_{name}": series.stock[name][i + 1] for name in QUANTILES}
                catches = {f"catch_{name}": series.catch[name][i] for name in QUANTILES}
                yearly.append({"strategy": label, "time": time, **stocks, **catches})
        return {"strategies": rows, "quantiles": yearly}

    def charts(self) -> dict[str, Chart]:
        if not self.finished:
            return {}
        bands = "The line is the median; the bands hold 50% and 90% of the futures."
        fans = {
            field: Chart(
                [partial(self._draw_fan, field, label) for label in list(self.finished)[:12]],
                f"The {field} under each strategy. {bands}",
            )
            for field in ("stock", "catch")
        }
        caption = (
            "Catch against risk, with two errors each way. No strategy beats a filled one on both."
        )
        return {"catch_and_risk": Chart([self._draw_trade_off], caption), **fans}

    def _draw_trade_off(self, ax: Axes) -> None:
        for index, (label, found) in enumerate(self.finished.items()):
            colour = f"C{index % 7}"
            place = (100 * found.collapse_probability, found.mean_catch)
            ax.errorbar(
                *place,
                xerr=200 * error_of(found, "collapse_probability"),
                yerr=2 * error_of(found, "mean_catch"),
                color=colour,
                linewidth=0.8,
            )
            face = colour if found.efficient else "white"
            ax.plot(
                *place,
                "osD^v<>"[index % 7],
                color=colour,
                mfc=face,
                markersize=8,
                label=plain(label[:30]),
            )
        ax.update_datalim([(0, 0), (5, 0)])
        ax.autoscale_view()
        ax.set(xlabel="Chance of collapse (%)", ylabel="Mean catch a year")
        legend_above(ax)

    def _draw_fan(self, field: str, label: str, ax: Axes) -> None:
        series, colour = self.finished[label].series, f"C{list(self.finished).index(label) % 7}"
        fan, time = series[field], series.time[field == "catch" :]
        for low, high in (("p05", "p95"), ("p25", "p75")):
            ax.fill_between(time, fan[low], fan[high], color=colour, alpha=0.22, linewidth=0)
        ax.plot(time, fan.p50, color=colour)
        top = max(found.series[field].p95.max() for found in self.finished.values())
        ax.set(
            xlabel="Year", ylabel=field.capitalize(), ylim=(0, 1.05 * top or 1), xlim=(0, time[-1])
        )
        ax.set_title(plain(label[:60]), loc="right", fontsize=10)
