"""The catch series, from a file or from columns, with every impossible value refused."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harvestode import limits
from harvestode.errors import HarvestodeWarning, InputError, naming, suggest
from harvestode.formulas.numeric import Array
from harvestode.reading.headers import recognise, words
from harvestode.reading.tables import DataTable, read_table

_SYNONYMS = {
    "year": ("years", "yr", "time", "fishing year", "ano", "annee", "jahr"),
    "catch": (
        "catches",
        "total catch",
        "landings",
        "landing",
        "yield",
        "harvest",
        "removals",
        "captura",
        "obsc",
    ),
    "effort": ("fishing effort",),
}
_INDEX = re.compile(
    r"\b(index|indices|indice|idx|cpue|lpue|survey|abundance|obsi"
    r"|catch per|catch effort|catch rate)\b"
)
_NOT_ABUNDANCE = re.compile(
    r"\b(cv|se|sem|sd|stdev|stddev|(?<!^)std|error|var|variance|lower|upper|lo|hi|[lu]?c[il]|95|min|max|"
    r"n|log|ln|weighting|source|name|month|year|effort|stations|tows|samples|price|cost|nao|climate|"
    r"temperature)\b"
)
_LEAST_OBSERVATIONS = 3


@dataclass(frozen=True)
class Series:
    years: Array
    catch: Array
    indices: dict[str, Array]
    """NaN where a year has no value."""
    source: Path | None


def _column(catch: str | None, indices: Sequence[str], heading: str) -> str | None:
    """What a heading holds. Headings that the user names take the place of those recognised."""
    text = words(heading)
    if catch is not None and text == words(catch):
        return "catch"
    if text in map(words, indices):
        return text if text not in _SYNONYMS else f"{text} index"
    if _INDEX.search(text):
        return (
            None if indices or _NOT_ABUNDANCE.search(text.replace("per unit effort", "")) else text
        )
    found = recognise(heading, _SYNONYMS)
    return None if found == "catch" and catch is not None else found


def read_series(
    data: Any, catch_column: str | None = None, index_columns: Sequence[str] = ()
) -> Series:
    source, column = (
        Path(data) if isinstance(data, str | Path) else None,
        partial(_column, catch_column, index_columns),
    )
    table = read_table(source, column, ["year", "catch"]) if source else _from_columns(data, column)
    with naming(source):
        names = [name for name in table.columns if name not in _SYNONYMS]
        for wanted in index_columns:
            if column(wanted) not in names:
                raise InputError(f"there is no column '{wanted}'. {suggest(wanted, table.ignored)}")
        # A saved DataFrame may carry its row numbers under the heading "index".
        counters = [
            n
            for n in names
            if n == "index"
            and table.columns[n][0] in (0, 1)
            and np.all(np.diff(table.columns[n]) == 1)
        ]
        table = table.in_order_of("year")
        if len(table.lines) > limits.FIT_YEARS:
            raise InputError(f"it has more than the limit of {limits.FIT_YEARS} years.")
        catch = table.columns["catch"]
        table.refuse(
            "catch", np.isnan(catch), "Every year needs its catch; write 0 if there was none."
        )
        table.refuse("catch", catch < 0, "A catch cannot be negative.")
        if not catch[:-1].any():
            raise InputError("every catch is 0, so nothing shows how large the stock is.")
        indices = {name: table.columns[name] for name in names if name not in counters}
        unused = [*table.ignored, *counters]
        for name, values in indices.items():
            table.refuse(name, values <= 0, "An index must be positive. Leave a missing one blank.")
        if "effort" in table.columns and indices:
            unused.append("effort")
        elif "effort" in table.columns:
            effort = table.columns["effort"]
            table.refuse(
                "effort",
                (effort < 0) | ((effort == 0) != (catch == 0)) & ~np.isnan(effort),
                "It gives no positive catch per effort.",
            )
            indices = {
                "catch per effort": np.divide(
                    catch, effort, out=np.full_like(catch, np.nan), where=effort > 0
                )
            }
        if not indices:
            found = f" These were not recognised: {', '.join(unused)}." if unused else ""
            raise InputError(
                "there is no column of abundance, such as index, cpue or survey. Name it with "
                f"--index.{found}"
            )
        for name, values in indices.items():
            if np.isfinite(values).sum() < _LEAST_OBSERVATIONS:
                raise InputError(f"the index '{name}' has fewer than {_LEAST_OBSERVATIONS} values.")
    if unused:
        warnings.warn(
            f"These columns are not used: {', '.join(unused)}.", HarvestodeWarning, stacklevel=2
        )
    if len(indices) > 1 and not index_columns:
        taken = (
            f"These are each fitted as an index of abundance: {', '.join(indices)}. --index "
            "chooses."
        )
        warnings.warn(taken, HarvestodeWarning, stacklevel=2)
    return Series(table.columns["year"], catch, indices, source)


def _from_columns(data: Any, column: Callable[[str], str | None]) -> DataTable:
    try:
        named = [(heading, column(str(heading))) for heading in data]
        columns = {name: np.asarray(data[heading], dtype=float) for heading, name in named if name}
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"The data must be a file, or columns of numbers by name ({error})."
        ) from None
    shapes = {values.shape for values in columns.values()}
    if (
        not {"year", "catch"} <= columns.keys()
        or len(shapes) != 1
        or len(columns) < sum(bool(name) for _, name in named)
    ):
        raise InputError("The data need one year, one catch and some index columns, equally long.")
    if not columns["year"].size or any(np.isinf(values).any() for values in columns.values()):
        raise InputError("The data are empty, or hold an infinite value.")
    return DataTable(
        columns, np.arange(1, len(columns["year"]) + 1), [str(h) for h, name in named if not name]
    )
