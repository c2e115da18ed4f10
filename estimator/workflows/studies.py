"""Looking at what is stored: studies, their runs, files, results and history."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from estimator.errors import EstimatorError
from estimator.store import files, history, models, names, results, studies
from estimator.store.database import transaction
from estimator.store.location import file_of, locate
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


def count_runs(db: str | None, name: str) -> tuple[str, int]:
    """The study's name and how many runs it has, even if they are excluded or damaged."""
    with opened(db, name) as (connection, entry):
        return entry.name, studies.count_runs(connection, entry.id)


def existing_study(db: str | None, name: str) -> StoredStudy:
    """The same, but a database that is not there is an error, and is not created."""
    path = file_of(locate(db))
    if path and not path.exists():
        raise EstimatorError(f"There is no database '{path}', and so no study '{name}'. Check the folder, or give db.")
    return load_study(db, name)


def list_changes(db: str | None, name: str) -> list[history.Change]:
    with opened(db, name) as (connection, entry):
        return history.list_changes(connection, entry.id)


def marked(
    connection: Connection, entry: studies.StudyEntry, records: list[results.StoredResult]
) -> list[results.StoredResult]:
    """The records, marked out of date also where a saved model that they used has since been replaced."""
    saved = {name: model.text for name, model in models.list_models(connection, entry.id).items()}

    def superseded(record: results.StoredResult) -> bool:
        used = (model for model in record.request.get("models", ()) if isinstance(model, dict))
        return any(saved.get(model.get("name") or "", model.get("text")) != model.get("text") for model in used)

    return [replace(record, out_of_date=True) if superseded(record) else record for record in records]


def list_results(db: str | None, name: str) -> list[results.StoredResult]:
    with opened(db, name) as (connection, entry):
        return marked(connection, entry, results.list_results(connection, entry.id))


def unchecked_runs(db: str | None, name: str, runs: Collection[str]) -> list[str]:
    """A warning for each of these runs that another version suggested, whose predictions this one does not read."""
    suggestions = [record for record in list_results(db, name) if record.kind == "suggest"]
    if not suggestions or suggestions[-1].by_this_code:
        return []
    return [
        f"Run '{planned['name']}' was not checked against its prediction, which another version of Estimator made."
        for planned in suggestions[-1].summary["experiments"]
        if planned["name"] in runs
    ]


def get_result(db: str | None, name: str, number: int) -> results.StoredResult:
    with opened(db, name) as (connection, entry):
        return marked(connection, entry, [results.get_result(connection, entry.id, number)])[0]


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
