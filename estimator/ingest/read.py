"""From clean run files to runs."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from estimator.ingest.files import Source
from estimator.ingest.options import ReadOptions
from estimator.ingest.reading import Reading
from estimator.study import Quantity, Run, Series


def read_sources(sources: Iterable[Source], options: ReadOptions | None = None) -> Reading:
    """The runs in some files."""
    import pandas as pd

    runs, origins = [], {}
    for source in sources:
        frame = pd.read_csv(io.BytesIO(source.content), dtype={"run": str})
        for run in _runs(frame, options or ReadOptions(), Path(source.name).stem):
            runs.append(run)
            origins[run.name] = source
    return Reading(tuple(runs), origins, ())


def read_frame(frame: Any, options: ReadOptions | None = None) -> Reading:
    """The runs in a pandas DataFrame."""
    return Reading(tuple(_runs(frame, options or ReadOptions(), "1")), {}, ())


def _runs(frame: Any, options: ReadOptions, default: str) -> Iterable[Run]:
    heads = {h: (re.sub(r" \(.*", "", h), "".join(re.findall(r" \((.*)\)", h))) for h in frame if h != "run"}
    time = next(header for header, (name, _) in heads.items() if name == "time")
    for run, rows in frame.groupby("run", sort=False) if "run" in frame else [(options.run_name or default, frame)]:
        series, initial, conditions, temperature = [], dict(options.initial), dict(options.conditions), None
        for header, (name, unit) in heads.items():
            kept = rows[rows[header].notna()]
            if header == time or kept.empty:
                continue
            first = Quantity(float(kept[header].iloc[0]), unit)
            if name == "temperature":
                temperature = first
            elif name.startswith(("initial ", "condition ")):
                (initial if name[0] == "i" else conditions)[name.split(" ", 1)[1]] = first
            else:
                series.append(Series.of(name, unit, kept[time], kept[header]))
        yield Run(str(run), heads[time][1], tuple(series), initial, conditions, options.temperature or temperature)
