"""Unknowns and their priors. Each prior is a truncated normal, or flat, in a dimensionless coordinate."""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from estimator.errors import EstimatorError
from estimator.kinetics.expression import ZERO, Expr
from estimator.kinetics.model import Parameter
from estimator.study import Floats

DECADE = math.log(10)

_STATED = re.compile(r"\s*(normal|log-?normal|uniform|log-?uniform)\s*\(([^,]+),([^,]+)\)\s*", re.I)


@dataclass(frozen=True)
class Unknown:
    """One coordinate u. The value is scale·u, or with `log` scale·exp(u + shift), where `shift` depends on orders.

    The prior has mean `centre` and deviation `width` (infinite if flat) within `low` and `high`. The search looks
    `spread` around the centre. `run` is set for the starting value of one run.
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
    if not low < high:
        raise EstimatorError(f"The prior of '{unknown.name}' lies outside its range: change the prior, min or max.")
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
    """The priors of several unknowns, as arrays."""

    centre: Floats
    width: Floats
    low: Floats
    high: Floats
    spread: Floats
    reach: Floats

    @classmethod
    def of(cls, unknowns: tuple[Unknown, ...]) -> "Prior":
        rows = [(u.centre, u.width, u.low, u.high, u.spread, 6.0 if u.log else 100.0) for u in unknowns]
        return cls(*np.array(rows, dtype=float).reshape(-1, 6).T)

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
        return np.where((points >= self.low) & (points <= self.high), density, -np.inf)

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
        return np.clip(np.where(flat, even, normal), self.low, self.high)
