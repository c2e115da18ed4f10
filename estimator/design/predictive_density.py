"""The density of a model's future readings, from draws of their noise-free values.

One Gaussian is wrong where the draws lie along a curve, and one Gaussian per draw (nested Monte Carlo) needs 2^bits
draws. So the draws are halved again and again along their longest axis, each depth of that tree gives a mixture with a
component for each group, and the depths are blended by how well they predict outcomes that they were not fitted to.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.data.study import Floats, Ints

_SMALLEST_GROUP = 8  # draws: fewer give no usable covariance
_GROUPS = (1, 4, 16, 64)  # components at each depth that is kept
_HEAVY_TAILS = 2.0  # the degrees of freedom of the broad component
_EM_STEPS = 12  # the weights need only be roughly right
_EM_START = 5  # nats: caps each outcome's say in the first weights, and sharpens them as much
_LEAST_WEIGHT = 0.03  # a mixture with less is not worth evaluating
_BROAD_WEIGHT = 1e-3  # the broad component keeps one stray outcome from deciding the mean


@dataclass(frozen=True)
class StudentNoise:
    """Noise whose level is uncertain, as a multivariate Student t. It is exact for an inverse-gamma variance."""

    variance: float
    freedom: float

    @classmethod
    def of(cls, levels: Floats) -> "StudentNoise":
        spread = float(np.var(2 * np.log(levels)))
        return cls(1 / float(np.mean(levels**-2.0)), min(1 + 2 / max(spread, 1e-12), 1e5))

    def log_density(self, squares: Floats, size: int) -> Floats:
        """Of `size` readings of pure noise, from their sum of squares."""
        return _log_t(squares / self.variance, size, self.freedom) - size / 2 * math.log(self.variance)


def _log_t(distance: np.ndarray, size: int, freedom: float) -> Floats:
    constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
    return constant - (freedom + size) / 2 * np.log1p(distance / freedom)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Sets of `size` readings: their coordinates where predictions differ, and the sum of squares of all the rest."""

    points: Floats
    rest: Floats
    size: int


def grouped(points: Floats) -> Ints:
    """An order of the points in which every half, quarter, eighth and so on is a compact group."""
    order, count = np.arange(len(points)), 1
    while count < _depths(len(points))[-1]:
        members = order.reshape(count, -1)
        centred = points[members] - points[members].mean(axis=1, keepdims=True)
        spread = centred.transpose(0, 2, 1) @ centred
        axis = spread[np.arange(count), np.einsum("kii->ki", spread).argmax(axis=1)][:, :, None]
        for _ in range(2):  # power iteration
            axis = spread @ (axis / (np.abs(axis).max(axis=1, keepdims=True) + 1e-300))
        order = np.take_along_axis(members, (centred @ axis)[:, :, 0].argsort(axis=1), axis=1).ravel()
        count *= 2
    return order


def _depths(draws: int) -> list[int]:
    return [count for count in _GROUPS if count * _SMALLEST_GROUP <= draws]


class Mixtures:
    """A mixture for each depth of the tree, and one broad component for outcomes beyond all the draws.

    `points` come in the order of `grouped`, with each draw's noise `levels`. `noisy` is the share of the noise
    variance that each coordinate carries: one for a reading, nearly none for a constant.
    """

    def __init__(self, points: Floats, levels: Floats, noise: StudentNoise, noisy: Floats) -> None:
        self.noise, self.counts = noise, _depths(len(points))
        self.origin = np.median(points, axis=0)
        # The spread of a posterior grows with its noise level, as that of a Student t does with its latent scale.
        weights, means, spreads = noise.variance / levels**2, [], []
        for count in self.counts:
            members, weight = (points - self.origin).reshape(count, -1, len(noisy)), weights.reshape(count, -1, 1)
            means.append((members * weight).sum(axis=1) / weight.sum(axis=1))
            centred = members - means[-1][:, None]
            spreads.append((centred * weight).transpose(0, 2, 1) @ centred / (members.shape[1] - 1))
        mean, spread = np.concatenate(means), np.concatenate(spreads)
        floor = noise.variance * noisy + 1e-13 * np.einsum("kii->ki", spread)
        spread = spread + floor[:, :, None] * np.eye(len(noisy))
        self._log_volume = np.log(np.einsum("kii->ki", np.linalg.cholesky(spread))).sum(axis=1)
        # Distances to all components come from one matrix product with the outcomes' squares and cross terms.
        precision = np.linalg.inv(spread)
        weighted, self._pairs = (precision @ mean[:, :, None])[:, :, 0], np.triu_indices(len(noisy))
        square = precision[:, *self._pairs] * np.where(self._pairs[0] == self._pairs[1], 1.0, 2.0)
        self._form = np.column_stack([square, -2 * weighted, (weighted * mean).sum(axis=1), np.ones(len(mean))])

    def log_densities(self, outcomes: Outcomes, wanted: np.ndarray | None = None) -> Floats:
        """(mixtures, outcomes), of all the mixtures or of those `wanted`."""
        at, size = np.ascontiguousarray((outcomes.points - self.origin).T), outcomes.size
        rest = outcomes.rest / self.noise.variance
        terms = np.vstack([at[self._pairs[0]] * at[self._pairs[1]], at, np.ones_like(rest), rest])
        ends = np.cumsum(self.counts)
        parts = [(slice(end - count, end), self.noise.freedom) for end, count in zip(ends, self.counts, strict=True)]
        parts.append((slice(0, 1), min(self.noise.freedom, _HEAVY_TAILS)))
        rows = []
        for part, freedom in (one for index, one in enumerate(parts) if wanted is None or wanted[index]):
            distance = np.maximum(self._form[part] @ terms, 0).astype(np.float32)
            logs = _log_t(distance, size, freedom) - self._log_volume[part, None].astype(np.float32)
            top = logs.max(axis=0)
            rows.append(top + np.log(np.exp(np.maximum(logs - top, -60)).mean(axis=0)))
        return np.array(rows, dtype=float) - (size - len(at)) / 2 * math.log(self.noise.variance)


def blend(log_densities: Floats) -> Floats:
    """The weights of the mixtures that best predict these outcomes, by expectation-maximisation (stacking)."""
    relative = log_densities - log_densities.max(axis=0)
    densities = np.exp(np.maximum(relative, -600))
    weights = special.softmax(np.maximum(relative, -_EM_START).mean(axis=1) * _EM_START)
    for _ in range(_EM_STEPS):
        weights = weights * (densities @ (1 / (weights @ densities))) / densities.shape[1]
    weights[weights < _LEAST_WEIGHT] = 0
    weights[-1] = max(weights[-1], _BROAD_WEIGHT)
    return weights / weights.sum()


def blended(log_densities: Floats, weights: Floats) -> Floats:
    top = log_densities.max(axis=0)
    return top + np.log(weights @ np.exp(np.maximum(log_densities - top, -600)))
