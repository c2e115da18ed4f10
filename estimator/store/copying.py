"""Copying a whole database."""

from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import URL, Connection, Table, func, select

from estimator import progress
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.database import peek, transaction
from estimator.store.engines import AFTER_DAMAGE, Unusable
from estimator.store.examination import examine, examine_copy
from estimator.store.location import file_of, locate, no_database, shown
from estimator.store.sqlite_files import copying_file
from estimator.writing import check_writable, drafting, no_room


def copy_database(source: str | None, target: str) -> int:
    """Copy one moment of `source` into `target`, which must hold no study. Returns the number of studies."""
    source_url, target_url = locate(source), locate(target)
    if source_url == target_url:
        raise EstimatorError("The source and the target are the same database. Name another target.")
    with peek(source) as original:
        if original is None:
            raise no_database(source_url)
        _refuse_damage(source_url, examine(original).faults, "copied")
        with transaction(target, write=True) as copy:
            if _count_studies(copy):
                raise EstimatorError(f"{shown(target_url)} already holds studies. Copy into a new database.")
            for table in tables.metadata.sorted_tables:
                progress.say(f"Copying {table.name}")
                _copy_rows(original, copy, table)
            return _count_studies(copy)


def back_up(db: str | None, target: Path) -> None:
    """Write a sound database to a new SQLite file. A SQLite source is copied as it is, whatever its release."""
    url = locate(db)
    source = file_of(url)
    check_writable(target)
    if source is None:
        _back_up_server(db, target)
        return
    if not source.is_file():
        raise no_database(url)
    with copying_file(url, target) as copy:
        _refuse_damage(url, examine_copy(copy, url).faults, "backed up")


def _back_up_server(db: str | None, target: Path) -> None:
    with drafting(target.absolute()) as draft:
        try:
            copy_database(db, str(draft))
        except Unusable as error:
            if file_of(error.url):
                raise no_room(target, error.cause) from None
            raise


def _refuse_damage(url: URL, faults: Sequence[str], done: str) -> None:
    if faults:
        raise EstimatorError(f"The database {shown(url)} is damaged, so it was not {done}. {faults[0]} {AFTER_DAMAGE}")


def _copy_rows(original: Connection, copy: Connection, table: Table) -> None:
    at_once = 1 if table is tables.files else 20  # a row can be many megabytes
    with original.execute(select(table).execution_options(yield_per=at_once)) as rows:
        for batch in rows.mappings().partitions():
            copy.execute(table.insert(), [dict(row) for row in batch])


def _count_studies(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(tables.studies)).scalar_one()
