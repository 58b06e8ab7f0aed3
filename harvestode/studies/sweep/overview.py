"""What is kept of a sweep as its chunks go by: totals, and a thinned copy for the figure."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from harvestode.engine.contract import OUTCOMES
from harvestode.formulas.numeric import Array
from harvestode.output.charts import Chart, legend_above, plain
from harvestode.output.panels import looks_alike
from harvestode.studies.sweep.design import Design
from harvestode.studies.sweep.job import Chunk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CATCH, _EXTINCT = OUTCOMES.index("total_catch"), OUTCOMES.index("extinct_at")
_MOST_LINES = 6
_SHORT_ADDRESS = 15
"""Characters. Four longer labels do not fit across the figure."""
_MOST_STATES = 4
"""More states than this are shown as their sum."""


class Overview:
    def __init__(self, design: Design, outcomes: Sequence[str], states: Sequence[str]) -> None:
        self.design, self._outcomes = design, outcomes
        self._states = [state for state in states if f"final_{state}" in outcomes]
        self.compiled = self.extinct = 0
        self.lost = {state: 0 for state in states if f"extinct_at_{state}" in outcomes}
        """The cells in which each state of a system ends extinct."""
        self.statuses: Counter[int] = Counter()
        self.first_reason: str | None = None
        self.notes: list[str] = []
        self.best = (-math.inf, 0)
        """The greatest total catch, and the first cell that has it."""
        # The figure shows the last two axes, with any before them at their middle value.
        shape = design.shape
        most = 2000 if len(shape) == 1 else 160
        self._picked = [
            np.linspace(0, n - 1, min(n, most)).round().astype(int)
            if i >= len(shape) - 2
            else np.array([n // 2])
            for i, n in enumerate(shape)
        ]
        self._cells = np.ravel_multi_index(np.ix_(*self._picked), shape).ravel()
        self._shown = np.full((len(outcomes), len(self._cells)), np.nan)

    def add(self, chunk: Chunk) -> None:
        self.compiled += chunk.compiled
        self.extinct += int(np.count_nonzero(chunk.values[_EXTINCT] >= 0))
        for state in self.lost:
            times = chunk.values[self._outcomes.index(f"extinct_at_{state}")]
            self.lost[state] += int(np.count_nonzero(times >= 0))
        self.statuses.update(int(chunk.status[row]) for row in chunk.reasons)
        self.first_reason = self.first_reason or next(iter(chunk.reasons.values()), None)
        self.notes = list(dict.fromkeys([*self.notes, *chunk.notes]))[:3]
        catch = chunk.values[_CATCH]
        if (top := np.fmax.reduce(catch)) > self.best[0]:
            self.best = (float(top), chunk.start + int(np.argmax(catch == top)))
        first, last = np.searchsorted(self._cells, [chunk.start, chunk.start + len(catch)])
        self._shown[:, first:last] = chunk.values[:, self._cells[first:last] - chunk.start]

    def chart(self) -> Chart:
        held = [f"{label} = {x[0]:g}" for label, x in map(self._axis, range(len(self._picked) - 2))]
        note = f"With {', '.join(held)}" if held else ""
        panels = [
            partial(self._draw, index, outcome, label, note * (index == 0))
            for index, (outcome, label) in enumerate(self._labels().items())
        ]
        return Chart(panels, "The final stock and the total catch across the sweep.")

    def _labels(self) -> dict[str, str]:
        """By outcome, for those that get a panel."""
        total = {"total_catch": "Total catch"}
        if not 1 < len(self._states) <= _MOST_STATES:
            return {"final_stock": "Final stock", **total}
        finals = {f"final_{state}": plain(f"Final {state}") for state in self._states}
        catches = {
            f"catch_{state}": plain(f"Catch of {state}")
            for state in self._states
            if (self._shown[self._outcomes.index(f"catch_{state}")] > 0).any()
        }
        parts = [self._shown[self._outcomes.index(outcome)] for outcome in catches]
        is_repeated = len(parts) < 2 or any(looks_alike(self._shown[_CATCH], x) for x in parts)
        return finals | catches | ({} if is_repeated else total)

    def _axis(self, index: int) -> tuple[str, Array]:
        axis, picked = self.design.axes[index], self._picked[index]
        if len(axis) > 1:
            return "Parameter set", picked + 1
        ((address, values),) = axis.items()
        return plain(address), values[picked]

    def _draw(self, panel: int, outcome: str, label: str, note: str, ax: Axes) -> None:
        across, x = self._axis(-1)
        order = np.argsort(x)
        heights = self._shown[self._outcomes.index(outcome)].reshape(-1, len(x))[:, order]
        up, y = self._axis(-2) if len(self._picked) > 1 else ("", np.zeros(1))
        if len(y) <= _MOST_LINES or len(x) == 1:
            style = "." if len(self.design.axes[-1]) > 1 else ".-" if len(x) < 30 else "-"
            for value, line in zip(y, heights, strict=True):
                ax.plot(
                    x[order],
                    line,
                    style,
                    label=f"{up} = {value:g}"
                    if up and not panel and len(y) <= _MOST_LINES
                    else None,
                )
            ax.set(ylabel=label)
            legend_above(ax, columns=4 if len(up) <= _SHORT_ADDRESS else 2)
        else:
            mesh: Any = ax.pcolormesh(
                x[order], np.sort(y), heights[np.argsort(y)], shading="nearest", rasterized=True
            )
            ax.figure.colorbar(mesh, ax=ax, label=label)
            ax.set(ylabel=up)
        ax.set(xlabel=across)
        ax.set_title(note, loc="left", fontsize=9)
