"""Panels that the engines in discrete time share."""

from collections.abc import Callable, Mapping
from typing import Any

from harvestode.toolkit import Array, legend_above


def yearly(
    time: Array, label: str, lines: Mapping[str, Array], colour: int = 0
) -> Callable[[Any], None]:
    def draw(ax: Any) -> None:
        for index, (name, values) in enumerate(lines.items()):
            ax.plot(time, values, color=f"C{colour + index}", label=name, zorder=10 - index)
        ax.update_datalim([(time[0], 0)])
        ax.autoscale_view()
        ax.set(xlabel="Year", ylabel=label)
        ax.locator_params(axis="x", integer=True)
        legend_above(ax)

    return draw


def surface(
    ax: Any, x: Array, y: Array, heights: Array, label: str, here: tuple[float, float]
) -> None:
    mesh = ax.pcolormesh(x, y, heights, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.plot(*here, "*", color="white", mec="black", ms=13, label="these settings", clip_on=False)
    legend_above(ax)
