"""Points for a plot, and straight lines through them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    x: Floats
    y: Floats
    is_line: bool = False


def common_slope(traces: Sequence[Trace]) -> tuple[float, float, list[Trace]]:
    """One slope for all traces, each with its own intercept; its r²; and the lines."""
    x, y = (np.concatenate([getattr(t, axis) - getattr(t, axis).mean() for t in traces]) for axis in "xy")
    slope = float(x @ y / (x @ x))
    ends = [np.array([trace.x.min(), trace.x.max()]) for trace in traces]
    lines = [
        Trace(t.name, at, t.y.mean() + slope * (at - t.x.mean()), True) for t, at in zip(traces, ends, strict=True)
    ]
    return slope, float((x @ y) ** 2 / (x @ x) / max(y @ y, 1e-300)), lines


def power_line(traces: Sequence[Trace]) -> tuple[float, float, Trace] | None:
    """The slope and prefactor of one line through all traces on logarithmic axes, if they span enough."""
    x, y = (np.concatenate([getattr(trace, axis) for trace in traces] or [[]]) for axis in "xy")
    if len(x) < 3 or x.max() < 1.5 * x.min():
        return None
    slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
    ends = np.array([x.min(), x.max()])
    return float(slope), float(np.exp(intercept)), Trace("line", ends, np.exp(intercept) * ends**slope, True)
