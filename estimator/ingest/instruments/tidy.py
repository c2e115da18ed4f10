"""Handing an instrument's table over as a plain one, so that every option of a run file applies to it."""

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


def row_with(grid: Grid, *texts: str, within: int = 200) -> int | None:
    """The first row that has all these cells, in any letter case."""
    wanted = {text.casefold() for text in texts}
    rows = range(min(len(grid.cells), within))
    return next((row for row in rows if wanted <= {cell.casefold() for cell in grid.row(row)}), None)
