"""How hot a reactor gets on its way: in a batch or along a tube, and in a stirred tank as it starts up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Ints
from estimator.inference.results import Interval
from estimator.reactors.ideal import outlets
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import Tank
from estimator.reactors.ideal.sizing import hottest
from estimator.reactors.inputs import charging
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Measures, Notes
from estimator.reactors.inputs.settings import Settings, StartupSettings
from estimator.reactors.results import Peak
from estimator.wording import percent

At = Callable[[Ints, Floats, Floats], Floats]

_STARTUP = 20  # space times


def peak_of(case: Case, measures: Measures, at: At, rows: Ints, spans: Floats, notes: Notes) -> Peak:
    """The highest temperature of each row within its span."""
    assert case.heat is not None
    kelvin, times = hottest(lambda *where: at(*where)[len(case.species)], rows, spans)
    limit, share = case.heat.limit, None
    if (lost := np.isnan(kelvin)).any():
        notes.warnings.append(
            f"The temperature could not be followed in {lost.sum()} of {len(rows)} draws, which usually means a "
            "runaway: they count as passing any limit."
        )
    if limit is not None:
        share = float(np.mean(~(kelvin <= limit)))
        if share > 0:
            how_often = "" if share == 1 else f" with a probability of {percent(share)}"
            when = "In start-up, the" if case.reactor == "cstr" else "The"
            notes.warnings.append(f"{when} temperature passes the limit of {measures.degrees(limit)}{how_often}.")
        limit = units.convert(limit, "K", measures.temperature_unit)
    if case.reactor in ("batch", "semibatch") and _still_warming(case, at, rows, spans, kelvin):
        notes.warnings.append(
            "The temperature is still rising at the end, so the peak lies later unless the batch is stopped: predict "
            "for a longer time to see it."
        )
    return Peak(outlets.temperature(measures, kelvin), Interval.of(times, measures.time_unit), limit, share)


def _still_warming(case: Case, at: At, rows: Ints, spans: Floats, peak: Floats) -> bool:
    later = at(rows[:200], 3 * spans[:200], np.linspace(1 / 3, 1, 100))[len(case.species)]
    return bool(np.mean(~(later.max(axis=1) <= peak[:200] + 0.5)) > 0.025)


def start_up(
    tank: Tank, kinetics: Kinetics, settings: Settings, rows: Ints, times: Floats, notes: Notes
) -> dict[str, Any]:
    """The fields of a prediction that describe how a tank with these space times starts."""
    case, measures, wanted = tank.case, kinetics.measures, settings.startup or StartupSettings()
    space_times = np.full(case.sets, np.nan)
    space_times[rows] = times
    points = tank.unreacted(tank.lanes(case.every), space_times)
    if wanted.initial is not None:
        filled = charging.concentrations(kinetics, wanted.initial, "startup.initial")
        points[: tank.count] = np.array([[filled.get(name, 0.0)] for name in case.species])
    else:
        notes.assumptions.append("The tank starts up full of feed.")
    if wanted.temperature and case.heat:
        points[tank.count] = measures.kelvin(wanted.temperature, "startup.temperature")
    end = measures.time(wanted.duration, "startup.duration") if wanted.duration else _STARTUP * float(np.median(times))

    def at(some: Ints, spans: Floats, fractions: Floats) -> Floats:
        return tank.transient(tank.lanes(some), points[:, some], spans, fractions)

    fields: dict[str, Any] = {"startup": outlets.curves(case, measures, at, rows, end, np.linspace(0, 1, 401))}
    if case.heat:
        fields["peak"] = peak_of(case, measures, at, rows, np.full(len(rows), end), notes)
    return fields
