"""The time since the reaction began, from numbers, durations, or dates and clock times."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.data.units import canonical, convert, kind, parse_quantity
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import BY_ELAPSED, BY_WORD, CLOCK_FORMAT, PACKED_FORMAT, is_timed
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.values import Labels, NumberReader, Numbers, filled_down
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CLOCK, EMPTY, NUMBER, TEXT, text_of
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import CORRECT_IT, Refusal, Remedy
from estimator.ingest.time.clocks import ISO_LINES, Moment, parse_moment
from estimator.ingest.time.packed import check_not_packed, hours_for_minutes, unpacked
from estimator.wording import listed

HOUR = 3600.0
DAY = 24 * HOUR
_MORNING = 6 * HOUR  # a run is seldom begun earlier in the day
_UNIX_SECONDS = (1e9, 4e9)  # the years 2001 to 2096, as a computer counts them
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091, as a spreadsheet does
_SAME_TIMES = 0.02  # two time columns agree within this share of the longest time, since one may be rounded
_ORDERS = (Remedy("--day-first", day_first=True), Remedy("--month-first", day_first=False))
_UNIX_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_DAY = date(1899, 12, 30).toordinal()


@dataclass(frozen=True, eq=False)
class Times:
    """A table's times as written. `first_day` is set for dates, and is the ordinal from which they count seconds.

    `of_day` says whether bare clock times are times of day or durations; None if each run has to show that.
    """

    numbers: Numbers
    first_day: int | None = None
    of_day: bool | None = False
    pair_size: float = 1.0  # what `5:30` has to be multiplied by: 1/60 for minutes and seconds

    def elapsed(self, rows: Ints, species: Ints, context: Context) -> tuple[Floats, str]:
        """The times of one run's rows since its start, and their unit. Those before the start are negative."""
        numbers, where, start = self.numbers, self.numbers.where, context.options.start
        values, _, unit = numbers.take(rows)
        if unit and kind(unit) != "time":
            known = "ms, s, min, h, d, week, month or year, or hhmm for clock times such as 0945"
            remedy = Remedy(f"give --time-unit {known}", time_unit="s")
            raise numbers.refusal(rows[0], f"is in '{unit}', which is no unit of time.", remedy)
        if canonical(unit) in ("week", "month", "year"):
            context.note(where, f"times are stored in days, at {convert(1.0, unit, 'd'):g} to the {canonical(unit)}.")
        if (unit := canonical(unit)) not in ("s", "min", "h", "d", ""):
            stored = "s" if unit.endswith("s") else "d"
            values, unit = convert(values, unit, stored), stored
        of_day = self._shows_time_of_day(values, rows, start) if self.of_day is None else self.of_day
        if of_day and self.first_day is None:
            values = self._over_midnight(values, rows, species, context)
        digits = 6 if of_day else 12
        if start == "first" or (of_day and start is None):
            context.note(where, "time is counted from each run's first row; --start says when the reaction began.")
            return np.round(values - values.min(), digits), unit
        if start is not None:
            since = values - self._start(start, values, unit, of_day, context)
            return np.round(since, digits) + 0.0, unit  # adding zero turns -0.0 into 0.0
        if values.min() < 0:
            raise numbers.refusal(
                rows[values.argmin()],
                "is a negative time.",
                Remedy("leave out what precedes the reaction with --start 0", start="0"),
                Remedy("count from the first reading with --start first", start="first"),
            )
        return values, unit

    def _shows_time_of_day(self, values: Floats, rows: Ints, start: str | None) -> bool:
        """A stopwatch starts near zero, compared with the steps that follow; a clock does not."""
        later = values[values != values[0]]
        step = (later[0] - values[0]) % DAY if len(later) else DAY
        if values.max() >= DAY or (values.min() < HOUR / 2 and values[0] < DAY / 2):
            return False
        if start is not None or (values[0] >= _MORNING and values[0] > 2 * step):
            return True
        if values.min() <= 2 * step:
            return False
        raise self.numbers.refusal(
            rows[0],
            "may be a time of day or the time since the start.",
            Remedy("--start first", start="first"),
            Remedy("--start 0:00:00", start="0:00:00"),
            lead="Say which with",
        )

    def _over_midnight(self, values: Floats, rows: Ints, species: Ints, context: Context) -> Floats:
        values = values.copy()
        for code in np.unique(species):
            own = np.flatnonzero(species == code)
            steps = np.diff(values[own])
            for back in np.flatnonzero((steps < 0) & (steps > -DAY / 2))[:1]:
                raise self.numbers.refusal(
                    rows[own[back + 1]], "is earlier than the time above it. Add the dates, or sort the rows."
                )
            if (steps < 0).any():
                values[own[1:]] += DAY * np.cumsum(steps < 0)
                context.note(self.numbers.where, "the clock is taken to have passed midnight.")
        return values

    def _start(self, start: str, values: Floats, unit: str, of_day: bool, context: Context) -> float:
        moment = parse_moment(start)
        if moment is None:
            given = parse_quantity(start)
            if of_day and (self.first_day is not None or given.value):
                raise EstimatorError(f"--start {start} is no clock time. Write it as the file does, such as 09:30.")
            return convert(given.value, given.unit or unit, unit)
        if not of_day:
            if moment.days or not unit:
                raise EstimatorError(f"--start {start} is a clock time, but the file's times are not. Give a number.")
            return convert(moment.seconds * (self.pair_size if moment.pair else 1), "s", unit)
        if moment.days and self.first_day is not None:
            day_first = context.options.day_first
            days = [day for day in (moment.days if day_first is None else [moment.days[not day_first]]) if day]
            starts = [(day - self.first_day) * DAY + moment.seconds for day in days or filter(None, moment.days)]
            return min(starts, key=lambda seconds: abs(seconds - values.min()))
        # With no date, the day that puts the start before the first reading, or shortly after it.
        slack = min(values.max() - values.min(), DAY / 4)
        return moment.seconds + DAY * float(np.floor((values.min() + slack - moment.seconds) / DAY))


