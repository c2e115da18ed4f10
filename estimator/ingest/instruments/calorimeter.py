"""TA Instruments' isothermal calorimeters, TAM and TAM Air."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from estimator.ingest.columns.header_cell import bare_unit
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import NUMBER
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.tidy import plain_grid, row_with, uniform

_SIGNATURE = re.compile(r"(?i)heat\sflow[\" ]*([\t,;]).*time\smarkers")
# The units that its CSV leaves out.
_UNITS = {"temperature": "°C", "heat flow": "W", "heat": "J", "normalized heat flow": "W/g", "normalized heat": "J/g"}


def _read(documents: Sequence[Document], context: Context) -> list[Grid]:
    return [grid for document in documents for grid in _tables(document, context)]


def _tables(document: Document, context: Context) -> Iterator[Grid]:
    signature = _SIGNATURE.search(document.head)
    assert signature
    for grid in document.split(signature[1]):
        if (top := row_with(grid, "Heat flow", "Time markers")) is None:
            context.note(grid.name, "not used, as it has no heat flow.")
            continue
        names = [" ".join(name.split()) for name in grid.row(top)]
        time = int(np.argmax((grid.kinds[top + 1 :] >= NUMBER).any(axis=0)))
        headers = {time: f"time ({_unit(grid, top, time) or 's'})"}
        ampoules = list(map(uniform, names)).count("heat flow")
        for column, name in enumerate(names):
            if usual := _UNITS.get(uniform(name)):
                run = f" run {names[: column + 1].count(name)}" if names.count(name) == ampoules > 1 else ""
                headers[column] = f"{name}{run} ({_unit(grid, top, column) or usual})"
        columns = list(headers)
        rows = top + 1 + np.flatnonzero((grid.kinds[top + 1 :, columns[1:]] >= NUMBER).any(axis=1))
        rows = rows[grid.kinds[rows, time] >= NUMBER]
        if (early := grid.plain[rows, time] < 0).any() and not context.options.start:
            context.note(grid.name, "the baseline before time zero is not used.")
            rows = rows[~early]
        _advise(grid, names, context)
        cells = ((row, grid.cells[row, columns].tolist()) for row in rows)
        yield plain_grid(grid, list(headers.values()), cells, context.options)


def _unit(grid: Grid, top: int, column: int) -> str:
    """In one of the rows between the header and the readings."""
    texts = (grid.text(row, column) for row in range(top + 1, min(top + 3, len(grid.cells))))
    return next(filter(None, map(bare_unit, texts)), "")


def _advise(grid: Grid, names: list[str], context: Context) -> None:
    heats = [name for name in dict.fromkeys(names) if "heat" in name.casefold() and name not in context.options.ignore]
    if len(heats) > 1:
        others = " ".join(f"--ignore '{name}'" for name in heats if name.casefold() != "heat")
        context.note(
            grid.name,
            f"its columns restate one measurement. To fit the heat, which follows the conversion, use {others}.",
        )


def _claims(document: Document) -> bool:
    signature = _SIGNATURE.search(document.head)
    grids = document.split(signature[1]) if signature else []
    return any(row_with(grid, "Heat flow", "Time markers") is not None for grid in grids)


INSTRUMENT = Instrument("a calorimeter's export", _claims, _read)
