"""The half-life and fractional-life methods (Levenspiel, Chemical Reaction Engineering, 3rd ed., 1999, chapter 3)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from estimator.classical.decay import Decay
from estimator.classical.integral import linearised
from estimator.classical.lines import Method, Trace, labelled, power_line
from estimator.findings import remark


def fractional_life(decays: Sequence[Decay], left: float) -> Iterator[Method]:
    """t_F = (F^(1-n) - 1) C0^(1-n) / (k (n - 1)), with every point of a run serving as a C0."""
    first, traces = decays[0], []
    for decay in decays:
        times, levels = decay.smoothed()
        if len(times) > 1:
            time_at, starts = PchipInterpolator(-np.log(levels), times), levels[levels * left >= levels[-1]]
            traces.append(Trace(decay.run.name, starts, time_at(-np.log(starts * left)) - time_at(-np.log(starts))))
    if fitted := power_line(traces):
        slope, prefactor, line = fitted
        n = 1 - slope
        k = float(np.diff(linearised(np.array([1.0, left]), n))[0]) / prefactor
        name = "half-life" if left == 0.5 else "fractional life"
        found = remark("fractional-life-plot", left=left, slope=slope, n=n, k=first.constant(k, n))
        x = labelled(f"starting {first.species}", first.unit)
        y = labelled(f"time to fall to {left:.0%}", first.run.time_unit)
        values = {"n": n, "k": k, "fraction": left}
        yield Method(name, name.capitalize(), found, values, x, y, (*traces, line), log_x=True, log_y=True)
