"""A sheet or a text file as a rectangle of cells that remembers where each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.data.study import Floats, Ints
from estimator.errors import EstimatorError
from estimator.ingest.formats.cells import Cell, Kinds, classify, text_of
from estimator.ingest.options import ReadOptions
from estimator.ingest.remedies import Refusal, Remedy

MAX_CELLS = 30_000_000
# An empty cell takes 100 bytes like any other, but no room in the file. This many pass, or two for each filled one.
_MOST_EMPTY, _EMPTY_PER_FILLED = 5_000_000, 2


@dataclass(frozen=True, eq=False)
class Grid:
    """`kinds` and `plain` are as `classify` gives them. `lines` and `places` number the rows and columns for users.

    `formats_unknown` marks a workbook in which a cell that shows 19% cannot be told from one that shows 0.19.
    """

    file: str
    sheet: str
    separator: str
    cells: NDArray[Any]
    kinds: Kinds
    plain: Floats
    lines: Ints
    places: Ints
    transposed: bool = False
    formats_unknown: bool = False

    @classmethod
    def of(
        cls,
        cells: NDArray[Any],
        lines: Ints,
        options: ReadOptions,
        file: str,
        sheet: str = "",
        separator: str = "",
        classified: tuple[Kinds, Floats] | None = None,
    ) -> "Grid":
        """Classify the cells unless that is done, and leave out the lines that the user wants skipped."""
        kinds, plain = classified or classify(cells, frozenset(options.missing))
        if options.skip_lines:
            keep = ~np.isin(lines, options.skip_lines)
            cells, kinds, plain, lines = cells[keep], kinds[keep], plain[keep], lines[keep]
        return cls(file, sheet, separator, cells, kinds, plain, lines, np.arange(1, cells.shape[1] + 1))

    def turned(self) -> "Grid":
        """With rows and columns exchanged."""
        turned = replace(self, cells=self.cells.T, kinds=self.kinds.T, plain=self.plain.T)
        return replace(turned, lines=self.places, places=self.lines, transposed=not self.transposed)

    @property
    def name(self) -> str:
        return f"{self.file}, sheet '{self.sheet}'" if self.sheet else self.file

    @property
    def nouns(self) -> tuple[str, str]:
        """What the user calls a row and a column of this grid."""
        line = "line" if self.separator else "row"
        return ("column", line) if self.transposed else (line, "column")

    def text(self, row: int, column: int) -> str:
        return text_of(self.cells[row, column])

    def row(self, row: int) -> list[str]:
        """Every cell of a row, as text."""
        return list(map(text_of, self.cells[row]))

    def texts(self, row: int, columns: range) -> list[str]:
        """The cells of a row that are not empty."""
        return [text for cell in self.cells[row, columns.start : columns.stop] if (text := text_of(cell))]

    def column_name(self, column: int) -> str:
        return f"{self.nouns[1]} {self.places[column]}"

    def refusal(self, row: int, column: int, problem: str, *remedies: Remedy, lead: str = "") -> EstimatorError:
        """An error that names the file, the line and the cell. `problem` continues the sentence."""
        place = [f"{self.nouns[0]} {self.lines[row]}", self.column_name(column)][:: -1 if self.transposed else 1]
        cell = f"'{shortened(text)}'" if (text := self.text(row, column)) else "the empty cell"
        problem = f"{self.name}, {', '.join(place)}: {cell} {problem}"
        return Refusal(problem, remedies, lead) if remedies else EstimatorError(problem)


def shortened(text: str) -> str:
    """Short enough to quote, and on one line."""
    text = " ".join(text[:200].split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def is_too_large(cells: int, filled: int) -> bool:
    return cells > MAX_CELLS or _is_sparse(cells, filled)


def _is_sparse(cells: int, filled: int) -> bool:
    return cells - filled > max(_MOST_EMPTY, _EMPTY_PER_FILLED * filled)


def check_cells(name: str, rows: int, columns: int, filled: int | None = None, furthest: str = "") -> None:
    """Refuse a table that would not fit in memory. `furthest` says where its outermost cells are."""
    cells = rows * columns
    filled = cells if filled is None else filled
    if not is_too_large(cells, filled):
        return
    problem = f"{name} spans {rows:,} rows and {columns:,} columns"
    if cells > MAX_CELLS:
        problem += f", more than the limit of {MAX_CELLS:,} cells"
    if not _is_sparse(cells, filled):
        raise EstimatorError(f"{problem}. Split it.")
    where = f": look at {furthest}" if furthest else ""
    raise EstimatorError(f"{problem}, too many for its {filled:,} entries. Delete what lies far from the table{where}.")


def rectangle(name: str, rows: Sequence[Sequence[Cell]]) -> NDArray[Any]:
    """Rows of any lengths, filled up with empty cells."""
    width = max(map(len, rows), default=0)
    check_cells(name, len(rows), width, sum(map(len, rows)))
    cells = np.full((len(rows), width), "", dtype=object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    return cells
