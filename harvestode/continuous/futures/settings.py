"""The `[uncertainty]` table of a continuous scenario, whose noise may differ by state or draw."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from harvestode.continuous.system.equations import System
from harvestode.engine.uncertainty import MOST_NOISE, Uncertainty
from harvestode.extend.keys import OrByState
from harvestode.formulas.numeric import Array

DRAWN_NOISE = "uncertainty.process"
"""The column of `draws` that gives each parameter set its own noise."""
_Noise = Annotated[float, Field(ge=0, le=MOST_NOISE)]


class ContinuousUncertainty(Uncertainty):
    takes_noise_by_state: ClassVar[bool] = True
    may_be_drawn: ClassVar[frozenset[str]] = frozenset({DRAWN_NOISE})

    # Widened only here, so that every other engine goes on reading a float.
    process: OrByState[_Noise, _Noise] = Field(  # type: ignore[assignment]
        0.0, description="standard deviation of the noise in growth; or a table by state"
    )
    process_form: Literal["continuous", "yearly"] = Field(
        "continuous",
        description="whether that noise acts all the time, or as one kick at the end of each year",
    )

    @model_validator(mode="after")
    def _fits_the_form(self) -> Self:
        if self.process_form == "yearly" and self.steps_per_year:
            raise ValueError('process_form = "yearly" needs no steps. Remove steps_per_year.')
        if not (drawn := self._drawn_noise):
            return self
        if self.process_form != "yearly":
            raise ValueError(f'draws can vary {DRAWN_NOISE} only with process_form = "yearly".')
        if isinstance(self.process, dict):
            raise ValueError(
                f"draws has one {DRAWN_NOISE} for all states, so it cannot be a table."
            )
        for value in drawn:
            if not 0 <= value <= MOST_NOISE:
                raise ValueError(f"draws has {DRAWN_NOISE} = {value:g}, not 0 to {MOST_NOISE}.")
        return self

    @property
    def _drawn_noise(self) -> list[float]:
        return (self.draws or {}).get(DRAWN_NOISE, [])

    @property
    def has_process_noise(self) -> bool:
        given = self.process.values() if isinstance(self.process, dict) else [self.process]
        return any(self._drawn_noise or given)

    @property
    def has_continuous_noise(self) -> bool:
        return self.has_process_noise and self.process_form == "continuous"

    @property
    def has_yearly_noise(self) -> bool:
        return self.has_process_noise and self.process_form == "yearly"

    def noise(self, system: System) -> list[float]:
        """Of each population. One number is for all those of the stock that are not signed."""
        if isinstance(self.process, dict):
            return [self.process.get(each.name, 0.0) for each in system.populations]
        return [self.process * is_noisy for is_noisy in _share_noise(system)]

    def noise_by_replicate(self, system: System, draw_index: Array) -> Array:
        """By population, and then for each of these parameter sets."""
        if self._drawn_noise:
            return np.outer(_share_noise(system), np.array(self._drawn_noise)[draw_index])
        return np.outer(self.noise(system), np.ones(len(draw_index)))


def _share_noise(system: System) -> list[bool]:
    return [each.counted and not each.signed for each in system.populations]
