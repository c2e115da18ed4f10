"""From a table of initial rates to its runs: one for each distinct setting, with the replicates as its readings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import BlankRun, Ints, Protocol, Quantity, Run, Series, rate_column
from estimator.data.units import kind, per_time
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns import measured as measurements
from estimator.ingest.columns.bookkeeping import check_not_temperature
from estimator.ingest.columns.error_bars import with_error_bars
from estimator.ingest.columns.header_cell import split_unit
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.rate_columns import rate_columns
from estimator.ingest.columns.rate_header import RateHeader, parse_rate_header, settings_in
from estimator.ingest.columns.symbols import header_symbols
from estimator.ingest.columns.values import Labels, NumberReader, Numbers, filled_down, measured_among
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import EMPTY
from estimator.ingest.layout import stated as statements
from estimator.ingest.layout.rate_tables import RateTable
from estimator.ingest.layout.stated import Stated
from estimator.ingest.layout.table_runs import appended
from estimator.wording import listed

_SETTINGS = ("initial", "condition", "temperature")
_STATED_IN_A_TITLE = re.compile(r"(?i)\[|inhibitor|enzyme|catalyst|^[IE] ?=|^(?:with |\+ ?)?[\d.]")
_UNIT_REMEDY = "--unit temperature=degC or --unit temperature=K"


@dataclass(frozen=True, eq=False)
class _Rates:
    """A column of rates, with what its header and the lines above the table state."""

    numbers: Numbers
    name: str
    stated: Stated


def rate_runs(tables: list[RateTable], context: Context) -> list[tuple[Run, bool]]:
    """The runs in a sheet's tables, and whether the sheet names each. Others are named after their settings."""
    found: dict[tuple[str, str], tuple[Stated, dict[str, Series]]] = {}
    for table in tables:
        for label, stated, new in _readings(table, tables[0], context):
            _, series = found.setdefault((label, repr(stated)), (stated, {}))
            series[new.name] = appended(series[new.name], new) if new.name in series else new
    names = _names([(label, stated) for (label, _), (stated, _) in found.items()]) if found else []
    columns = rate_columns(tables[0], context)[0] if tables else []
    # A header such as [S] is the species itself, which in a time course is not its start.
    symbolic = [c for c in columns if c.role == "temperature" or re.search(r"[0₀]$", split_unit(c.text)[0])]
    runs = []
    for name, ((label, _), (stated, series)) in zip(names, found.items(), strict=True):
        unit = _time_unit_of(next(iter(series.values())).unit, context)
        run = Run(name, unit, tuple(series.values()), initial=stated.initial, conditions=stated.conditions)
        runs.append((replace(run, temperature=stated.temperature, symbols=header_symbols(symbolic, run)), bool(label)))
    return runs


def blank_rate_runs(table: RateTable, context: Context) -> list[BlankRun]:
    """The runs of a run sheet, whose rates are yet to be measured."""
    columns, headers = rate_columns(table, context)
    stating = [column for column in columns if column.role in _SETTINGS]
    reader, every = NumberReader(table, stating, context), np.ones(len(table.rows), bool)
    settings = [_completed(reader.read(column), every, context) for column in stating]
    rates = {rate_column(header.species): header.unit for header in headers.values()}
    names, runs = np.array(_row_labels(table, columns, context)), []
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        own, unit = _stated_in_row(settings, Stated(), rows), _time_unit_of(next(iter(rates.values())), context)
        protocol = Protocol(name, unit, initial=own.initial, conditions=own.conditions, temperature=own.temperature)
        runs.append(BlankRun(protocol, np.zeros(len(rows)), rates))
    return runs


