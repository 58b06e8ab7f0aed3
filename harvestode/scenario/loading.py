"""Scenario files."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from harvestode import limits
from harvestode.errors import InputError, naming, shorten
from harvestode.extend.registry import installed
from harvestode.reading.decoding import decode, read_bytes
from harvestode.scenario.addresses import assign
from harvestode.scenario.scenario import Scenario

_HINTS = (
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point (0.5), and no thousands separator."),
    (r"=\s*[-+]?\.\d|\d\.\s*$", "Write a digit on both sides of the point, as in 0.5."),
    ("[\u2018\u2019\u201c\u201d]", 'Use straight quotes (").'),
    ("[\u00a0\u202f\u200b\u2212\u2013]", "Retype the line: it holds a typographic space or dash."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'=\s*".*\\', "Write paths with forward slashes."),
    (r"=\s*[A-Za-z(]", "Put names and formulas in quotes."),
)


def load(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | Path] = (),
) -> Scenario:
    """Read a scenario file.

    Parameters
    ----------
    path : path
        A TOML file. Paths in it are relative to its folder.
    overrides : mapping, optional
        Values that replace the file's, by address, such as {"model.r": 0.3}.
    plugins : iterable of paths
        Python files that supply models, strategies or engines.

    Returns
    -------
    Scenario
        Validated, with its data files read.

    Examples
    --------
    >>> import harvestode as ho
    >>> from pathlib import Path
    >>> _ = Path("stock.toml").write_text('model = { name = "logistic", r = 0.5, K = 100 }')
    >>> ho.load("stock.toml", {"model.r": 0.3}).value("model.r")
    0.3
    """
    source = Path(path)
    registry = installed().with_files(plugins)
    text = decode(read_bytes(source, limits.SCENARIO_BYTES), source)
    with naming(source):
        tables = _parse(text)
        for address, value in (overrides or {}).items():
            assign(tables, address, value)
    return Scenario.from_dict(tables, source=source, registry=registry)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables nest too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        hint = next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise InputError(f"not valid TOML: {error}: {shorten(line)}.{hint}") from None
