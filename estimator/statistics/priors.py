"""Unknowns and their priors. Each prior is normal, Laplace or flat, and truncated, in a dimensionless coordinate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.kinetics.expressions.tree import ZERO, Expr

DECADE = math.log(10)

_LOG_REACH, _LINEAR_REACH = 6.0, 100.0  # of the search, in spreads: a logarithm covers far more ground in each
_LAPLACE_CORNER = 0.1  # of its scale: this near the centre, the slope is that of a rounded density
_LARGEST_LOG_ERROR, _LARGEST_ERROR = 1.0, 0.6  # a factor of e, or this share of the spread: hardly better than a guess


@dataclass(frozen=True)
class Unknown:
    """One coordinate u. The value is scale·u, or with `log` scale·exp(u + shift), where `shift` depends on orders.

    The prior has mean `centre` and deviation `width` (infinite if flat) within `low` and `high`. The search looks
    `spread` around the centre. `run` is set for what belongs to one run: a starting value, or its own value of the
    model's `constant`. Where a prior is normal or flat in the value while the coordinate is its logarithm, `of_value`
    holds that prior, as the unknown exp(u). A `measured` prior is what other data say, such as standards, so the
    likelihood counts it too. With `laplace`, `width` is the scale of a double exponential.
    """

    name: str
    log: bool
    scale: float
    centre: float
    width: float
    spread: float
    low: float = -np.inf
    high: float = np.inf
    shift: Expr = ZERO
    stated_prior: bool = False
    start: float | None = None
    run: int | None = None
    of_value: "Unknown | None" = None
    constant: str | None = None
    laplace: bool = False
    measured: bool = False

    @property
    def largest_error(self) -> float:
        """The standard error of the coordinate above which the value does not count as determined."""
        return _LARGEST_LOG_ERROR if self.log else _LARGEST_ERROR * self.spread

    def coordinate(self, value: float) -> float:
        """The coordinate of a value, leaving the shift aside."""
        if self.log:
            return math.log(value / self.scale) if value > 0 else -np.inf
        return value / self.scale


@dataclass(frozen=True, eq=False)
class Prior:
    """The priors of several unknowns, as arrays. Those at the places `on_values` have theirs in `of_values`.

    `measured` is the precision of each prior that is a measurement, and zero for any other.
    """

    centre: Floats
    width: Floats
    low: Floats
    high: Floats
    spread: Floats
    reach: Floats
    on_values: list[int]
    of_values: "Prior | None"
    laplace: list[int]
    measured: Floats

    @classmethod
    def of(cls, unknowns: tuple[Unknown, ...]) -> "Prior":
        rows = [(u.centre, u.width, u.low, u.high, u.spread, _LOG_REACH if u.log else _LINEAR_REACH) for u in unknowns]
        centre, width, low, high, spread, reach = np.array(rows, dtype=float).reshape(-1, 6).T
        stated = {index: unknown.of_value for index, unknown in enumerate(unknowns) if unknown.of_value}
        of_values = cls.of(tuple(stated.values())) if stated else None
        measured = np.array([unknown.measured for unknown in unknowns]) / width**2
        laplace = [index for index, one in enumerate(unknowns) if one.laplace and math.isfinite(one.width)]
        return cls(centre, width, low, high, spread, reach, list(stated), of_values, laplace, measured)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The finite limits of the least-squares search."""
        reach = self.reach * self.spread
        return np.maximum(self.low, self.centre - reach), np.minimum(self.high, self.centre + reach)

    @cached_property
    def _normalisers(self) -> Floats:
        flat = np.isinf(self.width)
        width = np.where(flat, 1.0, self.width)
        low, high = (self.low - self.centre) / width, (self.high - self.centre) / width
        mass = np.where(low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low))
        return np.log(np.where(flat, self.high - self.low, np.maximum(mass, 1e-300) * width * math.sqrt(2 * math.pi)))

    @cached_property
    def _laplace_limits(self) -> Floats:
        """The mass that each Laplace prior would have below its two limits."""
        z = (np.array([self.low, self.high]) - self.centre)[:, self.laplace] / self.width[self.laplace]
        return 0.5 - 0.5 * np.sign(z) * np.expm1(-np.abs(z))

    def terms(self, points: Floats) -> Floats:
        """The log density of each coordinate."""
        density = -0.5 * ((points - self.centre) / self.width) ** 2 - self._normalisers
        if own := self.laplace:
            low, high = self._laplace_limits
            distance = np.abs(points[..., own] - self.centre[own]) / self.width[own]
            density[..., own] = -distance - np.log(2 * self.width[own] * (high - low))
        if self.of_values:
            logs = np.minimum(points[..., self.on_values], 200.0)  # short of overflow
            density[..., self.on_values] = self.of_values.terms(np.exp(logs)) + logs
        return np.where((points >= self.low) & (points <= self.high), density, -np.inf)

    def slope(self, points: Floats) -> Floats:
        """The gradient of the log density."""
        slope = -(points - self.centre) * self.width**-2
        if own := self.laplace:
            slope[..., own] = np.clip(slope[..., own] / _LAPLACE_CORNER, -1 / self.width[own], 1 / self.width[own])
        if self.of_values:
            values = np.exp(points[..., self.on_values])
            slope[..., self.on_values] = 1 + values * self.of_values.slope(values)
        return slope

    def log_density(self, points: Floats) -> Floats:
        return self.terms(points).sum(axis=-1)

    def log_measured(self, points: Floats) -> Floats:
        """The log likelihood of the measurements behind the measured priors, relative to its peak."""
        return -0.5 * (points - self.centre) ** 2 @ self.measured

    def quantiles(self, levels: Floats) -> Floats:
        """The coordinates at cumulative probabilities `levels`; uniform random levels give draws from the prior."""
        flat = np.isinf(self.width)
        width = np.where(flat, 1.0, self.width)
        low, high = special.ndtr((self.low - self.centre) / width), special.ndtr((self.high - self.centre) / width)
        with np.errstate(invalid="ignore"):
            even = self.low + levels * (self.high - self.low)
        normal = self.centre + width * special.ndtri(low + levels * (high - low))
        points = np.where(flat, even, normal)
        if own := self.laplace:
            low, high = self._laplace_limits
            off = low + levels[..., own] * (high - low) - 0.5
            points[..., own] = self.centre[own] - self.width[own] * np.sign(off) * np.log1p(-2 * np.abs(off))
        if self.of_values:
            points[..., self.on_values] = np.log(
                np.maximum(self.of_values.quantiles(levels[..., self.on_values]), 1e-300)
            )
        return np.clip(points, self.low, self.high)
