"""Columns that are set apart by spaces, where a blank cell shows only in the position of its neighbours."""

import re

from estimator.errors import EstimatorError
from estimator.ingest.columns.header_cell import bare_unit
from estimator.ingest.formats.cells import parse_written
from estimator.ingest.time.clocks import parse_moment
from estimator.ingest.vocabulary import GAP, NOT_DETECTED, folded

Span = tuple[int, int]

_ONLY_NUMBERS = re.compile(r"[-+\d.,eE\s]*")
_WIDE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+')
_LEADS_ON = ("<", "/", "±", "#", "initial", "condition", "sd", "in", "elapsed", "reaction")


def split_aligned(name: str, lines: list[str]) -> list[list[str]]:
    """The cells of each line. A line with too few is matched to the header and the last full line by position."""
    lines = [line.expandtabs().replace("|", " ") for line in lines]
    rows: list[list[str]] = []
    header: list[Span] = []
    full, width = "", 0
    for number, line in enumerate(lines):
        if _ONLY_NUMBERS.fullmatch(line) and len(row := line.split()) == width and "--" not in line:
            rows.append(row)
            full = line
            continue
        spans = _spans(line, width)
        row = [line[start:end].strip('"') for start, end in spans]
        if not _is_data(row, width):
            width_below = max((len(_spans(below, 0)) for below in _data_below(lines, number)), default=0)
            spans = _header_spans(line, width_below)
            row = [line[start:end].strip('"') for start, end in spans]
            if len(spans) > 1 and not all(GAP.match(folded(cell)) for cell in row):
                if header and not full and len(row) < width and all(bare_unit(cell) is not None for cell in row):
                    row = _placed(row, spans, header) or row
                else:
                    header, width, full = spans, len(spans), ""
        elif len(row) >= width:
            full = line
        elif placed := _placed(row, spans, _columns(header, _spans(full, width)), "  " in (line + full).strip()):
            row = placed
        elif _is_value(row[0]) and len(row) > 1 and width <= len(_spans(full, width)):
            raise EstimatorError(
                f"{name}, line {number + 1}: '{line.strip()[:60]}' has fewer cells than the header, and their columns "
                "cannot be told. Write n/a in the blank ones."
            )
        rows.append(row)
    return rows


def _is_value(text: str) -> bool:
    word = folded(text)
    return bool(parse_written(text) or parse_moment(text) or GAP.match(word) or NOT_DETECTED.match(word))


def _is_data(row: list[str], width: int) -> bool:
    values = [_is_value(cell) and any(map(str.isdigit, cell)) for cell in row]
    if width and len(row) == width and not row[0].lower().startswith(("time", "#")):
        return any(values)
    return any(values) and (values[0] or (sum(values) >= 2 and len(row) < width))


def _data_below(lines: list[str], number: int) -> list[str]:
    return [line for line in lines[number + 1 : number + 8] if sum(map(_is_value, line.split()[:40])) >= 2][:5]


def _spans(line: str, width: int) -> list[Span]:
    """Split at wide gaps if that fills the columns; else at every space, joining what plainly belongs together."""
    wide = [match.span() for match in _WIDE.finditer(line)]
    if len(wide) == width > 1:
        return wide
    spans: list[Span] = []
    for match in _WORD.finditer(line):
        if spans and match.start() == spans[-1][1] + 1:
            last, word = line[slice(*spans[-1])], match[0]
            both = f"{last} {word}"
            with_unit = not word[0].isdigit() and _is_value(both) and not GAP.match(folded(word))
            words = not _is_value(last) and not _is_value(word) and any(_is_value(line[a:b]) for a, b in spans)
            if with_unit or words or last == "<" or "±" in (last[-1], word) or (":" in word and parse_moment(both)):
                spans[-1] = (spans[-1][0], match.end())
                continue
        spans.append(match.span())
    each = [match.span() for match in _WORD.finditer(line)]
    if len(spans) < len(each) == width and not re.search(r"\S  +\S|[<±]|\d:", line):
        return each  # `0.0 C 0.6` holds a species, and no temperature
    return spans


def _header_spans(line: str, width: int) -> list[Span]:
    wide = [match.span() for match in _WIDE.finditer(line) if match[0] not in ("#", "%")]
    if len(wide) >= width:
        return wide
    spans: list[Span] = []
    for match in _WORD.finditer(line):
        word = match[0]
        unit = word[0] == "(" or word == "/" or (word[0] == "[" and bare_unit(word) and word[1:-1] not in "CSHD")
        last = line[slice(*spans[-1])] if spans else ""
        units_row = last[:1] in "([" and bare_unit(last)
        if (
            last
            and match.start() == spans[-1][1] + 1
            and not units_row
            and (unit or last.lower().split()[-1] in _LEADS_ON)
        ):
            spans[-1] = (spans[-1][0], match.end())
        elif word != "#" and (word != "%" or spans):
            spans.append(match.span())
    # Words that cannot be matched to columns stay together, so that no reading lands under the wrong name.
    return (
        spans
        if len(spans) == width or (len(spans) > width and len(wide) == 1 and _all_have_units(line, spans))
        else wide
    )


def _all_have_units(line: str, spans: list[Span]) -> bool:
    return all(line[end - 1] in ")]" for _, end in spans)


def _columns(header: list[Span], full: list[Span]) -> list[Span]:
    if len(full) != len(header):
        return header
    return [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(header, full, strict=True)]


def _placed(row: list[str], spans: list[Span], columns: list[Span], aligned: bool = True) -> list[str] | None:
    placed = [""] * len(columns)
    for cell, (start, end) in zip(row, spans, strict=True):
        under = [at for at, (left, right) in enumerate(columns) if start < right and end > left]
        if not aligned or len(under) != 1 or placed[under[0]]:
            return None
        placed[under[0]] = cell
    return placed
