"""Finding the tables in a grid. A table begins where a time header stands over times."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import BY_ELAPSED, BY_HINT, BY_WORD, bare_unit, is_timed, parse_header
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CLOCK, EMPTY, GAP, NUMBER, TEXT, TIMED
from estimator.ingest.formats.grid import Grid
from estimator.ingest.layout.named_tables import run_names
from estimator.ingest.layout.rate_tables import find_rate_tables, is_summary, without
from estimator.ingest.layout.stated import from_lines
from estimator.ingest.layout.table_body import COMMENT, RawTable, is_run_title, read_body

_REACH = 6  # how far below its header the first reading may stand
_GLANCE = 20  # the rows under a header that must hold more than one time


@dataclass(frozen=True)
class _Start:
    """A header row, and in it one table's columns and those of them that may be the time."""

    row: int
    times: tuple[int, ...]
    columns: range
    run: str = ""


def find_tables(grid: Grid, context: Context) -> list[RawTable]:
    """The tables of readings against time, and then those of initial rates."""
    if rates := find_rate_tables(grid, context):
        timed = _timed_tables(without(grid, rates), context)
        if not timed or not any(map(is_summary, rates)):
            return [*timed, *rates]
    tables = _timed_tables(grid, context)
    if any(parse_header(one.grid.text(one.header[0], one.time)).role != "measured" for one in tables):
        return tables
    if across := find_rate_tables(grid.turned(), context):
        context.note(grid.name, "read with the rates running across the columns.")
    return [*across] or tables


def _timed_tables(grid: Grid, context: Context) -> list[RawTable]:
    """The tables with time running down or, failing that, with time running across."""
    if not grid.cells.size:
        return []
    width = grid.cells.shape[1]
    whole = RawTable(grid, range(width), (1,), (0,), np.arange(0), range(0))
    starts = [_Start(0, (1,), range(width))] if whole.is_export else _starts(grid, context)
    if not whole.is_export and all(_is_short_or_turned(grid, start) for start in starts):
        turned = _with_time_labels_lowered(grid).turned()
        across = [_trimmed(turned, one) for one in _starts(turned, context) if not _is_short_or_turned(turned, one)]
        if across:
            context.note(grid.name, "read with time running across the columns.")
            grid, starts = turned, across
    starts = starts or _under_a_blank(grid, context) or _headerless(grid, context)
    tables: list[RawTable] = []
    for at, start in enumerate(starts):
        below = (starts[later] for later in range(at + 1, len(starts)))
        end = next((other.row for other in below if other.row > start.row and _overlap(start, other)), len(grid.cells))
        top = next((int(table.rows[-1]) + 1 for table in reversed(tables) if _overlap(table, start)), 0)
        bare = RawTable(grid, start.columns, start.times, (start.row,), np.arange(0), range(top, max(start.row, 0)))
        bare = replace(bare, run=start.run)
        for table in read_body(bare, end):
            if tables and _continues(tables[-1], table):
                tables[-1] = replace(tables[-1], rows=np.concatenate([tables[-1].rows, table.rows]))
            else:
                tables.append(table)
    return tables


def _with_time_labels_lowered(grid: Grid) -> Grid:
    """A time header that stands over a row of times is moved to the start of that row."""
    over_numbers = (grid.kinds[:-1, 1:-1] == TEXT) & (grid.kinds[1:, 1:-1] == NUMBER) & (grid.kinds[1:, 2:] == NUMBER)
    over_numbers &= (grid.kinds[1:, :-2] < NUMBER) & (grid.kinds[:-1, 2:] == EMPTY)
    for row, left in np.argwhere(over_numbers)[:1000]:
        if parse_header(text := grid.text(row, left + 1)).rank >= BY_WORD:
            grid = replace(grid, cells=grid.cells.copy(), kinds=grid.kinds.copy())
            grid.cells[row + 1, left], grid.kinds[row + 1, left] = text, TEXT
            grid.cells[row, left + 1], grid.kinds[row, left + 1] = "", EMPTY
    return grid


