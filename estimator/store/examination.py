"""Reading a whole database, to find what is damaged."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Column, Connection, select
from sqlalchemy.exc import DBAPIError

from estimator import progress
from estimator.store import files, history, models, results, studies, tables
from estimator.store.checksums import Damage
from estimator.store.database import REVISIONS, OtherRelease, revision_of
from estimator.store.engines import Unusable, begin, cause_of
from estimator.store.location import file_of, no_database

_BLOCK = 2**20  # bytes of a result's state that are unpacked at once


@dataclass
class Examination:
    """`faults` are losses, a sentence each. `remarks` are about what is computed again, or could not be checked."""

    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    studies: int = 0


def examine_database(url: URL) -> Examination:
    """It is neither created nor upgraded."""
    path = file_of(url)
    if path and not path.exists():
        raise no_database(url)
    return _examine_at(url, url)


def examine_copy(copy: Path, original: URL) -> Examination:
    return _examine_at(URL.create("sqlite", database=str(copy)), original)


def _examine_at(url: URL, known_as: URL) -> Examination:
    try:
        with begin(url, write=False) as connection:
            return _examine_any(connection, known_as)
    except Unusable as error:
        if error.is_damage:
            return Examination([f"The file: {error.cause}."])
        raise Unusable(known_as, error.cause) from None


def _examine_any(connection: Connection, url: URL) -> Examination:
    try:
        revision = revision_of(connection, url)
    except Damage as damage:
        return Examination([f"The database: {damage}."])
    except OtherRelease:
        revision = ""
    if revision is None:
        raise no_database(url)
    if revision == REVISIONS[-1]:
        return examine(connection)
    found = Examination(remarks=["Its schema is not this release's, so its studies were not checked."])
    _examine_pages(connection, found)
    return found


def examine(connection: Connection) -> Examination:
    """Of a database whose schema is the latest."""
    found, entries = Examination(), []
    _examine_pages(connection, found)
    with _part(found.faults, "The list of studies"):
        entries = studies.list_studies(connection)
    found.studies = len(entries)
    for number, entry in enumerate(entries, 1):
        progress.say(f"Checking study {number:,} of {len(entries):,}")
        with _part(found.faults, f"Study '{entry.name}'"):
            _examine_study(connection, entry, found)
    return found


@contextmanager
def _part(faults: list[str], name: str) -> Iterator[None]:
    """Note what goes wrong in reading it, and go on. Damage can turn any value into one of another type."""
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        if not isinstance(getattr(error, "orig", error), sqlite3.Error):  # a server's is no sign of damage
            raise
        faults.append(f"{name}: {cause_of(error)}.")
    except Damage as damage:
        faults.append(f"{name}: {damage}.")
    except (AttributeError, LookupError, TypeError, ValueError):
        faults.append(f"{name}: it cannot be read.")


def _examine_pages(connection: Connection, found: Examination) -> None:
    """A server looks after its own."""
    if not file_of(connection.engine.url):
        return
    with _part(found.faults, "The file"):
        verdict = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if verdict != "ok":
            raise Damage(verdict.splitlines()[-1])
        if orphan := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise Damage(f"a row of '{orphan[0]}' belongs to nothing")


def _examine_study(connection: Connection, entry: studies.StudyEntry, found: Examination) -> None:
    name = f"Study '{entry.name}'"

    def keys(column: Column) -> list[Any]:
        return list(connection.scalars(select(column).filter_by(study_id=entry.id).order_by(column)))

    faults_before, in_use = len(found.faults), set(keys(tables.runs.c.version))
    with _part(found.faults, name):
        data = studies.load_study(connection, entry.name).study
        if (len(data.runs), data.readings) != (entry.runs, entry.readings):
            raise Damage("its counts of runs and readings are wrong")
    # The data of a result need no second reading if they are those just read, and no second mention if damaged.
    is_sound, checked = len(found.faults) == faults_before, {entry.fingerprint}
    for version in keys(tables.versions.c.number):
        with _part(found.faults, f"{name}, an earlier version"):
            if version not in in_use:
                studies.load_version(connection, entry.id, version)
    for sha256 in keys(tables.files.c.sha256):
        with _part(found.faults, name):
            files.read_file(connection, entry.id, sha256)
    for number in keys(tables.results.c.number):
        with _part(found.faults, f"{name}, result {number}"):
            result = results.get_result(connection, entry.id, number)
            results.read_snapshot(connection, result)
            if is_sound and result.fingerprint not in checked:
                results.load_snapshot(connection, result)
                checked.add(result.fingerprint)
            if not _unpacks(results.load_state(connection, result)):
                found.remarks.append(f"{name}, result {number}: its draws are damaged, and will be computed again.")
    with _part(found.faults, f"{name}, its models and history"):
        models.list_models(connection, entry.id)
        history.list_changes(connection, entry.id)


def _unpacks(state: bytes) -> bool:
    """Compressed data end in a checksum of their own."""
    unpacker = zlib.decompressobj()
    try:
        part = unpacker.decompress(state, _BLOCK)
        while part and not unpacker.eof:
            part = unpacker.decompress(unpacker.unconsumed_tail, _BLOCK)
    except (zlib.error, TypeError):
        return False
    return unpacker.eof or not state
