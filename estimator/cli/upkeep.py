"""`estimator db`: looking after the database."""

from pathlib import Path
from typing import Annotated

import typer

from estimator.cli.common import AsJson, Db, show, show_json, showing_progress, warn
from estimator.errors import EstimatorError


def backup(
    file: Annotated[str | None, typer.Argument(metavar="FILE", help="Default: a name with the time in it.")] = None,
    db: Db = None,
) -> None:
    """Back up to a new SQLite file, even while in use. A damaged database is refused."""
    from estimator.workflows import upkeep

    if file and "://" in file:
        raise EstimatorError("A backup is a file. Give a path, or use `estimator db copy` to copy to a URL.")
    with showing_progress():
        outcome = upkeep.back_up(db, Path(file) if file else None)
    show(outcome)


def check(as_json: AsJson = False, db: Db = None) -> None:
    """Read everything, and report what is damaged. Nothing is changed."""
    from estimator.wording import counted
    from estimator.workflows import upkeep

    with showing_progress():
        name, found = upkeep.check(db)
    if as_json:
        show_json({"sound": not found.faults, **vars(found)})
    elif found.faults:
        show("\n".join(found.faults))
    else:
        show(f"No damage found in {name} ({found.studies:,} {'study' if found.studies == 1 else 'studies'}).")
    warn(*found.remarks)
    if found.faults:
        raise EstimatorError(
            f"The database {name} is damaged in {counted(len(found.faults), 'place')}. Keep a copy of it, and go back "
            "to a backup. Without one, see 'Damage' in docs/database.md."
        )


def upgrade(db: Db = None) -> None:
    """Create the tables or bring them up to date.

    A SQLite file is backed up first.
    """
    from estimator.workflows import upkeep

    show(upkeep.upgrade(db))


def copy(
    databases: Annotated[
        list[str], typer.Argument(metavar="[SOURCE] TARGET", help="Paths or URLs. The source defaults to --db.")
    ],
    db: Db = None,
) -> None:
    """Copy everything into another, empty database."""
    from estimator.workflows import upkeep

    if len(databases) > 2:
        raise EstimatorError("Too many databases. Give one source and one target.")
    with showing_progress():
        outcome = upkeep.copy(databases[0] if len(databases) == 2 else db, databases[-1])
    show(outcome)
