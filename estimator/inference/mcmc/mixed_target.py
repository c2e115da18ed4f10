"""The posterior under the full error model: the constants, the noise levels and the sizes of the effects."""

import numpy as np

from estimator.data.study import Floats
from estimator.inference.mcmc.laplace import EXPENSIVE, first_guess, information, inverse_of
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.mcmc.reparametrisation import Reparametrisation
from estimator.inference.optimize.objective import sufficient_tolerance
from estimator.inference.variance_components.estimation import VarianceComponents
from estimator.inference.variance_components.penalised import ModePredictor

_WELL_MEASURED = 0.3  # the standard error of a logarithm below which a run's own unknown can be integrated out
_SETTLED = 0.3  # of the noise: the curvature that an evaluation may neglect, which errs by about 0.1 in log density
_PARTS = 4  # of the first guess: with and without the effects that widen the constants most
_FREEDOM = 15.0  # of the proposal, where the coordinates make the posterior nearly normal


class MixedTarget:
    """A point holds the model's unknowns, or just the shared ones, and then the errors' coordinates."""

    def __init__(self, components: VarianceComponents, rng: np.random.Generator) -> None:
        self._objective, optima = components.objective, components.optima
        self.mixed, self.problem = self._objective.mixed, self._objective.problem
        parameters, errors = self.problem.parameters, components.errors
        self.tolerance = sufficient_tolerance(self.problem, self._objective.likelihood, optima)
        local = first_guess(self._objective, optima)
        own = parameters.per_run.at
        normal = np.isinf(parameters.prior.low[own]) & np.isinf(parameters.prior.high[own])
        measured = np.diagonal(local.scales[0])[own] < _WELL_MEASURED**2
        self._integrated = bool((normal & measured).all())
        self._count = len(parameters.shared if self._integrated else parameters)
        self.sampled = np.arange(self._count + errors.shape[1])
        self.effort = self.problem.effort * (1 + self.mixed.solves + parameters.slots * self._integrated)
        self._best, effects = optima.at[:1], self._objective.predictor.effects
        self._predictor = ModePredictor.about(self.mixed, self._best, effects, self._objective.sizes, self._integrated)
        # Along a curved ridge, or between separate optima, the linear model's standard errors would mislead.
        nearly_linear = self._integrated and len(local.weights) == 1
        self._map = Reparametrisation(errors, components.linear if nearly_linear else None)
        self._scores = self._map.scores(errors)
        if nearly_linear:
            local = Mixture(np.ones(1), np.zeros((1, self._count)), np.eye(self._count)[None], _FREEDOM)
        self.guess = self._with_errors(local)
        if self._integrated and not nearly_linear:
            constants = self._best[:, parameters.shared.at] + components.linear.sample_constants(errors, rng)
            draws = np.hstack([constants, self._scores])
            self.guess = self.guess.blended(Mixture.fitted(draws, np.ones(len(draws)), _PARTS, local.tails, rng), 0.3)

    @property
    def expensive(self) -> bool:
        return self.effort > EXPENSIVE

    def _with_errors(self, local: Mixture) -> Mixture:
        """Parts in the model's unknowns, each with the spread of the errors' draws beside it."""
        count, parts, size = self._count, len(local.weights), self._scores.shape[1]
        scales = np.zeros((parts, len(self.sampled), len(self.sampled)))
        scales[:, :count, :count] = local.scales[:, :count, :count]
        scales[:, count:, count:] = 0.9 * self._scores.T @ self._scores / len(self._scores) + 0.01 * np.eye(size)
        return Mixture(local.weights, np.pad(local.means[:, :count], ((0, 0), (0, size))), scales, local.tails)

    def _split(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        at = np.repeat(self._best, len(points), axis=0)
        at[:, : self._count], errors, log_jacobian = self._map.natural(*np.split(points, [self._count], axis=1))
        return at, errors, log_jacobian

    def _at_modes(self, at: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """The log likelihood, the coordinates at each run's mode, and the covariance of the states there."""
        sizes = self.mixed.error_sizes(errors)
        guess = self._predictor(at, sizes)
        filtered, at, _ = self.mixed.at_modes(*guess, sizes, self.tolerance, self._integrated, _SETTLED)
        return filtered.log_density.sum(axis=1), at, filtered.covariance

    def log_density(self, points: Floats) -> Floats:
        at, errors, density = self._split(points)
        density += self.problem.parameters.prior.terms(at)[:, : self._count].sum(axis=1) + self.mixed.log_prior(errors)
        allowed = np.flatnonzero(np.isfinite(density))
        with np.errstate(all="ignore"):
            for part in self.mixed.chunks(len(allowed)):
                rows = allowed[part]
                density[rows] += self._at_modes(at[rows], errors[rows])[0]
        return np.where(np.isfinite(density), density, -np.inf)

    def patches(self, points: Floats) -> Mixture:
        """At each point, a part in the local shape of the posterior."""
        if self._map.linear is not None:
            scales = np.repeat(self.guess.scales, len(points), axis=0)
            return Mixture(np.full(len(points), 1 / len(points)), points, scales, self.guess.tails)
        there = self._objective.evaluate(self._split(points)[0])
        scales = inverse_of(information(self._objective, there, 0.5))
        local = self._with_errors(Mixture(np.full(len(points), 1 / len(points)), there.at, scales, self.guess.tails))
        return Mixture(local.weights, points, local.scales, local.tails)

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draws of all the model's unknowns, and then of the errors' coordinates."""
        (at, errors, _), parameters, terms = self._split(points), self.problem.parameters, len(self.mixed.terms)
        for part in self.mixed.chunks(len(points)) if self._integrated and parameters.per_run else ():
            _, at[part], covariance = self._at_modes(at[part], errors[part])
            own = covariance[:, :, terms:, terms:]
            root = np.linalg.cholesky(own * (1 + 1e-6 * np.eye(parameters.slots)) + 1e-18 * np.eye(parameters.slots))
            scatter = root @ rng.standard_normal((*own.shape[:3], 1))
            at[part, parameters.per_run.at] += scatter[:, parameters.owner, parameters.slot, 0]
        return np.hstack([at, errors])
