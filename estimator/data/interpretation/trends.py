"""What the readings say before any model is fitted: how noisy they are, where they start and which way they go."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import special

from estimator.data import units
from estimator.data.interpretation.column_names import converted_species
from estimator.data.study import Floats, Quantity, Run, Series, Study

_MAD_TO_SD = 1.48  # for normal noise
# The noise of a few readings is itself rough, so a multiple of it is held between two shares of the column's size.
_ABOVE_ZERO = 3, 0.02, 0.1
_HUMP = 4, 0.2, 0.35
_DENSE, _BINS = 30, 20  # beyond this many times the extremes are noise, so a trace is averaged into bins
_PLAIN_MOVE, _PLAIN_MOVE_OF_FEW = 0.3, 0.03  # shares of the size that need no test; four times allow hardly any
_SIGNIFICANCE = 0.02  # how often a flat column may pass for a moving one
_LONG_AFTER = 10  # times the length of a run
_DOUBLING = 10  # kelvin for each doubling of a rate, by the rule of thumb: only the order of the runs rests on it
_RECEDING = 0.05  # of the rise: lenient, as it only decides where `series` puts a lone product


def profile(series: Series) -> tuple[Floats, Floats]:
    """The distinct times and the mean reading at each. A reading below a limit counts as zero."""
    times, where = np.unique(series.times, return_inverse=True)
    return times, np.bincount(where, np.where(series.below_limit, 0.0, series.values)) / np.bincount(where)


def with_finite_times(study: Study) -> Study:
    """The study with each reading at infinity moved to long after its run's last, for judging shapes by eye."""
    if all(np.isfinite(series.times).all() for run in study.runs for series in run.series):
        return study
    longest, runs = max(run.duration for run in study.runs) or 1.0, []
    for run in study.runs:
        late = _LONG_AFTER * (run.duration or longest)
        runs.append(replace(run, series=tuple(replace(s, times=np.minimum(s.times, late)) for s in run.series)))
    return replace(study, runs=tuple(runs))


def charge_as_read(run: Run, series: Series) -> float | None:
    """What the column's stated charge would read, unless there is none or the column is a detector's response."""
    if (charge := run.initial.get(series.name)) is None:
        return None
    if charge.unit != series.unit and (whole := units.whole_charge(series.unit)):
        return whole * (charge.value > 0)
    return charge.value if charge.unit == series.unit or not series.unit or not charge.unit else None


def rough_noise(series: Series) -> float:
    """The scatter about a parabola through neighbouring readings; too large rather than too small, or infinite."""
    times, values = profile(series.select(np.isfinite(series.times)))
    if len(times) < 4:
        return np.inf
    windows = np.lib.stride_tricks.sliding_window_view(times / np.ptp(times), 4)
    weights = 1 / (windows[:, :, None] - windows[:, None, :] + np.eye(4)).prod(axis=2)
    third_differences = (weights * np.lib.stride_tricks.sliding_window_view(values, 4)).sum(axis=1)
    return float(_MAD_TO_SD * np.median(np.abs(third_differences) / np.linalg.norm(weights, axis=1)))


def reads_above_zero_at_start(series: Series) -> bool:
    """Whether the time-zero reading stands clear of the scatter."""
    times, values = profile(series)
    if not len(times) or times[0] > 0:
        return False
    return _stands_out(values[0], rough_noise(series), np.abs(values).max(), *_ABOVE_ZERO)


def _stands_out(value: float, noise: float, size: float, multiple: float, least: float, most: float) -> bool:
    return bool(value > np.clip(multiple * noise, least * size, most * size))


def f_test(explained: float, used: int, left: float, spare: int) -> float:
    """The chance that noise explains so large a sum of squares, with `used` and `spare` degrees of freedom."""
    return special.fdtrc(used, spare, explained / used / (left / spare + 1e-12 * explained))


@dataclass(frozen=True)
class Course:
    """How a column moves in one run: its `rise` to the peak and its `fall` after it."""

    rise: float
    fall: float
    peak_time: float
    noise: float

    @property
    def humped(self) -> bool:
        """Only a clear hump counts: a doubtful one passes for a product, and `series` is tried on those too."""
        return _stands_out(min(self.rise, self.fall), self.noise, max(self.rise, self.fall), *_HUMP)


