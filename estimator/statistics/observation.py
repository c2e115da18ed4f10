"""From what the simulator gives to predicted readings."""

from collections.abc import Mapping
from typing import Any

from estimator.data.readings import Readings
from estimator.data.study import Floats
from estimator.kinetics.law import Law
from estimator.simulation.simulator import Simulator


class TimeCourse:
    """Each reading is its column's signal at the reading's time."""

    def __init__(self, law: Law, readings: Readings, scale: float) -> None:
        times, self._point = readings.schedule
        self._column = readings.column
        self.simulator = Simulator(law, readings.runs, times, [law.signals[name] for name in readings.columns], scale)

    def __call__(self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float) -> Floats:
        """(sets, readings); NaN where the equations cannot be solved."""
        return self.simulator(constants, estimates, tolerance).transpose(1, 0, 2)[:, self._column, self._point]
