"""A recruitment curve as numeric functions, and the density at which a stock replaces itself."""

from functools import lru_cache
from typing import Any

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array, Expr, evaluate, scalar_function, within
from harvestode_plugins.discrete.maps import largest_root
from harvestode_plugins.discrete.recruitment import Recruitment

U = sympy.Symbol("u", positive=True)
_GRID = np.concatenate(
    [
        [0],
        np.geomspace(1e-290, 1e-4, 30),
        np.geomspace(2e-4, 1e4, 120),
        np.geomspace(1e5, 1e290, 30),
    ]
)


class Density:
    """r(u), where u = E/E0."""

    def __init__(self, curve: Recruitment) -> None:
        symbolic, self._values = curve.with_symbols("model")
        self.formula = sympy.sympify(symbolic.survival(U))
        self._numeric = self.formula.xreplace(self._values)
        # The slope of u r(u), which stays finite at 0 where that of r need not.
        self._slope = sympy.expand((U * self._numeric).diff(U)).xreplace({U: U + 1e-300})
        self.survival = scalar_function(self._numeric, [U])
        self.slope = scalar_function(self._slope, [U])
        self._on_grid = self.survivals(_GRID)
        if not abs(self._on_grid[0] - 1) < 1e-9 or np.any(self._on_grid < 0):
            raise ho.InputError(
                f"The recruitment curve '{curve.name}' must be 1 at u = 0, and never negative."
            )

    def survivals(self, u: Array) -> Array:
        return evaluate(self._numeric, {U: u})

    def balance(self, reproduction: Any) -> Any:
        """The largest u at which net reproduction times r(u) is 1.

        A complex step in `reproduction` carries through, which gives exact derivatives.
        """
        real = float(reproduction.real)

        def excess(u: Any) -> Any:
            return real * (self._on_grid if u is _GRID else self.survivals(u)) - 1

        u = largest_root(excess, _GRID)
        if u == 0 or not reproduction.imag:
            return u
        change = (self.slope(u) - self.survival(u)) / u
        return u - 1j * reproduction.imag / (real**2 * change)

    def balance_formula(self, reproduction: float, time_limit: float) -> Expr | None:
        """The same u as a formula of n, if sympy finds one that has this value."""
        n, target = sympy.Symbol("n", positive=True), self.balance(reproduction)
        for root in (
            within(time_limit, lambda: sympy.solve(n * self.formula - 1, U, check=False)) or ()
        ):
            if np.isclose(evaluate(root, {**self._values, n: reproduction}), target, 1e-9, 0):
                return root.xreplace(
                    {s: sympy.Symbol(s.name.rpartition(".")[2]) for s in root.free_symbols}
                )
        return None


@lru_cache(maxsize=64)
def density(curve: type[Recruitment], shape: float | None) -> Density:
    if "shape" not in curve.model_fields:
        if shape is not None:
            raise ho.InputError(
                f"model.shape: the recruitment '{curve.name}' has no shape. Remove it."
            )
        return Density(curve())
    if shape is None and curve.model_fields["shape"].is_required():
        raise ho.InputError(f"model.shape is missing. The recruitment '{curve.name}' needs it.")
    return Density(curve.model_validate({} if shape is None else {"shape": shape}))
