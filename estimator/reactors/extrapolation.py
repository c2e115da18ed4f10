"""Reasons to doubt a prediction: a doubtful fit, conditions beyond the runs, and a tube without plug flow."""

import math
from collections.abc import Iterator

import numpy as np

from estimator.data.study import Floats, Quantity
from estimator.inference.forecast import forecast, starting_values
from estimator.inference.results import Interval, Posterior
from estimator.kinetics.expressions.tree import Name, names
from estimator.kinetics.law import conversion
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.inputs.constants import Kinetics, is_relative
from estimator.reactors.inputs.measures import Measures, Notes, measured
from estimator.reactors.inputs.settings import TubeSettings
from estimator.reactors.results import Tube
from estimator.reactors.thermal.heat_balance import WOBBLE, known_temperatures

SLENDER, TURBULENT = 100, 10_000  # the least L/D and Reynolds number for plug flow
_MARGIN = 1.15  # the factor by which a value may lie outside the runs' range without remark
_REMEDY = "confirm it with a run there"


def doubts_of(posterior: Posterior) -> Iterator[str]:
    if not posterior.fit.adequate:
        yield (
            "The residuals reject this model, so these results may be wrong by far more than their intervals: "
            "find a better one with `estimator compare`."
        )
    yield from posterior.warnings


def extrapolations(kinetics: Kinetics, outlet: Outlet, kelvin: tuple[float, float]) -> Iterator[str]:
    """`kelvin` is the range of temperature that the reactor covers."""
    if not kinetics.posterior:
        return
    case, measures, problem = outlet.case, kinetics.measures, kinetics.posterior.setup.problem
    known = known_temperatures(kinetics)
    if known and (kelvin[0] < known[0] - WOBBLE or kelvin[1] > known[1] + WOBBLE):
        here, there = (" to ".join(dict.fromkeys(map(measures.degrees, span))) for span in (kelvin, known))
        yield f"Extrapolation: the reactor is at {here}, and the runs were at {there}: {_REMEDY}."
    if is_relative(kinetics.posterior, case.key) and case.scale != 1:
        yield (
            f"The runs state no charge of {case.key}, so its concentration is relative to theirs: {case.scale:g} means "
            f"{case.scale:g} times that charge. To work in real units, give the runs their charge."
        )
    for name in case.law.conditions:
        yield from _outside(name, case.values[name][0], problem.batch.conditions[name], "")

    draws = {name: kinetics.posterior.draws[name][:25] for name in problem.names}
    ends = [max(float(series.times.max(initial=0)) for series in run.series) for run in problem.runs]
    rates = names(*(step.rate for step in case.law.model.reactions))
    active = [name for name in case.species if name == case.key or name in rates or f"p_{name}" in rates]
    outputs = [conversion(case.key), *map(Name, active)]
    times = [np.linspace(0, end, 12) for end in ends]
    converted, *levels = np.median(forecast(problem, draws, problem.runs, times, outputs, 1e-5), axis=1)
    starts = starting_values(problem, draws, problem.runs)
    for name, seen in zip(active, levels, strict=True):
        unit = measures.unit_of(name)
        start, end = (float(np.median(one)) for one in (case.start[case.species.index(name)], outlet.levels[name]))
        if max(start, end) > _MARGIN * np.nanmax(seen) + 1e-6 * case.scale:
            yield from _outside(name, max(start, end), seen, unit)
        elif name == case.key and end < np.nanmin(seen) / _MARGIN - 0.002 * np.nanmax(seen):
            reached = np.nanmax(converted[np.isfinite(converted)], initial=0)
            yield (
                f"Extrapolation: {name} falls to {_amount(end, unit)}, and in the runs only to "
                f"{_amount(np.nanmin(seen), unit)} (at most {reached:.0%} conversion): {_REMEDY}."
            )
        elif start > 0 and start < np.median(starts[name], axis=0).min() / 3 and not case.feed:
            yield from _outside(f"the starting {name}", start, np.median(starts[name], axis=0), unit)
    if case.reactor != "cstr" and (time := float(np.median(outlet.times))) > 2 * max(ends):
        yield (
            f"Extrapolation: {_amount(time, measures.time_unit)} is far longer than any run "
            f"({_amount(max(ends), measures.time_unit)}), which could not show slower steps: {_REMEDY}."
        )


def _amount(value: float, unit: str) -> Quantity:
    return Quantity(float(f"{value:.3g}"), unit)


def _outside(name: str, value: float, seen: Floats, unit: str) -> Iterator[str]:
    low, high = float(np.nanmin(seen)), float(np.nanmax(seen))
    if not low - (_MARGIN - 1) * abs(low) <= value <= high + (_MARGIN - 1) * abs(high):
        span = f"{low:.3g} to {_amount(high, unit)}" if high > low else _amount(high, unit)
        yield f"Extrapolation: {name} is {_amount(value, unit)}, and in the runs it was {span}: {_REMEDY}."


def tube_of(tube: TubeSettings, measures: Measures, litres: Floats, flow: Floats, notes: Notes) -> Tube:
    """The tube that holds `litres`, with the Reynolds number at its inlet."""
    diameter = measured(tube.diameter, "m", "tube.diameter")
    area = math.pi / 4 * diameter**2
    length, speed = litres / 1000 / area, flow / 1000 / measures.seconds("[tube]") / area
    density, viscosity = (
        measured(tube.density, "kg/m^3", "tube.density"),
        measured(tube.viscosity, "Pa s", "tube.viscosity"),
    )
    reynolds = density * speed * diameter / viscosity
    tests = (
        ("L/D", length / diameter, SLENDER, "mixing along the tube matters"),
        ("Re", reynolds, TURBULENT, "the flow is not fully turbulent"),
    )
    for name, values, least, reason in tests:
        if (lowest := np.quantile(values, 0.025)) <= least:
            typical = np.median(values)
            size = f"is {typical:,.0f}" if typical <= least else f"may be as low as {lowest:,.0f}"
            notes.warnings.append(
                f"Plug flow needs {name} > {least:,}, and here it {size}: {reason}, so the conversion will lie "
                "somewhere towards a stirred tank's. Use a narrower tube."
            )
    return Tube(Interval.of(length, "m"), Interval.of(length / diameter, ""), Interval.of(reynolds, ""))
