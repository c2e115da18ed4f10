"""The integral method (Levenspiel, Chemical Reaction Engineering, 3rd ed., 1999, chapter 3)."""

from collections.abc import Sequence

import numpy as np

from estimator.classical.decay import Decay
from estimator.classical.lines import Method, Trace, common_slope, labelled
from estimator.data.study import Floats
from estimator.findings import remark
from estimator.kinetics.constant_units import write_unit


def linearised(concentration: Floats, order: float) -> Floats:
    """The function of concentration that rises as k·t under this order."""
    return -np.log(concentration) if order == 1 else concentration ** (1 - order) / (order - 1)


def integral(decays: Sequence[Decay], order: int) -> Method:
    first, key = decays[0], decays[0].species
    traces = [Trace(d.run.name, d.times, linearised(d.values, order) - linearised(d.values[:1], order)) for d in decays]
    k, r_squared, lines = common_slope(traces)
    plotted = (f"{key}0 - {key}", f"ln({key}0/{key})", f"1/{key} - 1/{key}0")[order]
    axes = labelled("time", first.run.time_unit), labelled(plotted, write_unit({first.unit: 1 - order}))
    values = {"n": order, "k": k, "r_squared": r_squared}
    found = remark("integral-plot", order=order, r_squared=r_squared, k=first.constant(k, order))
    return Method(f"integral order {order}", f"Integral plot, order {order}", found, values, *axes, (*traces, *lines))
