"""Which random quantities the runs of a problem have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_instrument_signal, is_peak
from estimator.data.study import Floats, is_rate
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import RATE_FACTOR, charge_factor, dose_factor
from estimator.statistics.problem import Problem
from estimator.statistics.variation import effects as kinds
from estimator.statistics.variation.effects import Effect


@dataclass(frozen=True, eq=False)
class Term:
    """One random quantity in each run, of standard deviation `stated` (runs,), or else the size of its `effect`.

    It multiplies the simulator's `input`, or belongs to a `column`. In a run, the effect's size counts `weight` times.
    """

    effect: Effect
    weight: Floats | float = 1.0
    stated: Floats | float = 0.0
    input: str | None = None
    column: int | None = None


def terms_of(problem: Problem, variation: str, lone: bool) -> Iterator[Term]:
    """For a `lone` run, a rate, a baseline or a response of its own is no different from the typical one."""
    law, readings, runs = problem.law, problem.readings, problem.runs
    asked = set(kinds.EFFECTS) if variation == "auto" else set(variation.split(","))
    timed = np.array([run.is_timed for run in runs])  # how an initial rate differs from the next is its noise
    if not timed.any():
        return
    if lone:
        asked -= {kinds.RATE.name, kinds.BASELINE.name, kinds.RESPONSE.name}
    if kinds.RATE.name in asked:
        yield Term(kinds.RATE, timed.astype(float), input=RATE_FACTOR)
    for name in problem.parameters.shared.names:
        if law.model.parameter(name).varies and not lone:
            yield Term(kinds.of_constant(name), input=name)
    typical = problem.parameters.values_by_name(problem.parameters.prior.centre[None])
    for species, (starts,) in problem.initial_conditions(typical).items():
        charges = [run.initial.get(species) for run in runs]
        stated = np.array([charge.sd / charge.value if charge and charge.value else 0.0 for charge in charges])
        weighed = (starts > 0) & (stated == 0) & timed & (kinds.CHARGE.name in asked)
        weighed[list(problem.estimated.get(species, ()))] = False
        if weighed.any() or stated.any():
            yield Term(kinds.CHARGE, weighed.astype(float), stated, charge_factor(species))
        dosed = np.array([species in run.additions for run in runs])
        if dosed.any() and kinds.CHARGE.name in asked:
            yield Term(kinds.CHARGE, dosed.astype(float), input=dose_factor(species))
    if kinds.START.name in asked:
        # A short run is timed more closely, and a shift that suits a long one would not be slight in it.
        own = [np.median(times[times > 0]) if times.any() else np.inf for times in readings.schedule[0]]
        yield Term(kinds.START, np.minimum(own, problem.scales.time) * timed)
    followed = [index for index, name in enumerate(readings.columns) if not is_rate(name)]
    signals = [index for index in followed if _is_signal(problem, index)]
    if not signals and variation != "auto":
        signals = followed
    if kinds.RESPONSE.name in asked:
        yield from (Term(kinds.RESPONSE, column=index) for index in signals)
    if kinds.BASELINE.name in asked:
        for index in signals:
            if variation != "auto" or not is_peak(readings.columns[index]):
                yield Term(kinds.BASELINE, readings.ranges[index], column=index)


def _is_signal(problem: Problem, column: int) -> bool:
    """Whether a column is an instrument's reading, as opposed to a calibrated amount.

    Standards do not show how a baseline or a light path differs from well to well.
    """
    name, unit = problem.readings.columns[column], problem.readings.units[column]
    if any(not one.of_peaks for one in problem.calibrations.of_column(column)):
        return True
    calibrated_here = set(names(problem.law.signals[name])) & set(problem.law.fitted)
    return units.is_response(unit) or is_instrument_signal(name, unit) or bool(calibrated_here)
