"""Readings at "infinite" time, which were taken once the reaction had gone as far as it goes.

A row at minus infinity is of a mixture that stood until nothing changed, before its run began.
"""

from dataclasses import replace

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.ingest.columns.values import filled_down
from estimator.ingest.layout.table_body import RawTable, endless_among


def with_stand_in_times(table: RawTable) -> tuple[RawTable, Ints]:
    """The sign of each infinite time, and the table with a neighbour's time in its place, to read like any other."""
    signs = endless_among(table, table.rows)
    if not (endless := signs != 0).any():
        return table, signs
    rows, columns, grid = table.rows, np.array(table.times), table.grid
    neighbours = filled_down(np.where(endless, rows[np.argmin(endless)], rows), endless)
    grid = replace(grid, cells=grid.cells.copy(), kinds=grid.kinds.copy(), plain=grid.plain.copy())
    for array in (grid.cells, grid.kinds, grid.plain):
        array[np.ix_(rows[endless], columns)] = array[np.ix_(neighbours[endless], columns)]
    return replace(table, grid=grid), signs


def in_order(times: Floats, signs: Ints) -> Floats:
    """The times with a number beyond all others for infinity, for telling where a run begins again."""
    return np.where(signs, signs * (2 * np.abs(times).max() + 1), times)
