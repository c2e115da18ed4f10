"""The measured columns of a table, completed from the columns beside them: species, units, deviations, limits."""

from collections import Counter

import numpy as np

from estimator.data.study import Quantity
from estimator.data.units import convert, convertible, is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.brackets import phases
from estimator.ingest.columns.header_cell import AMOUNTS, bare_unit, parse_header, species_name, split_unit, value_rank
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.lookalikes import is_summary
from estimator.ingest.columns.values import Labels, Numbers, label, measured_among
from estimator.ingest.context import Context
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import CORRECT_IT, Refusal, Remedy
from estimator.wording import listed


def attach_units(table: RawTable, columns: list[Column], numbers: list[Numbers], time: Numbers) -> None:
    """A lone unit column serves every measured column; one of several serves its left neighbour."""
    found = [column for column in columns if column.role in ("unit", "time unit")]
    for column in found:
        labels = Labels.read(table, column.index, _unit_or_label)
        if not table.is_export and not any(c.role == "species" for c in columns):
            labels = labels.filled_down()
        of_time = column.index == time.column.index + 1 and all(kind(name) in ("time", "") for name in labels.names)
        if column.role == "time unit" or (of_time and any(labels.names)):
            served = [time] if not time.column.unit else []
        elif sum(other.role == "unit" for other in found) > 1:
            served = [one for one in numbers if one.column.index == column.index - 1]
        else:
            served = [one for one in measured_among(numbers) if not one.column.unit]
            served = [one for one in served if one.column.name != "pH" and not one.column.relative]
            served += [one for one in measured_among(numbers) if value_rank(one.column.name) == 0]
        for one in served:
            one.units = _with_units(labels, one.units) if one.units else labels


def _unit_or_label(text: str) -> str:
    return label(text) if (unit := bare_unit(text)) is None else unit


def _with_units(usual: Labels, own: Labels) -> Labels:
    """Each row's own unit, or else the usual one."""
    return Labels(np.where(own.blank(), usual.codes, own.codes + len(usual.names)), usual.names + own.names)


def attach_deviations(numbers: list[Numbers], context: Context) -> None:
    """A deviation belongs to the column that it names, else to the nearest measured column on its left."""
    measured = measured_among(numbers)
    copies = Counter((one.column.name, one.column.run) for one in measured)
    for deviation in (one for one in numbers if one.column.role == "sd"):
        column, name = deviation.column, deviation.where
        named = [one for one in measured if one.column.name == column.name or not column.name]
        owners = [one for one in named if one.column.index < column.index][-1:] or named[:1]
        if not column.name:
            owners = [one for one in named if value_rank(one.column.name) == 0][:1] or owners
        adjacent = owners and (column.name or owners[0].column.index == column.index - 1 or len(measured) == 1)
        replicated = owners and copies[owners[0].column.name, owners[0].column.run] > 1
        if not owners or (replicated and not column.run) or not (adjacent or value_rank(owners[0].column.name) == 0):
            context.note(name, f"column '{column.text}' was not used: it is the deviation of no one measured column.")
            continue
        deviation.refuse_any(deviation.values < 0, "is a negative standard deviation. Correct it.")
        owner, unit = owners[0], column.unit or (deviation.units.names[-1] if deviation.units else "")
        in_percent = kind(owner.column.unit) == "percent" or (owner.units and "%" in owner.units.names)
        if unit == "rsd" or (unit == "%" and not in_percent):
            owner.sd = deviation.values / 100 * np.abs(owner.values)
            context.note(name, f"'{column.text}' is taken as a percentage of each reading.")
        elif unit and owner.column.unit and unit != "%":
            if not convertible(unit, owner.column.unit):
                raise deviation.refusal(
                    int(np.isfinite(deviation.values).argmax()),
                    f"under '{column.text}' is not in the unit of '{owner.column.text}'.",
                    CORRECT_IT,
                    Remedy("give its unit with --unit", units={column.text: owner.column.unit}),
                )
            owner.sd = convert(deviation.values, unit, owner.column.unit)
        else:
            owner.sd = deviation.values * (owner.column.scale if column.scale == 1 and not unit else 1)


def attach_qualifiers(table: RawTable, columns: list[Column], measured: list[Numbers]) -> None:
    """`<` in a column of its own marks the value beside it as a limit."""
    for column in (column for column in columns if column.role == "qualifier"):
        labels = Labels.read(table, column.index)
        for code, text in enumerate(labels.names):
            if text not in ("", "=", "<", "<=", "≤"):
                row = table.rows[np.argmax(labels.codes == code)]
                raise table.grid.refusal(row, column.index, "is no known qualifier. Use < or leave it blank.")
        owner = min(measured, key=lambda one: (value_rank(one.column.name) != 0, abs(one.column.index - column.index)))
        owner.below = owner.below | np.array([text not in ("", "=") for text in labels.names])[labels.codes]


