import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, select

from estimator.errors import EstimatorError
from estimator.store import database, tables
from estimator.store.engines import begin
from estimator.store.location import locate
from estimator.workflows import editing, saved_models, upkeep
from estimator.workflows.studies import list_studies, load_study
from tests.store.samples import ingest, make_run, save

ROOT = Path(__file__).parents[2]
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "next", "{head}"
def upgrade():
    with op.batch_alter_table("studies", recreate="always" if op.get_bind().dialect.name == "sqlite" else "auto") as t:
        t.add_column(sa.Column("note", sa.Text))
    {then}
"""


def all_rows(db):
    with begin(locate(db), write=False) as connection:
        return {
            table.name: sorted(map(repr, connection.execute(select(table)))) for table in tables.metadata.sorted_tables
        }


def fill(db):
    ingest(db, make_run("r1"), make_run("r2", 5))
    save(db, load_study(db, "s"), state=b"\0\xff")
    editing.exclude(db, "s", "r2", "leak")
    saved_models.save_model(db, "s", "mine", "A -> R")
    rows = all_rows(db)
    assert all(rows.values())
    return rows


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Call it to become a release with one more migration, which rebuilds the parent of all tables."""

    def install(then=""):
        folder = shutil.copytree(ROOT / "migrations", tmp_path / "100% migrations")
        (folder / "versions" / "next.py").write_text(NEXT_MIGRATION.format(head=database.REVISIONS[-1], then=then))
        monkeypatch.setattr(database.resources, "files", lambda _: folder)
        monkeypatch.setattr(database, "REVISIONS", (*database.REVISIONS, "next"))

    return install


def test_migrations_build_the_tables(db):
    with database.transaction(db) as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, tables.metadata) == []
        for name, table in tables.metadata.tables.items():  # Alembic does not compare primary keys
            assert inspect(connection).get_pk_constraint(name)["constrained_columns"] == table.primary_key.c.keys()


def test_listed_revisions_are_the_migrations():
    scripts = ScriptDirectory.from_config(database.alembic_config()).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == database.REVISIONS


def test_downgrade_removes_the_tables(db, monkeypatch):
    fill(db)
    monkeypatch.setenv("ESTIMATOR_DB", db)
    command.downgrade(database.alembic_config(), "base")
    with begin(locate(db), write=False) as connection:
        assert inspect(connection).get_table_names() == ["alembic_version"]


def test_plain_alembic_works_in_the_checkout(sqlite_db):
    subprocess.run([sys.executable, "-m", "alembic", "upgrade", "head"], cwd=ROOT, check=True)
    assert "up to date" in upkeep.upgrade(sqlite_db)


def test_upgrade_keeps_every_row_and_backs_up_a_file(db, next_release, tmp_path):
    rows, head = fill(db), database.REVISIONS[-1]
    next_release()
    with pytest.raises(EstimatorError, match="db upgrade"):
        ingest(db, make_run("r3"), dry_run=True)
    assert list_studies(db)[0].name == "s"
    assert all_rows(db) == rows
    if "://" not in db:
        (backup,) = tmp_path.glob("*.bak")
        assert all_rows(str(backup)) == rows
        with closing(sqlite3.connect(backup)) as connection:
            assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(head,)]


@pytest.mark.parametrize("fault", ["op.execute('SELECT * FROM nowhere')", "op.execute('UPDATE runs SET version = 99')"])
def test_failed_upgrade_changes_nothing(db, next_release, fault):
    rows = fill(db)
    next_release(fault)
    with pytest.raises(EstimatorError):
        upkeep.upgrade(db)
    assert all_rows(db) == rows
    with begin(locate(db), write=False) as connection:
        assert "note" not in [column["name"] for column in inspect(connection).get_columns("studies")]


def test_newer_database_is_refused_untouched(db, tmp_path):
    rows = fill(db)
    with database.transaction(db, write=True) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for use in (list_studies, upkeep.upgrade, lambda db: ingest(db, make_run("r3"))):
        with pytest.raises(EstimatorError, match="newer release"):
            use(db)
    assert all_rows(db) == rows
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_another_programs_database_is_refused(db):
    with begin(locate(db), write=True) as connection:
        connection.exec_driver_sql("CREATE TABLE results (x INTEGER)")
    with pytest.raises(EstimatorError, match="another program"):
        list_studies(db)


def test_run_file_given_as_database_is_left_alone(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("time,A\n0,1\n")
    with pytest.raises(EstimatorError, match="not a run file"):
        list_studies(str(path))
    assert path.read_text() == "time,A\n0,1\n"


def test_path_is_not_read_as_a_url(tmp_path):
    path = tmp_path / "α 50% #1 a@b.db"
    list_studies(str(path))
    assert list(tmp_path.iterdir()) == [path]


def test_copy_to_postgres_and_back(sqlite_db, postgres_db, tmp_path):
    rows, back = fill(sqlite_db), str(tmp_path / "back.db")
    upkeep.copy(sqlite_db, postgres_db)
    upkeep.copy(postgres_db, back)
    assert all_rows(postgres_db) == all_rows(back) == rows
    assert ingest(postgres_db, make_run("r3", 2)).added == ("r3",)
    with pytest.raises(EstimatorError, match="already holds studies"):
        upkeep.copy(sqlite_db, postgres_db)
    with pytest.raises(EstimatorError, match="same database"):
        upkeep.copy(sqlite_db, f"sqlite:///{sqlite_db}")


def test_backup_during_a_write_holds_what_was_committed(db, tmp_path):
    rows, target = fill(db), tmp_path / "safe.bak"
    with database.transaction(db, write=True) as connection:
        connection.execute(tables.models.delete())
        upkeep.back_up(db, target)
    assert all_rows(str(target)) == rows
    with pytest.raises(EstimatorError, match="already exists"):
        upkeep.back_up(db, target)


def test_missing_database_is_not_backed_up_or_copied(db, tmp_path):
    for use in (lambda: upkeep.back_up(db, tmp_path / "b"), lambda: upkeep.copy(db, str(tmp_path / "c"))):
        with pytest.raises(EstimatorError, match="no database"):
            use()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:sesame@{}/db",
        "postgres://me@{}/db?password=sesame",
        "postgresql://me:open@sesame@{}/db",
        "postgresql://me:sesame/db",
        "postgresql:/me:sesame@{}/db",
        "me:sesame@{}/db",
        "mysql://me:sesame@{}/db",
        "host={} password=sesame",
    ],
)
def test_password_is_never_in_an_error(url):
    with socket.socket() as closed:  # bound but not listening, so it refuses
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(EstimatorError) as error:
            list_studies(url.format(f"127.0.0.1:{closed.getsockname()[1]}"))
    assert "sesame" not in str(error.value)
    assert "\n" not in str(error.value)


def test_missing_driver_names_the_extra(postgres_db, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(EstimatorError, match=r"\[postgres\]"):
        list_studies(postgres_db)
