"""Dense traces as the means of neighbouring readings, which hold nearly all that the trace says of a smooth curve."""

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Flags, Floats, Ints

_BINS_IN_ALL = 1000  # shared among the series, within the next limits
_FEWEST_BINS, _MOST_BINS = 16, 48
_DENSE = 1.5  # times its bins: a shorter series is left as it is
_CROWDING = 1.5  # the power by which bins are narrower at the start, where a reaction is fastest


def binned(readings: Readings) -> Readings:
    """The same object where no series is dense. A rate, or a reading below a limit or at infinity, stays by itself."""
    starts = np.flatnonzero(readings.begins_series)
    bins = int(np.clip(_BINS_IN_ALL // len(starts), _FEWEST_BINS, _MOST_BINS))
    begins = np.ones(len(readings), dtype=bool)
    for start, length in zip(starts, np.diff(starts, append=len(readings)), strict=True):
        if length > _DENSE * bins:
            begins[start : start + length] = False
            begins[start + (length * (np.arange(bins) / bins) ** _CROWDING).astype(int)] = True
    alone = readings.below_limit | readings.is_rate | np.isinf(readings.time)
    begins |= alone | np.roll(alone, 1)
    stretches = readings.begins_series | _after_an_event(readings)
    begins |= stretches
    if begins.all():
        return readings
    first, member = np.flatnonzero(begins), np.cumsum(begins) - 1
    count = np.bincount(member)

    def mean(values: Floats) -> Floats:
        return np.bincount(member, values) / count

    time, value, series = (
        mean(readings.time),
        mean(readings.value),
        np.cumsum(stretches.astype(np.int64))[first],
    )
    # The mean of a curve over a bin exceeds its value at the mean time by half its curvature times the times' variance.
    variance = mean((readings.finite_time - mean(readings.finite_time)[member]) ** 2)
    value -= 0.5 * _curvature(time, value, series) * variance
    place = readings.run[first], readings.column[first]
    sd = np.sqrt(mean(readings.sd**2))
    return Readings(
        readings.runs, readings.columns, *place, time, value, readings.below_limit[first], sd, count, readings
    )


def _after_an_event(readings: Readings) -> Flags:
    """The readings between which and the one before the curve may jump or turn."""
    passed = np.zeros(len(readings))
    for index, run in enumerate(readings.runs):
        if turns := [event.time for event in run.events if event.changes_course]:
            passed[readings.run == index] = np.searchsorted(turns, readings.time[readings.run == index])
    return np.diff(passed, prepend=0.0) > 0


def _curvature(time: Floats, value: Floats, series: Ints) -> Floats:
    """By second differences, and zero at the ends of a series."""
    with np.errstate(all="ignore"):
        second = 2 * np.diff(np.diff(value) / np.diff(time)) / (time[2:] - time[:-2])
    return np.pad(np.where((series[2:] == series[:-2]) & np.isfinite(second), second, 0.0), 1)
