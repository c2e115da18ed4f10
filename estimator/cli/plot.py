"""A small plot of a fit and its residuals, in the characters of a terminal."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from plotille import Canvas, color

from estimator.data.study import Flags, Floats
from estimator.inference.results import Fit, Posterior
from estimator.report import fitted
from estimator.report.run_figures import representative
from estimator.report.style import shortened
from estimator.report.terminal import printable
from estimator.report.text import rounded

_COLOURS = ("blue", "yellow", "green", "magenta", "cyan", "red")
_MARKERS = "ox+*#%"
_MOST_RUNS, _MOST_POINTS, _FEW_POINTS = 3, 400, 60  # beyond a few, readings are dots and not letters
_HEIGHT, _RESIDUAL_HEIGHT, _WIDEST, _MARGIN = 10, 5, 72, 11  # in characters
_LEAST_RESIDUAL = 3.0  # in units of the noise: the half-height of the lower panel


def plot_lines(result: Fit | Posterior, terminal_width: int) -> list[str]:
    """The columns that share the first one's unit, in a few runs, and then their residuals."""
    readings, residuals = result.readings, fitted.residuals(result)
    columns = [at for at, unit in enumerate(readings.units) if unit == readings.units[0]][: len(_COLOURS)]
    timed = np.isfinite(readings.time) & np.isin(readings.column, columns) & ~readings.below_limit
    runs = [run for at, run in enumerate(readings.runs) if readings.time[timed & (readings.run == at)].any()]
    if not runs:
        return []
    runs = representative(runs, max(_MOST_RUNS // len(columns), 1))
    drawn = timed & np.isin(readings.run, [readings.runs.index(run) for run in runs])
    width, end = min(terminal_width, _WIDEST) - _MARGIN, float(readings.time[drawn].max())
    low, high = min(float(readings.value[drawn].min()), 0.0), float(readings.value[drawn].max())
    reach = max(float(np.abs(residuals.scaled[drawn]).max()), _LEAST_RESIDUAL)
    upper, lower = _Panel(width, _HEIGHT, end, low, high), _Panel(width, _RESIDUAL_HEIGHT, end, -reach, reach)
    lower.curve(np.array([0, end]), np.zeros(2), None)
    curves, legend = fitted.curves(result, [run.name for run in runs]), []
    pairs = [(run, column) for run in runs for column in columns]
    for (run, column), colour, marker in zip(pairs, _COLOURS, _MARKERS, strict=False):
        own: Flags = drawn & (readings.run == readings.runs.index(run)) & (readings.column == column)
        curve, name = curves[run.name, readings.columns[column]], readings.columns[column]
        upper.curve(curve.times, curve.median, colour)
        upper.points(readings.time[own], readings.value[own], colour, marker)
        lower.points(readings.time[own], residuals.scaled[own], colour, marker)
        legend.append(f"{color(marker, colour)} {_name(name if len(runs) == 1 else run.name)}")
    what = f"run {_name(runs[0].name)}" if len(runs) == 1 else f"{_name(readings.columns[columns[0]])} by run"
    title = f"{what}{f' ({_name(readings.units[0])})' if readings.units[0] else ''}: {'  '.join(legend)}"
    last = f"{rounded(end)} {_name(runs[0].time_unit)}".strip()
    axis = f"{'0':>{_MARGIN}}{last:>{width}}"
    return [title, *upper.lines(), "residuals, in units of the noise", *lower.lines(), axis]


def _name(text: str) -> str:
    return printable(shortened(text, 20)).replace("\n", " ")


class _Panel:
    def __init__(self, width: int, height: int, end: float, low: float, high: float) -> None:
        self._low, self._high = low, high if high > low else low + 1
        air = (self._high - low) / (4 * height - 2)  # one dot, as a point on the far edge would fall outside
        self._canvas = Canvas(width, height, 0, low, end * (1 + 1 / width), self._high + air)

    def curve(self, times: Floats, values: Floats, colour: str | None) -> None:
        known = np.isfinite(times + values)
        ends = np.column_stack([times, np.clip(values, self._low, self._high)])[known].tolist()
        for first, second in pairwise(ends):
            self._canvas.line(*first, *second, color=colour)

    def points(self, times: Floats, values: Floats, colour: str, marker: str) -> None:
        step = len(times) // _MOST_POINTS + 1
        for time, value in zip(times[::step].tolist(), values[::step].tolist(), strict=True):
            self._canvas.point(time, value, color=colour, marker=marker if len(times) <= _FEW_POINTS else None)

    def lines(self) -> Iterator[str]:
        rows = self._canvas.plot().split("\n")
        labels = {0: f"{self._high:.3g}", len(rows) - 1: f"{self._low:.3g}"}
        return (f"{labels.get(at, ''):>{_MARGIN - 2}} │{row}" for at, row in enumerate(rows))
