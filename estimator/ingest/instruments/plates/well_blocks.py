"""A block shaped like the plate for each time, with the time and the channel in the lines above it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.formats.cells import CLOCK, GAP, NUMBER, TEXT, TIMED, classify
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.plates.reads import (
    CYCLE,
    NO_READING,
    Axis,
    Entry,
    Read,
    Well,
    channel_named,
    lines_above,
    plate_named,
)
from estimator.ingest.samples.wells import COLUMNS, ROWS, Block, plate_blocks, well_name
from estimator.ingest.time.clocks import parse_moment

_TITLE_LINES = 4  # a block's own lines; those further up are the file's
_COUNTED = re.compile(rf"(?i)(?P<word>{CYCLE.pattern.removeprefix('(?i)')})[ :,]*\d+")
_TIMES = (
    re.compile(r"(?i)(?:^|.* - )(?:time|cycle|zyklus|read(?:ing)?|interval) +\d+ ?\((?P<time>[^()]+)\)"),
    re.compile(r"(?i)(?:(?:elapsed|meas\.|avg\.) )?(?:time|zeit|t) ?(?:[(\[](?P<unit>\w+)[)\]])?[ :=,]+(?P<time>\d.*)"),
    re.compile(r"(?P<time>\d[^a-zA-Z]*:.*|\d[\d.,]* ?[a-z].*)"),
)
_TEMPERATURE = re.compile(r"(?i)(?:temp\w*\.?|T) ?(?:[(\[].{0,2}C[)\]])?[ :=,]+(\d+(?:[.,]\d+)?)(?: ?.?C)?")


@dataclass(frozen=True, eq=False)
class _Cycle:
    """One block of readings, and what its title says."""

    grid: Grid
    block: Block
    channel: str
    plate: str
    lead: list[str]
    time: Entry | None
    temperature: Entry | None
    counted_as: str


def well_blocks(grids: list[Grid], is_signed: bool) -> list[Read]:
    """A read for each plate and channel. Where the sheets are named for times, their blocks make one.

    Blocks without row letters are looked for only in a file that a reader has signed.
    """
    groups: dict[tuple, list[_Cycle]] = {}
    for grid in grids:
        for cycle in _cycles(grid, plate_blocks(grid) or (_bare_blocks(grid) if is_signed else [])):
            sheet = "" if _time([grid.sheet], grid, cycle.block) else grid.sheet
            groups.setdefault((sheet, cycle.plate, cycle.channel, cycle.time is None), []).append(cycle)
    return [read for cycles in groups.values() for read in _reads(cycles)]


def labels(grid: Grid) -> dict[str, str]:
    """What the file's own layout calls each well: the first block that holds names."""
    for block in plate_blocks(grid):
        if _holds_names(grid, block):
            return {name: grid.text(*place) for name, place in block.cells.items() if grid.kinds[place] > GAP}
    return {}


def _holds_names(grid: Grid, block: Block) -> bool:
    texts = [grid.text(*place) for place in block.cells.values() if grid.kinds[place] == TEXT]
    numbers = sum(grid.kinds[place] >= NUMBER for place in block.cells.values())
    return sum(not NO_READING.fullmatch(text) for text in texts) > numbers


def _cycles(grid: Grid, blocks: list[Block]) -> list[_Cycle]:
    cycles: list[_Cycle] = []
    channel = plate = ""
    at_this_time: set[str] = set()
    ends: dict[int, int] = {}  # below the last block in each column
    for block in blocks:
        top, left = block.corner
        beside = any(other.corner[0] == top and other is not block for other in blocks)
        span = range(max(left, 0), block.end[1]) if beside else None
        lead = lines_above(grid, top + (not block.is_labelled), ends.get(left, 0), span)
        ends[left] = block.end[0] + block.depth - 1
        corner = [grid.text(top, left)] if block.is_labelled and grid.text(top, left) else []
        own = [*corner, *lead[:_TITLE_LINES]]
        plate = plate_named(lead) or plate
        rest = [text for text in map(_without_cycle, lead) if text]
        channel = channel_named(rest) or channel
        is_of_times = any(parse_header(text).role == "time" for text in corner if not _written_time(text))
        if (
            is_of_times
            or _holds_names(grid, block)
            or any(re.match("(?i)layout", text) for text in (*lead[:1], grid.sheet))
        ):
            continue
        time = _time([*own, grid.sheet], grid, block)
        degrees = next(filter(None, map(_TEMPERATURE.fullmatch, own)), None)
        counted = next(filter(None, map(_COUNTED.fullmatch, own)), None)
        if not time and not counted and cycles and channel not in at_this_time:  # another channel of the same cycle
            time = cycles[-1].time
        else:
            at_this_time.clear()
        at_this_time.add(channel)
        for depth in range(block.depth):
            cells = {name: (row + depth, column) for name, (row, column) in block.cells.items()}
            cells = {name: place for name, place in cells.items() if place[0] < len(grid.cells)}
            row, edge = next(iter(cells.values()))[0], block.end[1]
            trailing = grid.text(row, edge) if edge < grid.cells.shape[1] and not beside else ""
            if trailing or not depth:
                cycles.append(
                    _Cycle(
                        grid,
                        replace(block, cells=cells),
                        re.sub(r" ?Read ?#\d+$", "", trailing) or channel,
                        plate,
                        lead,
                        time,
                        Entry(degrees[1], top, max(left, 0)) if degrees else None,
                        counted["word"] if counted else "",
                    )
                )
    return cycles


