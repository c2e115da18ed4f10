"""The likelihood of independent readings. One below a limit counts by the mass below it (Tobin, 1958)."""

import math
from collections.abc import Container

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints, unused_name
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import Expr, Name, apply
from estimator.kinetics.model import STATED_SD
from estimator.statistics.likelihood.noise_models import NORMAL, MeasurementError, NoiseModel
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.priors import DECADE, Unknown

TYPICAL_LEVEL = 0.02  # of the largest reading: the centre of a level's prior
LOWEST_LEVEL = 1e-6  # below this the solver's own error would show
PRIOR_WIDTH = 1.5 * DECADE

_FEW_BLANKS = 5  # fewer blank deviations than this cannot tell a level of their own
_COLD_ROUNDS, _WARM_ROUNDS = 25, 6  # of the fixed point for the levels, from the prior's centre and from a guess


def _completed(readings: Readings) -> Floats:
    """The stated deviations, with a column's median for a zero, and for blanks too few to tell their own level."""
    sd = readings.sd.copy()
    for column in np.unique(readings.column[sd > 0]):
        own = readings.column == column
        blank = own & np.isnan(sd)
        sd[own & (sd == 0) | blank & (blank.sum() < _FEW_BLANKS)] = np.median(sd[own & (sd > 0)])
    return sd


