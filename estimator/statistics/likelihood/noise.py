"""Noise models, and the one likelihood that fitting, sampling, evidence and design all use.

The variance of a reading is a² + (b·prediction)². The levels a and b are unknowns, held as logarithms.
"""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints, unused_name
from estimator.errors import EstimatorError
from estimator.statistics.priors import DECADE, Prior, Unknown

TYPICAL_LEVEL = 0.02
LOWEST_LEVEL = 1e-6  # of the largest reading; below this the solver's own error would show

_FEW_BLANKS = 5


@dataclass(frozen=True)
class NoiseModel:
    """`absolute` says which readings share a level a: all, those of a column, or all in proportion to their column."""

    summary: str
    absolute: Literal["shared", "column", "scaled"] | None
    relative: bool = False
    stated: bool = False
    tails: float | None = None  # the degrees of freedom of a Student t in place of the normal


NOISE_MODELS = {
    "constant": NoiseModel("one noise level for all readings", "shared"),
    "per-column": NoiseModel("a noise level for each measured column", "column"),
    "proportional": NoiseModel("noise in proportion to the value", None, relative=True),
    "combined": NoiseModel("a constant part for each column and a proportional part", "column", relative=True),
    "stated": NoiseModel("the standard deviations stated in the data", "column", stated=True),
    "robust": NoiseModel("a level for each column, with heavy tails that tolerate outliers", "column", tails=4.0),
}
SCALED = NoiseModel("one level, in proportion to each column's largest reading", "scaled")


def noise_model(name: str) -> NoiseModel:
    if name not in NOISE_MODELS:
        raise EstimatorError(f"There is no noise model '{name}': choose auto, {', '.join(NOISE_MODELS)}.")
    return NOISE_MODELS[name]


def _completed(readings: Readings) -> Floats:
    """The stated deviations, with a column's median for a zero, and for blanks too few to tell their own level."""
    sd = readings.sd.copy()
    for column in np.unique(readings.column[sd > 0]):
        own = readings.column == column
        blank = own & np.isnan(sd)
        sd[own & (sd == 0) | blank & (blank.sum() < _FEW_BLANKS)] = np.median(sd[own & (sd > 0)])
    return sd


