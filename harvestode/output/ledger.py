"""A folder's record of which result wrote each file, so that results are not mixed unannounced."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from harvestode.errors import HarvestodeWarning, InputError
from harvestode.output.files import refuse_overwriting, whole_file

LEDGER = ".harvestode.json"
_LARGEST_HASHED = 50_000_000
"""Bytes. A larger file is known by its size and time, since reading it again would take seconds."""
_RESULT_ENDINGS = (".csv", ".parquet", ".png", ".svg", ".pdf", ".tex", "scenario.toml")


@dataclass(frozen=True)
class Author:
    command: str
    result: str
    """Equal for equal results, so that saving one twice, in two formats, is no conflict."""


def stamp(path: Path) -> str | None:
    """It changes when the file does. None if there is no such file."""
    try:
        status = path.stat()
        if status.st_size > _LARGEST_HASHED:
            return f"{status.st_size} bytes at {status.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


class Ledger:
    """Call `make_room`, write the files, and then call `record`."""

    def __init__(self, folder: Path, author: Author, inputs: Iterable[Path]) -> None:
        self._folder, self._author, self._inputs = folder, author, list(inputs)
        self._entries = _read(folder)
        # Format 1 kept no ledger, and always wrote one of these.
        marks = ("result.json", "report.html", "sweep.csv", "sweep.parquet")
        self._is_unrecorded = not self._entries and any((folder / name).exists() for name in marks)

    def make_room(self, names: Collection[str]) -> None:
        """A file in the way that someone else wrote, or edited, is renamed and not replaced."""
        refuse_overwriting([self._folder / name for name in names], self._inputs)
        for name in () if self._is_unrecorded else names:
            path = self._folder / name
            if path.is_file() and not self._is_untouched(name):
                spare = (path.with_stem(f"{path.stem}.kept-{n}") for n in itertools.count(1))
                kept = next(other for other in spare if not other.exists())
                try:
                    path.rename(kept)
                except OSError as error:
                    raise InputError(f"Cannot write {path}: {error.strerror}.") from error
                _say(f"{path} was edited or is not on record, so it is kept as {kept.name}.")

    def record(self, names: Collection[str]) -> None:
        """Removes what is left of this command's earlier result, and names all other leftovers."""
        self._entries |= {name: (self._author, stamp(self._folder / name)) for name in names}
        removed, foreign = [], dict[str, list[str]]()
        for name, (author, _) in sorted(self._entries.items()):
            path = self._folder / name
            if author == self._author or self._is_input(path):
                continue
            if author.command == self._author.command and self._is_untouched(name):
                with suppress(OSError):
                    path.unlink()
                    removed.append(name)
            if path.exists():
                foreign.setdefault(author.command, []).append(name)
        self._write()
        lists = {"no longer holds these files of the result that this one replaces": removed}
        for command, others in foreign.items():
            lists[f"also holds files of an earlier `{command}`, no part of this result"] = others
        if self._is_unrecorded:
            lists["also holds files that may be an earlier result's"] = self._unknown()
        for what, listed in lists.items():
            if listed:
                _say(f"{self._folder} {what}: {', '.join(listed)}.")

    def _is_untouched(self, name: str) -> bool:
        return name in self._entries and self._entries[name][1] == stamp(self._folder / name)

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(
            other.exists() and path.samefile(other) for other in self._inputs
        )

    def _unknown(self) -> list[str]:
        paths = (path for path in self._folder.iterdir() if path.name.endswith(_RESULT_ENDINGS))
        return sorted(
            p.name for p in paths if p.name not in self._entries and not self._is_input(p)
        )

    def _write(self) -> None:
        present = {
            name: [*astuple(author), written]
            for name, (author, written) in sorted(self._entries.items())
            if (self._folder / name).exists()
        }
        with whole_file(self._folder / LEDGER) as draft:
            draft.write_text(json.dumps(present, indent=1), encoding="utf-8")


def _read(folder: Path) -> dict[str, tuple[Author, str | None]]:
    """A damaged ledger vouches for nothing, and none can speak for a file outside its folder."""
    try:
        written = json.loads((folder / LEDGER).read_bytes())
        return {
            name: (Author(str(command), str(result)), str(digest))
            for name, (command, result, digest) in written.items()
            if Path(name).name == name
        }
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _say(message: str) -> None:
    warnings.warn(message, HarvestodeWarning, stacklevel=2)
