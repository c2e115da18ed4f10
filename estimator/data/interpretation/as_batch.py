"""Runs with doses and feeds, redrawn as if all had been charged at the start, to tell reactants from products.

A fed reactant rises and then falls, as an intermediate does. With additions and dilution taken out, what is left of
each species' course is its coefficient times one extent of reaction, so the stoichiometry is kept exactly.
"""

from dataclasses import replace

import numpy as np

from estimator.data import units
from estimator.data.interpretation.trends import profile
from estimator.data.study import Quantity, Run, Series, Study
from estimator.data.vessel import Vessel


def as_batch(study: Study) -> Study:
    """The study is in common units, and so states a charge, if only of zero, or has readings, of all that is added."""
    if not any(run.events for run in study.runs):
        return study
    return replace(study, runs=tuple(_as_batch(run) if run.events else run for run in study.runs))


def vessel_of(run: Run) -> Vessel:
    """With each addition in the unit of its charge, or else of its readings. A detector's unit is none for a dose."""
    stated = {name: one.unit for name in run.additions if (one := run.stated(name) or run.column(name))}
    return Vessel.of(run, {name: unit for name, unit in stated.items() if not units.is_response(unit)})


def _as_batch(run: Run) -> Run:
    vessel, end = vessel_of(run), np.array([run.duration])
    stated = vessel.doses
    totals = {name: float((vessel.brought(name, end) / vessel.remaining(end))[0]) for name in stated}

    def redrawn(series: Series) -> Series:
        name = series.name
        # A column with no unit may be a signal of something else that is dosed.
        if not units.is_amount(series.unit) and (series.unit or name not in (*stated, *run.initial)):
            return _without_steps(series, run)
        added = vessel.brought(name, series.times) if name in stated else 0.0
        return replace(series, values=(series.values - added) / vessel.remaining(series.times) + totals.get(name, 0.0))

    def with_totals(given: dict[str, Quantity]) -> dict[str, Quantity]:
        return {name: replace(one, value=one.value + totals.get(name, 0.0)) for name, one in given.items()}

    return replace(
        run,
        series=tuple(map(redrawn, run.series)),
        initial=with_totals(dict(run.initial)),
        conditions=with_totals(dict(run.conditions)),
        events=(),
    )


def _without_steps(series: Series, run: Run) -> Series:
    """A signal, whose response to a dose is unknown, held level across each gap in which one comes."""
    times, values = profile(series)
    doses = np.array([event.time for event in run.events if event.added or event.added_volume])
    steps = np.diff(values) * (np.diff(np.searchsorted(doses, times)) > 0)
    return replace(series, values=series.values - np.r_[0.0, np.cumsum(steps)][np.searchsorted(times, series.times)])
