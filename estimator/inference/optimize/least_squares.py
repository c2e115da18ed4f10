"""The last step to the maximum of the likelihood, with lmfit, and the covariance there."""

import math
import warnings
from dataclasses import dataclass

import lmfit
import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.levenberg_marquardt import Objective, Points
from estimator.inference.results import finite
from estimator.statistics.likelihood.noise import Noise
from estimator.statistics.problem import Problem

_DENSE_LIMIT = 3_000_000  # entries of the Jacobian


def polish(objective: Objective, start: Points) -> Points:
    """The better of one point and where lmfit takes it. lmfit's own word of success is not relied on."""
    problem, noise = objective.problem, objective.noise
    if not 0 < problem.size * len(problem.readings) <= _DENSE_LIMIT:
        return start
    at_start = problem.predict_optimum(start.at[0])
    # Squares of these residuals sum to minus twice the log likelihood plus a constant, under any noise model.
    perfect = noise.log_likelihoods(start.levels, problem.readings.value[None]) + 3.0 * noise.model.relative
    ceiling = np.where(problem.readings.below_limit, 0.0, perfect)

    def deviance_residuals(predicted: Floats) -> Floats:
        shortfall = np.maximum(ceiling - noise.log_likelihoods(start.levels, predicted), 0)[0]
        signed = not noise.model.relative and ~problem.readings.below_limit
        return np.sqrt(2 * shortfall) * np.where(signed & (predicted[0] < problem.readings.value), -1, 1)

    def point(parameters: lmfit.Parameters) -> Floats:
        return np.array([[parameter.value for parameter in parameters.values()]])

    def residuals(parameters: lmfit.Parameters) -> Floats:
        return np.nan_to_num(deviance_residuals(problem.predict(point(parameters), objective.tolerance)), nan=1e8)

    def jacobian(parameters: lmfit.Parameters, **_: object) -> Floats:
        predicted, nudge = (
            problem.predict(point(parameters), objective.tolerance),
            1e-3 * noise.sd(start.levels, at_start),
        )
        chain = (deviance_residuals(predicted + nudge) - deviance_residuals(predicted - nudge)) / (2 * nudge[0])
        return np.nan_to_num(chain)[:, None] * problem.jacobian(point(parameters)[0])

    parameters = lmfit.Parameters()
    for index, (value, low, high) in enumerate(zip(start.at[0], *problem.prior.box, strict=True)):
        parameters.add(f"u{index}", value, min=low, max=high)  # lmfit refuses names such as lambda
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # about its own covariance, which is not used
        result = lmfit.minimize(residuals, parameters, "least_squares", jac=jacobian, max_nfev=25, calc_covar=False)
    return start.joined(objective.evaluate(point(result.params), start.levels)).ranked()[:1]


@dataclass(frozen=True, eq=False)
class Curvature:
    """The covariance of the coordinates, without those `on_limit` and without the `flat` directions (rows)."""

    covariance: Floats
    flat: Floats
    on_limit: Flags

    def stderr(self, gradient: Floats) -> float | None:
        """The standard error of a function with this gradient; None if the data leave it free."""
        length = math.hypot(*gradient)
        if not 0 < length < np.inf or np.abs(gradient[self.on_limit]).sum() > 0.99 * length:
            return None
        direction = gradient / length
        if np.linalg.norm(self.flat @ direction) > 0.01:
            return None
        return finite(length * math.sqrt(max(float(direction @ self.covariance @ direction), 0.0)))


def curvature(problem: Problem, noise: Noise, best: Points) -> Curvature:
    """The linearised covariance at the optimum, with the usual correction for a noise level taken from residuals."""
    at = best.at[0]
    low, high = problem.prior.box
    on_limit = (at - low < 1e-5) | (high - at < 1e-5)
    if problem.size * len(problem.readings) <= _DENSE_LIMIT:
        weight = noise.score(best.levels, problem.predict_optimum(best.at[0]))[1][0]
        root = np.sqrt(weight)[:, None] * problem.jacobian(at)
        singular, directions = np.linalg.svd(root * ~on_limit, full_matrices=False)[1:]
    else:
        matrix = Objective(problem, noise, False, 1e-11).gradient_and_information(best)[1][0] * np.outer(
            ~on_limit, ~on_limit
        )
        squares, directions = np.linalg.svd(matrix, hermitian=True)[1:]
        singular = np.sqrt(squares)
    seen = singular > max(1e-3, 3e-7 * singular.max(initial=0))  # below this lies the error of the differences
    covariance = (directions[seen].T / singular[seen] ** 2) @ directions[seen]
    if not noise.stated.all():
        counted = int((~problem.readings.below_limit).sum())
        covariance *= counted / max(counted - problem.size, 1)
    if tails := noise.model.tails:
        covariance *= (tails + 3) / (tails + 1)
    return Curvature(covariance, directions[~seen] * ~on_limit, on_limit)
