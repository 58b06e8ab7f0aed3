"""A strategy written in the scenario itself."""

from typing import Self

from pydantic import Field, model_validator

import harvestode as ho
from harvestode.toolkit import Expr, Formula, OrByState, WithParameters


class Custom(ho.ContinuousStrategy, WithParameters):
    """A formula, with its parameters as further keys."""

    name = "custom"
    formula_keys = ("catch", "exposed")

    catch: OrByState[Formula, Formula] = Field(
        None, description="the catch rate Y; or a table by state"
    )
    exposed: OrByState[Formula, Formula] = Field(
        None, description="the exposed stock X, in Y = q X E; or a table by state"
    )

    @model_validator(mode="after")
    def _one_formula(self) -> Self:
        if (self.catch is None) == (self.exposed is None):
            raise ValueError("give one formula: either catch or exposed.")
        if {} in (self.catch, self.exposed):
            raise ValueError("its table of formulas is empty.")
        return self

    def catch_rate(self, t: Expr, N: Expr) -> Expr | None:
        return self.catch

    def exposed_stock(self, t: Expr, N: Expr) -> Expr | None:
        return self.exposed
