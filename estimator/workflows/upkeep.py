"""Checking, backing up, upgrading and copying a database. What is returned for the user has no password in it."""

from datetime import datetime
from pathlib import Path

from estimator.store import copying, database
from estimator.store.examination import Examination, examine_database
from estimator.store.location import file_of, locate, shown


def back_up(db: str | None, target: Path | None = None) -> str:
    """Back up to a new SQLite file: by default one with the time in its name, beside the database or in this folder."""
    url = locate(db)
    target = target or Path(f"{file_of(url) or 'estimator'}.{datetime.now():%Y%m%d-%H%M%S}.bak")
    copying.back_up(db, target)
    return f"Backed up {shown(url)} to {target}."


def check(db: str | None) -> tuple[str, Examination]:
    """The database's name, and what reading all of it found."""
    url = locate(db)
    return shown(url), examine_database(url)


def upgrade(db: str | None) -> str:
    url = locate(db)
    done = database.upgrade(url)
    if done.before is None:
        return f"Created the tables in {shown(url)} (schema {done.after})."
    if done.before == done.after:
        return f"{shown(url)} is up to date (schema {done.after})."
    backup = f" The backup is {done.backup}." if done.backup else ""
    return f"Upgraded {shown(url)} from schema {done.before} to {done.after}.{backup}"


def copy(source: str | None, target: str) -> str:
    studies = copying.copy_database(source, target)
    count = f"{studies:,} {'study' if studies == 1 else 'studies'}"
    return f"Copied {count} from {shown(locate(source))} to {shown(locate(target))}."
