"""What the readings say before any model is fitted: how noisy they are, where they start and which way they go."""

from dataclasses import dataclass

import numpy as np

from estimator.study import Floats, Run, Series


def profile(series: Series) -> tuple[Floats, Floats]:
    """The distinct times and the mean reading at each. A reading below a limit counts as zero."""
    times, where = np.unique(series.times, return_inverse=True)
    return times, np.bincount(where, np.where(series.below_limit, 0.0, series.values)) / np.bincount(where)


def rough_noise(series: Series) -> float:
    """The scatter about a parabola through neighbouring readings; too large rather than too small, or infinite."""
    times, values = profile(series)
    if len(times) < 4:
        return np.inf
    windows = np.lib.stride_tricks.sliding_window_view(times / np.ptp(times), 4)
    weights = 1 / (windows[:, :, None] - windows[:, None, :] + np.eye(4)).prod(axis=2)
    third_differences = (weights * np.lib.stride_tricks.sliding_window_view(values, 4)).sum(axis=1)
    return float(1.48 * np.median(np.abs(third_differences) / np.linalg.norm(weights, axis=1)))


def reads_above_zero_at_start(series: Series) -> bool:
    """Whether the time-zero reading exceeds three times the scatter, held between 2 and 10% of the largest reading."""
    times, values = profile(series)
    if not len(times) or times[0] > 0:
        return False
    largest = np.abs(values).max()
    return bool(values[0] > np.clip(3 * rough_noise(series), 0.02 * largest, 0.1 * largest))


@dataclass(frozen=True)
class Course:
    """How a column moves in one run: its `rise` to the peak and its `fall` after it."""

    rise: float
    fall: float
    peak_time: float
    noise: float


def course(run: Run, series: Series) -> Course | None:
    """The course of a column, from its stated charge if there is one. None where there is only one time."""
    times, values = profile(series)
    noise = rough_noise(series)
    if series.name in run.initial and len(times) and times[0] > 0:
        times, values = np.r_[0.0, times], np.r_[run.initial[series.name].value, values]
    if len(times) < 2:
        return None
    if len(times) > 30:  # in a dense trace the extremes are noise, so average it down
        times, values = (np.array([part.mean() for part in np.array_split(whole, 20)]) for whole in (times, values))
        noise /= np.sqrt(len(series.times) / 20)
    peak = int(values.argmax())
    return Course(values[peak] - values[0], values[peak] - values[-1], times[peak], noise)
