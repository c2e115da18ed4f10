"""From one grid to its runs: which tables hold readings, what their runs are called, and what was left over."""

import re
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import Run, Series
from estimator.data.units import convert
from estimator.data.units.volumes import event_in
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header, value_rank
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.roles import UNNAMED, are_wells, read_columns
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import EMPTY
from estimator.ingest.formats.grid import shortened
from estimator.ingest.layout.rate_runs import rate_runs
from estimator.ingest.layout.rate_tables import RateTable
from estimator.ingest.layout.stated import Stated, from_lines
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.layout.table_runs import table_runs, with_default_unit
from estimator.ingest.remedies import Refusal, Remedy
from estimator.wording import listed

_SHOWN_STRETCHES, _SHOWN_TABLES = 20, 6


@dataclass(frozen=True, eq=False)
class _Block:
    """A table with its number on the sheet, its columns, and the title that names its run, if any."""

    number: int
    table: RawTable
    columns: list[Column]
    title: str

    @property
    def names(self) -> set[str]:
        return {column.name for column in self.columns if column.role == "measured"}


@dataclass(frozen=True, eq=False)
class Found:
    """A run whose name may be empty or a mere number, and so still needs that of its sheet or file."""

    run: Run
    needs_prefix: bool


def sheet_runs(tables: list[RawTable], context: Context) -> list[Found]:
    """The runs in the tables of one grid."""
    timed = [table for table in tables if not isinstance(table, RateTable)]
    rates = [table for table in tables if isinstance(table, RateTable)]
    if wanted := context.options.tables:
        _check_numbers(tables, wanted)
        rates = [table for number, table in enumerate(rates, len(timed) + 1) if number in wanted]
        timed = timed if min(wanted) <= len(timed) else []
    if not timed:
        _note_unused([*rates], context)
    found = _timed_runs(timed, context) if timed else []
    return found + [Found(run, not named) for run, named in rate_runs(rates, context)]


def _check_numbers(tables: list[RawTable], wanted: tuple[int, ...]) -> None:
    if missing := [number for number in wanted if not 1 <= number <= len(tables)]:
        where = tables[0].grid.name
        raise EstimatorError(f"{where} has no table {missing[0]}. Give --table a number from 1 to {len(tables)}.")


def _timed_runs(tables: list[RawTable], context: Context) -> list[Found]:
    blocks = _chosen(tables, context)
    if not blocks:
        return []
    _note_unused([block.table for block in blocks], context)
    blocks = _with_stated_units(blocks, context)
    runs = [table_runs(block.table, block.columns, context) for block in blocks]
    titles = [block.title for block in blocks]
    disjoint = sum(len(block.names) for block in blocks) == len(set().union(*(block.names for block in blocks)))
    one_run = all(len(own) == 1 for own in runs) and len({own[0].name for own in runs}) == 1
    if disjoint and one_run and not any(titles) and (wells := _as_wells(blocks, runs, context)):
        return wells
    if len(blocks) > 1 and disjoint and one_run and len(set(titles) - {""}) < 2:
        _check_time_units(blocks, runs)
        context.note(tables[0].grid.name, "the tables hold different species, so they are read as one run.")
        return [Found(run := _merged([own[0] for own in runs]), not run.name)]
    if len(blocks) == 1:
        if blocks[0].table.run:
            return [Found(replace(run, name=f"{titles[0]} {run.name}".strip()), False) for run in runs[0]]
        labelled = any(column.role in ("run", "sample", "text") or column.run for column in blocks[0].columns)
        return [Found(run, not run.name or (run.name.isdecimal() and not labelled)) for run in runs[0]]
    runs = _with_heading(blocks, runs, context)
    titles = [title or _caption(block.table) for title, block in zip(titles, blocks, strict=True)]
    titled = all(titles) and len(set(titles)) == len(titles)
    names = [run.name for own in runs for run in own]
    if all(names) and len(set(names)) == len(names):
        return [Found(run, False) for own in runs for run in own]
    if not titled:
        context.note(tables[0].grid.name, f"its {len(blocks)} blocks of readings are read as separate runs.")
    return [
        Found(replace(run, name=f"{title if titled else number} {run.name}".strip()), not titled)
        for number, (title, own) in enumerate(zip(titles, runs, strict=True), 1)
        for run in own
    ]


