"""A row of PEtab's parameter table as a parameter of a model file, and back."""

import math

from estimator.exchange.petab.tables import Row, as_number
from estimator.kinetics.model import Parameter
from estimator.statistics.priors import DECADE, Unknown

_LOG_OF_BASE = {"log10": DECADE, "log": 1.0}
_ON_SCALE = {"parameterScaleUniform": "uniform", "parameterScaleNormal": "normal", "parameterScaleLaplace": "laplace"}
_ON_VALUE = ("uniform", "normal", "laplace")
_ON_LOGARITHM = {"logNormal": "normal", "logLaplace": "laplace"}
_LARGEST_LOGARITHM = 700


def read_parameter(row: Row) -> Parameter:
    """Bounds and nominal values are on the linear scale, whatever the parameter's own."""
    if row.number("estimate") not in (0, 1):
        raise row.refusal("estimate must be 0 or 1")
    if not row.number("estimate"):
        return Parameter(value=row.number("nominalValue"))
    scale = row.choice("parameterScale", "lin", *_LOG_OF_BASE)
    low, high = row.number("lowerBound", infinite=True), row.number("upperBound", infinite=True)
    if low == high and math.isfinite(low):
        return Parameter(value=low)
    if not low < high or (scale != "lin" and low < 0):
        raise row.refusal(f"the bounds {low:g} and {high:g} do not suit the scale {scale}")
    start = row.number("nominalValue") if row["nominalValue"] else None
    if start is not None:
        start = min(max(start, low), high)
    return Parameter(min=low, max=high, start=start, prior=_prior(row, scale, low, high))


def _prior(row: Row, scale: str, low: float, high: float) -> str | None:
    kind = row.choice("objectivePriorType", *_ON_SCALE, *_ON_VALUE, *_ON_LOGARITHM)
    if kind == "parameterScaleUniform" and not row["objectivePriorParameters"]:
        if not math.isfinite(high - low) or (scale != "lin" and low == 0):
            return None  # flat over an open range is no distribution, so the default prior stands in
        return f"{'uniform' if scale == 'lin' else 'loguniform'}({low!r}, {high!r})"
    numbers = [as_number(part) for part in row["objectivePriorParameters"].split(";")]
    if len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
        raise row.refusal("objectivePriorParameters must be two numbers, as in 0;1")
    family, first, second = {**_ON_SCALE, **_ON_LOGARITHM}.get(kind, kind), numbers[0], numbers[1]
    if kind in _ON_VALUE or (kind in _ON_SCALE and scale == "lin"):
        return f"{family}({first!r}, {second!r})"
    factor = _LOG_OF_BASE[scale] if kind in _ON_SCALE else 1.0
    if max(abs(first), abs(second)) * factor > _LARGEST_LOGARITHM:
        raise row.refusal("objectivePriorParameters are logarithms here, and are too large for that")
    return f"log{family}({math.exp(factor * first)!r}, {math.exp(factor * second)!r})"


def prior_cells(unknown: Unknown) -> dict[str, object]:
    """A stated prior, on the scale of the unknown's own coordinate: log10 if that is a logarithm."""
    stated = unknown.of_value or unknown
    if not unknown.stated_prior or (math.isinf(stated.width) and stated is unknown):
        return {}
    family = "laplace" if stated.laplace else "normal"
    first, second = stated.centre * stated.scale, stated.width * stated.scale
    if math.isinf(stated.width):
        family, first, second = "uniform", stated.low * stated.scale, stated.high * stated.scale
    elif stated.log:
        family = f"parameterScale{family.capitalize()}"
        first, second = math.log10(stated.scale) + stated.centre / DECADE, stated.width / DECADE
    return {"objectivePriorType": family, "objectivePriorParameters": f"{float(first)!r};{float(second)!r}"}
