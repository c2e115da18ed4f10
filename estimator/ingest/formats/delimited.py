"""From text to a grid: finding the separator, and splitting at it."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.data.study import Ints
from estimator.errors import EstimatorError
from estimator.ingest.export import COLUMNS
from estimator.ingest.formats.cells import EMPTY, NUMBER, TEXT, classify
from estimator.ingest.formats.fixed_width import split_aligned
from estimator.ingest.formats.grid import Grid, check_cells, rectangle
from estimator.ingest.options import ReadOptions

# Spaces and commas also occur inside cells, so they have to do clearly better.
_SEPARATORS = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 0.9, " ": 0.6}
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_BULK_LINES = 20_000  # from here on pandas repays its import


def text_grids(name: str, text: str, options: ReadOptions) -> Iterator[Grid]:
    """The text split at each plausible separator, the likeliest first."""
    if options.separator:
        separators = [_NAMES.get(options.separator.lower(), options.separator)]
        if len(separators[0]) != 1 or separators[0] in '"\n\r':
            raise EstimatorError(f"--separator takes one character, 'tab' or 'space', not '{options.separator}'.")
    elif declared := re.match(r'(?i)"?sep=([^\w"\n])', text):
        separators = [declared[1]]
    else:
        separators = [","] if text.startswith(",".join(COLUMNS)) else _likely_separators(text)
    text = _with_row_names(_with_axis_names(text))
    count = text.count("\n") + (not text.endswith("\n"))
    check_cells(name, count, 2)
    for separator in separators:
        cells, lines, classified = None, np.arange(1, count + 1), None
        if separator == " ":
            cells = rectangle(name, split_aligned(name, text.split("\n")[:count]))
        elif count > _BULK_LINES:
            from estimator.ingest.formats.large_text import split_in_bulk

            if bulk := split_in_bulk(name, text, separator, count, options):
                cells, classified = bulk[0], bulk[1:]
        if cells is None:
            cells, lines = _split(name, text, separator)
        yield Grid.of(cells, lines, options, name, separator=separator, classified=classified)


def _with_axis_names(text: str) -> str:
    """Spectrometers that follow JCAMP name their axes in the preamble, and put XYDATA where the header would be."""
    x, y = (re.search(rf"(?m)^{axis}UNITS([\t,;])(.+)$", text[:10_000]) for axis in "XY")
    return re.sub(r"(?m)^XYDATA[\t,;]*$", lambda _: x[2] + x[1] + y[2], text, count=1) if x and y else text


def _with_row_names(text: str) -> str:
    """R's write.table begins each row with its name in quotes, and gives that column no header."""
    header, *lines = text[:10_000].split("\n")[:-1][:50] or [""]
    if not lines or not (found := re.fullmatch(r'"[^"]*"(?:([ \t,;])"[^"]*")+', header)):
        return text
    names, *rows = csv.reader([header, *lines], delimiter=found[1])
    named = all(re.match(r'"[^"]*".', line) and re.search(f"{found[1]}[-\\d]", line) for line in lines)
    return f'"row"{found[1]}{text}' if named and all(len(row) == len(names) + 1 for row in rows) else text


def _likely_separators(text: str) -> list[str]:
    """The right separator leaves the most lines with two or more numbers, and the least text among them."""
    middle = text[len(text) // 2 :][:10_000].split("\n")[1:-1] if len(text) > 40_000 else []
    lines = [line[:2000] for line in text[:40_000].split("\n")[:300] + middle[:100]]
    scores = {}
    for separator in _SEPARATORS:
        if separator == " ":
            rows = [line.split() for line in lines]
        else:
            rows = [next(csv.reader([line], delimiter=separator), []) for line in lines if separator in line]
        kinds, _ = classify(rectangle("", [row[:40] for row in rows]), frozenset())
        numbers = (kinds >= NUMBER).sum(axis=1)
        filled = (numbers >= 1) & (((kinds != EMPTY) & (kinds != TEXT)).sum(axis=1) >= 2)
        lone = 0 if separator == " " else (numbers == 1).sum()
        scores[separator] = (filled.sum() + 0.3 * lone) * _SEPARATORS[separator]
    ranked = sorted(_SEPARATORS, key=scores.__getitem__, reverse=True)
    best = scores[ranked[0]]
    return [separator for separator in ranked if scores[separator] >= best / 2] if best else [","]


def _split(name: str, text: str, separator: str) -> tuple[NDArray[Any], Ints]:
    check_cells(name, text.count(separator), 1)
    if separator == "\t" and "\t\t" in text:
        text = _without_padding(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines = [], [1]
    try:
        for row in reader:
            # A quotation mark that is never closed would swallow the readings after it.
            if reader.line_num > lines[-1] and re.search(rf"\n[\d.,]+{re.escape(separator)}", "".join(row)):
                raise csv.Error
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise EstimatorError(
            f"{name}, line {lines[-1]}: a cell is far too long, or its quotation mark is not closed. Mend that line."
        ) from None
    return rectangle(name, rows), np.array(lines[:-1], dtype=np.int64)


def _without_padding(text: str) -> str:
    """Tabs doubled to line columns up leave uneven rows that become even, header and all, when made single."""
    single = re.sub(r"\t+", "\t", text)
    before, after = ({line.rstrip().count("\t") for line in one.split("\n")} - {0} for one in (text, single))
    padded = len(after) == 1 and len(before) > 1 and min(before) == min(after) and "\n\t" not in "\n" + text
    return single if padded else text
