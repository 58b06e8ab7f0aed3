"""The `[uncertainty]` table of a continuous scenario, whose noise may differ by state."""

from typing import Annotated, ClassVar

from pydantic import Field

from harvestode.continuous.system.equations import System
from harvestode.engine.uncertainty import MOST_NOISE, Uncertainty
from harvestode.extend.keys import OrByState

_Noise = Annotated[float, Field(ge=0, le=MOST_NOISE)]


class ContinuousUncertainty(Uncertainty):
    takes_noise_by_state: ClassVar[bool] = True

    # Widened only here, so that every other engine goes on reading a float.
    process: OrByState[_Noise, _Noise] = Field(  # type: ignore[assignment]
        0.0, description="standard deviation of the noise in growth; or a table by state"
    )

    @property
    def has_process_noise(self) -> bool:
        return any(self.process.values()) if isinstance(self.process, dict) else self.process > 0

    def noise(self, system: System) -> list[float]:
        """Of each population. One number is for all those of the stock that are not signed."""
        if isinstance(self.process, dict):
            return [self.process.get(each.name, 0.0) for each in system.populations]
        return [self.process * (each.counted and not each.signed) for each in system.populations]
