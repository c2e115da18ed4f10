"""From standards to a calibration curve, and from an instrument's responses to amounts.

The curve is fitted by weighted least squares in polynomials that are orthogonal over the standards (Forsythe, Journal
of SIAM 5 (1957) 74), so that the errors of its offset, slope and curvature are independent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from estimator.data.calibration import Calibration, CalibrationError
from estimator.data.study import Floats, Series
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning

ASSUMED_ERROR = 0.02  # of a standard, where too few show their scatter: about that of one careful injection

_AMPLE_LEVELS = 4  # from which peaks get an offset, and repeats are averaged: those of one solution share its error
_POWERS = (0.0, 1.0, 2.0)  # of the amount, to which a standard's variance may be in proportion
_USUAL_FOR_PEAKS = (0.1, 0.2, 0.7)  # their prior probabilities; for any other response, the reverse
_CURVATURE_LEVEL = 0.01  # of its F test: a parabola is the worse guide beyond the standards
_SLIGHT = 0.005  # of the highest standard: a curve that leaves the line by less is not worth its further error
_LEAST_ERROR = 1e-6  # smaller errors are those of rounding
_NO_RESPONSE = 0.5  # the slope's relative error from which it cannot be told from zero
_POOR = 0.05  # the scatter, or the slope's error, that a working method stays below
_BEYOND = 1.1  # times the highest standard: a full charge reads a little above its own standard by noise alone
_DIGITS = 4  # of what is stored, which an export repeats on every row


@dataclass(frozen=True)
class StandardCurve:
    """The `response` to an amount, as a polynomial in its share of the highest standard."""

    calibration: Calibration
    unit: str
    response: Polynomial

    def amounts(self, responses: Floats) -> Floats:
        """Beyond the standards, a curve goes on along its tangent."""
        return self.calibration.high * _inverse(self.response, responses)

    def read(self, series: Series) -> Series:
        """A series of responses as one of amounts, which carries the calibration."""
        amounts = self.amounts(series.values)
        slope = self.response.deriv()(np.clip(amounts / self.calibration.high, 0, 1)) / self.calibration.high
        return replace(
            series, unit=self.unit, values=amounts, sd=series.sd / np.abs(slope), calibration=self.calibration
        )


def fit_standards(name: str, amounts: object, responses: object, unit: str, peaks: bool = False) -> StandardCurve:
    """The curve through the standards of one species.

    The response of `peaks` starts at zero and scatters in proportion to its size, unless ample standards show
    otherwise. Any other stands on a baseline and is expected to scatter evenly.
    """
    given, read = np.asarray(amounts, dtype=float), np.asarray(responses, dtype=float)
    usable = np.isfinite(given + read) & ((given > 0) | (not peaks))
    given, read = given[usable], read[usable]
    if not (given > 0).any() or (given < 0).any():
        raise EstimatorError(f"The standards of {name} need an amount above zero, and none below. Correct the map.")
    x, y = given / given.max(), read
    levels, level_of = np.unique(x, return_inverse=True)
    through_zero = len(levels) < _AMPLE_LEVELS if peaks else len(levels) == 1
    if len(levels) >= _AMPLE_LEVELS:
        x, y = levels, np.bincount(level_of, read) / np.bincount(level_of)
    fits, chances = _weighted_fits(x, y, through_zero, 1, peaks)
    if len(levels) > len(fits[0].basis):
        curves = _weighted_fits(x, y, through_zero, 2, peaks)
        if _is_curved(fits[0], curves[0][0]):
            fits, chances = curves
    fit = fits[0]
    errors = fit.errors(fits, chances) if fit.is_monotonic else ()
    if not any(error.term == "slope" and error.sd < _NO_RESPONSE * fit.student for error in errors):
        raise EstimatorError(
            f"The response to the standards of {name} does not follow their amounts, so it calibrates nothing. "
            "Check the amounts in the map, or leave the standards out."
        )
    kept = tuple(error for error in errors if error.sd > _LEAST_ERROR or error.term == "curvature")
    calibration = Calibration(name, len(given), float(given.min()), float(given.max()), fit.scatter, kept, peaks)
    return StandardCurve(calibration, unit, fit.response)


def calibration_findings(calibration: Calibration, unit: str, readings: Floats) -> Iterator[Finding]:
    """What a user should know of a calibration, and of the `readings` that were taken with it."""
    name, slope = calibration.name, calibration.error("slope")
    span = {"name": name, "low": calibration.low, "high": calibration.high, "unit": unit}
    error = slope.sd if slope else 0.0
    if calibration.scatter is None:
        yield warning("calibration-unchecked", name=name, count=calibration.standards, assumed=ASSUMED_ERROR)
    elif slope is None:
        yield assumption("calibrated-exactly", count=calibration.standards, **span)
    else:
        yield assumption("calibrated", count=calibration.standards, error=error, **span)
    if calibration.error("curvature"):
        yield warning("calibration-curved", name=name)
    if calibration.scatter is not None and max(calibration.scatter, error) > _POOR:
        yield warning("calibration-poor", name=name, scatter=calibration.scatter, error=error)
    if above := int((readings > _BEYOND * calibration.high).sum()):
        yield warning("above-standards", count=above, largest=readings.max(), **span)
    if calibration.low and (below := int((readings < calibration.low / _BEYOND).sum())):
        yield assumption("below-standards", count=below, **span)


class _Fit:
    """A polynomial of this `degree` through responses `y` to the shares `x`, perhaps `through_zero`."""

    def __init__(self, x: Floats, y: Floats, weights: Floats, through_zero: bool, degree: int) -> None:
        self.x, self.y, self.weights = x, y, weights
        self.basis: list[Polynomial] = []
        for power in range(through_zero, degree + 1):
            term = Polynomial.basis(power)
            self.basis.append(term - self._projection(term(x)))
        self.response = self._projection(y)
        self.spare = len(x) - len(self.basis)
        self.squares = float(weights @ (y - self.response(x)) ** 2)

    def _projection(self, values: Floats) -> Polynomial:
        parts = (term * float(self.weights @ (term(self.x) * values) / self._norm(term)) for term in self.basis)
        return sum(parts, Polynomial([0.0]))

    def _norm(self, term: Polynomial) -> float:
        return float(self.weights @ term(self.x) ** 2)

    @property
    def log_likelihood(self) -> float:
        """Restricted, with the scale of the scatter at its best."""
        volume = np.log(self.weights).sum() - np.log([self._norm(term) for term in self.basis]).sum()
        return 0.5 * float(volume - self.spare * np.log(self.squares + 1e-300))

    @property
    def is_monotonic(self) -> bool:
        return bool(np.prod(self.response.deriv()(np.array([0.0, 1.0]))) > 0)

    @property
    def student(self) -> float:
        """The factor that gives a normal error the 95% interval of Student's t, as the scatter is only estimated."""
        return float(special.stdtrit(self.spare, 0.975) / special.ndtri(0.975)) if self.spare else 1.0

    @property
    def scatter(self) -> float | None:
        """How far the standards read from their amounts, as a share of their mean."""
        if not self.spare:
            return None
        misses = _inverse(self.response, self.y) - self.x
        return _rounded(np.sqrt(misses @ misses / self.spare) / self.x.mean())

    def errors(self, rivals: Sequence["_Fit"], chances: Floats) -> tuple[CalibrationError, ...]:
        """Few standards do not show how their scatter grows, so its variance is averaged over the `rivals`."""
        variances = (ASSUMED_ERROR * self.x) ** 2
        if self.spare:
            levels = [rival.squares / self.spare / rival.weights for rival in rivals]
            variances = self.student**2 * (chances @ np.array(levels)) / self.response.deriv()(self.x) ** 2
        errors = []
        for term in self.basis:
            influence = self.weights * term(self.x) / self._norm(term)
            roots = tuple(map(_rounded, np.real(term.roots()).tolist()))
            errors.append(CalibrationError(_rounded(float(influence**2 @ variances) ** 0.5), roots))
        return tuple(errors)


