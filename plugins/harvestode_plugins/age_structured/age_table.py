"""Reads a stock's table of values at age."""

import re
import warnings
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

import numpy as np

import harvestode as ho
from harvestode.toolkit import Array, naming, read_table, recognise

_SYNONYMS = {
    "age": ("ages", "age class", "class", "age group"),
    "mortality": ("m", "mu", "natural mortality", "natmor", "nat mort", "nm"),
    "maturity": (
        *("mat", "mature", "proportion mature", "propmat", "prop mat", "prop mature", "matprop"),
        *("pmat", "maturity ogive", "mo"),
    ),
    "weight": (
        *("w", "wt", "stock weight", "stock wt", "mass", "swt", "sw", "west", "stockwt"),
        *("stockweight", "stock weights", "weight in stock", "weight in the stock", "weight stock"),
        *("wt stock", "waa", "mean weight"),
    ),
    "fecundity": ("eggs",),
    "catch_weight": (
        *("catch wt", "catchweight", "landings weight", "landings wt", "cwt", "cw", "weca", "lwt"),
        *("catchwt", "catch weights", "weight in catch", "weight in the catch", "weight catch"),
        *("wt catch", "weight landings", "wt landings"),
    ),
    "selectivity": (
        *("sel", "selection", "selex", "selection pattern", "exploitation pattern"),
        *("landings sel", "lsel", "catch sel"),
    ),
    "discard_selectivity": (
        *("discard sel", "discards selectivity", "discards sel", "dsel", "sel discards"),
        "selectivity discards",
    ),
    "price": (),
}
_UNMODELLED = {
    "F": ("fishing mortality", "harvest", "faa", "fsq", "f sq"),
    "before spawning": (
        *("pf", "pm", "fprop", "mprop", "propf", "propm", "prop f", "prop m", "harvest spwn"),
        "m spwn",
    ),
    "discard weight": (
        "dwt",
        "dcwt",
        "discard wt",
        "discards wt",
        "weight discards",
        "wt discards",
    ),
    "predation": ("m 2", "predation mortality"),
    "N": ("numbers", "stock n", "stock numbers"),
}
"""The usual columns of an assessment's table for which the model has no key."""
_SPREAD = re.compile(r"[(\[]\s*(cv|se|sd|std|var|low(er)?|high|upper)\s*[)\]]", re.IGNORECASE)
_LIKE_SELECTIVITY = re.compile(r"sel|vuln|partial|^f[\W_\d]|fbar", re.IGNORECASE)
_SLIP = 0.75
"""The likeness to a known heading from which another is taken for a misspelling of it."""


def read_age_table(path: Path, lumped_juveniles: bool) -> dict[str, list[float] | bool]:
    """The columns as the keys that a scenario could hold in their place."""
    table = read_table(path, _key, ["age"], key="age")
    with naming(path):
        for heading in table.ignored:
            near = get_close_matches(heading.lower(), _SYNONYMS, n=1, cutoff=_SLIP)
            if near and near[0] not in table.columns and not _recognised(heading, _UNMODELLED):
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
        unused = f"these columns are not used: {', '.join(table.ignored)}."
        for text in (unused, *_effects(table.unused, table.columns)):
            warnings.warn(f"{path}: {text}", ho.HarvestodeWarning, stacklevel=2)
    keys: dict[str, list[float] | bool] = {n: v.tolist() for n, v in table.columns.items()}
    return {**keys, "plus_group": True} if table.open_ended else keys


def _recognised(heading: str, synonyms: Mapping[str, tuple[str, ...]]) -> str | None:
    """Brackets may hold units, or the very word that matters, as in `Weight (catch)`."""
    return recognise(re.sub(r"[][()]", " ", heading), synonyms) or recognise(heading, synonyms)


def _key(heading: str) -> str | None:
    found = None if _SPREAD.search(heading) else _recognised(heading, _SYNONYMS | _UNMODELLED)
    return found if found in _SYNONYMS else None


def _effects(unused: Mapping[str, Array], used: Mapping[str, Array]) -> Iterator[str]:
    """How each column that is left out probably changes the answer."""
    for heading, values in unused.items():
        kind = _recognised(heading, _UNMODELLED)
        if not (values > 0).any() or _SPREAD.search(heading):
            continue
        if (kind == "F" or _LIKE_SELECTIVITY.search(heading)) and "selectivity" not in used:
            pattern = ", ".join(f"{value:.4g}" for value in values / np.nanmax(values))
            yield (
                f"without '{heading}', and unless model.selectivity or the strategy says "
                "otherwise, every age is fished alike, which usually lowers Fmax, F0.1 and the "
                f"yield. To use it, head it 'selectivity', or set model.selectivity = [{pattern}]."
            )
        elif kind == "before spawning":
            yield (
                f"'{heading}' has some mortality come before spawning, but the model counts its "
                "spawners at the start of the year. Its spawning biomass is therefore higher than "
                "the assessment's. No key changes that."
            )
        elif kind == "predation":
            yield (
                f"without '{heading}', natural mortality is too low, and the yield per recruit too "
                "high. Give the sum as 'mortality'."
            )
        elif kind is None and "discard" in heading.lower() and "discard_selectivity" not in used:
            yield (
                f"without '{heading}', no fish die as discards, so the yield is probably too high. "
                "Give their rate at age as 'discard_selectivity'."
            )
