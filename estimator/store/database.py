"""Opening a database, which brings its schema up to date first."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import URL, Connection, inspect

from estimator import __version__, progress
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.checksums import Damage
from estimator.store.engines import begin
from estimator.store.location import file_of, locate, shown
from estimator.store.sqlite_files import copying_file
from estimator.wording import listed

if TYPE_CHECKING:
    from alembic.config import Config

# The migrations, oldest first. Listing them spares every command the import of Alembic; a test holds the list true.
REVISIONS = ("0001",)
_FIRST_TABLES = {"studies", "files", "versions", "runs", "changes", "models", "results"}  # every revision has them

_alembic_in_use = threading.Lock()  # Alembic keeps the running migration in global variables


class OtherRelease(EstimatorError):
    """The schema is one that this release does not know."""


@dataclass(frozen=True)
class Upgrade:
    """The schema's revision before (None for a new database) and after, and the backup if one was made."""

    before: str | None
    after: str
    backup: Path | None = None


@contextmanager
def transaction(db: str | None, *, write: bool = False) -> Iterator[Connection]:
    """All or nothing, on a database that is created or upgraded if need be. Writers wait for it, so keep it short."""
    url = locate(db)
    upgrade(url)
    with begin(url, write=write) as connection:
        yield connection


@contextmanager
def peek(db: str | None) -> Iterator[Connection | None]:
    """A reading transaction that neither creates nor upgrades. None where there is no database yet."""
    url = locate(db)
    path = file_of(url)
    if path and not path.exists():
        yield None
        return
    with begin(url, write=False) as connection:
        revision = revision_of(connection, url)
        if revision not in (None, REVISIONS[-1]):
            raise EstimatorError(f"The database {shown(url)} is from an older release. Run `estimator db upgrade`.")
        yield connection if revision else None


def upgrade(url: URL) -> Upgrade:
    """Create the schema or bring it up to date, after backing up a SQLite file."""
    latest = REVISIONS[-1]
    with begin(url, write=False) as connection:
        if revision_of(connection, url) == latest:
            return Upgrade(latest, latest)
    # With foreign keys on, SQLite would delete the children of any table that a migration rebuilds.
    with begin(url, write=True, foreign_keys=False) as connection:
        before = revision_of(connection, url)  # another process may have done the work while this one waited
        if before == latest:
            return Upgrade(latest, latest)
        path, backup = file_of(url), None
        if path and before:
            backup = path.with_name(f"{path.name}.{before}-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}.bak")
            progress.say(f"Upgrading the database, after a backup to {backup}")
            with copying_file(url, backup):
                pass
        _migrate(connection)
        if path and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
            raise EstimatorError(f"Upgrading {path} would break links between its rows, so it was left as it was.")
    return Upgrade(before, latest, backup)


def alembic_config() -> "Config":
    """Alembic's settings for the migrations inside the installed package."""
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(resources.files("estimator.migrations")).replace("%", "%%"))
    return config


def _migrate(connection: Connection) -> None:
    from alembic import command

    config = alembic_config()
    config.attributes["connection"] = connection
    with _alembic_in_use:
        command.upgrade(config, "head")


def revision_of(connection: Connection, url: URL) -> str | None:
    """The schema's revision, or None for an empty database. One that is not ours to change is refused."""
    names = set(inspect(connection).get_table_names())
    revision = None
    if "alembic_version" in names:
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    # A server's database may be shared with other programs; a file with other tables is the wrong file.
    in_the_way = names - {"alembic_version"} if file_of(url) else names & set(tables.metadata.tables)
    # Any program may call its first migration 0001.
    missing = sorted(_FIRST_TABLES - names) if revision in REVISIONS else []
    if (revision is None and in_the_way) or len(missing) > len(_FIRST_TABLES) / 2:
        raise EstimatorError(f"The database {shown(url)} belongs to another program. Name another with --db.")
    if missing:
        raise Damage(f"it has no table {listed(missing)}")
    if revision is not None and revision not in REVISIONS:
        raise OtherRelease(
            f"The database {shown(url)} has schema '{revision}', from a newer release than Estimator {__version__} or "
            "from another program. It was left untouched: upgrade Estimator, or name another database with --db."
        )
    return revision
