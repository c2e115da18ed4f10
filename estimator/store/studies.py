"""Finding, loading, renaming and deleting studies."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, select

from estimator.data.study import Run, Series, Study
from estimator.errors import EstimatorError
from estimator.store import history, names, packing, tables
from estimator.store.checksums import Damage
from estimator.store.location import shown
from estimator.store.records import Origin, StoredRun, StoredStudy

_VERSIONS_PER_QUERY = 900  # older SQLite takes at most 999 parameters


@dataclass(frozen=True)
class StudyEntry:
    """A study without its readings. The fingerprint and counts are of the data in use."""

    id: str
    name: str
    fingerprint: str
    runs: int
    readings: int
    who: str
    when: str


def list_studies(connection: Connection) -> list[StudyEntry]:
    """By name, in the same order on every kind of database."""
    entries = (StudyEntry(*row) for row in connection.execute(select(tables.studies)))
    return sorted(entries, key=lambda entry: (entry.name.casefold(), entry.name))


def find_study(connection: Connection, name: str) -> StudyEntry | None:
    row = connection.execute(select(tables.studies).where(tables.studies.c.name == names.normal(name))).first()
    return StudyEntry(*row) if row else None


def get_study(connection: Connection, name: str) -> StudyEntry:
    """The study of that name, which must exist."""
    if entry := find_study(connection, name):
        return entry
    known = [entry.name for entry in list_studies(connection)]
    remedy = "Add one with `estimator ingest FILE --study NAME`, or name another database with --db."
    raise names.unknown("study", name, known, shown(connection.engine.url), remedy)


def create_study(connection: Connection, name: str) -> StoredStudy:
    """A new study with no runs."""
    stored = StoredStudy(uuid.uuid4().hex, _free_name(connection, name), ())
    row = {"id": stored.id, "name": stored.name, **_totals(stored.study), **history.signature()}
    connection.execute(tables.studies.insert(), row)
    return stored


def load_study(connection: Connection, name: str) -> StoredStudy:
    """The study as it is now."""
    entry, table = get_study(connection, name), tables.runs
    states = connection.execute(select(table).where(table.c.study_id == entry.id).order_by(table.c.number))
    return assemble(connection, entry.id, entry.name, states.mappings().all(), entry.fingerprint)


def assemble(
    connection: Connection, study_id: str, name: str, states: Sequence[Mapping[Any, Any]], fingerprint: str
) -> StoredStudy:
    """The study whose runs are in these states (see `packing.pack_state`), checked against its fingerprint."""
    try:
        runs = sorted(_runs_in(connection, study_id, states), key=lambda run: run.number)
        stored = StoredStudy(study_id, name, tuple(runs))
        if len(runs) != len(states):
            raise Damage(f"readings of study '{name}' are missing")
        if stored.fingerprint != fingerprint and _first_fingerprint(stored.study) != fingerprint:
            raise Damage(f"the data of study '{name}' do not match their fingerprint")
    except Damage:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):  # in a row that has no checksum
        raise Damage(f"the runs of study '{name}' cannot be read") from None
    return stored


def load_version(connection: Connection, study_id: str, number: int) -> Run:
    """A run as it was ingested, even if it has since been replaced or deleted."""
    row = connection.execute(select(tables.versions).filter_by(study_id=study_id, number=number)).one()
    return packing.unpack_run(row.name, row.layout, row.numbers)


def _runs_in(connection: Connection, study_id: str, states: Sequence[Mapping[Any, Any]]) -> Iterator[StoredRun]:
    table = tables.versions
    for start in range(0, len(states), _VERSIONS_PER_QUERY):
        wanted = {state["version"]: state for state in states[start : start + _VERSIONS_PER_QUERY]}
        query = select(table).where(table.c.study_id == study_id, table.c.number.in_(wanted))
        with connection.execute(query) as rows:
            for row in rows:
                state = wanted[row.number]
                given = packing.unpack_run(row.name, row.layout, row.numbers)
                origin = Origin(row.file_name, row.sha256, row.who, row.made_at)
                edits = packing.unpack_edits(state["edits"])
                yield StoredRun(state["number"], state["name"], row.number, given, origin, *edits)


def _first_fingerprint(study: Study) -> str:
    """As release 0.1.0 writes it, which can still edit a study and sees only the fields that it knows."""
    runs = (
        Run(
            run.name,
            run.time_unit,
            tuple(Series(one.name, one.unit, one.times, one.values, one.below_limit, one.sd) for one in run.series),
            initial=run.initial,
            conditions=run.conditions,
            temperature=run.temperature,
        )
        for run in study.runs
    )
    return Study(study.name, tuple(runs)).fingerprint()


def count_runs(connection: Connection, study_id: str) -> int:
    return connection.execute(select(func.count()).where(tables.runs.c.study_id == study_id)).scalar_one()


def renew_totals(connection: Connection, stored: StoredStudy) -> None:
    """Note the fingerprint and counts of a study whose runs have just changed."""
    connection.execute(tables.studies.update().where(tables.studies.c.id == stored.id), _totals(stored.study))


def rename_study(connection: Connection, entry: StudyEntry, name: str) -> None:
    name = _free_name(connection, name)
    connection.execute(tables.studies.update().where(tables.studies.c.id == entry.id), {"name": name})


def delete_study(connection: Connection, study_id: str) -> None:
    """Delete a study for good, with its files, models, results and history."""
    connection.execute(tables.studies.delete().where(tables.studies.c.id == study_id))


def _free_name(connection: Connection, name: str) -> str:
    name = names.checked(name, "study")
    if find_study(connection, name):
        raise EstimatorError(f"There is already a study '{name}'. Choose another name.")
    return name


def _totals(study: Study) -> dict[str, object]:
    return {"fingerprint": study.fingerprint(), "runs": len(study.runs), "readings": study.readings}
