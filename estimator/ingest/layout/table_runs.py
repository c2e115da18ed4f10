"""From one table to its runs."""

import re
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import Flags, Floats, Ints, Quantity, Run, Series
from estimator.data.units import canonical, convert, convertible, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.calibration_cell import read_calibration
from estimator.ingest.columns import measured as measurements
from estimator.ingest.columns.bookkeeping import check_not_temperature, without_bookkeeping
from estimator.ingest.columns.error_bars import with_error_bars
from estimator.ingest.columns.event_columns import settle_event_roles
from estimator.ingest.columns.header_cell import AMOUNTS, parse_header
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.lost_marks import check_decimal_marks
from estimator.ingest.columns.notations import check_notation
from estimator.ingest.columns.symbols import header_symbols
from estimator.ingest.columns.transforms import charged_species, of_charge, undo_function, without_restated
from estimator.ingest.columns.values import Labels, NumberReader, Numbers, filled_down, measured_among
from estimator.ingest.context import Context
from estimator.ingest.export import unescaped
from estimator.ingest.formats.cells import parse_written
from estimator.ingest.layout import stated as statements
from estimator.ingest.layout.events import after_doses, during_run, events_of, standing_of
from estimator.ingest.layout.grouping import constant_within, group_rows, rows_by_code, species_column
from estimator.ingest.layout.stated import Stated
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.time.elapsed import Times, read_times
from estimator.ingest.time.endless import in_order, with_stand_in_times
from estimator.wording import counted, listed

_NUMERIC = ("measured", "sd", "temperature", "initial", "condition", "event")
_NEAR_CHARGE = 0.1  # a first reading within this share of the number that heads it is taken to start there
_UNIT_REMEDY = "--unit temperature=degC or --unit temperature=K"


@dataclass(frozen=True, eq=False)
class _Content:
    """A table's columns, read and understood."""

    table: RawTable
    numbers: list[Numbers]
    species: Labels | None
    logs: list[Column]
    above: Stated
    calibrations: list[Column]


def table_runs(table: RawTable, columns: list[Column], context: Context) -> list[Run]:
    """The runs in a table. One that the table itself does not name has an empty name."""
    where = table.where
    table, endless = with_stand_in_times(table)
    above = statements.from_lines(table.lead()[::-1], where, context)
    columns = [with_default_unit(column, above, context) for column in columns]
    reader = NumberReader(table, [column for column in columns if column.role in (*_NUMERIC, "time")], context)
    times, used = read_times(table, columns, reader, context)
    numbers = [reader.read(column) for column in columns if column.role in _NUMERIC]
    measurements.attach_units(table, columns, numbers, times.numbers)
    if not table.is_export:
        for one in numbers:
            check_notation(one, context)
        numbers = with_error_bars(numbers, times.numbers.column.name, context)
    measured = measured_among(numbers)
    measurements.attach_qualifiers(table, columns, measured)
    species, written = None, in_order(times.numbers.values, endless)
    if named_by := species_column(table, columns, measured, written):
        numbers = [one for one in numbers if one.column is not named_by]
        species = measurements.read_species(table, named_by, measured, context)
        columns = [column for column in columns if column is not named_by]
    measurements.attach_deviations(numbers, context)
    numbers = [one for one in numbers if one.column.role != "sd"]
    for one in numbers:
        undo_function(one, context)
    numbers = without_restated(numbers, context)
    codes = species.codes if species else np.zeros(len(written), np.int64)
    if not table.is_export:
        settle_event_roles(numbers, written, bool((endless < 0).any()), context)
    events = [one for one in numbers if one.column.role == "event"]
    numbers = [one for one in numbers if one not in events]
    row_runs, naming = group_rows(table, columns, _but_for_standing(numbers, endless < 0), written, codes, context)
    numbers = _settled(numbers, row_runs.codes, written, species, endless < 0, context) + events
    _note_labels(table, columns, [*used, *naming], row_runs, context)
    calibrations = [column for column in columns if column.role == "calibration"]
    content = _Content(
        table, numbers, species, [c for c in columns if c.role == "temperature log"], above, calibrations
    )
    groups = list(dict.fromkeys(one.column.run for one in measured_among(numbers)))
    if stray := [one.column.text for one in numbers if one.column.run not in ("", *groups)]:
        context.note(where, f"not used, as no readings belong to the same run: {listed(stray, 30)}; see --rename.")
    if any(groups) and (unnamed := [n.column.text for n in measured if n in numbers and not n.column.run]):
        context.note(where, f"taken to belong to every run, as the header names none: {listed(unnamed, 30)}.")
    runs = []
    for rows in rows_by_code(row_runs.codes):
        elapsed, unit = _elapsed(times, rows, codes, endless, context)
        name = row_runs.names[row_runs.codes[rows[0]]]
        if early := int((np.isfinite(elapsed) & (elapsed < 0)).sum()):
            start = f"start of {name}" if name else "start"
            context.note(where, f"{counted(early, 'row')} before the {start} not used.")
        for group in [group for group in groups if group] or [""]:
            run = _handled_run(content, " ".join(filter(None, (name, group))), group, rows, elapsed, unit, context)
            if run.series:
                runs.append(replace(run, symbols=header_symbols([*used, *(one.column for one in numbers)], run)))
            elif run.name:
                context.note(where, f"run '{run.name}' has no readings and was not used.")
    return runs


