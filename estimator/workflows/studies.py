"""Looking at what is stored: studies, their runs, files, results and history."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from estimator.errors import EstimatorError
from estimator.store import files, history, names, results, studies
from estimator.store.database import transaction
from estimator.store.records import StoredStudy


@contextmanager
def opened(db: str | None, name: str, *, write: bool = False) -> Iterator[tuple[Connection, studies.StudyEntry]]:
    """A transaction, and the study of that name within it."""
    with transaction(db, write=write) as connection:
        yield connection, studies.get_study(connection, name)


def list_studies(db: str | None) -> list[studies.StudyEntry]:
    with transaction(db) as connection:
        return studies.list_studies(connection)


def load_study(db: str | None, name: str, *, result: int | None = None) -> StoredStudy:
    """The study as it is now, or as the result of that number saw it."""
    with opened(db, name) as (connection, entry):
        if result is None:
            return studies.load_study(connection, name)
        return results.load_snapshot(connection, results.get_result(connection, entry.id, result))


def list_changes(db: str | None, name: str) -> list[history.Change]:
    with opened(db, name) as (connection, entry):
        return history.list_changes(connection, entry.id)


def list_results(db: str | None, name: str) -> list[results.StoredResult]:
    with opened(db, name) as (connection, entry):
        return results.list_results(connection, entry.id)


def get_result(db: str | None, name: str, number: int) -> results.StoredResult:
    with opened(db, name) as (connection, entry):
        return results.get_result(connection, entry.id, number)


def list_files(db: str | None, name: str) -> list[files.FileEntry]:
    with opened(db, name) as (connection, entry):
        return files.list_files(connection, entry.id)


def original_file(db: str | None, name: str, file: str) -> bytes:
    """An ingested file, byte for byte, by its name or by the start of its hash."""
    with opened(db, name) as (connection, entry):
        origins = [each.origin for each in files.list_files(connection, entry.id)]
        found = [origin for origin in origins if names.normal(origin.file_name) == names.normal(file)]
        found = found or [origin for origin in origins if len(file) >= 6 and origin.sha256.startswith(file.lower())]
        hashes = list(dict.fromkeys(origin.sha256 for origin in found))
        if not hashes:
            raise names.unknown("file", file, {origin.file_name for origin in origins}, f"study '{entry.name}'")
        if len(hashes) > 1:
            choices = ", ".join(sha256[:12] for sha256 in hashes)
            raise EstimatorError(f"Several files go by '{file}'. Give one's hash instead; oldest first: {choices}.")
        return files.read_file(connection, entry.id, hashes[0])
