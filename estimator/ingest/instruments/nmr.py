"""Mnova's Data Analysis table: the integrals of a series of NMR spectra."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import NUMBER
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.tidy import plain_grid, row_with

_SIGNATURE = re.compile(r"(?i)X\(I\)[\" ]*([\t,;])[\" ]*Y\d*\(X\)")
_MEASURED = re.compile(r"(?i)Y\d*\(X\)")  # Y'(X) is Mnova's own fit
_FUNCTION = re.compile(r"[A-Za-z]\w*\([^()]*\d[^()]*\)")


def _read(documents: Sequence[Document], context: Context) -> list[Grid]:
    return [grid for document in documents for grid in _tables(document, context)]


def _tables(document: Document, context: Context) -> Iterator[Grid]:
    signature = _SIGNATURE.search(document.head)
    assert signature
    for grid in document.split(signature[1]):
        if (top := row_with(grid, "X(I)")) is None:
            continue
        header = grid.row(top)
        time = [cell.upper() for cell in header].index("X(I)")
        columns = [at for at, cell in enumerate(header) if _MEASURED.fullmatch(cell)]
        rows = [row for row in range(top + 1, len(grid.cells)) if grid.kinds[row, time] >= NUMBER]
        # The comma in Integral(8.1,7.9) is not always quoted.
        names = _FUNCTION.findall(
            ",".join(cell for row in range(top + 1, min(rows, default=0)) for cell in grid.row(row))
        )
        if len(names) != len(columns):
            names = [header[at].removesuffix("(X)") for at in columns]
        if (
            rows
            and np.array_equal(grid.plain[rows, time], np.arange(1, len(rows) + 1))
            and not context.options.time_unit
        ):
            raise EstimatorError(
                f"{grid.name}: X(I) only numbers the spectra. Enter their times in that column, and export it again."
            )
        headers = [name if name.startswith("Conc") else f"{name} (integral)" for name in names]
        context.note(grid.name, "integrals are not divided by their numbers of nuclei: each has a response of its own.")
        cells = ((row, grid.cells[row, [time, *columns]].tolist()) for row in rows)
        yield plain_grid(grid, ["time", *headers], cells, context.options)


INSTRUMENT = Instrument("a table of NMR integrals", lambda document: bool(_SIGNATURE.search(document.head)), _read)
