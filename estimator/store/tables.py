"""The tables. A test holds them equal to what the migrations build.

Rows are numbered within their study, under the write lock. With no sequences to carry along, a copy of the rows is a
copy of the database. Large columns come last, where SQLite need not read through them to reach the others.
"""

from sqlalchemy import (
    JSON,
    Column,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _part_of_study(name: str, *columns: Column | ForeignKeyConstraint | UniqueConstraint | Index) -> Table:
    owner = Column("study_id", Text, ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True)
    return Table(name, metadata, owner, *columns)


def _signature() -> tuple[Column, Column]:
    """Who and when. The time is ISO 8601 text in UTC, because SQLite drops the zone of a timestamp."""
    return Column("who", Text, nullable=False), Column("made_at", Text, nullable=False)


# The fingerprint and the counts describe the data in use. Every change renews them, so listing reads no readings.
studies = Table(
    "studies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("fingerprint", Text, nullable=False),
    Column("runs", Integer, nullable=False),
    Column("readings", Integer, nullable=False),
    *_signature(),
)

files = _part_of_study(
    "files",
    Column("sha256", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# A run as it was ingested, never changed. `packing` defines `layout` and `numbers`.
versions = _part_of_study(
    "versions",
    Column("number", Integer, primary_key=True),
    Column("run", Integer, nullable=False),
    Column("name", Text, nullable=False),
    Column("file_name", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    *_signature(),
    Column("layout", JSON, nullable=False),
    Column("numbers", LargeBinary, nullable=False),
    ForeignKeyConstraint(["study_id", "sha256"], ["files.study_id", "files.sha256"], ondelete="CASCADE"),
)

# A run as it is now: a version, with the corrections and exclusions made since.
runs = _part_of_study(
    "runs",
    Column("number", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("edits", JSON, nullable=False),
    ForeignKeyConstraint(["study_id", "version"], ["versions.study_id", "versions.number"], ondelete="CASCADE"),
    UniqueConstraint("study_id", "name"),
    Index(None, "study_id", "version"),
)

changes = _part_of_study(
    "changes",
    Column("number", Integer, primary_key=True),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
    *_signature(),
)

models = _part_of_study(
    "models",
    Column("name", Text, primary_key=True),
    Column("text", Text, nullable=False),
    *_signature(),
)

# `snapshot` is a copy of the study's rows in `runs` at the time that the data were loaded.
results = _part_of_study(
    "results",
    Column("number", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("package_version", Text, nullable=False),
    *_signature(),
    Column("request", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("snapshot", JSON, nullable=False),
    Column("state", LargeBinary, nullable=False),
    Index(None, "study_id", "key"),
)
