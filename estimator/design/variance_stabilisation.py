"""Readings on a scale on which their noise is one, whatever the noise model and the detection limit.

The scale is the integral of the square root of a reading's Fisher information: two predictions that lie one unit apart
on it are one standard deviation apart, and all predictions far below a detection limit coincide.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, stats

from estimator.data.study import Floats, Quantity
from estimator.design.schedule import in_unit
from estimator.errors import EstimatorError
from estimator.inference.forecast import noise_levels
from estimator.inference.results import Posterior
from estimator.statistics.problem import Setup
from estimator.wording import did_you_mean

# The information of a reading that is censored below a limit (Tobit), by the prediction's height above the limit.
_HEIGHT = np.linspace(-7, 7, 281)
_DENSITY = stats.norm.pdf(_HEIGHT)
_INFORMATION = stats.norm.cdf(_HEIGHT) - _HEIGHT * _DENSITY + _DENSITY**2 / stats.norm.sf(_HEIGHT)
_CENSORED = integrate.cumulative_trapezoid(np.sqrt(_INFORMATION), _HEIGHT, initial=0)


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """For each column, noise of variance `absolute`² + (`relative`·value)², and a `limit` (NaN where there is none)."""

    absolute: Floats
    relative: Floats
    limit: Floats

    @classmethod
    def of(cls, posterior: Posterior, limits: Mapping[str, float]) -> "Stabiliser":
        """At the posterior's median noise levels."""
        setup = posterior.setup
        levels = np.median(noise_levels(setup, posterior.draws), axis=0, keepdims=True)
        scales, every = setup.problem.readings.scales, np.arange(len(setup.columns))
        at_zero, at_top = (setup.likelihood.future_sd(levels, at[None], every)[0] for at in (0 * scales, scales))
        tails = setup.likelihood.model.tails
        widening = np.sqrt((tails + 3) / (tails + 1)) if tails else 1.0  # to the normal of equal Fisher information
        relative = np.sqrt(np.maximum(at_top**2 - at_zero**2, 0)) / scales
        return cls(widening * at_zero, widening * relative, np.array([limits.get(c, np.nan) for c in setup.columns]))

    def select(self, columns: Sequence[int]) -> "Stabiliser":
        picked = list(columns)
        return replace(self, absolute=self.absolute[picked], relative=self.relative[picked], limit=self.limit[picked])

    def standardise(self, values: Floats) -> Floats:
        """Values whose last axis is the columns."""
        scaled = self._steadied(values)
        for column in np.flatnonzero(~np.isnan(self.limit)):
            height = scaled[..., column] - self._steadied(self.limit)[column]
            scaled[..., column] = np.interp(height, _HEIGHT, _CENSORED) + np.maximum(height - _HEIGHT[-1], 0)
        return scaled

    def _steadied(self, values: Floats) -> Floats:
        if not self.relative.any():
            return values / self.absolute
        relative = np.maximum(self.relative, 1e-12)
        return np.arcsinh(values * (relative / self.absolute)) / relative


def noise_ratios(setup: Setup, draws: Mapping[str, Floats], count: int, reference: Stabiliser) -> Floats:
    """How many times as noisy as the reference each draw holds the readings to be."""
    readings = setup.problem.readings
    some = np.unique(np.linspace(0, len(readings) - 1, 60).astype(int))
    column, value = readings.column[some], readings.value[some]
    sd = setup.likelihood.future_sd(noise_levels(setup, draws), value[None], column)
    tails = setup.likelihood.model.tails
    usual = np.hypot(reference.absolute[column], reference.relative[column] * value)
    ratios = np.exp(np.log(sd / usual).mean(axis=1)) * (np.sqrt((tails + 3) / (tails + 1)) if tails else 1.0)
    return np.broadcast_to(ratios, count)


def detection_limits(setup: Setup, stated: Mapping[str, Quantity]) -> dict[str, float]:
    """Each column's limit: as stated, else the latest one that a reading fell below."""
    readings = setup.problem.readings
    below = readings.select(readings.below_limit)
    limits = {setup.columns[column]: float(value) for column, value in zip(below.column, below.value, strict=True)}
    if unknown := [name for name in stated if name and name not in setup.columns]:
        raise EstimatorError(f"There is no measured column '{unknown[0]}'. {did_you_mean(unknown[0], setup.columns)}")
    for name, unit in zip(setup.columns, readings.units, strict=True):
        if given := stated.get(name) or stated.get(""):
            limits[name] = in_unit(given, unit, f"The detection limit of {name}")
    return limits
