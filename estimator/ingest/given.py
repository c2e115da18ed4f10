"""What Python hands to the reader, sorted into files and data frames. Each thing is either read or refused."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from estimator.errors import EstimatorError
from estimator.ingest.files import Source, sources

_NAMELESS = "text"
_TAKEN = (
    "Give paths, open files, pandas DataFrames, a Series indexed by time, a dict of columns, or a list or a dict of "
    "these."
)


@dataclass(frozen=True, eq=False)
class Frame:
    """A pandas DataFrame, with the `key` under which it was given, if any."""

    table: Any
    key: str = ""


def tables_in(given: Iterable[object]) -> list[Source | Frame]:
    """All files and frames among the things given, in their order."""
    tables = [table for one in given for table in _tables(one)]
    nameless = [at for at, one in enumerate(tables) if isinstance(one, Source) and one.name == _NAMELESS]
    for at in nameless if len(nameless) > 1 else ():
        tables[at] = _keyed(tables[at], str(at + 1))
    return tables


def _tables(given: Any) -> Iterator[Source | Frame]:
    if isinstance(given, str) and "\n" in given:
        yield Source(_NAMELESS, given.encode())
    elif isinstance(given, str | os.PathLike):
        yield from sources([os.fspath(given)])
    elif hasattr(given, "read"):
        content = given.read()
        name = PurePath(str(getattr(given, "name", _NAMELESS))).name
        yield Source(name, content.encode() if isinstance(content, str) else content)
    elif isinstance(given, Mapping) and given and all(map(_is_table, given.values())):
        for key, table in given.items():
            yield from (_keyed(one, str(key)) for one in _tables(table))
    elif (frame := _as_frame(given)) is not None:
        yield Frame(frame)
    elif _is_collection(given):
        yield from (table for one in given for table in _tables(one))
    elif isinstance(given, np.ndarray | float | int):
        raise EstimatorError(
            "Bare numbers do not say which are times and which are readings. Name the columns, as in "
            "read({'time (min)': t, 'A (mM)': a})."
        )
    else:
        raise EstimatorError(f"Cannot read runs from {type(given).__name__}. {_TAKEN}")


def _is_collection(given: Any) -> bool:
    """An array or a Series is one only where it holds paths or frames."""
    if hasattr(given, "shape"):
        return len(given.shape) == 1 and all(map(_is_table, given))
    return isinstance(given, Iterable) and not isinstance(given, bytes)


def _keyed(table: Source | Frame, key: str) -> Source | Frame:
    if isinstance(table, Frame):
        return replace(table, key=f"{key} {table.key}".strip())
    return replace(table, name=key + (PurePath(table.name).suffix or ".txt"))


def _is_table(value: object) -> bool:
    """As opposed to a column or a cell of one."""
    if isinstance(value, Mapping):
        return bool(value) and all(np.ndim(column) == 1 for column in value.values())
    return isinstance(value, str | os.PathLike) or hasattr(value, "columns") or hasattr(value, "read")


def _as_frame(given: Any) -> Any:
    """None for what is not one table."""
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series):
        if len(given) and all(map(_is_table, given)):
            return None
        return given.to_frame("signal" if given.name is None else given.name)
    is_records = isinstance(given, list | tuple) and given and all(map(_is_record, given))
    is_structured = isinstance(given, np.ndarray) and given.dtype.names
    if not (is_records or is_structured or isinstance(given, Mapping)):
        return None
    try:
        return pd.DataFrame(dict(given) if isinstance(given, Mapping) else given)
    except (ValueError, TypeError):
        raise EstimatorError(
            "The columns do not make a table. Give each as a list of the same length, as in "
            "{'time (min)': [0, 5], 'A (mM)': [2.0, 1.6]}."
        ) from None


def _is_record(value: object) -> bool:
    return isinstance(value, Mapping) and not _is_table(value) and all(np.ndim(cell) == 0 for cell in value.values())
