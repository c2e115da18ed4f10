"""A chosen run as the user gets it: the recipe, the gain against each factor, and what each model expects to read."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Protocol
from estimator.design.choice import Option
from estimator.design.expected_information_gain import Gain
from estimator.design.posterior_predictive import Ensemble
from estimator.design.results import ENOUGH, Addition, Band, Experiment, GainCurve
from estimator.design.rounding import significant, written
from estimator.design.schedule import MOST_PLACED, condensed
from estimator.design.space import DesignSpace, Factor, differences
from estimator.findings import Finding, remark
from estimator.inference.selection.candidate import generator

_BAND_TIMES, _BAND_DRAWS = 41, 1024  # enough for a smooth plot
_STEPS_TRIED = 200  # between the runs so far and the edge of a range: finer than the rounding


def experiment(name: str, option: Option, seed: int) -> Experiment:
    search, design = option.search, option.design
    run, kelvin = design.run, getattr(design.run.temperature, "value", None)
    total, model, parameters = added(design.gain, search.before)
    return Experiment(
        name=name,
        initial={name: one.value for name, one in run.initial.items()},
        conditions={name: one.value for name, one in run.conditions.items()},
        temperature=None
        if kelvin is None
        else round(units.convert(kelvin, "K", search.space.temperature_unit), 8) + 0.0,
        times=tuple(significant(time, 12) for time in design.times),
        information_gain=total,
        model_gain=model,
        parameter_gain=parameters,
        recipe=recipe_of(option),
        curves=tuple(_curve(option, axis) for axis in range(len(design.setting))),
        predictions=tuple(_bands(search.ensemble, run, design.times, seed)),
        kind=option.kind,
        additions=tuple(_additions(run, design.times[-1])),
    )


def added(gain: Gain, before: Gain | None) -> tuple[float, float, float]:
    """The total, the models' part and the constants' part of what a run adds."""
    total, model, parameters = (before.total, before.model, before.parameters) if before else (0.0, 0.0, 0.0)
    return max(gain.total - total, 0.0), max(gain.model - model, 0.0), max(gain.parameters - parameters, 0.0)


def recipe(settings: Sequence[str], times: Floats, unit: str, doses: Sequence[Finding] = ()) -> Finding:
    """Such as "initial A = 20 mol/L, sampled at 5, 10 and 20 s"."""
    distinct, counts = np.unique(times, return_counts=True)
    replicated = counts.min() == counts.max() > 1
    listed = distinct if replicated else times
    *early, last = map(written, listed)
    if len(listed) > MOST_PLACED:
        when = remark("sampled-densely", count=len(listed), first=early[0], last=last)
    else:
        when = remark("sampled-at" if early else "sampled-once", early=early, last=last)
    if replicated:
        when = remark("in-duplicate" if counts[0] == 2 else "in-replicate", count=counts[0], when=when)
    what = remark("recipe-settings", settings=settings) if settings else remark("recipe-unchanged")
    return remark("recipe", what=[what, *doses], when=when, unit=unit)


def recipe_of(option: Option) -> Finding:
    """It names what is varied or held, and all else that is not as in the last run."""
    space, run, times = option.search.space, option.design.run, option.design.times
    values = [(one, one.value_in(run)) for one in (*space.factors, *space.held)]
    settings = {one.name: f"{one.label} = {written(value, one.unit)}" for one, value in values if value is not None}
    for name in differences(run, space.last):
        if level := run.stated(name):
            label = f"initial {name}" if name in run.initial else name
            settings.setdefault(name, f"{label} = {written(level.value, level.unit)}")
    return recipe(list(settings.values()), times, run.time_unit, list(_doses(run, space)))


def _doses(run: Protocol, space: DesignSpace) -> Iterator[Finding]:
    if run.events and run.events == space.last.events:
        yield remark("events-as-before")
        return
    for event in run.events:
        amounts = [remark("dose-amount", amount=str(amount), name=name) for name, amount in event.added.items()]
        yield remark("dose", amounts=amounts, time=written(event.time, run.time_unit))


def _additions(run: Protocol, end: float) -> Iterator[Addition]:
    if run.volume:
        yield Addition(0.0, "initial volume", run.volume.value, run.volume.unit)
    for event in (event for event in run.events if event.time < end):
        yield from (Addition(event.time, name, one.value, one.unit) for name, one in event.named.items())


def _curve(option: Option, axis: int) -> GainCurve:
    search, setting = option.search, option.design.setting
    factor, along = search.space.factors[axis], search.along(setting, axis)
    values = tuple(one.setting[axis] for one in along)
    gains = [added(one.gain, search.before) for one in along]
    total, model, parameters = (tuple(one[part] for one in gains) for part in range(3))
    before = factor.value_in(search.space.last)
    return GainCurve(
        name=factor.name,
        label=factor.label,
        unit=factor.unit,
        logarithmic=factor.logarithmic and factor.low > 0,
        best=setting[axis],
        tried=factor.tried,
        values=values,
        gain=total,
        model_gain=model,
        parameter_gain=parameters,
        last=before,
        gain_at_last=dict(zip(values, total, strict=True)).get(np.nan if before is None else before),
        enough=_smallest_step(factor, setting[axis], values, total),
    )


def _smallest_step(factor: Factor, best: float, values: Sequence[float], gains: Sequence[float]) -> float | None:
    """Where the best value is an edge beyond the runs so far: the nearest to them from which on the gain is enough."""
    if best not in (factor.low, factor.high) or best not in values or not factor.tried:
        return None
    nearest = float(np.clip(np.clip(best, min(factor.tried), max(factor.tried)), factor.low, factor.high))
    if nearest == best:
        return None
    shares, enough, found = [factor.share(value) for value in values], ENOUGH * gains[values.index(best)], best
    for share in np.linspace(factor.share(best), factor.share(nearest), _STEPS_TRIED):
        value = float(np.clip(factor.at(share), min(nearest, best), max(nearest, best)))
        if np.interp(factor.share(value), shares, gains) < enough:
            break
        found = value
    return found


def band_times(sampled: Floats) -> Floats:
    return np.union1d(sampled[-1] * np.linspace(0, 1, _BAND_TIMES) ** 2, condensed(sampled)[0])


def _bands(ensemble: Ensemble, run: Protocol, sampled: Floats, seed: int) -> Iterator[Band]:
    times = band_times(sampled)
    for dose in (event.time for event in run.events if event.added and event.time < sampled[-1]):
        times = np.union1d(times, dose + np.r_[0, (sampled[-1] - dose) * np.linspace(0.01, 1, 9)[:-1] ** 2])
    for one in ensemble.members:
        predicted = one.predict(run, times, ensemble.columns, ensemble.imposed, one.effects(run), _BAND_DRAWS)
        readings = one.smooth_readings(predicted, ensemble.columns, generator(seed, "band"))
        solved = np.isfinite(readings).all(axis=(1, 2))
        if not solved.any():
            continue
        low, high = np.quantile(readings[solved], [0.025, 0.975], axis=0)
        median = np.median(predicted[solved], axis=0)
        unit_of = dict(zip(one.posterior.columns, one.posterior.readings.units, strict=True))
        for index, column in enumerate(ensemble.columns):
            rows = (tuple(row.tolist()) for row in (times, median[:, index], low[:, index], high[:, index]))
            yield Band(one.name, one.probability, column, unit_of[column], *rows)
