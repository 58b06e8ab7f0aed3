"""A file as rows of cells, in each way that it might be meant."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from harvestode import limits
from harvestode.errors import InputError
from harvestode.reading.decoding import decode, read_bytes

Row = tuple[int, list[Any]]
"""A line number and its cells: text, or a spreadsheet's own numbers."""
_SEPARATORS = ("\t", ";", ",", "|", " ")


def readings(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """The rows under each separator, or of each sheet, with the separator or the sheet's name."""
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(content)
        return
    text = decode(content, path)
    for separator in _SEPARATORS:
        yield separator, _text_rows(text, separator)


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    lines = (line.strip(" ") if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check its quotes.") from None


def _sheets(content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
    except Exception as error:
        raise InputError(f"it is not a readable .xlsx workbook ({error}).") from None
    for sheet in values.worksheets:
        yield f"sheet '{sheet.title}'", _sheet_rows(sheet, formulas[sheet.title])


def _sheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs record a size that is too small.
    both = zip(
        values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=False
    )
    try:
        for line, (computed, written) in enumerate(islice(both, 2 * limits.TABLE_ROWS), 1):
            # A formula that was never computed stays as its text, and so is not taken for a blank.
            cells = [b if a is None else a for a, b in zip(computed, written, strict=False)]
            yield line, [_cell(cell) for cell in cells]
    except Exception as error:
        raise InputError(f"the workbook is damaged ({error}).") from None


def _cell(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else re.sub(r"\s+", " ", str(value)).strip()
