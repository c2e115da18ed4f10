"""Columns whose headers look like a time, a temperature, a run or a species, where the table shows otherwise."""

import re
from dataclasses import replace

import numpy as np

from estimator.data.units import is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.brackets import phases
from estimator.ingest.columns.header_cell import is_timed
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.context import Context
from estimator.ingest.layout.table_body import RawTable

_BOUND = re.compile(r"(?i)(.+?)[ _.,(]+(?:low(?:er)?|upper|high|min|max|range|ci)\)?")


def without_lookalikes(columns: list[Column], table: RawTable, context: Context) -> list[Column]:
    """The columns in their true parts, with a note where a header could have been read another way."""
    states = phases(column.text for column in columns if column.role == "measured")
    columns = [replace(c, name=c.text, unit="") if c.text in states and not c.given else c for c in columns]
    columns = _without_summaries(_ph_probes(columns), table)
    for column in columns:
        if not (column.declared or column.given) and (remark := _remark(column, table)):
            context.note(table.where, f"'{column.text}' {remark}.")
    return columns


def timed_reading(column: Column, table: RawTable) -> Column:
    """`efflux (s)` beside the time is measured, unless it is that time over again in another unit."""
    own, times = (table.grid.plain[table.rows, at] for at in (column.index, table.time))
    both = np.isfinite(own + times)
    own, times = own[both], times[both]
    if len(own) > 1 and np.allclose(own * times.max(), times * own.max(), 0, abs(0.01 * own.max() * times.max())):
        return replace(column, role="unused")
    return replace(column, role="measured", rank=0, unit="" if column.text in words.DAYS_AFTER else column.unit)


def is_summary(name: str, unit: str) -> bool:
    """A mass balance, a selectivity or a confidence interval is worked out from readings, and is no species."""
    if re.fullmatch(r"(?i)%? ?(?:e\.?e|d\.?e|e\.?r|d\.?r)\.?(?:[ _(].*|%)?", name):  # EE may be an ethyl ester
        return name.lstrip("% ")[0].islower() or "%" in name + unit
    return bool(words.WORKED_OUT.search(words.folded(name)))


def _without_summaries(columns: list[Column], table: RawTable) -> list[Column]:
    """They stay where nothing else was measured, as with the ee of a racemisation."""
    measured = [column for column in columns if column.role == "measured"]
    names = {column.name for column in measured}

    def summarises(column: Column) -> bool:
        bounds = (bound := _BOUND.fullmatch(column.name)) and bound[1] in names
        return bool(bounds) or is_summary(column.name, column.unit) or _is_sum(column, measured, table)

    found = [column for column in measured if not column.declared and summarises(column)]
    if len(found) == len(measured):
        found = []
    found += [c for c in columns if c.role in ("sd", "measured") and not c.declared and _is_interval(c)]
    return [replace(column, role="unused") if column in found else column for column in columns]


def _is_sum(column: Column, measured: list[Column], table: RawTable) -> bool:
    if column.word not in ("total", "sum", "summe"):
        return False
    others = [other for other in measured if other is not column and not is_summary(other.name, other.unit)]
    parts = table.grid.plain[table.rows][:, [other.index for other in others if other.unit == column.unit]]
    total = table.grid.plain[table.rows, column.index]
    agree = np.abs(np.nansum(parts, axis=1) - total) <= 0.05 * np.abs(total)
    return parts.shape[1] > 1 and 2 * int(agree.sum()) > len(total)


def _is_interval(column: Column) -> bool:
    """Without the number of replicates, an interval gives no standard deviation."""
    return not column.given and bool(words.INTERVAL.search(words.folded(column.text)))


def _ph_probes(columns: list[Column]) -> list[Column]:
    """`pH 1` and `pH 2` beside a species are two electrodes, not two runs."""
    measured = [column for column in columns if column.role == "measured"]
    if all(column.run or words.CONDITION.search(column.word) for column in measured):
        return columns
    bare = [c for c in measured if not c.name and re.fullmatch(r"(?i)pH[ _]?\d", c.text)]
    bare = bare if any(column.text.endswith("1") for column in bare) else []
    return [replace(column, name=column.text, run="") if column in bare else column for column in columns]


def _remark(column: Column, table: RawTable) -> str:
    word, measures = column.word, kind(column.unit)
    as_temperature = f"--rename '{column.text}=temperature' makes it the temperature of the reaction"
    if column.role == "time" and is_timed(column) and column.index == table.time:
        return f"is taken as the time, in {column.unit}; --time-column and --time-unit override that"
    if column.role == "temperature" and word and not words.OF_THE_MIXTURE.match(word):
        return "is taken as the temperature of the reaction; --measured or --ignore overrides that"
    if column.role == "unused" and measures == "temperature" and words.OF_AN_INSTRUMENT.search(word):
        return f"is taken to be about an instrument; {as_temperature}"
    if column.role != "measured":
        return ""
    if measures == "temperature" or (not measures and words.TEMPERATURE.search(word)):
        return f"is read as a measured quantity; {as_temperature}"
    if measures == "time":
        return "is read as a measured quantity, not as the time; --time-column or --ignore overrides that"
    if not column.unit and (label := re.search(r" \((\w+)\)$", column.name)) and is_unit(label[1]):
        return f"is read as a name, with no unit; if {label[1]} is its unit, use --unit '{column.name}={label[1]}'"
    return ""