def _elapsed(times: Times, rows: Ints, species: Ints, endless: Ints, context: Context) -> tuple[Floats, str]:
    timed = (endless[rows] == 0) | endless[rows].all()  # a run with no other time takes its unit from the stand-in
    elapsed = np.empty(len(rows))
    elapsed[timed], unit = times.elapsed(rows[timed], species[rows[timed]], context)
    elapsed[endless[rows] > 0], elapsed[endless[rows] < 0] = np.inf, -np.inf
    return elapsed, unit


def _but_for_standing(numbers: list[Numbers], stood: Flags) -> list[Numbers]:
    """A row of standing may state other conditions than its run does, and is of that run all the same."""
    if not stood.any():
        return numbers
    ahead = filled_down(np.arange(len(stood))[::-1], stood[::-1])[::-1]
    return [
        replace(one, values=np.where(np.isnan(one.values[ahead]), one.values, one.values[ahead])) for one in numbers
    ]


def _note_labels(table: RawTable, columns: list[Column], used: list[Column], runs: Labels, context: Context) -> None:
    others = [c for c in columns if c.role in ("time", "run", "sample", "species", "text", "unused")]
    if unused := [column.text for column in others if column not in used]:
        context.note(table.where, f"not used: {listed(unused, 30)} (--measured reads a column of numbers).")
    for column in (column for column in others if words.INGREDIENT.match(column.word)):
        if len(runs.names) > 1 and len({*Labels.read(table, column.index).names} - {""}) > 1:
            context.note(
                table.where,
                f"the runs differ in '{column.text}', which no rate can name, yet the runs of a study share their "
                "constants: put each kind in a study of its own, or its effect is credited to something else.",
            )


def with_default_unit(column: Column, above: Stated, context: Context) -> Column:
    """With the unit that an option or a line above the table gives, if its header gives none."""
    if column.relative or column.unit or column.role not in ("time", "measured") or words.CONDITION.search(column.word):
        return column
    return replace(column, unit=above.time_unit if column.role == "time" else context.options.units.get("", above.unit))


def _settled(
    numbers: list[Numbers], runs: Ints, times: Floats, species: Labels | None, stood: Flags, context: Context
) -> list[Numbers]:
    """Tell conditions from readings, and complete the units and limits."""
    table = numbers[0].table
    where, several_times = table.where, not constant_within(times, runs)
    for one in numbers:
        column = one.column
        guessed = column.role == "initial" and not table.is_export and parse_header(column.text).role == "measured"
        if guessed and not species and not constant_within(one.values, runs):
            one.column = replace(one.column, role="measured", name=parse_header(column.text).name)
        if column.role == "temperature" and one.units is None and not table.is_export:
            unit = statements.temperature_unit(one.values, column.unit, where, _UNIT_REMEDY, context)
            one.column = replace(column, unit=unit)
    empty = [one for one in numbers if np.isnan(one.values).all() and not one.below.any()]
    if empty:
        context.note(where, f"no values under {listed(one.column.text for one in empty)}.")
    numbers = [one for one in numbers if one not in empty]
    if not species:
        numbers = without_bookkeeping(numbers, runs, context)
    measured = measured_among(numbers)
    during = zip(measured, _but_for_standing(measured, stood), strict=True)
    fixed = [one for one, in_run in during if _is_fixed(in_run, runs)]
    if not several_times or len(fixed) == len(measured):  # only a name can tell, and one column must stay a reading
        fixed = [one for one in fixed if words.CONDITION.search(one.column.word)][: len(measured) - 1]
    for one in fixed:
        if not measurements.is_plainly_a_reading(one):
            check_not_temperature(one)
            one.column = replace(one.column, role="condition")
            context.note(where, f"'{one.column.text}' is constant in each run, so it is a condition; see --measured.")
        elif several_times and not one.column.declared and not species:
            context.note(
                where, f"'{one.column.text}' never changes, so analyses take it as stated; see --condition-column."
            )
    measured = measured_among(numbers)
    if species and measured:
        measured = measurements.value_columns(table, measured, context)
    elif len({(one.column.run, one.column.name) for one in measured}) < len(measured):
        context.note(
            where, "columns of the same name are read as replicates; if they are runs, head them Run 1, Run 2."
        )
    for one in measured:
        measurements.apply_limits(one, species, context)
    return [one for one in numbers if one.column.role != "measured" or one in measured]


