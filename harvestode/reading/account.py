"""The record of what a table holds that is not used as it stands."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from harvestode.errors import HarvestodeWarning, shorten
from harvestode.reading.cells import as_text
from harvestode.reading.numbers import Cell


def spans(numbers: Iterable[float]) -> str:
    """3, 4, 5, 9 as "3-5, 9"."""
    runs: list[list[float]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join("-".join(as_text(end) for end in dict.fromkeys(run)) for run in runs)


@dataclass
class _Lines:
    numbers: list[int]
    first: str
    matters: bool


@dataclass
class Account:
    origin: str | None
    """The file, or None for columns given in Python."""
    unit: str = "line"
    """What a year or an age takes up: a line, a row, or a column if they run across."""
    _left: dict[tuple[str, str], _Lines] = field(default_factory=dict)
    _remarks: dict[str, bool] = field(default_factory=dict)

    def line(self, number: int) -> str:
        return self.lines([number])

    def lines(self, numbers: Sequence[int], unit: str | None = None) -> str:
        return f"{unit or self.unit}{'s' * (len(set(numbers)) > 1)} {spans(numbers)}"

    def leave_line(
        self, number: int, reason: str, cells: Sequence[Cell] = (), *, matters: bool = True
    ) -> None:
        """`matters` asks for a warning. The others are only listed."""
        if (self.unit, reason) not in self._left:
            first = " ".join(as_text(cell) for cell in cells if cell != "")
            self._left[self.unit, reason] = _Lines([], first, matters)
        self._left[self.unit, reason].numbers.append(number)

    def remark(self, text: str, *, matters: bool = True) -> None:
        self._remarks[text] = matters

    def statements(self, *, only_warnings: bool = False) -> list[str]:
        found = {}
        for (unit, reason), left in self._left.items():
            example = f" ({shorten(left.first, 40)})" if left.first and left.matters else ""
            verb = "are" if len(set(left.numbers)) > 1 else "is"
            text = f"{self.lines(left.numbers, unit)} {verb} left out: {reason}{example}."
            found[text] = left.matters
        return [
            f"{self.origin}: {text}" if self.origin else text[0].upper() + text[1:]
            for text, matters in (found | self._remarks).items()
            if matters or not only_warnings
        ]

    def warn(self) -> None:
        for statement in self.statements(only_warnings=True):
            warnings.warn(statement, HarvestodeWarning, stacklevel=3)
