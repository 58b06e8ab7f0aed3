"""Chunks are reused only by a sweep in which everything that bears on them is the same."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from harvestode.engine.contract import engine_of
from harvestode.output.saving import digest
from harvestode.portable import plugin_modules
from harvestode.scenario.scenario import Scenario
from harvestode.studies.sweep.design import Design
from harvestode.studies.sweep.job import Job


def fingerprint(job: Job) -> str:
    scenario, design = job.scenario, job.design
    parts = [f"{scenario.to_toml()}{job.size}{engine_of(scenario).fingerprint(scenario)}".encode()]
    parts += _sources(scenario)
    for axis in design.axes:
        parts += [repr(list(axis)).encode(), *(values.tobytes() for values in axis.values())]
    # What no source file shows, such as a table that a plugin reads, most likely shows in these.
    for cell in sorted({0, design.count // 2, design.count - 1}):
        parts.append(Job(scenario, Design([design.columns(cell, cell + 1)]))(0).values.tobytes())
    return digest(*parts)


def _sources(scenario: Scenario) -> Iterator[bytes]:
    """Plugin files with their helpers, and the packages that supply what the scenario uses."""
    used = (scenario.engine, scenario.model, scenario.strategy)
    packages = {type(part).__module__.partition(".")[0] for part in used if part is not None}
    # harvestode's version is in the scenario, and which of its modules are loaded varies.
    packages -= {"harvestode", "harvestode_plugins", "__main__"}
    modules = [m for name, m in sys.modules.copy().items() if name.partition(".")[0] in packages]
    modules += plugin_modules() if scenario.registry.files else []
    files = {Path(file) for module in modules if (file := getattr(module, "__file__", None))}
    for file in sorted(files | set(scenario.registry.files)):
        with suppress(OSError):
            yield file.read_bytes()
