"""The posterior density that the sampler explores."""

from typing import Protocol

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.inference.mcmc.laplace import EXPENSIVE, first_guess, information, inverse_of
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.optimize.objective import Objective, Points, sufficient_tolerance
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.setup import Setup

MOST_SAMPLED_STARTS = 12

_WELL_MEASURED = 0.3  # the standard error of a logarithm below which Laplace's method can integrate it out
_CLEAR_OF_LIMITS = 4  # standard errors, beyond which a limit cuts nothing off the integral
_FEW_SPARE = 40  # readings to a noise level, below which the posterior is a funnel
_MOST_NEWTON_STEPS = 4
_SETTLED = 0.03  # in log density


class Density(Protocol):
    """What a sampler needs. `sampled` has an entry for each of its coordinates, and `effort` is a point's cost."""

    sampled: Ints
    guess: Mixture
    effort: float

    @property
    def expensive(self) -> bool: ...

    def log_density(self, points: Floats) -> Floats: ...

    def patches(self, points: Floats) -> Mixture: ...

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats: ...


def target_for(setup: Setup, optima: Points) -> "Target":
    guess = first_guess(Objective(setup.problem, setup.likelihood, with_prior=True), optima)
    tolerance = sufficient_tolerance(setup.problem, setup.likelihood, optima)
    errors = np.sqrt(np.diagonal(guess.scales[0]))[setup.parameters.per_run.at]
    if len(errors) > MOST_SAMPLED_STARTS and (errors < _WELL_MEASURED).all() and _integrable(setup, guess, errors):
        return MarginalTarget(setup, tolerance, guess)
    return Target(setup, tolerance, guess)


def _integrable(setup: Setup, guess: Mixture, errors: Floats) -> bool:
    """Whether each per-run unknown has a normal prior and room within its limits, and something is left to sample."""
    parameters = setup.parameters
    own, prior = parameters.per_run, parameters.prior
    room = np.minimum(guess.means[0] - prior.low, prior.high - guess.means[0])[own.at]
    normal = all(unknown.of_value is None for unknown in own.unknowns)
    normal &= not setup.likelihood.is_coupled
    return normal and len(own) < len(parameters) and bool((room > _CLEAR_OF_LIMITS * errors).all())


