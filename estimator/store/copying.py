"""Copying a whole database."""

import os
from pathlib import Path

from sqlalchemy import Connection, Table, func, select

from estimator import progress
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.database import peek, transaction
from estimator.store.engines import begin
from estimator.store.location import file_of, locate, shown
from estimator.store.sqlite_files import copy_file


def copy_database(source: str | None, target: str) -> int:
    """Copy one moment of `source` into `target`, which must hold no study. Returns the number of studies."""
    source_url, target_url = locate(source), locate(target)
    if source_url == target_url:
        raise EstimatorError("The source and the target are the same database. Name another target.")
    with peek(source) as original:
        if original is None:
            raise EstimatorError(f"There is no database at {shown(source_url)}. Check the path or URL.")
        with transaction(target, write=True) as copy:
            if _count_studies(copy):
                raise EstimatorError(f"{shown(target_url)} already holds studies. Copy into a new database.")
            for table in tables.metadata.sorted_tables:
                progress.say(f"Copying {table.name}")
                _copy_rows(original, copy, table)
            return _count_studies(copy)


def back_up(db: str | None, target: Path) -> None:
    """Write the database to a new SQLite file. A SQLite source is copied as it is, whatever its release."""
    url = locate(db)
    source = file_of(url)
    if target.exists():
        raise EstimatorError(f"{target} already exists. Name a new file for the backup.")
    if not target.parent.is_dir():
        raise EstimatorError(f"There is no folder {target.parent}. Create it, or name another file for the backup.")
    if not os.access(target.parent, os.W_OK):
        raise EstimatorError(f"You may not write to the folder {target.parent}. Name another file for the backup.")
    if source is None:
        partial = target.absolute().with_name(f"{target.name}.partial")
        try:
            partial.unlink(missing_ok=True)
            copy_database(db, str(partial))
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    elif source.is_file():
        with begin(url, write=False):  # puts SQLite's errors into words
            copy_file(source, target)
    else:
        raise EstimatorError(f"There is no database at {source}. Check the path.")


def _copy_rows(original: Connection, copy: Connection, table: Table) -> None:
    at_once = 1 if table is tables.files else 20  # a row can be many megabytes
    with original.execute(select(table).execution_options(yield_per=at_once)) as rows:
        for batch in rows.mappings().partitions():
            copy.execute(table.insert(), [dict(row) for row in batch])


def _count_studies(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(tables.studies)).scalar_one()
