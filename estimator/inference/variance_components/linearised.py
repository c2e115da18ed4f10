"""The mixed model made linear about a fit. Its constants integrate out, and sizing its errors needs no solver.

This is the restricted likelihood of Patterson and Thompson, Biometrika 58 (1971) 545, with the constants' prior.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.variance_components.sequential_monte_carlo import sequential_monte_carlo
from estimator.solver.kalman import Filtered
from estimator.statistics.variation.mixed_model import Expansion, MixedModel

_FREEDOM = 10.0  # of the t distributions from which tempering starts
_PARTICLES, _MANY_READINGS = 256, 150  # from here half as many do, as the sizes are better measured
_DRAWS_OF_NOTHING = 768  # where the noise is stated and nothing varies
_WIDENING, _BLIND_SHARE = 1.3, 0.1  # of a start from earlier draws, which must not hide what those missed


@dataclass(frozen=True, eq=False)
class LinearisedModel:
    """The regressors of `expansion` have a normal prior of this `precision`, whose log has `slope` at the fit.

    Only the runs that are `counted` inform it.
    """

    mixed: MixedModel
    expansion: Expansion
    slope: Floats
    precision: Floats
    log_prior: float
    counted: Flags | slice

    @classmethod
    def about(cls, mixed: MixedModel, at: Floats, effects: Floats) -> "LinearisedModel":
        parameters = mixed.problem.parameters
        prior, shared = parameters.prior, parameters.shared.at
        precision = np.where(np.isinf(prior.width), 3 / prior.spread**2, prior.width**-2.0)
        expansion = mixed.expand(at, effects, 1e-8, integrated=True, regress=True)
        log_prior = float(prior.terms(at)[0, shared].sum())
        return cls(mixed, expansion, prior.slope(at)[0, shared], precision[shared], log_prior, slice(None))

    def with_regressors(self, regressors: Floats, sd: float) -> "LinearisedModel":
        """With further terms (count, readings), whose coefficients are normal about zero."""
        every = np.concatenate([self.expansion.regressors, regressors[None]], axis=1)
        return replace(
            self,
            expansion=replace(self.expansion, regressors=every),
            slope=np.pad(self.slope, (0, len(regressors))),
            precision=np.r_[self.precision, np.full(len(regressors), sd**-2)],
        )

    def solve(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """For each set: the log posterior of the errors' sizes, and the coefficients' mean and information."""
        chunks = (errors[part] for part in self.mixed.problem.chunks(len(errors)))
        parts = [self.integrate(self.mixed.filter(self.expansion, self.mixed.error_sizes(one))) for one in chunks]
        density, mean, matrix = map(np.concatenate, zip(*parts, strict=True))
        return density + self.mixed.log_prior(errors), mean, matrix

    def integrate(self, filtered: Filtered) -> tuple[Floats, Floats, Floats]:
        """The same from the filter's results, without the prior of the sizes."""
        gradient = filtered.gradient[:, self.counted].sum(axis=1) + self.slope
        matrix = filtered.information[:, self.counted].sum(axis=1) * (1 + 1e-11 * np.eye(len(self.slope)))
        matrix = np.where(np.isfinite(matrix), matrix, 0.0) + np.diag(self.precision)
        mean = np.linalg.solve(matrix, gradient[:, :, None])[:, :, 0]
        integral = 0.5 * ((gradient * mean).sum(axis=1) - np.linalg.slogdet(matrix / (2 * np.pi))[1]) + self.log_prior
        return filtered.log_density[:, self.counted].sum(axis=1) + integral, mean, matrix

    def sample_errors(self, near: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """Draws of the errors' sizes, and the log evidence. `near` holds earlier draws, or one guess of the levels."""
        size = len(self.mixed.likelihood.parameters) + len(self.mixed.effects)
        if not size:
            return np.empty((_DRAWS_OF_NOTHING, 0)), float(self.solve(np.empty((1, 0)))[0][0])
        centre = np.zeros((1, size))
        levels = slice(len(self.mixed.likelihood.parameters))
        centre[:, levels] = near[:, levels].mean(axis=0)
        start = Mixture(np.ones(1), centre, np.eye(size)[None], _FREEDOM)
        if len(near) > 1:
            spread = np.atleast_2d(np.cov(near.T)) + 1e-8 * np.eye(size)
            known = Mixture(np.ones(1), near.mean(axis=0)[None], spread[None], _FREEDOM)
            start = known.widened(_WIDENING).blended(start, _BLIND_SHARE)
        particles = _PARTICLES if len(self.mixed.problem.readings) < _MANY_READINGS else _PARTICLES // 2
        return sequential_monte_carlo(lambda errors: self.solve(errors)[0], start, particles, rng)

    def cholesky(self, matrices: Floats) -> Floats:
        """Absurd sizes can cost the filter all of its digits, and the prior's information then stands in."""
        try:
            return np.linalg.cholesky(matrices).astype(float)
        except np.linalg.LinAlgError:
            sound = np.linalg.eigvalsh(matrices)[:, :1, None] > 0.5 * self.precision.min()
            return np.linalg.cholesky(np.where(sound, matrices, np.diag(self.precision))).astype(float)

    def sample_constants(self, errors: Floats, rng: np.random.Generator) -> Floats:
        """For each set of sizes, a draw of how far the coefficients lie from the fit."""
        _, mean, matrix = self.solve(errors)
        white = rng.standard_normal((*mean.shape, 1))
        return mean + np.linalg.solve(self.cholesky(matrix).mT, white)[:, :, 0]
