"""Names and other text from users: what may be stored, and what to say when a name is not found."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from estimator.errors import EstimatorError

LONGEST_NAME = 500  # PostgreSQL cannot index much more


def storable(text: str) -> str:
    """`text` without what a database refuses: NUL, and the bytes of a file name that were not UTF-8."""
    return re.sub("[\x00\ud800-\udfff]", "\ufffd", text)


def normal(name: str) -> str:
    """One spelling for names that look the same, such as an é typed on macOS and on Windows."""
    return unicodedata.normalize("NFC", storable(name)).strip()


def checked(name: str, kind: str) -> str:
    """The normal form of a new name for a study, run or model."""
    name = normal(name)
    if not 0 < len(name) <= LONGEST_NAME:
        raise EstimatorError(f"A {kind}'s name must have 1 to {LONGEST_NAME} characters. Choose another.")
    return name


def unknown(kind: str, name: str, known: Iterable[str], place: str, if_none: str = "") -> EstimatorError:
    """The error for a name that `place` does not have, with the names that it has, likeliest first."""
    known = sorted(known, key=lambda other: -difflib.SequenceMatcher(None, name.lower(), other.lower()).ratio())
    choices = ", ".join(f"'{other}'" for other in known[:8]) + (", ..." if len(known) > 8 else ".")
    remedy = f"Choose from {choices}" if known else f"It has none. {if_none}".strip()
    return EstimatorError(f"There is no {kind} '{name}' in {place}. {remedy}")
