"""Damage is found on reading, on backup and by `db check`, in new rows and in those of release 0.1.0."""

import json
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from estimator.data.study import Event, Quantity
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.database import transaction
from estimator.workflows import editing, upkeep
from estimator.workflows.studies import load_study
from tests.store.samples import ingest, make_run, save

RUNS = "run,time (s),A (M)\nr1,0,8\nr1,1,4\nr1,2,2\nr2,0,7\nr2,1,3.5\n"


@pytest.fixture
def file(cli, sqlite_db):
    cli("ingest", "-", "--study", "s", stdin=RUNS)
    save(sqlite_db, load_study(sqlite_db, "s"))
    editing.exclude(sqlite_db, "s", "r2", "leak")
    assert "No damage found" in cli("db", "check").out
    return Path(sqlite_db)


@pytest.fixture
def old(cli, sqlite_db):
    execute(sqlite_db, Path(__file__).with_name("release-0.1.0.sql").read_text(encoding="utf-8"))
    assert json.loads(cli("db", "check", "--json").out) == {"sound": True, "faults": [], "remarks": [], "studies": 1}
    return Path(sqlite_db)


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def overwrite(path, good, bad):
    content = path.read_bytes()
    assert good in content
    path.write_bytes(content.replace(good, bad))


def double(value):
    return struct.pack("<d", value)


def assert_found(cli, path, *command):
    before = path.read_bytes()
    for arguments in (command, ("db", "backup", "b.db"), ("db", "copy", "c.db"), ("db", "check")):
        outcome = cli(*arguments, status=1)
        assert "damaged" in outcome.err.splitlines()[-1]
        assert bool(outcome.out) == (arguments == ("db", "check"))
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    ("good", "bad", "command"),
    [
        (double(8), double(524288), ("export", "s")),
        (double(3.5), double(3.75), ("export", "s", "--all")),
        (b'"A","M"', b'"A","m"', ("runs", "s")),
        (b'"leak"', b'"leek"', ("runs", "s", "r2")),
        (b'{"time_unit"', b'["time_unit"', ("export", "s")),
        (b"r1,1,4", b"r1,1,5", ("files", "s", "stdin")),
        (b'{"name":"s"', b'{"name":"t"', ("export", "s", "--result", "1")),
        (b"CREATE TABLE runs (", b"CREATE TABLE runs \xa8", ("studies",)),
    ],
    ids=["reading", "excluded reading", "unit", "reason", "JSON", "original", "snapshot", "schema"],
)
def test_changed_bytes(cli, file, good, bad, command):
    overwrite(file, good, bad)
    assert_found(cli, file, *command)


@pytest.mark.parametrize(
    "script",
    [
        "DELETE FROM runs WHERE number = 1",
        "DELETE FROM versions WHERE number = 1",
        "UPDATE runs SET edits = '{}'",
        "UPDATE runs SET edits = '[]'",
        "UPDATE versions SET layout = 7",
        "UPDATE versions SET numbers = substr(numbers, 1, 20)",
        "UPDATE versions SET layout = replace(layout, '40.0', '48.0')",
        "DROP TABLE models",
    ],
)
def test_rows_that_have_no_checksum(cli, old, script):
    execute(old, script)
    assert_found(cli, old, "export", "old")


def test_an_old_reading_is_checked_by_the_fingerprint_and_an_edit_does_not_bless_it(cli, old):
    overwrite(old, double(1.56), double(1.56 * 2**16))
    assert_found(cli, old, "exclude", "old", "r2", "--reason", "leak")


def test_a_results_figures(cli, file):
    execute(file, """UPDATE results SET summary = '{"k":2,' || substr(summary, 2)""")
    assert_found(cli, file, "results", "s", "1")


def test_a_truncated_file(cli, file):
    file.write_bytes(file.read_bytes()[:-5000])
    assert_found(cli, file, "export", "s")


def test_a_deleted_run_is_still_checked(cli, file):
    cli("delete", "s", "--run", "r2", "--yes")
    overwrite(file, double(3.5), double(3.75))
    assert "an earlier version: the readings of run 'r2'" in cli("db", "check", status=1).out


def test_damaged_draws_are_no_loss(cli, old):
    execute(old, "UPDATE results SET state = substr(state, 1, length(state) - 3)")
    assert "computed again" in cli("db", "check").err


def test_the_documented_way_out(cli, file):
    overwrite(file, double(8), double(524288))
    cli("files", "s", "stdin", "--output", "again.csv")
    cli("ingest", "again.csv", "--study", "again")
    assert "leak" in cli("history", "s").out
    cli("delete", "s", "--yes")
    cli("db", "backup", "b.db")
    assert load_study("b.db", "again").study.runs[0].series[0].values[0] == 8


def test_on_a_server(postgres_db, tmp_path):
    ingest(postgres_db, make_run("r1"))
    assert not upkeep.check(postgres_db)[1].faults
    with transaction(postgres_db, write=True) as connection:
        connection.exec_driver_sql("UPDATE versions SET layout = replace(layout::text, 'min', 'h')::json")
    assert "checksum" in upkeep.check(postgres_db)[1].faults[0]
    with pytest.raises(EstimatorError, match="damaged"):
        upkeep.back_up(postgres_db, tmp_path / "b.db")
    assert not list(tmp_path.iterdir())


def test_a_fingerprint_that_the_first_release_wrote_for_a_dosed_run(sqlite_db):
    plain = make_run("r1")
    ingest(sqlite_db, replace(plain, events=(Event(1.0, added={"A": Quantity(1.0, "mol/L")}),)))
    study = load_study(sqlite_db, "s").study
    with transaction(sqlite_db, write=True) as connection:
        connection.execute(tables.studies.update().values(fingerprint=replace(study, runs=(plain,)).fingerprint()))
    assert load_study(sqlite_db, "s").study.runs[0].events


def test_another_programs_first_migration(db, cli):
    with transaction(db, write=True) as connection:
        tables.metadata.drop_all(connection)
        connection.exec_driver_sql("CREATE TABLE files (x INTEGER)")
    for command in (("db", "upgrade"), ("db", "check"), ("db", "backup", "b.db"), ("studies",)):
        assert "another program" in cli(*command, "--db", db, status=1).err


def test_a_check_creates_nothing(cli, tmp_path):
    assert "no database" in cli("db", "check", status=1).err
    assert not list(tmp_path.iterdir())
