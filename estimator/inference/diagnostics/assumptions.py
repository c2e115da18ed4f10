"""What a result assumed, and what in the model or the data deserves a second look, in words."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimator.catalogue.laws import law_findings
from estimator.data.interpretation import interpret
from estimator.data.interpretation.column_names import converted_species
from estimator.data.interpretation.outline import LARGEST_FRACTION
from estimator.data.interpretation.trends import charge_as_read
from estimator.kinetics.expressions.parser import write_expression
from estimator.kinetics.expressions.tree import Number, names
from estimator.kinetics.law import Law, spans_temperatures
from estimator.kinetics.model import TEMPERATURE
from estimator.simulation.initial_conditions import stated_charge, unchecked_zeros
from estimator.statistics.problem import Setup
from estimator.wording import listing


def assumptions(setup: Setup) -> Iterator[str]:
    problem, law = setup.problem, setup.problem.law
    if estimated := list(dict.fromkeys(name.partition(" (run ")[0] for name in problem.names[problem.shared :])):
        yield f"Estimated from the readings, as no charge is stated: {listing(estimated)}."
    outline = interpret(setup.study).outline
    for name in outline.detected(setup.model.species):
        if name in setup.columns:
            yield f"The column {name} is a detector's response, read as {write_expression(law.signals[name])}."
    if shares := [name for name in outline.shares(law.model.species) if name not in law.model.observed]:
        yield f"Read as a share of its own charge, or else of {law.model.key_reactant}'s: {listing(shares)}."
    if zeros := unchecked_zeros(law, problem.runs):
        yield f"Taken to start at zero, with no charge or time-zero reading to say otherwise: {listing(zeros)}."
    if law.activated:
        yield f"{listing(law.activated)} at the reference temperature, {law.reference_temperature:g} K."
    if problem.batch.follows_log:
        yield "The logged temperature is followed through each run."
    if setup.uncounted:
        yield f"Not counted, as they repeat an exact starting value: {len(setup.uncounted)} of the time-zero readings."
    if censored := int(problem.readings.below_limit.sum()):
        yield f"Counted as lying anywhere below their limit: {censored} of the readings."
    if borrowed := setup.likelihood.borrowed:
        yield f"Given their column's median deviation, as theirs is zero or blank: {borrowed} of the readings."
    if unused := [name for name in setup.study.columns if name not in setup.columns]:
        yield f"Measured but not used: {listing(unused)}."


def cautions(setup: Setup, spare: int) -> Iterator[str]:
    problem, law, model = setup.problem, setup.problem.law, setup.model
    if idle := [name for name, entry in model.parameters.items() if entry.arrhenius and name not in law.activated]:
        yield f"The runs do not differ in temperature, so {listing(idle)} has no Ea: add a warmer or a cooler run."
    rates = [step.rate for step in model.reactions]
    if spans_temperatures(problem.runs) and not law.activated and TEMPERATURE not in names(*rates):
        yield "The temperature varies but the constants do not: give them { arrhenius = true } in a model file."
    if contradicted := problem.scales.dimensions.contradicted:
        yield f"{listing(contradicted)}: the dimensions are not consistent, so the priors are wide and units unknown."
    lowered = {name.lower(): name for name in (*model.species, *setup.study.names)}
    for name in law.fitted:
        if name in setup.study.columns:
            yield f"'{name}' is a measured column but takes part in no reaction, so it is fitted as a constant."
        elif name.lower() in lowered and name.lower() not in ("k", "n") and len(name) > 1:
            yield f"'{name}' is fitted as a constant: if you meant '{lowered[name.lower()]}', mind the letter case."
    for name, start in model.initial.items():
        charges = {charge for run in problem.runs if (charge := stated_charge(law, run, name)) is not None}
        if any(
            not (isinstance(start, Number) and math.isclose(charge, start.value, rel_tol=1e-6)) for charge in charges
        ):
            yield f"The model's [initial] overrides the stated charge of {name}: remove it to use each run's own."
    stated = {name for run in problem.runs for name in (*run.conditions, *run.initial)}
    if overridden := [name for name in model.parameters if name in stated]:
        yield f"[parameters] overrides what the runs state for {listing(overridden)}: remove it to use each run's own."
    if lost := [label for label in model.derived if label not in problem.scales.formulas and _varies(law, label)]:
        yield f"[derived] {listing(lost)} is left out, as it needs a run's condition or an unknown Ea: use a number."
    yield from _charges_at_odds(setup)
    for one, other in combinations(setup.study.columns, 2):
        if one.lower() == other.lower() and not any(run.column(one) and run.column(other) for run in setup.study.runs):
            yield f"'{one}' and '{other}' are taken as two species: if they are one, ingest again with --rename."
    yield from (finding.text for finding in law_findings(model, setup.columns))
    if missing := [name for name in model.observed if name not in setup.study.columns]:
        yield f"[observed] names {listing(missing)}, which was not measured: check the spelling, or ingest --measured."
    yield from _doubtful_readings(setup)
    if spare < 3:
        yield f"With so few spare readings ({spare}) the noise is barely known and the model untested: add readings."
    if not setup.likelihood.model.stated and (np.nan_to_num(problem.readings.sd) > 0).any():
        yield "The stated standard deviations are not used: choose --noise stated for that."
    if setup.noise == "constant" and len(set(problem.readings.units)) > 1:
        yield "Columns in different units share one noise level: --noise per-column weighs them fairly."


def _doubtful_readings(setup: Setup) -> Iterator[str]:
    problem, readings, model = setup.problem, setup.problem.readings, setup.model
    for name, unit, largest in zip(readings.columns, readings.units, readings.scales, strict=True):
        converted = name not in model.observed and converted_species(name, model.species) is not None
        if converted and not unit and 1.1 < largest <= LARGEST_FRACTION:
            yield f"'{name}' is read as a fraction, yet reaches {largest:.3g}: if it is in percent, give it that unit."
    if setup.noise == "proportional":
        zero = problem.predict(problem.prior.quantiles(np.full((1, problem.size), 0.5)), 1e-3)[0] == 0
        for index in np.flatnonzero(zero & (readings.time <= 0) & (readings.value != 0) & ~readings.below_limit)[:1]:
            yield f"Proportional noise has no room for the blank {readings.describe(index)}: use --noise combined."


def _varies(law: Law, label: str) -> bool:
    return any(name not in law.fixed for name in names(law.model.derived[label]))


def _charges_at_odds(setup: Setup) -> Iterator[str]:
    for run in setup.problem.runs:
        for series in (series for series in run.series if series.name not in setup.model.observed):
            first = series.values[(series.times == 0) & ~series.below_limit]
            if (charge := charge_as_read(run, series)) is not None and len(first):
                reading = float(first.mean())
                if abs(charge - reading) > 0.3 * max(charge, np.abs(series.values).max()):
                    yield (
                        f"Run '{run.name}' states {series.name} = {charge:g} but reads {reading:g} at time zero: "
                        "check the charge and its unit."
                    )
                    return
