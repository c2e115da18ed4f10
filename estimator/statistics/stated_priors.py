"""The priors and ranges that a model file states, read and put into the coordinates of an unknown."""

import contextlib
import math
import re
from dataclasses import replace

import numpy as np

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO
from estimator.kinetics.model import Parameter
from estimator.statistics.priors import DECADE, Unknown

_VAGUE = 100  # natural sizes: a stated prior that is wider than this does not tell the size of the value
_VAGUE_SIGNED = 10  # times wider still for a value of either sign, which has no logarithm to fall back on
_TAIL = 4  # deviations, beyond which a normal prior has next to no mass
_STATED = re.compile(r"\s*(natural|(?:log-?)?(?:normal|uniform|laplace))\s*\(([^,]+),([^,]+)\)\s*", re.I)


def constrain(unknown: Unknown, parameter: Parameter) -> Unknown:
    """The default unknown with the range, prior and start that a model file states."""
    family, first, second = _read_prior(unknown.name, parameter.prior)
    unknown = replace(unknown, laplace="laplace" in (parameter.prior or "").lower())
    if family == "natural":  # lognormal about a multiple of the natural size, and so the same in any units
        if not unknown.log or (parameter.min or 0) < 0:
            raise EstimatorError(f"'{unknown.name}' is an order or may be negative, so it takes no natural prior.")
        unknown = replace(unknown, centre=math.log(first), width=math.log(second), spread=max(math.log(second), DECADE))
        family = ""
    low = parameter.min
    if low is None:
        low = min(first, 0.0) if family == "uniform" else 0.0
    high = np.inf if parameter.max is None else parameter.max
    if family.endswith("uniform"):
        low, high = max(low, first), min(high, second)
    if not low < high or (not unknown.laplace and _only_tail_in_range(family, first, second, low, high)):
        raise EstimatorError(
            f"The prior of '{unknown.name}' lies outside its range, {low:g} to {high:g}: change the prior, min or max."
        )
    if _is_vague(unknown, family, first, second, low, high):
        return replace(_in_natural_size(unknown, family, first, second, low, high), start=parameter.start)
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


def constrain_logarithm(unknown: Unknown, parameter: Parameter) -> Unknown:
    """As `constrain`, for a positive unknown whose coordinate stays its logarithm whatever the prior."""
    stated = constrain(unknown, parameter)
    if stated.log:
        return stated
    family, first, second = _read_prior(unknown.name, parameter.prior)
    low, high = max(stated.low * stated.scale, 0.0), stated.high * stated.scale
    unknown = replace(unknown, laplace=stated.laplace, start=parameter.start)
    return _in_natural_size(unknown, family, first, second, low, high)


def _only_tail_in_range(family: str, first: float, second: float, low: float, high: float) -> bool:
    """Whether the range leaves a normal or lognormal prior nothing but its far tail."""
    if family == "lognormal":
        reach = _TAIL * math.log(second)
        return high <= 0 or math.log(first / high + 1e-300) > reach or (low > 0 and math.log(low / first) > reach)
    return family == "normal" and not low - _TAIL * second < first < high + _TAIL * second


def _is_vague(unknown: Unknown, family: str, first: float, second: float, low: float, high: float) -> bool:
    """Whether a normal or uniform prior takes in both the natural size and values far beyond it."""
    if family == "normal":
        low, high = max(low, first - _TAIL * second), min(high, first + _TAIL * second)
    extent = max(abs(low), abs(high))
    wide = extent > _VAGUE * unknown.scale * (_VAGUE_SIGNED if low < 0 else 1)
    return family in ("normal", "uniform") and wide and low < extent / _VAGUE and high > -extent / _VAGUE


def _in_natural_size(unknown: Unknown, family: str, first: float, second: float, low: float, high: float) -> Unknown:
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
    """A Laplace prior has a centre and a width as a normal one has, and comes back as that family."""
    family, first, second = "", np.nan, np.nan
    if text is None:
        return family, first, second
    if found := _STATED.fullmatch(text):
        with contextlib.suppress(ValueError):  # refused below
            family, first, second = found[1].lower().replace("-", ""), float(found[2]), float(found[3])
    family = family.replace("laplace", "normal")
    sound = {
        "normal": second > 0,
        "lognormal": first > 0 and second > 1,
        "natural": first > 0 and second > 1,
        "uniform": first < second,
        "loguniform": 0 < first < second,
    }
    if not sound.get(family) or not math.isfinite(first + second):
        raise EstimatorError(
            f"Cannot use the prior {text!r} of '{name}': write normal(mean, sd), lognormal(median, factor above 1), "
            "natural(multiple, factor above 1), uniform(low, high), loguniform(low, high), laplace(centre, scale) or "
            "loglaplace(median, factor above 1)."
        )
    return family, first, second
