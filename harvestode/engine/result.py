"""What every result can do."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from harvestode.errors import InputError, suggest
from harvestode.formulas.glossary import Glossary
from harvestode.formulas.symbols import Expr
from harvestode.output import saving
from harvestode.output.charts import Chart
from harvestode.output.ledger import Author
from harvestode.output.notebook import formula_table, plain_text
from harvestode.output.record import jsonable
from harvestode.portable import Portable
from harvestode.scenario.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

Kind = TypeVar("Kind", bound="Result")


@dataclass(kw_only=True, repr=False, eq=False)
class Result(Portable, ABC):
    """The answer to a command. Its dataclass fields are its JSON, but for those with repr=False."""

    scenario: Scenario = field(repr=False)
    """The scenario that it answers."""
    warnings: list[str] = field(default_factory=list)
    """What its reader should know. Each is also issued as a `HarvestodeWarning`."""
    _command: str = field(default="command", init=False, repr=False)
    """The one that gave it. A folder's earlier result is replaced only by the same command's."""

    @abstractmethod
    def summary(self) -> str:
        """A few lines for a person."""

    @abstractmethod
    def tables(self) -> dict[str, Any]:
        """Tables by file name, the main one first, each as anything that DataFrame() takes."""

    @abstractmethod
    def charts(self) -> dict[str, Chart]:
        """Figures by file name, the main one first."""

    @property
    def succeeded(self) -> bool:
        """False makes the command line exit with 1, after it has printed the result."""
        return True

    def finding(self) -> str:
        """The result in plain words, for the top of a report."""
        return ""

    def formulas(self) -> dict[str, Expr]:
        """Equations and closed forms, by what they describe."""
        return {}

    def _glossary(self) -> Glossary:
        """Names for the repeated parts of `formulas`, which are themselves written out in full."""
        formulas = self.formulas().values()
        labels = [symbol.name for formula in formulas for symbol in formula.free_symbols]
        return Glossary(formulas, taken=[*labels, *self._key_names()])

    def _key_names(self) -> list[str]:
        """What the scenario's keys and states are called, whether or not a formula holds them."""
        tables = (self.scenario.model, self.scenario.strategy)
        keys = [key for table in tables if table is not None for key in table.resolved()]
        return [*keys, *self.scenario.model.state_names()]

    def as_type(self, kind: type[Kind]) -> Kind:
        """Itself, checked to be of this class, so that a type checker knows an engine's fields."""
        if not isinstance(self, kind):
            raise InputError(
                f"This result of the {self.scenario.engine.name} engine is of type "
                f"{type(self).__name__}, not {kind.__name__}."
            )
        return self

    def to_dict(self) -> dict[str, Any]:
        """What the command line prints with --json."""
        fields: dict[str, Any] = jsonable(self)
        fields["warnings"] = fields.pop("warnings")
        return fields

    def to_frame(self, name: str | None = None) -> DataFrame:
        """The main table, or the named one."""
        import pandas as pd

        return pd.DataFrame(_chosen(self.tables(), name, "table"))

    def plot(self, ax: Axes | None = None, name: str | None = None) -> Axes:
        """Draw the main figure, or the named one. Given `ax`, draw its first panel there."""
        chart: Chart = _chosen(self.charts(), name, "figure")
        return chart.show(ax, self.scenario.title)

    def save(self, folder: str | Path, figure_format: str = "png") -> list[Path]:
        """Write what --out writes, and return the paths."""
        contents = self._files(figure_format, self.tables(), self.to_dict())
        author = Author(
            self._command, saving.digest(contents["result.json"], contents["resolved.toml"])
        )
        return saving.save(Path(folder), contents, author, self.scenario.inputs)

    def _files(
        self, figure_format: str, tables: Mapping[str, Any], fields: Mapping[str, Any]
    ) -> dict[str, bytes]:
        contents = saving.rendered(tables, self.charts(), figure_format, self.scenario.title)
        if formulas := self.formulas():
            contents["formulas.tex"] = saving.latex_file(
                self._glossary().explain(formulas)
            ).encode()
        contents["result.json"] = json.dumps(fields, allow_nan=False).encode()
        contents["resolved.toml"] = self.scenario.to_toml().encode()
        return contents

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.scenario.title, self.summary()]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        text = "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])
        return plain_text("pre", text) + formula_table(self._glossary().explain(self.formulas()))


def _chosen(options: dict[str, Any], name: str | None, kind: str) -> Any:
    if not options:
        raise InputError(f"This result has no {kind}.")
    if name is None:
        return next(iter(options.values()))
    if name not in options:
        raise InputError(f"This result has no {kind} '{name}'. {suggest(name, options)}")
    return options[name]
