"""The types of this engine's results, for `Result.as_type` and for annotations."""

from harvestode_plugins.age_structured.analysis_result import AgeAnalysis
from harvestode_plugins.age_structured.control import OptimalPath
from harvestode_plugins.age_structured.fields import (
    AgeEquilibrium,
    AgeFinalState,
    AgeSeries,
    Costs,
    LifeOfRecruit,
    MsyRangeReasons,
    ReferencePoint,
    ReferencePoints,
    SimplePlan,
    SimplePlans,
)
from harvestode_plugins.age_structured.run import AgeRun
from harvestode_plugins.discrete.yearly_run import YearlyEvent

__all__ = [
    "AgeAnalysis",
    "AgeEquilibrium",
    "AgeFinalState",
    "AgeRun",
    "AgeSeries",
    "Costs",
    "LifeOfRecruit",
    "MsyRangeReasons",
    "OptimalPath",
    "ReferencePoint",
    "ReferencePoints",
    "SimplePlan",
    "SimplePlans",
    "YearlyEvent",
]
