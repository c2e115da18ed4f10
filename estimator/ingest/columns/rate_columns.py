"""The part that each column of a rate table plays: a rate, a setting, an error bar, or none."""

import re
from dataclasses import replace

import numpy as np

from estimator.data.units import is_amount
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header, value_rank
from estimator.ingest.columns.header_rows import Column, headed_columns
from estimator.ingest.columns.rate_header import RateHeader, parse_rate_header
from estimator.ingest.columns.roles import with_options
from estimator.ingest.columns.values import Labels
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import NOT_DETECTED, TEXT
from estimator.ingest.layout.rate_tables import RateTable
from estimator.wording import listed

_TRANSFORMED = re.compile(
    r"(?i)\(?(?:1|1000|10\^?3) ?/|-?(?:ln|log(?:10)?|sqrt)(?![a-z])|\[?\w+\]? ?/ ?(?:\[\w+\]|[vs]0?\b)"
)


def rate_columns(table: RateTable, context: Context) -> tuple[list[Column], dict[int, RateHeader]]:
    """Every column in its part, where `measured` means a rate; and the headers of the rates, by their place."""
    columns, headers = [], {}
    for column in (column for column in headed_columns(table) if column.text or table.kinds(column.index).any()):
        column = _with_unit_beside(with_options(column, replace(table, times=()), context), table)
        text = re.sub("^V$", "v", column.given or column.text)
        apart = column.unit if column.unit != parse_header(text).unit else ""  # in a row of its own, or an option
        header = parse_rate_header(text) or parse_rate_header(f"{text} ({apart})")
        if column.role == "measured" and column.declared:
            header = header or RateHeader("", column.unit)
        if header and (column.role == "measured" or not column.declared):
            headers[column.index] = header
            unit = apart or header.unit
            column = replace(column, role="measured", name=_stem(column), unit=unit)
        columns.append(column)
    first = min(headers, default=0)
    columns = [c if c.index in headers or c.declared else _in_its_part(c, table, first, columns) for c in columns]
    if unused := [column.text or table.grid.column_name(column.index) for column in columns if column.role == "unused"]:
        context.note(table.where, f"not used: {listed(unused, 30)} (--condition-column reads a column of numbers).")
    return columns, headers


def _with_unit_beside(column: Column, table: RateTable) -> Column:
    """A column headed `unit` serves the one on its left."""
    beside = column.index + 1
    if (
        column.unit
        or beside not in table.columns
        or parse_header(table.grid.text(table.header[0], beside)).role != "unit"
    ):
        return column
    labels = Labels.read(table, beside).filled_down()
    for odd in np.flatnonzero(labels.codes != labels.codes[0])[:1]:
        raise table.grid.refusal(table.rows[odd], beside, "differs from the unit above it. Give all in one unit.")
    return replace(column, unit=labels.names[labels.codes[0]])


def _stem(column: Column) -> str:
    """What the header of its deviation would call it."""
    return parse_header(re.sub(r"(?i)^initial[ _]", "", column.given or column.text)).name


def _in_its_part(column: Column, table: RateTable, first_rate: int, columns: list[Column]) -> Column:
    """A setting says what it is by its unit or its name, stands before the rates, or takes only a few values."""
    kinds, values = table.kinds(column.index), table.grid.plain[table.rows, column.index]
    text = re.sub(r"(?i)^initial[ _]", "", column.text)
    if (deviation := parse_header(text)).role == "sd":
        return replace(column, role="sd", name=deviation.name, unit=column.unit or deviation.unit)
    if column.role == "unit":
        return column
    if (kinds == TEXT).sum() > (kinds >= NOT_DETECTED).sum() and not column.unit:
        return column if column.role in ("run", "sample") else replace(column, role="text")
    if column.role in ("run", "sample", "temperature", "condition") and not _TRANSFORMED.match(column.text):
        return column
    aside = words.INSTRUMENT.search(column.word) or words.BOOKKEEPING.match(column.word) or column.name in ("n", "N")
    if column.role not in ("measured", "initial") or not column.text or aside or _TRANSFORMED.match(column.text):
        return replace(column, role="unused")
    if any(column.index > rate.index and rate.name in column.name for rate in columns if rate.index == first_rate):
        return replace(column, role="measured")  # perhaps its error bar
    if words.CONDITION.search(column.word) and column.role != "initial" and column.word != "base":
        return replace(column, role="condition")
    few = len(np.unique(values)) <= len(values) / 2
    if is_amount(column.unit) or column.role == "initial" or column.text.startswith("["):
        return replace(column, role="initial", name=_species(column))
    if not column.unit and (column.index < first_rate or few or first_rate == 0 == column.index - 1):
        counts = len(values) > 2 and (np.diff(values) == 1).all() and column.index < first_rate - 1
        return replace(column, role="unused" if counts and len(column.name) > 1 else "initial", name=_species(column))
    if column.unit and (few or first_rate == column.index + 1 == 1):
        return replace(column, role="condition")
    return replace(column, role="measured")


def _species(column: Column) -> str:
    """`S0` and `C_A0` are S and A. A bare `concentration` is that of A."""
    name = re.sub(r"(?<=[^\W\d_])_?[0₀]$", "", column.name)
    name = re.sub(r"^[cC]_(?=\w)|^C(?=[A-D]$)", "", name)
    return "A" if not name or (value_rank(name) == 1 and len(name) > 1) else name
