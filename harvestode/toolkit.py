"""What a plugin needs beyond the names in `harvestode` itself, chiefly to write an engine."""

from importlib import import_module
from typing import TYPE_CHECKING

from harvestode.engine.contract import Engine, Findings, Outcomes
from harvestode.engine.loop import ManagementLoop
from harvestode.engine.operating_model import Decision, OperatingModel
from harvestode.engine.plan import HarvestPlan, PlanGoal
from harvestode.engine.timetable import Span
from harvestode.engine.uncertainty import Futures, Randomness, Uncertainty
from harvestode.errors import naming, suggest
from harvestode.extend.definitions import Definition, Model, Strategy, WithParameters
from harvestode.extend.keys import Formula, OrByState, Table
from harvestode.formulas.numeric import Array, evaluate, scalar_function
from harvestode.formulas.symbols import Expr
from harvestode.formulas.text import formula_text
from harvestode.formulas.timelimit import within
from harvestode.numerics.peaks import maximum_along
from harvestode.numerics.roots import bisect_each, root_between
from harvestode.output.charts import Chart, legend_above
from harvestode.output.record import ABSENT, ByName, Group, Record
from harvestode.output.words import figure
from harvestode.reading.headers import recognise

if TYPE_CHECKING:
    from harvestode.reading.tables import read_table
else:

    def __getattr__(name: str) -> object:
        # Every plugin imports the toolkit, and few commands read a table.
        if name == "read_table":
            return import_module("harvestode.reading.tables").read_table
        raise AttributeError(f"module 'harvestode.toolkit' has no attribute '{name}'")


__all__ = [
    "ABSENT",
    "Array",
    "ByName",
    "Chart",
    "Decision",
    "Definition",
    "Engine",
    "Expr",
    "Findings",
    "Formula",
    "Futures",
    "Group",
    "HarvestPlan",
    "ManagementLoop",
    "Model",
    "OperatingModel",
    "OrByState",
    "Outcomes",
    "PlanGoal",
    "Randomness",
    "Record",
    "Span",
    "Strategy",
    "Table",
    "Uncertainty",
    "WithParameters",
    "bisect_each",
    "evaluate",
    "figure",
    "formula_text",
    "legend_above",
    "maximum_along",
    "naming",
    "read_table",
    "recognise",
    "root_between",
    "scalar_function",
    "suggest",
    "within",
]
