"""The one place where the bytes of a user's file become text."""

import codecs
import warnings
from pathlib import Path

from harvestode.errors import HarvestodeWarning, InputError

# UTF-32 comes first because its mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    if len(content) > most:
        raise InputError(f"{path} is larger than the limit of {most / 1e6:g} MB.")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with plain line ends, whatever the encoding. Numbers read the same in any code page."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding}. Save it as UTF-8.") from None
        text = content.decode("cp1252", errors="replace")
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252. If accented letters look wrong, "
            "save it as UTF-8.",
            HarvestodeWarning,
            stacklevel=2,
        )
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"
