"""The result of a sweep. Its table is built, or read back from disk, only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from harvestode import limits
from harvestode.engine.result import Result
from harvestode.errors import InputError
from harvestode.formulas.numeric import Array
from harvestode.output import saving
from harvestode.output.charts import Chart
from harvestode.output.ledger import Author, stamp
from harvestode.output.record import Group, jsonable
from harvestode.studies.sweep.overview import Overview


class BestCell(Group):
    """The cell of a sweep with the greatest total catch."""

    total_catch: float
    """Its total catch."""
    at: dict[str, float]
    """Its value of each varied address."""


class SweepTable(Group):
    """An entry for each cell. A varied address is a column too, as `table["model.r"]`."""

    final_stock: Array
    """The stock at the end."""
    least_stock: Array
    """The lowest that the stock fell."""
    mean_stock: Array
    """The stock, averaged over time."""
    total_catch: Array
    """The catch of the whole run."""
    extinct_at: Array
    """When the stock was lost, or NaN."""
    status: Array
    """`ok`, `invalid` (the scenario refuses the values) or `failed`."""
    reason: Array
    """Why a cell has no result."""


@dataclass(kw_only=True, repr=False, eq=False)
class Sweep(Result):
    """Runs over many values of some addresses."""

    cells: int
    """The number of runs."""
    path: str
    """`compiled` or `general`."""
    path_reason: str | None
    """Why the general path was taken, if it was."""
    compiled_cells: int
    """How many cells the compiled kernels solved."""
    resumed_cells: int
    """How many were kept from an interrupted sweep."""
    bad_cells: int
    """How many have no result."""
    extinct_cells: int
    """How many end in extinction."""
    greatest_catch: BestCell | None
    """The cell with the greatest total catch."""
    file: Path | None = field(repr=False)
    """The table on disk, if the sweep had a folder to write to."""
    _overview: Overview = field(repr=False)
    _load: Callable[[], dict[str, Array]] = field(repr=False)
    _author: Author = field(repr=False)
    _inputs: list[Path] = field(repr=False)
    _file_stamp: str | None = field(repr=False)

    @cached_property
    def table(self) -> SweepTable:
        """The outcome of every cell."""
        return SweepTable(**self._load())

    def to_dict(self) -> dict[str, Any]:
        refuse_large_json(self.cells)
        return {"table": jsonable(self.table), **super().to_dict()}

    def summary(self) -> str:
        general = self.cells - self.compiled_cells
        if self.path == "general":
            how = f"the general path, because {self.path_reason}"
        else:
            how = "compiled kernels" + (
                f", and {general} of them on the general path" if general else ""
            )
        lines = [f"{self.cells} cells on {how}."]
        if self.resumed_cells:
            lines.append(f"{self.resumed_cells} were kept from an interrupted sweep.")
        lines.append(
            f"{self.extinct_cells} end in extinction, and {self.bad_cells} have no result."
        )
        lost = self._overview.lost
        lines += [
            f"{state} is extinct at the end of {count} cells."
            for state, count in lost.items()
            if count
        ]
        if best := self.greatest_catch:
            where = ", ".join(f"{address} = {value:g}" for address, value in best.at.items())
            lines.append(f"The greatest total catch is {best.total_catch:.7g}, at {where}.")
        return "\n".join(lines)

    def tables(self) -> dict[str, Any]:
        return {"sweep": vars(self.table)}

    def charts(self) -> dict[str, Chart]:
        return {"sweep": self._overview.chart()}

    def save(self, folder: str | Path, figure_format: str = "png") -> list[Path]:
        """The table stays out of result.json, and is not written again where it already is."""
        is_here = self.file is not None and self.file.parent.resolve() == Path(folder).resolve()
        present = (
            [self.file] if self.file and is_here and stamp(self.file) == self._file_stamp else []
        )
        contents = self._files(
            figure_format, {} if present else self.tables(), Result.to_dict(self)
        )
        return present + saving.save(Path(folder), contents, self._author, self._inputs)

    def _portable_state(self) -> dict[str, Any]:
        """With the table itself, since its chunks on disk do not outlive this process."""
        return {**vars(self), "table": self.table, "_load": None}


def refuse_large_json(cells: int) -> None:
    if cells > limits.JSON_CELLS:
        raise InputError(
            f"JSON holds at most {limits.JSON_CELLS} cells, and this sweep has {cells}. Use --out."
        )
