"""The record of who changed what in a study, and when."""

import getpass
import os
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Column, Connection, func, select

from estimator.store import tables
from estimator.store.names import storable


@dataclass(frozen=True)
class Change:
    action: str
    detail: str
    who: str
    when: str


def who() -> str:
    """ESTIMATOR_USER, else the login name."""
    try:
        return storable(os.environ.get("ESTIMATOR_USER") or getpass.getuser())
    except (ImportError, KeyError, OSError):  # a container may run under a number that has no name
        return "unknown"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def signature() -> dict[str, str]:
    """The `who` and `made_at` columns of a new row."""
    return {"who": who(), "made_at": now()}


def next_number(connection: Connection, column: Column, study_id: str) -> int:
    """The study's next free number in `column`. Only a writing transaction may rely on it."""
    return (connection.scalar(select(func.max(column)).where(column.table.c.study_id == study_id)) or 0) + 1


def record(connection: Connection, study_id: str, action: str, detail: str) -> None:
    """Put a change on record, in the transaction that makes it."""
    number = next_number(connection, tables.changes.c.number, study_id)
    row = {"study_id": study_id, "number": number, "action": action, "detail": storable(detail), **signature()}
    connection.execute(tables.changes.insert(), row)


def list_changes(connection: Connection, study_id: str) -> list[Change]:
    """Oldest first."""
    table = tables.changes
    rows = connection.execute(select(table).where(table.c.study_id == study_id).order_by(table.c.number))
    return [Change(row.action, row.detail, row.who, row.made_at) for row in rows]
