"""Tables with a column for each well, or a row, which is the same table turned."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.units import kind
from estimator.ingest.columns.header_cell import bare_unit, parse_header
from estimator.ingest.formats.cells import EMPTY, GAP, NUMBER, TEXT, TIMED, parse_written
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.plates.reads import (
    CYCLE,
    WAVELENGTH,
    Axis,
    Entry,
    Read,
    Well,
    channel_named,
    headed_well,
    lines_above,
    plate_named,
)
from estimator.ingest.time.clocks import parse_moment

_MOST_TABLES = 60  # of the same wells, on one sheet
_TIMED_TITLE = re.compile(r"(.*?) *\d+ - (\d.*)")  # MARS's `Raw Data (600) 2 - 5 min`
_CORNER = re.compile(r"(?i)well|sample|content|<>")  # it is about the wells, and not about what stands below it
_AXES = 8  # how far to the left of the wells their times may stand
_LABEL_ROWS = 8  # how far below the wells their first reading may
_SPECTRUM = (190, 1100)  # nm: a bare axis within this range may be one of wavelengths
_TEMPERATURE = re.compile(r"(?i)T[^\w\s]+(?:\s|$)|T[º∞]|T\S? \S*\d{3}|temp")  # Gen5's `T° 600`, in any code page
_SIGNS: dict[str, Axis] = {  # what a column may be, the surest first
    "time": "time",
    "bare time": "time",
    "wavelength": "wavelength",
    "cycle": "cycle",
    "unheaded time": "time",
}


@dataclass(frozen=True)
class _Header:
    """A row's wells by column, and the columns before them that may hold their times."""

    row: int
    wells: dict[int, Well]
    before: range


def well_tables(grid: Grid) -> list[Read]:
    """The reads of every such table, in the order of the file."""
    grid = _with_wells_first(_with_wells_joined(grid))
    texts = {
        text: headed_well(text.strip()) for text in set(grid.cells[grid.kinds == TEXT].tolist()) if type(text) is str
    }
    wells = np.zeros(grid.cells.shape, bool)
    wells[grid.kinds == TEXT] = [bool(texts.get(text)) for text in grid.cells[grid.kinds == TEXT].tolist()]
    reads: list[Read] = []
    if wells.sum() > _MOST_TABLES * sum(map(bool, texts.values())):  # a row for each reading
        return reads
    for oriented, marked in ((grid, wells), (grid.turned(), wells.T)):
        top, plate = 0, ""
        for header in _headers(oriented, marked):
            found = _with_temperatures(_with_titled_times(list(_reads(oriented, header, marked))))
            if not found:
                continue
            first, last = header.row, int(max(read.rows.max() for read in found))
            if oriented.transposed:
                first, last = header.before.start, max(header.wells)
            lead = lines_above(grid, first, top)
            top, plate = last + 1, plate_named(lead) or plate
            # A table that is too wide for the page goes on without a title.
            title = channel_named(lead) if lead or not reads else reads[-1].channel
            reads += [replace(read, channel=read.channel or title, plate=plate, lead=tuple(lead)) for read in found]
    return reads


def _with_wells_joined(grid: Grid) -> Grid:
    """MARS gives a well's row and column apart."""
    for row, column in np.argwhere(grid.cells[:200, :200] == "Well Row").tolist():
        grid = replace(grid, cells=grid.cells.copy(), kinds=grid.kinds.copy(), plain=grid.plain.copy())
        turned = grid if grid.row(row)[column + 1 : column + 2] == ["Well Col"] else grid.turned()
        top, left = (row, column) if turned is grid else (column, row)
        for at in range(top + 1, len(turned.cells)) if left + 1 < turned.cells.shape[1] else ():
            if headed_well(joined := turned.text(at, left) + turned.text(at, left + 1)):
                turned.cells[at, left : left + 2], turned.kinds[at, left + 1] = (joined, ""), EMPTY
                turned.plain[at, left + 1] = np.nan
    return grid


def _with_wells_first(grid: Grid) -> Grid:
    """Magellan may put the wells' names after their readings."""
    for row, column in np.argwhere(grid.cells[:_LABEL_ROWS] == "Well positions")[:1].tolist():
        if column and not (grid.kinds[row:, column + 1 :] == NUMBER).any():
            order = np.array([column, *range(column)])
            parts = {name: getattr(grid, name)[..., order] for name in ("cells", "kinds", "plain", "places")}
            return replace(grid, **parts)
    return grid