def _weighted_fits(x: Floats, y: Floats, through_zero: bool, degree: int, peaks: bool) -> tuple[list[_Fit], Floats]:
    """A fit for each way in which the scatter may grow, the likeliest first, and their probabilities."""
    size = np.maximum(x, x[x > 0].min())
    fits = [_Fit(x, y, size**-power, through_zero, degree) for power in _POWERS]
    chances = np.log(_USUAL_FOR_PEAKS if peaks else _USUAL_FOR_PEAKS[::-1])
    if fits[0].spare:
        chances = chances + [fit.log_likelihood for fit in fits]
    order = np.argsort(-chances, kind="stable")
    return [fits[index] for index in order], special.softmax(chances)[order]


def _is_curved(line: _Fit, curve: _Fit) -> bool:
    departs = np.abs(curve.response(curve.x) - line.response(curve.x)).max() > _SLIGHT * np.ptp(curve.y)
    if curve.spare < 1 or not departs or not curve.is_monotonic:
        return False
    alike = _Fit(curve.x, curve.y, curve.weights, len(line.basis) == 1, 1)
    ratio = curve.spare * max(alike.squares - curve.squares, 0.0) / (curve.squares + 1e-300)
    return bool(special.fdtrc(1, curve.spare, ratio) < _CURVATURE_LEVEL)


def _inverse(response: Polynomial, values: Floats) -> Floats:
    offset, slope, bend = np.pad(response.coef, (0, 3 - len(response.coef)))
    within = np.clip(values, *sorted(response(np.array([0.0, 1.0]))))
    share = 2 * (within - offset) / (slope + np.sign(slope) * np.sqrt(slope**2 + 4 * bend * (within - offset)))
    return share + (values - within) / (slope + 2 * bend * share)


def _rounded(value: float) -> float:
    return float(f"{round(float(value), 12):.{_DIGITS}g}") + 0.0
