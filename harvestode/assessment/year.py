"""One year of a fished stock, for many stocks and parameter sets at once."""

import numpy as np

from harvestode.assessment.free_growth import FreeGrowth
from harvestode.formulas.numeric import Array
from harvestode.numerics.runge_kutta import runge_kutta_step


def fished_year(
    growth: FreeGrowth,
    substeps: int | None,
    stock: Array,
    catch: Array | float,
    lowest: Array,
    values: list[Array],
) -> tuple[Array, Array]:
    """The stock in the middle of the year and at its end. Without substeps, it grows at once."""
    if substeps is None:
        after = stock + growth.at(stock, *values) - catch
        return (stock + after) / 2, after

    def rate(_: float, size: Array) -> Array:
        return np.asarray(growth.at(np.maximum(size, lowest), *values) - catch)

    visited = []
    for _ in range(substeps):
        stock = runge_kutta_step(rate, 0.0, stock, 1 / substeps)
        visited.append(stock)
    return visited[substeps // 2 - 1], stock


def fished_biomass(biomass: Array, discrete: bool) -> Array:
    """What a year's catch is divided by, to give its fishing rate. Years are the first axis."""
    return biomass[:-1] if discrete else (biomass[:-1] + biomass[1:]) / 2
