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
_MOST_GROUPS = 40  # of a trace's readings: more would cost time and not change the gain
_SLACK = 1 - 1e-7  # forgives binary rounding where times just fit
# A default gap fits so many times into the run, and per sample, that it hardly binds; but never absurdly many.
_LEAST_GAPS, _GAPS_PER_SAMPLE, _FINEST_GAP = 50, 4, 1e-5
_GAPS_TO_ROUND = 40  # in a run of more gaps than this, cutting the last one short loses nothing


@dataclass(frozen=True, eq=False)
class SamplingLimits:
    """`samples` times up to `duration`, each at least `gap` after the start and the one before; or `fixed` times."""

    samples: int
    duration: float
    gap: float
    fixed: Floats | None = None

    def allows(self, times: Floats) -> bool:
        return bool((np.diff(times, prepend=0.0) >= self.gap * _SLACK).all() and times[-1] * _SLACK <= self.duration)

    def free(self, grid: Floats, taken: Floats) -> np.ndarray:
        """Which times of the grid keep their distance from those taken."""
        return np.abs(grid[:, None] - taken).min(axis=1, initial=np.inf) >= self.gap * _SLACK

    def rounded(self, times: Floats) -> Floats:
        """Two digits, and no finer than a tenth of the gap."""
        step = step_below(self.gap / 5)
        return np.clip([to_step(significant(time), step) for time in times], self.gap, self.duration)

    def even(self) -> Floats:
        exact = self.duration * np.arange(1, self.samples + 1) / self.samples
        rounded = (np.minimum([significant(time, digits) for time in exact], self.duration) for digits in range(2, 10))
        return next((times for times in rounded if self.allows(times)), exact)

    def grid(self, size: int) -> Floats:
        """Times to choose among: spread on both scales, and packed as tightly as allowed at either end."""
        spread = np.r_[np.geomspace(self.gap, self.duration, size), np.linspace(self.gap, self.duration, size // 2)]
        packed = self.gap * np.arange(self.samples)
        return tidy(np.r_[self.rounded(spread), self.gap + packed, self.duration - packed, self.even()])


def sampled_at(run: Run, columns: Sequence[str]) -> Floats:
    """The run's sampling times after zero, repeats included, by its most often read column."""
    own = [np.sort(series.times[series.times > 0]) for series in run.series if series.name in columns]
    return max(own, key=len)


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
    past = [np.unique(times) for run in runs if len(times := sampled_at(run, columns))]
    duration = in_unit(options.duration, unit, "The duration") if options.duration else max(t[-1] for t in past)
    samples = options.samples or len(past[-1])
    if options.gap:
        gap = in_unit(options.gap, unit, "The gap")
        if samples * gap * _SLACK > duration and (options.samples or gap * _SLACK > duration):
            raise EstimatorError(
                f"{samples} samples, each {written(gap, unit)} after the start or the one before, do not fit in "
                f"{written(duration, unit)}: take fewer, shorten the gap or lengthen the run."
            )
        samples = min(samples, int(duration / gap / _SLACK))
    else:
        shortest = min(np.diff(times, prepend=0.0).min() for times in past)
        roomy = duration / max(_LEAST_GAPS, _GAPS_PER_SAMPLE * samples)
        gap = step_below(max(min(shortest, roomy), duration * _FINEST_GAP))
    long = duration > max(_GAPS_TO_ROUND, samples + 1) * gap
    if not options.duration and long and duration != significant(duration, 3):
        duration = to_step(duration - gap / 2, gap)  # 1710, where the longest run ended at 1712.15
    limits, longest = SamplingLimits(samples, float(duration), gap), written(duration, unit)
    if samples <= MOST_PLACED:
        count = assumption("samples-given" if options.samples else "samples-as-before", count=samples)
        within = assumption("duration-given" if options.duration else "duration-as-before", duration=longest)
        return limits, [assumption("times-chosen", samples=count, duration=within, gap=written(gap, unit))]
    if options.samples or options.duration or options.gap:
        return replace(limits, fixed=limits.even()), [assumption("trace-even", samples=samples, duration=longest)]
    return SamplingLimits(samples, past[-1][-1], gap, past[-1]), [assumption("trace-as-before")]


def condensed(times: Floats) -> tuple[Floats, Floats]:
    """Distinct times and the number of readings that each stands for. Neighbours in a long trace are pooled."""
    distinct, counts = np.unique(times, return_counts=True)
    if len(distinct) <= _MOST_GROUPS:
        return distinct, counts.astype(float)
    # The groups are smallest at the start, where a reaction is fastest.
    edges = np.unique((np.linspace(0, 1, _MOST_GROUPS, endpoint=False) ** 2 * len(distinct)).astype(int))
    sizes = np.add.reduceat(counts, edges).astype(float)
    return np.add.reduceat(distinct * counts, edges) / sizes, sizes
