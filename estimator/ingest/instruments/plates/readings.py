"""The numbers of a read. Its cells are gathered into a table, so that they are read as those of any run file are."""

from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Flags, Floats, Ints, Quantity, Series
from estimator.data.units import canonical, convert, kind, parse_quantity
from estimator.errors import EstimatorError
from estimator.ingest.columns.header_cell import BY_ELAPSED, parse_header
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.lost_marks import check_decimal_marks
from estimator.ingest.columns.values import NumberReader
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CLOCK, EMPTY, GAP, NOT_DETECTED, NUMBER, TEXT, classify
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.plates.reads import NO_READING, Entry, Read, Well
from estimator.ingest.layout import stated
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import Refusal, Remedy
from estimator.ingest.time.elapsed import DAY, HOUR, read_times
from estimator.wording import counted

_TIME, _TEMPERATURE, _WELLS = 0, 1, 2  # the columns of the gathered table


@dataclass(frozen=True, eq=False)
class _Gathered(Grid):
    """Cells from here and there in `origin`, whose errors name the cell that they came from."""

    origin: Grid = field(kw_only=True)
    sources: Ints = field(kw_only=True)

    def refusal(self, row: int, column: int, problem: str, *remedies: Remedy, lead: str = "") -> EstimatorError:
        row, column = self.sources[row, column].tolist()
        return self.origin.refusal(row, column, problem, *remedies, lead=lead)


@dataclass(frozen=True, eq=False)
class Readings:
    """The wells that were read, and how many readings each lacks under each mark, such as `OVRFLW`."""

    series: dict[Well, Series]
    time_unit: str
    temperature: Quantity | Series | None
    marks: dict[str, list[str]]


def readings(read: Read, ceiling: float | None, context: Context) -> Readings:
    """Leaves out the cycles that never came. A reading at `ceiling` is out of range."""
    grid, marks = _gathered(read, ceiling, context)
    taken = np.asarray((grid.kinds[:, _WELLS:] >= NOT_DETECTED).any(axis=1))
    if read.axis == "time":
        taken &= ~_is_padding(grid)
    if not taken.any():
        return Readings({}, "", None, marks)
    if unfinished := len(taken) - 1 - int(np.flatnonzero(taken)[-1]):
        context.note(grid.name, f"the read ends early, before {counted(unfinished, 'cycle')} with no readings.")
    rows = np.flatnonzero(taken)
    table = RawTable(grid, range(grid.cells.shape[1]), (_TIME,), (-1,), rows, range(0))
    heading = parse_header(read.heading or "time")
    rank = BY_ELAPSED if read.is_elapsed else heading.rank
    time = Column(heading.text, heading.name, heading.unit, "time", rank=rank, index=_TIME)
    thermometer = Column("temperature", "temperature", role="temperature", index=_TEMPERATURE)
    wells = {
        well: Column(well.written, well.name, index=at)
        for at, well in enumerate(read.wells, _WELLS)
        if grid.kinds[rows, at].any()
    }
    reader = NumberReader(table, [time, thermometer, *wells.values()], context)
    times, unit = _times(read, table, time, reader, context)
    begun = ~(times < 0)
    if not begun.all():
        context.note(grid.name, f"{counted(int((~begun).sum()), 'cycle')} before the start not used.")
    series = {}
    for well, column in wells.items():
        numbers = reader.read(column)
        numbers.refuse_any(numbers.below & np.isnan(numbers.values), "is no reading. Read it as a gap with --missing.")
        if len(kept := np.flatnonzero(begun & ~np.isnan(numbers.values))):
            check_decimal_marks(numbers, kept, context)
            values, sd, own_unit = numbers.take(kept)
            series[well] = Series("", own_unit, times[kept], values, numbers.below[kept], sd)
    degrees = reader.read(thermometer)
    logged = np.flatnonzero(degrees.values > 0)  # a reader without a thermometer writes 0
    temperature: Quantity | Series | None = None
    if len(logged):
        values, _, scale = degrees.take(logged)
        temperature = stated.temperature(values, scale or "°C", np.nan_to_num(times[logged]))
    return Readings(series, unit, temperature, marks)


