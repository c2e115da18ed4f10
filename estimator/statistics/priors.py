"""Unknowns and their priors. Each prior is a truncated normal, or flat, in a dimensionless coordinate."""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Expr
from estimator.kinetics.model import Parameter

DECADE = math.log(10)

_VAGUE = 100  # natural sizes: a stated prior that is wider than this does not tell the size of the value
_STATED = re.compile(r"\s*(normal|log-?normal|uniform|log-?uniform)\s*\(([^,]+),([^,]+)\)\s*", re.I)


@dataclass(frozen=True)
class Unknown:
    """One coordinate u. The value is scale·u, or with `log` scale·exp(u + shift), where `shift` depends on orders.

    The prior has mean `centre` and deviation `width` (infinite if flat) within `low` and `high`. The search looks
    `spread` around the centre. `run` is set for the starting value of one run. Where a prior is normal or flat in the
    value while the coordinate is its logarithm, `of_value` holds that prior, as the unknown exp(u).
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

    @property
    def largest_error(self) -> float:
        """The standard error of the coordinate above which the value does not count as determined."""
        return 1.0 if self.log else 0.6 * self.spread

    def coordinate(self, value: float) -> float:
        """The coordinate of a value, leaving the shift aside."""
        if self.log:
            return math.log(value / self.scale) if value > 0 else -np.inf
        return value / self.scale


def constrain(unknown: Unknown, parameter: Parameter) -> Unknown:
    """The default unknown with the range, prior and start that a model file states."""
    family, first, second = _read_prior(unknown.name, parameter.prior)
    low = parameter.min if parameter.min is not None else min(first, 0.0) if family == "uniform" else 0.0
    high = np.inf if parameter.max is None else parameter.max
    if family.endswith("uniform"):
        low, high = max(low, first), min(high, second)
    if not low < high or _beside(family, first, second, low, high):
        raise EstimatorError(
            f"The prior of '{unknown.name}' lies outside its range, {low:g} to {high:g}: change the prior, min or max."
        )
    if _is_vague(unknown, family, first, second, low, high):
        return replace(_vague(unknown, family, first, second, low, high), start=parameter.start)
    if family.startswith("log"):
        unknown = replace(unknown, log=True, spread=2 * DECADE)
    elif family:
        unknown = replace(unknown, log=False, scale=abs(first) + abs(second), spread=1.0)
    elif low < 0 and unknown.log:
        unknown = replace(unknown, log=False, centre=0.0, spread=unknown.width / 2)
    if family or low != 0 or high < np.inf:
        unknown = replace(unknown, shift=ZERO)  # what the user states is in the user's units, whatever the order
    unknown = replace(unknown, low=unknown.coordinate(low), high=unknown.coordinate(high))
    if family.endswith("normal"):
        width = math.log(second) if unknown.log else second / unknown.scale
        unknown = replace(unknown, centre=unknown.coordinate(first), width=width, stated_prior=True)
    elif np.isfinite(unknown.high - unknown.low):
        middle, half = (unknown.low + unknown.high) / 2, (unknown.high - unknown.low) / 2
        # A very wide range says where the value may be, not where to look for it.
        centre = middle if family or half < 2 * unknown.spread else np.clip(unknown.centre, unknown.low, unknown.high)
        spread = half if centre == middle else unknown.spread
        unknown = replace(unknown, centre=float(centre), width=np.inf, spread=spread, stated_prior=True)
    else:
        unknown = replace(unknown, centre=float(np.clip(unknown.centre, unknown.low, unknown.high)))
    return replace(unknown, start=parameter.start)


def _beside(family: str, first: float, second: float, low: float, high: float) -> bool:
    """Whether the range leaves a normal or lognormal prior nothing but its far tail."""
    if family == "lognormal":
        reach = 4 * math.log(second)
        return high <= 0 or math.log(first / high + 1e-300) > reach or (low > 0 and math.log(low / first) > reach)
    return family == "normal" and not low - 4 * second < first < high + 4 * second


def _is_vague(unknown: Unknown, family: str, first: float, second: float, low: float, high: float) -> bool:
    """Whether a normal or uniform prior takes in both the natural size and values far beyond it."""
    if family == "normal":
        low, high = max(low, first - 4 * second), min(high, first + 4 * second)
    extent = max(abs(low), abs(high))
    wide = extent > _VAGUE * unknown.scale * (10 if low < 0 else 1)
    return family in ("normal", "uniform") and wide and low < extent / _VAGUE and high > -extent / _VAGUE


def _vague(unknown: Unknown, family: str, first: float, second: float, low: float, high: float) -> Unknown:
    """The prior as stated, in coordinates of the natural size: in its own, the value would be lost beside zero."""
    size = unknown.scale
    centre, width = (first / size, second / size) if family == "normal" else (0.0, np.inf)
    stated = replace(unknown, log=False, centre=centre, width=width, low=low / size, high=high / size, shift=ZERO)
    if unknown.log and low >= 0:
        low, high = unknown.coordinate(low), unknown.coordinate(high)
        unknown = replace(unknown, width=np.inf, low=low, high=high, shift=ZERO, of_value=stated)
    else:
        unknown = replace(stated, spread=unknown.width / 2 if unknown.log else unknown.spread)
    return replace(unknown, centre=float(np.clip(unknown.centre, unknown.low, unknown.high)), stated_prior=True)


def _read_prior(name: str, text: str | None) -> tuple[str, float, float]:
    if text is None:
        return "", np.nan, np.nan
    family, first, second = "", np.nan, np.nan
    if found := _STATED.fullmatch(text):
        with contextlib.suppress(ValueError):  # refused below
            family, first, second = found[1].lower().replace("-", ""), float(found[2]), float(found[3])
    sound = {
        "normal": second > 0,
        "lognormal": first > 0 and second > 1,
        "uniform": first < second,
        "loguniform": 0 < first < second,
    }
    if not sound.get(family) or not math.isfinite(first + second):
        raise EstimatorError(
            f"Cannot use the prior {text!r} of '{name}': write normal(mean, sd), lognormal(median, factor above 1), "
            "uniform(low, high) or loguniform(low, high)."
        )
    return family, first, second


@dataclass(frozen=True, eq=False)
class Prior:
    """The priors of several unknowns, as arrays. Those at the places `lifted` have theirs in `of_values`."""

    centre: Floats
    width: Floats
    low: Floats
    high: Floats
    spread: Floats
    reach: Floats
    lifted: list[int]
    of_values: "Prior | None"

    @classmethod
    def of(cls, unknowns: tuple[Unknown, ...]) -> "Prior":
        rows = [(u.centre, u.width, u.low, u.high, u.spread, 6.0 if u.log else 100.0) for u in unknowns]
        centre, width, low, high, spread, reach = np.array(rows, dtype=float).reshape(-1, 6).T
        stated = {index: unknown.of_value for index, unknown in enumerate(unknowns) if unknown.of_value}
        of_values = cls.of(tuple(stated.values())) if stated else None
        return cls(centre, width, low, high, spread, reach, list(stated), of_values)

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

    def terms(self, points: Floats) -> Floats:
        """The log density of each coordinate."""
        density = -0.5 * ((points - self.centre) / self.width) ** 2 - self._normalisers
        if self.of_values:
            logs = np.minimum(points[..., self.lifted], 200.0)
            density[..., self.lifted] = self.of_values.terms(np.exp(logs)) + logs
        return np.where((points >= self.low) & (points <= self.high), density, -np.inf)

    def slope(self, points: Floats) -> Floats:
        """The gradient of the log density."""
        slope = -(points - self.centre) * self.width**-2
        if self.of_values:
            values = np.exp(points[..., self.lifted])
            slope[..., self.lifted] = 1 + values * self.of_values.slope(values)
        return slope

    def log_density(self, points: Floats) -> Floats:
        return self.terms(points).sum(axis=-1)

    def quantiles(self, levels: Floats) -> Floats:
        """The coordinates at cumulative probabilities `levels`; uniform random levels give draws from the prior."""
        flat = np.isinf(self.width)
        width = np.where(flat, 1.0, self.width)
        low, high = special.ndtr((self.low - self.centre) / width), special.ndtr((self.high - self.centre) / width)
        with np.errstate(invalid="ignore"):
            even = self.low + levels * (self.high - self.low)
        normal = self.centre + width * special.ndtri(low + levels * (high - low))
        points = np.where(flat, even, normal)
        if self.of_values:
            points[..., self.lifted] = np.log(np.maximum(self.of_values.quantiles(levels[..., self.lifted]), 1e-300))
        return np.clip(points, self.low, self.high)
