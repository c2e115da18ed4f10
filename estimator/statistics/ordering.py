"""Constants that could change places, kept in order so that a fit has no mirror image.

An identifiability constraint, as for the labels of a mixture (Stephens, J. R. Stat. Soc. B 62 (2000) 795). The lower
constant's coordinate is the logarithm of its ratio to the upper one, which makes the constraint a plain bound.
"""

import math
from dataclasses import replace

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Name, apply
from estimator.kinetics.law import Law
from estimator.statistics.priors import DECADE, Unknown

_RATIO, _RATIO_WIDTH = -DECADE, DECADE  # two constants show as two when they are some threefold to a hundredfold apart


def in_order(unknown: Unknown, law: Law) -> Unknown:
    """The unknown within the bounds that `below` sets, on it or on another constant."""
    for name, parameter in law.model.parameters.items():
        if parameter.below == unknown.name and name in law.fixed:
            low = max(unknown.low, unknown.coordinate(law.fixed[name]))
            unknown = replace(unknown, low=low, centre=max(unknown.centre, low))
    upper = law.model.parameter(unknown.name).below
    if upper is None:
        return unknown
    if (
        not unknown.log
        or (unknown.shift != ZERO and upper in law.fixed)
        or upper in law.conditions
        or law.fixed.get(upper, 1.0) <= 0
    ):
        raise EstimatorError(f"'{unknown.name}' can be kept below '{upper}' only if both are positive, with set units.")
    ratio = replace(unknown, centre=_RATIO, width=_RATIO_WIDTH, spread=_RATIO_WIDTH, high=0.0)
    if upper in law.fixed:
        return replace(ratio, scale=law.fixed[upper])
    return replace(ratio, shift=apply("log", Name(upper)) - math.log(unknown.scale))
