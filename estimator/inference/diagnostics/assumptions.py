"""What a result assumed, and what in the model or the data deserves a second look."""

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from estimator.catalogue.laws import law_findings
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.interpretation.column_names import converted_species
from estimator.data.interpretation.outline import LARGEST_FRACTION
from estimator.data.interpretation.trends import charge_as_read
from estimator.data.study import is_rate, rated_species
from estimator.findings import Finding, assumption, remark, warning
from estimator.inference.diagnostics.notation import about_the_notation
from estimator.kinetics.expressions.parser import write_expression
from estimator.kinetics.expressions.tree import Number, names
from estimator.kinetics.eyring import entropy_label
from estimator.kinetics.law import spans_temperatures
from estimator.kinetics.model import TEMPERATURE
from estimator.kinetics.rates import is_formed
from estimator.simulation.initial_conditions import stated_charge
from estimator.statistics.setup import Setup, problem_of
from estimator.statistics.starting_values import unchecked_zeros

_FEW_SPARE = 3
_AT_ODDS = 0.3  # of a column's size, between a stated charge and the reading at time zero


def assumptions(setup: Setup) -> Iterator[Finding]:
    problem, law = setup.problem, setup.problem.law
    if problem.own_constants:
        yield assumption("constants-per-run", names=list(problem.own_constants), run=problem.runs[0].name)
    yield from interpret(setup.study).computed_among(setup.screened).findings()
    stated = {run.name: run.initial for run in setup.study.runs}
    implied = (name for run in problem.runs for name in run.initial if name not in stated[run.name])
    if charged := list(dict.fromkeys(implied)):
        yield assumption("charges-implied", names=charged)
    if problem.estimated:
        yield assumption("starts-estimated", names=[f"initial {species}" for species in problem.estimated])
    outline = interpret(setup.study).outline
    for name in outline.detected(setup.model.species):
        if name in setup.columns:
            yield assumption("read-as-response", name=name, signal=write_expression(law.signals[name]))
    if shares := [name for name in outline.shares(law.model.species) if name not in law.model.observed]:
        yield assumption("read-as-share", key=law.model.key_reactant, names=shares)
    yield from _about_the_rates(setup)
    if zeros := unchecked_zeros(law, problem.runs):
        yield assumption("starts-at-zero", names=zeros)
    if law.activated:
        yield assumption("at-reference-temperature", names=law.activated, kelvin=law.reference_temperature)
    if eyring := [name for name in law.activated if law.model.parameter(name).eyring]:
        yield assumption("eyring-constants", names=eyring, enthalpies=[law.model.energies[name] for name in eyring])
    if lacking := [name for name in eyring if entropy_label(name) not in problem.scales.formulas]:
        yield remark("no-activation-entropy", names=lacking)
    if problem.observation.simulator.follows_log:
        yield assumption("temperature-followed")
    if handled := [run.name for run in problem.runs if run.events]:
        yield assumption("events-followed", runs=handled)
    if stood := [run.name for run in problem.runs if run.before]:
        yield assumption("stood-before", runs=stood)
    if setup.uncounted:
        yield from _uncounted(setup)
    if problem.readings.below_limit.any():
        yield assumption("censored", count=problem.readings.below_limit.sum())
    if setup.likelihood.borrowed:
        yield assumption("deviations-borrowed", count=setup.likelihood.borrowed)
    if unused := [name for name in setup.study.columns if name not in (*setup.columns, *setup.screened)]:
        yield assumption("columns-unused", names=unused)


def _uncounted(setup: Setup) -> Iterator[Finding]:
    whole = problem_of(setup.study, setup.model, setup.columns, (), setup.screened)
    if undefined := whole.undefined_at_start:
        columns = dict.fromkeys(whole.readings.columns[column] for column in whole.readings.column[undefined])
        yield assumption("undefined-at-start", names=list(columns), count=len(undefined))
    if repeats := len(setup.uncounted) - len(undefined):
        yield assumption("starts-not-counted", count=repeats)


def _about_the_rates(setup: Setup) -> Iterator[Finding]:
    law, model = setup.problem.law, setup.model
    rates = {
        name: unit for name, unit in zip(setup.columns, setup.problem.readings.units, strict=True) if is_rate(name)
    }
    for column in (name for name in rates if name not in model.observed):
        species = rated_species(column) or ""
        if species not in model.species and len(model.reactions) == 1:
            yield assumption("rate-of-reaction", column=column)
        else:
            species = species if species in model.species else model.key_reactant
            code = "rate-of-formation" if is_formed(model, species) else "rate-of-loss"
            yield assumption(code, column=column, species=species)
        if (units.rate_factor(rates[column], law.concentration_unit, law.time_unit) or 1) != 1:
            yield assumption(
                "rate-converted", unit=rates[column], concentration=law.concentration_unit, time=law.time_unit
            )
    if law.rate_unit:
        yield assumption("rate-in-own-unit", unit=law.rate_unit)
    made = [name for name in model.formed if any(name in step.reactants for step in model.reactions)]
    if rates and (unseen := sorted({*made} - interpret(setup.study).outline.stated_with_rates)):
        yield warning("rate-at-mixing", names=unseen)


