"""A charge as it is typed, with or without its tolerance."""

import re

from estimator.data.study import Quantity
from estimator.data.units.conversion import PLUS_MINUS, convert, parse_quantity
from estimator.data.units.spelling import is_amount
from estimator.errors import EstimatorError

_ADVICE = "Write it like 2.0±0.05, '2.0±0.05 mM' or '2.0 mM ±2%'."


def parse_charge(text: str) -> Quantity:
    """`2.0`, `2.0±0.05 mM`, `(2.0±0.05) mM`, `2 mM ± 50 µM` or `2 mM ±2%`. A tolerance is one standard deviation."""
    if not PLUS_MINUS.search(text):
        return parse_quantity(text)
    bracketed = re.fullmatch(r"\(([^()]*)\)(.*)", text.strip())
    try:
        charge, tolerance = map(parse_quantity, PLUS_MINUS.split(bracketed[1] if bracketed else text, maxsplit=1))
    except (EstimatorError, ValueError):
        raise EstimatorError(f"'{text}' is not a charge with a tolerance. {_ADVICE}") from None
    if tolerance.value < 0:
        raise EstimatorError(f"The tolerance in '{text}' is negative. {_ADVICE}")
    unit = charge.unit or (bracketed[2].strip() if bracketed else "")
    after_percent = tolerance.unit.removeprefix("%").strip()
    if tolerance.unit == "%" and "%" in unit:
        raise EstimatorError(
            f"In '{text}', the tolerance may be in percentage points or a share of the charge. "
            f"Give it in points, like '({charge.value:g}±{tolerance.value:g}) {unit}'."
        )
    if tolerance.unit == "%" or (tolerance.unit.startswith("%") and not unit and is_amount(after_percent)):
        return Quantity(charge.value, unit or after_percent, abs(charge.value) * tolerance.value / 100)
    unit = unit or tolerance.unit
    return Quantity(charge.value, unit, convert(tolerance.value, tolerance.unit or unit, unit))
