"""What the optimisers maximise: the log likelihood or log posterior, with the noise levels at their best.

That makes the optimum one of maximum likelihood under any noise model, and of least squares under constant noise.
"""

from dataclasses import dataclass

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.priors import Prior
from estimator.statistics.problem import Problem

_ERROR_OVER_NOISE = 1e-3  # the solver's error, summed over the readings, that no result would show


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates (sets, unknowns), their best noise levels, and the objective's value there."""

    at: Floats
    levels: Floats
    log_density: Floats

    def __len__(self) -> int:
        return len(self.log_density)

    def __getitem__(self, which: slice | Ints | Flags | list[int]) -> "Points":
        return Points(self.at[which], self.levels[which], self.log_density[which])

    def __setitem__(self, which: Ints, other: "Points") -> None:
        self.at[which], self.levels[which], self.log_density[which] = other.at, other.levels, other.log_density

    def joined(self, other: "Points") -> "Points":
        return Points(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def ranked(self) -> "Points":
        """The points that could be solved, best first."""
        order = np.argsort(-self.log_density, kind="stable")
        return self[order[np.isfinite(self.log_density[order])]]


def sufficient_tolerance(problem: Problem, likelihood: Likelihood, optima: Points) -> float:
    """A solver tolerance whose error is small beside the noise at the best optimum."""
    readings = problem.readings
    sd = likelihood.given(optima.at[:1]).error(optima.levels[:1]).sd(problem.predict_optimum(optima.at[0]))
    quietest = np.percentile(sd / readings.scales[readings.column], 10)
    return float(np.clip(_ERROR_OVER_NOISE * quietest / np.sqrt(len(readings)), 1e-10, 1e-6))


@dataclass(frozen=True, eq=False)
class Objective:
    """The log likelihood of a problem, or `with_prior` its log posterior. `tolerance` is the solver's."""

    problem: Problem
    likelihood: Likelihood
    with_prior: bool
    tolerance: float = 1e-8

    @property
    def prior(self) -> Prior:
        return self.problem.parameters.prior

    @property
    def independent(self) -> bool:
        """Whether it is a sum over the readings."""
        return True

    @property
    def fits_noise(self) -> bool:
        """Whether noise levels follow the residuals, so that intervals need Student's correction."""
        return self.independent and not self.likelihood.stated.all()

    def evaluate(self, at: Floats, levels: Floats | None = None) -> Points:
        """Minus infinity where the equations cannot be solved. `levels` are a first guess."""
        likelihood = self.likelihood
        best, density = np.empty((len(at), len(likelihood.parameters))), np.empty(len(at))
        with np.errstate(all="ignore"):
            for part in self.problem.chunks(len(at)):
                predicted = self.problem.predict(at[part], self.tolerance)
                there = likelihood.given(at[part])
                best[part] = there.best_levels(predicted, self.with_prior, None if levels is None else levels[part])
                density[part] = there.log_density(best[part], predicted)
            if self.with_prior:
                density += self.prior.log_density(at) + likelihood.parameters.prior.log_density(best)
            else:
                density += self.prior.log_measured(at)
        return Points(at, best, np.where(np.isfinite(density), density, -np.inf))

    def gradient_and_information(self, points: Points, free: Flags | None = None) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            chunks = self.problem.chunks(len(points), self.problem.parameters.directions + 1)
            parts = [self._of_likelihood(points[part], None if free is None else free[part]) for part in chunks]
        gradient, matrix = (np.nan_to_num(np.concatenate(one), posinf=0, neginf=0) for one in zip(*parts, strict=True))
        if self.with_prior:
            return gradient + self.prior.slope(points.at), matrix + np.diag(self.prior.width**-2)
        measured = self.prior.measured
        return gradient - measured * (points.at - self.prior.centre), matrix + np.diag(measured)

    def _of_likelihood(self, points: Points, free: Flags | None) -> tuple[Floats, Floats]:
        predicted, slopes = self.problem.sensitivities(points.at, self.tolerance, free)
        score = self.likelihood.given(points.at).score(points.levels, predicted)
        gradient, matrix = self.problem.normal_equations(slopes, *score)
        if not self.likelihood.is_coupled:
            return gradient, matrix
        further = self.likelihood.through_noise(points.at, points.levels, predicted)
        return gradient + further[0], matrix + further[1]
