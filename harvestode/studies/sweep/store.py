"""Keeps a sweep's chunks: in memory, or in a folder from which an interrupted sweep resumes."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from harvestode.errors import ComputationError
from harvestode.formulas.numeric import Array
from harvestode.output.files import whole_file
from harvestode.output.ledger import stamp
from harvestode.output.saving import as_text
from harvestode.studies.sweep.job import STATUSES, Chunk, Job

TABLE_FORMATS = ("csv", "parquet")


class Store:
    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._held: dict[int, Chunk] = {}

    def put(self, chunk: Chunk) -> None:
        if self.folder is None:
            self._held[chunk.start] = chunk
            return
        rest = json.dumps([list(chunk.reasons.items()), chunk.compiled, chunk.notes]).encode()
        with whole_file(self.folder / f"{chunk.start}.npz") as draft, draft.open("wb") as file:
            np.savez(
                file, values=chunk.values, status=chunk.status, rest=np.frombuffer(rest, np.uint8)
            )

    def in_memory(self, starts: range) -> "Store":
        held = Store(None)
        for chunk in filter(None, map(self.get, starts)):
            held.put(chunk)
        return held

    def get(self, start: int) -> Chunk | None:
        """None if it is missing or damaged. The archive's checksums tell."""
        if self.folder is None:
            return self._held.get(start)
        try:
            with (self.folder / f"{start}.npz").open("rb") as file, np.load(file) as saved:
                reasons, compiled, notes = json.loads(saved["rest"].tobytes())
                return Chunk(
                    start, saved["values"], saved["status"], dict(reasons), compiled, notes
                )
        except Exception:
            return None


def table_of(job: Job, chunks: list[Chunk]) -> dict[str, Array]:
    """The tidy columns of consecutive chunks."""
    start, status = chunks[0].start, np.concatenate([chunk.status for chunk in chunks])
    statuses, reasons = (np.broadcast_to(np.array(x, object), len(status)) for x in ("ok", None))
    if status.any():
        statuses, reasons = statuses.copy(), reasons.copy()
    for chunk in chunks:
        for row, reason in chunk.reasons.items():
            position = chunk.start - start + row
            statuses[position], reasons[position] = STATUSES[chunk.status[row]], reason
    values = np.concatenate([chunk.values for chunk in chunks], axis=1)
    return {
        **job.design.columns(start, start + len(status)),
        **dict(zip(job.outcomes, values, strict=True)),
        "status": statuses,
        "reason": reasons,
    }


def write_table(path: Path, table_format: str, pieces: Iterator[dict[str, Array]]) -> None:
    import pyarrow
    import pyarrow.csv
    import pyarrow.parquet

    def as_arrow(columns: dict[str, Array]) -> Any:
        if table_format == "csv" and len(given := np.flatnonzero(columns["reason"])):
            columns["reason"][given] = [as_text(reason) for reason in columns["reason"][given]]
        kinds = {
            name: pyarrow.string() if x.dtype == object else pyarrow.float64()
            for name, x in columns.items()
        }
        return pyarrow.table(
            {name: pyarrow.array(x, kinds[name], from_pandas=True) for name, x in columns.items()}
        )

    first = as_arrow(next(pieces))
    opener = pyarrow.csv.CSVWriter if table_format == "csv" else pyarrow.parquet.ParquetWriter
    with whole_file(path) as draft, opener(str(draft), first.schema) as writer:
        writer.write_table(first)
        for piece in pieces:
            writer.write_table(as_arrow(piece))


def read_written(path: Path, written: str | None) -> dict[str, Array]:
    """`written` is the file's stamp from when the sweep wrote it."""
    import pyarrow
    import pyarrow.csv
    import pyarrow.parquet

    if stamp(path) != written:
        raise ComputationError(
            f"{path} has been changed or removed since this sweep wrote it, and the table was too "
            "large to keep in memory. Run the sweep again, into a folder of its own."
        )
    texts = dict.fromkeys(("status", "reason"), pyarrow.string())
    if path.suffix == ".parquet":
        table = pyarrow.parquet.read_table(path)
    else:
        layout = pyarrow.csv.ParseOptions(newlines_in_values=True)
        # Left to guess, the reader would take a column that begins with whole numbers for integers.
        with pyarrow.csv.open_csv(path, parse_options=layout) as reader:
            kinds = dict.fromkeys(reader.schema.names, pyarrow.float64()) | texts
        table = pyarrow.csv.read_csv(
            path,
            parse_options=layout,
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=kinds, null_values=[""], strings_can_be_null=True
            ),
        )
    return {name: np.array(table[name]) for name in table.column_names}