def _trimmed(grid: Grid, start: _Start) -> _Start:
    """Turned on their side, the lines around a table would be its columns. They hold one number at most."""
    filled = (grid.kinds[start.row + 1 :] > TEXT).sum(axis=0) > 1
    left, right = start.times[0], start.columns.stop
    while left > start.columns.start and (filled[left - 1] or (grid.kinds[:, left - 1] == TEXT).sum() > 2):
        left -= 1
    while right > start.times[-1] + 2 and not filled[right - 1]:
        is_setting = grid.text(start.row, right - 1).endswith((":", "="))
        if filled[right - 2] and not is_setting and (grid.kinds[start.row + 1 :, right - 1] > TEXT).any():
            break  # a species that was read only once
        right -= 1
    return replace(start, columns=range(left, right))


def _overlap(one: _Start | RawTable, other: _Start) -> bool:
    return one.columns.start < other.columns.stop and other.columns.start < one.columns.stop


def _starts(grid: Grid, context: Context) -> list[_Start]:
    timelike = grid.kinds >= NUMBER
    over_times = np.zeros_like(timelike)
    for step in range(1, _REACH + 1):
        over_times[:-step] |= timelike[step:]
    candidates = over_times & (grid.kinds == TEXT)
    candidates[:-1] |= (grid.kinds[:-1] == EMPTY) & (grid.kinds[1:] >= TIMED)
    starts: list[_Start] = []
    taken: dict[int, int] = {}  # for each time column, the row of its first reading
    for row in map(int, np.flatnonzero(candidates.any(axis=1))):
        columns = [int(column) for column in np.flatnonzero(candidates[row]) if taken.get(int(column), -1) < row]
        if any(grid.kinds[row, column] == CLOCK for column in taken):  # a blank date beside a time is no header
            columns = [column for column in columns if grid.kinds[row, column] != EMPTY]
        ranks = {column: rank for column in columns if (rank := _rank(grid, row, column, context))}
        if any(rank >= BY_WORD or parse_header(grid.text(row, c)).role == "time" for c, rank in ranks.items()):
            ranks = {c: r for c, r in ranks.items() if r >= BY_WORD or not _is_name(grid, row, c)}
        firsts = {column: first for column in ranks if (first := _first_reading(grid, row, column))}
        firsts = _without_timed_readings(grid, row, firsts) if len(firsts) > 1 else firsts
        if grid.transposed:
            firsts = {c: first for c, first in firsts.items() if timelike[first : first + _GLANCE, c].sum() > 1}
        if firsts and _is_header(grid, row):
            taken |= firsts
            starts += _side_by_side(grid, row, list(firsts))
    return _kept_apart(grid, starts)


def _without_timed_readings(grid: Grid, row: int, firsts: dict[int, int]) -> dict[int, int]:
    """A header such as `efflux (s)` is the time only if it rises, and no other column gives times with a unit."""
    headers = {column: parse_header(grid.text(row, column)) for column in firsts}
    plain = [column for column, header in headers.items() if not is_timed(header)]
    timed = [column for column in firsts if column not in plain]
    rising = [at for at in timed if not (np.diff(grid.plain[firsts[at] : firsts[at] + 3, at]) < 0).any()]
    kept = rising or ([] if plain else timed)
    for column in plain:
        with_unit = headers[column].unit or bare_unit(grid.text(row + 1, column))
        if with_unit and grid.kinds[firsts[column], column] != CLOCK:
            kept = [at for at in kept if not grid.kinds[row : row + 3, at - 1].any()]  # a table of its own
    return {column: first for column, first in firsts.items() if column in (*plain, *kept)}


def _is_name(grid: Grid, row: int, column: int) -> bool:
    """Beside a column that is headed as the time, `S` is a species, and so are `3'` and `2d` under `species`."""
    header = parse_header(grid.text(row, column))
    return header.role in ("species", "run") or (header.role == "measured" and header.rank == BY_HINT)


