"""Transactions that behave alike on SQLite and PostgreSQL: writers take turns, and a reader sees one moment."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, create_engine
from sqlalchemy.exc import DBAPIError, OperationalError

from estimator import progress
from estimator.errors import EstimatorError
from estimator.store.checksums import Damage, from_json, to_json
from estimator.store.location import file_of, shown

WAIT_SECONDS = 120
AFTER_DAMAGE = "Go back to a backup; `estimator db check` shows what is affected."
_MOMENT_SECONDS = 0.1
_SILENT_SECONDS = 2  # an ordinary turn is shorter
_WRITE_LOCK = int.from_bytes(b"estimatr")  # any number serves that no other program on the server uses
_SIGNS_OF_DAMAGE = ("malformed", "decode", "no such", "unsupported file format")
_REMEDIES = {
    "not a database": "Check --db and ESTIMATOR_DB: they name the database, not a run file.",
    **dict.fromkeys(_SIGNS_OF_DAMAGE, f"The file is damaged. {AFTER_DAMAGE}"),
    "I/O error": "Check that its disk is connected and has room.",
    "lock": "Another program is holding it: try again when that has finished.",
    "full": "Free some disk space and try again.",
    "readonly": "Get permission to write to the file and its folder, or work on a copy.",
    "unable to open": "Check that the path names a file in a folder that exists and that you may write to.",
    "connection": "Check the URL, and that the server is running and has this database.",
}


class Unusable(EstimatorError):
    """An error of the database at `url`, whose own words are the `cause`."""

    def __init__(self, url: URL, cause: str) -> None:
        self.url, self.cause = url, cause
        remedy = next((remedy for sign, remedy in _REMEDIES.items() if sign in cause), "")
        super().__init__(f"Cannot use the database {shown(url)}: {cause}. {remedy}".strip())

    @property
    def is_damage(self) -> bool:
        return any(sign in self.cause for sign in _SIGNS_OF_DAMAGE)

    def __reduce__(self) -> tuple[type, tuple[URL, str]]:
        return Unusable, (self.url, self.cause)


@contextmanager
def begin(url: URL, *, write: bool, foreign_keys: bool = True) -> Iterator[Connection]:
    """One transaction, whatever the schema. It is committed unless the block raises."""
    try:
        with _engine(url).connect() as connection:
            if file_of(url):
                _begin_in_file(connection, write, foreign_keys)
            else:
                _begin_on_server(connection, write)
            yield connection
            connection.commit()
    except Damage as damage:
        raise EstimatorError(f"The database {shown(url)} is damaged: {damage}. {AFTER_DAMAGE}") from None
    except (DBAPIError, sqlite3.Error) as error:
        raise Unusable(url, cause_of(error)) from None


def cause_of(error: Exception) -> str:
    """The driver's first line, without any stored text that it quotes."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0].partition(" with text ")[0].rstrip(".")


def _begin_in_file(connection: Connection, write: bool, foreign_keys: bool) -> None:
    # An explicit BEGIN also brings schema changes into the transaction. The default journal is kept because WAL is
    # unsafe on network drives, where labs keep their files.
    connection.exec_driver_sql(f"PRAGMA foreign_keys = {int(foreign_keys)}")
    # A reader takes its lock at its first read.
    for statement in ("BEGIN IMMEDIATE" if write else "BEGIN", "SELECT count(*) FROM sqlite_master"):
        _in_turn(partial(connection.exec_driver_sql, statement), shown(connection.engine.url)).close()


class _FileConnection(sqlite3.Connection):
    """A commit waits for the readers to finish. Once SQLAlchemy has seen one fail, it cannot be tried again."""

    def __init__(self, path: str, *arguments: Any, **options: Any) -> None:
        super().__init__(path, *arguments, **options)
        self._path = path

    def commit(self) -> None:
        _in_turn(super().commit, self._path)


def _in_turn(step: Callable[[], Any], name: str) -> Any:
    """SQLite does not heed Ctrl-C while it waits for a lock, so it is asked again and again for a moment."""
    start, has_told = time.monotonic(), False
    while True:
        try:
            return step()
        except UnicodeDecodeError:  # SQLite's complaint quotes the damaged schema
            raise sqlite3.DatabaseError("malformed database schema") from None
        except (OperationalError, sqlite3.OperationalError) as error:
            waited = time.monotonic() - start
            if "is locked" not in cause_of(error) or waited > WAIT_SECONDS:
                raise
        if waited > _SILENT_SECONDS and not has_told:
            _tell_of_waiting(name)
            has_told = True


def _begin_on_server(connection: Connection, write: bool) -> None:
    if not write:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        return
    # To see what the last holder of the lock wrote.
    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s'")
    start = time.monotonic()
    while not connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_WRITE_LOCK})").scalar():
        if time.monotonic() - start > _SILENT_SECONDS:
            _tell_of_waiting(shown(connection.engine.url))
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
            return
        time.sleep(_MOMENT_SECONDS)


def _tell_of_waiting(name: str) -> None:
    progress.insist(f"Waiting for another program to finish with {name}, for up to {WAIT_SECONDS} seconds")


@lru_cache(maxsize=8)
def _engine(url: URL) -> Engine:
    """An engine with no pool: no file stays open between transactions, and a forked process shares no socket."""
    if file_of(url):
        options = {"timeout": _MOMENT_SECONDS, "isolation_level": None, "factory": _FileConnection}
    else:
        url = url.set(query={"connect_timeout": "10", **url.query, "client_encoding": "utf8"})
        options = {}
    try:
        return create_engine(
            url, poolclass=NullPool, connect_args=options, json_serializer=to_json, json_deserializer=from_json
        )
    except ImportError:
        raise EstimatorError(
            "PostgreSQL needs the `postgres` extra. In Estimator's folder, run: pip install '.[postgres]'"
        ) from None
