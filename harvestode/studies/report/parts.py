"""What the page is built from. All of it is plain text, which the template escapes."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import ClassVar

from harvestode.output.charts import Chart

_INCHES = 6
"""Narrower than a saved figure, so that its lettering can still be read on a phone."""
_PLAIN = (Decimal("1e-4"), Decimal("1e13"))
"""Outside these an exponent is easier to read than the zeros."""


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    """A second line, in smaller type."""
    style: str = ""
    """A class of the style sheet."""


@dataclass(frozen=True)
class Grid:
    """A table. The first cell of each row is its heading."""

    kind: ClassVar[str] = "grid"
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    style: str = "numbers"


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    chart: Chart

    @property
    def data(self) -> str:
        return base64.b64encode(self.chart.render("png", width=_INCHES)).decode()


@dataclass(frozen=True)
class Words:
    kind: ClassVar[str] = "words"
    paragraphs: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Details:
    kind: ClassVar[str] = "details"
    text: str


Part = Grid | Picture | Words | Details


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[Part]


def grouped(number: str) -> str:
    """A number that is already rounded, with commas between its thousands."""
    value = Decimal(number.replace(",", ""))
    return f"{value:,f}" if value.is_finite() and _PLAIN[0] <= abs(value) < _PLAIN[1] else number
