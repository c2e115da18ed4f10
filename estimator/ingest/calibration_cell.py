"""A calibration as the text of one cell in an export, and back."""

import re
from collections.abc import Iterable

from estimator.data.calibration import Calibration, CalibrationError
from estimator.errors import EstimatorError

CALIBRATION = "calibration"

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_ERROR = rf" / (?:offset|slope|curvature) sd ({_NUMBER})(?: about ({_NUMBER})(?: and ({_NUMBER}))?)?"
_CELL = re.compile(
    rf"(?s)(?P<name>.+): (?P<standards>\d+) (?P<peaks>injected )?standards from (?P<low>{_NUMBER})"
    rf" to (?P<high>{_NUMBER})(?: / scatter (?P<scatter>{_NUMBER}))?(?P<errors>(?:{_ERROR})*)"
)


def write_calibration(calibration: Calibration | None) -> str:
    """Such as `A: 5 standards from 1.0 to 10.0 / scatter 0.01 / slope sd 0.007 about 0.0`."""
    if calibration is None:
        return ""
    standards = "injected standards" if calibration.of_peaks else "standards"
    parts = [f"{calibration.name}: {calibration.standards} {standards} from {calibration.low} to {calibration.high}"]
    if calibration.scatter is not None:
        parts.append(f"scatter {calibration.scatter}")
    for error in calibration.errors:
        about = f" about {' and '.join(map(str, error.roots))}" if error.roots else ""
        parts.append(f"{error.term} sd {error.sd}{about}")
    return " / ".join(parts)


def read_calibration(cells: Iterable[str], where: str) -> Calibration | None:
    """The one calibration in the cells beside a series."""
    texts = set(cells) - {""}
    if not texts:
        return None
    found = _CELL.fullmatch(texts.pop())
    if found and not texts and float(found["high"]) > 0:
        written = re.findall(_ERROR, found["errors"])
        errors = tuple(CalibrationError(float(sd), tuple(map(float, filter(None, roots)))) for sd, *roots in written)
        scatter = float(found["scatter"]) if found["scatter"] else None
        span = float(found["low"]), float(found["high"])
        if all(0 <= error.sd < 1e6 for error in errors) and len({error.term for error in errors}) == len(errors):
            return Calibration(found["name"], int(found["standards"]), *span, scatter, errors, bool(found["peaks"]))
    raise EstimatorError(
        f"{where}: the cells under '{CALIBRATION}' are not as they were exported. Restore them, or leave the "
        f"calibration's error out with --ignore {CALIBRATION}."
    )