def _gathered(read: Read, ceiling: float | None, context: Context) -> tuple[Grid, dict[str, list[str]]]:
    origin, size = read.grid, len(read.rows)
    absent = read.rows < 0
    cells = np.where(absent, "", origin.cells[read.rows, read.columns])
    kinds = np.where(absent, EMPTY, origin.kinds[read.rows, read.columns]).astype(np.uint8)
    plain = origin.plain[read.rows, read.columns]
    marks: dict[str, list[str]] = {}
    for row, at in np.argwhere((kinds == TEXT) | (kinds == GAP) | (plain == ceiling)).tolist():
        text = origin.text(read.rows[row, at], read.columns[row, at])
        if kinds[row, at] != TEXT or NO_READING.fullmatch(text):
            marks.setdefault("*...*" if text.startswith("*") else text, []).append(read.wells[at].name)
            kinds[row, at] = EMPTY
    nowhere = tuple(Entry("", row, column) for row, column in zip(read.rows[:, 0], read.columns[:, 0], strict=True))
    axes = list(zip(read.times or nowhere, read.temperatures or nowhere, strict=True))
    axis_cells = np.array([[entry.cell for entry in pair] for pair in axes], object)
    axis_kinds, axis_plain = classify(axis_cells, frozenset(context.options.missing))
    axis_kinds[axis_kinds[:, _TEMPERATURE] != NUMBER, _TEMPERATURE] = EMPTY
    axis_sources = np.array([[(entry.row, entry.column) for entry in pair] for pair in axes])
    grid = _Gathered(
        origin.file,
        origin.sheet,
        origin.separator,
        np.hstack([axis_cells, cells]),
        np.hstack([axis_kinds, kinds]),
        np.hstack([axis_plain, np.where(kinds == EMPTY, np.nan, plain)]),
        np.arange(size),
        np.arange(_WELLS + len(read.wells)),
        origin=origin,
        sources=np.concatenate([axis_sources, np.stack([read.rows, read.columns], axis=-1)], axis=1),
    )
    return grid, marks


def _is_padding(grid: Grid) -> Flags:
    """A read that was stopped is filled up with cycles at time zero, whose readings are empty or zero."""
    at_zero = np.array([not grid.text(row, _TIME).strip("0:.,") for row in range(len(grid.cells))])
    at_zero[0] = False
    return at_zero & (np.nan_to_num(grid.plain[:, _WELLS:]) == 0).all(axis=1)


def _times(read: Read, table: RawTable, time: Column, reader: NumberReader, context: Context) -> tuple[Floats, str]:
    grid, rows = table.grid, table.rows
    if read.axis == "endpoint":
        return np.full(len(rows), np.nan), ""
    if read.axis == "cycle":
        return _by_interval(read, rows, context)
    for row in rows[grid.kinds[rows, _TIME] < NUMBER][:1]:
        raise grid.refusal(row, _TIME, "is not a time, yet it has readings beside it. Correct it.")
    times, _ = read_times(table, [time], reader, context)
    values = times.numbers.values
    if (grid.kinds[rows, _TIME] == CLOCK).all() and (wraps := np.diff(values) < -DAY / 2).any():
        context.note(grid.name, "the times start again after 24 hours, and are taken to go on.")
        times = replace(times, numbers=replace(times.numbers, values=values + DAY * np.cumsum(np.append(0, wraps))))
    if read.is_elapsed and not times.numbers.column.unit and not times.numbers.units and _are_days(values):
        context.note(grid.name, "the times are read as a spreadsheet's fractions of a day; --time-unit overrides that.")
        in_seconds = replace(times.numbers, values=np.round(values * DAY), column=replace(time, unit="s"))
        times = replace(times, numbers=in_seconds)
    elapsed, unit = times.elapsed(np.arange(len(rows)), np.zeros(len(rows), np.int64), context)
    for back in np.flatnonzero(np.diff(elapsed) < 0)[:1]:
        problem = "is earlier than the cycle before it. Correct it, or put each read in a table of its own."
        raise grid.refusal(rows[back + 1], _TIME, problem)
    return elapsed, unit


def _are_days(values: Floats) -> bool:
    """Whether numbers with long decimals are whole seconds, as a clock's cells become when they lose their format."""
    seconds = values * DAY
    is_long = not np.allclose(values, np.round(values, 5), 0, 1e-9)
    return bool(
        is_long and np.allclose(seconds, np.round(seconds), 0, 0.01) and np.diff(seconds).max(initial=0) <= HOUR
    )


def _by_interval(read: Read, cycles: Ints, context: Context) -> tuple[Floats, str]:
    given, counted_as = context.options.interval, read.heading.lower().rstrip(":") or "read"
    if given is None:
        raise Refusal(
            f"{read.grid.name} has {len(read.rows)} reads of the plate, and no time for each {counted_as}.",
            [
                Remedy("give the time from one to the next, as in --interval '30 s'", interval="30 s"),
                Remedy("export the plate with its times"),
            ],
        )
    interval = parse_quantity(given)
    if kind(interval.unit) != "time" or interval.value <= 0:
        raise EstimatorError(f"--interval takes a time with its unit, such as '30 s', not '{given}'.")
    unit = canonical(interval.unit) if canonical(interval.unit) in ("min", "h", "d") else "s"
    start = parse_quantity(context.options.start) if context.options.start not in (None, "first") else Quantity(0.0)
    context.note(read.grid.name, f"the first {counted_as} is taken at time 0, and the others every {interval}.")
    steps = cycles.astype(np.float64) * convert(interval.value, interval.unit, unit)
    return np.round(steps - convert(start.value, start.unit or unit, unit), 12), unit