def _readings(table: RateTable, first: RateTable, context: Context) -> Iterator[tuple[str, Stated, Series]]:
    """Each rate with its row's label and settings. What stands above the `first` table holds unless it is restated."""
    columns, headers = rate_columns(table, context)
    numeric = [column for column in columns if column.role in (*_SETTINGS, "measured", "sd")]
    reader = NumberReader(table, numeric, context)
    numbers = [reader.read(column) for column in numeric]
    lines = list(dict.fromkeys(first.lead()[::-1])) if table is not first else []
    rates = _rates(
        [one for one in numbers if one.column.role not in _SETTINGS], headers, lines + table.lead()[::-1], context
    )
    if not rates:
        return
    read = np.any([~np.isnan(one.numbers.values) for one in rates], axis=0)
    settings = [_completed(one, read, context) for one in numbers if one.column.role in _SETTINGS]
    labels = _row_labels(table, columns, context)
    for row in np.flatnonzero(read)[:, None]:
        for one in (one for one in rates if len(one.numbers.present(row))):
            values, sd, unit = one.numbers.take(row)
            series = Series(one.name, unit, np.zeros(1), values, one.numbers.below[row], sd)
            yield labels[row[0]], _stated_in_row(settings, one.stated, row), series


def _time_unit_of(rate_unit: str, context: Context) -> str:
    """The one of s, min, h and d that suits a rate's unit."""
    if not (parts := per_time(rate_unit)):
        return context.options.time_unit or ""
    if parts[1] in ("min", "h"):
        return parts[1]
    return "s" if parts[1].endswith("s") else "d"


def _rates(numbers: list[Numbers], headers: dict[int, RateHeader], lines: list[str], context: Context) -> list[_Rates]:
    if not headers:
        return []
    where = numbers[0].where
    numbers = with_error_bars(numbers, "", context, spared=headers)
    if stray := [one for one in measured_among(numbers) if one.column.index not in headers]:
        texts = listed(one.column.text for one in stray)
        context.note(where, f"not used: {texts} (--condition-column reads a column of numbers).")
    numbers = [one for one in numbers if one not in stray]
    means = [one for one in measured_among(numbers) if re.search(r"(?i)mean|average|avg", one.column.text)]
    if 0 < len(means) < len(measured_among(numbers)) - 1:
        context.note(where, f"not used, as it restates the replicates: {listed(one.column.text for one in means)}.")
        numbers = [one for one in numbers if one not in means]
    for one in (one for one in numbers if one.column.role == "sd" and parse_rate_header(one.column.name)):
        one.column = replace(one.column, name="")
    measurements.attach_deviations(numbers, context)
    columns = measured_among(numbers)
    if len(labels := {headers[one.column.index].label for one in columns}) > 1:
        text = next(one.column.text for one in columns if headers[one.column.index].label == max(labels))
        raise EstimatorError(
            f"{where}: '{text}' does not say in numbers how it differs from the other rates. State that with "
            f"--rename '{text}=rate, I = 2 mM', or leave it out with --ignore."
        )
    named = {name: one.unit for header in headers.values() for name, one in header.settings if one.unit}
    named = {name: "" for header in headers.values() for name, _ in header.settings} | named
    usual = next((one.column.unit for one in columns if one.column.unit), context.options.units.get("", ""))
    found = []
    for one in columns:
        header = headers[one.column.index]
        one.column = replace(one.column, unit=one.column.unit or usual)
        measurements.apply_limits(one, None, context)
        if np.isnan(one.values).all():
            continue
        if np.nansum(one.values) < 0 and not one.below.any():
            one.values = -one.values + 0.0
            context.note(where, f"the rates under '{one.column.text}' are negative, so they are read as a loss.")
        stated = _above(lines, one, context)
        own = {name: Quantity(0.0) for name in named} | dict(header.settings)
        if not header.settings and named:
            context.note(where, f"'{one.column.text}' is taken to be without {listed(named)}.")
        for name, level in own.items():
            group = stated.conditions if words.CONDITION.search(words.folded(name)) else stated.initial
            group[name] = Quantity(level.value, level.unit or named[name])
        found.append(_Rates(one, rate_column(header.species), stated))
    return found