def _as_wells(blocks: list[_Block], runs: list[list[Run]], context: Context) -> list[Found]:
    """`time, A1, time, A2`: each well has times of its own."""
    names = [series.name for (run,) in runs for series in run.series]
    if len(blocks) < 2 or len(names) != len(blocks) or any(c.declared for block in blocks for c in block.columns):
        return []
    if not (are_wells(names, " ".join(blocks[0].table.lead()), bool(context.options.map))):
        return []
    context.note(blocks[0].table.where, "each well is a run of its own; --measured keeps them as species of one run.")
    return [
        Found(replace(run, name=name, series=(replace(run.series[0], name=UNNAMED),)), False)
        for name, (run,) in zip(names, runs, strict=True)
    ]


def _check_time_units(blocks: list[_Block], runs: list[list[Run]]) -> None:
    units = [own[0].time_unit for own in runs]
    if any(units) and not all(units):
        table = blocks[units.index("")].table
        raise table.grid.refusal(table.header[0], table.time, "has no unit, though other times have. Add it.")


def _with_stated_units(blocks: list[_Block], context: Context) -> list[_Block]:
    """A unit that is stated above a table holds for the tables after it, until another is stated."""
    result, in_force = [], {"time": "", "measured": ""}
    for block in blocks:
        own = from_lines(block.table.lead()[::-1], block.table.where, context)
        in_force = {"time": own.time_unit or in_force["time"], "measured": own.unit or in_force["measured"]}
        earlier = Stated(time_unit=in_force["time"], unit=in_force["measured"])
        result.append(replace(block, columns=[with_default_unit(one, earlier, context) for one in block.columns]))
    return result


def _with_heading(blocks: list[_Block], runs: list[list[Run]], context: Context) -> list[list[Run]]:
    """What stands above the first run's title is about all runs, unless the others state their own."""
    lead, where = blocks[0].table.lead(), blocks[0].table.where
    title = next((at for at, line in enumerate(lead) if words.RUN_TITLE.match(line)), len(lead))
    top, first = (from_lines(lines[::-1], where, context) for lines in (lead[title + 1 :], lead))
    later = [run for own in runs[1:] for run in own]
    initial = {name: q for name, q in top.initial.items() if not any(name in run.initial for run in later)}
    conditions = {name: q for name, q in top.conditions.items() if not any(name in run.conditions for run in later)}
    temperature = None if any(run.temperature for run in later) else top.temperature
    if initial or conditions or temperature:
        context.note(where, "what is stated above the first run's title is applied to every run.")

    def completed(run: Run) -> Run:
        stated = replace(run, initial=initial | dict(run.initial), conditions=conditions | dict(run.conditions))
        return replace(stated, temperature=run.temperature or temperature)

    runs = [runs[0], *([completed(run) for run in own] for own in runs[1:])]
    for run in map(completed, later):
        lacking = ["temperature"] if first.temperature and not run.temperature else []
        lacking += [f"initial {name}" for name in first.initial if name not in run.initial]
        lacking += [name for name in first.conditions if name not in run.conditions]
        if lacking:
            context.note(
                where, f"{listed(lacking)}: stated for the first run but not for all. State it above each table, or "
                "use --temperature, --initial or --condition.",
            )  # fmt: skip
    return runs


def _chosen(tables: list[RawTable], context: Context) -> list[_Block]:
    """Pass over an instrument's own tables, and refuse to guess between tables that have nothing in common."""
    wanted, where = context.options.tables, tables[0].grid.name
    numbered = [(number, table) for number, table in enumerate(tables, 1) if not wanted or number in wanted]
    if not wanted:
        numbered = _likely(numbered)
    blocks = [_block(number, table, context) for number, table in numbered]
    blocks = [block for block in blocks if block.names]
    if wanted or len(blocks) < 2 or all(block.title for block in blocks):
        return blocks
    if data := [block for block in blocks if words.DATA_TITLE.match(words.folded(_caption(block.table).strip("[]")))]:
        return [block for block in blocks if block.number >= data[0].number and block.names & data[0].names]
    stranger = next((block for block in blocks if not block.names & blocks[0].names), None)
    beside = len({block.table.columns.start for block in blocks}) == len(blocks)
    if stranger is None or beside or all(any(column.declared for column in block.columns) for block in blocks):
        return blocks
    one, other = (
        f"table {block.number} ({block.table.grid.nouns[0]} {block.table.grid.lines[block.table.header[0]]}: "
        f"{listed(sorted(block.names), 3)})"
        for block in (blocks[0], stranger)
    )
    raise Refusal(
        f"{where}: {one} and {other} could each hold the readings.",
        [Remedy(f"--table {block.number}", tables=(block.number,)) for block in blocks[:_SHOWN_TABLES]],
        "Choose one or more with",
        "Save the table of readings by itself.",
    )


