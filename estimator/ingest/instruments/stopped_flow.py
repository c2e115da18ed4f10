"""Applied Photophysics' ProDataCSV, from stopped-flow and Chirascan instruments. Each repeat is a run."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import GAP, NUMBER, TEXT, Cell
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.spectra import MANY_WAVELENGTHS, picked
from estimator.ingest.instruments.tidy import plain_grid, row_with

_DIMENSIONS = ("Time", "Wavelength", "Repeat", "Temperature")
_OF_THE_DETECTOR = re.compile(r"(?i)\w*HV|Count|SE|Temperature|\w*Voltage")


class _Block(NamedTuple):
    """A matrix of one `quantity`: the dimension `down` its rows, the one `across` its top, and those that are fixed."""

    quantity: str
    fixed: dict[str, str]
    down: str
    across: str
    top: int
    rows: list[int]


class _Trace(NamedTuple):
    quantity: str
    settings: dict[str, str]
    points: list[tuple[int, Cell, Cell]]  # the row, the time and the reading


def _read(documents: Sequence[Document], context: Context) -> list[Grid]:
    return [_table(document, context) for document in documents]


def _table(document: Document, context: Context) -> Grid:
    separator = re.search(r"(?m)^\"?(?:Time|Wavelength)\"?([\t;,])", document.head)
    grid = document.split(separator[1] if separator else ",")[0]
    traces = [trace for block in _blocks(grid) for trace in _traces(grid, block)]
    if not traces:
        raise EstimatorError(f"{grid.name} has no readings against time: it may be a spectrum. Export a kinetic trace.")
    quantities = list(dict.fromkeys(trace.quantity for trace in traces))
    main = [one for one in quantities if not _OF_THE_DETECTOR.fullmatch(one)][:1] or quantities[:1]
    wanted = [one for one in quantities if context.find("--measured", context.options.measured, [one])] or main
    if others := [one for one in quantities if one not in wanted]:
        context.note(grid.name, f"{wanted[0]} is read, and not {', '.join(others)}; --measured chooses.")
    named = _named([trace for trace in traces if trace.quantity in wanted], grid.name, context)
    headers = list(dict.fromkeys(name for name, _ in named))
    repeats = list(dict.fromkeys(_repeat(trace) for _, trace in named))
    stated = re.search(r"#Temperature: *(-?\d+(?:\.\d+)?) *°?C", document.head)
    rows = []
    for name, trace in named:
        run = f"{document.stem} {repeats.index(_repeat(trace)) + 1}" if len(repeats) > 1 else document.stem
        temperature = trace.settings.get("Temperature", float(stated[1]) if stated else "")
        for row, time, value in trace.points:
            if str(time).startswith("-") and not context.options.start:
                context.note(grid.name, "the readings before the flow stopped are not used.")
            else:
                rows.append((row, [run, time, temperature, *(value if one == name else "" for one in headers)]))
    return plain_grid(grid, ["run", "time (s)", "temperature (°C)", *headers], rows, context.options)


def _repeat(trace: _Trace) -> tuple[str, str]:
    return trace.settings.get("Repeat", ""), trace.settings.get("Temperature", "")


def _named(traces: list[_Trace], where: str, context: Context) -> list[tuple[str, _Trace]]:
    """Each with its header. Of whole spectra, only the wavelengths that are asked for."""
    written = list(dict.fromkeys(trace.settings.get("Wavelength", "") for trace in traces))
    names = {text: text for text in written}
    if len(written) >= MANY_WAVELENGTHS or (context.options.wavelengths and all(written)):
        written = [text for text in written if re.fullmatch(r"\d+(?:[.,]\d+)?", text)] or ["0"]
        chosen = picked(np.array([float(text.replace(",", ".")) for text in written]), where, context)
        names = {written[at]: name for name, at in chosen.items()}
    found = []
    for trace in traces:
        if (name := names.get(trace.settings.get("Wavelength", ""))) is not None:
            is_species = bool(name) and not re.fullmatch(r"[\d.,]+", name)
            found.append((f"{name} (a.u.)" if is_species else f"{words.folded(trace.quantity)} {name}".strip(), trace))
    return found


def _blocks(grid: Grid) -> Iterator[_Block]:
    start = row_with(grid, "Data:", within=len(grid.cells))
    quantity, fixed, row = "signal", dict[str, str](), len(grid.cells) if start is None else start + 1
    while row < len(grid.cells):
        first, second = [*grid.row(row), ""][:2]
        row += 1
        if first.removesuffix(":") in _DIMENSIONS and first.endswith(":"):
            fixed = fixed | {first[:-1]: second}
        elif first in _DIMENSIONS and row < len(grid.cells) and (second or _is_word(grid, row)):
            if not second:  # one dimension, with the quantity below it
                quantity = grid.text(row, 0)
            end = row + 1
            while end < len(grid.cells) and not _is_title(grid, end):
                end += 1
            rows = [at for at in range(row + 1, end) if grid.kinds[at].any()]
            yield _Block(quantity, fixed, first, second, row, rows)
            row = end
        elif first and not second:
            quantity, fixed = first, {}


def _is_title(grid: Grid, row: int) -> bool:
    """Whether a row ends a block. A word before readings is only a faulty time."""
    is_worded = grid.kinds[row, 0] in (GAP, TEXT)
    return is_worded and (grid.text(row, 0).endswith(":") or not (grid.kinds[row] == NUMBER).any())


def _is_word(grid: Grid, row: int) -> bool:
    return grid.text(row, 0).isalpha() and grid.text(row, 0) not in _DIMENSIONS


def _traces(grid: Grid, block: _Block) -> Iterator[_Trace]:
    columns = [1]
    if block.across:
        columns = (1 + np.flatnonzero((grid.kinds[block.rows, 1:] == NUMBER).any(axis=0))).tolist()
    if block.down == "Time":
        for column in columns:
            points = [(row, grid.cells[row, 0], grid.cells[row, column]) for row in block.rows]
            yield _Trace(block.quantity, block.fixed | {block.across: grid.text(block.top, column)}, points)
    elif block.across == "Time":
        for row in block.rows:
            points = [(row, grid.cells[block.top, column], grid.cells[row, column]) for column in columns]
            yield _Trace(block.quantity, block.fixed | {block.down: grid.text(row, 0)}, points)


INSTRUMENT = Instrument("a stopped-flow export", lambda document: "ProDataCSV" in document.head[:100], _read)
