"""The part that each column plays, from its header, the options and its cells."""

import re
from dataclasses import replace

import numpy as np

from estimator.data.units import canonical, convertible, is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.event_columns import with_event_roles
from estimator.ingest.columns.header_cell import Role, is_timed, parse_header, value_rank
from estimator.ingest.columns.header_rows import Column, headed_columns, names_a_run
from estimator.ingest.columns.lookalikes import timed_reading, without_lookalikes
from estimator.ingest.columns.transforms import with_transforms
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CLOCK, GAP, NOT_DETECTED, TEXT, parse_written
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import Refusal, Remedy
from estimator.wording import listed

_PLATE = re.compile(r"(?i)plate|\bwells?\b|reader|T°|cycle nr")
_READER = re.compile(r"^Time, T° \S*\d{3}|^Cycle Nr\., Time \[")
_DERIVED = re.compile(r"(?i:-?(?:ln|log(?:10)?|sqrt)|1/)([^/]+)(?:/([^/]+))?|([^/]+)/([^/]+[0₀])")
_MEAN = re.compile(r"(?i)^(?:mean|avg|average)\b[ _]*|[ _]*\(?(?<![a-z])(?:mean|avg|average)\)?$")
_WELL = re.compile(r"[A-P](?:0?[1-9]|1\d|2[0-4])")
_ELEMENTS = {"H2", "N2", "O2", "O3", "F2", "I2", "D2"}
_RAW = re.compile(r"(?i)abs|od\b|signal|intensity|fluor")
_SURELY_WELLS = 8  # a plate's column; fewer headers such as A1 and B1 may be species
_MANY = 12  # so many columns without a unit are seldom the species of one run
UNNAMED = "signal"  # what is measured, where the headers name only the runs


def read_columns(table: RawTable, context: Context) -> list[Column]:
    """Every column that has a header or content."""
    kinds = table.grid.kinds[table.rows, table.span]
    counts = {at: np.bincount(kinds[:, at - table.columns.start], minlength=CLOCK + 1) for at in table.columns}
    columns = [with_options(column, table, context) for column in headed_columns(table)]
    columns = with_event_roles(columns, table.is_export)
    checked, detached = [], False
    for column in columns:
        count = counts[column.index]
        if column.text or count[GAP + 1 :].any():
            checked.append(_by_content(column, table, count, detached))
        else:
            detached = column.index > table.time
    if table.is_export:
        return checked
    checked = without_lookalikes(_time_parts(checked), table, context)
    checked = _charges(_replicates(with_transforms(checked)), table)
    if len(table.rows) > 1 and len({table.grid.text(row, table.time) for row in table.rows[:1000]} - {""}) == 1:
        checked = _settings_of_one_moment(checked)
    return _runs_in_headers(_without_derived(checked), table, context)


def with_options(column: Column, table: RawTable, context: Context) -> Column:
    options, place = context.options, table.grid.column_name(column.index)
    if not column.text and options.runs_of and column.index > table.time and table.kinds(column.index).all():
        first = parse_written(table.grid.text(table.rows[0], column.index))
        is_temperature = first and kind(first.unit) == "temperature"
        column = replace(column, text=place, name=place, role="temperature" if is_temperature else "measured")
    if column.role == "measured" and not column.run and names_a_run(column.text):
        column = replace(column, name="", unit="", run=column.text)
    names = [column.text, column.name if column.role not in ("initial", "sd") else "", place]
    if renamed := context.find("--rename", options.rename, [*names, column.name]):
        new = parse_header(options.rename[renamed])
        about = renamed not in names  # a charge or a deviation follows its species
        column = replace(column, text=column.text or place, name=new.name, unit=new.unit or column.unit)
        if not about:
            column = replace(column, role=new.role, given=new.text, scale=new.scale if new.unit else column.scale)
            names.append(new.name)
    unit_names = [*names, "temperature"] if column.role == "temperature" else names
    if with_unit := context.find("--unit", options.units, unit_names):
        unit = options.units[with_unit]
        column = replace(column, unit=unit, scale=1.0, given=column.given or column.text)
        if column.role == "measured" and parse_header(f"{column.name} ({canonical(unit)})").role == "temperature":
            column = replace(column, role="temperature")
    declared: tuple[tuple[str, tuple[str | None, ...], Role], ...] = (
        ("--ignore", options.ignore, "unused"),
        ("--run-column", (options.run_column,), "run"),
        ("--measured", options.measured, "measured"),
        ("--condition-column", options.condition_columns, "condition"),
    )
    for option, wanted, role in declared:
        if context.find(option, wanted, names):
            name = column.text if column.role in ("sd", "initial") else column.name
            return replace(column, text=column.text or place, name=name or place, role=role, declared=True)
    if column.index in table.times:
        unit = column.unit or (column.name if kind(column.name) == "time" else "")
        if table.grid.transposed and column.role != "time" and kind(unit) != "time":
            unit = ""  # the corner cell, such as `Wavelength (nm)`, is about what stands below it
        return replace(column, text=column.text or place, role="time", unit=unit)
    if is_timed(column):
        return timed_reading(column, table)
    superseded = column.role == "time" or (column.role == "run" and options.run_column)
    return replace(column, role="unused") if superseded else column


