"""A run sheet whose readings are still blank: what each run is to be, and when what is to be read."""

import csv
import io
import re
from dataclasses import replace

import numpy as np

from estimator.data.study import BlankRun, Protocol, rate_column
from estimator.errors import EstimatorError
from estimator.ingest.columns.roles import read_columns
from estimator.ingest.columns.values import Labels, NumberReader
from estimator.ingest.context import Context
from estimator.ingest.formats.delimited import text_grids
from estimator.ingest.layout import stated
from estimator.ingest.layout.events import events_of
from estimator.ingest.layout.find_tables import find_tables
from estimator.ingest.layout.grouping import rows_by_code
from estimator.ingest.layout.rate_runs import blank_rate_runs
from estimator.ingest.layout.rate_tables import RateTable
from estimator.ingest.options import ReadOptions
from estimator.ingest.time.elapsed import read_times

NOT_READ = "n/a"  # in place of the readings, in a row that only says what is added
_STATED = ("initial", "condition", "temperature", "event")
_NO_SHEET = "This is no run sheet with readings left blank: write one with `suggest --run-sheet FILE`."


def _cells(text: str) -> list[list[str]]:
    return [row for row in csv.reader(io.StringIO(text.removeprefix("\ufeff"))) if row]


def is_blank_sheet(text: str) -> bool:
    """Whether the text is a run sheet in which no reading has been filled in. In doubt it is not."""
    try:
        header, *rows = _cells(text) or [[]]
    except csv.Error:
        return False
    settings = (
        at
        for at, name in enumerate(header)
        if re.match(r"initial |condition |added |withdrawn |feed |temperature\b", name)
    )
    rates = [at for at, name in enumerate(header) if name.startswith(rate_column())]
    readings = rates or range(2, next(settings, len(header)))
    shaped = header[:1] == ["run"] and bool(readings and rows) and all(len(row) == len(header) for row in rows)
    return shaped and all(row[at].strip() in ("", NOT_READ) for row in rows for at in readings)


def read_blank_sheet(text: str) -> list[BlankRun]:
    """The first column names the runs. Headers, times and numbers are read as in any run file."""
    if not is_blank_sheet(text):
        raise EstimatorError(_NO_SHEET)
    context = Context(ReadOptions())
    grids = text_grids("The run sheet", text.removeprefix("\ufeff"), context.options)
    tables = next(filter(None, (find_tables(grid, context) for grid in grids)), [])
    if len(tables) != 1:
        raise EstimatorError(_NO_SHEET)
    if isinstance(tables[0], RateTable):
        return blank_rate_runs(tables[0], context)
    table, columns = tables[0], read_columns(tables[0], context)
    reader = NumberReader(table, [column for column in columns if column.role in (*_STATED, "time")], context)
    clock, _ = read_times(table, columns, reader, context)
    settings = [reader.read(column) for column in columns if column.role in _STATED]
    measured = {column.name: column.unit for column in columns if column.role == "measured"}
    if not measured:
        raise EstimatorError(_NO_SHEET)
    is_read = np.array([row[2].strip() != NOT_READ for row in _cells(text)[1:]])
    names, runs = Labels.read(table, columns[0].index).filled_down(), []
    for rows in rows_by_code(names.codes):
        times, unit = clock.elapsed(rows, np.zeros_like(rows), context)
        own = stated.Stated()
        for numbers in (one for one in settings if len(one.present(rows))):
            if numbers.column.role == "temperature":
                values, _, scale = numbers.take(numbers.present(rows))
                scale = stated.temperature_unit(values, scale, table.where, "its header", context)
                own.temperature = stated.temperature(values, scale, times[~np.isnan(numbers.values[rows])])
            elif numbers.column.role == "initial" and (charge := stated.charge(numbers, rows)):
                own.initial[numbers.column.name] = charge
            elif numbers.column.role == "condition" and (value := stated.constant(numbers, rows)):
                own.conditions[numbers.column.name] = value
        name = names.names[names.codes[rows[0]]]
        protocol = Protocol(name, unit, initial=own.initial, conditions=own.conditions, temperature=own.temperature)
        protocol = replace(protocol, events=events_of(settings, rows, times, context))
        runs.append(BlankRun(protocol, times[is_read[rows]], measured))
    return runs
