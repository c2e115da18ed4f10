"""The curves of a new batch run at any charges and times. What is not stated follows the rules for a reactor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.data.study import Floats, Ints, Protocol, Quantity, is_rate
from estimator.findings import Finding, HasFindings, assumption, warning
from estimator.inference.analysis import one_thread
from estimator.inference.forecast import inputs_for
from estimator.inference.results import Posterior, finite
from estimator.inference.selection.candidate import generator
from estimator.kinetics.law import FIRST_TEMPERATURE
from estimator.kinetics.model import TEMPERATURE
from estimator.reactors import extrapolation
from estimator.reactors.inputs import charging
from estimator.reactors.inputs.constants import Kinetics, fitted_kinetics
from estimator.reactors.inputs.scatter import new_run_effects
from estimator.reactors.inputs.settings import Settings
from estimator.reactors.prediction import doubts_of_constants
from estimator.reactors.results import Band
from estimator.reactors.thermal.heat_balance import temperature_of
from estimator.simulation.simulator import ROOM_TEMPERATURE
from estimator.statistics.variation.new_run import Effects, NewRun
from estimator.viewable import Viewable

_DRAWS = 2000  # the ends of a 95% band are then good to 0.06 standard deviations
_POINTS = 101  # that draw a smooth curve
_TIMES_AT_ONCE = 250  # which bounds the memory
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class PredictedCurves(HasFindings, Viewable):
    """The median and the central 95% of each measured column and species in a new run, against time.

    `curves` are free of noise. `readings` has the measured columns with every error of measurement too. Both stand at
    `times`, which are enough to draw them; `asked` picks the times that the user gave. `species` are the model's
    own, as opposed to signals.
    """

    model: str
    time_unit: str
    times: Floats
    asked: Ints
    stated: Protocol
    species: tuple[str, ...]
    curves: dict[str, Band]
    readings: dict[str, Band]
    findings: tuple[Finding, ...]

    def places(self, name: str) -> Ints:
        """Where a curve was asked for. An initial rate is of time zero alone."""
        return np.zeros(1, int) if is_rate(name) else self.asked

    def to_dict(self) -> dict[str, Any]:
        def as_asked(name: str, band: Band) -> dict[str, Any]:
            levels = {"time": self.times, "median": band.median, "low": band.low, "high": band.high}
            return {key: list(map(finite, one[self.places(name)])) for key, one in levels.items()} | {"unit": band.unit}

        return {
            "model": self.model,
            "time_unit": self.time_unit,
            "curves": {name: as_asked(name, band) for name, band in self.curves.items()},
            "readings": {name: as_asked(name, band) for name, band in self.readings.items()},
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }


def predict_curves(posterior: Posterior, settings: Settings, times: Sequence[Quantity]) -> PredictedCurves:
    """Of the settings, the charges, conditions and temperature count.

    With no times it lasts as long as the longest run, and after a table of rates it is the initial rate alone.
    """
    in_time = bool(times) or any(run.is_timed for run in posterior.runs)
    kinetics = fitted_kinetics(posterior, settings, in_time=in_time).in_degrees_of(settings.temperature)
    findings = doubts_of_constants(posterior, settings)
    count = min([_DRAWS, *map(len, posterior.draws.values())])
    draws = {name: values[:count] for name, values in posterior.draws.items()}
    run, starts = _new_run(kinetics, settings, draws, findings)
    grid, asked = _grid(kinetics, times) if in_time else (np.zeros(1), np.zeros(1, int))
    effects = new_run_effects(kinetics, settings, count, findings)
    with one_thread():
        curves, readings = _bands(kinetics, run, grid, draws, starts, effects)
    if not all(np.isfinite(band.median).all() for band in curves.values()):
        findings.append(warning("curves-unsolved"))
    findings += extrapolation.of_batch_run(kinetics, run, float(grid[-1]))
    stated = Protocol(
        "", "", initial=settings.initial, conditions=settings.conditions, temperature=settings.temperature
    )
    law = kinetics.law
    species = tuple(name for name in law.model.species if name not in law.signals or law.reads(name))
    return PredictedCurves(
        posterior.name, run.time_unit, grid, asked, stated, species, curves, readings, tuple(findings)
    )


def _new_run(
    kinetics: Kinetics, settings: Settings, draws: Mapping[str, Floats], findings: list[Finding]
) -> tuple[Protocol, dict[str, Any]]:
    """The run with the charges that are stated, and each species' start for each draw."""
    assert kinetics.posterior
    law, problem = kinetics.law, kinetics.posterior.problem
    kelvin = temperature_of(kinetics, settings, findings)
    conditions = charging.conditions(kinetics, settings, findings)
    degrees = dict.fromkeys((TEMPERATURE, FIRST_TEMPERATURE), kelvin or ROOM_TEMPERATURE)
    starts = charging.charges(kinetics, settings, problem.in_run(draws, 0) | conditions | degrees, findings)
    if any(one.events or one.before for one in kinetics.runs):
        findings.append(assumption("curves-of-plain-batch"))
    charged = [name for name in settings.initial if name in starts]
    run = Protocol(
        "new",
        law.time_unit,
        initial={name: Quantity(float(np.median(starts[name])), law.concentration_unit) for name in charged},
        conditions={name: Quantity(value, law.conditions[name]) for name, value in conditions.items()},
        temperature=Quantity(kelvin, "K") if kelvin else None,
    )
    return run, {name: np.reshape(start, (-1, 1)) for name, start in starts.items()}


