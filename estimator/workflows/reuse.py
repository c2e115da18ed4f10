"""Compute a result once, keep it with all that produced it, and reuse it while that is unchanged."""

import hashlib
import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

from pydantic import TypeAdapter

from estimator import progress
from estimator.data.study import Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.store import results
from estimator.store.database import transaction
from estimator.store.provenance import code_version
from estimator.store.records import StoredStudy
from estimator.workflows.studies import marked, opened

_LARGEST_STATE = 2**30


class Summarised(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


R = TypeVar("R", bound=Summarised)


@dataclass(frozen=True, eq=False)
class Kept(Generic[R]):
    """A result, its entry in the database, and the study as the result saw it."""

    result: R
    record: results.StoredResult
    data: StoredStudy


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[kind], config={"ser_json_inf_nan": "constants"})  # type: ignore[valid-type]


def encode(result: Summarised) -> bytes:
    """A result's whole state, as compressed JSON."""
    return zlib.compress(_adapter(type(result)).dump_json((result,)), 1)


def decode(kind: type[R], state: bytes, study: Study) -> R | None:
    """The result that `encode` wrote for `study`; None if it is damaged."""
    try:
        text = zlib.decompressobj().decompress(state, _LARGEST_STATE)
        return _adapter(kind).validate_json(text, context={"study": in_common_units(study)})[0]
    except (zlib.error, ValueError, KeyError, TypeError):
        return None


def request_key(kind: str, request: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([kind, code_version(), request], sort_keys=True).encode()).hexdigest()


def keep(
    db: str | None, data: StoredStudy, kind: str, request: Mapping[str, Any], summary: Mapping[str, Any], state: bytes
) -> results.StoredResult:
    with transaction(db, write=True) as connection:
        key = request_key(kind, request)
        return results.save_result(connection, data, kind=kind, key=key, request=request, summary=summary, state=state)


def find(db: str | None, data: StoredStudy, kind: str, request: Mapping[str, Any], of: type[R]) -> Kept[R] | None:
    """The stored answer to this request for these data, if there is one."""
    with transaction(db) as connection:
        record = results.find_result(connection, data.id, request_key(kind, request), data.fingerprint)
        result = record and decode(of, results.load_state(connection, record), data.study)
    return Kept(result, record, data) if record and result else None


def compute_or_reuse(
    db: str | None, data: StoredStudy, kind: str, request: Mapping[str, Any], of: type[R], compute: Callable[[], R]
) -> Kept[R]:
    """`request` is strict JSON that holds everything, beside the data, that the result depends on."""
    if kept := find(db, data, kind, request, of):
        progress.say(f"reusing result {kept.record.number}, as nothing has changed")
        return kept
    result = compute()
    return Kept(result, keep(db, data, kind, request, result.to_dict(), encode(result)), data)


def latest_record(db: str | None, study: str, kind: str) -> results.StoredResult | None:
    """The entry of the newest result of a kind that is up to date, else of the newest."""
    with opened(db, study) as (connection, entry):
        record = results.latest_result(connection, entry.id, kind)
        return marked(connection, entry, [record])[0] if record else None


def make_latest(db: str | None, kept: Kept[Any]) -> None:
    """Store a reused result again if another of its kind came after it, so that "the latest" is the last asked for."""
    record = kept.record
    with transaction(db) as connection:
        latest = results.latest_result(connection, record.study_id, record.kind)
    if latest and latest.key != record.key and not record.out_of_date:
        keep(db, kept.data, record.kind, record.request, record.summary, encode(kept.result))


def reopen(db: str | None, record: results.StoredResult, of: type[R]) -> Kept[R]:
    """A stored result in full, even if the data have changed. The state that other code wrote may mean otherwise."""
    advice = f"compute it again. `estimator results STUDY {record.number}` still shows its figures."
    if not record.by_this_code:
        raise EstimatorError(f"Result {record.number} is from another version of Estimator: {advice}")
    with transaction(db) as connection:
        data = results.load_snapshot(connection, record)
        result = decode(of, results.load_state(connection, record), data.study)
    if result is None:
        raise EstimatorError(f"The draws of result {record.number} cannot be read: {advice}")
    return Kept(result, record, data)
