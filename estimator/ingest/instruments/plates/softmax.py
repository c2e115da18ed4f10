"""SoftMax Pro's export: sections from `Plate:` to `~End`, with a block or a row for each time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from estimator.ingest.formats.cells import CLOCK, EMPTY, NUMBER, TEXT
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.plates.reads import Axis, Entry, Read, Well, headed_well
from estimator.ingest.samples.wells import COLUMNS, ROWS, SHAPES, well_name
from estimator.ingest.time.clocks import parse_moment

_TIME, _TEMPERATURE, _FIRST_WELL = 0, 1, 2  # columns
# The fields of the line that opens a section. From the kind of data on, they are counted from that field.
_NAME, _FORMAT, _READ_TYPE = 1, 3, 4
_INTERVAL, _WAVELENGTHS, _FIRST_ROW, _EXCITATIONS, _FIRST_ROW_OF_LIGHT = 4, 9, 13, 13, 22
_AXES: dict[str, Axis] = {"Kinetic": "time", "Spectrum": "wavelength"}


@dataclass(frozen=True)
class _Section:
    grid: Grid
    top: int
    end: int

    def field(self, offset: int) -> str:
        fields = self.grid.row(self.top)
        data = next((at for at, text in enumerate(fields) if text in ("Raw", "Reduced", "Both")), len(fields))
        return "".join(fields[data + offset : data + offset + 1])

    @property
    def is_absorbance(self) -> bool:
        return "Absorbance" in self.grid.row(self.top)

    def channel(self, number: int) -> str:
        waves = self.field(_WAVELENGTHS).split()
        excitations = [] if self.is_absorbance else self.field(_EXCITATIONS).split()
        names = ["/".join([*excitations[at : at + 1], wave]) for at, wave in enumerate(waves)]
        if number < len(names) and names.count(names[number]) == 1:
            return names[number]
        return " ".join([*names[number : number + 1], f"Lm{number + 1}"])


def softmax_reads(grid: Grid) -> Iterator[Read]:
    """The raw readings of each plate. The reduced values that follow them are passed over."""
    if grid.cells.shape[1] <= _READ_TYPE:
        return
    firsts = [grid.text(row, 0) for row in range(len(grid.cells))]
    for top, text in enumerate(firsts[:-2]):
        if text in ("Plate:", "Cuvette:", "CuvetteSet:") and grid.text(top, _FORMAT).endswith("Format"):
            end = next((row for row in range(top + 1, len(firsts)) if firsts[row] == "~End"), len(firsts))
            yield from _reads(_Section(grid, top, end))


def _reads(section: _Section) -> Iterator[Read]:
    grid, header = section.grid, section.top + 1
    while header < section.end - 1 and not grid.kinds[header].any():
        header += 1
    filled = _FIRST_WELL + np.flatnonzero(grid.kinds[header, _FIRST_WELL:])
    headings = [grid.text(header, at) for at in filled.tolist()]
    if not headings:
        return
    again = (row for row in range(header + 1, section.end) if _is_header(grid, row, filled, headings))
    rows = range(header + 1, next(again, section.end))
    axis = _AXES.get(grid.text(section.top, _READ_TYPE), "endpoint")
    starts = [row for row in rows if grid.kinds[row, _TIME] >= NUMBER]
    if not starts:
        axis = "endpoint"
        starts = [row for row in rows if grid.kinds[row, _TEMPERATURE] != EMPTY] or list(rows[:1])
    # Wavelengths stand side by side, or else each begins its times anew.
    beside = np.split(filled, [at for at, text in enumerate(headings) if at and text == headings[0]])
    anew = [at for at, row in enumerate(starts) if at and grid.text(row, _TIME) == grid.text(starts[0], _TIME)]
    anew = [at for at in anew if grid.kinds[starts[at], _FIRST_WELL:].any()]
    height = min((below - above for above, below in pairwise([*starts, rows.stop])), default=0)
    parts = [(own, columns) for own in np.split(np.array(starts, int), anew) for columns in beside if len(own)]
    for number, (own, columns) in enumerate(parts):
        if grid.kinds[header, columns[0]] == TEXT:
            places = {well: (0, at) for at in columns if (well := headed_well(grid.text(header, at)))}
        else:
            places = _block(section, header, own, columns, height)
        if not places:
            continue
        down, across = np.array(list(places.values())).T
        read = Read(
            grid,
            tuple(places),
            own[:, None] + down,
            np.tile(across, (len(own), 1)),
            axis=axis,
            temperatures=tuple(Entry.at(grid, row, _TEMPERATURE) for row in own),
            channel=section.channel(number),
            plate=grid.text(section.top, _NAME),
        )
        yield replace(read, heading="time (s)", times=_seconds(section, own)) if axis == "time" else read


def _is_header(grid: Grid, row: int, filled: np.ndarray, headings: list[str]) -> bool:
    return all(grid.text(row, at) == text for at, text in zip(filled[:3], headings, strict=False))


def _block(
    section: _Section, header: int, starts: np.ndarray, columns: np.ndarray, height: int
) -> dict[Well, tuple[int, int]]:
    """Each well's row within a block, and its column. Rows that were not read are empty, or else left out."""
    grid = section.grid
    numbers = grid.plain[header, columns]
    if not np.isin(numbers, np.arange(1, COLUMNS + 1)).all():
        return {}
    first = section.field(_FIRST_ROW if section.is_absorbance else _FIRST_ROW_OF_LIGHT)
    whole = next(rows for rows, width in SHAPES if width >= numbers.max())
    is_cut = height < whole and first.isdecimal() and grid.kinds[starts[0], columns].any()
    above = max(int(first) - 1, 0) if is_cut else 0
    return {
        Well(name := well_name(above + row, int(number) - 1), name): (row, int(at))
        for row in range(min(height, len(ROWS) - above))
        for at, number in zip(columns, numbers, strict=True)
    }


def _seconds(section: _Section, rows: np.ndarray) -> tuple[Entry, ...]:
    """`1:30` is a minute and a half. A spreadsheet makes hours of it, which the stated interval shows."""
    grid, entries = section.grid, []
    stated = section.field(_INTERVAL).replace(",", ".")
    interval = float(stated) if stated.replace(".", "", 1).isdecimal() else np.nan
    for cycle, row in enumerate(rows):
        moment = parse_moment(grid.text(row, _TIME)) if grid.kinds[row, _TIME] == CLOCK else None
        if moment is None:
            is_days = np.isclose(grid.plain[row, _TIME] * 86400, np.array([1, 60]) * cycle * interval, rtol=0.01).any()
            entries.append(Entry(cycle * interval, row, _TIME) if is_days else Entry.at(grid, row, _TIME))
        elif moment.pair or np.isclose(moment.seconds, 60 * cycle * interval, rtol=0.01):
            entries.append(Entry(moment.seconds / 60, row, _TIME))
        else:
            entries.append(Entry(moment.seconds, row, _TIME))
    return tuple(entries)
