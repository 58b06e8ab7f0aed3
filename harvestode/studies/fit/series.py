"""The catch series, from a file or from columns, with every impossible value refused."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harvestode import limits
from harvestode.errors import HarvestodeWarning, InputError, naming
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
    r"\b(index|indices|indice|idx|cpue|lpue|survey|abundance|obsi|catch per|catch rate)\b"
)
_ABOUT_AN_INDEX = re.compile(
    r"\b(cv|se|sd|std|error|var|variance|lower|upper|lo|hi|ci|log|ln|weight|source|name|month|year)\b"
)
_LEAST_OBSERVATIONS = 3


@dataclass(frozen=True)
class Series:
    years: Array
    catch: Array
    indices: dict[str, Array]
    """NaN where a year has no value."""
    source: Path | None


def _column(heading: str) -> str | None:
    text = words(heading)
    if _INDEX.search(text):
        return None if _ABOUT_AN_INDEX.search(text) else text
    return recognise(heading, _SYNONYMS)


def read_series(data: Any) -> Series:
    source = Path(data) if isinstance(data, str | Path) else None
    table = read_table(source, _column, ["year", "catch"]) if source else _from_columns(data)
    with naming(source):
        names = [name for name in table.columns if name not in _SYNONYMS]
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
                f"there is no column of abundance, such as index, cpue or survey.{found}"
            )
        for name, values in indices.items():
            if np.isfinite(values).sum() < _LEAST_OBSERVATIONS:
                raise InputError(f"the index '{name}' has fewer than {_LEAST_OBSERVATIONS} values.")
    if unused:
        warnings.warn(
            f"These columns are not used: {', '.join(unused)}.", HarvestodeWarning, stacklevel=2
        )
    return Series(table.columns["year"], catch, indices, source)


def _from_columns(data: Any) -> DataTable:
    try:
        named = [(heading, _column(str(heading))) for heading in data]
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