def _without_cycle(text: str) -> str:
    """What a line says besides the cycle, its time and its temperature."""
    if _COUNTED.fullmatch(text) or _TEMPERATURE.fullmatch(text):
        return ""
    if _written_time(text):
        return text.rpartition(" - ")[0]
    return re.sub(r"(?i)^chromatic: ", "chromatic ", text)


def _written_time(text: str) -> str:
    for pattern in _TIMES:
        if found := pattern.fullmatch(text):
            written = f"{found['time'].strip()} {found.groupdict().get('unit') or ''}".strip()
            moment = parse_moment(written)
            if classify(np.array([[written]], object), frozenset())[0][0, 0] >= TIMED and not (
                moment and moment.of_day
            ):
                return written
    return ""


def _time(lines: list[str], grid: Grid, block: Block) -> Entry | None:
    """The time since the start. Beside a date, a time is when the plate was read."""
    dated = any(re.match(r"(?i)dat(?:e|um)\b", text) for text in lines)
    for text in lines:
        if (written := _written_time(text)) and not (dated and re.fullmatch(r"(?i)(?:time|zeit)\W+[\d:]+", text)):
            return Entry(written, block.corner[0], max(block.corner[1], 0))
    return None


def _bare_blocks(grid: Grid) -> list[Block]:
    """Rectangles of numbers without letters or column numbers, each under a line such as `Iteration: 2`."""
    counts = (grid.kinds == NUMBER).sum(axis=1)
    full = (counts > 1) & ((grid.kinds == TEXT).sum(axis=1) < counts) & (grid.kinds != CLOCK).all(axis=1)
    starts = np.flatnonzero(full & ~np.append(False, full[:-1])).tolist()
    blocks = []
    for start in starts:
        titles = lines_above(grid, start, start - 2 * _TITLE_LINES)[:_TITLE_LINES]
        if not any(map(_COUNTED.fullmatch, titles)) or _without_cycle(titles[0]):
            continue
        title = next(row for row in range(start - 1, -1, -1) if grid.kinds[row].any())
        left = int(np.argmax(grid.kinds[title] > 0))
        rows = range(start, start + int(np.argmin(np.append(full[start:], False))))
        places = [(left + np.flatnonzero(grid.kinds[row, left:])).tolist() for row in rows]
        # Some exports line their columns up with a second tab after a short number. Other gaps are wells.
        if len({len(own) for own in places}) > 1 or len({own[-1] for own in places if own}) == 1:
            places = [list(range(left, max(max(own, default=0) for own in places) + 1))] * len(rows)
        if len(rows) <= len(ROWS) and 0 < len(places[0]) <= COLUMNS:
            cells = {well_name(i, j): (start + i, at) for i, own in enumerate(places) for j, at in enumerate(own)}
            blocks.append(Block((title, left - 1), cells, is_labelled=False))
    return blocks


def _reads(cycles: list[_Cycle]) -> list[Read]:
    """One read of the cycles, or several where a time comes again, as it does for another plate."""
    parts: list[list[_Cycle]] = [[]]
    seen: set[object] = set()
    for cycle in cycles:
        if cycle.time and cycle.time.cell in seen:
            parts.append([])
            seen = set()
        parts[-1].append(cycle)
        seen.add(cycle.time and cycle.time.cell)
    return [_read(part) for part in parts]


def _read(cycles: list[_Cycle]) -> Read:
    first = cycles[0]
    grid, offsets = _stacked([cycle.grid for cycle in cycles])
    names = list(dict.fromkeys(name for cycle in cycles for name in cycle.block.cells))
    places = np.array([[cycle.block.cells.get(name, (-1, -1)) for name in names] for cycle in cycles])
    shifts = np.array(offsets)[:, None]
    untimed: Axis = "cycle" if len(cycles) > 1 else "endpoint"
    return Read(
        grid,
        tuple(Well(name, name) for name in names),
        np.where(places[..., 0] < 0, -1, places[..., 0] + shifts),
        places[..., 1],
        axis="time" if first.time else untimed,
        heading="time" if first.time else first.counted_as,
        times=tuple(replace(c.time, row=c.time.row + at) for c, at in zip(cycles, offsets, strict=True) if c.time),
        temperatures=tuple(filter(None, (c.temperature for c in cycles))) if all(c.temperature for c in cycles) else (),
        channel=first.channel,
        plate=first.plate,
        lead=tuple(first.lead),
    )


def _stacked(grids: list[Grid]) -> tuple[Grid, list[int]]:
    """The distinct sheets one below the other, and where each of those given begins."""
    distinct = list(dict.fromkeys(grids))
    if len(distinct) == 1:
        return distinct[0], [0] * len(grids)
    width = max(grid.cells.shape[1] for grid in distinct)
    starts = dict(zip(distinct, np.cumsum([0, *(len(grid.cells) for grid in distinct)]).tolist(), strict=False))

    def joined(part: str, empty: object) -> np.ndarray:
        arrays = (getattr(grid, part) for grid in distinct)
        return np.vstack([np.hstack([a, np.full((len(a), width - a.shape[1]), empty, a.dtype)]) for a in arrays])

    whole = replace(
        distinct[0],
        sheet=f"{distinct[0].sheet}' to '{distinct[-1].sheet}",
        cells=joined("cells", ""),
        kinds=joined("kinds", 0),
        plain=joined("plain", np.nan),
        lines=np.concatenate([grid.lines for grid in distinct]),
        places=np.arange(1, width + 1),
    )
    return whole, [starts[grid] for grid in grids]
