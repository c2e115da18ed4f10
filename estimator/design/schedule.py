"""When a run may be sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Quantity, Run
from estimator.design.options import Options
from estimator.design.rounding import significant, step_below, tidy, to_step, written
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption

MOST_PLACED = 24  # beyond this, a run is a trace and where each sample falls hardly matters
_GRID = 24  # times on the scale of ratios to choose among, at least
_LEAST_SPREAD = 4  # samples: fewer cannot both fix a law and show its shape
_MOST_GROUPS = 40  # of a trace's readings: more would cost time and not change the gain
_SLACK = 1 - 1e-7  # forgives binary rounding where times just fit
# A default gap fits so many times into the run, and per sample, that it hardly binds; but never absurdly many.
_LEAST_GAPS, _GAPS_PER_SAMPLE, _FINEST_GAP = 50, 4, 1e-5
_ROUNDED_DURATION = 100  # a run is cut short by at most this part of it, to end at a round time
_GAPS_TO_ROUND = 40  # in a run of more gaps than this, cutting the last one short loses nothing


@dataclass(frozen=True, eq=False)
class SamplingLimits:
    """`samples` times up to `duration`, each at least `gap` after the start and the one before; or `fixed` times.

    Each chosen time is read `replicates` times, and the `required` ones are among them. With `spread`, they cover the
    course of the reaction.
    """

    samples: int
    duration: float
    gap: float
    fixed: Floats | None = None
    replicates: int = 1
    spread: bool = False
    required: tuple[float, ...] = ()

    def allows(self, times: Floats) -> bool:
        apart = (np.diff(times, prepend=0.0) >= self.gap * _SLACK).all()
        return bool(apart and times[-1] * _SLACK <= self.duration and np.isin(self.required, times).all())

    def free(self, grid: Floats, taken: Floats) -> np.ndarray:
        """Which times of the grid keep their distance from those taken."""
        return np.abs(grid[:, None] - np.r_[0, taken]).min(axis=1) >= self.gap * _SLACK

    def rounded(self, times: Floats) -> Floats:
        """Two digits, and no finer than a tenth of the gap."""
        step = step_below(self.gap / 5)
        return np.clip([to_step(significant(time), step) for time in times], self.gap, self.duration)

    def even(self) -> Floats:
        exact = self.duration * np.arange(1, self.samples + 1) / self.samples
        rounded = (np.minimum([significant(time, digits) for time in exact], self.duration) for digits in range(2, 10))
        return next(filter(replace(self, required=()).allows, rounded), exact)

    def grid(self, size: int = _GRID) -> Floats:
        """Zero, and the times to choose among: spread on both scales, and packed as tightly as allowed at the ends."""
        size = max(size, 2 * self.samples)
        by_ratio, packed = np.geomspace(self.gap, self.duration, size), self.gap * np.arange(self.samples)
        spread = np.r_[by_ratio, np.linspace(0, self.duration, size * 2 // 3 + 1)]
        spread = np.r_[spread, np.add.outer(self.required, by_ratio[::3]).ravel()]  # a dose starts a course of its own
        ends = np.r_[self.gap + packed, self.duration - packed] if not self.spread else [self.duration]
        return tidy(np.r_[0, self.rounded(spread), ends, self.even(), self.required])

    def lengthened(self, factor: float) -> "SamplingLimits":
        fixed = None if self.fixed is None else factor * self.fixed
        return replace(self, duration=significant(factor * self.duration, 12), fixed=fixed)


def sampled_at(run: Run, columns: Sequence[str]) -> Floats:
    """The run's finite sampling times after zero, repeats included, by its most often read column."""
    read = (series.times for series in run.series if series.name in columns)
    return max((np.sort(times[(times > 0) & np.isfinite(times)]) for times in read), key=len, default=np.empty(0))


def in_unit(given: Quantity, unit: str, what: str) -> float:
    """A bare number is already in the study's unit."""
    try:
        return significant(units.convert(given.value, given.unit, unit), 12) if given.unit else given.value
    except EstimatorError as error:
        remedy = "" if unit else " The study states no unit for it, so leave the unit out."
        raise EstimatorError(f"{what}: {error}{remedy}") from None