class Noise:
    """A noise model applied to readings. Arrays of predictions are (sets, readings), of levels (sets, unknowns)."""

    def __init__(self, model: NoiseModel, readings: Readings, taken: Container[str] = ()) -> None:
        """No level gets a name that is `taken`, since draws hold parameters and levels side by side."""
        self.model, self.readings = model, readings
        self._stated_sd = _completed(readings) if model.stated else readings.sd
        self.stated = (self._stated_sd > 0) & model.stated
        self.borrowed = int((self.stated & ~(readings.sd > 0)).sum())
        if model.stated and not self.stated.any():
            raise EstimatorError(
                "No reading has a stated standard deviation: add a column such as 'sd A', or use auto."
            )
        scales, columns = readings.scales, readings.columns
        if model.absolute == "column":
            own = np.unique(readings.column[~self.stated])
            levels = [
                (f"noise of {columns[c]}" if len(columns) > 1 else "noise", scales[c], readings.units[c]) for c in own
            ]
            self._level_of = np.searchsorted(own, np.arange(len(columns))).clip(max=max(len(own) - 1, 0))
            self._scale_of = scales
        else:
            levels = [("noise", scales.max(), readings.units[scales.argmax()])] if model.absolute else []
            self._level_of = np.zeros(len(columns), dtype=np.int64)
            self._scale_of = scales if model.absolute == "scaled" else np.full(len(columns), scales.max())
        self._absolute = len(levels)
        levels += [("relative noise", 1.0, "")] if model.relative else []
        levels = [(unused_name(name, taken), size, unit) for name, size, unit in levels]
        self.units = {name: unit for name, _, unit in levels}
        centre, low = math.log(TYPICAL_LEVEL), math.log(LOWEST_LEVEL)
        self.unknowns = tuple(Unknown(name, True, size, centre, 1.5 * DECADE, DECADE, low) for name, size, _ in levels)
        self.prior = Prior.of(self.unknowns)
        # Purely proportional noise would vanish with the prediction, so it stops at a tenth of the smallest reading.
        self._least = 1e-3 * scales
        np.minimum.at(self._least, readings.column, np.where(readings.value != 0, 0.1 * np.abs(readings.value), np.inf))
        self._censored = np.flatnonzero(readings.below_limit)
        self._members = np.eye(max(self._absolute, 1))[self._level_of[readings.column]] * ~self.stated[:, None]

    def _parts(self, levels: Floats, predicted: Floats, column: Ints) -> tuple[Floats, Floats]:
        """The absolute and the relative part of the variance."""
        squares = np.exp(2 * levels)
        none = np.zeros((len(levels), 1))
        absolute = (squares[:, self._level_of] * self._scale_of**2)[:, column] if self._absolute else none
        if not self.model.relative:
            return absolute, none
        return absolute, squares[:, -1:] * (predicted**2 + (0.0 if self._absolute else self._least[column] ** 2))

    def sd(self, levels: Floats, predicted: Floats) -> Floats:
        """The scale of each reading's noise."""
        sd = np.sqrt(np.add(*self._parts(levels, predicted, self.readings.column)))
        return np.where(self.stated, self._stated_sd, sd) if self.model.stated else sd

    def future_sd(self, levels: Floats, predicted: Floats, column: Ints) -> Floats:
        """The scale of the noise of readings not yet taken. Stated deviations are continued by their median."""
        sd = np.sqrt(np.add(*self._parts(levels, predicted, column))) + np.zeros_like(predicted)
        for index in np.unique(self.readings.column[self.stated]):
            sd[:, column == index] = np.median(self._stated_sd[self.stated & (self.readings.column == index)])
        return sd

    def log_likelihoods(self, levels: Floats, predicted: Floats) -> Floats:
        """The log likelihood of each reading; NaN where the prediction is."""
        sd, tails = self.sd(levels, predicted), self.model.tails
        z = (self.readings.value - predicted) / sd
        terms = self._log_density(z) - np.log(sd)
        if len(self._censored):
            below = z[:, self._censored]
            terms[:, self._censored] = np.log(special.stdtr(tails, below)) if tails else special.log_ndtr(below)
        return terms

    def _log_density(self, z: Floats) -> Floats:
        if tails := self.model.tails:
            return -(tails + 1) / 2 * np.log1p(z * z / tails) - special.betaln(0.5, tails / 2) - 0.5 * math.log(tails)
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)

    def _pull(self, z: Floats) -> tuple[Floats, Floats]:
        """Minus the slope of the log likelihood in z, and a positive stand-in for its curvature."""
        tails = self.model.tails
        weight = (tails + 1) / (tails + z * z) if tails else np.ones_like(z)
        pull = weight * z
        if len(self._censored):
            below = z[:, self._censored]
            log_mass = np.log(special.stdtr(tails, below)) if tails else special.log_ndtr(below)
            hazard = np.where(below < -1e3, -pull[:, self._censored], np.exp(self._log_density(below) - log_mass))
            pull[:, self._censored] = -hazard
            weight[:, self._censored] = hazard**2 if tails else np.where(below < -1e3, 1.0, hazard * (hazard + below))
        return pull, weight

    def score(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """The slope of each log likelihood in its prediction, and the information that the reading holds on it."""
        sd = self.sd(levels, predicted)
        z = (self.readings.value - predicted) / sd
        pull, weight = self._pull(z)
        if not self.model.relative:
            return pull / sd, weight / sd**2
        widening = np.exp(2 * levels[:, -1:]) * predicted / sd**2
        counted = ~self.readings.below_limit
        return pull / sd + (pull * z - counted) * widening, weight / sd**2 + 2 * counted * widening**2

    def _by_level(self, levels: Floats, predicted: Floats, terms: Floats, power: int = 1) -> Floats:
        """Sums over the readings, each weighted by the level's share of its variance."""
        if not (self.model.relative and self._absolute):
            return terms @ self._members[:, : len(self.unknowns)]
        absolute, relative = self._parts(levels, predicted, self.readings.column)
        share = relative / (absolute + relative)
        return np.column_stack([(terms * (1 - share) ** power) @ self._members, (terms * share**power).sum(axis=1)])

    def best_levels(self, predicted: Floats, with_prior: bool, start: Floats | None = None, rounds: int = 6) -> Floats:
        """The levels that suit the predictions best, by a fixed point that is exact at once for plain noise."""
        levels = np.tile(self.prior.centre, (len(predicted), 1)) if start is None else start
        plain = not (self.model.tails or len(self._censored) or (self.model.relative and self._absolute))
        for _ in range(0 if not self.unknowns else 1 + with_prior if plain else 25 if start is None else rounds):
            z = (self.readings.value - predicted) / self.sd(levels, predicted)
            strain = self._pull(z)[0] * z
            wider = self._by_level(levels, predicted, np.maximum(strain, 0))
            narrower = self._by_level(levels, predicted, np.maximum(-strain, 0) + ~self.readings.below_limit)
            if with_prior:
                drift = (self.prior.centre - levels) / self.prior.width**2
                wider, narrower = wider + np.maximum(drift, 0), narrower + np.maximum(-drift, 0)
            levels = np.clip(levels + 0.5 * np.log((wider + 1e-100) / (narrower + 1e-100)), self.prior.low, 100.0)
        return levels

    def level_information(self, levels: Floats, predicted: Floats) -> Floats:
        """The expected information on each level, its prior included."""
        counted = np.broadcast_to(2.0 * ~self.readings.below_limit, predicted.shape)
        return self._by_level(levels, predicted, counted, power=2) + self.prior.width**-2
