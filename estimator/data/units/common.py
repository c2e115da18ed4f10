"""Runs that were recorded in different units, brought to the units of the first."""

import re
from collections.abc import Iterable
from dataclasses import replace

from estimator.data.study import Quantity, Run, Series, Standing, Study
from estimator.data.units.conversion import Value, convert, convertible, kelvin
from estimator.data.units.spelling import RELATIVE, canonical, is_amount, is_response, kind, whole_charge
from estimator.data.units.stated import with_stated_amounts
from estimator.data.units.volumes import event_in, with_volumes
from estimator.errors import EstimatorError

_DIFFERENCE = re.compile(r"[Δ∆]|(?i:delta)|dT\b")  # of temperatures, which converts without the offset


def in_common_units(study: Study) -> Study:
    """The study with one unit for time, for each column, charge and condition, and for each kind of concentration.

    Each is the first that the study uses. Temperatures are in kelvin. A charge is in the unit of its species' column,
    unless that column is a detector's response or a share of a charge.
    """
    if not study.runs:
        return study
    study = with_stated_amounts(with_volumes(study))
    columns = _first_units((series.name, series.unit) for run in study.runs for series in run.series)
    stated = _first_units((name, q.unit) for run in study.runs for name, q in run.initial.items() if kind(q.unit))
    shared = _first_units((kind(unit), unit) for unit in (*columns.values(), *stated.values()))

    def common(unit: str) -> str:
        return shared[kind(unit)] if is_amount(unit) else unit

    first = columns | {name: unit for name, unit in stated.items() if not convertible(unit, columns.get(name, ""))}
    given_units = {name: unit for name, unit in first.items() if unit != common(unit)} | {**study.given_units}
    columns = {name: common(unit) for name, unit in columns.items()}
    detected = {name for name, unit in stated.items() if is_amount(unit) and _is_indirect(study, name)}
    detected |= {name for name, unit in columns.items() if unit == RELATIVE}
    charges = {name: common(unit) for name, unit in stated.items()}
    charges |= {name: unit for name, unit in columns.items() if unit and name not in detected}
    conditions = _first_units((name, q.unit) for run in study.runs for name, q in run.conditions.items())
    time_unit = next((run for run in study.runs if run.is_timed), study.runs[0]).time_unit

    def charge(run: Run, name: str, given: Quantity) -> Quantity:
        own = run.column(name)
        if kind(given.unit):
            unit = given.unit
        elif own and name not in detected:
            unit = own.unit or charges.get(name, "")
        else:
            unit = charges.get(name, "" if name in columns else _concentration_unit(run, columns.values()))
        target = charges.get(name, common(canonical(unit)))
        value = _converted(given.value, unit, target, run, f"initial {name}")
        return Quantity(value, target, convert(given.sd, unit, target) - convert(0.0, unit, target))

    def condition(run: Run, name: str, given: Quantity) -> Quantity:
        unit = conditions.get(name, given.unit)
        return Quantity(_converted(given.value, given.unit, unit, run, name), unit)

    def standing(run: Run, before: Standing) -> Standing:
        return replace(
            before,
            initial={name: charge(run, name, given) for name, given in before.initial.items()},
            conditions={name: condition(run, name, given) for name, given in before.conditions.items()},
            temperature=before.temperature and Quantity(kelvin(before.temperature.value, before.temperature.unit), "K"),
        )

    runs = (
        replace(
            run,
            time_unit=time_unit,
            series=tuple(_series(series, run, time_unit, columns[series.name]) for series in run.series),
            initial={name: charge(run, name, given) for name, given in run.initial.items()},
            conditions={name: condition(run, name, given) for name, given in run.conditions.items()},
            temperature=_temperature(run, time_unit),
            events=tuple(event_in(event, run.time_unit, time_unit) for event in run.events),
            before=run.before and standing(run, run.before),
        )
        for run in study.runs
    )
    return replace(study, runs=tuple(runs), given_units=given_units)


def _is_indirect(study: Study, name: str) -> bool:
    """Whether a charged species is read as a response, or as a percentage. One that rises may be its conversion."""
    for run in study.runs:
        if (series := run.column(name)) is not None and len(series.values):
            first, last = series.values[[series.times.argmin(), series.times.argmax()]]
            rises = name in run.initial and run.initial[name].value > 0 and first < min(last, 90)
            return is_response(series.unit) or bool(whole_charge(series.unit) and not rises)
    return False


def _first_units(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    units: dict[str, str] = {}
    for name, unit in pairs:
        if name not in units:
            units[name] = canonical(unit)
    return units


def _concentration_unit(run: Run, others: Iterable[str]) -> str:
    """What a bare charge of an unmeasured species is in: the unit of the concentrations beside it."""
    units = (*(series.unit for series in run.series), *others)
    return min(filter(is_amount, units), key=lambda unit: kind(unit) == "pressure", default="")


def _converted(value: Value, source: str, target: str, run: Run, what: str) -> Value:
    try:
        return convert(value, source, target)
    except EstimatorError as error:
        raise EstimatorError(f"Run '{run.name}', {what}: {error}") from None


def _series(series: Series, run: Run, time_unit: str, unit: str) -> Series:
    values = _converted(series.values, series.unit, unit, run, series.name)
    size = convert(1.0, series.unit, unit) - convert(0.0, series.unit, unit)  # a deviation has no offset
    values = series.values * size if _DIFFERENCE.match(series.name) else values
    times = _converted(series.times, run.time_unit, time_unit, run, "time") if run.is_timed else series.times
    if series.calibration:
        series = replace(series, calibration=series.calibration.scaled(size))
    return replace(series, unit=unit, times=times, values=values, sd=series.sd if size == 1 else series.sd * size)


def _temperature(run: Run, time_unit: str) -> Quantity | Series | None:
    given = run.temperature
    if isinstance(given, Series):
        return _series(replace(given, unit=given.unit or "K"), run, time_unit, "K")
    return None if given is None else Quantity(kelvin(given.value, given.unit), "K")
