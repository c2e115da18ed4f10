"""Which starting values the readings must supply, and their priors."""

from collections.abc import Container, Iterator, Sequence

import numpy as np

from estimator.data.interpretation.trends import profile, reads_above_zero_at_start
from estimator.data.readings import Readings
from estimator.data.study import Run, Series, unused_name
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Number, names, substitute
from estimator.kinetics.law import Law
from estimator.simulation.initial_conditions import stated_charge
from estimator.statistics.priors import DECADE, Unknown
from estimator.wording import listing

_LEAST_MOVEMENT = 0.05  # of a column's size: a solvent that is measured but hardly changes must not set the scale


def _direct(law: Law, run: Run, species: str) -> Series | None:
    """The readings of the species itself, as opposed to a signal of the same name."""
    series = run.column(species) if law.reads(species) else None
    return series if series is not None and len(series.values) else None


def _in_proportion(law: Law, species: str) -> bool:
    """Whether the species' column reads zero without it."""
    return species in law.signals and substitute(law.signals[species], {species: 0.0}) == ZERO


def _was_charged(series: Series | None) -> bool:
    return series is not None and reads_above_zero_at_start(series)


def estimated_species(law: Law, run: Run) -> list[str]:
    """Those with no stated start that no reaction forms, or that read above zero at time zero."""
    model = law.model
    if not run.is_timed:  # one rate cannot also tell the concentration at which it was measured
        return []
    open_ = [name for name in model.species if name not in model.initial and name not in run.initial]
    found = [
        name
        for name in open_
        if name not in model.formed
        or (run.before is None and _in_proportion(law, name) and _was_charged(run.column(name)))
    ]
    # In a cycle, such as an enzyme's, every species is formed by some reaction, yet something must have been charged.
    there = {
        *found,
        *model.initial,
        *run.additions,
        *(name for name, quantity in run.initial.items() if quantity.value > 0),
    }
    absent = dict.fromkeys(set(model.species) - there, 0.0)
    for step in model.reactions:
        supplied = there.issuperset(step.reactants) or (step.reversible and there.issuperset(step.products))
        if supplied and substitute(step.rate, absent) != ZERO:
            return found
    first = model.reactions[0]
    needed = first.reactants if not there.issuperset(first.reactants) else names(first.rate)
    return found + [name for name in needed if name in open_ and name not in found]


def check_rates_can_be_computed(law: Law, readings: Readings) -> None:
    """An initial rate is the law's at stated concentrations, where only what the reactions form may be left out."""
    model = law.model
    for index in np.unique(readings.column[readings.is_rate]):
        column = readings.columns[index]
        needed = [model.pressures.get(name, name) for name in names(law.signals[column])]
        needed = [name for name in needed if name in model.species and name not in model.initial]
        runs = [run for run in readings.runs if run.column(column)]
        for run in runs:
            if lacking := [name for name in needed if name not in (*run.initial, *model.formed)]:
                raise EstimatorError(
                    f"The rate needs the concentration of {lacking[0]}, and run '{run.name}' states "
                    f"{listing([*run.initial]) or 'none'}: use the table's names, or state it with --initial."
                )
        absent = [name for name in needed if not any(name in run.initial for run in runs)]
        if substitute(law.signals[column], dict.fromkeys(absent, 0.0)) == ZERO:
            raise EstimatorError(
                f"In this model '{column}' is zero, as the runs start with no {listing(absent, 'or') or 'source'}: "
                "state that concentration, or write the rate law of the steady state as one reaction."
            )


def unchecked_zeros(law: Law, runs: Sequence[Run]) -> list[str]:
    """The measured species that start at zero in some run with no charge or time-zero reading to say so."""
    found = (
        series.name
        for run in runs
        for series in run.series
        if series.name in law.model.species and series.name in law.signals and not (series.times <= 0).any()
        if series.name not in (*law.model.initial, *run.initial, *estimated_species(law, run))
        if run.before is None
    )
    return list(dict.fromkeys(found))


def concentration_scale(law: Law, runs: Sequence[Run]) -> float:
    """A typical concentration: how far the species move where they are measured, else the smallest charge."""
    model, sizes = law.model, []
    for run in runs:
        read = {name: series.values for name in model.species if (series := _direct(law, run, name)) is not None}
        charged = [stated_charge(law, run, name) for name in model.species if name not in model.initial]
        charged += [start.value for start in model.initial.values() if isinstance(start, Number)]
        charged += [
            dose.value
            for one in run.events
            for name, dose in one.added.items()
            if name in model.species and dose.unit == law.concentration_unit
        ]
        moving = [
            abs(values).max() for values in read.values() if np.ptp(values) >= _LEAST_MOVEMENT * abs(values).max()
        ]
        gauges = [
            np.abs(s.values).max() for s in run.series if s.name in law.signals and s.unit == law.concentration_unit
        ]
        candidates = (max(moving, default=0), min(filter(None, charged), default=0), max(gauges, default=0))
        sizes += [size for size in candidates if size > 0][:1]
    return float(np.exp(np.mean(np.log(sizes)))) if sizes else 1.0


def starting_unknowns(
    law: Law, runs: Sequence[Run], scale: float, tied: Container[tuple[int, str]] = ()
) -> Iterator[tuple[str, Unknown]]:
    """Each species whose start is estimated in some run, with its unknown, run by run. `tied` ones follow others."""
    taken = {*law.model.constants}
    for index, run in enumerate(runs):
        for species in estimated_species(law, run):
            if (index, species) in tied:
                continue
            name = f"initial {species}" + (f" (run {run.name})" if len(runs) > 1 else "")
            name = unused_name(name, taken)
            taken.add(name)
            size, first = scale, None
            series = _direct(law, run, species)
            if series is not None and series.values.any():
                size = np.abs(series.values).max()
                first = max(profile(series)[1][0], 0.01 * size)
            yield species, Unknown(name, True, size, 0.0, DECADE, DECADE, start=first, run=index)
