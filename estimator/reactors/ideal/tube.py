"""The length of a tube, and whether its flow is plug flow."""

import math

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, remark, warning
from estimator.inference.results import Interval
from estimator.reactors.inputs.measures import Measures, measured
from estimator.reactors.inputs.settings import TubeSettings
from estimator.reactors.results import Tube

_SLENDER, _TURBULENT = 100, 10_000  # the least L/D and Reynolds number for plug flow


def tube_of(tube: TubeSettings, measures: Measures, litres: Floats, flow: Floats, findings: list[Finding]) -> Tube:
    """The tube that holds `litres`, with the Reynolds number at its inlet."""
    diameter = measured(tube.diameter, "m", "tube.diameter")
    area = math.pi / 4 * diameter**2
    length, speed = litres / 1000 / area, flow / 1000 / measures.seconds("[tube]") / area
    density = measured(tube.density, "kg/m^3", "tube.density")
    reynolds = density * speed * diameter / measured(tube.viscosity, "Pa s", "tube.viscosity")
    tests = ("tube-too-short", length / diameter, _SLENDER), ("tube-not-turbulent", reynolds, _TURBULENT)
    for code, numbers, least in tests:
        if (typical := np.median(numbers)) <= least:
            findings.append(warning(code, least=least, value=remark("tube-number-typical", number=typical)))
        elif (lowest := np.quantile(numbers, 0.025)) <= least:
            findings.append(warning(code, least=least, value=remark("tube-number-lowest", number=lowest)))
    return Tube(Interval.of(length, "m"), Interval.of(length / diameter, ""), Interval.of(reynolds, ""))
