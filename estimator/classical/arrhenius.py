"""The Arrhenius plot (Levenspiel, Chemical Reaction Engineering, 3rd ed., 1999, chapter 2)."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimator.classical.decay import Decay
from estimator.classical.integral import integral
from estimator.classical.lines import Method, Trace, common_slope
from estimator.findings import remark
from estimator.kinetics.model import GAS_CONSTANT

SAME_TEMPERATURE = 1.0  # kelvin: about what a bath holds
_FOLLOWS_ORDER = 0.9  # the r² of one run's integral plot, below which its slope is no rate constant


def arrhenius(decays: Sequence[Decay], order: int) -> Iterator[Method]:
    known = [decay for decay in decays if decay.run.temperature]
    fits = [integral([decay], order).values for decay in known]
    inverse = np.array([1000 / decay.run.temperatures.mean() for decay in known])
    constants = np.array([fit["k"] for fit in fits])
    inverse, constants = inverse[constants > 0], constants[constants > 0]
    if len(inverse) > 1 and np.ptp(1000 / inverse) > SAME_TEMPERATURE:
        slope, r_squared, (line,) = common_slope([Trace("line", inverse, np.log(constants))])
        values = {"n": order, "Ea": -slope * GAS_CONSTANT, "r_squared": r_squared}
        found = remark("arrhenius-plot", order=order, energy=values["Ea"])
        if min(fit["r_squared"] for fit in fits) < _FOLLOWS_ORDER:
            found = remark("arrhenius-plot-unreliable", plot=found)
        traces = Trace("runs", inverse, constants), Trace("line", line.x, np.exp(line.y), is_line=True)
        yield Method("arrhenius", "Arrhenius plot", found, values, "1000/T (1/K)", "k", traces, log_y=True)
