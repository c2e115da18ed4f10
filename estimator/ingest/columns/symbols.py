"""The symbols that a file's headers give to the time, the temperature and the charges, which a model may use too."""

from collections.abc import Iterable

from estimator.data.study import Run
from estimator.ingest.columns.header_cell import split_unit
from estimator.ingest.columns.header_rows import Column
from estimator.kinetics.expressions.tokens import at_start


def header_symbols(columns: Iterable[Column], run: Run) -> dict[str, str]:
    """Each header of one word, such as T or A0, with the name that every model knows its content by."""
    found = {}
    for column in columns:
        symbol, meaning = split_unit(column.text)[0], str(column.role)
        if column.role == "initial" and (column.name or len(run.series) == 1):
            meaning = at_start(column.name or run.series[0].name)
        elif column.role not in ("time", "temperature") or symbol == meaning:
            continue
        if len(symbol.split()) == 1:
            found[symbol] = meaning
    return found
