"""The figure of a check: each claim with its verdict, and its conditions or counterexample."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from harvestode.continuous.claims.verdict import Verdict
from harvestode.output.charts import Chart, plain
from harvestode.output.words import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"proved": "C2", "refuted": "C1", "undecided": "0.4"}
_POINTS = (9, 8, 7, 6)
"""Sizes of type. The largest at which every claim fits is used."""
_HEIGHT, _WIDTH = 255, 480
"""Points of room, in a figure of one panel."""
_LEADING, _LETTER = 1.35, 0.61
"""Of the size of type: the height of a row, and the width of a monospaced letter."""
_MARGIN = len("undecided  ")


class _Row(NamedTuple):
    text: str
    verdict: str = ""
    is_claim: bool = False


def verdict_chart(claims: Sequence[Verdict], details: Sequence[str]) -> Chart:
    """`details` are the lines that the summary has under each claim."""

    def draw(ax: Axes) -> None:
        for size in _POINTS:
            room, letters = int(_HEIGHT / (_LEADING * size)), int(_WIDTH / (_LETTER * size))
            blocks = [_rows(*each, letters - _MARGIN) for each in zip(claims, details, strict=True)]
            if sum(map(len, blocks)) <= room:
                break
        # A proof without all of its conditions would mislead, so a claim is whole or left out.
        count = sum(end <= room for end in accumulate(map(len, blocks)))
        rows = [row for block in blocks[:count] for row in block]
        if left_out := Counter(claim.verdict for claim in claims[count:]):
            counts = listed([f"{number} {verdict}" for verdict, number in left_out.items()])
            rows.append(_Row(f"Not shown: {counts}. The table of claims has them all."))
        for place, row in enumerate(rows):
            if row.verdict:
                colour = _COLOURS[row.verdict]
                ax.text(0, place, row.verdict, color=colour, size=size, weight="bold", va="top")
            if row.text:
                colour, family = ("black", "monospace") if row.is_claim else ("0.3", None)
                ax.text(
                    _MARGIN, place, plain(row.text), c=colour, size=size, family=family, va="top"
                )
        ax.set(xlim=(0, letters), ylim=(room, -1))
        ax.set_axis_off()

    return Chart([draw], "The verdict on each claim, with its conditions or a counterexample.")


def _rows(claim: Verdict, details: str, letters: int) -> list[_Row]:
    def wrapped(text: str) -> list[str]:
        return textwrap.wrap(text.strip(), letters, break_on_hyphens=False)

    first, *rest = wrapped(claim.claim)
    return [
        _Row(first, claim.verdict, is_claim=True),
        *(_Row(text, is_claim=True) for text in rest),
        *(_Row(text) for line in details.splitlines() for text in wrapped(line)),
        _Row(""),
    ]