def _by_content(column: Column, table: RawTable, count: np.ndarray, detached: bool) -> Column:
    """Tell readings from labels, and from notes beside the table."""
    grid, numbers, size = table.grid, int(count[NOT_DETECTED:CLOCK].sum()), len(table.rows)
    place = grid.column_name(column.index)
    if column.role in ("run", "sample", "species") and not column.declared and _holds_readings(column, table):
        column = replace(column, role="measured")
    if column.role == "sd" and count[TEXT] and not numbers:  # `Error` over an instrument's messages
        return replace(column, role="unused")
    if column.declared or column.role not in ("measured", "temperature"):
        return column
    if not column.text:
        values = grid.plain[table.rows, column.index]
        counter = column.index < table.time and (np.diff(values) == 1).all()
        aside = detached or counter or not numbers or (numbers < size / 2 and grid.separator != ",")
        if aside and table.header[0] >= 0:
            if column.index < table.time and not numbers:
                return replace(column, text=place, name=place, role="text")
            return replace(column, text=place, role="unused")
        row = table.rows[np.argmax(table.kinds(column.index) >= NOT_DETECTED)]
        remedies = [
            Remedy(f"name it with --rename '{place}=NAME'", rename={place: "NAME"}),
            Remedy(f"use --ignore '{place}'", ignore=(place,)),
        ]
        if len(table.columns) > _MANY:
            remedies.append(Remedy("if each column is a well, use --runs-of signal", runs_of=UNNAMED))
        if grid.separator == ",":
            remedies.append(Remedy("if commas are also the decimal mark, save the file with semicolons"))
        raise grid.refusal(row, column.index, "has no header.", *remedies)
    sparse = (numbers < size / 2 or grid.transposed) and (numbers < 2 or count[TEXT] > 0)
    if detached and (sparse or grid.kinds[table.header[0], column.index] != TEXT) and not column.unit:
        return replace(column, role="unused")
    if count[CLOCK] > numbers:
        return replace(column, role="unused")
    if count[TEXT] > 2 * numbers and not is_unit(column.unit) and not _mistyped(table, column.index):
        return replace(column, role="text")
    return column


def _holds_readings(column: Column, table: RawTable) -> bool:
    """`Assay`, `Sample` or `metabolite` over 0.91, 0.72, ... is measured, whatever it sounds like."""
    values = table.grid.plain[table.rows[:1000], column.index]
    if table.is_export or column.name == "run" or np.isfinite(values).sum() <= len(values) / 2:
        return False
    if column.role == "species":  # species that go by number do so from 1, and again at each time
        return bool((values % 1 > 0).any() or (values == 0).any() or len(np.unique(values)) == len(values) > 2)
    return bool((values % 1 > 0).any() and len(np.unique(values)) > 0.6 * len(values))


def _mistyped(table: RawTable, column: int) -> bool:
    """Cells such as `1.3*` or `>2.5` are faulty readings, not labels."""
    return any(re.match(r"[-+<>~(]?\s?\d+[.,]\d+\W*$", table.grid.text(row, column)) for row in table.rows[:50])


def _time_parts(columns: list[Column]) -> list[Column]:
    """In `h, min, s` the letters are parts of the time, not species."""
    minutes = [column.index for column in columns if column.role == "time" and column.text.lower() == "min"]
    places = {(letter, at + step) for at in minutes for letter, step in (("h", -1), ("s", 1))}
    return [
        replace(c, role="time", unit=c.text) if (c.text, c.index) in places and not c.declared else c for c in columns
    ]


