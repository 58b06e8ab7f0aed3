"""Recruitment curves. Recruits are c E r(E/E0), and a curve supplies r, with r(0) = 1."""

import sympy
from pydantic import Field

import harvestode as ho
from harvestode.toolkit import Definition, Expr


class Recruitment(Definition):
    """Subclass it, and return the class from `harvestode_models`. It may have one key, `shape`."""

    kind = "recruitment"
    engine = "age-structured"

    def survival(self, u: Expr) -> Expr:
        """The share of the young that density lets live, where u = E/E0."""
        raise NotImplementedError("define survival(self, u)")


class Ricker(Recruitment):
    """Recruitment by exp(-u)."""

    name = "ricker"

    def survival(self, u: Expr) -> Expr:
        return sympy.exp(-u)


class BevertonHolt(Recruitment):
    """Recruitment by 1/(1 + u)."""

    name = "beverton-holt"

    def survival(self, u: Expr) -> Expr:
        return 1 / (1 + u)


class Shepherd(Recruitment):
    """Recruitment by 1/(1 + u^shape)."""

    name = "shepherd"

    shape: ho.Positive = Field(description="strength of density dependence")

    def survival(self, u: Expr) -> Expr:
        return 1 / (1 + u**self.shape)


class Hassell(Shepherd):
    """Recruitment by (1 + u)^-shape."""

    name = "hassell"

    def survival(self, u: Expr) -> Expr:
        return (1 + u) ** -self.shape


@ho.hookimpl
def harvestode_models() -> list[type[Recruitment]]:
    return [Ricker, BevertonHolt, Shepherd, Hassell]
