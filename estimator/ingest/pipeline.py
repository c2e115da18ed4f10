"""From files or a data frame to named runs."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from estimator import progress
from estimator.data.interpretation.as_batch import vessel_of
from estimator.data.study import Run, Study
from estimator.data.units import in_common_units
from estimator.data.units.volumes import starts_empty
from estimator.errors import EstimatorError
from estimator.ingest.archives import unzipped
from estimator.ingest.columns.roles import UNNAMED
from estimator.ingest.context import Context
from estimator.ingest.files import Source, check_size
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.formats.workbook import frame_grid
from estimator.ingest.given import Frame
from estimator.ingest.instruments.chromatography.reader import is_report
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.registry import instrument_of
from estimator.ingest.layout.find_tables import find_tables
from estimator.ingest.layout.nothing_read import nothing_read
from estimator.ingest.layout.rate_tables import RateTable, is_summary
from estimator.ingest.layout.sheet_runs import sheet_runs
from estimator.ingest.layout.stated import from_lines, temperature_unit
from estimator.ingest.layout.table_body import RawTable, is_run_title
from estimator.ingest.options import ReadOptions
from estimator.ingest.remedies import Refusal, Remedy, Trials
from estimator.ingest.result import Reading
from estimator.ingest.samples.assembly import assembled, with_options
from estimator.ingest.samples.mapping import mapped
from estimator.ingest.samples.sample import Sample
from estimator.ingest.samples.wells import well
from estimator.ingest.vocabulary import spelling
from estimator.wording import listed

_DEFAULT_SHEET = re.compile(r"(?i)(sheet|tabelle|feuille?|hoja|foglio|blad|planilha|лист|工作表|シート) ?\d+")
_CELL_BYTES = 10  # what a cell of a frame would take in a file
_FRAME_HEAD = 50  # rows, which show what kind of table a frame is
_WORTH_A_WORD = 2_000_000  # bytes


def read_sources(sources: Iterable[Source | Frame], options: ReadOptions | None = None) -> Reading:
    """The runs in some files and frames. Raises EstimatorError if any of them cannot be read beyond doubt."""
    given, options = list(dict.fromkeys(unzipped(sources))), options or ReadOptions()
    try:
        return _read(given, options)
    except Refusal as refusal:
        # What is wrong with one file is no reason to withhold an option that mends another.
        tried: list[Source | Frame] = [source for source in given if source is refusal.source]
        tried = tried or given
        size = sum(len(one.content) if isinstance(one, Source) else one.table.size * _CELL_BYTES for one in tried)
        trials = Trials.of(lambda changed: _check_sense(_read(tried, changed, len(tried) == len(given))), size)
        raise trials.checked(refusal, options) from None


def _check_sense(reading: Reading) -> None:
    """An option that shatters the readings into runs of one time each has not worked."""
    times = [len(np.unique(np.concatenate([one.times for one in run.series]))) for run in reading.runs]
    if len(times) > 1 and np.median(times) < 2 and all(run.series[0].times.any() for run in reading.runs[1:]):
        raise EstimatorError("Most runs would have one time.")


def read_samples(sources: Iterable[Source], options: ReadOptions | None = None) -> list[Sample]:
    """The wells or samples in some files, for a map to describe. They need not make runs yet."""
    context = _context(options)
    context.awaits_map = True
    samples, found = _gathered(list(dict.fromkeys(unzipped(sources))), context)
    return samples + _as_samples(found)


def _read(given: list[Source | Frame], options: ReadOptions, is_whole: bool = True) -> Reading:
    context = _context(options)
    context.is_partial = not is_whole
    samples, found = _gathered(given, context)
    every = samples + _as_samples(found)
    if options.map:
        every = mapped(every, options.map, context)
    if options.map or options.internal_standard:
        found = assembled(every, context)
    elif samples:
        found += assembled(samples, context)
    runs = _finished(_told_apart(found, context), context)
    origins = {run.name: source for run, (_, source) in zip(runs, found, strict=True)}
    return Reading(runs, origins, tuple(context.notes), samples=tuple(every))


def _gathered(given: list[Source | Frame], context: Context) -> tuple[list[Sample], list[tuple[Run, Source]]]:
    """The samples of the instruments' files, and the runs of the plain tables."""
    found: list[tuple[Run, Source]] = []
    claimed: dict[Instrument, list[Document]] = {}
    mapped_by = context.options.map.name if context.options.map else None
    for number, one in enumerate(given, 1):
        source = _as_peak_table(one, number, context) if isinstance(one, Frame) else one
        if isinstance(source, Frame):
            found += _frame_runs(source, number, len(given) == 1, context)
            continue
        check_size(source.name, len(source.content))
        if source == context.options.map:  # it may lie in the folder that it describes
            continue
        if unread := [name for name in source.passed_over if name != mapped_by]:
            context.note("In the folder", f"not run files, so not read: {listed(unread)}.")
        if len(source.content) > _WORTH_A_WORD:
            progress.say(f"Reading {source.name}")
        document = Document(source, context)
        with _about(source, context):
            if instrument := instrument_of(document):
                claimed.setdefault(instrument, []).append(document)
            else:
                found += [(run, source) for run in _file_runs(source.name, document.stem, _sheets(document), context)]
    if not found and not claimed:
        raise EstimatorError("No file was given. Name a file, a folder, or - for standard input.")
    samples: list[Sample] = []
    for instrument, documents in claimed.items():
        more, runs_found = _instrument_tables(instrument, documents, context)
        samples, found = samples + more, found + runs_found
    return samples, found