def sampling_limits(
    options: Options, runs: Sequence[Run], columns: Sequence[str]
) -> tuple[SamplingLimits, list[Finding]]:
    """The limits on sampling, and what was assumed of them. What is not stated follows the runs so far."""
    unit = runs[0].time_unit
    if options.times:
        times = np.sort([in_unit(time, unit, "The times") for time in options.times])
        return SamplingLimits(len(times), float(times[-1]), 0.0, times), []
    read = [times for run in runs if len(times := sampled_at(run, columns))]
    past = [np.unique(times) for times in read]
    duration = in_unit(options.duration, unit, "The duration") if options.duration else max(t[-1] for t in past)
    samples = options.samples or len(past[-1])
    if options.gap:
        gap = in_unit(options.gap, unit, "The gap")
        check_room(options.samples or 1, gap, duration, unit)
        samples = min(samples, int(duration / gap / _SLACK))
    else:
        shortest = min(np.diff(times, prepend=0.0).min() for times in past)
        roomy = duration / max(_LEAST_GAPS, _GAPS_PER_SAMPLE * samples)
        gap = step_below(max(min(shortest, roomy), duration * _FINEST_GAP))
    long = duration > max(_GAPS_TO_ROUND, samples + 1) * gap
    if not options.duration and long and duration != significant(duration, 3):
        step = max(gap, step_below(duration / _ROUNDED_DURATION))
        duration = to_step(duration - step / 2, step)  # 1710, where the longest run ended at 1712.15
    replicates = 1 if options.samples else int(len(read[-1]) / len(past[-1]) + 0.5)
    spread = options.spread and samples >= _LEAST_SPREAD
    limits, longest = SamplingLimits(samples, float(duration), gap, None, replicates, spread), written(duration, unit)
    if samples <= MOST_PLACED:
        count = assumption("samples-given" if options.samples else "samples-as-before", count=samples)
        within = assumption("duration-given" if options.duration else "duration-as-before", duration=longest)
        notes = [assumption("times-chosen", samples=count, duration=within, gap=written(gap, unit))]
        if replicates > 1:
            notes.append(assumption("replicates-as-before", count=replicates))
        return limits, notes
    if options.samples or options.duration or options.gap:
        even = np.repeat(limits.even(), replicates)
        return SamplingLimits(samples, even[-1], gap, even), [
            assumption("trace-even", samples=samples, duration=longest)
        ]
    return SamplingLimits(samples, past[-1][-1], gap, read[-1]), [assumption("trace-as-before")]


def check_room(samples: int, gap: float, duration: float, unit: str) -> None:
    if samples * gap * _SLACK > duration:
        raise EstimatorError(
            f"The samples ({samples}), each {written(gap, unit)} after the start or the one before, do not fit in "
            f"{written(duration, unit)}: take fewer, shorten the gap or lengthen the run."
        )


def within_limits(times: Floats, options: Options, sampling: SamplingLimits) -> bool:
    """Whether a run that was sampled at these times keeps to all that the user said of the sampling."""
    if options.times:
        return sampling.fixed is not None and np.array_equal(times, sampling.fixed)
    as_many = not options.samples or len(times) == options.samples
    short = not options.duration or times[-1] * _SLACK <= sampling.duration
    apart = not options.gap or np.diff(np.unique(times), prepend=0.0).min() >= sampling.gap * _SLACK
    return bool(as_many and short and apart)


def condensed(times: Floats) -> tuple[Floats, Floats]:
    """Distinct times and the number of readings that each stands for. Neighbours in a long trace are pooled."""
    distinct, counts = np.unique(times, return_counts=True)
    if len(distinct) <= _MOST_GROUPS:
        return distinct, counts.astype(float)
    # The groups are smallest at the start, where a reaction is fastest.
    edges = np.unique((np.linspace(0, 1, _MOST_GROUPS, endpoint=False) ** 2 * len(distinct)).astype(int))
    sizes = np.add.reduceat(counts, edges).astype(float)
    return np.add.reduceat(distinct * counts, edges) / sizes, sizes