def _grid(kinetics: Kinetics, times: Sequence[Quantity]) -> tuple[Floats, Ints]:
    """Rising times to solve at, and the place among them of each that was asked for."""
    assert kinetics.posterior
    wanted = np.array([kinetics.measures.time(time, "times") for time in times])
    if not len(wanted):
        wanted = np.linspace(0, kinetics.posterior.problem.duration, _POINTS)
    grid = np.union1d(wanted, np.linspace(0, wanted.max(), _POINTS))
    return grid, np.searchsorted(grid, wanted)


def _bands(
    kinetics: Kinetics,
    run: Protocol,
    times: Floats,
    draws: Mapping[str, Floats],
    starts: Mapping[str, Any],
    effects: Effects,
) -> tuple[dict[str, Band], dict[str, Band]]:
    """Of the curves, and of the readings."""
    posterior, law = kinetics.posterior, kinetics.law
    assert posterior
    problem, columns = posterior.problem, posterior.columns
    unit_of = dict(zip(columns, posterior.readings.units, strict=True))
    if times.any():
        unit_of |= {name: kinetics.measures.unit_of(name) for name in law.model.species if name not in unit_of}
    inputs = inputs_for(problem, draws, problem.runs[0])[0], starts
    count, rng = max(map(len, draws.values()), default=_DRAWS), generator(posterior.fit.seed, "curves")
    errors = NewRun.after(posterior.setup, draws, count, None)
    of_measuring = {
        place: own for place, own in errors.draw(rng).values.items() if place.kind not in ("factor", "offset")
    }

    def solved(names: Sequence[str], own: Effects, moments: Floats) -> Floats:
        values = own.curves(law, run, moments, names, inputs, problem.scales.concentration, run.initial, _TOLERANCE)
        return np.broadcast_to(values, (len(names), count, len(moments)))

    curves: dict[str, list[Band]] = {name: [] for name in unit_of}
    readings: dict[str, list[Band]] = {name: [] for name in columns}
    for moments in np.array_split(times, -(-len(times) // _TIMES_AT_ONCE)):
        exact = solved(list(unit_of), effects, moments)
        for name, values in zip(unit_of, exact, strict=True):
            curves[name].append(Band.of(values, unit_of[name]))
        if of_measuring:
            exact = solved(columns, effects + Effects(of_measuring), moments)
        for index, name in enumerate(columns):
            values = _as_read(posterior, draws, errors, index, exact[index])
            readings[name].append(Band.of(values, unit_of[name]))
    return _joined(curves), _joined(readings)


def _as_read(posterior: Posterior, draws: Mapping[str, Floats], errors: NewRun, column: int, exact: Floats) -> Floats:
    """A column's curves (draws, times) with noise and drift. All times share random numbers, for a smooth band."""
    noise, read = posterior.future_error(draws, np.array([column])), []
    for values in np.hsplit(exact, exact.shape[1]):
        rng = generator(posterior.fit.seed, "curves' noise")
        read.append(noise.sample(values, rng))
        if errors.drift:
            read[-1] += noise.sd(values) * errors.drift.paths(np.zeros(1), (len(values), 1), rng)[..., 0]
    return np.hstack(read)


def _joined(pieces: Mapping[str, Sequence[Band]]) -> dict[str, Band]:
    joined = {}
    for name, bands in pieces.items():
        median, low, high = np.hstack([[band.median, band.low, band.high] for band in bands])
        joined[name] = Band(median, low, high, bands[0].unit)
    return joined
