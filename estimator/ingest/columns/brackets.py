"""Whether the bracket after a name holds a unit, as in `Volume (L)`, or a label, as in `glucose (L)`."""

import re
from collections.abc import Iterable

from estimator.data.units import is_response, is_unit
from estimator.ingest import vocabulary as words

# A lone capital is a unit only after the name of what that unit measures. M and V need no such name.
_MEASURES = {
    "A": "i|.*current",
    "C": "q|.*charge",
    "J": "[eq]|.*(?:energy|heat).*",
    "L": r"v\b.*|.*\bvol.*",
    "N": "f|force|.*(?:conc|normality).*",
    "S": "g|.*conductance",
    "W": "[pq]r?|.*(?:power|heat|duty).*",
}
_DESCRIPTOR = re.compile(
    r"aq\.?|liq\.?|gas|solid|liquid|ads|org|cis|trans|rac|meso|endo|exo|syn|anti|ortho|meta|para|major|minor"
    r"|[+±αβ]|II|III|IV|VI|(?:\d*[RSEZ],? ?){2,3}"
)
_FORMULA = re.compile(r"(?![A-Z]{2,}$|T[a-z\d]?$|Rt$)(?:[A-Z][a-z]?|[\d₀-₉()·])+")


def is_label(name: str, inner: str) -> bool:
    """For a name that is not that of a time."""
    word = words.folded(name)
    if inner in ("C", "F", "K") and words.THERMAL.search(word):
        return False
    if re.fullmatch("[A-LN-UW-Z]", inner):
        return not re.fullmatch(_MEASURES.get(inner, ""), word)
    if re.fullmatch("[A-Z]{1,3}[A-TV-Z]", inner) and not name.isupper():  # an abbreviation, unless it ends in U(nits)
        generic = words.ALWAYS_MEASURED.search(word) or any(pattern.match(word) for pattern in words.VALUES)
        known = is_response(inner) or (is_unit(inner) and inner not in ("MS", "NS", "PS", "PA", "MA", "DA", "CP"))
        return not (generic or known or word in ("conv", "pressure"))
    return bool(_DESCRIPTOR.fullmatch(inner) or (inner == "s" and _FORMULA.fullmatch(name)))


def phases(texts: Iterable[str]) -> set[str]:
    """Those that end in a state of matter. `CO2 (g)` is a gas only beside the likes of `Ca (aq)` or `CaCO3 (s)`."""
    found = [match for text in texts if (match := re.fullmatch(r"(.+?) ?\((aq|s|l|g)\)", text))]
    if not any(is_label(match[1], match[2]) for match in found):
        return set()
    return {match[0] for match in found if _FORMULA.fullmatch(match[1]) or match[1].isupper()}
