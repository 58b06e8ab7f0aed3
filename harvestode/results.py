"""The types of results and of their parts, for annotations. Only the verbs build them."""

from harvestode.assessment.fields import (
    FitSeries,
    FittedIndex,
    FittedYield,
    Interval,
    Peel,
    Retrospective,
    StockStatus,
    UsedColumn,
)
from harvestode.assessment.result import Fit
from harvestode.assessment.state_space.fields import (
    Check,
    Hindcast,
    NoiseTrial,
    PriorUpdate,
    Quantiles,
    StatusChances,
)
from harvestode.assessment.state_space.result import StateSpaceFit
from harvestode.continuous.analysis.euler_stability import EulerStability
from harvestode.continuous.analysis.fields import (
    BestPulse,
    Bifurcation,
    Cycle,
    EconomicPoint,
    EconomicPoints,
    Equilibrium,
    MaximumYield,
    ReturnRate,
    Solution,
)
from harvestode.continuous.analysis.result import ContinuousAnalysis
from harvestode.continuous.analysis.system_fields import (
    Attractor,
    BifurcationCurve,
    BifurcationPoint,
    Branch,
    ComplexNumber,
    CycleEnd,
    CycleFamily,
    ParameterRange,
    Region,
    RegionOutcome,
)
from harvestode.continuous.claims.check import Verdicts
from harvestode.continuous.claims.verdict import Verdict
from harvestode.continuous.control.fields import (
    Arc,
    Conditions,
    ConstantPlan,
    ConstantPlans,
    ControlPath,
    Feedback,
    PlanSeries,
)
from harvestode.continuous.control.result import ContinuousPlan
from harvestode.continuous.runs.result import ContinuousRun, EulerError, FinalState
from harvestode.continuous.runs.series import RunSeries
from harvestode.continuous.solve.trajectory import Event
from harvestode.engine.plan import HarvestPlan
from harvestode.output.record import ByName
from harvestode.studies.compare.fields import (
    Distribution,
    FutureSeries,
    KobeMatrix,
    MeasureErrors,
    NextCatch,
    Performance,
    QuantileSeries,
    StateErrors,
    StatePerformance,
)
from harvestode.studies.compare.result import Comparison
from harvestode.studies.optimum import Optimum
from harvestode.studies.report.study import Report
from harvestode.studies.sweep.result import BestCell, Sweep, SweepTable
from harvestode.studies.tuning.result import Tuning, TuningErrors

__all__ = [
    "Arc",
    "Attractor",
    "BestCell",
    "BestPulse",
    "Bifurcation",
    "BifurcationCurve",
    "BifurcationPoint",
    "Branch",
    "ByName",
    "Check",
    "Comparison",
    "ComplexNumber",
    "Conditions",
    "ConstantPlan",
    "ConstantPlans",
    "ContinuousAnalysis",
    "ContinuousPlan",
    "ContinuousRun",
    "ControlPath",
    "Cycle",
    "CycleEnd",
    "CycleFamily",
    "Distribution",
    "EconomicPoint",
    "EconomicPoints",
    "Equilibrium",
    "EulerError",
    "EulerStability",
    "Event",
    "Feedback",
    "FinalState",
    "Fit",
    "FitSeries",
    "FittedIndex",
    "FittedYield",
    "FutureSeries",
    "HarvestPlan",
    "Hindcast",
    "Interval",
    "KobeMatrix",
    "MaximumYield",
    "MeasureErrors",
    "NextCatch",
    "NoiseTrial",
    "Optimum",
    "ParameterRange",
    "Peel",
    "Performance",
    "PlanSeries",
    "PriorUpdate",
    "QuantileSeries",
    "Quantiles",
    "Region",
    "RegionOutcome",
    "Report",
    "Retrospective",
    "ReturnRate",
    "RunSeries",
    "Solution",
    "StateErrors",
    "StatePerformance",
    "StateSpaceFit",
    "StatusChances",
    "StockStatus",
    "Sweep",
    "SweepTable",
    "Tuning",
    "TuningErrors",
    "UsedColumn",
    "Verdict",
    "Verdicts",
]
