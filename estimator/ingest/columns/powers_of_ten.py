"""Powers of ten in a header: `10^4 [B]/M`, `t/10^3 s`, `A (10^-3 M)`, `[A] x 10^3 (M)`."""

import math
import re

from estimator.data.units.rates import per_time
from estimator.data.units.spelling import is_unit, measure

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−", "0123456789-+-")
_POWER = (
    r"(?P<power>10(?:\^|\*\*)(?:[({][-−+]?\d\d?[)}]|[-−+]?\d\d?)|10[⁻⁺]?[⁰¹²³⁴-⁹]{1,2}|1[eE][-+]?\d\d?"
    r"|10[-−]\d(?= ?(?:M|mol)\b)|(?<=[x×] )10{2,6}|(?<=[x×])10{2,6})(?![\d.])"
)
_TIMES = r"(?:(?<![A-Za-z])x|[×*·])"
_BEFORE_NAME = re.compile(rf"{_POWER} ?(?:x |[×*·])? ?(?P<rest>[^\d\s].*)")
_BEFORE_UNIT = re.compile(rf"(?P<name>.+?) ?(?:/ ?\(?|[(\[]|, )(?P<times>{_TIMES})? ?{_POWER} ?(?P<unit>.*)")
_AFTER_UNIT = re.compile(rf"(?P<name>.+?) ?[(\[](?P<unit>[^()\[\]]+?) ?(?P<times>{_TIMES}) ?{_POWER}[)\]]")
_VELOCITY = re.compile(r"v0?(?: ?[(\[/]|$)")  # which is not volts
_AFTER_NAME = re.compile(rf"(?P<name>.+?) ?{_TIMES} ?{_POWER}(?P<rest>.*)")


def _exponent(power: str) -> int:
    if re.fullmatch("10+", power):
        return len(power) - 1
    return int(re.sub(r"[^-\d]", "", power[2:].translate(_RAISED)))


def without_factor(text: str) -> tuple[str, float]:
    """The header without its factor, and what the cells must be multiplied by: NaN if that can be read two ways."""
    if (found := _BEFORE_NAME.fullmatch(text)) and (_VELOCITY.match(found["rest"]) or not is_unit(found["rest"])):
        return found["rest"], 10.0 ** -_exponent(found["power"])
    if found := _BEFORE_UNIT.fullmatch(text) or _AFTER_UNIT.fullmatch(text):
        unit, exponent = found["unit"], _exponent(found["power"])
        if unit.endswith("]") or unit.count(")") > unit.count("("):
            unit = unit[:-1].strip()
        unit = f"1{unit}" if unit.startswith("/") else unit
        if found["times"] and exponent > 0 and measure((per_time(unit) or (unit,))[0]) == ("molar", 1.0):
            exponent = -exponent  # nothing is a thousand molar: `M x 10^3` is the older way to write mM
        if not unit or is_unit(unit):
            return f"{found['name']} ({unit})".removesuffix(" ()"), 10.0**exponent
    if found := _AFTER_NAME.fullmatch(text):
        exponent = _exponent(found["power"])
        # By the convention `A x 10^-3` over 5 is 5000, yet most who write it mean 0.005.
        return found["name"] + found["rest"], 10.0**-exponent if exponent > 0 else math.nan
    return text, 1.0
