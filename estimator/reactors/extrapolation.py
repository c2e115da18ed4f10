"""Where a reactor goes beyond the temperatures, conditions, concentrations and times of the fitted runs."""

from collections.abc import Iterator

import numpy as np

from estimator.data.study import Floats, Protocol, Quantity
from estimator.findings import Finding, warning
from estimator.inference.forecast import forecast
from estimator.kinetics.expressions.tree import Name, names
from estimator.kinetics.law import charge, conversion
from estimator.kinetics.model import TEMPERATURE
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.inputs.constants import Kinetics, is_relative
from estimator.reactors.thermal.heat_balance import known_temperatures, within

_MARGIN = 1.15  # the factor by which a value may lie outside the runs' range without remark
_DILUTER, _LONGER = 3, 2  # the same for a lower charge, which runs pass through anyway, and for a longer time
_TRACE, _USED_UP = 1e-6, 0.002  # of the key reactant: too little to be more than in the runs, and to be less
_DRAWS, _POINTS, _TOLERANCE = 25, 12, 1e-5  # the runs' ranges need only be rough


def extrapolations(kinetics: Kinetics, outlet: Outlet, kelvin: tuple[float, float]) -> Iterator[Finding]:
    """`kelvin` is the range of temperature that the reactor covers."""
    if not kinetics.posterior:
        return
    case, measures, problem = outlet.case, kinetics.measures, kinetics.posterior.problem
    known = known_temperatures(kinetics)
    if known and not all(within(end, known) for end in kelvin):
        here, there = measures.degree_range(kelvin), measures.degree_range(known)
        yield warning("reactor-beyond-temperatures", reactor=here, runs=there)
    if is_relative(kinetics.posterior, case.key) and not np.isclose(case.scale, 1):
        yield warning("reactor-relative-charge", key=case.key, scale=case.scale)
    for name in case.law.conditions:
        in_runs = problem.observation.simulator.conditions[name]
        yield from _outside("reactor-beyond-values", name, case.values[name][0], in_runs, "")

    draws = {name: kinetics.posterior.draws[name][:_DRAWS] for name in problem.parameters.names}
    ends = [run.duration for run in problem.runs]
    rates = names(*(step.rate for step in case.law.model.reactions))
    active = [name for name in case.species if name == case.key or name in rates or f"p_{name}" in rates]
    outputs = [conversion(case.key), *map(Name, active)]
    times = [np.linspace(0, end, _POINTS) for end in ends]
    curves = [forecast(problem, draws, *pair, outputs, _TOLERANCE) for pair in zip(problem.runs, times, strict=True)]
    converted, *levels = np.hstack([np.median(one, axis=1) for one in curves])
    starts = problem.initial_conditions(draws)
    for name, seen in zip(active, levels, strict=True):
        unit = measures.unit_of(name)
        start, end = float(np.median(case.values[charge(name)])), float(np.median(outlet.levels[name]))
        lowest, highest, charges = np.nanmin(seen), np.nanmax(seen), np.median(starts[name], axis=0)
        if max(start, end) > _MARGIN * highest + _TRACE * case.scale:
            yield from _outside("reactor-beyond-values", name, max(start, end), seen, unit)
        elif name == case.key and max(ends) and end < lowest / _MARGIN - _USED_UP * highest:
            reached = np.nanmax(converted[np.isfinite(converted)], initial=0)
            value, least = _amount(end, unit), _amount(lowest, unit)
            yield warning("reactor-beyond-conversions", name=name, value=value, lowest=least, conversion=reached)
        elif 0 < start < charges.min() / _DILUTER and not case.feed:
            yield from _outside("reactor-beyond-charges", name, start, charges, unit)
    if case.reactor != "cstr" or not max(ends):
        yield from _too_long(kinetics, float(np.median(outlet.times)))


def of_batch_run(kinetics: Kinetics, run: Protocol, duration: float) -> Iterator[Finding]:
    """The same for what a protocol states, in the law's units."""
    assert kinetics.posterior
    measures, posterior, problem = kinetics.measures, kinetics.posterior, kinetics.posterior.problem
    known = known_temperatures(kinetics)
    if known and isinstance(run.temperature, Quantity) and not within(run.temperature.value, known):
        here, there = measures.degrees(run.temperature.value), measures.degree_range(known)
        yield warning("reactor-beyond-values", name=TEMPERATURE, value=here, runs=there)
    for name, stated in run.conditions.items():
        in_runs = problem.observation.simulator.conditions[name]
        yield from _outside("reactor-beyond-values", name, stated.value, in_runs, stated.unit)
    starts = problem.initial_conditions({name: np.median(draws) for name, draws in posterior.draws.items()})
    for name, stated in run.initial.items():
        charges = starts[name][0]
        if is_relative(posterior, name) and not np.isclose(stated.value, 1):
            yield warning("reactor-relative-charge", key=name, scale=stated.value)
        if stated.value > charges.max() or 0 < stated.value < charges.min() / _DILUTER:
            yield from _outside("reactor-beyond-charges", name, stated.value, charges, measures.unit_of(name))
    if duration:
        yield from _too_long(kinetics, duration)


def _too_long(kinetics: Kinetics, time: float) -> Iterator[Finding]:
    longest, unit = max(run.duration for run in kinetics.runs), kinetics.measures.time_unit
    if not any(run.is_timed for run in kinetics.runs):
        yield warning("reactor-from-rates")
    elif time > _LONGER * longest:
        yield warning("reactor-beyond-durations", time=_amount(time, unit), longest=_amount(longest, unit))


def _amount(value: float, unit: str) -> str:
    return str(Quantity(float(f"{value:.3g}"), unit))


def _outside(code: str, name: str, value: float, seen: Floats, unit: str) -> Iterator[Finding]:
    low, high = float(np.nanmin(seen)), float(np.nanmax(seen))
    if not low - (_MARGIN - 1) * abs(low) <= value <= high + (_MARGIN - 1) * abs(high):
        ends = [f"{low:.3g}", _amount(high, unit)] if high > low else [_amount(high, unit)]
        yield warning(code, name=name, value=_amount(value, unit), runs=ends)
