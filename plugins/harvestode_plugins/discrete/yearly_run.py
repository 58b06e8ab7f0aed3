"""The fields that a run has on every engine in discrete time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, Group, figure

_NEAR_UNDERFLOW = 1e-290
"""From below this, one ordinary year can take a float to 0."""


class YearlyFinalState(Group):
    """The state after the last year."""

    time: int
    """The number of years."""
    stock: float
    """The biomass."""


class YearlySeries(Group):
    """A run, with an entry for each year."""

    time: Array
    """The years, from 1."""
    stock: Array
    """The biomass at the start of the year."""
    catch_rate: Array
    """The same as `catch`, under the name that every engine has."""
    catch: Array
    """The weight that is landed."""
    effort: Array
    """How hard the stock is fished."""
    revenue: Array
    """The value of the catch."""
    net_gain: Array
    """The revenue less the costs."""


class YearlyEvent(Group):
    """The loss of the stock."""

    time: int
    """The year after which no fish are left."""
    kind: str
    """`extinction`."""
    stock: float
    """0."""
    area: None
    """Always None, since there are no areas."""


@dataclass(kw_only=True, repr=False, eq=False)
class YearlyRun(ho.Result):
    """A simulation in steps of a year."""

    final: YearlyFinalState
    """The state after the last year."""
    total_catch: float
    """The catch of the whole run."""
    mean_catch: float
    """The catch a year."""
    least_stock: float
    """The lowest that the biomass fell."""
    mean_stock: float
    """The biomass at the start of a year, on average."""
    extinct_at: int | None
    """The year after which no fish are left, or None."""
    present_value: float | None
    """The discounted sum of the net gains. None without `[economics]`."""
    events: list[YearlyEvent]
    """The extinction, if there is one."""
    series: YearlySeries
    """The run, year by year."""

    @staticmethod
    def fields(
        scenario: ho.Scenario,
        states: Array,
        biomass: Array,
        series: dict[str, Array],
        final: dict[str, Any],
        groups: tuple[type[YearlyFinalState], type[YearlySeries]] = (
            YearlyFinalState,
            YearlySeries,
        ),
    ) -> dict[str, Any]:
        """`states` and `biomass` include the end. `series` has `catch` and `net_gain` by year.

        `groups` are the classes that declare the engine's own `final` and `series`.
        """
        final_group, series_group = groups
        catch, time = series["catch"], np.arange(1, len(states))
        weights = scenario.table("economics").discount ** time.astype(float)
        # Numbers that only underflow, after a decline of centuries, have not been fished out.
        emptied = np.flatnonzero(~states.any(axis=1))
        lost = len(emptied) > 0 and (
            emptied[0] == 0 or states[emptied[0] - 1].sum() > _NEAR_UNDERFLOW
        )
        extinct_at = int(emptied[0]) if lost else None
        return {
            "scenario": scenario,
            "final": final_group(time=len(time), stock=biomass[-1], **final),
            "total_catch": catch.sum(),
            "mean_catch": catch.mean(),
            "least_stock": biomass.min(),
            "mean_stock": biomass[:-1].mean(),
            "extinct_at": extinct_at,
            "present_value": series["net_gain"] @ weights if scenario.has("economics") else None,
            "events": [YearlyEvent(time=extinct_at, kind="extinction", stock=0.0, area=None)]
            if extinct_at is not None
            else [],
            "series": series_group(time=time, stock=biomass[:-1], catch_rate=catch, **series),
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