def _rank(grid: Grid, row: int, column: int, context: Context) -> int:
    options, text = context.options, grid.text(row, column)
    header = parse_header(text)
    names = [header.text, header.name, grid.column_name(column)]
    if options.time_column:
        return BY_ELAPSED if context.find("--time-column", [options.time_column], names) else 0
    if context.find("--ignore", options.ignore, names):
        return 0
    if renamed := context.find("--rename", options.rename, names):
        header = parse_header(options.rename[renamed])
    if header.role == "time":
        is_setting = text.endswith(":") and grid.kinds[row, column + 1 : column + 2].max(initial=0) >= NUMBER
        return 0 if is_setting else header.rank
    first = row + 1 + (grid.kinds[row + 1, column] < NUMBER and bare_unit(grid.text(row + 1, column)) is not None)
    below = slice(first, first + 3)
    if header.rank:  # a mere letter has to head rising numbers at the edge of a table
        numbers = grid.plain[row + 1 : row + 8, column]
        numbers = numbers[: np.argmax(np.isnan(np.append(numbers, np.nan)))]
        at_edge = column == 0 or not _is_value_column(grid, row, column - 1) or text[-1].isdigit()
        units = bare_unit(grid.text(row + 1, column))
        rising = len(numbers) > 1 and numbers[-1] > numbers[0] and (np.diff(numbers[:3]) >= 0).all()
        return int(at_edge and (rising or parse_header(units or "").role == "time" or units in ("s", "h", "d")))
    if header.role not in ("measured", "sample", "species", "run") or (header.unit and not grid.transposed):
        return 0
    if first > row + 1 and not text:
        return 0
    holds_times = (grid.kinds[below, column] >= TIMED).sum() >= 2 and grid.kinds[first, column] >= NUMBER
    return int(holds_times and (grid.kinds[below] == NUMBER).any(axis=1).sum() >= 2)


def _is_value_column(grid: Grid, row: int, column: int) -> bool:
    return grid.kinds[row, column] != EMPTY and parse_header(grid.text(row, column)).role in ("measured", "sd")


def _is_header(grid: Grid, row: int) -> bool:
    """Not a title, and not a line of a preamble such as `Time  14:05`."""
    kinds = grid.kinds[row]
    filled = np.count_nonzero(kinds) + (kinds[0] == EMPTY and grid.kinds[row + 1, 0] >= TIMED)
    return bool(filled >= 2 and not (filled == 2 and (kinds >= TIMED).any()))


def _first_reading(grid: Grid, row: int, column: int) -> int | None:
    """The row of the first time, if only units, rules, comments and titles stand between it and this header."""
    after_units = after_blank = False
    for below in range(row + 1, min(row + _REACH + 1, len(grid.cells))):
        kinds, text = grid.kinds[below], grid.text(below, column)
        if kinds[column] >= NUMBER:
            return below
        if kinds[column] == TEXT and bare_unit(text) is not None and not after_blank:
            after_units = True
        elif kinds[column] == TEXT:
            alone = np.count_nonzero(kinds) == 1 or is_run_title(text)
            stray = np.isfinite(grid.plain[below]).any() and (grid.kinds[row] == TEXT).sum() > 1
            if parse_header(text).rank >= BY_WORD or not (alone or stray or after_units or COMMENT.match(text)):
                return None
        after_blank |= not kinds.any()
    return None


def _side_by_side(grid: Grid, row: int, times: list[int]) -> list[_Start]:
    """A further time column begins a table of its own if values stand both before and after it."""
    width = grid.cells.shape[1]
    spans = list(pairwise([*times, width]))
    if names := run_names([(grid.text(row, time), grid.texts(row, range(time + 1, end))) for time, end in spans]):
        return [
            _Start(row, (time,), range(0 if time == times[0] else time, end), name)
            for (time, end), name in zip(spans, names, strict=True)
        ]
    groups, lefts = [[times[0]]], [0]
    for (before, column), after in zip(pairwise(times), [*times[2:], width], strict=False):
        values_before = any(_is_value_column(grid, row, at) for at in range(before + 1, column))
        values_after = any(_is_value_column(grid, row, at) for at in range(column + 1, width))
        alike = _stem(grid.text(row, column)) in {_stem(grid.text(row, at)) for at in groups[-1]}
        apart = not grid.kinds[row : row + 3, before + 1 : column].any(axis=0).all()
        repeats = set(grid.texts(row, range(before + 1, column))) & set(grid.texts(row, range(column + 1, after)))
        if values_before and values_after and (alike or apart or repeats):
            groups.append([column])
            lefts.append(_left_edge(grid, row, column))
        else:
            groups[-1].append(column)
    edges = pairwise([*lefts, width])
    return [_Start(row, tuple(group), range(*edge)) for group, edge in zip(groups, edges, strict=True)]


