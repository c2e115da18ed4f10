"""The posterior under the full error model: the constants, the noise levels and the sizes of the effects."""

from typing import NamedTuple

import numpy as np

from estimator.data.study import Floats
from estimator.inference.mcmc.laplace import EXPENSIVE, first_guess, information, inverse_of
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.mcmc.reparametrisation import NormalScores
from estimator.inference.optimize.objective import sufficient_tolerance
from estimator.inference.variance_components.estimation import VarianceComponents
from estimator.inference.variance_components.penalised import ModePredictor
from estimator.parallel import in_parallel
from estimator.statistics.variation.mixed_model import ErrorSizes

_WELL_MEASURED = 0.3  # the standard error of a logarithm below which a run's own unknown can be integrated out
_MEASURED, _FEW = 1.0, 4  # the same where there are more than a few, which a chain would explore too slowly
_AT_ONCE = 512  # points for one core
_LOOSER = 10  # the solver's error is smooth, and effects and drift take up most of it
_SETTLED = 0.5  # of the noise: the curvature that an evaluation may neglect, which errs by about 0.1 in log density
_PARTS = 4  # of the first guess: with and without the effects that widen the constants most
_FREEDOM = 15.0  # of the proposal, where the coordinates make the posterior nearly normal


class MixedTarget:
    """A point holds the model's unknowns, or just the shared ones, and then the normal scores of the errors' sizes.

    How wide the constants are depends on those sizes, which makes a funnel. Where the model is nearly linear, they are
    measured in standard errors from their optimum, for the sizes at hand: the non-centred form of Papaspiliopoulos,
    Roberts and Sköld, Statistical Science 22 (2007) 59. Along a curved ridge, or between optima, that would mislead.
    """

    def __init__(self, components: VarianceComponents, rng: np.random.Generator, ridge_points: int) -> None:
        self._objective, self._linear, optima = components.objective, components.linear, components.optima
        self.mixed, self.problem = self._objective.mixed, self._objective.problem
        parameters, errors = self.problem.parameters, components.errors
        self.tolerance = _LOOSER * sufficient_tolerance(self.problem, self._objective.likelihood, optima)
        local = first_guess(self._objective, optima, ridge_points)
        own = parameters.per_run.at
        normal = np.isinf(parameters.prior.low[own]) & np.isinf(parameters.prior.high[own])
        limit = _WELL_MEASURED if len(parameters.per_run) <= _FEW else _MEASURED
        self._integrated = bool((normal & (np.diagonal(local.scales[0])[own] < limit**2)).all())
        self._count = len(parameters.shared if self._integrated else parameters)
        self._non_centred = self._integrated and len(local.weights) == 1
        self._centre = self._linear.expansion if self._integrated else self._objective.centre
        self.sampled = np.arange(self._count + errors.shape[1])
        self.effort = self.problem.effort * self.mixed.cost
        self._map = NormalScores(self.mixed, errors)
        self._scores = self._map.scores(errors)
        if self._non_centred:
            local = Mixture(np.ones(1), np.zeros((1, self._count)), np.eye(self._count)[None], _FREEDOM)
        self.guess = self._with_errors(local)
        if self._integrated and not self._non_centred:
            constants = self._centre.at[:, parameters.shared.at] + self._linear.sample_constants(errors, rng)
            draws = np.hstack([constants, self._scores])
            self.guess = self.guess.blended(Mixture.fitted(draws, np.ones(len(draws)), _PARTS, local.tails, rng), 0.2)

    @property
    def expensive(self) -> bool:
        return self.effort > EXPENSIVE

    def _with_errors(self, local: Mixture) -> Mixture:
        """Parts in the model's unknowns, each with the spread of the errors' draws beside it."""
        count, parts, size = self._count, len(local.weights), self._scores.shape[1]
        scales = np.zeros((parts, len(self.sampled), len(self.sampled)))
        scales[:, :count, :count] = local.scales[:, :count, :count]
        scales[:, count:, count:] = 0.7 * self._scores.T @ self._scores / len(self._scores) + 0.2 * np.eye(size)
        return Mixture(local.weights, np.pad(local.means[:, :count], ((0, 0), (0, size))), scales, local.tails)

    def _natural(self, points: Floats) -> "_Natural":
        errors, log_jacobian = self._map.errors(points[:, self._count :])
        sizes, unknowns = self.mixed.error_sizes(errors), points[:, : self._count]
        filtered = self.mixed.filter(self._centre, sizes)
        at = np.repeat(self._centre.at, len(points), axis=0)
        if self._non_centred:
            _, mean, matrix = self._linear.integrate(filtered)
            root = self._linear.cholesky(matrix)
            unknowns = at[:, : self._count] + mean + np.linalg.solve(root.mT, unknowns[:, :, None])[:, :, 0]
            log_jacobian -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        at[:, : self._count] = unknowns
        at, effects = ModePredictor(self.mixed, self._centre)(at, sizes, filtered)
        return _Natural(at, effects, errors, sizes, log_jacobian)

    def log_density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            parts = [points[part] for part in self.mixed.chunks(len(points), _AT_ONCE)]
            density = np.concatenate(in_parallel(self._log_density, parts, self.expensive))
        return np.where(np.isfinite(density), density, -np.inf)

    def _log_density(self, points: Floats) -> Floats:
        there = self._natural(points)
        density = self.problem.parameters.prior.terms(there.at)[:, : self._count].sum(axis=1)
        density += there.log_jacobian + self.mixed.log_prior(there.errors)
        if (rows := np.isfinite(density)).any():
            guess = there.at[rows], there.effects[rows], there.sizes[rows]
            filtered = self.mixed.at_modes(*guess, self.tolerance, self._integrated, _SETTLED)[0]
            density[rows] += filtered.log_density.sum(axis=1)
        return density

    def patches(self, points: Floats) -> Mixture:
        """At each point, a part in the local shape of the posterior."""
        weights, scales = np.full(len(points), 1 / len(points)), np.repeat(self.guess.scales[:1], len(points), axis=0)
        if not self._non_centred:
            there = self._objective.evaluate(self._natural(points).at)
            local = Mixture(weights, there.at, inverse_of(information(self._objective, there, 0.5)), self.guess.tails)
            scales = self._with_errors(local).scales
        return Mixture(weights, points, scales, self.guess.tails)

    def complete(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draws of all the model's unknowns, and then of the errors' coordinates."""
        parameters, terms, whole = self.problem.parameters, len(self.mixed.terms), []
        for part in self.mixed.chunks(len(points)):
            there = self._natural(points[part])
            at = there.at
            if self._integrated and parameters.per_run:
                filtered, at, _ = self.mixed.at_modes(at, there.effects, there.sizes, self.tolerance, True, np.inf)
                own, unit = filtered.covariance[:, :, terms:, terms:], np.eye(parameters.slots)
                root = np.linalg.cholesky(np.nan_to_num(own) * (1 + 1e-6 * unit) + 1e-14 * unit)
                scatter = root @ rng.standard_normal((*own.shape[:3], 1))
                at[:, parameters.per_run.at] += scatter[:, parameters.owner, parameters.slot, 0]
            whole.append(np.hstack([at, there.errors]))
        return np.vstack(whole)


class _Natural(NamedTuple):
    """Points in the model's own coordinates, with a guess of each run's effects."""

    at: Floats
    effects: Floats
    errors: Floats
    sizes: ErrorSizes
    log_jacobian: Floats
