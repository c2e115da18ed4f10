"""Amounts that the runs state in other ways than as a charge in a concentration."""

from dataclasses import replace

import numpy as np

from estimator.data.study import Quantity, Run, Study
from estimator.data.units.spelling import canonical, is_amount


def with_stated_amounts(study: Study) -> Study:
    """The study with constant columns as charges or conditions, and equivalents as concentrations."""
    constant = constant_columns(study)
    return replace(study, runs=tuple(_without_equivalents(_restated(run, constant)) for run in study.runs))


def constant_columns(study: Study) -> list[str]:
    """The columns that state an amount and measure nothing."""
    varying = {one.name for run in study.runs for one in run.series if (one.values != one.values[:1]).any()}
    constant = [name for name in study.columns if name not in varying and _is_constant(study, name)]
    return constant if len(constant) < len(study.columns) else []


def _is_constant(study: Study, name: str) -> bool:
    """No measurement repeats to the last digit throughout every run, unless it reads zero or below a limit."""
    read = []
    for run in study.runs:
        series = run.column(name)
        if name in run.additions:
            return False
        if series is None and name not in (*run.initial, *run.conditions):
            return False
        read += [series] if series else []
    if any(len(np.unique(series.values)) != 1 or series.below_limit.any() for series in read):
        return False
    return any(len(np.unique(series.times)) > 2 and series.values[0] > 0 for series in read)


def _restated(run: Run, constant: list[str]) -> Run:
    """A charge or condition of the same name, as a correction leaves one, overrides the column."""
    initial, conditions = dict(run.initial), dict(run.conditions)
    stated = {}
    for one in (one for one in run.series if one.name in constant):
        charge, condition = initial.pop(one.name, None), conditions.pop(one.name, None)
        given = condition or charge or Quantity(float(one.values[0]))
        stated[one.name] = replace(given, unit=given.unit or one.unit)
    return replace(
        run,
        series=tuple(series for series in run.series if series.name not in stated),
        initial={**initial, **{name: one for name, one in stated.items() if is_amount(one.unit)}},
        conditions={**conditions, **{name: one for name, one in stated.items() if not is_amount(one.unit)}},
    )


def _without_equivalents(run: Run) -> Run:
    """Equivalents count the one species that is charged in a concentration, or the one such that is measured."""
    amounts = {name: one for name, one in run.initial.items() if is_amount(one.unit) and one.value > 0}
    bases = [one for name, one in amounts.items() if len(amounts) == 1 or run.column(name)]
    if len(bases) != 1:
        return run
    given = {name: one for name, one in run.initial.items() if canonical(one.unit) == "equiv"}
    (base,) = bases
    charges = {name: Quantity(one.value * base.value, base.unit, one.sd * base.value) for name, one in given.items()}
    initial = {**run.initial, **{name: charges[name] for name in charges if not run.column(name)}}

    def dose(one: Quantity) -> Quantity:
        """Like the charge that it counts, it is an amount per unit of starting volume."""
        if canonical(one.unit) != "equiv":
            return one
        if run.volume:
            return Quantity(one.value * base.value * run.volume.value, f"({base.unit}) {run.volume.unit}")
        return Quantity(one.value * base.value, base.unit)

    events = (replace(event, added={name: dose(one) for name, one in event.added.items()}) for event in run.events)
    return replace(run, initial=initial, events=tuple(events))
