"""A recruitment curve as numeric functions, and the density at which a stock replaces itself."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

import harvestode as ho
from harvestode.toolkit import Array, Expr, evaluate, root_between, scalar_function, within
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
"""Densities over nearly all that a float can hold, densest around 1, where curves bend."""
STEEPNESS_SHARE = 0.2
"""Steepness is the share of unfished recruitment that is left at this share of unfished eggs."""
_FINE_GRID = np.union1d(_GRID[1:], np.geomspace(1e-4, 1e4, 2000))
"""Steepness need not be monotone, and two densities that give the same one may lie close."""
_ROUNDING = 1e-12
"""A curve whose steepness only tends to a limit may seem to pass it by this much."""
_SAME_ROOT = 1e-6
"""Two searches for one density agree to this share, even where the curve is nearly flat."""
_LEAST_SURVIVAL = 1e-290
"""Below this, r(u) is about to underflow, and a ratio of two values loses its digits."""
_SAME_VALUE = 1e-9
"""Relative. Two routes to one value agree this well, even where cancellation costs digits."""
_TINY = 1e-300
"""Added to u, so that a slope with a power or logarithm of it has a value at 0."""


class Density:
    """r(u), where u = E/E0."""

    def __init__(self, curve: Recruitment) -> None:
        self.name = curve.name
        symbolic, self._values = curve.with_symbols("model")
        self.formula = sympy.sympify(symbolic.survival(U))
        self._numeric = self.formula.xreplace(self._values)
        # The slope of u r(u), which stays finite at 0 where that of r need not.
        self._slope = sympy.expand((U * self._numeric).diff(U)).xreplace({U: U + _TINY})
        self.survival = scalar_function(self._numeric, [U])
        self.slope = scalar_function(self._slope, [U])
        self._on_grid = self.survivals(_GRID)
        if not abs(self._on_grid[0] - 1) < _SAME_VALUE or np.any(self._on_grid < 0):
            raise ho.InputError(
                f"The recruitment curve '{curve.name}' must be 1 at u = 0, and never negative."
            )

    def survivals(self, u: Array) -> Array:
        return evaluate(self._numeric, {U: u})

    def slopes(self, u: Array) -> Array:
        return evaluate(self._slope, {U: u})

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

    def balance_formula(self, reproduction: float, time_limit: float) -> tuple[Expr | None, bool]:
        """The same u as a formula of n, if sympy finds one, and whether its time ran out."""
        n, target = sympy.Symbol("n", positive=True), self.balance(reproduction)

        def solve() -> list[Expr]:
            try:
                return list(sympy.solve(n * self.formula - 1, U, check=False))
            except Exception:  # More time would not help, so this must not look like the limit.
                return []

        roots = within(time_limit, solve)
        for root in roots or ():
            found = evaluate(root, {**self._values, n: reproduction})
            if np.isclose(found, target, _SAME_VALUE, 0):
                plain = {s: sympy.Symbol(s.name.rpartition(".")[2]) for s in root.free_symbols}
                return root.xreplace(plain), False
        return None, roots is None


@lru_cache(maxsize=64)
def reproduction_for(curve: Density, steepness: float) -> float:
    """The unfished net reproduction at which a curve has this steepness."""

    def steepness_at(u: Any) -> Array:
        return STEEPNESS_SHARE * curve.survivals(STEEPNESS_SHARE * u) / curve.survivals(u)

    grid = _FINE_GRID[curve.survivals(_FINE_GRID) > _LEAST_SURVIVAL]
    reached = steepness_at(grid)
    clear = np.flatnonzero(abs(reached / steepness - 1) > _ROUNDING)
    found = []
    for low, high in pairwise(clear):
        if (reached[low] < steepness) != (reached[high] < steepness):
            u = root_between(lambda u: steepness_at(u) - steepness, *grid[[low, high]])
            reproduction = 1 / float(curve.survivals(np.asarray(u)))
            # Where r(u) is not falling, the unfished stock would settle somewhere else.
            if reproduction > 1 and curve.balance(reproduction) < u * (1 + _SAME_ROOT):
                found.append(reproduction)
    if len(found) == 1:
        return found[0]
    start = f"model.steepness = {steepness:.12g}: the recruitment '{curve.name}'"
    if found:
        options = " and ".join(f"{reproduction:.7g}" for reproduction in found)
        raise ho.InputError(f"{start} has it at n0 = {options}. Give model.n0 instead.")
    top = np.nanmax(reached, initial=STEEPNESS_SHARE)
    limit = f" Its steepness must be below {top:.6g}." if top < steepness * (1 + _SAME_ROOT) else ""
    raise ho.InputError(
        f"{start} cannot reach it.{limit} Change the steepness, or model.recruitment"
        f"{' or model.shape' if curve.formula.free_symbols - {U} else ''}."
    )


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
