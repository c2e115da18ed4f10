"""The errors of the calibrations, as unknowns that all runs share. More runs therefore do not average them away."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimator.data.calibration import Calibration, CalibrationError
from estimator.data.readings import Readings
from estimator.data.study import Floats, Run
from estimator.statistics.priors import Unknown

UNIT = "%"  # of a slope, or of the highest standard

_SPREAD = 4  # standard deviations: how far a search looks, and its longest step


class CalibrationErrors:
    """Those of the calibrations on which any of the runs read the columns."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._series: dict[Calibration, list[tuple[int, int]]] = {}  # by run and column
        for index, run in enumerate(readings.runs):
            for column, name in enumerate(readings.columns):
                if calibration := _calibration(run, name):
                    self._series.setdefault(calibration, []).append((index, column))
        self.errors: dict[Calibration, dict[str, CalibrationError]] = {}
        self._rows = {}
        namesakes, seen = Counter(one.name for one in self._series), Counter[str]()
        for calibration, series in self._series.items():
            seen[calibration.name] += 1
            name = calibration.name
            if namesakes[name] > 1:
                name = f"{name} ({seen[name]})"
            self.errors[calibration] = {f"calibration {one.term} of {name}": one for one in calibration.errors}
            member = np.zeros((len(readings.runs), len(readings.columns)), dtype=bool)
            member[tuple(np.transpose(series))] = True
            self._rows[calibration] = np.flatnonzero(member[readings.run, readings.column])

    @property
    def unknowns(self) -> list[Unknown]:
        return [
            Unknown(name, False, 100.0, 0.0, error.sd, _SPREAD * error.sd, measured=True)
            for errors in self.errors.values()
            for name, error in errors.items()
            if error.sd
        ]

    def of_column(self, column: int) -> list[Calibration]:
        return [calibration for calibration, series in self._series.items() if series[0][1] == column]

    def readings_on(self, calibration: Calibration) -> tuple[Floats, str]:
        """The values that were read with it, less those below a limit, and their unit."""
        rows = self._rows[calibration]
        unit = self._readings.units[self._series[calibration][0][1]]
        return self._readings.value[rows[~self._readings.below_limit[rows]]], unit

    def as_read(self, amounts: Floats, values: Mapping[str, Any]) -> Floats:
        """What the true amounts (sets, readings) would read, with a number or a row of draws for each error."""
        if not self._rows:
            return amounts
        read = amounts.copy()
        for calibration, rows in self._rows.items():
            read[:, rows] = self._shifted(calibration, amounts[:, rows], values)
        return read

    def curve_as_read(self, run: Run, column: str, amounts: Floats, values: Mapping[str, Any]) -> Floats:
        """The same for one column of a run, at any times."""
        calibration = _calibration(run, column)
        return self._shifted(calibration, amounts, values) if calibration in self.errors else amounts

    def _shifted(self, calibration: Calibration, amounts: Floats, values: Mapping[str, Any]) -> Floats:
        read = amounts
        for name, error in self.errors[calibration].items():
            read = read + np.reshape(values.get(name, 0.0), (-1, 1)) / 100 * calibration.shift(error, amounts)
        return read


def _calibration(run: Run, column: str) -> Calibration | None:
    series = run.column(column)
    return series.calibration if series else None
