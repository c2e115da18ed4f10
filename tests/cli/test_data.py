"""The commands that show and change what is stored."""

import csv
import io
import json
from pathlib import Path

import pytest

from estimator.workflows.studies import list_studies, load_study
from tests.store.samples import ingest, make_run, save


@pytest.fixture(autouse=True)
def _study(sqlite_db):
    ingest(sqlite_db, make_run("r1"), make_run("r2", 5), content=b"\xff\xfe\r\n\x1b")


def exported(cli, *options):
    rows = csv.DictReader(io.StringIO(cli("export", "s", *options).out))
    return [float(row["value"]) for row in rows if (row["run"], row["species"]) == ("r1", "A")]


def test_listing(cli):
    assert json.loads(cli("studies", "--json").out) == [{"study": "s", "runs": 2, "readings": 16}]
    assert cli("studies").out.splitlines()[2].split()[:3] == ["s", "2", "16"]
    row = cli("runs", "s").out.splitlines()[3]
    assert all(part in row for part in ("r2", "0 to 30 min", "40 degC", "initial A = 5 mol/L", "runs.csv"))


def test_ingest_replace_and_round_trip(cli, sqlite_db):
    header = "run,time (min),temperature (degC),α-pinene (mM)\n"
    Path("new.csv").write_text(header + "=x,0,40,2\n=x,5,40,1\n", encoding="utf-8")
    cli("ingest", "new.csv", "--study", "t")
    Path("new.csv").write_text(header + "=x,0,40,2\n=x,5,40,1.5\n", encoding="utf-8")
    assert "--replace" in cli("ingest", "new.csv", "--study", "t", status=1).err
    assert "1 run replaced" in cli("ingest", "new.csv", "--study", "t", "--replace").out
    cli("correct", "t", "=x", "--initial", "α-pinene=2.1")
    cli("export", "t", "--output", "export.csv")
    assert Path("export.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert "already stored" in cli("ingest", "export.csv", "--study", "t").out
    cli("ingest", "export.csv", "--study", "u")
    assert load_study(sqlite_db, "u").fingerprint == load_study(sqlite_db, "t").fingerprint


def test_exclude_export_and_restore(cli):
    cli("exclude", "s", "r1", "--species", "A", "--time", "300:900 s", "--reason", "bubble")
    assert exported(cli) == [10, 2]
    assert "--all" in cli("export", "s").err
    assert exported(cli, "--all") == [10, 6, 5, 2]
    assert cli("runs", "s", "r1").out.count("bubble") == 2
    cli("restore", "s", "r1", "--time", "10", "--replicate", "2")
    assert exported(cli) == [10, 5, 2]
    actions = [change["action"] for change in json.loads(cli("history", "s", "--json").out)]
    assert actions == ["ingest", "exclude", "restore"]


def test_correct_and_rename(cli, sqlite_db):
    cli("correct", "s", "r1", "--temperature", "45", "--initial", "A=none", "--condition", "cat=2 g")
    cli("rename", "s", "first", "--run", "r1")
    cli("rename", "s", "t")
    run = load_study(sqlite_db, "t").study.runs[0]
    assert (run.name, str(run.temperature), run.initial, str(run.conditions["cat"])) == ("first", "45 degC", {}, "2 g")


def test_old_result_and_its_data(cli, sqlite_db):
    save(sqlite_db, load_study(sqlite_db, "s"), summary={"model": "first-order", "rss": 1.5})
    assert cli("results", "s").out.splitlines()[2].endswith("current")
    cli("exclude", "s", "r1", "--reason", "leak")
    assert cli("results", "s").out.splitlines()[2].endswith("out of date")
    result = json.loads(cli("results", "s", 1).out)
    assert (result["rss"], result["stored"]["out_of_date"], result["stored"]["request"]["seed"]) == (1.5, True, 1)
    assert (exported(cli), exported(cli, "--result", 1)) == ([], [10, 6, 5, 2])


def test_original_file_comes_back_and_overwrites_nothing(cli):
    assert "'r1', 'r2'" in cli("files", "s").out
    cli("files", "s", "runs.csv", "--output", "back.csv")
    assert "already exists" in cli("export", "s", "--output", "back.csv", status=1).err
    assert Path("back.csv").read_bytes() == b"\xff\xfe\r\n\x1b"


def test_deleting_asks_first(cli, sqlite_db):
    assert "--yes" in cli("delete", "s", status=1).err
    assert "2 runs" in cli("delete", "s", stdin="\n", status=1).err
    cli("delete", "s", "--run", "r1", stdin="no\n", status=1)
    assert list_studies(sqlite_db)[0].runs == 2
    cli("delete", "s", "--run", "r1", stdin="y\n")
    assert list_studies(sqlite_db)[0].runs == 1
    cli("delete", "s", "--yes")
    assert not list_studies(sqlite_db)


def test_saved_models(cli):
    Path("model.toml").write_bytes(b'\xef\xbb\xbfreactions = [\r\n"A -> R ; k*A"]\r\n')
    cli("model", "save", "s", "from file", "model.toml")
    cli("model", "save", "s", "inline", "A -> R ; k*A^n")
    assert cli("model", "show", "s", "from file").out == 'reactions = [\n"A -> R ; k*A"]\n'
    cli("model", "delete", "s", "from file", "--yes")
    assert [line.split()[0] for line in cli("model", "list", "s").out.splitlines()[2:]] == ["inline"]


def test_backup_and_copy(cli, tmp_path):
    cli("db", "backup")
    (backup,) = tmp_path.glob("estimator.db.*.bak")
    cli("db", "copy", backup, "restored.db")
    cli("db", "copy", "again.db")
    assert cli("export", "s", "--db", "restored.db").out == cli("export", "s", "--db", "again.db").out
    assert exported(cli, "--db", "restored.db") == [10, 6, 5, 2]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_db_option_goes_anywhere(cli, place):
    words = ["db", "upgrade"]
    cli(*words[:place], "--db", "other.db", *words[place:])
    assert Path("other.db").exists()


def test_default_database_is_in_the_current_folder(cli, monkeypatch):
    monkeypatch.delenv("ESTIMATOR_DB")
    assert exported(cli) == [10, 6, 5, 2]


def test_names_stay_text(cli, sqlite_db):
    ingest(sqlite_db, make_run("[/s] [bold]:smile:\x1b[2J\nx", 3))
    assert "[/s] [bold]:smile:\\x1b[2J\\nx" in cli("runs", "s").out
    assert "\x1b" not in cli("history", "s").out + cli("runs", "s", "other", status=1).err


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["export", "S"], "Choose from 's'"),
        (["export", "s", "--db", "new.db"], "estimator ingest"),
        (["export", "s", "--result", 10**30], "estimator results"),
        (["export", "s", "--output", "no/such/folder.csv"], "folder.csv"),
        (["export"], "estimator export --help"),
        (["studies", "--db", "no/such/folder.db"], "folder that exists"),
        (["studies", "--db", "."], "names a file"),
        (["studies", "--db", ""], "empty"),
        (["studies", "postgresql://me:sesame@localhost/db"], "me:***@"),
        (["exclude", "s", "r1"], "--reason"),
        (["exclude", "s", "r1", "--reason", " "], "--reason"),
        (["exclude", "s", "r1", "--reason", "x", "--time", "soon"], "not a number"),
        (["exclude", "s", "r1", "--reason", "x", "--time", "10 mol/L"], "mol/L"),
        (["correct", "s", "r1"], "--initial"),
        (["correct", "s", "r1", "--initial", "2"], "NAME=VALUE"),
        (["files", "s", "other.csv"], "'runs.csv'"),
        (["model", "save", "s", "m", "missing.toml"], "Check the path"),
        (["model", "save", "s", "m", "A -> R ; k*(A"], "k*(A"),
        (["model", "show", "s", "m"], "model save"),
        (["db", "backup", "no/such/folder.bak"], "no folder"),
        (["nonsense"], "estimator --help"),
    ],
)
def test_mistake_ends_in_one_line(cli, arguments, remedy):
    outcome = cli(*arguments, status=None)
    assert outcome.status in (1, 2)
    assert (outcome.out, len(outcome.err.splitlines())) == ("", 1)
    assert remedy in outcome.err