def _as_peak_table(frame: Frame, number: int, context: Context) -> Source | Frame:
    """A frame of peaks is read as its CSV would be."""

    def written(table: Any) -> Source:
        return Source(f"{frame.key or number}.csv", table.to_csv(index=any(table.index.names)).encode())

    opening = Document(written(frame.table.head(_FRAME_HEAD)), Context(context.options))
    return written(frame.table) if not context.options.plain and is_report(opening) else frame


@contextmanager
def _about(source: Source, context: Context) -> Iterator[None]:
    """Whatever goes wrong in reading a file, the error says which file."""
    try:
        yield
    except EstimatorError as error:
        if obstacle := context.obstacles.get(source.name):
            raise EstimatorError(f"{error} {obstacle}") from None
        if isinstance(error, Refusal):
            error.source = source
            raise
        if source.name in str(error):
            raise
        raise EstimatorError(f"{source.name}: {error}") from None


def read_frame(frame: Any, options: ReadOptions | None = None) -> Reading:
    """The runs in a pandas DataFrame that has the columns of a run file."""
    return read_sources([Frame(frame)], options)


def _frame_runs(frame: Frame, number: int, alone: bool, context: Context) -> list[tuple[Run, Source]]:
    """A frame's key, or else its number, does for it what a file's name does."""
    stem = frame.key or str(number)
    grid = frame_grid(frame.table, "The data frame" if alone else f"Data frame '{stem}'", context)
    source = Source(f"{stem}.frame", b"")
    return [(run, source) for run in _file_runs(grid.name, stem, [(grid, find_tables(grid, context))], context)]


def _context(options: ReadOptions | None) -> Context:
    context = Context(options or ReadOptions())
    if given := context.options.temperature:
        remedy = f"--temperature '{given.value:g} degC' or '{given.value:g} K'"
        unit = temperature_unit(np.array([given.value]), given.unit, "--temperature", remedy, context)
        context.options = replace(context.options, temperature=replace(given, unit=unit))
    return context


def _instrument_tables(
    instrument: Instrument, documents: list[Document], context: Context
) -> tuple[list[Sample], list[tuple[Run, Source]]]:
    """An instrument's samples, and the runs in those of its tables that it hands over as plain ones."""
    where = documents[0].name if len(documents) == 1 else f"{documents[0].name} and {len(documents) - 1} more"
    context.note(where, f"read as {instrument.kind}.")
    tables = instrument.read(documents, context)
    runs = []
    for document in documents:
        grids = [grid for grid in tables if isinstance(grid, Grid) and grid.file == document.name]
        if sheets := [(grid, find_tables(grid, context)) for grid in grids]:
            runs += [(run, document.source) for run in _file_runs(document.name, document.stem, sheets, context)]
    return [with_options(sample, context) for sample in tables if isinstance(sample, Sample)], runs


def _as_samples(found: list[tuple[Run, Source]]) -> list[Sample]:
    """A map knows the run of a plain table by its name, with or without that of its file."""
    names = [well(run.name) for run, _ in found]
    is_spread = len({name[:1] for name in names}) > 1 or all(run.column(UNNAMED) for run, _ in found)
    is_plate = len(names) > 1 and all(names) and is_spread
    return [
        Sample(
            run.name,
            run,
            source,
            aliases=(run.name.removeprefix(f"{PurePath(source.name).stem} "),),
            well=name if is_plate else "",
            whole=True,
        )
        for name, (run, source) in zip(names, found, strict=True)
    ]


def _sheets(document: Document) -> list[tuple[Grid, list[RawTable]]]:
    if document.is_workbook:
        return [(grid, find_tables(grid, document.context)) for grid in document.grids]
    for grid in document.splittings():
        if tables := find_tables(grid, document.context):
            return [(grid, tables)]
    return [(document.grids[0], [])]


def _file_runs(file: str, stem: str, sheets: list[tuple[Grid, list[RawTable]]], context: Context) -> list[Run]:
    sheets = _without_summaries(sheets, context)
    found = [(grid, sheet_runs(tables, context) if tables else []) for grid, tables in sheets]
    filled = [(grid, runs) for grid, runs in found if runs]
    if not filled:
        if context.options.time_column or context.options.sheets:
            context.check_all_found()
        raise nothing_read(file, sheets)
    for grid, runs in found:
        if not runs and grid.kinds.any():
            context.note(grid.name, "not used, as it has no table of readings against time.")
    named = Counter(one.run.name for _, runs in filled for one in runs)
    result = []
    for grid, runs in filled:
        prefix = stem
        if len(filled) > 1 or (context.options.sheets and grid.sheet) or is_run_title(grid.sheet):
            prefix = f"{stem} {grid.sheet}" if _DEFAULT_SHEET.fullmatch(grid.sheet) else grid.sheet
        clashes = len(filled) > 1 and any(named[one.run.name] > 1 for one in runs)
        in_name = from_lines([grid.sheet], grid.name, context).temperature
        for one in runs:
            name = f"{prefix} {one.run.name}".strip() if one.needs_prefix or clashes else one.run.name
            result.append(replace(one.run, name=name, temperature=one.run.temperature or in_name))
    return result