def _headers(grid: Grid, marked: np.ndarray) -> Iterator[_Header]:
    """Each stretch of different wells. A column of each well's own times or deviations does not end one."""
    for row in np.flatnonzero(marked.sum(axis=1) > 1).tolist():
        wells: dict[int, Well] = {}
        names: set[str] = set()
        edge = 0
        for column in np.flatnonzero(marked[row]).tolist():
            own, last = headed_well(grid.text(row, column)), next(reversed(wells), column)
            between = grid.texts(row, range(last + 1, column))
            goes_on = len(between) == 1 and parse_header(between[0]).unit == "ms"
            goes_on |= not grid.kinds[row : row + _LABEL_ROWS, last + 1 : column].any()
            if own and wells and (own.name in names or not goes_on):
                yield _Header(row, wells, _before(grid, list(wells), edge))
                wells, names, edge = {}, set(), last + 1
            if own:
                wells[column] = own
                names.add(own.name)
        yield _Header(row, wells, _before(grid, list(wells), edge))


def _before(grid: Grid, wells: list[int], edge: int) -> range:
    """In a turned table these are lines of the file, which end at a title or at a wider gap than the wells have."""
    start = max(edge, wells[0] - _AXES)
    if grid.transposed:
        step, last = wells[1] - wells[0] if len(wells) > 1 else 1, wells[0]
        for at in range(wells[0] - 1, start - 1, -1):
            filled = np.count_nonzero(grid.kinds[:, at])
            if filled == 1 or last - at > step + (last == wells[0]):
                break
            last = at if filled else last
        start = last
    return range(start, wells[0])


def _reads(grid: Grid, header: _Header, marked: np.ndarray) -> Iterator[Read]:
    columns = np.array(list(header.wells))
    below = range(header.row + 1, min(header.row + 1 + _LABEL_ROWS, len(grid.cells)))
    numeric = [row for row in below if (grid.kinds[row, columns] == NUMBER).any()]
    if len(columns) < 2 or not numeric or _are_contents(grid, header.row, columns, marked):
        return
    axis, heading, along = _axis(grid, header, numeric)
    first = next((row for row in numeric if along is None or grid.kinds[row, along] >= NUMBER), numeric[0])
    while along is not None and first - 1 > header.row and grid.kinds[first - 1, along] >= NUMBER:
        first -= 1
    rows = _body(grid, first, columns, along)
    worded = [row for row in range(header.row + 1, first) if (grid.kinds[row, columns] == TEXT).any()]
    units = {row: unit for row in worded if (unit := _shared_unit(grid, row, columns))}
    labels = next((row for row in worded if row not in units), None)
    wells = tuple(
        replace(own, label=own.label or ("" if labels is None else grid.text(labels, at)))
        for at, own in header.wells.items()
    )
    others = [at for at in header.before if at != along and grid.kinds[rows, at].any()]
    thermometer = next((at for at in others if _is_temperature(grid, header.row, rows[0], at)), None)
    titles = next((at for at in reversed(others) if at != thermometer and (grid.kinds[rows, at] == TEXT).all()), None)
    if along is not None and titles is not None and 2 * len(set(grid.cells[rows, titles])) > len(rows):
        titles = None  # the labels of cycles
    if along is None and others and grid.kinds[rows, others[-1]].all():  # a bare wavelength names an endpoint's row
        titles = others[-1]
    after = range(columns[-1] + 1, columns[-1] + 1 if grid.transposed else min(columns[-1] + 2, grid.cells.shape[1]))
    strays = tuple(
        text
        for at in (*others, *after)
        if at not in (thermometer, titles) and (text := grid.text(header.row, at)) and not CYCLE.fullmatch(text)
        if (grid.kinds[rows, at] == NUMBER).any() and parse_header(text).role not in ("time", "unused")
    )
    # Gen5 repeats the channel over the temperatures, which tells tables apart that have lost their titles.
    named = (
        ""
        if thermometer is None
        else "".join(re.findall(r"^T[^\w\s]+ (.*\d{3}.*)", grid.text(header.row, thermometer)))
    )
    channels = np.array([named if titles is None else grid.text(row, titles) for row in rows])
    for channel in dict.fromkeys(channels.tolist()):
        own = rows[channels == channel]
        yield Read(
            grid,
            wells,
            np.tile(own[:, None], len(columns)),
            np.tile(columns, (len(own), 1)),
            axis="cycle" if axis == "endpoint" and len(own) > 1 else axis,
            heading=heading,
            times=tuple(Entry.at(grid, row, along) for row in own if along is not None),
            temperatures=tuple(Entry.at(grid, row, thermometer) for row in own if thermometer is not None),
            unit=next(iter(units.values()), ""),
            channel=channel,
            strays=strays,
        )


def _are_contents(grid: Grid, row: int, columns: np.ndarray, marked: np.ndarray) -> bool:
    """Under a row of wells, `S01` and `X1` are what they hold."""
    for above in range(row - 1, max(row - _LABEL_ROWS, -1), -1):
        if marked[above, columns].all():
            return True
        if not (grid.kinds[above, columns] == TEXT).any():
            break
    return False


