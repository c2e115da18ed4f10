"""Where the database is, and how to name it without its password."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from estimator.errors import EstimatorError

# The text itself is never repeated: in a malformed URL there is no telling which part is the password.
_MALFORMED = (
    "The database URL is malformed. Give a file path, or postgresql://USER:PASSWORD@HOST:PORT/NAME "
    "with any @ in the password written as %40."
)


def locate(db: str | None) -> URL:
    """The URL of `db` (a path or a URL), else of ESTIMATOR_DB, else of estimator.db in the current folder."""
    if db is not None and not db.strip():
        raise EstimatorError("The name of the database is empty. Give a file path or a URL.")
    text = db or os.environ.get("ESTIMATOR_DB") or "estimator.db"
    if "://" not in text:
        if re.search(r"^(postgres\w*|sqlite)(\+\w+)?:|password=|\w:[^/\\]*@", text):
            raise EstimatorError(_MALFORMED)
        return _with_full_path(URL.create("sqlite", database=text))
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise EstimatorError(_MALFORMED) from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        return _with_full_path(url)
    if backend not in ("postgres", "postgresql"):
        raise EstimatorError(f"Databases of the kind '{backend}' are not supported. Use SQLite or PostgreSQL.")
    if url.password and text.split(":", 2)[2].count("@") > 1:
        raise EstimatorError(_MALFORMED)
    return url.set(drivername="postgresql+psycopg")


def _with_full_path(url: URL) -> URL:
    if not url.database or url.database == ":memory:" or url.host:
        raise EstimatorError("A SQLite database must be a file. Give its path, or sqlite:///PATH.")
    return URL.create("sqlite", database=os.path.abspath(os.path.expanduser(url.database)))  # noqa: PTH100, PTH111


def file_of(url: URL) -> Path | None:
    """The file of a SQLite database; None for a server."""
    return Path(str(url.database)) if url.drivername == "sqlite" else None


def shown(url: URL) -> str:
    """The database's name for messages. The query is left out, as it too can hold a password."""
    return str(file_of(url) or url.set(drivername="postgresql", query={}).render_as_string(hide_password=True))


def no_database(url: URL) -> EstimatorError:
    return EstimatorError(f"There is no database at {shown(url)}. Check the path or URL.")
