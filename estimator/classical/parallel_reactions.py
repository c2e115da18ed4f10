"""One product against another (Levenspiel, Chemical Reaction Engineering, 3rd ed., 1999, chapter 3)."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimator.classical.decay import Decay
from estimator.classical.lines import Method, Trace, common_slope, labelled
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import profile
from estimator.findings import remark


def parallel_reactions(decays: Sequence[Decay], roles: Roles, total: float) -> Iterator[Method]:
    """`total` is the first-order constant of the reactant's fall."""
    if len(roles.products) < 2 or roles.intermediates:
        return
    first, second = roles.products[:2]
    traces = []
    for run in (decay.run for decay in decays):
        if (r := run.column(first)) is not None and (s := run.column(second)) is not None:
            (r_times, r_values), (s_times, s_values) = profile(r), profile(s)
            _, in_r, in_s = np.intersect1d(r_times, s_times, return_indices=True)
            if len(set(s_values[in_s])) > 2:
                traces.append(Trace(run.name, s_values[in_s], r_values[in_r]))
    if traces:
        ratio, r_squared, lines = common_slope(traces)
        values = {"k1 + k2": total, "k1/k2": ratio, "r_squared": r_squared}
        found = remark("parallel-plot", total=total, ratio=ratio)
        if len(roles.products) == 2:
            values |= {"k1": total * ratio / (1 + ratio), "k2": total / (1 + ratio)}
            found = remark("parallel-plot-solved", plot=found, k1=values["k1"], k2=values["k2"])
        axes = labelled(second, decays[0].unit), labelled(first, decays[0].unit)
        yield Method("parallel", "Parallel reactions", found, values, *axes, (*traces, *lines))
