"""A consistent copy of a SQLite file, which a plain file copy of a database in use is not."""

import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from estimator.store.engines import WAIT_SECONDS


def copy_file(source: Path, target: Path) -> None:
    """Copy the database. `target` appears only once it is complete, and is no more widely readable than `source`."""
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        partial.touch(mode=0o600)
        with (
            closing(sqlite3.connect(source, timeout=WAIT_SECONDS)) as original,
            closing(sqlite3.connect(partial)) as copy,
        ):
            original.backup(copy)
        shutil.copymode(source, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
