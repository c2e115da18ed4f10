"""From text to a grid: finding the separator, and splitting at it."""

import csv
import io
import re
from collections.abc import Iterator
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.errors import EstimatorError
from estimator.ingest.aligned import split_aligned
from estimator.ingest.cells import NUMBER, TEXT, classify
from estimator.ingest.export import COLUMNS
from estimator.ingest.grid import Grid, check_cells, rectangle
from estimator.ingest.options import ReadOptions
from estimator.study import Ints

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_BULK_LINES = 20_000  # from here on pandas repays its import
_BLOCK = 1 << 20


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
    for separator in separators:
        yield Grid.of(*_split(name, text, separator), options, name, separator=separator)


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
        filled = (numbers >= 2) | ((numbers == 1) & ((kinds > 0) & (kinds != TEXT)).sum(axis=1).__ge__(2))
        # Spaces and commas also occur inside cells, so they have to do clearly better.
        scores[separator] = (filled.sum() + 0.3 * (numbers == 1).sum() * (separator != " ")) * {
            " ": 0.6,
            ",": 0.9,
        }.get(separator, 1.0)
    ranked = sorted(_SEPARATORS, key=scores.__getitem__, reverse=True)
    return [separator for separator in ranked if scores[separator] >= scores[ranked[0]] / 2 and scores[separator]] or [
        ","
    ]


def _split(name: str, text: str, separator: str) -> tuple[NDArray[Any], Ints]:
    count = text.count("\n") + (not text.endswith("\n"))
    check_cells(name, count, 2)
    if separator == " ":
        return rectangle(name, split_aligned(name, text.split("\n")[:count])), np.arange(1, count + 1)
    if count > _BULK_LINES and (cells := _in_bulk(name, text, separator, count)) is not None:
        return cells, np.arange(1, count + 1)
    check_cells(name, text.count(separator), 1)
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


def _in_bulk(name: str, text: str, separator: str, count: int) -> NDArray[Any] | None:
    """pandas splits faster and stores each repeated label once. None where cells span lines."""
    import pandas as pd

    width, start = 1, 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        width = max(width, 1 + max(map(methodcaller("count", separator), text[start:end].split("\n"))))
        start = end
    check_cells(name, count, width)
    content = io.BytesIO((separator * (width - 1) + "\n" + text).encode())  # the first line sets the width
    try:
        frame = pd.read_csv(
            content, sep=separator, header=None, dtype=object, na_filter=False, skip_blank_lines=False,
            skipinitialspace=True,
        )  # fmt: skip
    except ValueError:
        return None
    return frame.to_numpy()[1:] if len(frame) == count + 1 else None
