"""Readings at "infinite" time, which were taken once the reaction had gone as far as it goes."""

from dataclasses import replace

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.ingest.columns.values import filled_down
from estimator.ingest.layout.table_body import RawTable, endless_among


def with_stand_in_times(table: RawTable) -> tuple[RawTable, Flags]:
    """Which rows are at infinity, and the table with a neighbour's time in those, so that it reads like any other."""
    endless = endless_among(table, table.rows)
    if not endless.any():
        return table, endless
    rows, columns, grid = table.rows, np.array(table.times), table.grid
    neighbours = filled_down(np.where(endless, rows[np.argmin(endless)], rows), endless)
    grid = replace(grid, cells=grid.cells.copy(), kinds=grid.kinds.copy(), plain=grid.plain.copy())
    for array in (grid.cells, grid.kinds, grid.plain):
        array[np.ix_(rows[endless], columns)] = array[np.ix_(neighbours[endless], columns)]
    return replace(table, grid=grid), endless


def in_order(times: Floats, endless: Flags) -> Floats:
    """The times with a number beyond all others for infinity, for telling where a run begins again."""
    return np.where(endless, 2 * np.abs(times).max() + 1, times)
