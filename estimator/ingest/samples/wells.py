"""The names of wells, and blocks of cells that are shaped like a plate."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from estimator.ingest.formats.cells import TEXT, text_of
from estimator.ingest.formats.grid import Grid

ROWS = (*ascii_uppercase, "AA", "AB", "AC", "AD", "AE", "AF")  # of the largest plate, with 1,536 wells
COLUMNS = 48
SHAPES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
_LETTERS = {letter: row for row, letter in enumerate(ROWS)} | dict(zip("abcdef", range(26, 32), strict=True))
_MOST_LINES = 30  # that one row of a plate may take, with a line for each channel and result
_WELL = re.compile(r"(A[A-F]|[A-Z]) ?0?([1-9]\d?)")


def well_name(row: int, column: int) -> str:
    """`B3` for row 1 and column 2."""
    return f"{ROWS[row]}{column + 1}"


def position(text: str) -> tuple[int, int] | None:
    """The row and column of `B3`, `b3` or `B03`, counted from 0; None for any other text."""
    match = _WELL.fullmatch(text.strip().upper())
    if not match or int(match[2]) > COLUMNS:
        return None
    return ROWS.index(match[1]), int(match[2]) - 1


def well(text: str) -> str:
    """`B03` as `B3`; empty for what is no well."""
    place = position(text)
    return well_name(*place) if place else ""


def wells_in(text: str) -> list[str]:
    """The wells of `A1`, `A1:B6`, `A1-A12` or `A1, C1`; none if any part is something else."""
    found: list[str] = []
    for part in re.split(r"[,;]|(?<=\d) +(?=[A-Za-z])", text):
        corners = [position(corner) for corner in re.split(r"[-–:]|\.\.", part)]
        if len(corners) > 2 or not corners[0] or not corners[-1]:
            return []
        (top, bottom), (left, right) = (sorted(pair) for pair in zip(corners[0], corners[-1], strict=True))
        found += [well_name(row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)]
    return found


def plate_shape(wells: Iterable[str]) -> tuple[int, int]:
    """The rows and columns of the smallest usual plate that has these wells, and of 96 wells at least."""
    rows, columns = zip(*filter(None, map(position, wells)), strict=True)
    return next(shape for shape in SHAPES[4:] if shape[0] > max(rows) and shape[1] > max(columns))


@dataclass(frozen=True)
class Block:
    """Column numbers over row letters. `corner` is the cell where they meet, and `cells` gives each well's cell.

    Each row of the plate takes `depth` lines, and `cells` are in the first. Without labels, `corner` is in the title.
    """

    corner: tuple[int, int]
    cells: dict[str, tuple[int, int]]
    depth: int = 1
    is_labelled: bool = True

    @cached_property
    def end(self) -> tuple[int, int]:
        """The row below it and the column to its right."""
        rows, columns = zip(*self.cells.values(), strict=True)
        return max(rows) + 1, max(columns) + 1


def plate_blocks(grid: Grid) -> list[Block]:
    """Every block in which consecutive column numbers stand over rising row letters, in reading order."""
    letters = np.full(grid.cells.shape, -1)
    letters[grid.kinds == TEXT] = [_LETTERS.get(text_of(cell), -1) for cell in grid.cells[grid.kinds == TEXT].tolist()]
    blocks = []
    for first, left in np.argwhere(letters[:, :-1] >= 0).tolist():
        top = first - 1 - (first > 1 and not grid.kinds[first - 1].any())
        if top < 0 or letters[first, left] < 0 or letters[top, left] >= 0:
            continue
        numbers = grid.plain[top, left + 1 : left + 1 + COLUMNS]
        width = int(np.argmin(np.append(numbers == numbers[0] + np.arange(len(numbers)), False)))
        is_whole = not np.isfinite(numbers[width : width + 1]).any()
        if not (is_whole and numbers[0] in range(1, COLUMNS + 2 - width)):
            continue
        rows = _lettered_rows(grid, letters[:, left], first, left)
        cells = {
            well_name(letters[row, left], int(numbers[at]) - 1): (row, left + 1 + at)
            for row in rows
            for at in range(width)
        }
        letters[rows, left] = -1
        if len(cells) > 1:
            blocks.append(Block((top, left), cells, int(min(np.diff(rows), default=1))))
    return blocks


def _lettered_rows(grid: Grid, letters: np.ndarray, first: int, column: int) -> list[int]:
    rows = [first]
    for row in range(first + 1, len(letters)):
        if letters[row] > letters[rows[-1]]:
            rows.append(row)
        elif grid.kinds[row, column] or row > rows[-1] + _MOST_LINES:
            break
    return rows
