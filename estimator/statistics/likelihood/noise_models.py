"""The noise models that `--noise` names, and the distributions that they use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from estimator.data.readings import Readings
from estimator.data.study import Floats
from estimator.errors import EstimatorError

_FAR_BELOW = -1e3  # beyond this, density over mass is lost to rounding, and its limit is used
_FEWEST_VALUES = 4  # a column with fewer, or one that never moves, could be fitted exactly and seem free of noise


class Normal:
    """The standard normal. Another distribution overrides these, each a function of residual over scale, z."""

    description = "normally distributed"
    efficiency = 1.0  # the Fisher information on a location, relative to the normal's
    scale_mixture = np.array([[1.0, 0.0]])  # as a mixture of normals: rows of variance and log weight

    def log_density(self, z: Floats) -> Floats:
        return -0.5 * z * z - 0.5 * math.log(2 * math.pi)

    def log_mass_below(self, z: Floats) -> Floats:
        return special.log_ndtr(z)

    def weight(self, z: Floats) -> Floats:
        """As in iteratively reweighted least squares: minus the slope of the log density, over z."""
        return np.ones_like(z)

    def hazard(self, z: Floats) -> Floats:
        """The slope of `log_mass_below`."""
        return np.where(z < _FAR_BELOW, -self.weight(z) * z, np.exp(self.log_density(z) - self.log_mass_below(z)))

    def censored_weight(self, z: Floats, hazard: Floats) -> Floats:
        """Minus the curvature of `log_mass_below`, or a positive stand-in."""
        return np.where(z < _FAR_BELOW, 1.0, hazard * (hazard + z))

    def normal_scores(self, z: Floats) -> Floats:
        return z

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.standard_normal(shape)


class StudentT(Normal):
    """For robust regression, after Lange, Little and Taylor, JASA 84 (1989) 881."""

    def __init__(self, freedom: float) -> None:
        self.freedom, self.efficiency = freedom, (freedom + 1) / (freedom + 3)
        self.description = f"Student-t distributed ({freedom:g} degrees of freedom)"
        # The precision is gamma distributed, and the trapezoidal rule in its logarithm is good to 0.1%.
        logs = np.arange(-13.0, 2.5, 0.9)
        self.scale_mixture = np.column_stack([np.exp(-logs), special.log_softmax(freedom / 2 * (logs - np.exp(logs)))])

    def log_density(self, z: Floats) -> Floats:
        constant = special.betaln(0.5, self.freedom / 2) + 0.5 * math.log(self.freedom)
        return -(self.freedom + 1) / 2 * np.log1p(z * z / self.freedom) - constant

    def log_mass_below(self, z: Floats) -> Floats:
        return np.log(special.stdtr(self.freedom, z))

    def weight(self, z: Floats) -> Floats:
        return (self.freedom + 1) / (self.freedom + z * z)

    def censored_weight(self, z: Floats, hazard: Floats) -> Floats:
        return hazard**2

    def normal_scores(self, z: Floats) -> Floats:
        return -np.sign(z) * special.ndtri(np.maximum(special.stdtr(self.freedom, -np.abs(z)), 1e-300))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.standard_t(self.freedom, shape)


class Laplace(Normal):
    """The double exponential, which only a model file can ask for."""

    def log_density(self, z: Floats) -> Floats:
        return -np.abs(z) - math.log(2)

    def log_mass_below(self, z: Floats) -> Floats:
        return np.where(z < 0, self.log_density(z), np.log1p(-np.exp(self.log_density(z))))

    def hazard(self, z: Floats) -> Floats:
        return np.exp(self.log_density(z) - self.log_mass_below(z))

    def normal_scores(self, z: Floats) -> Floats:
        return -np.sign(z) * special.ndtri_exp(self.log_density(z))


NORMAL = Normal()


@dataclass(frozen=True, eq=False)
class MeasurementError:
    """Noise of scale √(absolute² + (relative·value)²). Both broadcast against the values."""

    absolute: Floats | float
    relative: Floats | float = 0.0
    distribution: Normal = NORMAL

    def sd(self, values: Floats) -> Floats:
        if not np.any(self.relative):
            return np.broadcast_to(self.absolute, np.broadcast_shapes(np.shape(self.absolute), values.shape))
        return np.sqrt(self.absolute**2 + (self.relative * values) ** 2)

    def sample(self, values: Floats, rng: np.random.Generator) -> Floats:
        sd = self.sd(values)
        return values + sd * self.distribution.sample(sd.shape, rng)


@dataclass(frozen=True)
class NoiseModel:
    """`absolute` says which readings share a level: all, those of a column, or all in proportion to their column.

    `tried` says whether `auto` considers the model for some readings.
    """

    summary: str
    absolute: Literal["shared", "column", "scaled"] | None
    relative: bool = False
    stated: bool = False
    distribution: Normal = NORMAL
    tried: Callable[[Readings], bool] = lambda _: False


def _separable(readings: Readings) -> bool:
    """Whether each column can tell a level of its own."""
    own = (readings.value[(readings.column == index) & ~readings.below_limit] for index in range(len(readings.columns)))
    return all(len(np.unique(values)) >= _FEWEST_VALUES for values in own)


NOISE_MODELS = {
    "constant": NoiseModel("one noise level for all readings", "shared"),
    "per-column": NoiseModel(
        "a noise level for each measured column", "column", tried=lambda one: len(one.columns) > 1 and _separable(one)
    ),
    "proportional": NoiseModel("noise in proportion to the value", None, relative=True, tried=lambda _: True),
    "combined": NoiseModel(
        "a constant part for each column and a proportional part", "column", relative=True, tried=_separable
    ),
    "stated": NoiseModel("the standard deviations stated in the data", "column", stated=True),
    "robust": NoiseModel(
        "a level for each column, with heavy tails that tolerate outliers", "column", distribution=StudentT(4.0)
    ),
}
SCALED = NoiseModel("one level, in proportion to each column's largest reading", "scaled")
OWN_NOISE = "model"  # the name of the noise that a model file states
FROM_MODEL = NoiseModel("the formulas that the model file states", "column", stated=True)


def noise_model(name: str) -> NoiseModel:
    if name == OWN_NOISE:
        return FROM_MODEL
    if name not in NOISE_MODELS:
        raise EstimatorError(f"There is no noise model '{name}': choose auto, {', '.join(NOISE_MODELS)}.")
    return NOISE_MODELS[name]


def plainest_noise(readings: Readings) -> str:
    """Where `auto` starts."""
    if (readings.sd > 0).any():
        return "stated"
    return "constant" if len(set(readings.units)) == 1 else "per-column"
