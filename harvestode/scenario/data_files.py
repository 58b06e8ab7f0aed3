"""The files that a scenario names, kept as they were when it was read."""

import hashlib
import tempfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from harvestode import limits
from harvestode.formulas.numeric import Array
from harvestode.output.files import whole_file


@dataclass(frozen=True)
class DataFiles:
    """So a copy of the scenario is the same after a file is edited, or on another machine."""

    folder: Path
    contents: dict[str, bytes] = field(default_factory=dict)
    """By the path as it is written in the scenario."""
    sets: dict[tuple[str, type, type], dict[str, Array]] = field(default_factory=dict)
    """The tables of parameter sets in them: by path, and kind of model and of strategy."""

    def without(self, paths: Collection[str]) -> "DataFiles":
        return DataFiles(
            self.folder,
            {path: content for path, content in self.contents.items() if path not in paths},
            {key: columns for key, columns in self.sets.items() if key[0] not in paths},
        )

    def readable(self, path: str) -> Path:
        """The file itself, or a copy of what it held if it has since changed or is not here."""
        original, now = self.folder / path, None
        # Whoever reads the file reports why it cannot be read.
        with suppress(OSError, ValueError):
            if original.is_file() and original.stat().st_size <= limits.TABLE_BYTES:
                now = original.read_bytes()
                self.contents.setdefault(path, now)
        if (kept := self.contents.get(path)) == now or kept is None:
            return original
        copy = Path(_scratch().name, hashlib.sha256(kept).hexdigest()[:16], original.name)
        if not copy.exists():
            with whole_file(copy) as draft:
                draft.write_bytes(kept)
        return copy


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="harvestode-")
