"""Writes results to a folder. A file appears whole or not at all, and never replaces an input."""

from __future__ import annotations

import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harvestode.errors import InputError, suggest
from harvestode.formulas.latex import formula_latex
from harvestode.formulas.symbols import Expr
from harvestode.output.charts import FORMATS, Chart

if TYPE_CHECKING:
    from harvestode.output.result import Result


def save(
    result: Result, folder: Path, figure_format: str, tables: Mapping[str, Any], fields: Any
) -> list[Path]:
    scenario = result.scenario
    contents = rendered(tables, result.charts(), figure_format, scenario.title)
    if formulas := result.formulas():
        contents["formulas.tex"] = _latex(result._glossary().explain(formulas)).encode()
    contents["result.json"] = json.dumps(fields, allow_nan=False).encode()
    contents["resolved.toml"] = scenario.to_toml().encode()
    return write_all(folder, contents, scenario.inputs)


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


def write_all(folder: Path, contents: Mapping[str, bytes], inputs: Iterable[Path]) -> list[Path]:
    paths = [folder / name for name in contents]
    refuse_overwriting(paths, inputs)
    for path, content in zip(paths, contents.values(), strict=True):
        with whole_file(path) as draft:
            draft.write_bytes(content)
    return paths


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = [source for source in inputs if source.exists()]
    for path in outputs:
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input and would be overwritten. Choose another folder.")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A draft beside `path`, which takes its place only if the block ends without error."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def csv_bytes(table: Any) -> bytes:
    import pandas as pd

    frame = pd.DataFrame(table).rename(columns=as_text)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(as_text)
    return str(frame.to_csv(index=False, lineterminator="\n")).encode()


def as_text(cell: Any) -> Any:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell


def _latex(explained: Mapping[str, tuple[Expr, list[Expr]]]) -> str:
    lines = []
    for label, (formula, definitions) in explained.items():
        lines += [f"% {' '.join(label.split())}", rf"\[ {formula_latex(formula)} \]"]
        for place, definition in enumerate(definitions):
            lines += ["and" if place else "where", rf"\[ {formula_latex(definition)} \]"]
    return "".join(f"{line}\n" for line in lines)
