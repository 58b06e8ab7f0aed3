"""Reads a stock's table of values at age."""

import warnings
from difflib import get_close_matches
from pathlib import Path

import numpy as np

import harvestode as ho
from harvestode.toolkit import naming, read_table, recognise

_SYNONYMS = {
    "age": ("ages", "age class", "class"),
    "mortality": ("m", "mu", "natural mortality"),
    "maturity": ("mat", "mature", "proportion mature"),
    "weight": ("w", "wt", "stock weight", "stock wt", "mass"),
    "fecundity": ("eggs",),
    "catch_weight": ("catch wt", "catchweight", "landings weight", "landings wt"),
    "selectivity": ("sel", "selection"),
    "discard_selectivity": ("discard sel", "discards selectivity"),
    "price": (),
}


def read_age_table(path: Path, lumped_juveniles: bool) -> dict[str, list[float]]:
    """The columns as the lists that a scenario could hold in their place."""
    table = read_table(path, lambda heading: recognise(heading, _SYNONYMS), ["age"])
    with naming(path):
        for heading in table.ignored:
            if near := get_close_matches(heading.lower(), _SYNONYMS, n=1, cutoff=0.75):
                raise ho.InputError(
                    f"the column '{heading}' is not known. Did you mean '{near[0]}'?"
                )
        table = table.in_order_of("age", first_gap=lumped_juveniles)
        for name, values in table.columns.items():
            table.refuse(name, np.isnan(values), "Every age needs a value.")
            table.refuse(name, values < 0, "It must not be negative.")
        if "maturity" in table.columns:
            table.refuse("maturity", table.columns["maturity"] > 1, "It is a share from 0 to 1.")
    if table.ignored:
        unused = f"{path}: these columns are not used: {', '.join(table.ignored)}."
        warnings.warn(unused, ho.HarvestodeWarning, stacklevel=2)
    return {name: values.tolist() for name, values in table.columns.items()}
