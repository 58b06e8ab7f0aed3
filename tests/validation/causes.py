"""Finds the recorded cause of a disagreement, in causes.toml."""

import tomllib
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from validation.compare import recompute
from validation.tables import Cell


@dataclass(frozen=True, eq=False)
class Cause:
    title: str
    text: str
    cells: dict[str, list[str]] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)

    def covers(self, cell: Cell) -> bool:
        named = any(
            fnmatchcase(cell.table, table) and fnmatchcase(cell.label, label)
            for table, labels in self.cells.items()
            for label in labels
        )
        return named and (not self.reading or recompute(cell, **self.reading).agrees)


NEW = Cause("Unexplained: new", "No cause is recorded for these, so suspect the library first.")


@cache
def read_causes() -> list[Cause]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return [Cause(**cause) for cause in tomllib.loads(text)["cause"]]


def cause_of(cell: Cell) -> Cause:
    return next((cause for cause in read_causes() if cause.covers(cell)), NEW)
