"""Readings that jump to a new level and go on from there, where no dose is stated and the model does not follow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimator.data.interpretation.trends import profile, rough_noise
from estimator.data.readings import Readings
from estimator.data.study import Floats, Run, Series
from estimator.findings import warning
from estimator.inference.results import Check

_FEWEST_TIMES = 6
_STEEPER = 3  # than both neighbouring gaps: about the most that the middle of a sampled S-shaped curve is
_OF_NOISE = 8  # times the scatter of one reading, which is itself rough
_OF_RANGE, _OF_RANGE_ALONE = 0.15, 0.4  # the least jump; the second where too few readings show the scatter
_LASTING = 0.35  # of the jump must remain without the reading on either side of it, or that reading is a spike
_UNFOLLOWED = 0.5  # of the jump is in the residuals too
_NEAREST = 6
_MOST_NAMED = 3
_SPOILS = 0.2  # of the runs: jumps in fewer are those runs' fault, and do not make the model wrong


def undeclared_jumps(readings: Readings, residuals: Floats) -> Iterator[Check]:
    """One check for each of the largest few. The readings are not binned."""
    found = []
    for rows in np.split(np.arange(len(readings)), np.flatnonzero(readings.begins_series)[1:]):
        rows = rows[np.isfinite(readings.time[rows]) & ~readings.below_limit[rows]]
        if len(rows) < _FEWEST_TIMES:
            continue
        run, column = readings.runs[readings.run[rows[0]]], readings.column[rows[0]]
        series = Series.of(readings.columns[column], readings.units[column], readings.time[rows], readings.value[rows])
        missed = profile(replace(series, values=residuals[rows]))[1]
        span = readings.ranges[column]
        found += [(abs(size) / span, run, series, at, size) for at, size in _jumps(run, series, missed, span)]
    rejects = len({one[1] for one in found}) >= _SPOILS * len(readings.runs)
    for _, run, series, at, size in sorted(found, key=lambda one: -one[0])[:_MOST_NAMED]:
        before, after = profile(series)[0][at : at + 2]
        where = {"run": run.name, "column": series.name, "before": before, "after": after, "time_unit": run.time_unit}
        code = "jump-up" if size > 0 else "jump-down"
        yield Check("jump", 0.0, rejects, warning(code, size=abs(size), unit=series.unit, **where))


def _jumps(run: Run, series: Series, residuals: Floats, span: float) -> Iterator[tuple[int, float]]:
    """Each gap with a jump, and the change across it."""
    times, values = profile(series)
    if len(times) < _FEWEST_TIMES:
        return
    excess = _excess(times, values)
    large = (np.abs(excess) > _OF_RANGE * span) & (np.diff(residuals) * excess > _UNFOLLOWED * excess**2)
    large[[0, -1]] = False  # at either end, a jump cannot be told from one odd reading
    for at in np.flatnonzero(large).tolist():
        if any(times[at] <= event.time < times[at + 1] for event in run.events):
            continue
        # Noise may grow with the signal, so each side counts as a whole and by its nearest few times.
        sides = (times[: at + 1], times[: at + 1][-_NEAREST:], times[at + 1 :], times[at + 1 :][:_NEAREST])
        scatter = [rough_noise(series.select(np.isin(series.times, side))) for side in sides]
        known = [one for one in scatter if np.isfinite(one)]
        if abs(excess[at]) < (_OF_NOISE * max(known) if known else _OF_RANGE_ALONE * span):
            continue
        without = (_excess(np.delete(times, one), np.delete(values, one))[one - 1] for one in (at, at + 1))
        if min(remains / excess[at] for remains in without) > _LASTING:
            yield at, values[at + 1] - values[at]


def _excess(times: Floats, values: Floats) -> Floats:
    """How far the change across each gap goes beyond anything that the slopes in its neighbours allow."""
    gaps, changes = np.diff(times), np.diff(values)
    slopes = np.pad(changes / gaps, 1)
    neighbours = _STEEPER * gaps * np.array([slopes[:-2], slopes[2:], 0 * gaps])
    return changes - np.clip(changes, neighbours.min(axis=0), neighbours.max(axis=0))
