"""Studies, their files, runs, models, results and history."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "studies",
        *_columns(sa.Text, "id", "name", "fingerprint"),
        *_columns(sa.Integer, "runs", "readings"),
        *_columns(sa.Text, "who", "made_at"),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
        sa.UniqueConstraint("name", name="uq_studies_name"),
    )
    _part_of_study("files", *_columns(sa.Text, "sha256"), *_columns(sa.LargeBinary, "content"), key="sha256")
    _part_of_study(
        "versions",
        *_columns(sa.Integer, "number", "run"),
        *_columns(sa.Text, "name", "file_name", "sha256", "who", "made_at"),
        *_columns(sa.JSON, "layout"),
        *_columns(sa.LargeBinary, "numbers"),
        _owned_by(["study_id", "sha256"], ["files.study_id", "files.sha256"], "fk_versions_files"),
    )
    _part_of_study(
        "runs",
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "name"),
        *_columns(sa.Integer, "version"),
        *_columns(sa.JSON, "edits"),
        _owned_by(["study_id", "version"], ["versions.study_id", "versions.number"], "fk_runs_versions"),
        sa.UniqueConstraint("study_id", "name", name="uq_runs_study_id_name"),
    )
    op.create_index("ix_runs_study_id_version", "runs", ["study_id", "version"])
    _part_of_study("changes", *_columns(sa.Integer, "number"), *_columns(sa.Text, "action", "detail", "who", "made_at"))
    _part_of_study("models", *_columns(sa.Text, "name", "text", "who", "made_at"), key="name")
    _part_of_study(
        "results",
        *_columns(sa.Integer, "number"),
        *_columns(sa.Text, "kind", "key", "fingerprint", "package_version", "who", "made_at"),
        *_columns(sa.JSON, "request", "summary", "snapshot"),
        *_columns(sa.LargeBinary, "state"),
    )
    op.create_index("ix_results_study_id_key", "results", ["study_id", "key"])


def downgrade() -> None:
    for table in ("results", "models", "changes", "runs", "versions", "files", "studies"):
        op.drop_table(table)


def _columns(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _owned_by(columns: list[str], owner: list[str], name: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(columns, owner, name=name, ondelete="CASCADE")


def _part_of_study(table: str, *parts: sa.schema.SchemaItem, key: str = "number") -> None:
    op.create_table(
        table,
        *_columns(sa.Text, "study_id"),
        *parts,
        sa.PrimaryKeyConstraint("study_id", key, name=f"pk_{table}"),
        _owned_by(["study_id"], ["studies.id"], f"fk_{table}_studies"),
    )
