"""What kind of thing each cell holds. Long runs of plain numbers are recognised a chunk at a time."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimator.data.study import Floats
from estimator.data.units import is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.time.clocks import ISO_LINES, parse_moment, without_primes

Cell = str | float
Kinds = NDArray[np.uint8]
# TIMED is a number with a time unit. From NUMBER up, a cell can be a time.
EMPTY, GAP, TEXT, NOT_DETECTED, NUMBER, TIMED, CLOCK = range(7)

# A mark is surely the decimal one unless it has one to three digits before it, not a lone 0, and just three after.
SURE_DECIMAL = {
    mark: re.compile(
        rf"\{mark}(?:(?:\d\d?|\d{{4,}})(?![\d.,])|\d{{3}}[eEdD][-+\d]|(?<=\D0\{mark})\d|(?<=\D\{mark})\d"
        rf"|(?<=\d{{4}}\{mark})\d|(?<=\d[ '{other}]\d{{3}}\{mark})\d)"
    )
    for mark, other in ((".", ","), (",", "."))
}

_CHUNK = 2048
_PLAIN_LINES = re.compile(r"[0-9eE+\-., \n]*")
_PLAIN = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_DIGITS = (
    r"(?:[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}\.\d+|[1-9]\d{0,2}(?:\.\d{3})+,\d+"
    r"|[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:\.\d{3}){2,})|\d+[.,]?\d*|[.,]\d+)"
)
_NUMBER = rf"[-+]?{_DIGITS}(?:[eE][-+]?\d+)?"
_WRITTEN = re.compile(rf"(<=?|≤)? ?({_NUMBER})(?: ?(?:±|\+/?-) ?({_NUMBER}))? ?([^\d\s.,].*)?", re.ASCII)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--", "^*(){}")
_EXPONENT = r"(?:\^|\*\*)(?:[-−–+]?\d+|[({][-−–+]?\d+[)}])|[⁻⁺−-]?[⁰¹²³⁴-⁹]+"
_POWER_OF_TEN = re.compile(rf"(?<=[\d)]) ?[x×*·⋅] ?10({_EXPONENT}|[-−–+]\d+)|(?<![\d.,])10({_EXPONENT})")
# Unicode's normal form would make these into digits and units: 41² into 412, and 41ᵈ into 41 days.
_FOOTNOTE = re.compile(r"(?:^|[\d.,<] ?)[⁰¹²³⁴-⁹₀-₉①-⒛ªⁱⁿʰ-ʸˡ-ˣᴬ-ᶿ]")
CONCISE = re.compile(r"(\d[.,](\d+))\((\d\d?)\)(?:[eE]([-+]?\d+))?")  # 10.02(5) is 10.02 ± 0.05


class Shown(str):
    """A workbook's number as text, with the format that it is shown in. Its decimal mark is always the point."""

    layout = ""


class Written(NamedTuple):
    """The parts of a cell such as `<0,05 mM` or `2.01 ± 0.05`, with the digits still as text."""

    below: bool
    digits: str
    sd: str
    unit: str


def text_of(cell: Cell) -> str:
    """A cell as a label. A spreadsheet's 1.0 is `1`."""
    return cell.strip(" \t\r\n\xa0\u200b\ufeff\u3000") if isinstance(cell, str) else f"{cell:.15g}"


def with_exponents(text: str) -> str:
    """`5 × 10⁻³` as `5e-3`, and `10^6` as `1e6`."""
    return _POWER_OF_TEN.sub(lambda match: ("e" + match[1] if match[1] else "1e" + match[2]).translate(_RAISED), text)


def _in_full(concise: re.Match[str]) -> str:
    exponent = f"e{concise[4]}" if concise[4] else ""
    return f"{concise[1]}{exponent}±{concise[3]}e{int(concise[4] or 0) - len(concise[2])}"


def parse_written(text: str) -> Written | None:
    """The parts of a number in any usual spelling, or None."""
    if len(text) > 80 or _FOOTNOTE.search(text := with_exponents(" ".join(text.split()))):
        return None
    text = re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text.replace("’", "'")))
    text = re.sub(r'^(?:\'|[tT] ?= ?|[tT](?=0$))|^="(.*)"$', lambda match: match[1] or "", text)
    text = CONCISE.sub(_in_full, re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", text))
    match = _WRITTEN.fullmatch(without_primes(text))
    if not match:
        return None
    unit = (match[4] or "").replace("μ", "µ")
    if unit and (not is_unit(unit) or re.search(r"\d[SHDGLl]$", text)):  # 1.3S is a slip, not 1.3 seconds
        return None
    return Written(bool(match[1]), match[2], match[3] or "", unit)


def classify(cells: NDArray[Any], missing: frozenset[str]) -> tuple[Kinds, Floats]:
    """Each cell's kind, and its value if it is a plain number whose one point or comma is the decimal mark."""
    kinds, plain = np.zeros(cells.shape, np.uint8), np.full(cells.shape, np.nan)
    if cells.shape[1] > cells.shape[0]:
        kinds, plain = classify(cells.T, missing)
        return kinds.T, plain.T
    for start in range(0, len(cells), _CHUNK):
        rows = slice(start, start + _CHUNK)
        for column in range(cells.shape[1]):
            chunk = cells[rows, column].tolist()
            together = _together(chunk) if missing.isdisjoint(chunk if missing else ()) else None
            kinds[rows, column], plain[rows, column] = together or _one_by_one(chunk, missing)
    return kinds, plain


def _together(chunk: list[Cell]) -> tuple[Any, Any] | None:
    try:
        joined = "\n".join(chunk)  # type: ignore[arg-type]
    except TypeError:
        return None
    if joined.count("\n") != len(chunk) - 1:
        return None
    if not _PLAIN_LINES.fullmatch(joined):
        return (CLOCK, np.nan) if ISO_LINES.fullmatch(joined + "\n") else None
    parts = joined.replace(",", ".").split("\n") if "," in joined else chunk
    try:
        values = np.array([part or "nan" for part in parts] if "" in parts else parts, dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else (np.where(np.isnan(values), EMPTY, NUMBER), values)


def _one_by_one(chunk: list[Cell], missing: frozenset[str]) -> tuple[Any, Any]:
    order = {cell: at for at, cell in enumerate(dict.fromkeys(chunk))}
    found = np.array([(GAP, np.nan) if missing and text_of(cell) in missing else _kind(cell) for cell in order])
    each = found[np.fromiter(map(order.__getitem__, chunk), int, len(chunk))]
    return each[:, 0], each[:, 1]


def _kind(cell: Cell) -> tuple[int, float]:
    if not isinstance(cell, str):
        return (NUMBER, cell) if math.isfinite(cell) else (TEXT, math.nan)
    text = text_of(cell)
    if _PLAIN.fullmatch(text):
        return _kind(float(text.replace(",", ".")))
    if not text:
        return EMPTY, math.nan
    if len(text) <= 80 and any(map(str.isdigit, text)):
        if written := parse_written(text):
            return TIMED if kind(written.unit) == "time" else NUMBER, math.nan
        if parse_moment(text):
            return CLOCK, math.nan
    word = words.folded(text[:200])
    if words.GAP.match(word) and text != "Na":
        return GAP, math.nan
    return NOT_DETECTED if words.NOT_DETECTED.match(word) else TEXT, math.nan