def _replicates(columns: list[Column]) -> list[Column]:
    """Equal names are replicates, unless their units differ in kind. A mean beside its replicates restates them."""
    measured = [column for column in columns if column.role == "measured"]
    units = {column.name: column.unit for column in reversed(measured)}
    unlike = {c.name for c in measured if c.unit and units[c.name] and not convertible(c.unit, units[c.name])}
    repeated = len({(column.run, column.name) for column in measured}) < len(measured) or any(c.run for c in measured)
    deviations = {column.name for column in columns if column.role == "sd"}
    result: list[Column] = []
    for column in columns:
        if column.role == "measured" and not column.declared:
            stem = _MEAN.sub("", column.name)
            again = parse_header(re.sub(r"\.\d+$", "", column.text))  # as pandas numbers equal headers
            if stem != column.name and (stem in units or (not stem and repeated)):
                column = replace(column, role="unused")
            elif stem and stem != column.name and (stem in deviations or "" in deviations):
                column = replace(column, name=stem)
            elif column.name in unlike:
                column = replace(column, name=column.text)
            elif again.text != column.text and any(other.text == again.text for other in result):
                column = replace(column, name=again.name, unit=again.unit)
            elif not column.unit and repeated:
                column = replace(column, unit=units[column.name])
        result.append(column)
    return result


def _changes_with_time(column: Column, table: RawTable) -> bool:
    """Whether it differs from the row above in most rows while time only goes on, as no charge does."""
    times, values = (np.diff(table.grid.plain[table.rows, at]) for at in (table.time, column.index))
    steps = values[np.isfinite(values)]
    return bool(len(steps) and (times > 0).all() and (steps != 0).mean() > 0.5)


def _charges(columns: list[Column], table: RawTable) -> list[Column]:
    """`A0` or `A_0` beside A, and `B_0` by itself, may be charges. They are if they prove constant."""
    names = {column.name for column in columns if column.role == "measured"}
    result = []
    for column in columns:
        zero = re.fullmatch(r"(.*?[^\d_ ])([_ ]?)0|(.*\d)(_?)0", column.name) if column.role == "measured" else None
        if zero and not column.declared and not _changes_with_time(column, table):
            stem = zero[1] or zero[3]
            numbered = any(f"{column.name[:-1]}{digit}" in names for digit in "12")
            if not numbered and (stem in names or "_" in (zero[2], zero[4]) or stem in ("C", "c")):
                column = replace(column, name=stem if stem in names or stem not in ("C", "c") else "", role="initial")
        elif column.role == "measured" and column.name.endswith("(0)") and column.name[:-3] in names:
            column = replace(column, name=column.name[:-3], role="initial")
        elif column.role == "initial" and column.text[:2] in ("C₀", "c₀") and column.name not in names:
            column = replace(column, name="")
        result.append(column)
    return result


def _settings_of_one_moment(columns: list[Column]) -> list[Column]:
    """Where all rows have one time, nothing can prove constant within a run, and only a name tells a setting."""
    result = list(columns)
    for at, column in enumerate(columns):
        if column.role != "measured" or column.declared or sum(c.role == "measured" for c in result) < 2:
            continue
        if charged := re.fullmatch(r"(.*[^\d_ ])[_ ]?0", column.name):
            result[at] = replace(column, name=charged[1], role="initial")
        elif words.CONDITION.search(column.word) and not words.ALWAYS_MEASURED.search(column.word):
            result[at] = replace(column, role="condition")
    return result


def _without_derived(columns: list[Column]) -> list[Column]:
    """`ln A`, `1/[A]` and `A/A0` beside A only restate it, and would count each reading twice."""
    names = {column.name for column in columns if column.role == "measured"}

    def derived(column: Column) -> bool:
        if column.function or column.relative:
            return False
        text = column.text.removesuffix(f"({column.unit})") if is_unit(column.unit) else column.text
        match = _DERIVED.fullmatch(re.sub(r"[\s()\[\]]", "", text))
        sources = {re.sub("_?[0₀t]$", "", part) for part in match.groups() if part} if match else set()
        return len(sources) == 1 and sources <= names - {column.name} | {"C", "c"} and len(names) > 1

    return [
        replace(c, role="unused") if c.role in ("measured", "initial") and not c.declared and derived(c) else c
        for c in columns
    ]


def _labelled_runs(columns: list[Column], table: RawTable, context: Context) -> list[Column]:
    """`Run 1: A` and `Latest: A` are runs of A. `cold A` and `warm A` may be, or may be two species."""
    measured = [column for column in columns if column.role == "measured" and not (column.declared or column.given)]
    if len(measured) < 2 or table.run or context.options.runs_of:
        return columns
    parts = {column: column.text.partition(": ") for column in measured}
    names = [parse_header(rest).name for _, _, rest in parts.values()]
    is_repeated = all(names) and len(set(names)) < len(names) and len({label for label, _, _ in parts.values()}) > 1
    # In `glucose: conc` and `ethanol: conc`, what stands before the colon is a species.
    is_species = all(len(name) > 1 and value_rank(name) is not None and not _RAW.match(name) for name in names)
    if is_repeated and (not is_species or any(column.run for column in measured)):
        named = {c: replace(c, run=parts[c][0], name=name) for c, name in zip(measured, names, strict=True)}
        return [named.get(column, column) for column in columns]
    labels, _, tails = zip(*(column.name.rpartition(" ") for column in measured), strict=True)
    is_crossed = len(set(tails)) > 1 and len(set(labels)) * len(set(tails)) == len(set(zip(labels, tails, strict=True)))
    is_one = len(set(tails)) == 1 and (len(tails[0]) == 1 or _RAW.match(tails[0]))
    if all(labels) and len(set(labels)) > 1 and (is_crossed or is_one):
        context.note(
            table.where,
            f"{listed(column.name for column in measured)} are read as species of one run; if "
            f"{listed(dict.fromkeys(labels))} are runs, head the columns like '{labels[0]}: {tails[0]}'.",
        )
    return columns


