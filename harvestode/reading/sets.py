"""Tables of parameter sets: a sweep's, or the draws of a fit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harvestode.errors import InputError, naming
from harvestode.formulas.numeric import Array
from harvestode.reading.tables import read_table

if TYPE_CHECKING:
    from harvestode.scenario.scenario import Scenario


def read_sets(scenario: Scenario, path: Path) -> dict[str, Array]:
    """A table whose headings are addresses. Their letter case is mended where that is safe."""
    schemas = {
        "model": type(scenario.model),
        "strategy": type(scenario.strategy),
        **scenario.engine.tables,
    }

    def address_in(heading: str) -> str | None:
        table, dot, key = heading.split("(")[0].strip().partition(".")
        if not (dot and table.lower() in schemas):
            return None
        keys = getattr(schemas[table.lower()], "model_fields", {})
        alike = [known for known in keys if known.lower() == key.lower()]
        return f"{table.lower()}.{alike[0] if key not in keys and len(alike) == 1 else key}"

    table = read_table(path, address_in, [])
    with naming(path):
        if table.ignored:
            raise InputError(f"the heading '{table.ignored[0]}' is not an address such as model.r.")
        for address, values in table.columns.items():
            table.refuse(address, np.isnan(values), "Every set needs every value.")
    return table.columns
