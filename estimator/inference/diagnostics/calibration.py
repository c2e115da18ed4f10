"""What a result rests on where standards calibrated its readings, and whether the runs agree with them."""

from collections.abc import Iterator, Mapping

from estimator.data.standards import calibration_findings
from estimator.findings import Finding, warning
from estimator.statistics.problem import Problem

_AT_ODDS = 3.3  # standard deviations: once in a thousand by chance
_MATTERS = 1.0  # percent


def calibration_checks(problem: Problem, values: Mapping[str, float]) -> Iterator[Finding]:
    """`values` are those of the best fit."""
    for calibration, errors in problem.calibrations.errors.items():
        readings, unit = problem.calibrations.readings_on(calibration)
        yield from calibration_findings(calibration, unit, readings)
        for name, error in errors.items():
            if abs(values.get(name, 0.0)) > max(_AT_ODDS * 100 * error.sd, _MATTERS):
                yield warning("calibration-at-odds", name=name, value=values[name], sd=100 * error.sd)
