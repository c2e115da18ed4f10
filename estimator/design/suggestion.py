"""From a comparison to the runs to do next."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from estimator import progress
from estimator.catalogue.laws import law_named
from estimator.data.study import Protocol
from estimator.design import advice
from estimator.design.choice import Choice, choose
from estimator.design.coordinate_search import CoordinateSearch
from estimator.design.experiment import added, experiment, recipe_of
from estimator.design.next_rates import suggest_rates
from estimator.design.options import Options
from estimator.design.posterior_predictive import Ensemble, plausible_models
from estimator.design.results import Alternative, Experiment, Suggestion, Units
from estimator.design.rounding import written
from estimator.design.runs_needed import PRECISE, RunsNeeded, least_precise, runs_needed
from estimator.design.schedule import sampling_limits
from estimator.design.shrinkage import shrinkage
from estimator.design.space import RunsSoFar, design_space
from estimator.design.variance_stabilisation import detection_limits
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption
from estimator.inference.analysis import one_thread
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.ranking import DECISIVE

_MOST_EXTRA_SPECIES = 8  # each costs a solve of every model
_NEWS_RATIO, _NEWS_BITS = 1.1, 0.05  # by which a further species must beat a second reading: beyond Monte Carlo error


def suggest(
    result: Comparison | Posterior, options: Options, temperature_unit: str = "", taken: Collection[str] = ()
) -> Suggestion:
    """Plan the runs one after another, each to add most to those before it.

    `temperature_unit` is that of the study as it was given, and `taken` holds run names that are not free.
    """
    if not isinstance(result, Comparison | Posterior):
        raise EstimatorError(f"Expected the result of compare or sample, not {type(result).__name__}.")
    ranked = plausible_models(result, options.goal)
    leader, posteriors = ranked[0][0], [one for one, _ in ranked]
    if options.goal == "model" and len(ranked) == 1:
        raise EstimatorError("Telling models apart takes two or more: name a rival, or make the goal 'parameters'.")
    if len(ranked) == 1 and not leader.law.fitted:
        raise EstimatorError(f"'{leader.name}' has no rival and no constant to fit, so no run can teach anything.")
    names = _free_names({*taken, *(run.name for run in leader.study.runs)}, len(leader.study.runs))
    if leader.readings.is_rate.all():
        with one_thread():
            return suggest_rates(result, ranked, options, temperature_unit, names)
    past = RunsSoFar(posteriors, temperature_unit)
    if not past.timed_columns:
        raise EstimatorError("No run has readings at a finite time after zero, so there is no time course to plan.")
    space, assumed = design_space(posteriors, options, temperature_unit)
    sampling, assumed_of_times = sampling_limits(options, leader.runs, leader.columns)
    limits = detection_limits(leader, options.limit)
    with one_thread():
        ensemble = Ensemble.of(ranked, limits, space.imposed, options.seed, options.target)
        if aim := _aim(ensemble, options):
            ensemble = Ensemble.of(ranked, limits, space.imposed, options.seed, aim)
            assumed.append(assumption("aimed-for-precision", name=aim))
        ensemble, precision = ensemble.reading(past.timed_columns), options.precision or PRECISE
        search, choices = CoordinateSearch(ensemble, space, sampling, options.goal), list[Choice]()
        for number in range(options.runs):
            with progress.about(f"run {number + 1} of {options.runs}" if options.runs > 1 else "next run"):
                choices.append(choose(search, past, options, offering=number == 0))
            search = search.after(choices[-1].chosen.design)
        first, designs = choices[0], [one.chosen.design for one in choices]
        experiments = [experiment(next(names), one.chosen, options.seed) for one in choices]
        narrowing, needed = tuple(shrinkage(ensemble, designs, search.earlier, options.target)), RunsNeeded(None, None)
        if options.goal != "model":
            tried = [design for design in first.plain.search.tried.values() if design]
            needed = runs_needed(ensemble, designs, narrowing, tried, options.target, precision)
        measure_gains, spread_cost = _measuring_more(first, past.products), _spread_cost(first)
    runs = [design.run for design in designs]
    planned_units = _units(runs, space.temperature_unit, leader, ensemble.columns)
    outdated = ["settings-kept"]
    if any(one.chosen.kind != "plain" for one in choices):  # such a run may have product or doses after all
        outdated += ["product-not-kept", "events-not-kept"]
    assumed = [one for one in assumed if one.code not in outdated] + past.unchanged(space, runs)
    bare = Suggestion(
        experiments=tuple(_with_every_charge(one, planned_units) for one in experiments),
        answer=None,
        goal=options.goal,
        target=options.target,
        seed=options.seed,
        models={one.name: one.probability for one in ensemble.members},
        information_gain=designs[-1].gain.total,
        repeat_gain=first.repeat.gain.total if first.repeat else None,
        decisive_chance=min(designs[-1].gain.decisive, 1.0) if len(ranked) > 1 else None,
        shrinkage=narrowing,
        measure_gains=measure_gains,
        settled=False,
        units=planned_units,
        findings=(*assumed, *assumed_of_times, *_limits_assumed(limits, planned_units), *_variation_assumed(ensemble)),
        alternatives=tuple(
            Alternative(one.kind, recipe_of(one), *added(one.design.gain, None)) for one in first.others
        ),
        spread_cost=spread_cost,
        precision=precision,
        runs_needed=needed.runs,
        least_precise=needed.slowest,
    )
    return advice.explained(bare, result, choices)


def _aim(ensemble: Ensemble, options: Options) -> str | None:
    """A stated precision waits on the least precise constant, which is the one to aim at once the model is known."""
    if options.precision is None or options.target or options.goal == "model":
        return None
    return least_precise(ensemble) if ensemble.members[0].probability >= DECISIVE else None


def _limits_assumed(limits: dict[str, float], of: Units) -> Iterator[Finding]:
    read = [name for name in limits if name in of.columns]
    if each := [
        assumption("column-below", column=name, limit=written(limits[name], of.columns[name])) for name in read
    ]:
        yield assumption("limits-planned-for", limits=each)


def _variation_assumed(ensemble: Ensemble) -> Iterator[Finding]:
    new_run = ensemble.members[0].new_run
    if new_run.varies:
        yield assumption("plan-after-one-run" if new_run.absorbed else "plan-allows-variation")


def _free_names(taken: Collection[str], done: int) -> Iterator[str]:
    return (name for number in count(done + 1) if (name := f"planned-{number}") not in taken)


def _units(runs: Sequence[Protocol], temperature_unit: str, leader: Posterior, columns: Sequence[str]) -> Units:
    unit_of = dict(zip(leader.columns, leader.readings.units, strict=True))
    return Units(
        time=runs[0].time_unit,
        temperature=temperature_unit,
        initial={name: one.unit for run in runs for name, one in run.initial.items()},
        conditions={name: one.unit for name, one in runs[0].conditions.items()},
        columns={name: unit_of[name] for name in columns},
    )


def _with_every_charge(one: Experiment, of: Units) -> Experiment:
    """A product that is added to one run of a plan is stated as zero in the others."""
    return replace(one, initial=dict.fromkeys(of.initial, 0.0) | one.initial)


def _spread_cost(choice: Choice) -> float | None:
    """What the run would gain beyond its own with times that need not cover the course."""
    chosen, search = choice.chosen, choice.chosen.search
    if not search.sampling.spread or chosen.design is choice.repeat:
        return None
    free = search.within(search.space, replace(search.sampling, spread=False))
    best = free.timed(chosen.design.setting, chosen.design.run)
    return max(best.gain.total - chosen.design.gain.total, 0.0) if best else None


def _measuring_more(choice: Choice, products: Collection[str]) -> dict[str, float]:
    """The gain of the last run done again with each unmeasured species that tells something new."""
    if choice.repeat is None:
        return {}
    search, last, times = choice.plain.search, choice.repeat.run, choice.repeat.times
    ensemble, gains = replace(search.ensemble, imposed=frozenset()), {}
    models = [one.posterior.model for one in ensemble.members]
    direct = [name for name in ensemble.columns if ensemble.members[0].posterior.law.reads(name)]
    hidden = [
        name for name in models[0].species if name not in ensemble.columns and all(name in m.species for m in models)
    ]
    if law_named(models[0].name):  # the catalogue's end product is a placeholder, which nobody could measure
        hidden = [name for name in hidden if name not in products or name in search.space.last.initial]
    # A species that follows from the others by a balance is no better than reading those twice.
    if direct and hidden and (doubled := ensemble.signals(last, np.repeat(times, 2))):
        twice = search.score(doubled).total
        for name in hidden[:_MOST_EXTRA_SPECIES]:
            more = ensemble.measuring(name, direct[0]).signals(last, times)
            if more and (gain := search.score(more).total) > _NEWS_RATIO * twice + _NEWS_BITS:
                gains[name] = gain
    return gains
