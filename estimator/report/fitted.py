"""What a posterior says of the runs that it was fitted to: curves with their bands, and residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats, Run, is_rate
from estimator.inference.forecast import forecast
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.inference.run_curves import run_curves
from estimator.statistics.variation.effects import DRIFT

_DRAWS = 500
_DRAWS_WITH_EFFECTS = 200  # each of these takes several solves of every run
_AFTER_AN_EVENT = np.array([0, 1e-5, 0.002, 0.006])  # shares of the run
_SHARES_OF_A_RUN = np.r_[0, np.geomspace(0.001, 0.02, 8, endpoint=False), np.linspace(0.02, 1, 80)]


@dataclass(frozen=True, eq=False)
class Curve:
    """The median and central 95% of the noise-free value. They are NaN where the draws cannot be solved.

    The run has its own effects. `typical` is the median without those. A fit has its best curve as the median, and
    no band.
    """

    times: Floats
    median: Floats
    low: Floats
    high: Floats
    typical: Floats


@dataclass(frozen=True, eq=False)
class Residuals:
    """At the best fit: each reading's prediction, with its run's own effects, and the scale of noise and drift."""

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


def curves(posterior: Fit | Posterior, run_names: Sequence[str]) -> dict[tuple[str, str], Curve]:
    """By run and measured column."""
    problem, columns = posterior.problem, posterior.columns
    draws = {name: values[:_DRAWS] for name, values in posterior.draws.items()}
    times = {
        index: _curve_times(run, run.duration or problem.duration)
        for index, run in enumerate(problem.runs)
        if run.name in run_names
    }
    own = run_curves(posterior, times, _DRAWS_WITH_EFFECTS) if times and posterior.fit.run_effects.size else {}
    found = {}
    for index, moments in times.items():
        run = problem.runs[index]
        typical = forecast(problem, draws, run, moments, columns, 1e-6)
        for column, name in enumerate(columns):
            if is_rate(name) == run.is_timed and run.column(name) is None:
                continue
            usual = _quantiles(problem.calibrations.curve_as_read(run, name, typical[column], draws))
            median, low, high = _quantiles(own[index][column]) if own else usual
            if isinstance(posterior, Fit):
                low = high = np.full(len(moments), np.nan)
            found[run.name, name] = Curve(moments, median, low, high, usual[0])
    return found


def _curve_times(run: Run, end: float) -> Floats:
    """With a few more from each dose on, where the curve jumps and is steep again. A rate is of time zero alone."""
    if not run.is_timed:
        return np.zeros(1)
    settled = [np.inf] if any(np.isinf(series.times).any() for series in run.series) else []
    turns = [event.time for event in run.events if event.changes_course and event.time < end]
    after = np.add.outer(turns, end * _AFTER_AN_EVENT).ravel()
    return np.union1d(end * _SHARES_OF_A_RUN, [*after[after < end], *settled])


def _quantiles(values: Floats) -> Floats:
    solved = values[np.isfinite(values).all(axis=1)]
    if len(solved) <= 0.95 * len(values):
        return np.full((3, values.shape[1]), np.nan)
    return np.quantile(solved, [0.5, 0.025, 0.975], axis=0)


def residuals(posterior: Fit | Posterior) -> Residuals:
    problem, likelihood, fit = posterior.problem, posterior.setup.likelihood, posterior.fit
    at = problem.parameters.points(fit.values)
    if fit.run_effects.size:
        predicted = posterior.setup.mixed.predict(at, fit.run_effects[None], 1e-8)[0]
    else:
        predicted = problem.predict_optimum(at[0])
    error = likelihood.given(at).error(likelihood.parameters.points(fit.noise_levels))
    readings, sd = problem.readings, error.sd(predicted)[0]
    if (drift := fit.variation.get(DRIFT.name)) and drift.median:
        # Drift is a multiple of the noise, and its size is reported as a share of the range.
        noise_share = np.mean((sd / readings.ranges[readings.column]) ** 2)
        sd = sd * np.sqrt(1 + drift.probability * drift.median**2 / noise_share)
    return Residuals(readings, predicted[0], sd)