class Likelihood:
    """A noise model applied to readings. Predictions are (sets, readings); levels are logarithms, (sets, levels)."""

    is_coupled = False  # whether the noise depends on the model's unknowns other than through the predictions
    is_additive = True  # whether each run's effects can be integrated out beside it

    def __init__(self, model: NoiseModel, readings: Readings, taken: Container[str] = ()) -> None:
        """No level gets a name that is `taken`, since draws hold parameters and levels side by side."""
        self.model, self.readings, self.distribution = model, readings, model.distribution
        self._stated_sd = _completed(readings) if model.stated else readings.sd
        self.stated = (self._stated_sd > 0) & model.stated
        self.borrowed = int((self.stated & ~(readings.sd > 0)).sum())
        if model.stated and not self.stated.any():
            raise EstimatorError(
                "No reading has a stated standard deviation: add a column such as 'sd A', or use auto."
            )
        levels = self._absolute_levels()
        self._absolute = len(levels)
        if model.relative:
            levels.append(("relative noise", 1.0, ""))
        levels = [(unused_name(name, taken), size, unit) for name, size, unit in levels]
        self.units = {name: unit for name, _, unit in levels}
        centre, low = math.log(TYPICAL_LEVEL), math.log(LOWEST_LEVEL)
        unknowns = [Unknown(name, True, size, centre, PRIOR_WIDTH, DECADE, low) for name, size, _ in levels]
        self.parameters = ParameterSet(noise=unknowns)
        # Purely proportional noise would vanish with the prediction, so it stops at a tenth of the smallest reading.
        self._least = 1e-3 * readings.scales
        np.minimum.at(self._least, readings.column, np.where(readings.value != 0, 0.1 * np.abs(readings.value), np.inf))
        self._censored = np.flatnonzero(readings.below_limit)
        self._members = np.eye(max(self._absolute, 1))[self._level_of[readings.column]] * ~self.stated[:, None]

    @property
    def weighs_columns(self) -> bool:
        """Whether a search far from the optimum should weigh the columns as this does."""
        return self.model.absolute == "shared"

    def given(self, at: Floats) -> "Likelihood":
        """The likelihood for predictions that were made at these coordinates."""
        return self

    def through_noise(self, at: Floats, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """The gradient and information that the unknowns have by way of a noise that `is_coupled`."""
        return np.zeros(at.shape), np.zeros((*at.shape, at.shape[1]))

    @property
    def expected(self) -> "Likelihood":
        """The same, with a `score` whose information suits a covariance rather than a step."""
        return self

    @property
    def sharper(self) -> list["Likelihood"]:
        """Where the density has a corner, the same with a `score` that rounds it less and less."""
        return []

    def _absolute_levels(self) -> list[tuple[str, float, str]]:
        """The name, scale and unit of each; and for each column, which level it has and what that is relative to."""
        readings, sharing = self.readings, self.model.absolute
        scales, columns = readings.scales, readings.columns
        self._level_of = np.zeros(len(columns), dtype=np.int64)
        self._scale_of = np.full(len(columns), scales.max()) if sharing == "shared" else scales
        if sharing is None:
            return []
        if sharing != "column":
            return [("noise", scales.max(), readings.units[scales.argmax()])]
        own = np.unique(readings.column[~self.stated])
        self._level_of[own] = np.arange(len(own))
        return [(f"noise of {columns[c]}" if len(columns) > 1 else "noise", scales[c], readings.units[c]) for c in own]

    def _fitted_error(self, levels: Floats, column: Ints) -> tuple[Floats, Floats | float]:
        """The absolute and the relative scale that the levels give to readings of these columns."""
        sizes = np.exp(levels)
        relative = sizes[:, -1:] if self.model.relative else 0.0
        if self._absolute:
            return (sizes[:, self._level_of] * self._scale_of)[:, column], relative
        return relative * self._least[column] * np.ones((len(levels), 1)), relative

    def error(self, levels: Floats) -> MeasurementError:
        """The noise of the readings."""
        absolute, relative = self._fitted_error(levels, self.readings.column)
        if self.model.stated:
            absolute = np.where(self.stated, self._stated_sd, absolute)
        if self.readings.count is not None:
            absolute, relative = absolute / np.sqrt(self.readings.count), relative / np.sqrt(self.readings.count)
        return MeasurementError(absolute, relative, self.distribution)

    def formula(self, column: int, prediction: Expr) -> Expr:
        """The noise of one column, in the levels' names. For `STATED_SD`, see `deviation`."""
        levels = [Name(name) for name in self.parameters.names]
        if self.stated[self.readings.column == column].any():
            return Name(STATED_SD)
        if not self._absolute:
            return levels[-1] * apply("sqrt", prediction**2 + float(self._least[column]) ** 2)
        absolute = levels[self._level_of[column]]
        return apply("sqrt", absolute**2 + (levels[-1] * prediction) ** 2) if self.model.relative else absolute

    def deviation(self, reading: int) -> float | str:
        """The one that stands as stated for a reading, or else the name of the level in its place."""
        if self.stated[reading]:
            return float(self._stated_sd[reading])
        return self.parameters.names[self._level_of[self.readings.column[reading]]]

    def future_error(self, levels: Floats, column: Ints) -> MeasurementError:
        """The noise of readings not yet taken. Stated deviations are continued by their median."""
        absolute, relative = self._fitted_error(levels, column)
        for index in np.unique(self.readings.column[self.stated]):
            absolute[:, column == index] = np.median(self._stated_sd[self.stated & (self.readings.column == index)])
        return MeasurementError(absolute, relative, self.distribution)

    def whiten(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """Each residual over the scale of its noise, and that scale."""
        sd = self.error(levels).sd(predicted)
        return (self.readings.value - predicted) / sd, sd

    def log_densities(self, levels: Floats, predicted: Floats) -> Floats:
        """The log likelihood of each reading; NaN where the prediction is."""
        z, sd = self.whiten(levels, predicted)
        terms = self.distribution.log_density(z) - np.log(sd)
        if len(self._censored):
            terms[:, self._censored] = self.distribution.log_mass_below(z[:, self._censored])
        return terms

    def log_density(self, levels: Floats, predicted: Floats) -> Floats:
        return self.log_densities(levels, predicted).sum(axis=1)

    def _influence(self, z: Floats) -> tuple[Floats, Floats]:
        """Minus the slope of the log likelihood in z, and a positive stand-in for its curvature."""
        weight = self.distribution.weight(z)
        influence = weight * z
        if len(self._censored):
            below = z[:, self._censored]
            hazard = self.distribution.hazard(below)
            influence[:, self._censored] = -hazard
            weight[:, self._censored] = self.distribution.censored_weight(below, hazard)
        return influence, weight

    def score(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """The slope of each log likelihood in its prediction, and the information that the reading holds on it."""
        z, sd = self.whiten(levels, predicted)
        influence, weight = self._influence(z)
        if not self.model.relative:
            return influence / sd, weight / sd**2
        widening = self.error(levels).relative ** 2 * predicted / sd**2
        counted = ~self.readings.below_limit
        return influence / sd + (influence * z - counted) * widening, weight / sd**2 + 2 * counted * widening**2

    def _by_level(self, levels: Floats, predicted: Floats, terms: Floats, power: int = 1) -> Floats:
        """Sums over the readings, each weighted by the level's share of its variance."""
        if not (self.model.relative and self._absolute):
            return terms @ self._members[:, : len(self.parameters)]
        absolute, relative = self._fitted_error(levels, self.readings.column)
        proportional = (relative * predicted) ** 2
        share = proportional / (absolute**2 + proportional)
        return np.column_stack([(terms * (1 - share) ** power) @ self._members, (terms * share**power).sum(axis=1)])

    def best_levels(
        self, predicted: Floats, with_prior: bool, start: Floats | None = None, rounds: int = _WARM_ROUNDS
    ) -> Floats:
        """The levels that suit the predictions best, by a fixed point that is exact at once for plain noise."""
        prior, levels = self.parameters.prior, start
        if levels is None:
            levels, rounds = np.tile(prior.centre, (len(predicted), 1)), _COLD_ROUNDS
        if not self.parameters:
            return levels
        if self.distribution is NORMAL and not len(self._censored) and not (self.model.relative and self._absolute):
            rounds = 1 + with_prior
        for _ in range(rounds):
            z, _ = self.whiten(levels, predicted)
            strain = self._influence(z)[0] * z
            wider = self._by_level(levels, predicted, np.maximum(strain, 0))
            narrower = self._by_level(levels, predicted, np.maximum(-strain, 0) + ~self.readings.below_limit)
            if with_prior:
                slope = prior.slope(levels)
                wider, narrower = wider + np.maximum(slope, 0), narrower + np.maximum(-slope, 0)
            levels = np.clip(levels + 0.5 * np.log((wider + 1e-100) / (narrower + 1e-100)), prior.low, 100.0)
        return levels

    def level_information(self, levels: Floats, predicted: Floats) -> Floats:
        """The expected information on each level, its prior included."""
        counted = np.broadcast_to(2.0 * ~self.readings.below_limit, predicted.shape)
        return self._by_level(levels, predicted, counted, power=2) + self.parameters.prior.width**-2
