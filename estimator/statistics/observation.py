"""From what the simulator gives to predicted readings."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints, Protocol
from estimator.kinetics.law import Law
from estimator.simulation.simulator import Simulator
from estimator.statistics.calibration import CalibrationErrors

_MOMENT = 1e-6  # of a reading's time: an error in the slope would let precise runs tell their rate from the constants


class TimeCourse:
    """Each reading is its column's signal at the reading's time, as its calibration reads that."""

    def __init__(self, law: Law, readings: Readings, scale: float) -> None:
        times, self._point = readings.schedule
        self._column, self._calibrations = readings.column, CalibrationErrors(readings)
        self.simulator = Simulator(law, readings.runs, times, [law.signals[name] for name in readings.columns], scale)

    def __call__(self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float) -> Floats:
        """(sets, readings); NaN where the equations cannot be solved."""
        signals = self.simulator(constants, estimates, tolerance).transpose(1, 0, 2)
        return self._calibrations.as_read(signals[:, self._column, self._point], constants)


class InitialRates(TimeCourse):
    """Each reading is the law's rate at its run's starting concentrations. Nothing is integrated."""

    def __call__(self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float) -> Floats:
        rates = self.simulator.at_start(constants, estimates, tolerance).transpose(1, 0, 2)
        return rates[:, self._column, self._point]


def observation_of(law: Law, readings: Readings, scale: float) -> TimeCourse:
    """Beside time courses, a rate is one more signal of the same simulator."""
    kind = InitialRates if readings.is_rate.all() else TimeCourse
    return kind(law, readings, scale)


class TimeCourseWithSlopes:
    """The same, with each signal's slope in time, from the solver's interpolation a moment later.

    At time zero the slope is taken as zero, as that reading is of the charge, however late or early the run starts.
    """

    def __init__(self, law: Law, readings: Readings, scale: float) -> None:
        times, self._point = readings.schedule
        self._moments = Moments.of(readings.runs, times)
        self._column, self._calibrations = readings.column, CalibrationErrors(readings)
        outputs = [law.signals[name] for name in readings.columns]
        self.simulator = Simulator(law, readings.runs, self._moments.times, outputs, scale)

    def __call__(
        self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float
    ) -> tuple[Floats, Floats]:
        signals, moments = self.simulator(constants, estimates, tolerance).transpose(1, 0, 2), self._moments
        now, near = (signals[:, self._column, place[self._point]] for place in (moments.now, moments.near))
        now, near = self._calibrations.as_read(now, constants), self._calibrations.as_read(near, constants)
        return now, (near - now) * moments.per_time[self._point]


class Moments(NamedTuple):
    """Each run's `times` in pairs, for slopes. Among all of those, a reading is at `now` and its partner at `near`."""

    times: list[Floats]
    now: Ints
    near: Ints
    per_time: Floats

    @classmethod
    def of(cls, runs: Sequence[Protocol], times: Sequence[Floats]) -> "Moments":
        """The partner comes a moment later, or sooner where a dose would come between."""
        pairs, steps = [], []
        for run, own in zip(runs, times, strict=True):
            events = np.array([event.time for event in run.events])
            step = _moment(own)
            steps.append(np.where(np.searchsorted(events, own + step) > np.searchsorted(events, own), -step, step))
            pairs.append(np.sort(np.column_stack([own, np.maximum(own + steps[-1], 0.0)])).ravel())
        step, every = np.concatenate(steps), np.concatenate(times)
        now = 2 * np.arange(len(step)) + (step < 0)
        return cls(pairs, now, now ^ 1, ((every > 0) & np.isfinite(every)) / step)


def _moment(times: Floats) -> Floats:
    """A step that is short beside each time and beside the gaps to its neighbours, yet long beside rounding."""
    finite = times[np.isfinite(times)]
    earliest = finite[finite > 0].min() if (finite > 0).any() else 1.0
    gaps = np.diff(np.r_[-np.inf, finite, np.inf])
    steps = np.minimum(_MOMENT * np.maximum(finite, earliest), 0.5 * np.minimum(gaps[1:], gaps[:-1]))
    return np.r_[steps, np.ones(len(times) - len(finite))]