def _above(lines: list[str], rates: Numbers, context: Context) -> Stated:
    """What the lines above the table state, and a temperature or a pH in the column's header."""
    table, column = rates.table, rates.column
    marks = words.SETTING_MARK.findall(column.given or column.text)
    stated = statements.from_lines([*lines, *marks], table.where, context)
    for line in filter(_STATED_IN_A_TITLE.search, lines):
        for name, level in settings_in(line):
            if name != "pH" and (level.unit or not level.value):
                group = stated.conditions if words.CONDITION.search(words.folded(name)) else stated.initial
                group[name] = level
                context.note(table.where, f"{name} is taken from '{line}'.")
    return stated


def _completed(numbers: Numbers, read: np.ndarray, context: Context) -> Numbers:
    """A setting for every rate. One that is written once holds for the rows below it."""
    column, where = numbers.column, numbers.where
    blank = numbers.table.kinds(column.index) == EMPTY
    if (blank & read).any() and not blank.all():
        context.note(where, f"a blank under '{column.text}' repeats the value above it.")
        numbers.values = filled_down(numbers.values, blank)
        if numbers.units:
            numbers.units = Labels(filled_down(numbers.units.codes, blank), numbers.units.names)
    if not blank.all():
        faulty = read & (np.isnan(numbers.values) | numbers.below)
        numbers.refuse_any(faulty, f"under '{column.text}' leaves a rate without its setting. Write 0 for none.")
    if column.role == "initial":
        numbers.refuse_any(numbers.values < 0, f"under '{column.text}' is a negative concentration. Correct it.")
    if column.role == "temperature" and numbers.units is None:
        unit = statements.temperature_unit(numbers.values, column.unit, where, _UNIT_REMEDY, context)
        numbers.column = replace(column, unit=unit)
    elif column.role != "temperature" and kind(column.unit) != "temperature":
        check_not_temperature(numbers)
    return numbers


def _stated_in_row(settings: list[Numbers], above: Stated, row: Ints) -> Stated:
    """What one row states, over what stands above the table."""
    stated = Stated(dict(above.initial), dict(above.conditions), above.temperature)
    for one in settings:
        if (level := statements.charge(one, row)) is None:
            continue
        if one.column.role == "temperature":
            stated.temperature = replace(level, sd=0.0)
        elif one.column.role == "initial":
            stated.initial[one.column.name] = level
        else:
            stated.conditions[one.column.name] = replace(level, sd=0.0)
    return stated


def _row_labels(table: RateTable, columns: list[Column], context: Context) -> list[str]:
    """Each row's name, if it has one. Rows with different enzymes, solvents and the like are never replicates."""
    naming = [c for c in columns if c.role in ("run", "sample")][:1]
    for column in (column for column in columns if column.role == "text"):
        kinds = len({*Labels.read(table, column.index).names} - {""})
        if 1 < kinds <= len(table.rows) / 2:
            naming.append(column)
            context.note(
                table.where, f"the rates differ in '{column.text}', which no law can name, yet the rates of a study "
                "share their constants: give it as a number, or put each kind in a study of its own.",
            )  # fmt: skip
        else:
            context.note(table.where, f"not used: '{column.text}'.")
    read = [Labels.read(table, column.index).filled_down() for column in naming]
    return [" ".join(one.names[one.codes[row]] for one in read).strip() for row in range(len(table.rows))]


def _names(runs: list[tuple[str, Stated]]) -> list[str]:
    """A label that one run has is its name. Otherwise the settings that differ, or that a title states, complete it."""

    def parts(stated: Stated) -> dict[str, str]:
        named = {name: f"{name}={one.value:.10g}" for name, one in (stated.initial | stated.conditions).items()}
        return named | ({"": str(stated.temperature)} if stated.temperature else {})

    every = [parts(stated) for _, stated in runs]
    varying = [name for name in dict.fromkeys(n for own in every for n in own) if len({o.get(name) for o in every}) > 1]
    shown = varying or list(every[0])[:1]
    labels = [label for label, _ in runs]
    alone = {label for label in {*labels} if label and labels.count(label) == 1}
    return [
        label if label in alone else " ".join(filter(None, [label, *(own.get(name) for name in shown)]))
        for label, own in zip(labels, every, strict=True)
    ]