def are_wells(names: list[str], above: str, is_likely: bool) -> bool:
    """Whether names such as A1 and B2 are wells and not species: by their number, or by the words above them."""
    if set(names) <= _ELEMENTS or not all(map(_WELL.fullmatch, names[:_SURELY_WELLS])):
        return False
    return len(names) >= _SURELY_WELLS or is_likely or bool(_PLATE.search(above))


def _runs_in_headers(columns: list[Column], table: RawTable, context: Context) -> list[Column]:
    """Wells, and columns headed `Run 1` or `25 °C`, are runs of one measured quantity."""
    grid, species = table.grid, context.options.runs_of
    columns = _labelled_runs(columns, table, context)
    measured = [column for column in columns if column.role == "measured"]
    wells = len(measured) > 1 and all(_WELL.fullmatch(column.name) for column in measured)
    if grid.transposed and not species and parse_header(grid.text(table.header[0], table.time)).role == "run":
        species = UNNAMED
    bare = [column for column in measured if not (column.declared or column.unit or column.given)]
    if not species and len(bare) == len(measured) > 1 and _READER.search(table.line(table.header[0])):
        species = UNNAMED  # a plate reader's table, with the wells' contents in place of their names
        context.note(grid.name, "each well is a run of its own; --measured keeps them as species of one run.")
    if wells and not species and not any(column.declared for column in measured):
        above = " ".join([*table.lead(), table.line(table.header[0])])
        is_clock = grid.kinds[table.rows[0], table.time] == CLOCK
        if are_wells([column.name for column in measured], above, is_clock or bool(context.options.map)):
            species = UNNAMED
            context.note(grid.name, "each well is a run of its own; --measured keeps them as species of one run.")
        else:
            context.note(grid.name, "the columns are read as species; if they are wells or runs, use --runs-of NAME.")
    elif not species and sum(not (column.run or column.unit or column.declared) for column in measured) >= _MANY:
        context.note(grid.name, "the columns are read as species; if they are wells or runs, use --runs-of NAME.")
    result = []
    for column in columns:
        if column.role == "measured" and species and not words.CONDITION.match(column.word + " "):
            column = replace(column, run=column.run or column.name, name=species)
        elif column.role == "measured" and not column.name:
            column = replace(column, name=UNNAMED)
        if column.name == UNNAMED and UNNAMED not in column.text.lower() and not context.options.runs_of:
            context.note(
                grid.name, f"no header names what was measured, so it is '{UNNAMED}'; --runs-of NAME names it."
            )
        result.append(column)
    return _one_temperature(result, grid.name, context)


def _one_temperature(columns: list[Column], where: str, context: Context) -> list[Column]:
    """Of several temperatures, that of the mixture counts, not that of its bath or set point."""
    runs = {column.run for column in columns if column.role == "measured"}
    # `Reactor T` only looks like the name of a run.
    columns = [replace(c, run="") if c.role == "temperature" and c.run.endswith("T") and c.run not in runs else c
               for c in columns]  # fmt: skip
    for run in dict.fromkeys(column.run for column in columns):
        rivals = [column for column in columns if column.role == "temperature" and column.run == run]
        if len(rivals) < 2:
            continue
        inner = [c for c in rivals if not words.OUTSIDE.search(words.folded(c.text))]
        own = [c for c in inner if words.INSIDE.search(words.folded(c.text))]
        own = own or [c for c in inner or rivals if words.OF_THE_MIXTURE.match(c.word)]
        if len(own) != 1:
            raise Refusal(
                f"{where}: both '{rivals[0].text}' and '{rivals[1].text}' could be the temperature of the reaction.",
                [Remedy("leave the others out with --ignore", ignore=tuple(column.text for column in rivals[1:]))],
                otherwise="Give them different headers, or delete all but one.",
            )
        context.note(where, f"'{own[0].text}' is taken as the temperature of the reaction; --ignore overrides that.")
        columns = [replace(c, role="unused") if c in rivals and c not in own else c for c in columns]
    return columns
