"""The posterior density that the sampler explores."""

import numpy as np

from estimator.data.study import Floats
from estimator.inference.mcmc.laplace import first_guess, information, inverse_of
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.optimize.levenberg_marquardt import Objective, Points, sufficient_tolerance
from estimator.statistics.likelihood.noise import Noise
from estimator.statistics.problem import Problem

MOST_SAMPLED_STARTS = 12

_FEW_SPARE = 40


def target_for(problem: Problem, noise: Noise, optima: Points) -> "Target":
    guess = first_guess(problem, noise, optima)
    tolerance = sufficient_tolerance(problem, noise, optima)
    errors = np.sqrt(np.diagonal(guess.scales[0]))[problem.shared : problem.size]
    many = len(errors) > MOST_SAMPLED_STARTS and (errors < 0.3).all()
    return (Marginal if many else Target)(problem, noise, tolerance, guess)


class Target:
    """All unknowns and noise levels together. `sampled` picks the sampler's coordinates among them.

    With few readings the posterior is a funnel, narrow where the noise is low and wide where it is high. The sampler
    then sees each level relative to the one that the residuals suggest, a shear that changes no volume.
    """

    def __init__(self, problem: Problem, noise: Noise, tolerance: float, guess: Mixture) -> None:
        self.problem, self.noise, self.tolerance, self.effort = problem, noise, tolerance, problem.effort
        self.sampled = np.arange(problem.size + len(noise.unknowns))
        self._anchor = guess.means[:1, problem.size :]
        self._sheared = len(problem.readings) - problem.size < _FEW_SPARE * len(noise.unknowns)
        means = guess.means.copy()
        if self._sheared:
            means[:, problem.size :] -= self._origin(problem.predict(means[:, : problem.size]))
        self.guess = Mixture(guess.weights, means, guess.scales, guess.tails)

    @property
    def expensive(self) -> bool:
        """Whether the solver, rather than the cost of a call, sets the pace."""
        return self.effort > 50

    def _origin(self, predicted: Floats) -> Floats | float:
        if not self._sheared:
            return 0.0
        return self.noise.best_levels(predicted, True, np.repeat(self._anchor, len(predicted), axis=0), 2)

    def log_density(self, points: Floats) -> Floats:
        problem, noise = self.problem, self.noise
        density = problem.prior.log_density(points[:, : problem.size])
        allowed = np.flatnonzero(np.isfinite(density))
        with np.errstate(all="ignore"):
            for part in problem.chunks(len(allowed)):
                rows = allowed[part]
                predicted = problem.predict(points[rows, : problem.size], self.tolerance)
                levels = points[rows, problem.size :] + self._origin(predicted)
                density[rows] += noise.log_likelihoods(levels, predicted).sum(axis=1) + noise.prior.log_density(levels)
        return np.where(np.isfinite(density), density, -np.inf)

    def patches(self, points: Floats) -> Mixture:
        """At each point, a part in the local shape of the posterior."""
        size = self.problem.size
        there = Objective(self.problem, self.noise, True, 1e-7).evaluate(points[:, :size])
        there = Points(there.at, np.where(np.isfinite(there.levels), there.levels, self._anchor), there.log_density)
        scales = inverse_of(information(self.problem, self.noise, there, 0.5))
        return Mixture(np.full(len(points), 1 / len(points)), points, scales, self.guess.tails)

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draws of all unknowns and levels."""
        at, levels = np.split(points, [self.problem.size], axis=1)
        origin = self._origin(self.problem.predict(at, self.tolerance)) if self._sheared else 0.0
        return np.hstack([at, levels + origin])


class Marginal(Target):
    """The shared parameters and noise levels, with each run's estimated starts integrated out by Laplace's method.

    Given the shared parameters the runs are independent, so the cost is linear in their number and the sampler's
    dimension does not grow. A linear guess and Newton steps locate each run's conditional optimum: as few steps as
    leave the density unchanged, to 0.03 in its logarithm, at a sample of points.
    """

    def __init__(self, problem: Problem, noise: Noise, tolerance: float, guess: Mixture) -> None:
        super().__init__(problem, noise, tolerance, guess)
        shared, size = problem.shared, problem.size
        own = self.sampled = np.r_[:shared, size : size + len(noise.unknowns)]
        self.guess = Mixture(guess.weights, guess.means[:, own], guess.scales[:, own][:, :, own], guess.tails)
        self._slot = problem.slot[shared:] - shared
        self._slots = int(self._slot.max()) + 1
        self._centres = guess.means[:, :size]
        self._follow = np.linalg.solve(guess.scales[:, :shared, :shared], guess.scales[:, :shared, shared:size])
        probes, self._steps = self.guess.draw(32, np.random.default_rng(0)), 4
        settled = self.log_density(probes)
        for self._steps in range(1, 5):
            if np.allclose(self.log_density(probes), settled, rtol=0, atol=0.03):
                break
        self.effort = problem.effort * self._steps * (1 + self._slots)

    def patches(self, points: Floats) -> Mixture:
        scales = np.repeat(self.guess.scales[:1], len(points), axis=0)
        return Mixture(np.full(len(points), 1 / len(points)), points, scales, self.guess.tails)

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
        for _ in range(self._steps):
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
