"""The fields that a run has on every engine in discrete time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Record, figure


@dataclass(kw_only=True, repr=False, eq=False)
class YearlyRun(ho.Result):
    final: Record
    total_catch: float
    mean_catch: float
    least_stock: float
    mean_stock: float
    extinct_at: int | None
    present_value: float | None
    events: list[Record]
    series: Record

    @staticmethod
    def fields(
        scenario: ho.Scenario,
        states: Array,
        biomass: Array,
        series: dict[str, Array],
        final: dict[str, Any],
    ) -> dict[str, Any]:
        """`states` and `biomass` include the end. `series` has `catch` and `net_gain` by year."""
        catch, time = series["catch"], np.arange(1, len(states))
        weights = scenario.table("economics").discount ** time.astype(float)
        # Numbers that only underflow, after a decline of centuries, have not been fished out.
        emptied = np.flatnonzero(~states.any(axis=1))
        lost = len(emptied) > 0 and (emptied[0] == 0 or states[emptied[0] - 1].sum() > 1e-290)
        extinct_at = int(emptied[0]) if lost else None
        return {
            "scenario": scenario,
            "final": Record(time=len(time), stock=biomass[-1], **final),
            "total_catch": catch.sum(),
            "mean_catch": catch.mean(),
            "least_stock": biomass.min(),
            "mean_stock": biomass[:-1].mean(),
            "extinct_at": extinct_at,
            "present_value": series["net_gain"] @ weights if scenario.has("economics") else None,
            "events": [Record(time=extinct_at, kind="extinction", stock=0.0, area=None)]
            if lost
            else [],
            "series": Record(time=time, stock=biomass[:-1], catch_rate=catch, **series),
        }

    def finding(self) -> str:
        return (
            f"Over {self.final.time} years this harvest yields {figure(self.mean_catch)} a year "
            "on average, "
            f"and takes the biomass from {figure(self.series.stock[0])} to "
            f"{figure(self.final.stock)}."
        )

    def summary(self) -> str:
        lines = [
            f"Catch: {self.total_catch:.6g} in all, {self.series.catch[-1]:.6g} in the last year."
        ]
        if self.present_value is not None:
            lines.append(f"Present value of the net gain: {self.present_value:.6g}.")
        if self.extinct_at is not None:
            lines.append(f"No fish are left after year {self.extinct_at}.")
        return "\n".join(lines)
