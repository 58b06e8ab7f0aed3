"""Tables of parameter sets: a sweep's, or the draws of a fit."""

import re
from pathlib import Path

import numpy as np

from harvestode.errors import InputError, naming
from harvestode.formulas.numeric import Array
from harvestode.reading.grid import read_grid
from harvestode.reading.headers import words
from harvestode.reading.sources import file_layouts
from harvestode.reading.tables import table_of
from harvestode.scenario.scenario import Scenario

_LABELS = re.compile(
    r"(set|run|draw|row|case|scenario|id|no|nr|index|label|name|remarks?|notes?|comments?"
    r"|unnamed 0)?"
    r"( (id|no|nr|number|name))?"
)


def named_sets(scenario: Scenario, path: str) -> dict[str, Array]:
    """Those of a file that the scenario names. Its copies, which can be hundreds, reuse them."""
    kept, key = scenario._data.sets, (path, type(scenario.model), type(scenario.strategy))
    if key not in kept:
        kept[key] = read_sets(scenario, scenario.input_file(path))
    return kept[key]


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

    with naming(path):
        grid = read_grid(file_layouts(path), str(path), address_in, [[]])
        table = table_of(grid, address_in)
        spare = [k for k in grid.filled() if not address_in(grid.headings[k])]
        for position in spare:
            heading = grid.headings[position]
            # Other numbers are probably a parameter with a slip in its address.
            is_label = _LABELS.fullmatch(words(heading)) and (heading or position == 0)
            if grid.is_numeric(position) and not is_label:
                raise InputError(
                    f"the heading '{grid.title(position)}' is not an address such as model.r."
                )
        for address, values in table.columns.items():
            table.refuse(address, np.isnan(values), "Every set needs every value.")
    if table.ignored:
        grid.account.remark(f"these columns are not used: {', '.join(table.ignored)}.")
    grid.account.warn()
    return table.columns
