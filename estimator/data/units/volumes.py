"""A run's volume, and the amounts that it turns into concentrations."""

import re
from dataclasses import replace

from estimator.data.study import Event, Quantity, Run, Series, Study
from estimator.data.units.conversion import convert, convertible
from estimator.data.units.spelling import canonical, is_amount, kind, powers
from estimator.data.vessel import Vessel

_VOLUME = re.compile(r"(?i)(?:(?:reaction|reactor|total|liquid|batch)[ _])?vol(?:umen?|\.)?|V_?0?")
_CLEAR_OF_ZERO = 0.1  # of a column's largest reading


def is_volume(unit: str) -> bool:
    symbols = powers(unit) or ()
    return len(symbols) == 1 and (symbols[0][0].endswith("L") or symbols[0][1] == 3) and convertible(unit, "L")


def _is_extensive(unit: str) -> bool:
    """Whether the unit is one of moles or of mass."""
    return bool(unit) and kind(unit) == "other" and is_amount(f"{canonical(unit)}/L")


def with_volumes(study: Study) -> Study:
    """The study with each volume that is stated like a charge as its run's own, and with amounts as concentrations.

    An amount stays one where nothing needs otherwise: no run has events, and no column is a concentration.
    """
    handled = any(run.events for run in study.runs)
    runs = [_with_volume(run, handled) for run in study.runs]
    needed = handled or any(is_amount(series.unit) for run in runs for series in run.series)
    if needed and all(run.volume and is_volume(run.volume.unit) for run in runs):
        runs = [_in_concentrations(run, handled) for run in runs]
    return replace(study, runs=tuple(map(_with_empty_starts, runs)))


def _with_volume(run: Run, handled: bool) -> Run:
    """Where it cannot change, the volume stays a condition too, which a model may name."""
    for name, given in {**run.initial, **run.conditions}.items():
        if _VOLUME.fullmatch(name) and (is_volume(given.unit) or (handled and not given.unit and len(name) > 2)):
            initial = {other: one for other, one in run.initial.items() if other != name}
            conditions = {other: one for other, one in run.conditions.items() if other != name}
            return replace(
                run, volume=given, initial=initial, conditions=conditions | ({} if handled else {name: given})
            )
    return run


def _in_concentrations(run: Run, readings_too: bool) -> Run:
    assert run.volume is not None
    litres = convert(run.volume.value, run.volume.unit, "L")
    vessel = Vessel.of(run, {})

    def charge(given: Quantity) -> Quantity:
        if not _is_extensive(given.unit):
            return given
        return Quantity(given.value / litres, f"{canonical(given.unit)}/L", given.sd / litres)

    def read(series: Series) -> Series:
        if not readings_too or not _is_extensive(series.unit):
            return series
        volumes = litres * vessel.volumes(series.times)
        return replace(
            series, unit=f"{canonical(series.unit)}/L", values=series.values / volumes, sd=series.sd / volumes
        )

    return replace(
        run, initial={name: charge(one) for name, one in run.initial.items()}, series=tuple(map(read, run.series))
    )


def starts_empty(run: Run) -> list[str]:
    """What is dosed or fed with no charge stated, and no reading to show that some was there before."""

    def was_there(name: str) -> bool:
        first = run.first_added(name)
        if (series := run.column(name)) is None:
            return False
        earlier = series.values[(series.times <= first) & ~series.below_limit]
        return bool(earlier.max(initial=0.0) > _CLEAR_OF_ZERO * series.values.max(initial=0.0))

    return [name for name in run.additions if run.stated(name) is None and not was_there(name)]


def _as_concentration(unit: str) -> str:
    """A unit of concentration that goes with that of a dose or a feed. A loading, such as mol%, keeps its own."""
    if is_amount(unit) or kind(unit) in ("", "percent"):
        return unit
    forms = (unit, f"({unit})/L", f"({unit}) s", f"({unit}) s/L")
    return next((target for target in ("mol/L", "g/L") for form in forms if convertible(form, target)), "")


def _with_empty_starts(run: Run) -> Run:
    zeros = {name: Quantity(0.0, _as_concentration(run.additions[name])) for name in starts_empty(run)}
    return replace(run, initial={**run.initial, **zeros}) if zeros else run


def event_in(event: Event, source: str, target: str) -> Event:
    """The event in another unit of time. A flow with no unit was given in the first."""
    rate = event.feed_rate
    if rate and not rate.unit:
        rate = Quantity(rate.value / convert(1.0, source, target))
    return replace(event, time=convert(event.time, source, target), feed_rate=rate)