class Target:
    """All unknowns and noise levels together. `sampled` picks the sampler's coordinates among them.

    With few readings the posterior is a funnel, narrow where the noise is low and wide where it is high. The sampler
    then sees each level relative to the one that the residuals suggest, a shear that changes no volume.
    """

    def __init__(self, setup: Setup, tolerance: float, guess: Mixture) -> None:
        self.problem, self.likelihood, self.parameters = setup.problem, setup.likelihood, setup.parameters
        self.tolerance, self.effort = tolerance, self.problem.effort
        self.sampled = np.arange(len(self.parameters))
        self._model, self._noise = self.parameters.model.at, self.parameters.noise.at
        self._anchor = guess.means[:1, self._noise]
        spare = len(self.problem.readings) - len(self.parameters.model)
        self._sheared = spare < _FEW_SPARE * len(self.parameters.noise)
        means = guess.means.copy()
        if self._sheared:
            at = means[:, self._model]
            means[:, self._noise] -= self._origin(self.likelihood.given(at), self.problem.predict(at))
        self.guess = Mixture(guess.weights, means, guess.scales, guess.tails)

    @property
    def expensive(self) -> bool:
        return self.effort > EXPENSIVE

    def _origin(self, likelihood: Likelihood, predicted: Floats) -> Floats | float:
        if not self._sheared:
            return 0.0
        return likelihood.best_levels(predicted, True, np.repeat(self._anchor, len(predicted), axis=0), 2)

    def log_density(self, points: Floats) -> Floats:
        problem = self.problem
        density = problem.parameters.prior.log_density(points[:, self._model])
        allowed = np.flatnonzero(np.isfinite(density))
        with np.errstate(all="ignore"):
            for part in problem.chunks(len(allowed)):
                rows = allowed[part]
                predicted = problem.predict(points[rows, self._model], self.tolerance)
                likelihood = self.likelihood.given(points[rows, self._model])
                levels = points[rows, self._noise] + self._origin(likelihood, predicted)
                density[rows] += likelihood.log_density(levels, predicted)
                density[rows] += likelihood.parameters.prior.log_density(levels)
        return np.where(np.isfinite(density), density, -np.inf)

    def patches(self, points: Floats) -> Mixture:
        """At each point, a part in the local shape of the posterior."""
        objective = Objective(self.problem, self.likelihood, True, 1e-7)
        there = objective.evaluate(points[:, self._model])
        there.levels[:] = np.where(np.isfinite(there.levels), there.levels, self._anchor)
        scales = inverse_of(information(objective, there, 0.5))
        return Mixture(np.full(len(points), 1 / len(points)), points, scales, self.guess.tails)

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draws of all unknowns and levels."""
        whole = points.copy()
        if self._sheared:
            at = points[:, self._model]
            whole[:, self._noise] += self._origin(self.likelihood.given(at), self.problem.predict(at, self.tolerance))
        return whole


class MarginalTarget(Target):
    """The shared parameters and noise levels, with each run's own unknowns integrated out by Laplace's method.

    Given the shared parameters the runs are independent, so the cost is linear in their number and the sampler's
    dimension does not grow. A linear guess and Newton steps locate each run's conditional optimum: as few steps as
    leave the density unchanged at a sample of points.
    """

    def __init__(self, setup: Setup, tolerance: float, guess: Mixture) -> None:
        super().__init__(setup, tolerance, guess)
        shared, per_run = self.parameters.shared.at, self.parameters.per_run.at
        own = self.sampled = np.r_[shared, self._noise]
        self.guess = Mixture(guess.weights, guess.means[:, own], guess.scales[:, own][:, :, own], guess.tails)
        self._centres = guess.means[:, self._model]
        self._follow = np.linalg.solve(guess.scales[:, shared, shared], guess.scales[:, shared, per_run])
        probes, self._steps = self.guess.draw(32, np.random.default_rng(0)), _MOST_NEWTON_STEPS
        settled = self.log_density(probes)
        for self._steps in range(1, _MOST_NEWTON_STEPS + 1):
            if np.allclose(self.log_density(probes), settled, rtol=0, atol=_SETTLED):
                break
        self.effort *= self._steps * (1 + self.parameters.slots)

    def patches(self, points: Floats) -> Mixture:
        scales = np.repeat(self.guess.scales[:1], len(points), axis=0)
        return Mixture(np.full(len(points), 1 / len(points)), points, scales, self.guess.tails)

    def _condition(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The log marginal density, all coordinates at the conditional optimum, and each run's information matrix."""
        problem, likelihood, parameters = self.problem, self.likelihood, self.problem.parameters
        shared, per_run, owner, slot = parameters.shared.at, parameters.per_run.at, parameters.owner, parameters.slot
        constants, levels = np.split(points, [len(parameters.shared)], axis=1)
        offsets = constants[:, None] - self._centres[:, shared]
        nearest = (offsets**2).sum(axis=2).argmin(axis=1)
        shift = np.einsum("si,sij->sj", offsets[np.arange(len(points)), nearest], self._follow[nearest])
        at = np.hstack([constants, self._centres[nearest, per_run] + np.clip(shift, -1, 1)])
        free, unit = np.broadcast_to(~parameters.is_shared, at.shape), np.eye(parameters.slots)
        precision = np.ones((len(problem.runs), parameters.slots))
        precision[owner, slot] = parameters.prior.width[per_run] ** -2
        for _ in range(self._steps):
            predicted, slopes = problem.sensitivities(at, self.tolerance, free)
            slopes, (score, weight) = slopes[:, per_run], map(np.nan_to_num, likelihood.score(levels, predicted))
            gradient = problem.readings.sum_by_run(slopes * score[:, None]).mT.copy()
            gradient[:, owner, slot] += parameters.prior.slope(at)[:, per_run]
            matrix = problem.readings.sum_by_run((slopes * weight[:, None])[:, :, None] * slopes[:, None])
            matrix = matrix.transpose(0, 3, 1, 2) * (1 + 1e-11 * unit) + precision[..., None] * unit
            step = np.clip(np.linalg.solve(matrix, gradient[..., None])[..., 0], -1, 1)
            density = likelihood.log_density(levels, predicted) + parameters.prior.log_density(at)
            at[:, per_run] += step[:, owner, slot]
        density += likelihood.parameters.prior.log_density(levels) + 0.5 * (gradient * step).sum(axis=(1, 2))
        density += 0.5 * (len(slot) * np.log(2 * np.pi) - np.linalg.slogdet(matrix)[1].sum(axis=1))
        return np.where(np.isfinite(density), density, -np.inf), at, matrix

    def _chunks(self, points: Floats) -> list[Floats]:
        return [points[part] for part in self.problem.chunks(len(points), self.parameters.directions + 2)]

    def log_density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([self._condition(part)[0] for part in self._chunks(points)])

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        parameters, whole = self.parameters, []
        for part in self._chunks(points):
            _, at, matrix = self._condition(part)
            scatter = np.linalg.solve(np.linalg.cholesky(matrix).mT, rng.standard_normal((*matrix.shape[:3], 1)))
            at[:, parameters.per_run.at] += scatter[:, parameters.owner, parameters.slot, 0]
            whole.append(np.hstack([at, part[:, len(parameters.shared) :]]))
        return np.vstack(whole)
