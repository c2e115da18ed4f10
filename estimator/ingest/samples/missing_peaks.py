"""Whether a peak that a report lacks was too small to be found, or was missed."""

from dataclasses import replace

import numpy as np

from estimator.data.study import Series
from estimator.data.units import convert
from estimator.ingest.context import Context
from estimator.ingest.samples.sample import Sample
from estimator.wording import listed

_WELL_ABOVE = 1.5  # times the limit: what the peaks before and after must suggest for the gap to be no true reading


def with_missing_peaks_judged(samples: list[Sample], context: Context) -> list[Sample]:
    """A missing peak is below its limit, unless the rest of its run shows that it should have been there."""
    runs: dict[str, list[Sample]] = {}
    for sample in (sample for sample in samples if not sample.mark):
        runs.setdefault(sample.run.name, []).append(sample)
    missed: dict[str, list[Sample]] = {}
    below: dict[str, list[Sample]] = {}
    for own in runs.values():
        for sample, series in ((one, series) for one in own for series in one.run.series if series.name in one.absent):
            (missed if _was_missed(series, sample, own) else below).setdefault(series.name, []).append(sample)
    for name, own in below.items():
        limit = next(series for series in own[0].run.series if series.name == name)
        how = "" if context.options.limit.keys() & {name, ""} else ", the smallest peak reported; see --limit"
        where = listed((sample.name for sample in own), 4)
        context.note("Peaks", f"{name} has none in {where}: taken as below the limit of {limit.values[0]:g}{how}.")
    for name, own in missed.items():
        where = listed((sample.name for sample in own), 4)
        context.note("Peaks", f"{name} has none in {where}, but large ones next in time: taken as not measured.")
    kept = (tuple(series for series in one.run.series if one not in missed.get(series.name, ())) for one in samples)
    return [replace(one, run=replace(one.run, series=series)) for one, series in zip(samples, kept, strict=True)]


def _was_missed(limit: Series, sample: Sample, run: list[Sample]) -> bool:
    """Between two peaks, it should lie between them. At either end, it is not next to the largest of several."""
    found = []
    for other in run:
        series = other.run.column(limit.name)
        if series is not None and not series.below_limit[0]:
            time = convert(series.times[0], other.run.time_unit or sample.run.time_unit, sample.run.time_unit)
            found.append((time, series.values[0]))
    if len(found) < 2:
        return False
    times, sizes = np.array(sorted(found)).T
    before, after = sizes[times <= limit.times[0]][-1:], sizes[times >= limit.times[0]][:1]
    neighbours = np.r_[before, after]
    if not len(neighbours) or (len(neighbours) == 1 and neighbours[0] < sizes.max()):
        return False
    return bool(np.prod(neighbours) > (_WELL_ABOVE * limit.values[0]) ** len(neighbours))
