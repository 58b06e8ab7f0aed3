"""Integrals over time of a function that is smooth only within each season."""

from functools import cache

import numpy as np

from harvestode.formulas.numeric import Array

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_points(edges: Array, count: int) -> tuple[Array, Array]:
    """Gauss's times, `count` between each pair of edges, and weights that sum to the whole span.

    No time lies on an edge, so it does not matter to which season an edge belongs.
    """
    nodes, weights = _legendre(count)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
