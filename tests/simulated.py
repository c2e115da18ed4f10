"""Small simulated studies for the tests of the numerics."""

import numpy as np

from estimator.data.study import Quantity, Run, Series, Study

TIMES = np.array([1, 2, 4, 7, 10, 15, 20, 30, 45, 60.0])
GAS_CONSTANT = 8.314462618


def run(columns, times=TIMES, initial=None, *, sd=0.0, seed=0, name="1", unit="mol/L", kelvin=None, **more):
    """A run whose columns are the exact values given, plus normal noise."""
    rng = np.random.default_rng([seed, *name.encode()])
    series = tuple(Series.of(key, unit, times, rng.normal(exact, sd)) for key, exact in columns.items())
    charges = {key: Quantity(value, unit) for key, value in (initial or {}).items()}
    return Run(name, "min", series, initial=charges, **{"temperature": kelvin and Quantity(kelvin, "K")} | more)


def study(*runs):
    return Study("simulated", runs)


def textbook(initial=None, concentration=1.0, time=1.0, units=("mol/L", "s")):
    """The run in Levenspiel's Chemical Reaction Engineering, with its numbers scaled into other units."""
    times, values = np.array([0, 20, 40, 60, 120, 180, 300]), np.array([10, 8, 6, 5, 3, 2, 1])
    charges = {"A": Quantity(initial * concentration, units[0])} if initial else {}
    return study(Run("1", units[1], (Series.of("A", units[0], times * time, values * concentration),), initial=charges))


def parallel(k1=0.04, k2=0.02, charge=2.0, times=TIMES):
    left = charge * np.exp(-(k1 + k2) * times)
    return {"A": left, "R": (charge - left) * k1 / (k1 + k2), "S": (charge - left) * k2 / (k1 + k2)}


def series(k1=0.2, k2=0.05, charge=2.0, times=TIMES):
    a = charge * np.exp(-k1 * times)
    r = charge * k1 / (k2 - k1) * (np.exp(-k1 * times) - np.exp(-k2 * times))
    return {"A": a, "R": r, "S": charge - a - r}


def near(estimate, truth):
    """Whether a fitted value is within four standard errors of the truth, and those are small enough to mean it."""
    return abs(estimate.value - truth) < 4 * estimate.stderr < 0.5 * abs(truth)


def holds(interval, truth):
    """Whether the truth is within twice the interval, about four standard deviations, and that is narrow."""
    return abs(interval.median - truth) < interval.high - interval.low < 0.5 * abs(truth)