def _likely(numbered: list[tuple[int, RawTable]]) -> list[tuple[int, RawTable]]:
    """Without programmes and one-row tables, unless their header is that of a table that is kept."""

    def header(table: RawTable) -> tuple[str, ...]:
        return tuple(table.grid.texts(table.header[0], table.columns))

    own = [table for _, table in numbered if not _is_instruments(table)] or [table for _, table in numbered]
    kept = {table for table in own if len(table.rows) > 1 or _title(table)} or set(own)
    headers, header_rows = {header(table) for table in kept}, {(table.header, table.columns) for table in kept}
    return [
        (number, table)
        for number, table in numbered
        if table in kept or (header(table) in headers and (table.header, table.columns) not in header_rows)
    ]


def _is_instruments(table: RawTable) -> bool:
    texts = [text for text in table.grid.texts(table.header[0], table.columns) if parse_header(text).role != "time"]
    programme = re.search(r"(?i)gradient|program|timetable|method|calibration", _caption(table))
    marked = [bool(words.INSTRUMENT.search(words.folded(text))) for text in texts]
    return bool(programme and not _title(table)) or 2 * sum(marked) >= len(marked) > 0


def _block(number: int, table: RawTable, context: Context) -> _Block:
    columns, title = read_columns(table, context), _title(table)
    measured = [column for column in columns if column.role == "measured"]
    time = next((column for column in columns if column.index == table.time), None)
    suffix = re.search(r"[ _.]?(\d+)$", time.name) if time else None
    if suffix and measured and all(column.name.endswith(suffix[0]) for column in measured):  # t1, A1, t2, A2
        columns = [replace(c, name=c.name.removesuffix(suffix[0])) if c in measured else c for c in columns]
    elif time and (again := re.search(r"\.\d+$", time.text)):  # as pandas numbers equal headers
        headers = [parse_header(column.text.removesuffix(again[0])) for column in columns]
        columns = [replace(c, name=h.name, unit=h.unit) for c, h in zip(columns, headers, strict=True)]
    elif len(measured) == 1 and value_rank(measured[0].name) is not None:
        for line in table.lead()[:20]:
            key, *species = re.split(" ?[:=,] ?", line, maxsplit=1)
            if any(species) and words.SPECIES.match(words.folded(key)):
                columns = [replace(c, name=species[0], declared=True) if c in measured else c for c in columns]
    return _Block(number, table, columns, title)


def _title(table: RawTable) -> str:
    if table.run:
        return table.run
    matches = [match for line in table.lead() if (match := words.RUN_TITLE.match(line))]
    # `Run: 2` says more than `Sample: dye`, wherever it stands.
    matches.sort(key=lambda match: not words.RUN.match(re.split(r"[\W\d_]", words.folded(match[0]))[0]))
    return (matches[0]["name"] or matches[0][0]).strip(" :") if matches else ""


def _caption(table: RawTable) -> str:
    return next(iter(table.lead()), "").strip(" :")


def _merged(runs: list[Run]) -> Run:
    first = runs[0]

    def timed(series: Series, run: Run) -> Series:
        return replace(series, times=convert(series.times, run.time_unit, first.time_unit))

    temperatures = (timed(t, run) if isinstance(t := run.temperature, Series) else t for run in runs)
    handled = next((run for run in runs if not run.is_plain), first)
    return replace(
        first,
        events=tuple(event_in(event, handled.time_unit, first.time_unit) for event in handled.events),
        before=handled.before,
        series=tuple(timed(series, run) for run in runs for series in run.series),
        initial={name: charge for run in runs for name, charge in run.initial.items()},
        conditions={name: value for run in runs for name, value in run.conditions.items()},
        temperature=next(filter(None, temperatures), None),
    )


def _note_unused(tables: list[RawTable], context: Context) -> None:
    """Account for every row that holds something outside the tables."""
    grid = tables[0].grid
    left = grid.kinds != EMPTY
    for table in tables:
        left[table.rows, table.span] = False
        left[[row for row in table.header if row >= 0], table.span] = False
    rows = np.flatnonzero(left.any(axis=1))
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
    for stretch in stretches[:_SHOWN_STRETCHES]:
        first, last, noun = grid.lines[stretch[0]], grid.lines[stretch[-1]], grid.nouns[0]
        text = shortened(" ".join(grid.text(stretch[0], at) for at in np.flatnonzero(left[stretch[0]])[:12]))
        place = f"{noun} {first} ('{text}')" if first == last else f"{noun}s {first} to {last} ('{text}' ...)"
        context.note(grid.name, f"no readings were taken from {place}.")
    if rest := stretches[_SHOWN_STRETCHES:]:
        more = f"{sum(map(len, rest))} more {grid.nouns[0]}s from {grid.lines[rest[0][0]]} on"
        context.note(grid.name, f"no readings were taken from {more}.")
