"""What has to be said wherever a fit's numbers are shown."""

import re
from collections.abc import Sequence
from typing import NamedTuple

ASSUMPTIONS = (
    "The intervals assume that the stock follows the model exactly, that the catches are exact, "
    "and that the errors of the indices are independent. If growth varies from year to year, as "
    "it does in real stocks, they can be far too narrow."
)
UNSETTLED = (
    "The search stopped before it had settled, so a better fit may exist. These are the best "
    "values that it reached."
)
_BARE_ENDING = "of the rate that does."
"""How a finding ends that version 0.1 stored, without the assumptions."""
_CHANCES = re.compile(r" The chance that .*?%\.")


def autocorrelated(names: Sequence[str]) -> str:
    listed = ", ".join(f"'{name}'" for name in names)
    return (
        f"The residuals of {listed} are autocorrelated: the model misses in the same direction "
        "for years on end. The errors are then not independent, so expect the intervals and any "
        "bootstrap draws to understate the uncertainty."
    )


def with_assumptions(finding: str) -> str:
    """A stored finding, fit to be shown."""
    return f"{finding} {ASSUMPTIONS}" if finding.endswith(_BARE_ENDING) else finding


class Finding(NamedTuple):
    """A stored finding in its parts. One in other words is all outcome."""

    outcome: str
    chances: str
    caveats: str

    @classmethod
    def of(cls, text: str) -> "Finding":
        outcome, ending, rest = with_assumptions(text).partition(_BARE_ENDING)
        chances = found[0] if (found := _CHANCES.match(rest)) else ""
        return cls(outcome + ending, chances.strip(), rest.removeprefix(chances).strip())