def _without_summaries(
    sheets: list[tuple[Grid, list[RawTable]]], context: Context
) -> list[tuple[Grid, list[RawTable]]]:
    """Rates that were worked out from a workbook's own time courses would count those readings twice."""
    if context.options.sheets or all(isinstance(table, RateTable) for _, tables in sheets for table in tables):
        return sheets
    kept = []
    for grid, tables in sheets:
        rates = [table for table in tables if isinstance(table, RateTable)]
        if rates and rates == tables and any(map(is_summary, rates)):
            context.note(grid.name, "not used, as its rates seem to sum up the time courses; --sheet reads it.")
            continue
        kept.append((grid, tables))
        if rates:
            context.note(grid.name, "its rates count beside the time courses. If they come from those, leave one out.")
    return kept


def _told_apart(found: list[tuple[Run, Source]], context: Context) -> list[Run]:
    """Runs of one name in different files stay different runs: those files' runs take the file's name too."""
    counts = Counter(run.name for run, _ in found)
    clashing = {id(source) for run, source in found if counts[run.name] > 1}
    stems = Counter(PurePath(name).stem for name in {source.name for _, source in found})
    runs = []
    for run, source in found:
        if id(source) in clashing:
            stem = PurePath(source.name).stem
            prefix = stem if stems[stem] == 1 else source.name
            run = replace(run, name=prefix if run.name == stem else f"{prefix} {run.name}")
            context.note(source.name, "another file has runs of the same names, so the file's name is put before them.")
        runs.append(run)
    return runs


def _finished(runs: list[Run], context: Context) -> tuple[Run, ...]:
    """Apply what the options state about every run."""
    options = context.options
    context.check_all_found()
    if twice := [name for name, count in Counter(run.name for run in runs).items() if count > 1]:
        raise EstimatorError(f"Two runs would be called '{twice[0]}'. Rename one, or ingest them apart with --run.")
    finished = []
    for run in runs:
        overridden = [f"initial {name}" for name in options.initial if name in run.initial]
        overridden += [name for name in options.conditions if name in run.conditions]
        overridden += ["temperature"] * bool(options.temperature and run.temperature)
        if overridden:
            context.note("Options", f"they replace what the file states for {listed(overridden)}.")
        for name in options.initial:
            if run.is_timed and not run.column(name):
                context.note("Options", f"'{name}' has a charge but no readings, so it is an unmeasured species.")
        if not run.time_unit and (run.is_timed or not run.series[0].unit):
            context.note("Time", "it has no unit, so rate constants will have none; --time-unit gives one.")
        name = run.name
        if options.run_name:
            name = options.run_name if len(runs) == 1 else f"{options.run_name} {name}"
        initial, conditions = {**run.initial, **options.initial}, {**run.conditions, **options.conditions}
        if both := [name for name in conditions if run.column(name)]:
            remedies = [
                Remedy("leave the column out with --ignore", ignore=(both[0],)),
                Remedy("call it something else with --rename", rename={both[0]: f"{both[0]} read"}),
            ]
            raise Refusal(f"'{both[0]}' is both a condition and a measured column.", remedies)
        temperature = options.temperature or run.temperature
        finished.append(replace(run, name=name, initial=initial, conditions=conditions, temperature=temperature))
    _note_spellings(finished, context)
    _check_events(finished, context)
    return tuple(finished)


def _check_events(runs: list[Run], context: Context) -> None:
    """Refuse doses and feeds that cannot be carried out, and say what the others take for granted."""
    for run in (run for run in runs if run.events):
        if empty := starts_empty(run):
            context.note("Additions", f"with no initial charge stated, there is no {listed(empty)} until it is added.")
        (common,) = in_common_units(Study("", (run,))).runs
        vessel_of(common)


def _note_spellings(runs: list[Run], context: Context) -> None:
    """Case tells CO from Co, so names are never merged; but two that no run measures together may be one."""
    names = [series.name for run in runs for series in run.series] + [name for run in runs for name in run.initial]
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(names):
        first = spellings.setdefault(spelling(name), name)
        if first != name and not any(_read_together(run, first, name) for run in runs):
            remedy = f"--rename '{name}={first}'"
            context.note("Species", f"'{first}' and '{name}' are read as two species; if they are one, use {remedy}.")


def _read_together(run: Run, one: str, other: str) -> bool:
    first, second = run.column(one), run.column(other)
    return bool(first and second and np.isin(first.times, second.times).any())
