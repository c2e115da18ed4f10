"""Small runs for the store's tests."""

import numpy as np

from estimator.data.study import Quantity, Run, Series
from estimator.ingest import Reading, Source
from estimator.store import results, tables
from estimator.store.database import transaction
from estimator.workflows.runs import ingest_runs


def make_run(name, start=10.0, time_unit="min", unit="mol/L"):
    """A and R at 0, 10, 10 and 30."""
    times, left = [0, 10, 10, 30], start * np.array([1, 0.6, 0.5, 0.2])
    series = (Series.of("A", unit, times, left), Series.of("R", unit, times, start - left))
    return Run(
        name, time_unit, series, initial={"A": Quantity(start, unit)}, conditions={}, temperature=Quantity(40, "degC")
    )


def ingest(db, *runs, study="s", file="runs.csv", content=None, **options):
    source = Source(file, content or "".join(run.fingerprint() for run in runs).encode())
    return ingest_runs(db, study, Reading(runs, {run.name: source for run in runs}, ()), **options)


def save(db, stored, kind="fit", key="key", state=b"", summary=None):
    with transaction(db, write=True) as connection:
        parts = {"request": {"model": "A -> R", "seed": 1}, "summary": summary or {"model": "A -> R"}, "state": state}
        return results.save_result(connection, stored, kind=kind, key=key, **parts)


def as_if_by_release(db, version):
    """Give every stored result the version, and a key, of other code."""
    with transaction(db, write=True) as connection:
        connection.execute(tables.results.update().values(package_version=version, key="old " + tables.results.c.key))
