"""Tests of a fitted model against its residuals (Draper and Smith, Applied Regression Analysis). They only flag."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.findings import warning
from estimator.inference.diagnostics.jumps import undeclared_jumps
from estimator.inference.diagnostics.mass_balance import mass_balance, restated_columns
from estimator.inference.diagnostics.rate_pattern import pattern_in_settings
from estimator.inference.diagnostics.residuals import LEVEL, Residuals, group_numbers, judged, orthonormal_basis
from estimator.inference.results import Check
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.problem import Problem

_MOST_READINGS = 20_000
_SOLVER_ERROR = 1e-5  # of a column's size: residuals below this leave nothing to test


def check_fit(
    problem: Problem,
    likelihood: Likelihood,
    at: Floats,
    levels: Floats,
    with_effects: Floats | None = None,
    lenient: bool = True,
) -> tuple[Check, ...]:
    """All tests that the data allow, at the best coordinates and levels.

    Predictions `with_effects` of each run leave out the tests that take readings as independent, and reject nothing.
    For `lenient`, see `pattern_in_settings`.
    """
    readings, independent = problem.readings, with_effects is None
    predicted = problem.predict_optimum(at) if with_effects is None else with_effects
    raw = readings.value - predicted[0]
    (z,), (sd,) = likelihood.given(at[None]).whiten(levels[None], predicted)
    keep = ~readings.below_limit & (np.arange(len(z)) % math.ceil(len(z) / _MOST_READINGS) == 0)
    if (np.abs(raw) < _SOLVER_ERROR * readings.scales[readings.column])[keep].all():
        return ()
    slopes = problem.jacobian(at, keep) / sd[keep, None]
    residuals = Residuals(readings.select(keep), raw[keep], likelihood.distribution.normal_scores(z[keep]), slopes)
    if residuals.spare < 1:
        return ()
    checks = [*undeclared_jumps(readings, raw), *pattern_in_settings(residuals, lenient)]
    if independent and not readings.is_rate.all():
        checks += [*_trends(residuals), *_replicates(residuals), *_odd_run(residuals)]
    elif independent and not lenient:  # replicates that share one dilution agree better than the settings do
        checks += _replicates(residuals)
    checks += [*_outliers(residuals), *restated_columns(residuals), *mass_balance(problem, at, residuals)]
    if likelihood.stated.all():
        squares = residuals.z @ residuals.z
        code = "above-stated-noise" if independent else "stated-noise-exceeded"
        finding = warning(code, ratio=np.sqrt(squares / residuals.spare))
        checks.append(judged("stated noise", special.chdtrc(residuals.spare, squares), independent, finding))
    return tuple(checks)


def _trends(residuals: Residuals) -> Iterator[Check]:
    """Neighbouring residuals that agree (Durbin-Watson, by its exact moments), or a parabola through a column's."""
    readings, z, used, spare = residuals.readings, residuals.z, residuals.used, residuals.spare
    linked = (np.diff(readings.run) == 0) & (np.diff(readings.column) == 0)
    chance = 1.0
    if spare >= 4 and linked.sum() >= 4:

        def neighbours(vectors: Floats) -> Floats:
            pairs = 0.5 * linked[:, None]
            return np.pad(pairs * vectors[1:], ((0, 1), (0, 0))) + np.pad(pairs * vectors[:-1], ((1, 0), (0, 0)))

        inner = used.T @ neighbours(used)
        mean = -np.trace(inner) / spare
        squares = linked.sum() / 2 - 2 * (neighbours(used) ** 2).sum() + (inner**2).sum()
        variance = max(2 * (squares - spare * mean**2) / (spare * (spare + 2)), 1e-12)
        size, middle = (1 - mean**2) / variance - 1, (1 + mean) / 2
        agreement = float((z[1:] * z[:-1] * linked).sum() / (z @ z))
        chance = special.betaincc(size * middle, size * (1 - middle), (1 + agreement) / 2)
    series = np.cumsum(np.r_[0, ~linked])
    stage = (np.arange(len(z)) - np.searchsorted(series, series) + 0.5) / np.bincount(series)[series] - 0.5
    parabola = stage[:, None] ** np.arange(3)
    bends = [residuals.f_test((readings.column == column)[:, None] * parabola) for column in np.unique(readings.column)]
    # A noise level of its own lets a badly missed column look like the rest, so each is also judged alone.
    for own in (readings.column == column for column in np.unique(readings.column) if len(readings.columns) > 1):
        bends.append(Residuals(readings, z[own], z[own], np.empty((own.sum(), 0))).f_test(parabola[own]))
    finding = warning("trend")
    yield judged("trend", 2 * min(chance, min(bends) * len(bends)), True, finding)


def _replicates(residuals: Residuals) -> Iterator[Check]:
    readings, z = residuals.readings, residuals.z
    group = group_numbers(readings.run, readings.column, readings.time)
    pure = float(((z - (np.bincount(group, z) / np.bincount(group))[group]) ** 2).sum())
    repeats = len(z) - group.max() - 1
    if 2 <= repeats < residuals.spare and pure > 0:
        ratio = (z @ z - pure) / (residuals.spare - repeats) / (pure / repeats)
        finding = warning("lack-of-fit", ratio=np.sqrt(max(ratio, 0)))
        yield judged("lack of fit", special.fdtrc(residuals.spare - repeats, repeats, ratio), True, finding)


def _odd_run(residuals: Residuals) -> Iterator[Check]:
    """Whether one run would rather have constants of its own."""
    readings = residuals.readings
    runs = np.array([run for run in np.unique(readings.run) if not readings.runs[run].is_read_once])
    if len(runs) < 2:
        return
    chances = []
    for run in runs:
        rows = readings.run == run
        own = orthonormal_basis(residuals.slopes[rows])[:, :6]
        extra = np.zeros((len(rows), own.shape[1]))
        extra[rows] = own
        chances.append(residuals.f_test(extra))
    if len(runs) == 2:
        yield judged("odd run", min(chances), True, warning("two-runs-at-odds"))
        return
    finding = warning("odd-run", run=readings.runs[runs[np.argmin(chances)]].name)
    yield judged("odd run", min(chances) * len(runs), True, finding)


def _outliers(residuals: Residuals) -> Iterator[Check]:
    z, spare = residuals.z, residuals.spare
    if spare < 3:
        return
    squares = z**2 / np.maximum(1 - (residuals.used**2).sum(axis=1), 0.01)
    studentised = np.sqrt(squares * (spare - 1) / np.maximum(z @ z - squares, 1e-12))
    chances = 2 * len(z) * special.stdtr(spare - 1, -studentised)
    if spare >= 15:  # several outliers hide each other from that test, but not from the median
        by_median = 2 * len(z) * special.stdtr(0.37 * spare, -np.sqrt(squares / max(np.median(squares), 1e-3)) / 1.48)
        chances = np.minimum(chances, 2 * by_median)
    odd = [residuals.readings.named(index) for index in np.argsort(chances)[:5] if chances[index] < LEVEL]
    finding = warning("outliers", readings=odd)
    yield judged("outliers", chances.min(), False, finding)