def _is_fixed(numbers: Numbers, runs: Ints) -> bool:
    """Whether a column is constant in each run. One lone value is a reading, unless it looks like a statement."""
    present, column = ~np.isnan(numbers.values), numbers.column
    if not constant_within(numbers.values, runs):
        return False
    if words.CONDITION.search(column.word) or np.bincount(runs[present]).max(initial=0) > 1:
        return True
    return bool(column.unit and present[np.unique(runs, return_index=True)[1]].sum() == present.sum())


def _handled_run(
    content: _Content, name: str, group: str, rows: Ints, times: Floats, unit: str, context: Context
) -> Run:
    """The run with what was done to it. What was read while it stood was read at time zero, before any dose."""
    own, stood = [one for one in content.numbers if one.column.run in ("", group)], times == -np.inf
    events, before = events_of(own, rows, times, context), None
    if stood.any():
        before = standing_of(own, rows[stood], rows[~stood])
        content = replace(content, numbers=[during_run(one, rows[stood], rows[~stood]) for one in own])
        times = np.where(stood, 0.0, times)
    if events and not content.species:
        times = after_doses(own, rows, times, context)
    return replace(_run(content, name, group, rows, times, unit, context), events=events, before=before)


def _run(content: _Content, name: str, group: str, rows: Ints, times: Floats, unit: str, context: Context) -> Run:
    table, where, species = content.table, content.table.where, content.species
    above = content.above
    headed = statements.from_lines(list(dict.fromkeys([group, *words.SETTING_MARK.findall(group)])), where, context)
    stated = Stated(above.initial | headed.initial, above.conditions | headed.conditions)
    stated.temperature = headed.temperature or above.temperature
    parts = [("", np.arange(len(rows)))]
    if species:
        parts = [(species.names[species.codes[rows[own[0]]]], own) for own in rows_by_code(species.codes[rows])]
        parts = [part for part in parts if part[0]]
    series: dict[str, Series] = {}
    for one in (one for one in content.numbers if one.column.run in ("", group)):
        column = one.column
        if column.role == "measured":
            for label, own in parts:
                _add_readings(one, label or column.name, rows[own], times[own], series, stated, context)
        elif column.role == "temperature":
            if (present := ~np.isnan(one.values[rows])).any():
                values, _, degrees = one.take(rows[present])
                stated.temperature = statements.temperature(values, degrees, times[present])
        elif column.role == "initial":
            for label, own in parts if not column.name else [(column.name, np.arange(len(rows)))]:
                if charge := statements.charge(one, rows[own]):
                    stated.initial[label] = charge
        elif column.role == "condition" and (value := statements.constant(one, rows)):
            stated.conditions[column.name] = value
    for column in content.calibrations:
        for label, own in (part for part in parts if part[0] in series):
            cells = (unescaped(table.grid.text(row, column.index)) for row in table.rows[rows[own]])
            series[label] = replace(series[label], calibration=read_calibration(cells, f"{where}, {label} in '{name}'"))
    for column in content.logs:
        texts = [table.grid.text(row, column.index) for row in table.rows[rows]]
        stated.temperature = statements.exported_log(column.unit, texts, where) or stated.temperature
    if "" in stated.initial and series:
        if len(series) > 1:
            bare = next(one for one in content.numbers if one.column.role == "initial" and not one.column.name)
            remedy = f"Name it with --rename '{bare.column.text}=initial NAME'."
            raise bare.refusal(bare.present(rows)[0], f"is a charge, but of which species? {remedy}")
        stated.initial[next(iter(series))] = stated.initial.pop("")
    charges = {**stated.initial, **context.options.initial}
    for relative, column in {one.column.name: one.column for one in content.numbers if one.column.relative}.items():
        if relative in series:
            whose = charged_species(charges, column, where, context) if len(series) == 1 else relative
            readings = replace(series[relative], name=whose)
            series[relative] = of_charge(readings, charges.get(whose), where, context)
    if len(series) == 1 and not stated.initial:
        _charge_from_header(group, series, stated, where, context)
    restarts = times[0] == times.min() and ((np.diff(times) < 0) & (times[1:] == times[0])).any()
    if restarts and not species and not table.is_export:
        context.note(where, "time starts again within a run: read as replicates. A run column keeps runs apart.")
    return Run(
        name,
        unit,
        series=tuple(series.values()),
        initial=stated.initial,
        conditions=stated.conditions,
        temperature=stated.temperature,
    )


