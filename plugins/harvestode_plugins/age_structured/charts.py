"""The figures of the age-structured engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from harvestode.toolkit import Array, Chart, legend_above
from harvestode_plugins.age_structured.curves import RANGE_SHARE
from harvestode_plugins.age_structured.fields import (
    AgeSeries,
    ReferencePoints,
    SimplePlan,
    SimplePlans,
)
from harvestode_plugins.age_structured.fishery import Fishery
from harvestode_plugins.age_structured.reference_points import LABELS
from harvestode_plugins.age_structured.stock import Harvest, Stock
from harvestode_plugins.age_structured.strategies import IntensityRule
from harvestode_plugins.discrete.charts import surface, yearly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAINTEST = 1e-6
"""Of the largest class. A logarithmic scale of colours cannot reach down to an empty one."""


def history(series: AgeSeries, stress: list[int] | None, recovery_time: int | None) -> Chart:
    def biomass(ax: Any) -> None:
        if stress:
            ax.axvspan(stress[0] - 0.5, stress[1] + 0.5, color="0.88", label="stress")
        if recovery_time:
            year = series.time[0] + recovery_time
            ax.axvline(year, color="0.4", linestyle=":", label="recovered")
        yearly(
            series.time, "Biomass", {"all fish": series.stock, "spawners": series.spawning_biomass}
        )(ax)

    panels: list[Callable[[Axes], None]] = [biomass]
    caption = "Biomass at the start of each year"
    if series.catch.any():
        panels.append(yearly(series.time, "Catch", {"": series.catch}, colour=2))
        caption += ", and that year's catch"
        if np.ptp(series.effort):
            panels.append(yearly(series.time, "Intensity", {"": series.effort}, colour=3))
            caption += " and intensity"
    return Chart(panels, f"{caption}.")


def numbers_at_age(time: Array, ages: Array, numbers: Array) -> Chart:
    def draw(ax: Any) -> None:
        top = numbers.max() or 1.0
        shown = np.clip(numbers.T, _FAINTEST * top, None)
        mesh = ax.pcolormesh(
            time,
            ages,
            shown,
            norm="log",
            vmin=_FAINTEST * top,
            vmax=top,
            shading="nearest",
            rasterized=True,
        )
        ax.figure.colorbar(mesh, ax=ax, label="Number of fish", extend="min")
        ax.set(xlabel="Year", ylabel="Age")

    return Chart([draw], "Numbers at age over time.")


def age_structure(stock: Stock, numbers: Array, fractions: Array | None = None) -> Chart:
    def draw(ax: Any) -> None:
        ax.bar(
            stock.ages,
            stock.steady(Harvest()).numbers * stock.weight,
            color="0.85",
            label="unfished",
        )
        ax.bar(stock.ages, numbers * stock.weight, width=0.5, label="this harvest")
        ax.set(xlabel="Age", ylabel="Biomass at equilibrium")
        ax.locator_params(axis="x", integer=True)
        legend_above(ax)

    if fractions is None:
        return Chart([draw], "The biomass of each age at equilibrium.")

    def taken(ax: Axes) -> None:
        # The fraction of an age that no fish reaches means nothing.
        reached = np.append(True, numbers[:-1] > 0)
        ax.bar(stock.ages[reached], fractions[reached], width=0.5, color="C1")
        ax.set(xlabel="Age", ylabel="Fraction taken", ylim=(0, 1.05))

    return Chart([draw, taken], "The biomass of each age at equilibrium, and the fraction taken.")


def reference_curves(fishery: Fishery, points: ReferencePoints, intensity: float | None) -> Chart:
    marked = {name: point.intensity for name, point in vars(points).items() if point}
    grid = np.linspace(0, 1.2 * max(intensity or 0, *marked.values(), 0.1), 300)

    def panel(field: str, label: str, names: tuple[str, ...]) -> Any:
        def draw(ax: Any) -> None:
            curve = fishery.curves.curve(field)
            ax.plot(grid, [curve(h) for h in grid])
            for colour, (name, marker) in enumerate(zip(names, "osD^", strict=False), 1):
                if name in marked:
                    ax.plot(
                        marked[name],
                        curve(marked[name]),
                        marker,
                        color=f"C{colour}",
                        label=LABELS[name],
                    )
            if field == "catch" and points.msy_lower:
                lower, level = marked["msy_lower"], points.msy_lower.catch
                # With no upper point, the band runs as far as the catch stays that high.
                upper = marked.get("msy_upper") or max(
                    [marked["msy"], *(h for h in grid if curve(h) >= level)]
                )
                ax.axvspan(lower, upper, color="0.9", label=f"≥ {RANGE_SHARE:.0%} of MSY")
            if intensity is not None:
                ax.axvline(
                    intensity,
                    color="0.5",
                    linestyle=":",
                    label="this scenario" * (field == "eggs_per_recruit"),
                )
            ax.set(xlabel="Intensity", ylabel=label)
            legend_above(ax)

        return draw

    per_recruit = [
        panel("catch_per_recruit", "Yield per recruit", ("f01", "fmax")),
        panel("eggs_per_recruit", "Eggs per recruit", ("spr40", "spr30")),
    ]
    if fishery.stock.stock_recruit is None:
        return Chart(per_recruit, "Yield and eggs per recruit, with the reference points.")
    return Chart(
        [panel("catch", "Sustainable catch", ("msy", "mey", "break_even", "crash")), *per_recruit],
        "Equilibrium catch, and yield and eggs per recruit, with the reference points.",
    )


def yield_surface(fishery: Fishery, field: str, intensity: float) -> Chart:
    strategy, stock = fishery.strategy, fishery.stock
    outcome, label = (
        (stock.per_recruit, "yield per recruit")
        if field == "catch_per_recruit"
        else (stock.steady, f"sustainable {field}")
    )
    in_season = isinstance(strategy, IntensityRule)
    key = "first_class" if in_season else "mesh"

    def harvest(effort: float, mesh: int) -> Harvest:
        changed = strategy.model_copy(
            update={key: mesh, **({} if in_season else {"fraction": effort})}
        )
        chosen: Harvest = (
            changed.at_intensity(fishery.classes, effort)
            if in_season
            else changed.harvest(fishery.classes, np.inf, 0.0)
        )
        return chosen

    def draw(ax: Any) -> None:
        here = (float(intensity), getattr(strategy, key))
        efforts = np.linspace(0, max(1.5, 1.2 * here[0]) if in_season else 1, 60)
        meshes = np.arange(1, min(fishery.classes, max(15, 2 * here[1])) + 1)
        heights = [[getattr(outcome(harvest(h, mesh)), field) for h in efforts] for mesh in meshes]
        surface(ax, efforts, meshes, np.array(heights), label.capitalize(), here)
        ax.set(
            xlabel="Intensity" if in_season else "Fraction",
            ylabel="First class caught" if in_season else "Mesh",
        )
        ax.locator_params(axis="y", integer=True)

    return Chart([draw], f"The {label} for each intensity and mesh.")


def _spawners(spawning: Array) -> Any:
    """It has one more year than the plan, to show what the last catch leaves."""
    return yearly(np.arange(1, len(spawning) + 1), "Spawning biomass", {"": spawning})


def _loss(plan: SimplePlan) -> str:
    return "" if plan.relative_loss is None else f" (loses {plan.relative_loss:.2%})"


def optimal_path(path: Array, plans: SimplePlans, spawning: Array) -> Chart:
    time = np.arange(1, len(path) + 1)
    lines = {
        "optimal": path,
        f"near-optimal{_loss(plans.near_optimal)}": plans.near_optimal.path,
        f"constant{_loss(plans.constant)}": plans.constant.path,
    }
    panels = [yearly(time, "Intensity", lines), _spawners(spawning)]
    return Chart(panels, "The optimal intensity in each year, beside two simple plans.")


def pulsed_path(path: Array, steady: SimplePlan, spawning: Array) -> Chart:
    time = np.arange(1, len(path) + 1)

    def intensity(ax: Any) -> None:
        # A line would slope through the closed years, as if they were fished.
        ax.bar(time[path > 0], path[path > 0], color="C0", label="optimal pulses")
        edges = np.arange(len(path) + 1) + 0.5
        label = f"best steady plan{_loss(steady)}"
        ax.stairs(steady.path, edges, baseline=None, color="C1", linewidth=1.4, label=label)
        ax.set(xlabel="Year", ylabel="Intensity")
        legend_above(ax)

    panels = [intensity, _spawners(spawning)]
    return Chart(
        panels, "The optimal pulses beside the best steady plan, and the stock they leave."
    )