def read_species(table: RawTable, column: Column, values: list[Numbers], context: Context) -> Labels:
    """The species of each row of a long table. A unit after the name, as in `A (mM)`, goes to the values."""
    options, labels = context.options, Labels.read(table, column.index).filled_down()
    if labels.blank()[0] and not all(np.isnan(one.values[labels.blank()]).all() for one in values):
        raise table.grid.refusal(table.rows[0], column.index, "should name a species. Fill it in.")
    names, units, states = [], [], phases(labels.names)
    summaries = [text for text in labels.names if not table.is_export and is_summary(*split_unit(text))]
    for text in labels.names:
        name, unit = (text, "") if table.is_export or text in states else split_unit(text)
        name, unit = (name, unit) if name and is_unit(unit) else (text, "")
        name = name if table.is_export else species_name(name)
        renamed = context.find("--rename", options.rename, [name, text])
        given = context.find("--unit", options.units, [name, text])
        ignored = context.find("--ignore", options.ignore, [name, text])
        if ignored:
            context.note(table.where, f"the rows of '{text}' were not used.")
        elif text in summaries and len(summaries) < len(labels.names) and not renamed:
            ignored = text
            context.note(table.where, f"'{text}' is no species, so it was not used; --rename '{text}=NAME' reads it.")
        if renamed:
            name = parse_header(options.rename[renamed]).name
        names.append("" if ignored else name)
        units.append(options.units[given] if given else unit)
    if any(units):
        own = np.array([bool(unit) for unit in units])[labels.codes]
        for one in values:
            old = one.units or Labels(np.zeros_like(labels.codes), [""])
            one.units = Labels(np.where(own, labels.codes + len(old.names), old.codes), old.names + units)
    distinct = list(dict.fromkeys(names))
    return Labels(np.array([distinct.index(name) for name in names])[labels.codes], distinct)


def value_columns(table: RawTable, measured: list[Numbers], context: Context) -> list[Numbers]:
    """Of the numeric columns of a long table, the one that holds the readings, with its replicates."""
    ranks = [-1 if one.column.declared else value_rank(one.column.name) for one in measured]
    known = [rank for rank in ranks if rank is not None]
    chosen = [one for one, rank in zip(measured, ranks, strict=True) if not known or rank == min(known)]
    if len({one.column.name for one in chosen}) > 1:
        places = [table.grid.column_name(at) for at, role in table.roles().items() if role == "species"]
        raise Refusal(
            f"{table.where}: any of {listed(one.column.text for one in chosen)} could hold each species' readings.",
            [
                Remedy("choose with --measured", measured=(chosen[0].column.text,)),
                *(Remedy("if that column names runs, say so with --run-column", run_column=at) for at in places[:1]),
            ],
        )
    for one in measured:
        if one not in chosen:
            used = chosen[0].column.text
            context.note(table.where, f"column '{one.column.text}' was not used; the readings are in '{used}'.")
    return chosen


def apply_limits(numbers: Numbers, species: Labels | None, context: Context) -> None:
    """Put the user's limit in the cells that say only `n.d.` or `<LOQ`."""
    limits, column = context.options.limit, numbers.column
    unstated = numbers.below & np.isnan(numbers.values)
    for code, name in enumerate(species.names if species else [column.name]):
        key = context.find("--limit", limits, [name, column.text]) or ""
        rows = np.flatnonzero(unstated & (species.codes == code) if species else unstated)
        if not len(rows) or not name:
            continue
        if key not in limits:
            words_used = {numbers.table.grid.text(row, column.index) for row in numbers.table.rows[unstated]}
            raise numbers.refusal(
                rows[0], "is below a limit that the file does not state.",
                Remedy(f"give it with --limit '{name}=VALUE'", limit={"": Quantity(1.0)}),
                Remedy("if it means not measured, use --missing", missing=tuple(words_used)),
            )  # fmt: skip
        units = numbers.units
        if units and units.blank()[rows].any() and not column.unit:  # the word has no unit; its neighbours have
            others = np.flatnonzero(~units.blank() & (species.codes == code if species else True))
            units.codes[rows] = units.codes[others[0]] if len(others) else units.codes[rows]
        for row in rows:
            unit = (units.names[units.codes[row]] if units else "") or column.unit
            if not convertible(limits[key].unit or unit, unit):
                problem = (
                    f"is in {unit or 'no unit'}, and --limit in {limits[key].unit}. Give the limit as a bare number."
                )
                raise numbers.refusal(int(row), problem)
            numbers.values[row] = convert(limits[key].value, limits[key].unit or unit, unit)


def is_plainly_a_reading(numbers: Numbers) -> bool:
    """Whether a column stays a measured one even though it never changes."""
    column, word = numbers.column, numbers.column.word
    if column.declared or numbers.below.any() or np.isfinite(numbers.sd).any() or words.ALWAYS_MEASURED.search(word):
        return True
    if words.CONDITION.search(word) and word != "base":
        return False
    amount = kind(column.unit) in (*AMOUNTS, "percent") or column.text.startswith("[")
    generic = value_rank(column.name) is not None
    return amount or generic or bool(column.run or numbers.units) or not np.nan_to_num(numbers.values).any()