def cautions(setup: Setup) -> Iterator[Finding]:
    yield from about_the_notation(setup)
    yield from _about_the_model(setup)
    yield from _about_the_columns(setup)
    yield from _about_the_noise(setup)


def _about_the_model(setup: Setup) -> Iterator[Finding]:
    problem, law, model = setup.problem, setup.problem.law, setup.understood
    if idle := [name for name in model.energies if name not in law.activated]:
        yield warning("no-activation-energy", names=idle)
    rates = [step.rate for step in model.reactions]
    if spans_temperatures(problem.runs) and not law.activated and TEMPERATURE not in names(*rates):
        yield warning("temperature-ignored")
    added = dict.fromkeys(name for run in problem.runs for name in run.additions)
    if inert := [name for name in added if name not in (*model.species, *law.conditions)]:
        yield warning("addition-unused", names=inert)
    contradicted = problem.scales.dimensions.contradicted
    if contradicted and law.logarithms.keys().isdisjoint(contradicted):  # exp(lnA) has whatever unit it needs
        yield warning("dimensions-contradict", names=contradicted)
    lowered = {name.lower(): name for name in (*model.species, *setup.study.names)}
    for name in law.fitted:
        if name in setup.study.columns:
            yield warning("column-as-constant", name=name)
        elif name.lower() in lowered and len(name) > 1:
            yield warning("letter-case", name=name, meant=lowered[name.lower()])
    for name, start in model.initial.items():
        value = start.value if isinstance(start, Number) else math.nan
        charges = (stated_charge(law, run, name) for run in problem.runs)
        if not model.defaults and any(
            charge is not None and not math.isclose(charge, value, rel_tol=1e-6) for charge in charges
        ):
            yield warning("charge-overridden", name=name)
    if overridden := [name for name in model.parameters if any(run.stated(name) for run in problem.runs)]:
        yield warning("condition-overridden", names=overridden)
    varying = [label for label, formula in model.derived.items() if not law.fixed.keys() >= {*names(formula)}]
    if lost := [label for label in varying if label not in problem.scales.formulas]:
        yield warning("derived-left-out", names=lost)


def _about_the_columns(setup: Setup) -> Iterator[Finding]:
    study, readings, model = setup.study, setup.problem.readings, setup.model
    yield from islice(_charges_at_odds(setup), 1)
    for one, other in combinations(study.columns, 2):
        if one.lower() == other.lower() and not any(run.column(one) and run.column(other) for run in study.runs):
            yield warning("species-alike", one=one, other=other)
    yield from law_findings(model, setup.columns)
    if missing := [name for name in model.observed if name not in study.columns]:
        yield warning("observed-not-measured", names=missing)
    for name, unit, largest in zip(readings.columns, readings.units, readings.scales, strict=True):
        converted = name not in model.observed and converted_species(name, model.species) is not None
        if converted and not unit and 1.1 < largest <= LARGEST_FRACTION:
            yield warning("fraction-above-one", name=name, largest=largest)


def _charges_at_odds(setup: Setup) -> Iterator[Finding]:
    for run in (run for run in setup.problem.runs if run.before is None):
        for series in (series for series in run.series if series.name not in setup.model.observed):
            charge, first = charge_as_read(run, series), series.values[(series.times == 0) & ~series.below_limit]
            if charge is None or not len(first):
                continue
            if abs(charge - first.mean()) > _AT_ODDS * max(charge, np.abs(series.values).max()):
                yield warning("charge-at-odds", run=run.name, name=series.name, charge=charge, reading=first.mean())


def _about_the_noise(setup: Setup) -> Iterator[Finding]:
    problem, readings, noise = setup.problem, setup.problem.readings, setup.likelihood.model
    if noise.absolute is None:
        typical = problem.parameters.prior.quantiles(np.full((1, len(problem.parameters)), 0.5))
        blank = (problem.predict(typical, 1e-3)[0] == 0) & (readings.time <= 0) & ~readings.below_limit
        for index in np.flatnonzero(blank & (readings.value != 0))[:1]:
            yield warning("blank-under-proportional", reading=readings.named(index))
    if problem.degrees_of_freedom < _FEW_SPARE:
        yield warning("few-spare", count=problem.degrees_of_freedom)
    if not noise.stated and (readings.sd > 0).any():
        yield warning("deviations-unused")
    if noise.absolute == "shared" and len(set(readings.units)) > 1:
        yield warning("units-share-a-level")