def _charge_from_header(header: str, series: dict[str, Series], stated: Stated, where: str, context: Context) -> None:
    """`2 mM` over readings that start at 2 is their charge. Over any others, it is that of some other species."""
    written, (own,) = parse_written(header), series.values()
    if not written or kind(written.unit) not in AMOUNTS:
        return
    if re.fullmatch(r"\d*\.?\d+", written.digits) and convertible(written.unit, unit := own.unit or written.unit):
        charge = Quantity(float(written.digits), written.unit)
        expected = convert(charge.value, charge.unit, unit)
        if abs(own.values[own.times.argmin()] - expected) < _NEAR_CHARGE * expected:
            stated.initial[own.name], series[own.name] = charge, replace(own, unit=unit)
            context.note(where, f"the readings under '{header}' start there, so it is taken as their charge.")
            return
    context.note(where, "a concentration as a header only names a run; write it like '[S]0 = 2 mM' to state a charge.")


def _add_readings(
    numbers: Numbers, name: str, rows: Ints, times: Floats, series: dict[str, Series], stated: Stated, context: Context
) -> None:
    keep = ~np.isnan(numbers.values[rows]) & (times >= 0)
    if not keep.any():
        return
    values, sd, unit = numbers.take(rows[keep])
    if name != numbers.column.name and not numbers.table.is_export:  # a long table may list these among the species
        header, where = parse_header(name), numbers.where
        if kind(unit) == "temperature":
            header = parse_header(f"{name} ({canonical(unit)})")
            if header.role == "unused":
                context.note(where, f"'{name}' is about an instrument, and was not used; see --rename.")
                return
        if header.role == "temperature":
            unit = statements.temperature_unit(values, unit, where, _UNIT_REMEDY, context)
            stated.temperature = statements.temperature(values, unit, times[keep])
            return
        if header.role == "initial" and (charge := statements.charge(numbers, rows)):
            stated.initial[header.name] = charge
            return
        if header.role == "condition" and (value := statements.constant(numbers, rows)):
            stated.conditions[header.name] = value
            return
    if not numbers.table.is_export:
        check_decimal_marks(numbers, rows[keep], context)
    if name in series and unit and not convertible(unit, series[name].unit):
        problem = f"is in {unit}, and other readings of '{name}' are in {series[name].unit or 'no unit'}."
        raise numbers.refusal(rows[keep][0], f"{problem} Give them all one unit.")
    new = Series(name, unit, times[keep], values, numbers.below[rows[keep]], sd)
    series[name] = appended(series[name], new) if name in series else new


def appended(series: Series, more: Series) -> Series:
    """The readings of both, in the unit of the first."""
    values, sd = (convert(array, more.unit or series.unit, series.unit) for array in (more.values, more.sd))
    return replace(
        series,
        times=np.concatenate([series.times, more.times]),
        values=np.concatenate([series.values, values]),
        below_limit=np.concatenate([series.below_limit, more.below_limit]),
        sd=np.concatenate([series.sd, sd]),
    )
