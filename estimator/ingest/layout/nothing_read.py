"""Why a file gave no runs, and which options may give some."""

from typing import Any

import numpy as np

from estimator.data.units import is_unit, kind
from estimator.errors import EstimatorError
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.formats.cells import CLOCK, NUMBER, TEXT
from estimator.ingest.formats.grid import Grid, shortened
from estimator.ingest.layout.rate_tables import RateTable
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import Refusal, Remedy
from estimator.wording import listed

_SEPARATORS = ("tab", "semicolon", "comma", "space")
_OFFERED_COLUMNS = 3
_MANY_COLUMNS = 12  # so many are wells, and not species
_RISING = 0.7  # the share of its steps in which a time goes on or stands; it falls back where a run begins


def nothing_read(file: str, sheets: list[tuple[Grid, list[RawTable]]]) -> EstimatorError:
    """The error for a file in whose sheets no readings against time were found."""
    if any(isinstance(table, RateTable) for _, tables in sheets for table in tables):
        return EstimatorError(f"{file} has concentrations but no rates. Fill those in, then ingest it.")
    if any(tables for _, tables in sheets):
        return EstimatorError(f"{file} has times but no readings. Fill in the measured columns, then ingest it.")
    grids = [grid for grid, _ in sheets if grid.kinds.any()]
    if not grids:
        return EstimatorError(f"{file} is empty. Check that it was saved.")
    grid = max(grids, key=lambda grid: int((grid.kinds == NUMBER).sum()))
    numeric = np.flatnonzero((grid.kinds >= NUMBER).sum(axis=1) > 1)
    if not len(numeric):
        remedies = [Remedy(f"use --separator {name}", separator=name) for name in _SEPARATORS if grid.separator]
        return Refusal(f"{file} has no readings: no row holds a time and a value.", [Remedy("fill it in"), *remedies])
    above = np.flatnonzero((grid.kinds[: numeric[0]] == TEXT).any(axis=1))
    texts = grid.texts(above[-1], range(grid.cells.shape[1])) if len(above) else []
    likely = [column for column in range(grid.cells.shape[1]) if _may_be_time(grid, numeric, column)]
    if len(texts) < 2:
        remedies = [_without_header(grid, numeric, column) for column in likely[:1]]
        return Refusal(f"{grid.name} has no header that names a time column.", [Remedy("add one"), *remedies])
    headers = {column: parse_header(grid.text(above[-1], column)) for column in likely}
    names = [
        header.text or grid.column_name(column)
        for column, header in headers.items()
        if kind(header.unit) == "time" or not is_unit(header.unit)
    ]
    return Refusal(
        f"{grid.name} has no time column among {listed(shortened(parse_header(text).text) for text in texts)}.",
        [Remedy(f"--time-column '{name}'", time_column=name) for name in names[:_OFFERED_COLUMNS]],
        "If one of these is the time, name it with",
        "Add a column of the times since the reaction began, headed like 'time (min)'; or, if each row is an "
        "initial rate, head that column 'rate'.",
    )


def _may_be_time(grid: Grid, rows: np.ndarray, column: int) -> bool:
    """Times rise, and where they fall they go back to about where they began."""
    kinds, values = grid.kinds[rows, column], grid.plain[rows, column]
    if (kinds >= NUMBER).mean() < _RISING:
        return False
    if (kinds == CLOCK).any() or len(values := values[np.isfinite(values)]) < 2:
        return True
    falls = np.diff(values) < 0
    goes_back = (values[1:][falls] <= np.partition(np.unique(values), 1)[1]).all() if np.ptp(values) else False
    return bool(goes_back and (len(values) < 6 or 1 - falls.mean() >= _RISING) and falls.mean() < 0.5)


def _without_header(grid: Grid, rows: np.ndarray, time: int) -> Remedy:
    others = [at for at in np.flatnonzero((grid.kinds[rows] >= NUMBER).any(axis=0)).tolist() if at != time]
    column, first = grid.column_name(time), grid.column_name(others[0])
    words, changes = f"use options such as --time-column '{column}'", dict[str, Any](time_column=column)
    if (grid.kinds[rows, time] <= NUMBER).all():
        words, changes["time_unit"] = f"{words} --time-unit min", "min"
    if len(others) >= _MANY_COLUMNS:
        return Remedy(f"{words} --runs-of signal", runs_of="signal", **changes)
    names = {grid.column_name(at): f"X{at}" for at in others}
    return Remedy(f"{words} --rename '{first}=A'", rename=names, **changes)
