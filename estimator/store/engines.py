"""Transactions that behave alike on SQLite and PostgreSQL: writers take turns, and a reader sees one moment."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from estimator.errors import EstimatorError
from estimator.store.location import file_of, shown

WAIT_SECONDS = 120
_WRITE_LOCK = int.from_bytes(b"estimatr")  # any number serves that no other program on the server uses
_REMEDIES = {
    "not a database": "Check --db and ESTIMATOR_DB: they name the database, not a run file.",
    "malformed": "The file is damaged: go back to a backup.",
    "lock": "Another program is holding it: try again when that has finished.",
    "full": "Free some disk space and try again.",
    "readonly": "Get permission to write to the file and its folder, or work on a copy.",
    "unable to open": "Check that the path names a file in a folder that exists and that you may write to.",
    "connection": "Check the URL, and that the server is running and has this database.",
}


@contextmanager
def begin(url: URL, *, write: bool, foreign_keys: bool = True) -> Iterator[Connection]:
    """One transaction, whatever the schema. It is committed unless the block raises."""
    try:
        with _engine(url).connect() as connection:
            for statement in _opening(url, write, foreign_keys):
                connection.exec_driver_sql(statement)
            yield connection
            connection.commit()
    except (DBAPIError, sqlite3.Error) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")
        remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in cause), "")
        raise EstimatorError(f"Cannot use the database {shown(url)}: {cause}. {remedy}".strip()) from None


def _opening(url: URL, write: bool, foreign_keys: bool) -> list[str]:
    if file_of(url):
        # An explicit BEGIN also brings schema changes into the transaction. The default journal is kept because WAL
        # is unsafe on network drives, where labs keep their files.
        return [f"PRAGMA foreign_keys = {int(foreign_keys)}", "BEGIN IMMEDIATE" if write else "BEGIN"]
    if write:
        return [
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",  # to see what the last holder of the lock wrote
            f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s'",
            f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})",
        ]
    return ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"]


@lru_cache(maxsize=8)
def _engine(url: URL) -> Engine:
    """An engine with no pool: no file stays open between transactions, and a forked process shares no socket."""
    if file_of(url):
        options = {"timeout": WAIT_SECONDS, "isolation_level": None}
    else:
        url = url.set(query={"connect_timeout": "10", **url.query, "client_encoding": "utf8"})
        options = {}
    strict_json = partial(json.dumps, allow_nan=False, separators=(",", ":"))
    try:
        return create_engine(url, poolclass=NullPool, connect_args=options, json_serializer=strict_json)
    except ImportError:
        raise EstimatorError(
            "PostgreSQL needs the `postgres` extra. In Estimator's folder, run: pip install '.[postgres]'"
        ) from None
