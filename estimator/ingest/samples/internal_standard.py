"""Dividing each reading by that of an internal standard, which cancels errors of volume."""

from dataclasses import replace

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Series
from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.samples.sample import Sample
from estimator.wording import listed

_ASTRAY = 2.0  # times its usual size, either way: beyond the scatter of injections


def over_internal_standard(samples: list[Sample], context: Context) -> list[Sample]:
    """The samples without the standard. Where the map gives its amount, a larger one is allowed for."""
    wanted = context.options.internal_standard
    if not wanted:
        return samples
    columns = list(dict.fromkeys(series.name for sample in samples for series in sample.run.series))
    name = next((one for one in columns if context.find("--internal-standard", [wanted], [one])), None)
    if name is None:
        raise EstimatorError(
            f"--internal-standard names '{wanted}', which is not in the data. Found: {listed(columns, 20) or 'none'}."
        )
    if len(columns) == 1:
        raise EstimatorError(f"'{name}' is all that was read, so there is nothing to divide by it. See --peak.")
    standards = {one: found for one in samples if (found := _usable(one.run.column(name))) is not None}
    if lacking := [one.name for one in samples if one not in standards and one.run.series]:
        context.note("Internal standard", f"there is no {name} in {listed(lacking)}, so nothing counts as measured.")
    if standards:
        sizes = np.array([np.median(found.values) for found in standards.values()])
        astray = np.abs(np.log(sizes / np.median(sizes))) > np.log(_ASTRAY)
        if odd := [one.name for one, far in zip(standards, astray, strict=True) if far]:
            context.note("Internal standard", f"{name} is far from its usual size in {listed(odd)}. Check those.")
    context.note("Internal standard", f"the readings are divided by those of {name}.")
    factors = _factors(list(standards), name, context)
    divided = []
    for sample, standard in standards.items():
        others = [one for one in sample.run.series if one.name != name]
        series = [_ratio(one, standard, factors[sample]) for one in others]
        if sum(len(one.values) for one in series) < sum(len(one.values) for one in others):
            context.note("Internal standard", f"readings of '{sample.name}' with no {name} beside them are not used.")
        initial = {species: given for species, given in sample.run.initial.items() if species != name}
        run = replace(sample.run, series=tuple(one for one in series if len(one.values)), initial=initial)
        divided.append(replace(sample, run=run))
    return divided


def _usable(series: Series | None) -> Series | None:
    if series is None or not (keep := ~series.below_limit & (series.values > 0)).any():
        return None
    return series.select(keep)


def _factors(samples: list[Sample], name: str, context: Context) -> dict[Sample, float]:
    """How many times the first stated amount of the standard each sample holds."""
    stated = {one: one.run.initial[name] for one in samples if name in one.run.initial}
    first = next(iter(stated.values()), None)
    factors = dict.fromkeys(samples, 1.0)
    for sample, given in stated.items():
        assert first is not None
        if given.value <= 0 or not units.convertible(given.unit, first.unit):
            raise EstimatorError(f"'{sample.name}' holds {given} of {name}, and others {first}. Correct the map.")
        factors[sample] = units.convert(given.value, given.unit, first.unit) / first.value
    if not np.allclose(list(factors.values()), 1):
        if unstated := [one.name for one in samples if one not in stated]:
            raise EstimatorError(f"The amount of {name} differs, but is not given for {listed(unstated)}. Give it.")
        context.note("Internal standard", f"its amount differs, so the ratios are those at {first} of it.")
    return factors


def _ratio(series: Series, standard: Series, factor: float) -> Series:
    divisors = _beside(series, standard) / factor
    unit = f"{series.unit} ratio" if series.unit in ("area", "height", "integral") else "signal ratio"
    return replace(series, unit=unit, values=series.values / divisors, sd=series.sd / divisors).select(divisors > 0)


def _beside(series: Series, standard: Series) -> Floats:
    """The standard's reading for each of the series': that of its row, or else their mean at its time."""
    if np.array_equal(series.times, standard.times, equal_nan=True):
        return standard.values
    times, place = np.unique(standard.times, return_inverse=True)
    means = dict(zip(times.tolist(), np.bincount(place, standard.values) / np.bincount(place), strict=True))
    return np.array([means.get(time, np.nan) for time in series.times.tolist()])
