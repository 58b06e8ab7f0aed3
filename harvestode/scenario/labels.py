"""The `[report]` table: what years and amounts are called."""

from pydantic import Field

from harvestode.extend.keys import Table


class Labels(Table):
    """How a report names years and amounts. It has no effect on any number."""

    first_year: float | None = Field(
        None,
        ge=0,
        le=9999,
        description="the calendar year that starts at t = 0; default: the one after the assessment",
    )
    unit: str | None = Field(
        None, max_length=40, description='the unit of stock and catch, such as "tonnes"'
    )

    def amount(self, number: str) -> str:
        """Such as "940 tonnes"."""
        return f"{number} {self.unit}" if self.unit else number

    def heading(self, words: str) -> str:
        """Such as "Catch (tonnes)"."""
        return f"{words} ({self.unit})" if self.unit else words
