"""The names of wells, and blocks of cells that are shaped like a plate."""

import re
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from estimator.ingest.formats.cells import NUMBER, TEXT
from estimator.ingest.formats.grid import Grid

ROWS = (*ascii_uppercase, "AA", "AB", "AC", "AD", "AE", "AF")  # of the largest plate, with 1,536 wells
COLUMNS = 48
SHAPES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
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


@dataclass(frozen=True)
class Block:
    """Column numbers over row letters. `corner` is the cell where they meet, and `cells` gives each well's cell."""

    corner: tuple[int, int]
    cells: dict[str, tuple[int, int]]

    @property
    def end(self) -> tuple[int, int]:
        """The row below it and the column to its right."""
        rows, columns = zip(*self.cells.values(), strict=True)
        return max(rows) + 1, max(columns) + 1


def plate_blocks(grid: Grid) -> list[Block]:
    """Every block in which consecutive column numbers stand over consecutive row letters, in reading order."""
    kinds, plain = grid.kinds, grid.plain
    first = plain[:-1, 1:]
    corners = (kinds[1:, :-1] == TEXT) & (first >= 1) & (first <= COLUMNS) & (kinds[:-1, :-1] != NUMBER)
    blocks = []
    for top, left in np.argwhere(corners).tolist():
        letter, number = grid.text(top + 1, left).upper(), plain[top, left + 1]
        if letter not in ROWS or number % 1 or grid.text(top, left).upper() == ROWS[ROWS.index(letter) - 1]:
            continue
        numbers = plain[top, left + 1 : left + 2 + COLUMNS - int(number)]
        width = int(np.argmin(np.append(numbers == number + np.arange(len(numbers)), False)))
        cells: dict[str, tuple[int, int]] = {}
        for row, plate_row in zip(range(top + 1, len(kinds)), range(ROWS.index(letter), len(ROWS)), strict=False):
            if grid.text(row, left).upper() != ROWS[plate_row]:
                break
            cells |= {well_name(plate_row, int(number) - 1 + at): (row, left + 1 + at) for at in range(width)}
        if len(cells) > 1:
            blocks.append(Block((top, left), cells))
    return blocks
