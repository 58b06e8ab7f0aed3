"""Runs a sweep from end to end."""

import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from harvestode.errors import ComputationError, InputError, suggest
from harvestode.formulas.numeric import Array
from harvestode.output.files import refuse_overwriting
from harvestode.output.ledger import Author, Ledger, stamp
from harvestode.reading.sources import Columns
from harvestode.scenario.scenario import Scenario
from harvestode.studies.progress import progress_bar
from harvestode.studies.sweep.design import make_design
from harvestode.studies.sweep.fingerprint import fingerprint
from harvestode.studies.sweep.job import STATUSES, Job
from harvestode.studies.sweep.overview import Overview
from harvestode.studies.sweep.result import BestCell, Sweep
from harvestode.studies.sweep.store import TABLE_FORMATS, Store, read_written, table_of, write_table
from harvestode.studies.workers import Workers

_MOST_IN_MEMORY = 2_000_000
_ROWS_WRITTEN_AT_ONCE = 32_768


def sweep(
    scenario: Scenario,
    vary: Mapping[str, ArrayLike],
    sets: str | Path | Columns | None,
    out: Path | None,
    table_format: str,
    workers: Workers,
    progress: bool,
) -> Sweep:
    if table_format not in TABLE_FORMATS:
        raise InputError(
            f"No table format '{table_format}'. {suggest(table_format, TABLE_FORMATS)}"
        )
    scenario.single_strategy()
    design = make_design(scenario, vary, sets)
    if (
        "run" in scenario.engine.tables
        and getattr(scenario.table("run"), "end", 0) is None
        and "run.end" not in design.addresses
    ):
        raise InputError("run.end is missing. Add the time at which to stop, such as end = 50.")
    file = None if out is None else out.absolute() / f"sweep.{table_format}"
    inputs = [*scenario.inputs, *([Path(sets).resolve()] if isinstance(sets, str | Path) else [])]
    if out and file:
        refuse_overwriting([file, out / "resolved.toml"], inputs)
    # With its tables written in, the model is not read from disk for every cell.
    job = Job(scenario.with_values({"model": scenario.to_dict()["model"]}), design)
    author = Author("sweep", fingerprint(job) if out else uuid.uuid4().hex)
    folder = out / f".sweep-{author.result}" if out else None
    if folder is None and design.count > _MOST_IN_MEMORY:
        folder = Path(tempfile.mkdtemp(prefix="harvestode-"))
    store = Store(folder)
    if folder and not out:
        weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
    starts = range(0, design.count, job.size)
    overview, missing = Overview(design, job.outcomes, scenario.model.state_names()), []
    for start in starts:
        if kept := store.get(start):
            overview.add(kept)
        else:
            missing.append(start)
    resumed = design.count - sum(min(job.size, design.count - start) for start in missing)
    with progress_bar("Sweeping", design.count - resumed, progress) as advance:
        work = workers.for_python(job, len(missing)) if job.why_general else job
        for chunk in workers.map(work, missing):
            store.put(chunk)
            overview.add(chunk)
            advance(len(chunk.status))
    bad = overview.statuses.total()
    load, written = partial(_whole_table, job, store, starts), None
    if out and file and folder:
        if bad < design.count:
            ledger = Ledger(out, author, inputs)
            ledger.make_room([file.name])
            write_table(file, table_format, _pieces(job, store, starts, _ROWS_WRITTEN_AT_ONCE))
            ledger.record([file.name])
            written = stamp(file)
        # A later sweep may replace the file, so a table that fits is held apart from it.
        if design.count <= _MOST_IN_MEMORY:
            load = partial(_whole_table, job, store.in_memory(starts), starts)
        else:
            load = partial(read_written, file, written)
        shutil.rmtree(folder, ignore_errors=True)
    if bad == design.count:
        kind = (
            InputError if overview.statuses[STATUSES.index("invalid")] == bad else ComputationError
        )
        raise kind(f"No cell of the sweep has a result. The first: {overview.first_reason}")
    top, cell = overview.best
    return Sweep(
        scenario=scenario,
        warnings=[
            *(
                [
                    f"{bad} of {design.count} cells have no result. The first: "
                    f"{overview.first_reason}"
                ]
                if bad
                else []
            ),
            *(f"The column {x} is not used: a sweep's runs have no noise." for x in design.unused),
            *(f"In some cells: {note}" for note in overview.notes),
        ],
        cells=design.count,
        path="general" if job.why_general else "compiled",
        path_reason=job.why_general,
        compiled_cells=overview.compiled,
        resumed_cells=resumed,
        bad_cells=bad,
        extinct_cells=overview.extinct,
        greatest_catch=BestCell(
            total_catch=top, at={a: float(x[0]) for a, x in design.columns(cell, cell + 1).items()}
        ),
        file=file,
        _overview=overview,
        _load=load,
        _author=author,
        _inputs=inputs,
        _file_stamp=written,
    )


def _whole_table(job: Job, store: Store, starts: range) -> dict[str, Array]:
    return next(_pieces(job, store, starts, job.design.count))


def _pieces(job: Job, store: Store, starts: range, rows: int) -> Iterator[dict[str, Array]]:
    stride = -(-rows // starts.step)
    for first in range(0, len(starts), stride):
        chunks = [chunk for start in starts[first : first + stride] if (chunk := store.get(start))]
        if len(chunks) < len(starts[first : first + stride]):
            raise ComputationError(f"Part of the sweep has gone from {store.folder}. Run it again.")
        yield table_of(job, chunks)
