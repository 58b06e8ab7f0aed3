"""Numbers as people write them: 0.5 or 0,5, with or without thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable

from harvestode.errors import InputError, shorten

Cell = str | float
"""Text, or a spreadsheet's own number."""
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "nd",
    "-",
    "--",
    ".",
    "?",
}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?", re.ASCII)
_FAULT = re.compile(r"#[¡¿]?[A-ZА-Я][A-ZА-Я/0_]+[!?]|#N[/.]?[VDB]|Err:\d+|=[\w(+$\[-].*")  # noqa: RUF001
_SPLIT_YEAR = re.compile(r"(\d{4}) ?[-/_] ?(\d{1,2}|\d{4})", re.ASCII)
_LABEL = re.compile(r"(?:age[ _.]?|[ax])?(\d+) ?(\+|plus)?|(\d{4}) ?\*+", re.ASCII | re.IGNORECASE)


def _normal(cell: str) -> str:
    # NFKC would turn the footnote mark in 12² into a digit.
    wide = (unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in cell)
    return cell if cell.isascii() else "".join(wide).translate(_SIGNS).strip()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _normal(cell).lower() in _MISSING


def is_numeric(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(_PLAIN.fullmatch(_normal(cell)) or _GROUPED.fullmatch(_normal(cell)))


def is_fault(cell: Cell) -> bool:
    """A spreadsheet's error, such as #REF!, or a formula that was never computed."""
    return isinstance(cell, str) and bool(_FAULT.fullmatch(cell))


def label_number(cell: Cell) -> float | None:
    """A year or an age, also from 2000-01 (the first year), 2020*, 8+, Age 3 or R's X2000."""
    if not isinstance(cell, str):
        return cell
    text = _normal(cell)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if split := _SPLIT_YEAR.fullmatch(text.rstrip("* ")):
        return float(split[1]) if str(int(split[1]) + 1).endswith(split[2]) else None
    return float(label[1] or label[3]) if (label := _LABEL.fullmatch(text)) else None


def is_open_ended(cell: Cell) -> bool:
    """Whether it is a label such as 8+."""
    label = _LABEL.fullmatch(_normal(cell)) if isinstance(cell, str) else None
    return bool(label and label[2])


def _is_ambiguous(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) and _GROUPED.fullmatch(text))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks: set[str] = set()
    for text in (_normal(cell) for cell in cells if isinstance(cell, str)):
        if _is_ambiguous(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks |= (
                {grouped[3][0]} if grouped[3] else {".": {","}, ",": {"."}}.get(grouped[2], set())
            )
        elif _PLAIN.fullmatch(text):
            marks |= set(text) & {".", ","}
    return marks


def to_number(cell: Cell, marks: set[str]) -> float:
    """NaN for a missing value. `marks` decides whether 1,234 is a thousand or about one."""
    if not isinstance(cell, str):
        if math.isinf(cell):
            raise InputError("it is infinite.")
        return cell
    text = _normal(cell)
    if text.lower() in _MISSING:
        return math.nan
    if _is_ambiguous(text):
        if len(marks) != 1:
            whole, decimal = re.sub("[.,]", "", text), text.replace(",", ".")
            raise InputError(
                f"{shorten(cell)} could be {whole} or {decimal}. Save the file with a decimal "
                "point, commas between columns, and no thousands separators."
            )
        if not marks & set(text):
            text = re.sub("[.,]", "", text)
    elif grouped := _GROUPED.fullmatch(text):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    elif not _PLAIN.fullmatch(text):
        advice = " Check its quotes, and write out a ditto." * ('"' in text)
        advice += " It is an error, or a formula that was never computed." * is_fault(text)
        raise InputError(f"{shorten(cell)} is not a number.{advice}")
    if math.isinf(value := float(text.replace(",", "."))):
        raise InputError(f"{shorten(cell)} is too large.")
    return value
