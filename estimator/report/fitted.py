"""What a posterior says of the runs that it was fitted to: curves with their bands, and residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats, Run
from estimator.inference.forecast import forecast
from estimator.inference.results import Comparison, Posterior

_DRAWS = 500
_SHARES_OF_A_RUN = np.r_[0, np.geomspace(0.001, 0.02, 8, endpoint=False), np.linspace(0.02, 1, 80)]


@dataclass(frozen=True, eq=False)
class Curve:
    """The median and central 95% of the noise-free value. All three are NaN where the draws cannot be solved."""

    times: Floats
    median: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Residuals:
    """At the best fit: what is predicted for each reading, and the scale of its noise."""

    readings: Readings
    predicted: Floats
    sd: Floats

    @property
    def scaled(self) -> Floats:
        """NaN for a reading below a limit, which has no residual."""
        return np.where(self.readings.below_limit, np.nan, (self.readings.value - self.predicted) / self.sd)


def contenders(comparison: Comparison, most: int = 3) -> list[Posterior]:
    """The models worth drawing: the best two, and then any with a real chance."""
    ranked = enumerate(comparison.models[:most])
    return [one.posterior for place, one in ranked if one.posterior and (place < 2 or (one.probability or 0) > 0.02)]


def curves(posterior: Posterior, run_names: Sequence[str]) -> dict[tuple[str, str], Curve]:
    """By run and measured column."""
    problem, columns = posterior.problem, posterior.columns
    draws = {name: values[:_DRAWS] for name, values in posterior.draws.items()}
    found = {}
    for run in (run for run in problem.runs if run.name in run_names):
        times = _SHARES_OF_A_RUN * (_end(run) or float(problem.readings.time.max()))
        for name, values in zip(columns, forecast(problem, draws, run, times, columns, 1e-6), strict=True):
            solved = values[np.isfinite(values).all(axis=1)]
            if len(solved) <= 0.95 * len(values):
                solved = np.full((1, len(times)), np.nan)
            found[run.name, name] = Curve(times, *np.quantile(solved, [0.5, 0.025, 0.975], axis=0))
    return found


def _end(run: Run) -> float:
    return max(float(series.times.max(initial=0)) for series in run.series)


def residuals(posterior: Posterior) -> Residuals:
    problem, likelihood, fit = posterior.problem, posterior.setup.likelihood, posterior.fit
    predicted = problem.predict_optimum(problem.parameters.points(fit.values)[0])
    sd = likelihood.error(likelihood.parameters.points(fit.noise_levels)).sd(predicted)
    return Residuals(problem.readings, predicted[0], sd[0])
