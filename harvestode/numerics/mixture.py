"""A mixture of multivariate Student's t distributions. Points lie along the last axis."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from harvestode.formulas.numeric import Array

_EXTRA_FREEDOM = 3
"""Over the dimension. Tails must be heavy, but in many dimensions heavy ones waste most draws."""
_EM_STEPS = 10
_POOLED = 1.0
"""For each dimension, the points' worth of the whole's spread that each part is given."""


@dataclass(frozen=True)
class Mixture:
    shares: Array
    centres: Array
    roots: Array
    """The Cholesky factor of each part's scale."""

    @classmethod
    def single(cls, centre: Array, spreads: Array) -> Self:
        return cls(np.ones(1), centre[None], np.diag(spreads)[None])

    @classmethod
    def fitted(cls, points: Array, weights: Array, parts: int, random: np.random.Generator) -> Self:
        """By expectation and maximisation, with each part as wide as a normal one would be."""
        size, count = points.shape
        weights = weights / (weights @ weights) * weights.sum()
        whole = np.atleast_2d(np.cov(points, aweights=weights, ddof=0))
        first = random.choice(count, parts, replace=False, p=weights / weights.sum())
        found = cls(
            np.full(parts, 1 / parts),
            points.T[first],
            np.linalg.cholesky(whole) * np.ones((parts, 1, 1)),
        )
        for _ in range(_EM_STEPS):
            logs = found._by_part(points)
            belongs = np.exp(logs - logs.max(axis=0))
            belongs *= weights / belongs.sum(axis=0)
            totals = belongs.sum(axis=1)
            centres = belongs @ points.T / totals[:, None]
            gaps = points - centres[:, :, None]
            scatter = (gaps * belongs[:, None]) @ gaps.transpose(0, 2, 1) + _POOLED * size * whole
            roots = np.linalg.cholesky(scatter / (totals + _POOLED * size)[:, None, None])
            found = cls(totals / totals.sum(), centres, roots)
        return found

    @property
    def _freedom(self) -> int:
        return int(self.centres.shape[1]) + _EXTRA_FREEDOM

    def _by_part(self, points: Array) -> Array:
        size, freedom = len(points), self._freedom
        distances = ((np.linalg.inv(self.roots) @ (points - self.centres[:, :, None])) ** 2).sum(
            axis=1
        )
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant -= size / 2 * math.log(freedom * math.pi)
        heights = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(
            axis=1
        )
        return np.asarray(
            constant + heights[:, None] - (freedom + size) / 2 * np.log1p(distances / freedom)
        )

    def log_density(self, points: Array) -> Array:
        logs = self._by_part(points)
        return np.asarray(np.log(np.exp(logs - (top := logs.max(axis=0))).sum(axis=0)) + top)

    def draw(self, count: int, random: np.random.Generator) -> Array:
        parts = random.choice(len(self.shares), count, p=self.shares)
        normal = random.standard_normal((count, self.centres.shape[1]))
        normal /= np.sqrt(random.chisquare(self._freedom, (count, 1)) / self._freedom)
        return np.asarray(
            (self.centres[parts] + np.einsum("nij,nj->ni", self.roots[parts], normal)).T
        )
