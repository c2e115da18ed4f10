"""The Kalman filter against dense linear algebra, and its censored and heavy-tailed readings against integration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from estimator.solver.kalman import Sequence, kalman_filter
from estimator.solver.lanes import WIDTH
from estimator.statistics.likelihood.noise_models import NORMAL, StudentT

# For each run, the times of each column: uneven, repeated, evenly spaced, a lone reading, and a run with none.
RUNS = [[[0, 0.1, 0.1, 0.5, 2.0], [0.3, 0.4, 0.5, 0.6]], [[1.0]], [], [[0.2, 0.2, 0.2], [0.1, 3.0], [0.5, 0.51, 90.0]]]
SERIES = [np.array(times, dtype=float) for columns in RUNS for times in columns]
TIME, MEMBER = np.concatenate(SERIES), np.repeat(np.arange(len(SERIES)), [len(times) for times in SERIES])
EDGES = np.cumsum([0, *(sum(map(len, columns)) for columns in RUNS)])


@pytest.mark.parametrize(
    ("sets", "effects", "regressors", "one_for_all"),
    [
        (1, 3, 2, False),
        (WIDTH - 1, 0, 1, False),
        (WIDTH, 2, 0, False),
        (2 * WIDTH + 3, 4, 3, False),
        (WIDTH + 1, 2, 2, True),
    ],
)
def test_normal_readings_match_a_dense_covariance(sets, effects, regressors, one_for_all):
    rng, size, own = np.random.default_rng(0), len(TIME), 1 if one_for_all else sets
    gaps, factors = np.concatenate([np.diff(times, prepend=-np.inf) for times in SERIES]), rng.uniform(1, 3, size)
    vectors, slopes = rng.normal(size=(own, 1 + regressors, size)), rng.normal(size=(own, effects, size))
    sd, mean = rng.uniform(0.1, 1, (own, size)), rng.normal(size=(own, len(RUNS), effects))
    variance = rng.choice([0, 0.01, 1, 30], (sets, len(RUNS), effects))
    ratio, time = np.resize([1.5, 0, 20], sets), rng.uniform(0.05, 2, sets)
    sequence = Sequence(EDGES, gaps, factors, np.zeros(size, bool), NORMAL.scale_mixture)
    found = kalman_filter(sequence, vectors, slopes, sd, (mean, variance), (ratio, time))
    for index, run in np.ndindex(sets, len(RUNS)):
        given, rows = index % own, slice(*EDGES[run : run + 2])
        j, x, prior = slopes[given, :, rows].T, vectors[given, 1:, rows].T, np.diag(variance[index, run])
        drift = (ratio[index] * sd[given] * factors)[rows]
        correlation = np.exp(-np.abs(TIME[:, None] - TIME) / time[index]) * (MEMBER[:, None] == MEMBER)
        dense = np.diag(sd[given, rows] ** 2) + np.outer(drift, drift) * correlation[rows, rows] + j @ prior @ j.T
        residual, inverse = vectors[given, 0, rows] - j @ mean[given, run], np.linalg.inv(dense)
        gain = prior @ j.T @ inverse
        expected = {
            "log_density": stats.multivariate_normal.logpdf(residual, cov=dense) if len(residual) else 0.0,
            "log_volume": np.linalg.slogdet(dense)[1] / 2,
            "means": np.vstack([mean[given, run] + gain @ residual, (gain @ x).T]),
            "covariance": prior - gain @ j @ prior,
            "gradient": x.T @ inverse @ residual,
            "information": x.T @ inverse @ x,
        }
        for name, value in expected.items():
            assert getattr(found, name)[index, run] == pytest.approx(value, rel=1e-8, abs=1e-8), name


def filtered(residuals, slopes, below, distribution, spread):
    """The log density and the effect's mean, for one series of unit noise with one effect and no drift."""
    size = len(residuals)
    gaps = np.r_[np.inf, np.ones(size - 1)]
    sequence = Sequence(np.array([0, size]), gaps, np.ones(size), np.array(below, bool), NORMAL.scale_mixture)
    found = kalman_filter(
        replace(sequence, scale_mixture=distribution.scale_mixture),
        np.reshape(residuals, (1, 1, size)),
        np.reshape(slopes, (1, 1, size)),
        np.ones((1, size)),
        (np.zeros((1, 1, 1)), np.full((1, 1, 1), spread**2)),
        (np.zeros(1), np.ones(1)),
    )
    return found.log_density.item(), found.means.item()


