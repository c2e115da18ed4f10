"""TA Instruments' isothermal calorimeters, TAM and TAM Air. Each ampoule is a run."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from estimator.ingest.columns.header_cell import bare_unit
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import NUMBER
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.tidy import plain_grid, uniform

_SIGNATURE = re.compile(r"(?i)heat\sflow.*?([\t,;]).*time\smarkers|(?:channel|kanal) \d.*\n\w+([\t,;])[mµ]W")
_QUANTITY = re.compile(r"(temperature|(?:normalized )?heat(?: flow)?)(?: ?\[(.*)\])?|((?:channel|kanal) \d+)")
# The units that its CSV leaves out.
_UNITS = {"temperature": "°C", "heat flow": "W", "heat": "J", "normalized heat flow": "W/g", "normalized heat": "J/g"}
_PREAMBLE = 200  # rows

Columns = dict[str, list[int]]  # by quantity, one for each ampoule


def _headers(document: Document) -> Iterator[tuple[Grid, int, Columns]]:
    """Each sheet that has heat flows, with the row of its header."""
    signature = _SIGNATURE.search(document.head)
    for grid in document.split(signature[1] or signature[2]) if signature else ():
        for top in range(min(len(grid.cells), _PREAMBLE)):
            columns: Columns = {}
            for at, cell in enumerate(grid.row(top)):
                found = _QUANTITY.fullmatch(uniform(cell))
                if found and not (found[2] or "").startswith("ambient"):
                    columns.setdefault(found[1] or "heat flow", []).append(at)
            if "heat flow" in columns and (grid.kinds[top + 1 : top + _PREAMBLE, columns["heat flow"]] == NUMBER).any():
                yield grid, top, columns
                break


def _read(documents: Sequence[Document], context: Context) -> list[Grid]:
    return [_table(*found, context) for document in documents for found in _headers(document)]


def _table(grid: Grid, top: int, columns: Columns, context: Context) -> Grid:
    time = int(np.argmax((grid.kinds[top + 1 :] >= NUMBER).any(axis=0)))
    headers, ampoules = {time: f"time ({_unit(grid, top, time) or 's'})"}, len(columns["heat flow"])
    for quantity, own in columns.items():
        for number, at in enumerate(own if len(own) == ampoules else own[:1], 1):
            run = f" run {number}" if len(own) == ampoules > 1 else ""
            headers[at] = f"{quantity.capitalize()}{run} ({_unit(grid, top, at) or _UNITS[quantity]})"
    places = list(headers)
    rows = top + 1 + np.flatnonzero((grid.kinds[top + 1 :, places[1:]] >= NUMBER).any(axis=1))
    rows = rows[grid.kinds[rows, time] >= NUMBER]
    if (early := grid.plain[rows, time] < 0).any() and not context.options.start:
        context.note(grid.name, "the baseline before time zero is not used.")
        rows = rows[~early]
    _advise(grid, [quantity.capitalize() for quantity in columns if quantity != "temperature"], context)
    cells = ((row, grid.cells[row, places].tolist()) for row in rows)
    return plain_grid(grid, list(headers.values()), cells, context.options)


def _unit(grid: Grid, top: int, column: int) -> str:
    """In one of the rows between the header and the readings."""
    texts = (grid.text(row, column) for row in range(top + 1, min(top + 3, len(grid.cells))))
    return next(filter(None, map(bare_unit, texts)), "")


def _advise(grid: Grid, heats: list[str], context: Context) -> None:
    heats = [name for name in heats if uniform(name) not in map(uniform, context.options.ignore)]
    if "Heat" in heats and len(heats) > 1:
        others = " ".join(f"--ignore '{name}'" for name in heats if name != "Heat")
        context.note(
            grid.name, f"its columns restate each other. To fit the heat, which follows conversion, use {others}."
        )
    elif any(name.endswith("flow") for name in heats):
        context.note(grid.name, "a heat flow is a rate, and no amount: describe it under [observed] in a model file.")


INSTRUMENT = Instrument("a calorimeter's export", lambda document: any(_headers(document)), _read)