def read_times(
    table: RawTable, columns: list[Column], reader: NumberReader, context: Context
) -> tuple[Times, list[Column]]:
    """The table's times, and the columns that they came from. Elapsed numbers are preferred to clocks."""
    grid, options = table.grid, context.options
    candidates = [column for column in columns if column.role == "time"]
    if not any(column.index == table.time for column in candidates):
        raise EstimatorError(f"{grid.name}: an option gives the time column another part. Name one with --time-column.")
    clocks = [column for column in candidates if (table.kinds(column.index) == CLOCK).any()]
    full = [c for c in candidates if c.index == table.time or (table.kinds(c.index) >= NUMBER).all()]
    numeric = [column for column in full if column not in clocks]
    counts_days = len(numeric) == 1 and canonical(numeric[0].unit) == "d" and numeric[0].rank < BY_WORD
    if counts_days and clocks and not _moments(table, clocks[0])[1][0].days:
        context.note(grid.name, f"the time is the day in '{numeric[0].text}' and the hour in '{clocks[0].text}'.")
        return _day_and_clock(table, numeric[0], clocks[0], reader), [numeric[0], clocks[0]]
    if not numeric or (clocks and not any(column.unit for column in numeric) and not options.time_unit):
        return _from_clocks(table, clocks, context)
    parts = [c for c in candidates if c not in clocks and (table.kinds(c.index) != TEXT).all()]
    if len(parts) > 1 and (summed := _from_parts(parts, reader, context)):
        return Times(summed), parts
    ranked = sorted(numeric, key=lambda column: (column.rank < BY_ELAPSED, not column.unit, -column.rank))
    column = ranked[0]
    # `--time-unit min` cannot make minutes of 0945.
    layout = next((unit for unit in (options.time_unit, column.unit) if unit and PACKED_FORMAT.fullmatch(unit)), "")
    unit = layout or options.time_unit or column.unit
    if column.unit and canonical(unit) != canonical(column.unit):
        context.note(grid.name, f"--time-unit {options.time_unit} is used, although the header says '{column.text}'.")
    numbers = reader.read(replace(column, unit=unit))
    numbers.refuse_any(numbers.below, "is not a time. Correct it.")
    numbers.values = filled_down(numbers.values, blank := np.isnan(numbers.values))
    if numbers.units:
        numbers.units = Labels(filled_down(numbers.units.codes, blank), numbers.units.names)
    for rival in ranked[1:]:
        as_likely = (rival.rank, bool(rival.unit)) == (column.rank, bool(column.unit))
        if as_likely or (is_timed(column) and rival.rank >= BY_WORD):
            _check_same_times(numbers, reader.read(rival))
    if layout:
        context.note(grid.name, f"'{column.text}' is read as times in the form {layout}.")
        of_day = None if layout[0] in "hH" and column.rank < BY_ELAPSED else False
        return Times(_seconds(table, column, unpacked(numbers, layout)), None, of_day), [column]
    if canonical(unit) in ("", "h") and not (table.is_export or options.time_unit or numbers.units):
        check_not_packed(numbers)
    return Times(numbers) if table.is_export else _from_numbers(numbers), [column]


