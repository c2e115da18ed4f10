"""Each injection's run and reaction time: from its row, from its name, or when asked from the time of injection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.context import Context
from estimator.ingest.formats.grid import Grid, rectangle
from estimator.ingest.instruments.chromatography.headers import is_reaction_time
from estimator.ingest.instruments.chromatography.injection import Injection
from estimator.ingest.layout.find_tables import find_tables
from estimator.ingest.layout.sheet_runs import sheet_runs
from estimator.ingest.options import ReadOptions
from estimator.ingest.samples.map_file import read_map
from estimator.ingest.samples.mapping import map_key
from estimator.ingest.samples.sample_names import Told, named_times


def times_of(injections: Sequence[Injection], context: Context) -> dict[Injection, Told]:
    """Of those injections whose time is known."""
    where = injections[0].source.name
    in_rows = {one: text for one in injections for header, text in one.stated.items() if is_reaction_time(header)}
    if in_rows:
        header = next(header for one in in_rows for header in one.stated if is_reaction_time(header))
        return _elapsed(in_rows, header, where, context)
    if context.options.start:
        if not (acquired := {one: one.facts["acquired"] for one in injections if one.facts.get("acquired")}):
            raise EstimatorError(f"{where} does not say when it was injected, so --start has nothing to count from.")
        context.note("Time", "it is that of each injection, which is right only if the sample reacted until then.")
        return _elapsed(acquired, "time", where, context)
    told = named_times([one.names for one in injections], context)
    return {one: own._replace(run=_run(one) or own.run) for one, own in zip(injections, told, strict=True) if own}


def _run(injection: Injection) -> str:
    return next((text for header, text in injection.stated.items() if parse_header(header).role == "run"), "")


def _elapsed(cells: dict[Injection, str], header: str, where: str, context: Context) -> dict[Injection, Told]:
    """The cells are read as the time column of a plain table, whose readings number the injections."""
    injections, given = list(cells), context.options
    options = ReadOptions(
        time_unit=given.time_unit, start=given.start, day_first=given.day_first, decimal=given.decimal
    )
    own = Context(replace(options, measured=("injection",), run_column="run"), context.notes)
    rows: list[list[str | float]] = [["run", header, "injection"]]
    mapped = {map_key(entry.key): entry.run for entry in read_map(given.map, context)} if given.map else {}
    for number, one in enumerate(injections):
        name = next(filter(None, (mapped.get(map_key(key)) for key in (one.name, *one.names))), _run(one) or one.place)
        rows.append([f"run {name}.", cells[one], float(number)])
    grid = Grid.of(rectangle(where, rows), np.arange(len(rows)), own.options, f"The times in {where}")
    if not (tables := find_tables(grid, own)):
        raise EstimatorError(f"{where}: '{rows[1][1]}' is no time that can be read. Give the times with --map.")
    told = {}
    for run in (found.run for found in sheet_runs(tables, own)):
        for time, number in zip(run.series[0].times.tolist(), run.series[0].values, strict=True):
            told[injections[int(number)]] = Told(_run(injections[int(number)]), Quantity(time, run.time_unit))
    return told
