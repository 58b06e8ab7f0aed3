"""The figures of the predator-prey engine."""

from typing import Any

import numpy as np

from harvestode.toolkit import Chart, Record, figure, legend_above
from harvestode_plugins.discrete.charts import surface, yearly
from harvestode_plugins.discrete.maps import stability
from harvestode_plugins.predator_prey.community import Community
from harvestode_plugins.predator_prey.fields import PredatorPreySeries

_LEAST_SPAN = 1e-9
"""Gives an axis a length where its species is absent throughout."""


def history(series: PredatorPreySeries) -> Chart:
    time = series.time
    panels = [
        yearly(time, "Adults", {"prey": series.prey, "predators": series.predator}),
        yearly(
            time, "Catch (weight)", {"prey": series.prey_catch, "predators": series.predator_catch}
        ),
        yearly(time, "Prey eaten", {"": series.predation_loss}, colour=2),
    ]
    return Chart(panels, "Both stocks, their catches and the loss to predation, by year.")


def phase_plane(community: Community, series: PredatorPreySeries | None = None) -> Chart:
    def draw(ax: Any) -> None:
        states = community.equilibria()
        visited = [] if series is None else [(series.prey.max(), series.predator.max())]
        width, height = 1.25 * np.max([*states, *visited], axis=0) + _LEAST_SPAN
        prey, predators = width * np.linspace(0, 1, 120) ** 2, height * np.linspace(0, 1, 120) ** 2
        ax.plot([community.steady_beside(0, y) for y in predators], predators, label="prey steady")
        ax.plot(prey, [community.steady_beside(1, x) for x in prey], label="predators steady")
        if series is not None:
            ax.plot(
                series.prey,
                series.predator,
                ".-",
                color="0.4",
                linewidth=0.7,
                markersize=3,
                label="this run",
            )
        for stable, label in ((True, "stable"), (False, "unstable")):
            if marked := [
                s for s in states if stability(community.jacobian(s))["stable"] == stable
            ]:
                face = "black" if stable else "white"
                ax.plot(
                    *zip(*marked, strict=True),
                    "o",
                    color="black",
                    mfc=face,
                    label=label,
                    clip_on=False,
                    zorder=5,
                )
        ax.set(xlabel="Prey", ylabel="Predators", xlim=(0, width), ylim=(0, height))
        legend_above(ax)

    return Chart([draw], "The phase plane, with the curves on which each species is steady.")


def yield_surface(community: Community, objective: str, separate: Record | None = None) -> Chart:
    """`separate` is what managing each species alone would take, and lose."""

    def draw(ax: Any) -> None:
        grid = np.linspace(0, 1, 26)
        heights = [
            [community.fished_at(x, y).long_run_value(objective) for x in grid] for y in grid
        ]
        if separate:
            label = f"each managed alone (loses {figure(separate.loss)} a year)"
            place = separate.prey, separate.predator
            ax.plot(*place, "s", color="white", mec="black", label=label, clip_on=False)
        surface(ax, grid, grid, np.array(heights), f"Sustainable {objective}", community.fractions)
        ax.set(xlabel="Fraction of prey taken", ylabel="Fraction of predators taken")

    return Chart([draw], f"The sustainable {objective} for each pair of fractions.")
