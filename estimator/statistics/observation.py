"""From what the simulator gives to predicted readings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats
from estimator.kinetics.law import Law
from estimator.simulation.simulator import Simulator

_MOMENT = 1e-6  # of a reading's time: an error in the slope would let precise runs tell their rate from the constants


class TimeCourse:
    """Each reading is its column's signal at the reading's time."""

    def __init__(self, law: Law, readings: Readings, scale: float) -> None:
        times, self._point = readings.schedule
        self._column = readings.column
        self.simulator = Simulator(law, readings.runs, times, [law.signals[name] for name in readings.columns], scale)

    def __call__(self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float) -> Floats:
        """(sets, readings); NaN where the equations cannot be solved."""
        return self.simulator(constants, estimates, tolerance).transpose(1, 0, 2)[:, self._column, self._point]


class TimeCourseWithSlopes:
    """The same, with each signal's slope in time, from the solver's interpolation a moment later.

    At time zero the slope is taken as zero, as that reading is of the charge, however late or early the run starts.
    """

    def __init__(self, law: Law, readings: Readings, scale: float) -> None:
        times, self._point = readings.schedule
        moments = [moment_after(own) for own in times]
        paired = [np.column_stack([own, own + moment]).ravel() for own, moment in zip(times, moments, strict=True)]
        self._column = readings.column
        self._per_moment = (readings.time > 0) / np.concatenate(moments)[self._point]
        self.simulator = Simulator(law, readings.runs, paired, [law.signals[name] for name in readings.columns], scale)

    def __call__(
        self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float
    ) -> tuple[Floats, Floats]:
        signals = self.simulator(constants, estimates, tolerance).transpose(1, 0, 2)
        now, later = signals[:, self._column, 2 * self._point], signals[:, self._column, 2 * self._point + 1]
        return now, (later - now) * self._per_moment


def moment_after(times: Floats) -> Floats:
    """A step that is short beside each time and beside the gap to the next, yet long beside rounding."""
    earliest = times[times > 0].min(initial=np.inf) if (times > 0).any() else 1.0
    return np.minimum(_MOMENT * np.maximum(times, earliest), 0.5 * np.diff(times, append=np.inf))
