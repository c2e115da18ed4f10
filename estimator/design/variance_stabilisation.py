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
from estimator.inference.results import Posterior
from estimator.statistics.likelihood.noise_models import MeasurementError
from estimator.wording import did_you_mean

_COMPARED_READINGS = 60  # spread over the study: enough for a mean ratio of noise levels
# The information of a reading that is censored below a limit (Tobin, 1958), by the prediction's height above it.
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
        columns = posterior.columns
        medians = {name: np.median(posterior.draws[name]) for name in posterior.setup.parameters.noise.names}
        error = posterior.future_error(medians, np.arange(len(columns)))
        widening = np.full(len(columns), error.distribution.efficiency**-0.5)  # to the normal of equal information
        limit = np.array([limits.get(name, np.nan) for name in columns])
        return cls(widening * np.ravel(error.absolute), widening * np.ravel(error.relative), limit)

    def select(self, columns: Sequence[int]) -> "Stabiliser":
        picked = list(columns)
        return replace(self, absolute=self.absolute[picked], relative=self.relative[picked], limit=self.limit[picked])

    def standardise(self, values: Floats) -> Floats:
        """Values whose last axis is the columns."""
        scaled = self._stabilised(values)
        for column in np.flatnonzero(~np.isnan(self.limit)):
            height = scaled[..., column] - self._stabilised(self.limit)[column]
            scaled[..., column] = np.interp(height, _HEIGHT, _CENSORED) + np.maximum(height - _HEIGHT[-1], 0)
        return scaled

    def _stabilised(self, values: Floats) -> Floats:
        if not self.relative.any():
            return values / self.absolute
        relative = np.maximum(self.relative, 1e-12)
        return np.arcsinh(values * (relative / self.absolute)) / relative


def noise_ratios(posterior: Posterior, draws: Mapping[str, Floats], count: int, reference: Stabiliser) -> Floats:
    """How many times as noisy as the reference each draw holds the readings to be."""
    readings = posterior.readings
    some = np.unique(np.linspace(0, len(readings) - 1, _COMPARED_READINGS).astype(int))
    column, value = readings.column[some], readings.value[some]
    error = posterior.future_error(draws, column)
    usual = MeasurementError(reference.absolute[column], reference.relative[column]).sd(value)
    ratios = np.exp(np.log(error.sd(value[None]) / usual).mean(axis=1)) * error.distribution.efficiency**-0.5
    return np.broadcast_to(ratios, count)


def detection_limits(posterior: Posterior, stated: Mapping[str, Quantity]) -> dict[str, float]:
    """Each column's limit: as stated, else the latest one that a reading fell below."""
    readings, columns = posterior.readings, posterior.columns
    below = readings.select(readings.below_limit)
    limits = {columns[column]: float(value) for column, value in zip(below.column, below.value, strict=True)}
    if unknown := [name for name in stated if name and name not in columns]:
        raise EstimatorError(f"There is no measured column '{unknown[0]}'. {did_you_mean(unknown[0], columns)}")
    for name, unit in zip(columns, readings.units, strict=True):
        if given := stated.get(name) or stated.get(""):
            limits[name] = in_unit(given, unit, f"The detection limit of {name}")
    return limits