def _stem(text: str) -> str:
    return re.sub(r"[\d ]", "", words.folded(parse_header(text).name))[:4]


def _left_edge(grid: Grid, row: int, column: int) -> int:
    while column and parse_header(grid.text(row, column - 1)).role in ("run", "sample"):
        column -= 1
    return column


def _kept_apart(grid: Grid, starts: list[_Start]) -> list[_Start]:
    """Tables beside one another whose headers are on different rows give up each other's columns."""
    for at in range(len(starts)):
        for later in range(at + 1, len(starts)):
            upper, lower = starts[at], starts[later]
            if lower.row == upper.row or not _overlap(upper, lower):
                continue
            if grid.kinds[lower.row, upper.times[0]] < NUMBER or lower.times[0] == upper.times[0]:
                break
            left, right = (at, later) if upper.times[0] < lower.times[0] else (later, at)
            edge = _left_edge(grid, starts[right].row, starts[right].times[0])
            starts[left] = replace(starts[left], columns=range(starts[left].columns.start, edge))
            starts[right] = replace(starts[right], columns=range(edge, starts[right].columns.stop))
    return starts


def _is_short_or_turned(grid: Grid, start: _Start) -> bool:
    """A single row, or a header that is itself a series of times from zero."""
    time = start.times[0]
    if (grid.kinds[start.row + 1 : start.row + _GLANCE, time] >= NUMBER).sum() < 2:
        return True
    across = grid.plain[start.row, time + 1 : start.columns.stop]
    across = across[grid.kinds[start.row, time + 1 : start.columns.stop] > GAP]
    rises_from_zero = len(across) > 2 and across[0] == 0 and (np.diff(across) > 0).all()
    return bool(rises_from_zero and grid.plain[start.row + 1, time] != 0)


def _under_a_blank(grid: Grid, context: Context) -> list[_Start]:
    """Rising numbers under an empty corner may count the rows. They are times if the file or an option says so."""
    kinds, options = grid.kinds, context.options
    if min(kinds.shape) < 2:
        return []
    corners = (kinds[:-2, 0] == EMPTY) & (kinds[:-2, 1] == TEXT) & (grid.plain[2:, 0] > grid.plain[1:-1, 0])
    for row in np.flatnonzero(corners)[:1].tolist():
        start = _Start(row, (0,), range(kinds.shape[1]))
        if options.time_column:
            return [start] if context.find("--time-column", [options.time_column], [grid.column_name(0)]) else []
        lead = RawTable(grid, start.columns, start.times, (row,), np.arange(0), range(row)).lead()
        if options.time_unit or from_lines(lead, grid.name, context).time_unit:
            context.note(grid.name, f"{grid.column_name(0)} has no header, and is taken as the time.")
            return [start]
    return []


def _headerless(grid: Grid, context: Context) -> list[_Start]:
    """Bare numbers are read only when the user says which column is the time."""
    for column in range(grid.cells.shape[1] if context.options.time_column else 0):
        if context.find("--time-column", [context.options.time_column], [grid.column_name(column)]):
            rows = np.flatnonzero((grid.kinds[:, column] >= NUMBER) & ((grid.kinds >= NUMBER).sum(axis=1) > 1))
            return [_Start(-1, (column,), range(grid.cells.shape[1]))] if len(rows) else []
    return []


def _continues(upper: RawTable, lower: RawTable) -> bool:
    """A header repeated at a page break: the same words, no new title, and time going on."""
    grid, time = upper.grid, upper.time
    if upper.columns != lower.columns or grid.kinds[lower.rows[0], time] == CLOCK or lower.header == upper.header:
        return False
    same = grid.texts(upper.header[0], upper.columns) == grid.texts(lower.header[0], lower.columns)
    titled = any(is_run_title(lower.line(row)) for row in lower.preamble)
    return same and not titled and bool(grid.plain[lower.rows[0], time] > grid.plain[upper.rows[-1], time])
