"""A mixture of Student-t distributions: the proposal for sampling and the bridge for the evidence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.data.study import Floats, Ints

_CHUNK = 1024  # points at a time, to bound the memory
_ITERATIONS, _ITERATIONS_ONE_PART = 10, 2  # a proposal need not be the best fit
_FARTHEST_SEED = 25.0  # squared deviations for each dimension, so that outliers do not take all the seeds
_FEWEST_POINTS = 3  # effective ones: a part with no more is dropped
_OWN_SHAPE_POINTS = 5  # effective ones for each dimension, from which a part keeps its own shape


def log_sum_exp(terms: Floats, axis: int = 0) -> Floats:
    """As SciPy's, which takes several times as long on the small arrays of every sampling step."""
    top = np.maximum(terms.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(terms - top).sum(axis=axis)) + top.squeeze(axis)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights (parts,), means (parts, dimensions) and scale matrices, with `tails` degrees of freedom."""

    weights: Floats
    means: Floats
    scales: Floats
    tails: float

    @cached_property
    def _cholesky(self) -> Floats:
        return np.linalg.cholesky(self.scales * (1 + 1e-11 * np.eye(self.means.shape[1]))).astype(float)

    @cached_property
    def _whiteners(self) -> Floats:
        return np.linalg.inv(self._cholesky).mT.astype(float, order="C")

    @cached_property
    def _log_normalisers(self) -> Floats:
        size, tails = self.means.shape[1], self.tails
        constant = math.lgamma((tails + size) / 2) - math.lgamma(tails / 2) - size / 2 * math.log(tails * math.pi)
        return np.log(self.weights) + constant - np.log(np.diagonal(self._cholesky, axis1=1, axis2=2)).sum(axis=1)

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        """Each part's weighted log density and squared distance, (parts, points)."""
        white = (points - self.means[:, None]) @ self._whiteners
        distances = np.einsum("kij,kij->ki", white, white)
        power = (self.tails + points.shape[1]) / 2
        return self._log_normalisers[:, None] - power * np.log1p(distances / self.tails), distances

    def part_densities(self, points: Floats) -> Floats:
        return self._parts(points)[0]

    def log_density(self, points: Floats) -> Floats:
        chunks = (points[first : first + _CHUNK] for first in range(0, len(points), _CHUNK))
        return np.concatenate([log_sum_exp(self.part_densities(chunk)) for chunk in chunks])

    def choose(self, count: int, rng: np.random.Generator) -> Ints:
        return np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(count))

    def scatter(self, parts: Ints, rng: np.random.Generator) -> Floats:
        """A draw from each of the given parts, less its mean."""
        stretch = np.sqrt(self.tails / rng.chisquare(self.tails, (len(parts), 1)))
        return stretch * np.einsum("ijk,ik->ij", self._cholesky[parts], rng.standard_normal(self.means[parts].shape))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        parts = self.choose(count, rng)
        return self.means[parts] + self.scatter(parts, rng)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        weights = np.concatenate([(1 - share) * self.weights, share * other.weights])
        means, scales = np.vstack([self.means, other.means]), np.vstack([self.scales, other.scales])
        return Mixture(weights, means, scales, self.tails)

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.weights, self.means, self.scales * factor**2, self.tails)

    @classmethod
    def fitted(cls, points: Floats, weights: Floats, parts: int, tails: float, rng: np.random.Generator) -> "Mixture":
        """By EM (Peel and McLachlan, Statistics and Computing 10 (2000) 339) on weighted points, from k-means++."""
        weights = weights / weights.sum()
        size, effective = points.shape[1], 1 / (weights**2).sum()
        centred = points - weights @ points
        overall = (centred.T * weights) @ centred + 1e-18 * np.eye(size)
        white = centred @ cls(np.ones(1), points[:1], overall[None], tails)._whiteners[0]
        distances = [((white - white[rng.choice(len(points), p=weights)]) ** 2).sum(axis=1)]
        for _ in range(parts - 1):
            chance = weights * (np.minimum(np.min(distances, axis=0), _FARTHEST_SEED * size) + 1e-12)
            distances.append(((white - white[rng.choice(len(points), p=chance / chance.sum())]) ** 2).sum(axis=1))
        shares = (np.argmin(distances, axis=0) == np.arange(parts)[:, None]) * weights
        robust = shares  # the t distribution weighs far points down
        for _ in range(_ITERATIONS_ONE_PART if parts == 1 else _ITERATIONS):
            mass = shares.sum(axis=1)
            alive = (mass * effective > _FEWEST_POINTS) | (mass == mass.max())
            shares, robust = shares[alive], robust[alive]
            mass = shares.sum(axis=1)
            means = robust @ points / robust.sum(axis=1)[:, None]
            centred = points - means[:, None]
            scatter = (centred * robust[:, :, None]).mT @ centred / mass[:, None, None]
            # A part with few points borrows the shape of the others. One with enough must not: on a thin, curved
            # ridge the least share of another direction would make it far too thick.
            trust = np.minimum(mass * effective / (_OWN_SHAPE_POINTS * (size + 1)), 1)[:, None, None]
            pooled = np.tensordot(mass, scatter, 1) / mass.sum() + 1e-7 * np.diag(np.diag(overall))
            scatter += 1e-14 * np.diag(np.diag(overall))
            mixture = cls(mass / mass.sum(), means, trust * scatter + (1 - trust) * pooled, tails)
            densities, squared = mixture._parts(points)
            shares = np.exp(densities - log_sum_exp(densities)) * weights
            robust = shares * (mixture.tails + size) / (mixture.tails + squared)
        return mixture
