"""The posterior density that the sampler explores."""

from typing import Protocol

import numpy as np

from estimator.inference.climb import Landscape, Points
from estimator.inference.mixture import Mixture, log_sum_exp
from estimator.inference.noise import Noise
from estimator.inference.problem import Problem
from estimator.study import Floats, Ints

MOST_SAMPLED_STARTS = 12


class Target(Protocol):
    """`sampled` picks the sampler's coordinates from the problem's unknowns followed by the noise levels."""

    sampled: Ints
    effort: float

    def log_density(self, points: Floats) -> Floats: ...

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draws of all coordinates."""


def laplace(problem: Problem, noise: Noise, optima: Points) -> tuple[Mixture, float]:
    """A normal approximation around each optimum of the posterior, and the log evidence that they add up to."""
    size, levels = problem.size, len(noise.unknowns)
    matrices = np.zeros((len(optima), size + levels, size + levels))
    flat = np.where(np.isinf(problem.prior.width), 3 / problem.prior.spread**2, 0.0)
    if size:
        matrices[:, :size, :size] = Landscape(problem, noise, True).shape(optima)[1] * (
            1 + 1e-11 * np.eye(size)
        ) + np.diag(flat)
    own = np.arange(size, size + levels)
    matrices[:, own, own] = noise.level_information(optima.levels, problem.predict(optima.at))
    masses = optima.height - 0.5 * np.linalg.slogdet(matrices / (2 * np.pi))[1]
    total = float(log_sum_exp(masses))
    weights = np.exp(masses - total) + 0.02  # the approximation may well underrate an optimum
    scales = np.linalg.inv(matrices)
    return Mixture(weights / weights.sum(), np.hstack([optima.at, optima.levels]), (scales + scales.mT) / 2), total


def target_for(problem: Problem, noise: Noise, optima: Points, guess: Mixture) -> Target:
    # The solver's error need only be small beside the noise.
    relative = (
        noise.sd(optima.levels[:1], problem.predict(optima.at[:1])) / problem.readings.scales[problem.readings.column]
    )
    tolerance = float(np.clip(1e-3 * np.percentile(relative, 10) / np.sqrt(len(problem.readings)), 1e-10, 1e-6))
    errors = np.sqrt(np.diagonal(guess.scales[0]))[problem.shared : problem.size]
    if len(errors) > MOST_SAMPLED_STARTS and (errors < 0.3).all():
        return Marginal(problem, noise, tolerance, guess)
    return Joint(problem, noise, tolerance)


class Joint:
    """All unknowns and noise levels together."""

    def __init__(self, problem: Problem, noise: Noise, tolerance: float) -> None:
        self.problem, self.noise, self.tolerance, self.effort = problem, noise, tolerance, problem.effort
        self.sampled = np.arange(problem.size + len(noise.unknowns))

    def log_density(self, points: Floats) -> Floats:
        problem, noise = self.problem, self.noise
        at, levels = points[:, : problem.size], points[:, problem.size :]
        density = problem.prior.log_density(at) + noise.prior.log_density(levels)
        allowed = np.flatnonzero(np.isfinite(density))
        with np.errstate(all="ignore"):
            for part in problem.chunks(len(allowed)):
                rows = allowed[part]
                density[rows] += noise.log_likelihoods(
                    levels[rows], problem.predict(at[rows], self.tolerance, 4000)
                ).sum(axis=1)
        return np.where(np.isfinite(density), density, -np.inf)

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        return points


class Marginal:
    """The shared parameters and noise levels, with each run's estimated starts integrated out by Laplace's method.

    Given the shared parameters the runs are independent, so the cost is linear in their number and the sampler's
    dimension does not grow. A linear guess and one Newton step locate each run's conditional optimum.
    """

    def __init__(self, problem: Problem, noise: Noise, tolerance: float, guess: Mixture) -> None:
        self.problem, self.noise, self.tolerance = problem, noise, min(tolerance, 1e-7)
        shared, size = problem.shared, problem.size
        self.sampled = np.r_[:shared, size : size + len(noise.unknowns)]
        self._slot = problem.slot[shared:] - shared
        self._slots = int(self._slot.max()) + 1
        self.effort = problem.effort * 2 * (1 + self._slots)
        self._centres = guess.means[:, :size]
        self._follow = np.linalg.solve(guess.scales[:, :shared, :shared], guess.scales[:, :shared, shared:size])

    def _condition(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The log marginal density, all coordinates at the conditional optimum, and each run's information matrix."""
        problem, noise, shared = self.problem, self.noise, self.problem.shared
        levels, offsets = points[:, shared:], points[:, None, :shared] - self._centres[:, :shared]
        nearest = (offsets**2).sum(axis=2).argmin(axis=1)
        shift = np.einsum("si,sij->sj", offsets[np.arange(len(points)), nearest], self._follow[nearest])
        at = np.hstack([points[:, :shared], self._centres[nearest, shared:] + np.clip(shift, -1, 1)])
        free = np.broadcast_to(np.arange(problem.size) >= shared, at.shape)
        precision = np.ones((len(problem.runs), self._slots))
        precision[problem.owner, self._slot] = problem.prior.width[shared:] ** -2
        for _ in range(2):
            predicted, slopes = problem.slopes(at, self.tolerance, free)
            slopes, (score, weight) = slopes[:, shared:], map(np.nan_to_num, noise.score(levels, predicted))
            gradient = problem.readings.sum_by_run(slopes * score[:, None]).mT.copy()
            gradient[:, problem.owner, self._slot] -= ((at - problem.prior.centre) / problem.prior.width**2)[:, shared:]
            matrix = problem.readings.sum_by_run((slopes * weight[:, None])[:, :, None] * slopes[:, None])
            matrix = matrix.transpose(0, 3, 1, 2) * (1 + 1e-11 * np.eye(self._slots)) + precision[..., None] * np.eye(
                self._slots
            )
            step = np.clip(np.linalg.solve(matrix, gradient[..., None])[..., 0], -1, 1)
            density = noise.log_likelihoods(levels, predicted).sum(axis=1) + problem.prior.log_density(at)
            at[:, shared:] += step[:, problem.owner, self._slot]
        density += noise.prior.log_density(levels) + 0.5 * (gradient * step).sum(axis=(1, 2))
        density += 0.5 * (len(self._slot) * np.log(2 * np.pi) - np.linalg.slogdet(matrix)[1].sum(axis=1))
        return np.where(np.isfinite(density), density, -np.inf), at, matrix

    def log_density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            parts = self.problem.chunks(len(points), self.problem.shared + self._slots + 2)
            return np.concatenate([self._condition(points[part])[0] for part in parts])

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        problem, whole = self.problem, []
        for part in problem.chunks(len(points), problem.shared + self._slots + 2):
            _, at, matrix = self._condition(points[part])
            white = rng.standard_normal((*matrix.shape[:3], 1))
            at[:, problem.shared :] += np.linalg.solve(np.linalg.cholesky(matrix).mT, white)[
                :, problem.owner, self._slot, 0
            ]
            whole.append(np.hstack([at, points[part, problem.shared :]]))
        return np.vstack(whole)
