"""Results, each with the request and the very data that produced it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, Connection, Select, func, select

from estimator.errors import EstimatorError
from estimator.store import history, packing, studies, tables
from estimator.store.checksums import Damage
from estimator.store.provenance import code_version
from estimator.store.records import StoredStudy

_table = tables.results
_LARGEST_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class StoredResult:
    """A result without its bulky parts, which `load_state` and `load_snapshot` fetch.

    `number` counts within the study. `out_of_date` says that the study's data or the code have changed since.
    """

    study_id: str
    number: int
    kind: str
    key: str
    fingerprint: str
    code_version: str
    who: str
    when: str
    request: dict[str, Any]
    summary: dict[str, Any]
    out_of_date: bool

    @property
    def release(self) -> str:
        return self.code_version.partition("+")[0]

    @property
    def by_this_code(self) -> bool:
        return self.code_version == code_version()


def save_result(
    connection: Connection,
    stored: StoredStudy,
    *,
    kind: str,
    key: str,
    request: Mapping[str, Any],
    summary: Mapping[str, Any],
    state: bytes = b"",
) -> StoredResult:
    """Keep a result computed from `stored`, whatever has happened to the study since that was loaded.

    `key` is a hash of all that the result depends on beside the data. `request` and `summary` must be strict JSON.
    """
    if not connection.scalar(select(tables.studies.c.id).where(tables.studies.c.id == stored.id)):
        raise EstimatorError(f"Study '{stored.name}' was deleted meanwhile, so the result was not stored.")
    number = history.next_number(connection, _table.c.number, stored.id)
    row = {
        "study_id": stored.id,
        "number": number,
        "kind": kind,
        "key": key,
        "fingerprint": stored.fingerprint,
        "package_version": code_version(),
        "request": dict(request),
        "summary": dict(summary),
        "snapshot": {"name": stored.name, "runs": [packing.pack_state(run) for run in stored.runs]},
        "state": state,
    }
    connection.execute(_table.insert(), row | history.signature())
    return get_result(connection, stored.id, number)


def get_result(connection: Connection, study_id: str, number: int) -> StoredResult:
    """The result of that number, which must exist."""
    if 0 < number <= _LARGEST_NUMBER and (result := _newest(connection, study_id=study_id, number=number)):
        return result
    raise EstimatorError(f"The study has no result {number}. `estimator results STUDY` lists those that it has.")


def find_result(connection: Connection, study_id: str, key: str, fingerprint: str) -> StoredResult | None:
    """The newest result that answers this request for these data."""
    return _newest(connection, study_id=study_id, key=key, fingerprint=fingerprint)


def latest_result(connection: Connection, study_id: str, kind: str) -> StoredResult | None:
    """The newest result of a kind that is up to date, else the newest."""
    return latest_results(connection, kind, study_id).get(study_id)


def latest_results(connection: Connection, kind: str, study_id: str | None = None) -> dict[str, StoredResult]:
    """`latest_result` for every study that has one, by study id, in one query that reads no readings."""
    rank = func.row_number().over(partition_by=_table.c.study_id, order_by=(_out_of_date, _table.c.number.desc()))
    ranked = select(_table.c.study_id, _table.c.number, rank.label("rank")).join(tables.studies)
    ranked = ranked.where(_table.c.kind == kind, *([_table.c.study_id == study_id] if study_id else []))
    best = ranked.subquery()
    query = _listing().join(best, (best.c.study_id == _table.c.study_id) & (best.c.number == _table.c.number))
    return {row.study_id: StoredResult(*row) for row in connection.execute(query.where(best.c.rank == 1))}


def list_results(connection: Connection, study_id: str, kind: str | None = None) -> list[StoredResult]:
    """Oldest first."""
    query = _listing(study_id=study_id, **({"kind": kind} if kind else {}))
    return [StoredResult(*row) for row in connection.execute(query.order_by(_table.c.number))]


def load_state(connection: Connection, result: StoredResult) -> bytes:
    """The bytes saved with the result. Anyone who can write to the database chooses them: never unpickle them."""
    return _fetch(connection, result, _table.c.state)


def load_snapshot(connection: Connection, result: StoredResult) -> StoredStudy:
    """The study as the result saw it."""
    name, states = read_snapshot(connection, result)
    return studies.assemble(connection, result.study_id, name, states, result.fingerprint)


def read_snapshot(connection: Connection, result: StoredResult) -> tuple[str, list[dict[str, Any]]]:
    """The study's name, and the states of its runs."""
    snapshot = _fetch(connection, result, _table.c.snapshot)
    if not {"name", "runs"} <= snapshot.keys():
        raise Damage(f"result {result.number} no longer says which data it used")
    return snapshot["name"], snapshot["runs"]


_out_of_date = (_table.c.fingerprint != tables.studies.c.fingerprint) | (_table.c.package_version != code_version())


def _listing(**equal: object) -> Select:
    light = (column for column in _table.c if column.name not in ("snapshot", "state"))
    conditions = (_table.c[name] == value for name, value in equal.items())
    return select(*light, _out_of_date).join_from(_table, tables.studies).where(*conditions)


def _newest(connection: Connection, **equal: object) -> StoredResult | None:
    row = connection.execute(_listing(**equal).order_by(_table.c.number.desc()).limit(1)).first()
    return StoredResult(*row) if row else None


def _fetch(connection: Connection, result: StoredResult, column: Column) -> Any:
    value = connection.scalar(select(column).filter_by(study_id=result.study_id, number=result.number))
    if value is None:
        raise EstimatorError(f"Result {result.number} is gone: its study was deleted meanwhile.")
    return value