def _from_parts(columns: list[Column], reader: NumberReader, context: Context) -> Numbers | None:
    """One time spread over columns such as `Day, Hour` or `min, sec`, in the smallest of their units."""
    sizes = [convert(1.0, column.unit, "s") if kind(column.unit) == "time" else 0 for column in columns]
    names = {column.word for column in columns if kind(column.name) not in ("time", "")}
    if not all(sizes) or (np.diff(sizes) >= 0).any() or len(names) > 1:
        return None
    parts = [reader.read(column) for column in columns]
    seconds = [filled_down(part.values, np.isnan(part.values)) * size for part, size in zip(parts, sizes, strict=True)]
    for larger, smaller, size in zip(seconds, seconds[1:], sizes, strict=False):
        if not ((larger % size == 0) & (smaller >= 0) & (smaller < size)).all():
            return None
    if any(np.isnan(part.values).any() for part in parts[1:]):
        return None
    context.note(parts[0].where, f"the time is the sum of {listed(column.text for column in columns)}.")
    return replace(parts[-1], values=np.sum(seconds, axis=0) / sizes[-1])


def _check_same_times(numbers: Numbers, rival: Numbers) -> None:
    unit, other = numbers.column.unit, rival.column.unit
    values = convert(rival.values, other, unit) if kind(unit) == kind(other) == "time" else rival.values
    if not np.allclose(values, numbers.values, atol=_SAME_TIMES * np.abs(numbers.values).max()):
        raise _two_times(numbers.where, numbers.column, rival.column)


def _two_times(where: str, *columns: Column) -> Refusal:
    return Refusal(
        f"{where}: both '{columns[0].text}' and '{columns[1].text}' could be the time, and they differ.",
        [Remedy(f"--time-column '{column.text}'", time_column=column.text) for column in columns],
        "Choose with",
        "Delete the one that is not.",
    )


def _from_numbers(numbers: Numbers) -> Times:
    """Plain numbers, unless they are a computer's count of seconds or a spreadsheet's count of days."""
    column, low, high = numbers.column, numbers.values.min(), numbers.values.max()
    dated = words.TIME_OF_DAY.search(column.word) or CLOCK_FORMAT.fullmatch(column.unit)
    if _UNIX_SECONDS[0] < low <= high < _UNIX_SECONDS[1] and canonical(column.unit) in ("", "s"):
        return Times(replace(numbers, column=replace(column, unit="s")), _UNIX_DAY, True)
    if dated and _SPREADSHEET_DAYS[0] < low <= high < _SPREADSHEET_DAYS[1] and kind(column.unit) != "time":
        seconds = np.round(numbers.values * DAY, 3)
        return Times(replace(numbers, column=replace(column, unit="s"), values=seconds), _SPREADSHEET_DAY, True)
    return Times(numbers)


def _moments(table: RawTable, column: Column) -> tuple[Ints, list[Moment]]:
    """Each row's number among the distinct moments of a column. A blank repeats the cell above."""
    labels = Labels.read(table, column.index, str).filled_down()
    moments = []
    for code, text in enumerate(labels.names):
        moment = Moment(0.0) if text in ("", "0") else parse_moment(re.sub("^t ?= ?", "", text))
        if moment is None:
            clocks = table.kinds(column.index) == CLOCK
            row = table.rows[np.argmax(clocks if 2 * clocks.sum() < len(clocks) else labels.codes == code)]
            raise table.grid.refusal(row, column.index, "is not written as the other times are. Correct it.")
        moments.append(moment)
    return labels.codes, moments


def _seconds(table: RawTable, column: Column, values: Floats) -> Numbers:
    size = len(values)
    return Numbers(table, replace(column, unit="s"), values, np.zeros(size, bool), np.full(size, np.nan))


def _day_and_clock(table: RawTable, day: Column, clock: Column, reader: NumberReader) -> Times:
    codes, moments = _moments(table, clock)
    seconds = reader.read(day).values * DAY + np.array([moment.seconds for moment in moments])[codes]
    return Times(_seconds(table, clock, seconds), 0, True)


