"""Values that one can weigh out, set and time."""

import math

import numpy as np

from estimator.data.study import Floats


def significant(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def step_below(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20, ... and their decimal fractions that does not exceed a positive value."""
    decade = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return significant(decade * max(step for step in (1, 2, 5) if step * decade <= value * (1 + 1e-8)))


def to_step(value: float, step: float) -> float:
    return significant(round(value / step) * step, 12) + 0.0


def tidy(values: object) -> Floats:
    """The distinct values in rising order, without the dust of binary arithmetic."""
    return np.unique([significant(value, 10) for value in np.ravel(np.asarray(values, dtype=float))])


def written(value: float, unit: str = "") -> str:
    return f"{value:.6g} {unit}".strip()
