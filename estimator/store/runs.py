"""Writing runs. Versions are only ever added, so whatever a result used can still be loaded."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from sqlalchemy import Connection, bindparam

from estimator.data.study import Run
from estimator.errors import EstimatorError
from estimator.store import history, names, packing, tables
from estimator.store.records import Origin, StoredRun, StoredStudy
from estimator.store.studies import renew_totals


def get_run(stored: StoredStudy, name: str) -> StoredRun:
    """The run of that name, which must exist."""
    wanted = names.normal(name)
    for run in stored.runs:
        if run.name == wanted:
            return run
    raise names.unknown("run", name, [run.name for run in stored.runs], f"study '{stored.name}'")


def add_runs(
    connection: Connection, stored: StoredStudy, runs: Sequence[Run], origins: Mapping[str, Origin]
) -> StoredStudy:
    """Store runs, with origins by run name. One with a name in use takes that run's place, without its edits."""
    places = {run.name: run.number for run in stored.runs}
    new_places = count(history.next_number(connection, tables.versions.c.run, stored.id))
    first_version = history.next_number(connection, tables.versions.c.number, stored.id)
    added = [
        StoredRun(places.get(run.name) or next(new_places), run.name, version, run, origins[run.name])
        for version, run in enumerate(runs, first_version)
    ]
    rows = [_version_row(stored.id, run) for run in added]
    connection.execute(tables.versions.insert(), rows)
    # The fingerprint is checked on reading, so it is taken of what will be read.
    added = [
        replace(run, given=packing.unpack_run(run.name, row["layout"], row["numbers"]))
        for run, row in zip(added, rows, strict=True)
    ]
    return _write(connection, stored, added, [places[run.name] for run in runs if run.name in places])


def update_run(connection: Connection, stored: StoredStudy, run: StoredRun) -> StoredStudy:
    """Keep a run's new name, corrections or exclusions."""
    if any(other.name == run.name and other.number != run.number for other in stored.runs):
        raise EstimatorError(f"Study '{stored.name}' already has a run '{run.name}'. Choose another name.")
    return _write(connection, stored, [run], [run.number])


def delete_run(connection: Connection, stored: StoredStudy, run: StoredRun) -> StoredStudy:
    """Take a run out of the study. Its versions and files stay, for the results that used them."""
    return _write(connection, stored, [], [run.number])


def _write(
    connection: Connection, stored: StoredStudy, incoming: Sequence[StoredRun], outgoing: Iterable[int]
) -> StoredStudy:
    """Every change to a study's runs passes through here, which keeps its fingerprint true."""
    table, gone = tables.runs, set(outgoing)
    if gone:
        delete = table.delete().where(table.c.study_id == stored.id, table.c.number == bindparam("gone"))
        connection.execute(delete, [{"gone": number} for number in gone])
    if incoming:
        connection.execute(table.insert(), [{"study_id": stored.id, **packing.pack_state(run)} for run in incoming])
    runs = [*(run for run in stored.runs if run.number not in gone), *incoming]
    changed = replace(stored, runs=tuple(sorted(runs, key=lambda run: run.number)))
    renew_totals(connection, changed)
    return changed


def _version_row(study_id: str, run: StoredRun) -> dict[str, Any]:
    layout, numbers = packing.pack_run(run.given)
    return {
        "study_id": study_id,
        "number": run.version,
        "run": run.number,
        "name": run.name,
        "file_name": run.origin.file_name,
        "sha256": run.origin.sha256,
        "who": run.origin.who,
        "made_at": run.origin.when,
        "layout": layout,
        "numbers": numbers,
    }
