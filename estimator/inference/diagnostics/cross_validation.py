"""Each run predicted from the others: the constants and the sizes of the errors are found again without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.findings import Finding, warning
from estimator.inference.results import USEFUL, Fit, LeftOutRun
from estimator.inference.variance_components.estimation import VarianceComponents
from estimator.inference.variance_components.linearised import LinearisedModel
from estimator.parallel import in_parallel

_MOST_FOLDS = 8  # with more runs than this, every eighth is left out at a time
_MANY_READINGS = 200  # from which threads help
_FIRM = 0.5  # the standard error of a coordinate beyond which straight lines would leave a curved ridge


def leave_runs_out(components: VarianceComponents, rng: np.random.Generator) -> tuple[LeftOutRun, ...]:
    """A starting value that had to be estimated stays as it was fitted. Per-run constants leave nothing to predict."""
    problem = components.linear.mixed.problem
    readings, runs = problem.readings, len(problem.runs)
    if runs < 2 or problem.own_constants:
        return ()
    progress.say("predicting each run from the others")
    fold, bands = np.arange(runs) % _MOST_FOLDS, np.full((3, len(readings)), np.nan)
    streams = rng.spawn(min(runs, _MOST_FOLDS))

    def predict(number: int) -> None:
        others, own = replace(components.linear, counted=fold != number), streams[number]
        rows = fold[readings.run] == number
        simulated = _new_readings(others, others.sample_errors(components.errors, own)[0], own)[:, rows]
        solved = simulated[np.isfinite(simulated).all(axis=1)]
        if len(solved) > len(simulated) / 2:
            bands[:, rows] = np.quantile(solved, [0.025, 0.5, 0.975], axis=0)

    in_parallel(predict, range(len(streams)), len(readings) > _MANY_READINGS)
    if np.isnan(bands).any():
        return ()
    found = []
    for index, run in enumerate(problem.runs):
        if run.is_timed and (rows := readings.run == index).any():
            columns = tuple(readings.columns[column] for column in readings.column[rows])
            read = readings.time[rows], readings.value[rows], tuple(readings.below_limit[rows].tolist())
            found.append(LeftOutRun(run.name, columns, *read, *bands[:, rows]))
    return tuple(found)


def stray_run(fit: Fit, left_out: Sequence[LeftOutRun]) -> Iterator[Finding]:
    """The one run that mostly misses its band, where others hold theirs.

    Readings of a run stray together, so one good run in twenty does that too. The miss must also be large.
    """
    strays = [run for run in left_out if run.inside < len(run.values) / 2 and len({*run.times}) > 1]
    if len(strays) != 1 or len(left_out) < 3 or any(check.name == "odd run" and check.finding for check in fit.checks):
        return
    run, ranges = strays[0], dict(zip(fit.columns, fit.readings.ranges, strict=True))
    miss = np.where(run.within, 0.0, run.values - run.median) / [ranges[column] for column in run.columns]
    if np.sqrt(np.mean(miss**2)) > USEFUL:
        yield warning("odd-left-out", run=run.run, inside=run.inside, count=len(run.values))


def _new_readings(linear: LinearisedModel, errors: Floats, rng: np.random.Generator) -> Floats:
    """What all runs might read if they were done again, (draws, readings). Drift is right for each reading alone."""
    mixed, expansion = linear.mixed, linear.expansion
    sizes, offsets = mixed.error_sizes(errors), linear.sample_constants(errors, rng)
    at, beyond = np.repeat(expansion.at, len(errors), axis=0), offsets @ expansion.regressors[0]
    if (offsets.std(axis=0) < _FIRM).all():
        at[:, mixed.problem.parameters.shared.at] += offsets
        at, beyond = np.clip(at, *mixed.problem.parameters.prior.box), np.zeros(1)
    effects = sizes.deviations * rng.standard_normal(sizes.deviations.shape)
    predicted = np.vstack([mixed.predict(at[part], effects[part], 1e-6)[0] for part in mixed.chunks(len(at))]) + beyond
    noise = mixed.likelihood.error(sizes.levels)
    drift = sizes.drift[:, None] * noise.sd(predicted) * mixed.sequence.drift_factors
    return noise.sample(predicted, rng) + drift * rng.standard_normal(predicted.shape)
