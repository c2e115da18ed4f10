"""Big delimited files, split by pandas. The head and the tail, where titles and footers are, stay text."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimator.data.study import Floats
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.formats.cells import EMPTY, NUMBER, SURE_DECIMAL, TEXT, Kinds, classify
from estimator.ingest.formats.grid import check_cells
from estimator.ingest.options import ReadOptions

Classified = tuple[NDArray[Any], Kinds, Floats]

_EDGE, _BLOCK = 60_000, 2_000_000  # characters
# Older releases round the last digit unless asked not to; newer ones are exact and warn when asked.
_EXACT = {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}


def split_in_bulk(name: str, text: str, separator: str, count: int, options: ReadOptions) -> Classified | None:
    """Cells, kinds and plain values of `count` lines. None if cells span lines or the middle is the widest part."""
    head, *middle, tail = _blocks(text)
    width = 1 + max(line.count(separator) for line in (head + tail).split("\n"))
    check_cells(name, count, width)
    missing = frozenset(options.missing)
    try:
        parts = [_read(head, separator, width, missing)]
        types, decimal = _types(head, parts[0], separator, options)
        for block in middle:
            try:
                parts.append(_read(block, separator, width, missing, types, decimal))
            except ValueError:  # a gap, a limit or a slip among the numbers
                parts.append(_read(block, separator, width, missing))
        parts.append(_read(tail, separator, width, missing))
    except ValueError:
        return None
    cells, kinds, plain = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return (cells, kinds, plain) if len(cells) == count else None


def _blocks(text: str) -> Iterator[str]:
    start, last = 0, text.rfind("\n", 0, max(0, len(text) - _EDGE // 10)) + 1
    while start < last:
        end = min(last, text.find("\n", start + (_BLOCK if start else _EDGE)) + 1 or last)
        yield text[start:end]
        start = end
    yield text[last:]


def _types(head: str, sample: Classified, separator: str, options: ReadOptions) -> tuple[dict[int, Any], str]:
    """Columns that are plainly numbers, with a decimal mark beyond doubt, need never become text."""
    cells, kinds, plain = sample
    body = slice(len(cells) // 2, None)
    numbers = "\n" + "\n".join(cells[body][kinds[body] == NUMBER])
    marks = [mark for mark, sure in SURE_DECIMAL.items() if sure.search(numbers)]
    if separator == "," and not marks:
        marks = ["."]
    decimal = options.decimal or (marks[0] if len(marks) == 1 else "")
    trusted = decimal not in ("", separator) and not options.missing and not options.run_column
    types: dict[int, Any] = {}
    for column in range(cells.shape[1]):
        texts = set(cells[:, column][kinds[:, column] == TEXT][:100])
        labels = any(parse_header(text).role in ("run", "sample", "species") for text in texts)
        numeric = (np.isfinite(plain[body, column]) | (kinds[body, column] == EMPTY)).all()
        distinct = set(cells[body, column])
        padded = any(re.match(r"0\d", text) for text in distinct)
        few = len(distinct) < 20
        types[column] = "category" if few else float if trusted and numeric and not (labels or padded) else object
    return types, decimal if trusted else "."


def _read(
    block: str,
    separator: str,
    width: int,
    missing: frozenset[str],
    types: dict[int, Any] | None = None,
    decimal: str = ".",
) -> Classified:
    floats = [column for column, wanted in (types or {}).items() if wanted is float]
    frame = pd.read_csv(
        io.BytesIO((separator * (width - 1) + "\n" + block).encode()),  # the first line sets the width
        sep=separator,
        header=None,
        dtype=types or object,
        decimal=decimal,
        keep_default_na=False,
        na_values={column: [""] for column in floats},
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
        **_EXACT,
    ).iloc[1:]
    cells, kinds, plain = (np.empty(frame.shape, kind, order="F") for kind in (object, np.uint8, float))
    for at, column in frame.items():
        if at in floats:
            values = column.to_numpy()
            if np.isinf(values).any():
                raise ValueError("not a reading")
            cells[:, at], kinds[:, at], plain[:, at] = values, np.where(np.isnan(values), EMPTY, NUMBER), values
            cells[np.isnan(values), at] = ""
        elif isinstance(column.dtype, pd.CategoricalDtype):
            labels = np.array([*column.cat.categories, ""], dtype=object)  # code -1 is a cell that a line lacks
            codes = column.cat.codes.to_numpy()
            cells[:, at] = labels[codes]
            kinds[:, at], plain[:, at] = (array[codes, 0] for array in classify(labels[:, None], missing))
        else:
            cells[:, at] = column.to_numpy()
            kinds[:, at], plain[:, at] = (array[:, 0] for array in classify(cells[:, at : at + 1], missing))
    return cells, kinds, plain
