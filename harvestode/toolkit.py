"""What a plugin needs beyond the names in `harvestode` itself, chiefly to write an engine."""

from harvestode.errors import suggest
from harvestode.extend.definitions import Definition, Model, Strategy, WithParameters
from harvestode.extend.engine import Engine
from harvestode.extend.keys import Formula, Table
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import Chart, legend_above
from harvestode.output.record import Record

__all__ = [
    "Chart",
    "Definition",
    "Engine",
    "Expr",
    "Formula",
    "Model",
    "Record",
    "Strategy",
    "Table",
    "WithParameters",
    "legend_above",
    "suggest",
]
