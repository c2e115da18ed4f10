"""What standards say of a column's readings: the range that they cover, and the errors that they leave."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

Term = Literal["offset", "slope", "curvature"]


class CalibrationError(NamedTuple):
    """One of the independent ways in which a calibration may be off.

    In shares of the highest standard, an amount x reads too high by a normal deviate of this `sd`, times the product
    of x less each of the `roots`. The offset has no root, the slope has one, and the curvature two.
    """

    sd: float
    roots: tuple[float, ...] = ()

    @property
    def term(self) -> Term:
        terms: tuple[Term, ...] = ("offset", "slope", "curvature")
        return terms[len(self.roots)]


@dataclass(frozen=True)
class Calibration:
    """Readings were turned into amounts by these `standards`, from `low` to `high` in the readings' unit.

    All readings on equal calibrations share the same `errors`, in whatever run. `scatter` is that of the standards
    about their curve, as a share of their mean; it is None where they were too few to show any. `of_peaks`
    tells a chromatograph's from that of a signal on a baseline.
    """

    name: str
    standards: int
    low: float
    high: float
    scatter: float | None
    errors: tuple[CalibrationError, ...]
    of_peaks: bool

    def error(self, term: Term) -> CalibrationError | None:
        return next((one for one in self.errors if one.term == term), None)

    def shift(self, error: CalibrationError, amounts: Any) -> Any:
        """What an error of one adds to the readings of these amounts."""
        shift = np.full(np.shape(amounts), self.high)
        for root in error.roots:
            shift = shift * (amounts / self.high - root)
        return shift

    def scaled(self, factor: float) -> "Calibration":
        """In a unit in which amounts are `factor` times as large."""
        return replace(self, low=float(f"{self.low * factor:.12g}"), high=float(f"{self.high * factor:.12g}"))