def _from_clocks(table: RawTable, columns: list[Column], context: Context) -> tuple[Times, list[Column]]:
    grid = table.grid
    if len(columns) == 1 and (stamps := _iso_stamps(table, columns[0])) is not None:
        return Times(_seconds(table, columns[0], stamps), _UNIX_DAY, True), columns
    parsed = {column: _moments(table, column) for column in columns}
    dated = [column for column in columns if any(moment.days for moment in parsed[column][1])]
    bare = [column for column in columns if column not in dated]
    stopwatch = [column for column in bare if column.rank == BY_ELAPSED or parsed[column][1][0].seconds == 0]
    stamped = [column for column in dated if any(moment.of_day for moment in parsed[column][1])]
    if len(stamped) > 1 and not stopwatch:
        raise _two_times(grid.name, *stamped[:2])
    column = (stopwatch or stamped or bare or dated)[0]
    codes, moments = parsed[column]
    seconds = np.array([moment.seconds for moment in moments])[codes]
    # 0:00 beside a date is midnight, if the date moves on while the clock goes back.
    if not dated or (column in stopwatch and (column.rank == BY_ELAPSED or (np.diff(seconds) >= 0).all())):
        return _undated(table, column, codes, moments, context), [column]
    calendar = column if column in dated else dated[0]
    days = _days(table, calendar, *parsed[calendar], context)
    numbers = _seconds(table, column, (days - days.min()) * DAY + seconds)
    return Times(numbers, int(days.min()), True), [column, calendar]


def _iso_stamps(table: RawTable, column: Column) -> Floats | None:
    texts = list(map(text_of, table.grid.cells[table.rows, column.index]))
    if not all(ISO_LINES.fullmatch("\n".join(texts[at : at + 4096]) + "\n") for at in range(0, len(texts), 4096)):
        return None
    try:
        return np.array(texts, dtype="datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None


def _days(table: RawTable, column: Column, codes: Ints, moments: list[Moment], context: Context) -> Floats:
    """Each row's date. Day and month may change places only where that makes no difference."""
    grid, day_first = table.grid, context.options.day_first
    if day_first is None and re.match("(?i)d+[-./]m|m+[-./]d", column.unit):
        day_first = column.unit[0] in "dD"
    undated = np.array([moment.days is None for moment in moments])[codes]
    readings = [
        filled_down(np.array([(m.days and m.days[order]) or np.nan for m in moments])[codes], undated)
        for order in ((0, 1) if day_first is None else (int(not day_first),))
    ]
    valid = [days for days in readings if not np.isnan(days).any()]
    if not valid:
        row = table.rows[np.isnan(readings[0]).argmax()]
        remedies = [Remedy(f"use {order.words}", **order.changes) for order in _ORDERS]
        raise grid.refusal(row, column.index, "is no date in that order.", CORRECT_IT, *remedies)
    differ = (valid[0] - valid[0][0]) != (valid[-1] - valid[-1][0])
    if differ.any():
        problem = "can be read with the day or the month first."
        raise grid.refusal(table.rows[differ.argmax()], column.index, problem, *_ORDERS, lead="Say which with")
    return valid[0]


def _undated(table: RawTable, column: Column, codes: Ints, moments: list[Moment], context: Context) -> Times:
    seconds = np.array([moment.seconds for moment in moments])[codes]
    pairs = np.array([moment.pair for moment in moments])[codes]
    unit = (context.options.time_unit or column.unit).lower()
    of_day: bool | None = None
    if any(moment.of_day for moment in moments):
        of_day = True
    elif column.rank == BY_ELAPSED or seconds.min() == 0 == seconds[0] or any(moment.lasting for moment in moments):
        of_day = False
    elif words.TIME_OF_DAY.search(column.word) and seconds.max() < DAY:
        of_day = True
    size = 1.0
    if not any(moment.of_day for moment in moments) and hours_for_minutes(table, column, seconds, pairs, context):
        pairs, unit, of_day = np.ones_like(pairs), "min", False
    if pairs.any() and not of_day:
        in_minutes = re.match(r"\[?m+(in)?\]?:", unit) or canonical(unit) in ("min", "s")
        in_hours = re.match(r"\[?h+\]?:", unit) or canonical(unit) == "h"
        # Readings from 9:00 to 10:30 would be a strange way to follow a reaction in minutes and seconds.
        late = seconds[0] >= _MORNING and seconds.max() < DAY and (seconds[-1] - seconds[0]) % DAY < seconds[0]
        rolls_over = any(not m.pair and m.seconds for m in moments) and seconds[pairs].max() < 60 * HOUR
        if in_minutes or (rolls_over and not in_hours):
            size, of_day = 1 / 60, False
        elif not in_hours and not (late and of_day is None):
            raise table.grid.refusal(
                table.rows[np.argmax(pairs & (seconds > 0))], column.index,
                "may be hours and minutes, or minutes and seconds.",
                Remedy("--time-unit h", time_unit="h"), Remedy("--time-unit min", time_unit="min"),
                lead="Say which with",
            )  # fmt: skip
    if table.grid.kinds[table.rows[0], column.index] == EMPTY:
        raise table.grid.refusal(table.rows[0], column.index, "is not a time. Fill it in.")
    return Times(_seconds(table, column, np.where(pairs, np.round(seconds * size, 6), seconds)), None, of_day, size)
