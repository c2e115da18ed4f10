"""Taking the blanks off the readings."""

from dataclasses import replace

import numpy as np

from estimator.data.study import Floats, Quantity, Series
from estimator.data.units import convert, convertible
from estimator.ingest.context import Context
from estimator.ingest.samples.sample import Sample
from estimator.wording import listed

# The blanks' own noise would enter every well alike, and pass for a feature of the rate law. So a polynomial stands in
# for their mean, if one of these degrees leaves no more than noise.
_DEGREES = (0, 1, 2, 3)
_FEWEST_TO_SMOOTH = 8
_SIGNIFICANT = 3.0  # standard deviations


def without_blanks(samples: list[Sample], context: Context) -> list[Sample]:
    """The other samples, each less the mean of the blanks that are most like it."""
    blanks = [sample for sample in samples if sample.mark == "blank"]
    others = [sample for sample in samples if sample.mark != "blank"]
    if not blanks:
        return others
    result, unserved, used = [], [], set()
    for sample in others:
        own = _most_alike(sample, blanks)
        series = [_less(one, sample, own) for one in sample.run.series]
        if any(new is old for new, old in zip(series, sample.run.series, strict=True)):
            unserved.append(sample.name)
        used.update(own)
        result.append(replace(sample, run=replace(sample.run, series=tuple(series))))
    if used:
        names = listed(blank.name for blank in blanks if blank in used)
        context.note("Blanks", f"the level of {names} is subtracted from the readings.")
    if unserved:
        context.note("Blanks", f"none has the plate, run, charges and readings of {listed(unserved)}: left as read.")
    return result


def _same(one: Quantity, other: Quantity | None) -> bool:
    if other is None or not convertible(other.unit, one.unit):
        return False
    return bool(np.isclose(convert(other.value, other.unit, one.unit), one.value, atol=0))


def _most_alike(sample: Sample, blanks: list[Sample]) -> list[Sample]:
    """A blank serves the samples that hold all that it holds. One that the map gives to a run serves that run only."""
    likeness = {}
    for blank in blanks:
        held = {name: given for name, given in {**blank.run.initial, **blank.run.conditions}.items() if given.value}
        if blank.plate != sample.plate or (blank.well and blank.source != sample.source):
            continue
        if blank.named_run and blank.run.name == sample.run.name:
            likeness[blank] = np.inf
        elif not blank.named_run and all(_same(given, sample.run.stated(name)) for name, given in held.items()):
            likeness[blank] = len(held)
    return [blank for blank in likeness if likeness[blank] == max(likeness.values())]


def _less(series: Series, sample: Sample, blanks: list[Sample]) -> Series:
    levels = []
    for blank in blanks:
        own = blank.run.column(series.name)
        if own is None or own.below_limit.all():
            continue
        own = own.select(~own.below_limit)
        if np.isnan(own.times).any() or np.isnan(series.times).any():
            levels.append(np.full(len(series.times), own.values.mean()))
        else:
            own = own.select(np.argsort(own.times))
            times = convert(own.times, blank.run.time_unit or sample.run.time_unit, sample.run.time_unit)
            levels.append(np.interp(series.times, times, own.values))
    if not levels:
        return series
    level = _smoothed(series.times, np.mean(levels, axis=0))
    return replace(series, values=np.round(series.values - level, 12) + 0.0)


def _smoothed(times: Floats, level: Floats) -> Floats:
    """The lowest polynomial that no higher one betters, if it leaves uncorrelated residuals; else the level as read."""
    size = len(times)
    if len(np.unique(times)) < _FEWEST_TO_SMOOTH or not np.isfinite(times).all():
        return level
    fits = [np.polynomial.Polynomial.fit(times, level, degree)(times) for degree in _DEGREES]
    squares = [float(np.sum((level - fit) ** 2)) for fit in fits]
    variance = squares[-1] / (size - len(_DEGREES))
    best = min(_DEGREES, key=lambda degree: squares[degree] + degree * _SIGNIFICANT**2 * variance)
    residuals = level - fits[best]
    if residuals[1:] @ residuals[:-1] > _SIGNIFICANT / np.sqrt(size) * squares[best]:
        return level
    return fits[best]
