"""A method's plot: points, and straight lines through them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding

_LEAST_SPAN = 1.5  # of the largest x over the smallest: a slope over less is mostly noise


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    x: Floats
    y: Floats
    is_line: bool = False


@dataclass(frozen=True, eq=False)
class Method:
    """One plot, and the numbers read from it."""

    name: str
    title: str
    finding: Finding
    values: dict[str, float]
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    log_x: bool = False
    log_y: bool = False


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def common_slope(traces: Sequence[Trace]) -> tuple[float, float, list[Trace]]:
    """One slope for all traces, each with its own intercept; its r²; and the lines."""
    x = np.concatenate([trace.x - trace.x.mean() for trace in traces])
    y = np.concatenate([trace.y - trace.y.mean() for trace in traces])
    slope = float(x @ y / (x @ x))
    lines = []
    for trace in traces:
        ends = np.array([trace.x.min(), trace.x.max()])
        lines.append(Trace(trace.name, ends, trace.y.mean() + slope * (ends - trace.x.mean()), is_line=True))
    return slope, float((x @ y) ** 2 / (x @ x) / max(y @ y, 1e-300)), lines


def power_line(traces: Sequence[Trace]) -> tuple[float, float, Trace] | None:
    """The slope and prefactor of one line through all traces on logarithmic axes, if they span enough."""
    x, y = (np.concatenate([getattr(trace, axis) for trace in traces] or [[]]) for axis in "xy")
    if len(x) < 3 or x.max() < _LEAST_SPAN * x.min():
        return None
    slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
    ends = np.array([x.min(), x.max()])
    return float(slope), float(np.exp(intercept)), Trace("line", ends, np.exp(intercept) * ends**slope, True)