def course(run: Run, series: Series) -> Course | None:
    """The course of a column, from its stated charge if there is one. None where there is only one time."""
    times, values = profile(series)
    noise = rough_noise(series)
    if (charge := charge_as_read(run, series)) is not None and len(times) and times[0] > 0:
        times, values = np.r_[0.0, times], np.r_[charge, values]
    if len(times) < 2:
        return None
    if len(times) > _DENSE:
        times, values = (np.array([part.mean() for part in np.array_split(whole, _BINS)]) for whole in (times, values))
        noise /= np.sqrt(len(series.times) / _BINS)
    peak = int(values.argmax())
    return Course(values[peak] - values[0], values[peak] - values[-1], times[peak], noise)


def column_in_runs(study: Study, name: str) -> list[tuple[Run, Series]]:
    """The column in each run; where no run has two times, all runs as one."""
    found = [(run, series) for run in study.runs if (series := run.column(name)) is not None and len(series.times)]
    if len(found) < 2 or any(course(run, series) for run, series in found):
        return found
    return [(found[0][0], _as_one_run(found))]


def _as_one_run(found: list[tuple[Run, Series]]) -> Series:
    """Runs that were read once: a warmer one counts as a longer one, and what the reaction makes begins at zero."""
    name, unit = found[0][1].name, found[0][1].unit
    times, values = np.hstack([profile(series) for _, series in found])
    if all(run.temperature for run, _ in found):
        kelvin = np.array([run.temperatures.mean() for run, _ in found])
        times = times * 2 ** ((kelvin - kelvin.max()) / _DOUBLING)
    is_share = converted_species(name, found[0][0].initial) is not None or units.kind(unit) == "percent"
    charges = np.array([next(iter(run.initial.values()), Quantity(0.0)).value for run, _ in found])
    if not is_share and (charges > 0).all():
        values = values * charges[0] / charges
    order = np.argsort(times, kind="stable")
    early, late = (values[half].mean() for half in np.array_split(order, 2))
    falls = np.ptp(times) > 0 and late < early
    if times.min() > 0 and (is_share or charges.any()) and not falls:
        times, values = np.r_[0.0, times], np.r_[0.0, values]
    return Series.of(name, unit, times, values)


def summed_course(study: Study, name: str) -> Course:
    paths = [path for run, series in column_in_runs(study, name) if (path := course(run, series))]
    return Course(*np.sum([astuple(path) for path in paths], axis=0).tolist())


def changes(study: Study, name: str) -> bool:
    """Whether the column moves by a good part of its size, or by more than its scatter (an F test of a parabola)."""
    explained = left = 0.0
    used = spare = 0
    for run, series in column_in_runs(study, name):
        if (path := course(run, series)) is None:
            continue
        scale = max(np.abs(other.values).max(initial=0) for other in run.series if other.unit == series.unit)
        times, values = profile(series)
        if max(path.rise, path.fall) > (_PLAIN_MOVE if len(times) > 4 else _PLAIN_MOVE_OF_FEW) * scale:
            return True
        if len(times) > 2 and np.ptp(values) > 0:
            rank, degree = np.linspace(-1, 1, len(times)), min(2, len(times) - 2)
            smooth = np.polyval(np.polyfit(rank, values, degree), rank)
            explained, left = explained + smooth.var() * len(times), left + ((values - smooth) ** 2).sum()
            used, spare = used + degree, spare + len(times) - degree - 1
    return explained > 0 and f_test(explained, used, left, spare) < _SIGNIFICANCE


def earliness(study: Study, name: str) -> float:
    """The mean share of its whole change that a column has made: higher for an early step than for a late one."""
    made = whole = 0.0
    for _, series in column_in_runs(study, name):
        _, values = profile(series)
        made, whole = made + values.mean() - values[0], whole + values[-1] - values[0]
    return made / whole if whole else 0.0


def runs_ahead(study: Study, product: str, key: str) -> bool:
    """Whether a product is made before the reactant is used up or, where that is not measured, begins to fall again."""
    if key in study.columns:
        return earliness(study, product) > earliness(study, key)
    path = summed_course(study, product)
    return path.fall > _RECEDING * path.rise
