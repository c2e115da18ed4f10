"""Converting between units. Times, temperatures and concentrations need no Pint, which is slow to import."""

import math
import re
from functools import cache, lru_cache
from typing import Any, TypeVar

from estimator.data.study import Floats, Quantity
from estimator.data.units.spelling import OPAQUE, Powers, absolute_unit, canonical, kind, measure, powers
from estimator.errors import EstimatorError

Value = TypeVar("Value", float, Floats)

# kelvin = size * (value + offset)
_DEGREES = {"K": (1.0, 0.0), "degC": (1.0, 273.15), "degF": (5 / 9, 459.67), "degR": (5 / 9, 0.0)}
# Inside a compound unit a degree is a difference.
_PINT_NAMES = {"degC": "kelvin", "degF": "rankine", "AU": "absorbance_unit", "mAU": "milliabsorbance_unit"}
PLUS_MINUS = re.compile(r"±|\+/?[-−]")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?![eE][-+]?\d)(?:[^\d\s,.:+-]|1/).*)?")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("absorbance_unit = [absorbance]")
    return registry


def _pint_factor(source: Powers, target: Powers) -> float | None:
    """Symbol by symbol, because Pint compares fractional powers exactly."""
    factor = 1.0
    dimensions: dict[str, float] = {}
    for name, power in (*source, *((name, -power) for name, power in target)):
        own = {name: 1.0}
        if name == "ppb":
            factor, own = factor * 1e-3**power, {"ppm": 1.0}
        if name not in OPAQUE:
            base = _registry().Quantity(1.0, _PINT_NAMES.get(name, name)).to_base_units()
            factor *= base.magnitude**power
            own = dict(base.dimensionality)
        for dimension, exponent in own.items():
            dimensions[dimension] = dimensions.get(dimension, 0.0) + exponent * power
    return factor if all(abs(exponent) < 1e-9 for exponent in dimensions.values()) else None


@lru_cache(maxsize=1024)
def _factor(source: str, target: str) -> float | None:
    if canonical(source) == canonical(target):
        return 1.0
    (source_kind, source_size), (target_kind, target_size) = measure(source), measure(target)
    if source_size and target_size:
        factor = source_size / target_size if source_kind == target_kind else None
    elif (source_powers := powers(source)) and (target_powers := powers(target)):
        factor = _pint_factor(source_powers, target_powers)
    else:
        return None
    return factor and float(f"{factor:.15g}")  # 1000, not 999.9999999999999


def _reason(source: str, target: str) -> str:
    if not kind(source) or not kind(target):
        return "one of them has no unit"
    if {kind(source), kind(target)} == {"molar", "mass concentration"}:
        return "that takes a molar mass"
    if gauge := [unit for unit in (source, target) if absolute_unit(unit)]:
        return f"{gauge[0]} is a gauge pressure, to which that of the air must first be added"
    if unknown := [unit for unit in (source, target) if powers(unit) is None]:
        return f"'{unknown[0]}' is not a known unit"
    return "they measure different things"


def convertible(source: str, target: str) -> bool:
    """Whether `convert` would succeed. No unit converts only to no unit."""
    return kind(source) == kind(target) == "temperature" or _factor(source, target) is not None


def convert(value: Value, source: str, target: str) -> Value:
    """`value`, given in `source`, in `target`. A temperature by itself is a point on the scale, not a difference."""
    if kind(source) == kind(target) == "temperature":
        if canonical(source) == canonical(target):
            return value
        (size, offset), (new_size, new_offset) = _DEGREES[canonical(source)], _DEGREES[canonical(target)]
        return (value + offset) * size / new_size - new_offset
    factor = _factor(source, target)
    if factor is None:
        raise EstimatorError(
            f"Cannot convert {source or 'a bare number'} to {target or 'a bare number'}: {_reason(source, target)}. "
            "Give both in units of the same kind."
        )
    return value if factor == 1 else value * factor


def kelvin(value: Value, unit: str) -> Value:
    """A temperature in kelvin. No unit means kelvin."""
    return convert(value, unit or "K", "K")


def parse_quantity(text: str) -> Quantity:
    """A number with an optional unit, such as `40 degC`, `2.0` or `5mM`."""
    if PLUS_MINUS.search(text):
        raise EstimatorError(f"'{text}' has a tolerance, which only the charge of a measured run takes. Leave it out.")
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match or not math.isfinite(float(match[1])):
        raise EstimatorError(f"'{text}' is not a number with an optional unit. Write it like 2.5 or '2.5 mM'.")
    return Quantity(float(match[1]), match[2] or "")
