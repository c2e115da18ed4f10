"""A report as rows of cells, whether its columns are delimited, ruled with dashes, or drawn as boxes."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from estimator.errors import EstimatorError
from estimator.ingest.formats.cells import text_of
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.fixed_width import split_aligned
from estimator.ingest.formats.grid import shortened
from estimator.ingest.instruments.chromatography.headers import OF_A_PEAK, heading

_HEAD_LINES = 400  # the header of a peak table stands within these
_LONGEST_LINE = 20_000
_RULE = re.compile(r"\s*-+(?:[| ]+-+){3,}\|?\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, at: int | None) -> str:
        return self.cells[at] if at is not None and at < len(self.cells) else ""


@dataclass(frozen=True)
class Page:
    """The rows of a text file, or of one sheet."""

    name: str
    rows: list[Row]
    separator: str = ""
    sheet: str = ""

    def refusal(self, row: Row, text: str, problem: str) -> EstimatorError:
        return EstimatorError(f"{self.name}, line {row.line}: '{shortened(text)}' {problem}")


def pages(document: Document, whole: bool) -> list[Page]:
    """Unless they are wanted `whole`, only their first rows."""
    most = None if whole else _HEAD_LINES
    if document.is_workbook:
        return [
            Page(grid.name, [Row(int(line), grid.row(at)) for at, line in enumerate(grid.lines[:most])], "", grid.sheet)
            for grid in document.grids
        ]
    lines = (document.text if whole else document.head).split("\n")[:most]
    separator = ""
    if "│" in document.head:
        rows = list(_boxed(lines))
    elif any(_RULE.fullmatch(line) for line in lines) and not _separator(lines):
        rows = list(_ruled(lines))
    elif separator := _separator(lines):
        rows = delimited(lines, separator)
    else:
        rows = _aligned(document.name, lines)
    skipped = document.context.options.skip_lines
    return [Page(document.name, [row for row in rows if row.line not in skipped], separator)]


def delimited(lines: Sequence[str], separator: str) -> list[Row]:
    """Line by line, so that a stray quotation mark in a sample's name swallows nothing."""
    split = (next(csv.reader([line[:_LONGEST_LINE]], delimiter=separator, skipinitialspace=True), []) for line in lines)
    return [Row(number, list(map(text_of, cells))) for number, cells in enumerate(split, 1)]


def _separator(lines: Sequence[str]) -> str:
    """The one that leaves the most known headers on a line."""
    worded = [line for line in lines[:_HEAD_LINES] if re.search(r"[^\W\d_]{2}", line)]

    def known(separator: str) -> int:
        rows = delimited([line for line in worded if separator in line], separator)
        fields = ([heading(cell).field for cell in row.cells] for row in rows if len(row.cells) > 1)
        return max((sum(map(bool, own)) + 2 * any(one in OF_A_PEAK for one in own) for own in fields), default=0)

    scores = {separator: known(separator) for separator in "\t;,"}
    best = max(scores, key=scores.__getitem__)
    ruled = any(_RULE.fullmatch(line) for line in lines)
    return best if scores[best] > 2 * ruled else ""


def _labels(line: str) -> list[str]:
    """`Location :   Vial 4      Inj :   1` as a cell for each label with its value."""
    line = re.sub(r"^Data File (?=\S)(?!:)", "Data File: ", line.strip())
    return re.split(r"\s{2,}", re.sub(r"\s*:\s+", ": ", line)) if line else []


def _ruled(lines: Sequence[str]) -> Iterator[Row]:
    """Agilent's reports have two lines of headers over a rule, whose gaps part the columns."""
    rules = {at for at, line in enumerate(lines) if _RULE.fullmatch(line)}
    edges: list[int] = []
    for at, line in enumerate(lines):
        if at in rules:
            edges = [0, *(gap.start() + 1 for gap in re.finditer(r"(?<=-)[| ]+(?=-)", line)), _LONGEST_LINE]
            above = [_by_words(text, edges) for text in lines[max(at - 2, 0) : at] if ":" not in text]
            yield Row(at, [" ".join(filter(None, parts)) for parts in zip(*above, strict=True)])
        elif rules & {at + 1, at + 2} and ":" not in line:
            continue
        elif edges and re.match(r"\s*\d", line) and not re.search(r"(?i)warning|error", line):
            yield Row(at + 1, _by_words(line, edges))
        else:
            edges = []
            yield Row(at + 1, _labels(line))


def _by_words(line: str, edges: Sequence[int]) -> list[str]:
    """Each word goes to the column that holds its middle, as a long number may overhang its own."""
    cells: list[list[str]] = [[] for _ in edges[1:]]
    for word in re.finditer(r"\[[^\]]*\]|\S+", line):
        middle = (word.start() + word.end() - 1) / 2
        cells[next(at for at, (_, end) in enumerate(pairwise(edges)) if middle < end)].append(word[0])
    return [" ".join(parts) for parts in cells]


def _boxed(lines: Sequence[str]) -> Iterator[Row]:
    """OpenLab draws a box round each cell, and wraps what does not fit, even a number."""
    wrapped: list[list[str]] = []
    for number, line in enumerate([*lines, ""]):
        if line.strip().startswith("│"):
            wrapped.append([cell.strip() for cell in line.strip().strip("│").split("│")])
            continue
        if wrapped:
            yield Row(number, ["".join(parts) for parts in zip_longest(*wrapped, fillvalue="")])
            wrapped = []
        if not line.strip().startswith(("├", "┌")):
            yield Row(number + 1, _labels(line.strip("└─┴┘═ ")))


def _aligned(name: str, lines: Sequence[str]) -> list[Row]:
    """Text that was lined up with spaces. Lines with a label are left whole."""
    plain = ["" if ": " in line else line[:_LONGEST_LINE] for line in lines]
    rows, width = [], 0
    for number, (line, cells) in enumerate(zip(lines, split_aligned(name, plain), strict=True), 1):
        apart = re.split(r"\s{2,}", line.strip())  # a single space may be part of a name
        if any(heading(cell).field in OF_A_PEAK for cell in apart):
            width = len(apart)
        rows.append(Row(number, _labels(line) if ": " in line else apart if len(apart) == width > 1 else cells))
    return rows
