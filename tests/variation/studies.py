"""Studies with the errors of real runs, from closed forms."""

import numpy as np
from scipy import stats

from tests.simulated import TIMES, run, study

K = 0.06
DENSE = np.linspace(0.3, 60, 200)
ABSORBANCE = 'reactions = ["A -> ; k*A"]\n[observed]\ny = "e*A"'


def scatter(size, runs):
    """Normal quantiles of exactly this standard deviation, so that a study shows the size that it was given."""
    scores = stats.norm.ppf((np.arange(runs) + 0.5) / runs)
    return size * np.random.default_rng(0).permutation(scores) / scores.std(ddof=1)


def drift(size, count, rng, correlation=0.9):
    lags = np.abs(np.arange(count)[:, None] - np.arange(count))
    return size * np.linalg.cholesky(correlation**lags) @ rng.standard_normal(count)


def decay(times=TIMES, rate=0.0, charge=0.0, start=0.0):
    return 2 * np.exp(charge - K * np.exp(rate) * (times + start))


def repeats(curves, times=TIMES, sd=0.01, column="A", **more):
    """A run for each curve, all with a stated charge of 2."""
    return study(*(run({column: y}, times, {"A": 2}, sd=sd, name=str(i), **more) for i, y in enumerate(curves)))
