"""A name and a unit for each column, from all the rows that make up a table's header."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.units import is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import AMOUNTS, Header, bare_unit, parse_exported, parse_header, value_rank
from estimator.ingest.formats.cells import parse_written
from estimator.ingest.layout.named_tables import without_name
from estimator.ingest.layout.table_body import RawTable

_ALIKE = 0.3  # replicates differ by less than this share, on average


@dataclass(frozen=True)
class Column(Header):
    """A header at its place. `declared` marks a role that the user gave, which no guess overrides.

    `given` is the header as `--rename` or `--unit` changed it.
    `function` (`ln`, `-log`, `1` for a reciprocal) and `relative` (to the charge) say how readings were transformed.
    """

    index: int = 0
    declared: bool = False
    given: str = ""
    function: str = ""
    relative: bool = False


def headed_columns(table: RawTable) -> list[Column]:
    """Every column of the table, as its header describes it."""
    grid, top = table.grid, table.header[0]
    if top < 0:
        return [Column("", "", index=at) for at in table.columns]
    if table.is_export:
        return _spread([Column(**vars(parse_exported(grid.text(top, at))), index=at) for at in table.columns], table)
    levels, units = [[grid.text(top, at) for at in table.columns]], [""] * len(table.columns)
    if table.run:
        levels = [[without_name(text, table.run) or text for text in levels[0]]]
    for row in (*table.header[1:], *_row_above(table)):
        texts = [grid.text(row, at) for at in table.columns]
        if _is_units_row(texts, table.time - table.columns.start):
            for at, text in enumerate(texts):
                if (unit := bare_unit(text)) is None:
                    unit = re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", text)
                if not units[at] and not words.UNIT.match(words.folded(unit)):
                    units[at] = unit
        else:
            levels.insert(0 if row < top else len(levels), texts)
    for upper, lower in zip(levels[-2::-1], levels[:0:-1], strict=True):  # a label stands for those to its right
        for at in range(1, len(upper)):
            if not upper[at] and lower[at] and parse_header(upper[at - 1]).role != "time":
                upper[at] = upper[at - 1]
    lowest = Counter(parse_header(text).name for text in levels[-1])
    columns = []
    for index, unit, *texts in zip(table.columns, units, *levels, strict=True):
        header = _stacked([parse_header(text) for text in dict.fromkeys(texts) if text], lowest, len(set(levels[0])))
        if unit and not header.unit:
            whole = parse_header(f"{header.name or 'x'} ({unit})")
            if whole.scale != 1:
                header, unit = replace(header, scale=whole.scale), whole.unit
            role = parse_header(f"{header.name} ({unit})").role if header.role == "measured" else header.role
            header = replace(header, unit=unit, role=role)
        if table.run:
            header = replace(header, text=grid.text(top, index))
        columns.append(Column(**vars(header), index=index))
    return _spread(columns, table)


def _spread(columns: list[Column], table: RawTable) -> list[Column]:
    """In `A,,,B,,` each name heads as many replicates, provided that their readings are alike."""
    values = [column for column in columns if column.index > table.time]
    named = [at for at, column in enumerate(values) if column.text]
    if len(named) < 2 or (step := named[1]) < 2 or named != list(range(0, len(values), step)):
        return columns
    heads = [values[at - at % step] for at in range(len(values))]
    for column, head in zip(values, heads, strict=True):
        own, first = table.grid.plain[table.rows, column.index], table.grid.plain[table.rows, head.index]
        both = np.isfinite(own + first)
        if not both.any() or np.abs(own - first)[both].sum() > _ALIKE * np.abs(first[both]).sum():
            return columns
    return columns[: -len(values)] + [replace(head, index=c.index) for c, head in zip(values, heads, strict=True)]


def _is_units_row(texts: list[str], time: int) -> bool:
    filled = [text for text in texts if text]
    known = [text for text in filled if bare_unit(text) is not None and not re.fullmatch("[A-JLN-Z]", text)]
    return kind(bare_unit(texts[time]) or "") == "time" or len(known) > len(filled) / 2


def _row_above(table: RawTable) -> list[int]:
    """The row over the header belongs to it if it tells equal headers apart, names runs or gives units."""
    grid, row = table.grid, table.header[0] - 1
    if row < table.preamble.start or not (above := grid.texts(row, table.columns)):
        return []
    names = [h.name for text in grid.texts(row + 1, table.columns) if (h := parse_header(text)).role == "measured"]
    if all(bare_unit(text) for text in above) and len(above) > 1:
        return [row]
    labelled = len(above) > 2 and parse_header(grid.text(row, table.time)).role == "run"
    if grid.kinds[row, table.columns.start : table.time + 1].any() and not labelled:
        return []
    unclear = len(set(names)) < len(names) or "" in names
    return [row] if unclear or all(is_unit(parse_header(text).unit) for text in above) else []


def _stacked(headers: list[Header], lowest: Counter[str], uppers: int) -> Header:
    """One header out of a column's labels, which run from top to bottom."""
    if len(headers) < 2:
        return headers[0] if headers else Header("", "")
    text = " ".join(header.text for header in headers)
    unit = next((header.unit for header in reversed(headers) if header.unit), "")
    run = next((header.run for header in headers if header.run), "")
    role = next((header for header in reversed(headers) if header.role != "measured"), headers[0]).role
    names = [header.name for header in headers if header.name]
    if len(names) > 1:
        upper, lower = names[0], names[-1]
        if lower.isdecimal() and len(lower) < 3 and role == "measured":
            names = [upper]
        elif names_a_run(lower) or (names_a_run(upper) and lowest[lower] > 1):
            run, names = (lower, [upper]) if names_a_run(lower) else (upper, [lower])
        elif value_rank(lower) is not None and len(lower) > 1:
            rivals = [rank for name in lowest if len(name) > 1 and (rank := value_rank(name)) is not None]
            names = [upper] if len(rivals) == 1 else names
        elif lowest[lower] > 1:
            run, names = upper, [lower]
        elif role != "time" and (value_rank(upper) is not None or uppers < len(lowest)):
            names = [lower]
    scale = next((header.scale for header in headers if header.scale != 1), 1.0)
    return Header(text, " ".join(names), unit, role, run, max(header.rank for header in headers), scale)


def names_a_run(name: str) -> bool:
    """`25 °C` or `0.5 mM` over a column says under what conditions it was measured."""
    written = parse_written(name.rpartition("=")[2].strip())
    return written is not None and kind(written.unit) in ("temperature", "percent", *AMOUNTS)
