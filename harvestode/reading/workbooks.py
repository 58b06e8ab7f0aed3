"""The sheets of a workbook, with errors and uncomputed formulas kept apart from blanks.

Calamine gives both as blanks. So openpyxl reads .xlsx, and an .ods file is searched for them.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from zipfile import ZipFile

from harvestode import limits
from harvestode.errors import InputError
from harvestode.reading.cells import Layout, Row, as_cell

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from python_calamine import CalamineWorkbook

_XLS_MARK, _ZIP_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MOST_UNPACKED = 10 * limits.TABLE_BYTES
"""A sheet's XML is up to ten times as long as the same table in text."""
_MOST_CELLS = limits.TABLE_BYTES // 2
"""As many as the largest text file can hold. Calamine stores the empty ones too."""
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c\b(?=[^>]*\bt="str")[^>]*\br="(\w+)"[^>]*>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*</c>'
)

Faults = dict[tuple[int, int], str]
"""The text of each error or uncomputed formula, by row and column from 0."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLS_MARK, _ZIP_MARK))


def sheet_layouts(content: bytes) -> list[Layout]:
    with _opening():
        if content.startswith(_XLS_MARK):
            return _calamine_layouts(content, None)
        archive = ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
            raise InputError(f"unpacked, it is over the limit of {_MOST_UNPACKED / 1e6:g} MB.")
        if "content.xml" in archive.namelist():
            return _calamine_layouts(content, _ods_faults(archive))
        return _xlsx_layouts(content, archive)


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception.
        raise InputError(
            f"it is not a readable .xlsx, .xls or .ods workbook ({error}). It may be damaged or "
            "encrypted."
        ) from None


def _xlsx_layouts(content: bytes, archive: ZipFile) -> list[Layout]:
    import openpyxl

    @cache
    def valueless() -> set[str]:
        # openpyxl does not tell an empty value from none.
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return {at.decode() for part in parts for at in _TEXT_FORMULA_WITHOUT_VALUE.findall(part)}

    with warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
    return [
        Layout(_xlsx_rows(sheet, formulas[sheet.title], valueless), sheet=sheet.title)
        for sheet in values.worksheets
    ]


def _xlsx_rows(
    values: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet", valueless: Callable[[], set[str]]
) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs record a size that is too small.
    both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=False)
    with _opening():
        for line, (computed, written) in enumerate(both, 1):
            if line > 2 * limits.TABLE_ROWS:
                raise InputError(f"it has more than the limit of {limits.TABLE_ROWS} rows.")
            cells = []
            for cell, formula in zip(computed, written, strict=False):
                is_computed = cell.value is not None or (
                    cell.data_type == "str" and cell.coordinate not in valueless()
                )
                cells.append(as_cell(cell.value if is_computed else formula))
            yield line, cells


def _calamine_layouts(content: bytes, faults: dict[str, Faults] | None) -> list[Layout]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        Layout(
            _calamine_rows(book, name, (faults or {}).get(name, {})),
            sheet=name,
            hides_errors=faults is None,
        )
        for name in book.sheet_names
    ]


def _calamine_rows(book: "CalamineWorkbook", name: str, faults: Faults) -> Iterator[Row]:
    with _opening():
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows = [[as_cell(value) for value in row] for row in values]
    for (row, column), text in faults.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    yield from enumerate(rows, 1)


def _ods_faults(archive: ZipFile) -> dict[str, Faults]:
    found: dict[str, Faults] = {}
    for table in ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table"):
        faults = found[table.get(f"{_TABLE}name", "")] = {}
        bottom = width = 0
        for row in table.iter(f"{_TABLE}table-row"):
            top, right = bottom, 0
            bottom += int(row.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in row:
                left, right = right, right + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                fault = _ods_fault(cell)
                if fault or cell.get(f"{_OFFICE}value-type"):
                    width = max(width, right)
                    if bottom * width > _MOST_CELLS:
                        raise InputError(f"it has more than the limit of {_MOST_CELLS} cells.")
                if fault:
                    block = ((r, c) for r in range(top, bottom) for c in range(left, right))
                    faults |= dict.fromkeys(block, fault)
    return found


def _ods_fault(cell: ElementTree.Element) -> str | None:
    if (formula := cell.get(f"{_TABLE}formula")) is None:
        return None
    shown = [part for part in cell if part.tag.endswith("}p")]
    text = "".join(piece for part in shown for piece in part.itertext())
    if text.startswith(("#", "Err:")):
        return text
    # LibreOffice stores a computed "" as an empty paragraph, with no type.
    return None if shown or cell.get(f"{_OFFICE}value-type") else f"={formula.partition('=')[2]}"
