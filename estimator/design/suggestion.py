"""From a comparison to the runs to do next."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from estimator import progress
from estimator.data import units
from estimator.data.study import Floats, Protocol, Run
from estimator.design import advice
from estimator.design.coordinate_search import CoordinateSearch, Design
from estimator.design.expected_information_gain import Gain, remaining_widths
from estimator.design.options import Options
from estimator.design.posterior_predictive import Ensemble, plausible_models, target_draws
from estimator.design.results import Band, Experiment, GainCurve, Shrinkage, Suggestion, Units
from estimator.design.rounding import significant, written
from estimator.design.schedule import condensed, sampled_at, sampling_limits
from estimator.design.space import DesignSpace, design_space
from estimator.design.variance_stabilisation import detection_limits
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption
from estimator.inference.analysis import one_thread
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.candidate import generator
from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import evaluate
from estimator.statistics.problem import Problem
from estimator.statistics.scales import Scales

_MOST_EXTRA_SPECIES = 8  # each costs a solve of every model
_NEWS_RATIO, _NEWS_BITS = 1.1, 0.05  # by which a further species must beat a second reading: beyond Monte Carlo error
_BAND_TIMES, _BAND_DRAWS = 41, 1024  # enough for a smooth plot


def suggest(
    result: Comparison | Posterior, options: Options, temperature_unit: str = "", taken: Collection[str] = ()
) -> Suggestion:
    """Plan the runs one after another, each to add most to those before it.

    `temperature_unit` is that of the study as it was given, and `taken` holds run names that are not free.
    """
    if not isinstance(result, Comparison | Posterior):
        raise EstimatorError(f"Expected the result of compare or sample, not {type(result).__name__}.")
    ranked = plausible_models(result, options.goal)
    leader = ranked[0][0]
    if options.goal == "model" and len(ranked) == 1:
        raise EstimatorError("Telling models apart takes two or more: name a rival, or make the goal 'parameters'.")
    if len(ranked) == 1 and not leader.law.fitted:
        raise EstimatorError(f"'{leader.name}' has no rival and no constant to fit, so no run can teach anything.")
    space, assumed = design_space([one for one, _ in ranked], options, temperature_unit)
    sampling, assumed_of_times = sampling_limits(options, leader.runs, leader.columns)
    limits = detection_limits(leader, options.limit)
    names = _free_names({*taken, *(run.name for run in leader.study.runs)}, len(leader.study.runs))
    with one_thread():
        ensemble = Ensemble.of(ranked, limits, space.imposed, options.seed, options.target)
        earlier = [np.empty((len(one.noise), 0)) for one in ensemble.members]
        searches, experiments, gain = [], [], None
        for number in range(options.runs):
            with progress.about(f"run {number + 1} of {options.runs}" if options.runs > 1 else "next run"):
                searches.append(search := CoordinateSearch(ensemble, space, sampling, options.goal, earlier))
                best = search.best()
            experiments.append(_experiment(next(names), search, best, gain, options.seed))
            signals = ensemble.signals(space.protocol(best.setting), best.times) or []
            earlier, gain = [np.hstack(pair) for pair in zip(earlier, signals, strict=True)], best.gain
        assert gain is not None
        repeat, measuring = _repeating(searches[0], leader.runs)
        shrinkage = tuple(_shrinkage(ensemble, earlier, options.target))
    planned_units = _units(space, leader)
    bare = Suggestion(
        experiments=tuple(experiments),
        answer=None,
        goal=options.goal,
        target=options.target,
        seed=options.seed,
        models={one.name: one.probability for one in ensemble.members},
        information_gain=gain.total,
        repeat_gain=repeat,
        decisive_chance=min(gain.decisive, 1.0) if len(ranked) > 1 else None,
        shrinkage=shrinkage,
        measure_gains=measuring,
        settled=False,
        units=planned_units,
        findings=(*assumed, *assumed_of_times, *_limits_assumed(limits, planned_units), *_variation_assumed(ensemble)),
    )
    return advice.explained(bare, result, searches[0])


def _limits_assumed(limits: dict[str, float], of: Units) -> Iterator[Finding]:
    if limits:
        each = [
            assumption("column-below", column=name, limit=written(limits[name], of.columns[name])) for name in limits
        ]
        yield assumption("limits-planned-for", limits=each)


def _variation_assumed(ensemble: Ensemble) -> Iterator[Finding]:
    new_run = ensemble.members[0].new_run
    if new_run.varies:
        yield assumption("plan-after-one-run" if new_run.absorbed else "plan-allows-variation")


def _free_names(taken: Collection[str], done: int) -> Iterator[str]:
    return (name for number in count(done + 1) if (name := f"planned-{number}") not in taken)


def _units(space: DesignSpace, leader: Posterior) -> Units:
    run = space.protocol([factor.low for factor in space.factors])
    return Units(
        time=run.time_unit,
        temperature=space.temperature_unit,
        initial={name: one.unit for name, one in run.initial.items()},
        conditions={name: one.unit for name, one in run.conditions.items()},
        columns=dict(zip(leader.columns, leader.readings.units, strict=True)),
    )


def _added(gain: Gain, before: Gain | None) -> tuple[float, float, float]:
    """The total, the models' part and the constants' part of what a run adds."""
    total, model, parameters = (before.total, before.model, before.parameters) if before else (0.0, 0.0, 0.0)
    return max(gain.total - total, 0.0), max(gain.model - model, 0.0), max(gain.parameters - parameters, 0.0)


def _experiment(name: str, search: CoordinateSearch, best: Design, before: Gain | None, seed: int) -> Experiment:
    space = search.space
    run, curves = space.protocol(best.setting), []
    for axis, (factor, value) in enumerate(zip(space.factors, best.setting, strict=True)):
        along = search.along(best.setting, axis)
        gains = zip(*(_added(one.gain, before) for one in along), strict=True)
        values, by_ratio = tuple(one.setting[axis] for one in along), factor.logarithmic and factor.low > 0
        curves.append(GainCurve(factor.name, factor.label, factor.unit, by_ratio, value, factor.tried, values, *gains))
    kelvin = getattr(run.temperature, "value", None)
    settings = [f"{curve.label} = {written(curve.best, curve.unit)}" for curve in curves]
    settings += [f"{one.label} = {written(one.low, one.unit)}" for one in space.held]
    total, model, parameters = _added(best.gain, before)
    return Experiment(
        name=name,
        initial={name: one.value for name, one in run.initial.items()},
        conditions={name: one.value for name, one in run.conditions.items()},
        temperature=None if kelvin is None else round(units.convert(kelvin, "K", space.temperature_unit), 8) + 0.0,
        times=tuple(significant(time, 12) for time in best.times),
        information_gain=total,
        model_gain=model,
        parameter_gain=parameters,
        recipe=advice.recipe(settings, best.times, run.time_unit),
        curves=tuple(curves),
        predictions=tuple(_bands(search.ensemble, run, best.times, seed)),
    )


def _bands(ensemble: Ensemble, run: Protocol, sampled: Floats, seed: int) -> Iterator[Band]:
    times = np.union1d(sampled[-1] * np.linspace(0, 1, _BAND_TIMES) ** 2, condensed(sampled)[0])
    for one in ensemble.members:
        predicted = one.predict(run, times, ensemble.columns, ensemble.imposed, one.effects(run), _BAND_DRAWS)
        # One error per draw and column, shared by all times, keeps the band smooth.
        each = (one.readings(predicted[:, [at]], times[[at]], generator(seed, "band")) for at in range(len(times)))
        readings = np.stack([at[:, 0] for at in each])
        solved = np.isfinite(readings).all(axis=(0, 2))
        if not solved.any():
            continue
        low, high = np.quantile(readings[:, solved], [0.025, 0.975], axis=1)
        median = np.median(predicted[solved], axis=0)
        for index, unit in enumerate(one.posterior.readings.units):
            rows = (tuple(row.tolist()) for row in (times, median[:, index], low[:, index], high[:, index]))
            yield Band(one.name, one.probability, ensemble.columns[index], unit, *rows)


def _repeating(search: CoordinateSearch, runs: tuple[Run, ...]) -> tuple[float | None, dict[str, float]]:
    """The gain of the last run done again: as it was, and with each unmeasured species that tells something new."""
    ensemble, last = replace(search.ensemble, imposed=frozenset()), search.space.last
    times = sampled_at(runs[-1], ensemble.columns)
    if not len(times) or not (signals := ensemble.signals(last, times)):
        return None, {}
    models = [one.posterior.model for one in ensemble.members]
    direct = [name for name in ensemble.columns if ensemble.members[0].posterior.law.reads(name)]
    hidden = [
        name for name in models[0].species if name not in ensemble.columns and all(name in m.species for m in models)
    ]
    gains = {}
    if direct and hidden:
        # A species that follows from the others by a balance is no better than reading those twice.
        twice = search.score(ensemble.signals(last, np.repeat(times, 2)) or signals).total
        for name in hidden[:_MOST_EXTRA_SPECIES]:
            more = ensemble.measuring(name, direct[0]).signals(last, times)
            if more and (gain := search.score(more).total) > _NEWS_RATIO * twice + _NEWS_BITS:
                gains[name] = gain
    return search.score(signals).total, gains


def _shrinkage(ensemble: Ensemble, signals: list[Floats], target: str | None) -> Iterator[Shrinkage]:
    """For the likeliest model, or the likeliest that has the target."""
    index = next(index for index, one in enumerate(ensemble.members) if not target or one.target is not None)
    one = ensemble.members[index]
    posterior, problem = one.posterior, one.posterior.problem
    values = _quantities(problem, one.to_typical.constants(problem, one.draws))
    now = _quantities(problem, one.draws)
    if target and one.target is not None:
        others = {name: draws for name, draws in values.items() if not np.array_equal(draws, one.target)}
        values = {target: one.target} | others
        now[target] = target_draws(posterior, one.draws, target)
    values = {name: draws for name, draws in values.items() if np.isfinite(draws).all() and np.ptp(draws) > 0}
    known = dict(posterior.parameters)
    if not problem.own_constants:  # otherwise the derived quantities are another run's
        known |= posterior.derived
    for name, remaining in zip(values, remaining_widths(one, signals[index], list(values.values())), strict=True):
        median, low, high = np.quantile(now[name], [0.5, 0.025, 0.975]).tolist()
        if high > low:  # the interval now may be a lone run's, while the next will be the typical run's
            remaining *= float(np.ptp(np.quantile(values[name], [0.025, 0.975]))) / (high - low)
        interval = known.get(name)
        if interval and interval.median is not None and interval.low is not None and interval.high is not None:
            median, low, high = interval.median, interval.low, interval.high  # the very figures that compare prints
        unit = interval.unit if interval else _unit_of(posterior, name)
        yield Shrinkage(one.name, name, unit, median, low, high, remaining)


def _quantities(problem: Problem, draws: Mapping[str, Floats]) -> dict[str, Any]:
    """The constants of the last run, and the formulas in them."""
    last = problem.in_run(draws, -1)
    values = {name: draws[name] for name in (problem.name_in_run(each, -1) for each in problem.law.fitted)}
    for label, formula in problem.scales.formulas.items():
        if not label.startswith("pre-exponential"):
            values[label] = evaluate(formula, problem.law.fixed | last)
    return values


def _unit_of(posterior: Posterior, formula: str) -> str | None:
    """The unit of a formula in the constants that the user wrote."""
    problem, law = posterior.problem, posterior.law
    expression = problem.scales.formulas.get(formula) or parse_expression(formula, law.fitted)
    with_formula = replace(law, model=replace(law.model, derived={formula: expression}))
    medians = {name: float(np.median(posterior.draws[problem.name_in_run(name, -1)])) for name in law.fitted}
    return Scales(with_formula, problem.readings, 1.0).unit(formula, medians)