def by_quadrature(residuals, slopes, below, law, spread):
    """The log density, and the effect's mean and standard deviation."""
    effect = np.linspace(-12, 12, 6001) * spread
    left = np.array(residuals) - effect[:, None] * slopes
    log = np.where(below, law.logcdf(left), law.logpdf(left)).sum(axis=1) + stats.norm.logpdf(effect, 0, spread)
    weights = special.softmax(log)
    mean = weights @ effect
    return special.logsumexp(log) + np.log(effect[1] - effect[0]), mean, np.sqrt(weights @ (effect - mean) ** 2)


LAWS = {"normal": (NORMAL, stats.norm), "student": (StudentT(4.0), stats.t(4))}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("below", [False, True])
@pytest.mark.parametrize("residual", [-30.0, -4.0, 0.3, 5.0, 60.0])
def test_one_reading_is_exact_far_into_the_tails(law, below, residual):
    distribution, oracle = LAWS[law]
    density, mean = filtered([residual], [0.8], [below], distribution, 0.2)
    if law == "normal" and not below:
        expected = stats.norm.logpdf(residual, 0, np.hypot(1, 0.16)), residual * 0.032 / (1 + 0.16**2)
    else:
        expected = by_quadrature([residual], [0.8], [below], oracle, 0.2)[:2]
    assert (density, mean) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("law", "censored", "spread", "allowed"),
    [
        ("normal", True, 0.5, 0.01),
        ("normal", True, 5.0, 0.1),
        ("student", False, 0.5, 0.05),
        ("student", True, 0.5, 0.05),
        ("student", False, 5.0, 0.5),
        ("student", True, 5.0, 0.5),
    ],
)
def test_a_series_is_close_to_quadrature(law, censored, spread, allowed):
    """The state is kept normal, which errs most where tails are heavy and the effect is far larger than the noise."""
    (distribution, oracle), rng, slopes = LAWS[law], np.random.default_rng(0), np.linspace(1.2, 0.4, 10)
    errors = []
    for _ in range(30):
        residuals = rng.normal(0, spread) * slopes + oracle.rvs(size=10, random_state=rng)
        limits = np.linspace(-6, 2, 10) if censored else np.full(10, -np.inf)
        given = np.maximum(residuals, limits), slopes, residuals < limits
        (density, mean), (exact, centre, sd) = (
            filtered(*given, distribution, spread),
            by_quadrature(*given, oracle, spread),
        )
        errors.append([density - exact, (mean - centre) / sd])
    in_density, in_mean = np.sqrt(np.mean(np.square(errors), axis=0))
    assert in_density < allowed
    assert in_mean < allowed


@pytest.mark.parametrize("residual", [3.0, 30.0, 300.0])
def test_readings_in_a_heavy_tail_promise_no_endless_gain(residual):
    gaps, ones = np.r_[np.inf, np.ones(4)], np.ones(5)
    sequence = Sequence(np.array([0, 5]), gaps, ones, np.zeros(5, bool), StudentT(4.0).scale_mixture)
    vectors, no_effects = np.array([[residual * ones, ones]]), (np.zeros((1, 1, 0)),) * 2
    found = kalman_filter(sequence, vectors, np.empty((1, 0, 5)), ones[None], no_effects, (np.zeros(1), np.ones(1)))
    assert found.gradient.item() ** 2 / 2 < 5 * 11 * found.information.item()
