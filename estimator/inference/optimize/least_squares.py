"""The last step to the maximum of the likelihood, with lmfit, and the linearised covariance there."""

import math
import warnings
from dataclasses import dataclass, replace

import lmfit
import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.results import finite
from estimator.statistics.likelihood.noise_models import FROM_MODEL

_DENSE_LIMIT = 3_000_000  # entries of the Jacobian
_MOST_EVALUATIONS = 25  # it starts at an optimum already
_INTO_A_CORNER = (60, 1e-7)  # iterations, and the gain at which they stop
_FLAT, _FLAT_RELATIVE = 1e-3, 3e-7  # singular values below these are the error of the finite differences


def _is_small(objective: Objective) -> bool:
    """Whether there is a Jacobian with a row for each reading, and it fits in memory."""
    by_reading = objective.independent and not objective.likelihood.is_coupled
    return by_reading and len(objective.problem.parameters) * len(objective.problem.readings) <= _DENSE_LIMIT


def _measured_rows(objective: Objective) -> Floats:
    """The rows that measured priors add to the Jacobian of the whitened residuals."""
    precision = objective.prior.measured
    return np.diag(np.sqrt(precision))[precision > 0]


def suits_lmfit(objective: Objective) -> bool:
    """Whether there are constants to fit, and the likelihood is a sum of squares with a Jacobian to hand over."""
    has_formulas = objective.likelihood.model is FROM_MODEL
    return bool(objective.problem.parameters) and _is_small(objective) and not has_formulas


def polish(objective: Objective, start: Points) -> Points:
    """The better of one point and where lmfit takes it. lmfit's own word of success is not relied on."""
    problem, likelihood, readings = objective.problem, objective.likelihood, objective.problem.readings
    for sharper in likelihood.sharper:
        start = levenberg_marquardt(replace(objective, likelihood=sharper), start.at, *_INTO_A_CORNER)
    if not suits_lmfit(objective):
        return start
    nudge = 1e-3 * likelihood.error(start.levels).sd(problem.predict_optimum(start.at[0]))
    # Squares of these residuals sum to minus twice the log likelihood plus a constant, under any noise model.
    perfect = likelihood.log_densities(start.levels, readings.value[None]) + 3.0 * likelihood.model.relative
    ceiling = np.where(readings.below_limit, 0.0, perfect)
    signed = ~readings.below_limit & (not likelihood.model.relative)
    measured = _measured_rows(objective)

    def deviance_residuals(predicted: Floats) -> Floats:
        shortfall = np.maximum(ceiling - likelihood.log_densities(start.levels, predicted), 0)[0]
        return np.sqrt(2 * shortfall) * np.where(signed & (predicted[0] < readings.value), -1, 1)

    def point(parameters: lmfit.Parameters) -> Floats:
        return np.array([[parameter.value for parameter in parameters.values()]])

    def residuals(parameters: lmfit.Parameters) -> Floats:
        own = np.nan_to_num(deviance_residuals(problem.predict(point(parameters), objective.tolerance)), nan=1e8)
        return np.r_[own, measured @ (point(parameters)[0] - objective.prior.centre)]

    def jacobian(parameters: lmfit.Parameters, **_: object) -> Floats:
        predicted = problem.predict(point(parameters), objective.tolerance)
        chain = (deviance_residuals(predicted + nudge) - deviance_residuals(predicted - nudge)) / (2 * nudge[0])
        return np.vstack([np.nan_to_num(chain)[:, None] * problem.jacobian(point(parameters)[0]), measured])

    parameters = lmfit.Parameters()
    for index, (value, low, high) in enumerate(zip(start.at[0], *objective.prior.box, strict=True)):
        parameters.add(f"u{index}", value, min=low, max=high)  # lmfit refuses names such as lambda
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # about its own covariance, which is not used
        result = lmfit.minimize(
            residuals, parameters, "least_squares", jac=jacobian, max_nfev=_MOST_EVALUATIONS, calc_covar=False
        )
    return start.joined(objective.evaluate(point(result.params), start.levels)).ranked()[:1]


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the coordinates, without those `on_limit` and without the `flat` directions (rows)."""

    matrix: Floats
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
        return finite(length * math.sqrt(max(float(direction @ self.matrix @ direction), 0.0)))

    def widened(self, root: Floats) -> "Covariance":
        """With a further covariance, `root @ root.T`, of the first coordinates."""
        return replace(self, matrix=self.matrix + np.pad(root @ root.T, (0, len(self.matrix) - len(root))))

    def over(self, other: "Covariance") -> Floats:
        """How many times as wide as the other's each coordinate is."""
        own, others = np.diag(self.matrix), np.diag(other.matrix)
        return np.sqrt(np.divide(own, others, out=np.ones(len(own)), where=others > 0))

    @property
    def errors(self) -> Floats:
        """Of each coordinate; infinite where there is none."""
        return np.array([self.stderr(row) or np.inf for row in np.eye(len(self.matrix))])


def covariance_at(objective: Objective, best: Points) -> Covariance:
    """With the usual correction for a noise level that is taken from the residuals."""
    problem, likelihood, at = objective.problem, objective.likelihood.expected, best.at[0]
    low, high = objective.prior.box
    on_limit = (at - low < 1e-5) | (high - at < 1e-5)
    if _is_small(objective):
        weight = likelihood.score(best.levels, problem.predict_optimum(at))[1][0]
        root = np.vstack([np.sqrt(weight)[:, None] * problem.jacobian(at), _measured_rows(objective)])
        singular, directions = np.linalg.svd(root * ~on_limit, full_matrices=False)[1:]
    else:
        information = replace(objective, likelihood=likelihood, tolerance=1e-11).gradient_and_information(best)[1][0]
        squares, directions = np.linalg.svd(information * np.outer(~on_limit, ~on_limit), hermitian=True)[1:]
        singular = np.sqrt(squares)
    seen = singular > max(_FLAT, _FLAT_RELATIVE * singular.max(initial=0))
    matrix = (directions[seen].T / singular[seen] ** 2) @ directions[seen]
    from_measured = (matrix * objective.prior.measured) @ matrix  # which the noise of the readings leaves as it is
    matrix -= from_measured
    if objective.independent:
        matrix /= likelihood.distribution.efficiency
    if objective.fits_noise:
        matrix *= problem.readings.uncensored / max(problem.degrees_of_freedom, 1)
    matrix += from_measured
    return Covariance(matrix, directions[~seen] * ~on_limit, on_limit)
