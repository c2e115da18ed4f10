"""Runs written out in one line each, so that a test can state all that a file holds."""

import math

from estimator.data.study import Series
from estimator.ingest import ReadOptions, Source, read_sources


def read(content, name="f.csv", **options):
    content = content.encode() if isinstance(content, str) else content
    return read_sources([Source(name, content)], ReadOptions(**options))


def _readings(series):
    rows = zip(series.times, series.below_limit, series.values, series.sd, strict=True)
    cells = (f"{t:.10g}:{'<' * bool(low)}{v:.10g}{'' if math.isnan(sd) else f'±{sd:.6g}'}" for t, low, v, sd in rows)
    return " ".join([f"{series.name}[{series.unit}]", *cells])


def summary(reading):
    """`name[time unit] A[unit] time:value ...; initial A=2 M`, one run to a line."""
    lines = []
    for run in reading.runs:
        parts = [_readings(series) for series in run.series]
        parts += [f"initial {name}={charge}" for name, charge in run.initial.items()]
        parts += [f"{name}={value}" for name, value in run.conditions.items()]
        if run.temperature:
            parts.append(_readings(run.temperature) if isinstance(run.temperature, Series) else f"T={run.temperature}")
        lines.append(f"{run.name}[{run.time_unit}] " + "; ".join(parts))
    return "\n".join(lines)
