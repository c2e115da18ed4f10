"""Layouts in which each well has its own times: a row for each reading, or a small table for each well."""

import re
from collections.abc import Iterator

import numpy as np

from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.formats.cells import NUMBER, TEXT
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.plates.reads import (
    COMPUTED,
    WAVELENGTH,
    Entry,
    Read,
    Well,
    channel_named,
    headed_well,
    lines_above,
    plate_named,
)

_VALUE = re.compile(r"(?i)(?:raw )?(?:abs|od|rfu|rlu|fluor|lumin|value|signal|result|intensity|measurement$)")
_MEAN = re.compile(r"(?i)mean|mittelwert")
_HEADER_ROWS = 200


def reading_lists(grid: Grid) -> Iterator[Read]:
    """SkanIt's list: the well, the wavelength, the time and the reading, side by side."""
    for top in np.flatnonzero((grid.kinds[:_HEADER_ROWS] == TEXT).sum(axis=1) > 2).tolist():
        texts = grid.row(top)

        def headed(pattern: str | re.Pattern[str], texts: list[str] = texts) -> list[int]:
            return [at for at, text in enumerate(texts) if re.match(pattern, text)]

        wells, plates = headed(r"(?i)well(?: position)?$"), headed(r"(?i)plate$")
        times = [at for at, text in enumerate(texts) if parse_header(text).role == "time"]
        values = [at for at in headed(_VALUE) if at not in times and not COMPUTED.search(texts[at])]
        if not (wells and times and values):
            continue
        waves, labels = headed(WAVELENGTH), headed(r"(?i)sample|content")
        thermometers = [at for at, text in enumerate(texts) if parse_header(text).role == "temperature"]
        groups: dict[tuple[str, str, Well], list[int]] = {}
        for row in range(top + 1, len(grid.cells)):
            if own := headed_well(grid.text(row, wells[0])):
                own = Well(own.name, own.written.replace(" ", ""), grid.text(row, labels[0]) if labels else "")
                plate = grid.text(row, plates[0]) if plates else ""
                groups.setdefault((plate, "/".join(grid.text(row, at) for at in waves), own), []).append(row)
        if all(len(rows) < 2 for rows in groups.values()):
            continue
        lead = lines_above(grid, top)
        for (plate, wave, own), rows in groups.items():
            rows = sorted(rows, key=lambda row: np.nan_to_num(grid.plain[row, times[0]]))
            for column in values:
                yield Read(
                    grid,
                    (own,),
                    np.array(rows)[:, None],
                    np.full((len(rows), 1), column),
                    axis="time",
                    heading=texts[times[0]],
                    times=tuple(Entry.at(grid, row, times[0]) for row in rows),
                    temperatures=tuple(Entry.at(grid, row, at) for at in thermometers[:1] for row in rows),
                    channel=" ".join(filter(None, (texts[column] if len(values) > 1 else "", wave))),
                    plate=plate or plate_named(lead),
                )
        return


def tables_by_well(grid: Grid) -> Iterator[Read]:
    """i-control's several reads in each well: its name and the cycles, the times, and the mean of its positions."""
    if grid.cells.shape[1] < 3:
        return
    channel, end = "", 0
    numbered = (grid.kinds[:-2, 0] == TEXT) & (grid.plain[:-2, 1] == 1) & (grid.plain[:-2, 2] == 2)
    for top in np.flatnonzero(numbered).tolist():
        own = headed_well(grid.text(top, 0))
        if not own or parse_header(grid.text(top + 1, 0)).role != "time":
            continue
        rows = range(top + 1, top + 1 + int(np.argmin(np.append(grid.kinds[top + 1 :, 1] > 0, False))))
        mean = next((row for row in rows if _MEAN.fullmatch(grid.text(row, 0))), None)
        thermometers = [row for row in rows if parse_header(grid.text(row, 0)).role == "temperature"]
        lead = lines_above(grid, top - 1, end)
        channel, end = channel_named(lead) or channel, rows.stop
        if mean is not None:
            columns = np.flatnonzero(grid.kinds[top + 1] >= NUMBER)
            yield Read(
                grid,
                (own,),
                np.full((len(columns), 1), mean),
                columns[:, None],
                axis="time",
                heading=grid.text(top + 1, 0),
                times=tuple(Entry.at(grid, top + 1, at) for at in columns.tolist()),
                temperatures=tuple(Entry.at(grid, row, at) for row in thermometers[:1] for at in columns.tolist()),
                channel=channel,
            )
