"""Handing an instrument's table over as a plain one, so that every option of a run file applies to it."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from estimator.ingest.formats.cells import Cell
from estimator.ingest.formats.grid import Grid, rectangle
from estimator.ingest.options import ReadOptions


def plain_grid(
    grid: Grid, header: Sequence[str], rows: Iterable[tuple[int, Sequence[Cell]]], options: ReadOptions
) -> Grid:
    """Each row comes with its place in the instrument's `grid`, so that an error names the user's own line."""
    places, cells = [], [list[Cell](header)]
    for place, row in rows:
        places.append(place)
        cells.append(list(row))
    lines = np.r_[0, grid.lines[places]].astype(np.int64)
    return Grid.of(rectangle(grid.name, cells), lines, options, grid.file, grid.sheet, grid.separator)


def uniform(text: str) -> str:
    """Without the differences of case, spacing and width that a spreadsheet brings."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def row_with(grid: Grid, *texts: str, within: int = 200) -> int | None:
    """The first row that has all these cells."""
    wanted = set(map(uniform, texts))
    rows = range(min(len(grid.cells), within))
    return next((row for row in rows if wanted <= set(map(uniform, grid.row(row)))), None)
