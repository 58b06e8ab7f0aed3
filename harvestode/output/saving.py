"""A result as the files of a folder."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from harvestode.errors import InputError, suggest
from harvestode.formulas.latex import formula_latex
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import FORMATS, Chart
from harvestode.output.files import write_all
from harvestode.output.ledger import Author, Ledger


def save(
    folder: Path, contents: Mapping[str, bytes], author: Author, inputs: Iterable[Path]
) -> list[Path]:
    ledger = Ledger(folder, author, inputs)
    ledger.make_room(contents)
    paths = write_all(folder, contents)
    ledger.record(contents)
    return paths


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def rendered(
    tables: Mapping[str, Any], charts: Mapping[str, Chart], figure_format: str, title: str
) -> dict[str, bytes]:
    if figure_format not in FORMATS:
        raise InputError(f"No figure format '{figure_format}'. {suggest(figure_format, FORMATS)}")
    contents = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    return contents | {
        f"{name}.{figure_format}": chart.render(figure_format, title)
        for name, chart in charts.items()
    }


def csv_bytes(table: Any) -> bytes:
    import pandas as pd

    frame = pd.DataFrame(table).rename(columns=as_text)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(as_text)
    return str(frame.to_csv(index=False, lineterminator="\n")).encode()


def as_text(cell: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell


def latex_file(explained: Mapping[str, tuple[Expr, list[Expr]]]) -> str:
    lines = []
    for label, (formula, definitions) in explained.items():
        lines += [f"% {' '.join(label.split())}", rf"\[ {formula_latex(formula)} \]"]
        for place, definition in enumerate(definitions):
            lines += ["and" if place else "where", rf"\[ {formula_latex(definition)} \]"]
    return "".join(f"{line}\n" for line in lines)
