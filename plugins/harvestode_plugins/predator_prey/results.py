"""The types of this engine's results, for `Result.as_type` and for annotations."""

from harvestode_plugins.discrete.yearly_run import YearlyEvent
from harvestode_plugins.predator_prey.analysis import PredatorPreyAnalysis
from harvestode_plugins.predator_prey.fields import (
    PredatorPreyEquilibrium,
    PredatorPreyFinalState,
    PredatorPreySeries,
)
from harvestode_plugins.predator_prey.run import PredatorPreyRun

__all__ = [
    "PredatorPreyAnalysis",
    "PredatorPreyEquilibrium",
    "PredatorPreyFinalState",
    "PredatorPreyRun",
    "PredatorPreySeries",
    "YearlyEvent",
]