def _with_titled_times(reads: list[Read]) -> list[Read]:
    """Single reads whose titles end in their times are the cycles of one."""
    titles = [_TIMED_TITLE.fullmatch(read.channel) for read in reads]
    if len(reads) < 2 or any(read.axis != "endpoint" for read in reads) or not any(titles):
        return reads
    channels: dict[str, list[tuple[Read, str]]] = {}
    for read, title in zip(reads, titles, strict=True):
        if title and parse_moment(title[2]):
            channels.setdefault(title[1], []).append((read, title[2]))
    return [
        replace(
            cycles[0][0],
            rows=np.vstack([read.rows for read, _ in cycles]),
            columns=np.vstack([read.columns for read, _ in cycles]),
            axis="time",
            times=tuple(Entry(time, read.rows[0, 0], read.columns[0, 0]) for read, time in cycles),
            channel=channel,
        )
        for channel, cycles in channels.items()
    ] or reads


def _with_temperatures(reads: list[Read]) -> list[Read]:
    """MARS lists the temperature as if it were another channel."""
    logs = [read for read in reads if re.match(r"(?i)temp(?:erature)?\b", read.channel)]
    if not logs:
        return reads
    log = tuple(Entry.at(logs[0].grid, row, logs[0].columns[0, 0]) for row in logs[0].rows[:, 0])
    return [
        replace(read, temperatures=log) if len(read.rows) == len(log) else read for read in reads if read not in logs
    ]


def _shared_unit(grid: Grid, row: int, columns: np.ndarray) -> str:
    texts = {grid.text(row, at) for at in columns.tolist()}
    return (bare_unit(text) or "") if len(texts) == 1 and len(text := texts.pop()) > 1 else ""


def _axis(grid: Grid, header: _Header, numeric: list[int]) -> tuple[Axis, str, int | None]:
    """What goes down the table, under what heading, in which column."""
    found: dict[str, tuple[str, int]] = {}
    for at in header.before:
        first = next((row for row in numeric if grid.kinds[row, at] >= NUMBER), None)
        if first is None:
            continue
        texts = [grid.text(row, at) for row in range(header.row, first) if grid.kinds[row, at] == TEXT]
        units = [f"({unit})" for text in texts[1:] if (unit := bare_unit(text))]
        timed = [text for text in texts if parse_header(text).role == "time" and not bare_unit(text)] or [
            f"time ({unit})" for text in texts if (unit := bare_unit(text)) and kind(unit) == "time"
        ]
        numbers = grid.plain[numeric, at]
        if timed:
            heading = " ".join([timed[0], *units[:1]]) if not parse_header(timed[0]).unit else timed[0]
            found.setdefault("time" if parse_header(heading).unit else "bare time", (heading, at))
        elif grid.kinds[first, at] >= TIMED and len(numeric) > 1:
            found.setdefault("bare time", ("", at))
        elif named := next(filter(WAVELENGTH.match, texts), None):
            found.setdefault("wavelength", (named, at))
        elif named := next(filter(CYCLE.fullmatch, texts), None):
            found.setdefault("cycle", (named, at))
        elif not all(map(_CORNER.match, texts)):
            continue  # a concentration, say
        elif len(numbers) > 2 and (np.diff(numbers) > 0).all() and not _is_temperature(grid, header.row, first, at):
            if _SPECTRUM[0] <= numbers[0] <= numbers[-1] <= _SPECTRUM[1] and numbers[1] < 1.2 * numbers[0]:
                found.setdefault("wavelength", ("wavelength", at))
            elif numbers[0] == 1 and (np.diff(numbers) == 1).all():
                found.setdefault("cycle", ("cycle", at))
            else:
                found.setdefault("unheaded time", ("", at))
    return next(((axis, *found[sign]) for sign, axis in _SIGNS.items() if sign in found), ("endpoint", "", None))


def _body(grid: Grid, first: int, columns: np.ndarray, along: int | None) -> np.ndarray:
    """The rows of readings. One without a time stays if times go on after it, so that it is refused."""
    kinds = grid.kinds[first:, columns]
    valued = np.asarray((kinds >= NUMBER).any(axis=1))
    if along is None:
        return first + np.arange(np.argmin(np.append(valued, False)))
    timed, filled = grid.kinds[first:, along] >= NUMBER, (kinds > GAP).any(axis=1)
    if grid.transposed:
        last = np.flatnonzero(timed)[-1]
        return first + np.flatnonzero((timed | valued)[: last + 1])
    blank = ~grid.kinds[first:, along : columns[-1] + 1].any(axis=1)
    follows = np.append(timed[1:] & valued[1:], False) & np.append(False, timed[:-1])
    end = np.argmin(np.append(timed | blank | (valued & follows), False))
    # A bare wavelength, which is the next table's title, is no time.
    padding = timed & ~filled & (grid.kinds[first:, along] == grid.kinds[first, along]) & np.append(False, timed[:-1])
    return first + np.flatnonzero((filled | padding)[:end])


def _is_temperature(grid: Grid, top: int, first: int, column: int) -> bool:
    written = parse_written(grid.text(first, column))
    headed = any(_TEMPERATURE.match(grid.text(row, column)) for row in range(top, first))
    return headed or bool(written and kind(written.unit) == "temperature")
