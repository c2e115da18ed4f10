"""The differential method (Levenspiel, Chemical Reaction Engineering, 3rd ed., 1999, chapter 3)."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimator.classical.decay import Decay
from estimator.classical.lines import Method, Trace, labelled, power_line
from estimator.findings import remark
from estimator.kinetics.constant_units import write_unit


def differential(decays: Sequence[Decay]) -> Iterator[Method]:
    first, traces = decays[0], []
    for decay in decays:
        times, values = decay.smoothed()
        # The logarithmic mean is the concentration at which a chord has the slope of an exponential decay.
        middles = np.diff(values) / np.diff(np.log(values))
        traces.append(Trace(decay.run.name, middles, -np.diff(values) / np.diff(times)))
    if fitted := power_line(traces):
        n, k, line = fitted
        found = remark("differential-plot", n=n, k=first.constant(k, n))
        rate_unit = write_unit({first.unit: 1, first.run.time_unit: -1})
        axes = labelled(first.species, first.unit), labelled(f"-d{first.species}/dt", rate_unit)
        yield Method("differential", "Differential method", found, {"n": n, "k": k}, *axes, (*traces, line), True, True)
