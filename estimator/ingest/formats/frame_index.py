"""A DataFrame's index as columns. It may hold the runs or the times, or only count the rows."""

from typing import Any

import numpy as np

from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.context import Context


def with_index_as_columns(frame: Any, where: str, context: Context) -> Any:
    """A level goes by its name. One without is told by what it holds, and by what the columns lack."""
    import pandas as pd

    index, kept = frame.index, []
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    roles = {parse_header(text).role for text in (*headers, *map(str, filter(None, index.names)))}
    timed = "time" in roles or bool(context.options.time_column)
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        if name is None:
            name = _header_for(level, place < index.nlevels - 1, timed)
            if name == "time" and level.dtype.kind not in "mM":
                context.note(where, "its index is taken as the time; name the index, such as 'time (min)', to say so.")
        elif name in frame.columns and np.array_equal(level, frame[name]):
            continue
        if name:
            kept.append((name, level))
    levels = frame.columns.nlevels
    frame = frame.set_axis(pd.RangeIndex(len(frame)))
    for name, level in reversed(kept):
        frame.insert(0, name if levels == 1 else (name, *[""] * (levels - 1)), level, allow_duplicates=True)
    return frame


def _header_for(level: Any, is_outer: bool, timed: bool) -> str:
    """Empty for a level that only counts the rows, as the innermost of `concat` does."""
    if level.dtype.kind in "iu" and (len(level) < 2 or np.mean(np.diff(level) == 1) > 0.5):
        return ""
    if is_outer:
        return "run"
    if level.dtype.kind in "mM":
        return "time"
    if level.dtype.kind not in "fiu":
        return "sample"
    return "" if timed else "time"
