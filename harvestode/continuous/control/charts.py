"""The figures of a plan and of a feedback rule."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harvestode.continuous.control.fields import (
    Arc,
    ConstantPlans,
    ControlPath,
    Feedback,
    PlanSeries,
)
from harvestode.continuous.runs.marks import frame, zoom_if_flat
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.words import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = {"min": ("0.5", "closed"), "max": ("C1", "flat out")}
_MOST_PANELS = 3
"""More states than this share one panel."""
_HEADROOM = 1.05
_SPIKE = 8
"""A bound this many times any other value is cut off, so that the rest can be seen."""


def plan_chart(
    times: Array,
    controls: list[ControlPath],
    series: PlanSeries,
    arcs: list[Arc],
    plans: ConstantPlans,
) -> Chart:
    end, names = float(times[-1]), list(series.states)

    def shade(ax: Axes, control: ControlPath, labelled: bool = False) -> None:
        for kind, (colour, label) in _SHADES.items():
            if (kind == "min" and control.low) or not control.address.startswith("strategy."):
                label = f"at its {'least' if kind == 'min' else 'most'}"
            own = [arc for arc in arcs if (arc.control, arc.kind) == (control.address, kind)]
            for place, arc in enumerate(own):
                shown = label if labelled and not place else None
                ax.axvspan(arc.start, arc.end, color=colour, alpha=0.13, linewidth=0, label=shown)

    def control_panel(index: int, ax: Axes) -> None:
        control = controls[index]
        ax.plot(times, control.path, color="C1", label="best plan")
        shown = control.path
        if plans.constant and plans.constant.allowed:
            level = plans.constant.controls[index]
            ax.axhline(level, color="0.3", linestyle="--", linewidth=1, label="best constant")
            if (
                0
                < (usual := max(level, shown[shown < control.high].max(initial=0)))
                < control.high / _SPIKE
            ):
                shown = shown.clip(max=_SPIKE * usual / 4)
        shade(ax, control, labelled=True)
        frame(ax, plain(control.address), shown, end)
        legend_above(ax)

    def lines(label: str, values: dict[str, Array], ax: Axes) -> None:
        for name, each in values.items():
            ax.plot(
                times,
                each,
                color=f"C{_colour(names.index(name))}",
                label=plain(name) if len(values) > 1 else None,
            )
        shade(ax, controls[0])
        every = np.concatenate(list(values.values()))
        frame(ax, label, every[np.isfinite(every)], end)
        legend_above(ax)

    def stock(name: str, ax: Axes) -> None:
        lines(plain(name) if names[1:] else "Stock", {name: series.states[name]}, ax)
        held = [(arc.end - arc.start, arc.start, arc.states[name]) for arc in arcs if arc.states]
        if held:
            length, start, level = max(held)
            ax.annotate(
                f"held at {figure(level, 4)}",
                (start + length / 2, level),
                (0, 4),
                textcoords="offset points",
                ha="center",
                fontsize=9,
            )

    def prices(ax: Axes) -> None:
        lines("Shadow price\n(current value)", vars(series.current_prices), ax)
        if (net := series.net_price) is not None and np.isfinite(net).any():
            ax.lines[0].set_label("left in the sea")
            ax.plot(times, net, color="C2", linestyle="--", label="landed, net of cost")
            low, high = ax.get_ylim()
            ax.set_ylim(low, max(high, min(_HEADROOM * np.nanmax(net), _SPIKE * high)))
            zoom_if_flat(ax, np.concatenate([net, *vars(series.current_prices).values()]))
            legend_above(ax)

    states = [partial(stock, name) for name in names]
    if len(names) > _MOST_PANELS:
        states = [partial(lines, "State", vars(series.states))]
    panels: list[Callable[[Axes], None]] = [
        *(partial(control_panel, j) for j in range(len(controls))),
        *states,
        prices,
    ]
    return Chart(panels, caption="The best plan, the stock that it leads to, and the shadow price.")


def _colour(place: int) -> int:
    """The second colour is the control's."""
    return (0, 2, 3, 4, 5, 6)[place % 6]


def feedback_chart(
    rule: Feedback, control: ControlPath, arcs: list[Arc], series: PlanSeries
) -> Chart:
    def draw(ax: Axes) -> None:
        ax.plot(
            [0, *rule.stocks],
            [rule.controls[0], *rule.controls],
            color="C1",
            label="best rule under noise",
        )
        if held := [arc.stock for arc in arcs if arc.stock is not None]:
            ax.axvline(
                held[0], color="0.3", linestyle="--", linewidth=1, label="stock held without noise"
            )
        top = min(rule.stocks[-1], 1.5 * max(series.stock.max(), rule.escapement or 0))
        ax.set(xlabel="Stock", ylabel=plain(control.address), xlim=(0, top))
        legend_above(ax)

    return Chart([draw], caption="The control that the best rule chooses at each stock.")
