"""A consistent copy of a SQLite file, which a plain file copy of a database in use is not."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import URL

from estimator.store.engines import begin, cause_of
from estimator.writing import drafting, no_room

_PAGES_AT_ONCE = 2000  # 8 MB, after which Ctrl-C is heeded
_OF_THE_COPY = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC", "SQLITE_IOERR_TRUNCATE")


@contextmanager
def copying_file(source: URL, target: Path) -> Iterator[Path]:
    """A copy to look at, which becomes `target` unless the block raises. It takes the mode of `source`."""
    with drafting(target, mode=0o600) as draft:
        with begin(source, write=False) as connection, closing(sqlite3.connect(draft)) as copy:
            original = connection.connection.driver_connection
            assert isinstance(original, sqlite3.Connection)
            try:
                copy.execute("PRAGMA journal_mode = OFF")  # a draft that fails is thrown away
                original.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda *_: None)
            except sqlite3.Error as error:
                if error.sqlite_errorname in _OF_THE_COPY:
                    raise no_room(target, cause_of(error)) from None
                raise
        yield draft
        with suppress(OSError):  # not every file system has modes
            shutil.copymode(str(source.database), draft)
