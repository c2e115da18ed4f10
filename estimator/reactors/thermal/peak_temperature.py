"""How hot a reactor gets on its way: in a batch or along a tube, and in a stirred tank as it starts up."""

from typing import Any

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.findings import Finding, assumption, warning
from estimator.inference.results import Interval
from estimator.reactors.ideal import outlets
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import Tank
from estimator.reactors.ideal.sizing import StatesAt, refine_maximum
from estimator.reactors.inputs import charging
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.inputs.settings import Settings, StartupSettings
from estimator.reactors.results import Peak
from estimator.reactors.thermal.stability import in_draws

_STARTUP, _STARTUP_POINTS = 20, 401  # space times in which a tank settles, and points that show its oscillations
_SCAN = np.unique(np.r_[np.linspace(0, 1, 301), np.geomspace(1e-6, 0.1, 200)])  # of a span; a runaway may come early
_ABOVE_END = 1e-4  # K by which a peak must exceed the last temperature to be more than the solver's error
_LOOK_AHEAD, _AHEAD_DRAWS, _AHEAD_POINTS = 3, 200, 100  # a rough look for a later peak, to this many times the span
_WARMER, _WARMER_SHARE = 0.5, 0.025  # K of further rise that matter, in enough draws to reach an interval's end


def peak_of(case: Case, measures: Measures, at: StatesAt, rows: Ints, spans: Floats, findings: list[Finding]) -> Peak:
    """The highest temperature of each row within its span."""
    assert case.heat is not None
    kelvin, times = _hottest(case, at, rows, spans)
    limit, share = case.heat.limit, None
    if (lost := np.isnan(kelvin)).any():
        findings.append(warning("temperature-not-followed", lost=lost.sum(), draws=len(rows)))
    if limit is not None:
        passes = ~(kelvin <= limit)
        code = "limit-passed-in-startup" if case.reactor == "cstr" else "limit-passed"
        findings += in_draws(code, passes, limit=measures.degrees(limit))
        limit, share = measures.from_kelvin(limit), float(passes.mean())
    if case.closed and _still_warming(case, at, rows[:_AHEAD_DRAWS], spans[:_AHEAD_DRAWS], kelvin[:_AHEAD_DRAWS]):
        findings.append(warning("temperature-still-rising"))
    return Peak(measures.temperature(kelvin), Interval.of(times, measures.time_unit), limit, share)


def _hottest(case: Case, at: StatesAt, rows: Ints, spans: Floats) -> tuple[Floats, Floats]:
    """The highest temperature within each row's span, and its time."""
    curves = at(rows, spans, _SCAN)[len(case.contents)]
    peak, place = curves.max(axis=1), np.nan_to_num(curves, nan=-np.inf).argmax(axis=1)
    times = spans * _SCAN[place]

    def temperature(time: Floats, lane: Floats) -> Floats:
        return at(rows[lane.astype(np.int64)], time, np.ones(1))[len(case.contents), :, 0]

    inner = np.flatnonzero((place > 0) & (peak > curves[:, -1] + _ABOVE_END))
    if len(inner):
        around = np.array([spans[inner] * _SCAN[place[inner] + shift] for shift in (-1, 0, 1)])
        times[inner], refined = refine_maximum(temperature, inner, around)
        peak[inner] = np.fmax(peak[inner], refined)
    return peak, np.where(np.isnan(peak), np.nan, times)


def _still_warming(case: Case, at: StatesAt, rows: Ints, spans: Floats, peak: Floats) -> bool:
    later = at(rows, _LOOK_AHEAD * spans, np.linspace(1 / _LOOK_AHEAD, 1, _AHEAD_POINTS))[len(case.contents)]
    return bool(np.mean(~(later.max(axis=1) <= peak + _WARMER)) > _WARMER_SHARE)


def start_up(
    tank: Tank, kinetics: Kinetics, settings: Settings, rows: Ints, times: Floats, findings: list[Finding]
) -> dict[str, Any]:
    """The fields of a prediction that describe how a tank with these space times starts."""
    case, measures, wanted = tank.case, kinetics.measures, settings.startup or StartupSettings()
    space_times = np.full(case.sets, np.nan)
    space_times[rows] = times
    points = tank.unreacted(tank.lanes(case.every), space_times)
    if wanted.initial is not None:
        filled = charging.concentrations(kinetics, wanted.initial, "startup.initial")
        points[: tank.count] = case.filled_with({name: filled.get(name, 0.0) for name in case.species})
    else:
        findings.append(assumption("tank-starts-full-of-feed"))
    if wanted.temperature and case.heat:
        points[tank.count] = measures.kelvin(wanted.temperature, "startup.temperature")
    end = measures.time(wanted.duration, "startup.duration") if wanted.duration else _STARTUP * float(np.median(times))

    def at(some: Ints, spans: Floats, fractions: Floats) -> Floats:
        return tank.transient(tank.lanes(some), points[:, some], spans, fractions)

    fractions = np.linspace(0, 1, _STARTUP_POINTS)
    fields: dict[str, Any] = {"startup": outlets.curves(case, measures, at, rows, end, fractions)}
    if case.heat:
        fields["peak"] = peak_of(case, measures, at, rows, np.full(len(rows), end), findings)
    return fields
