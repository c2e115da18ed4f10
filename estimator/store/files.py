"""The original files, byte for byte."""

import hashlib
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from estimator.store import history, names, tables
from estimator.store.checksums import Damage
from estimator.store.records import Origin


@dataclass(frozen=True)
class FileEntry:
    """One ingest of a file. `runs` names the study's runs that still come from it."""

    origin: Origin
    size: int
    runs: tuple[str, ...]


def keep_file(connection: Connection, study_id: str, name: str, content: bytes) -> Origin:
    """Store a file unless the study has its content already."""
    table, sha256 = tables.files, hashlib.sha256(content).hexdigest()
    if not connection.scalar(select(table.c.sha256).where(table.c.study_id == study_id, table.c.sha256 == sha256)):
        connection.execute(table.insert(), {"study_id": study_id, "sha256": sha256, "content": content})
    return Origin(names.storable(name), sha256, history.who(), history.now())


def list_files(connection: Connection, study_id: str) -> list[FileEntry]:
    """Every file that a run of the study ever came from, oldest first."""
    files, versions = tables.files, tables.versions
    lengths = select(files.c.sha256, func.length(files.c.content)).where(files.c.study_id == study_id)
    sizes = {sha256: size for sha256, size in connection.execute(lengths)}  # noqa: C416 (dict() mistakes it for a mapping)
    rows = connection.execute(
        select(tables.runs.c.name, versions.c.file_name, versions.c.sha256, versions.c.who, versions.c.made_at)
        .select_from(versions.outerjoin(tables.runs))
        .where(versions.c.study_id == study_id)
        .order_by(versions.c.number)
    )
    runs: dict[Origin, list[str]] = {}
    for run, *origin in rows:
        runs.setdefault(Origin(*origin), []).extend([run] if run else [])
    if any(origin.sha256 not in sizes for origin in runs):
        raise Damage("an original file is missing")
    return [FileEntry(origin, sizes[origin.sha256], tuple(current)) for origin, current in runs.items()]


def read_file(connection: Connection, study_id: str, sha256: str) -> bytes:
    """The bytes that have this hash, checked against it."""
    table = tables.files
    content = connection.scalar(select(table.c.content).where(table.c.study_id == study_id, table.c.sha256 == sha256))
    if not isinstance(content, bytes) or hashlib.sha256(content).hexdigest() != sha256:
        raise Damage(f"the original file {sha256[:12]} is missing or does not match its hash")
    return content
