"""How the command line starts, prints and ends."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from estimator import __version__, progress
from estimator.cli import common, main
from estimator.data.study import Run, Series
from tests.store.samples import ingest, make_run

ESTIMATOR = [sys.executable, "-c", "from estimator.cli import main; main()"]


def test_version_and_help(cli):
    assert cli("--version").out == f"estimator {__version__}\n"
    assert "export" in cli().out
    assert "backup" in cli("db").out


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", *ESTIMATOR[1:], "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sqlalchemy", "alembic", "pandas", "rich", "pydantic", "scipy", "numba"}


@pytest.mark.parametrize("command", ["export", "runs"])
def test_output_is_utf8_under_a_windows_code_page(sqlite_db, command):
    ingest(sqlite_db, make_run("α-pinene"))
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "α-pinene".encode() in subprocess.check_output([*ESTIMATOR, command, "s"], env=environment)


@pytest.mark.parametrize("arguments", [["export", "s"], ["runs", "s", "long"], ["studies"]])
def test_closed_pipe_is_quiet(sqlite_db, arguments):
    ingest(sqlite_db, Run("long", "s", (Series.of("A", "", np.arange(20_000), np.arange(20_000)),)))
    with subprocess.Popen([*ESTIMATOR, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert child.stderr.read() == b""


def test_windows_does_not_expand_a_name_into_files(sqlite_db, monkeypatch, tmp_path, capsys):
    ingest(sqlite_db, make_run("r1"), study="*")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["estimator", "runs", "*"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "r1" in capsys.readouterr().out


def test_the_pattern_of_a_url_is_shown_though_a_password_is_not(cli):
    message = cli("studies", "--db", "postgresql://me:hunter2@127.0.0.1:port/x", status=1).err
    assert "USER:PASSWORD@HOST" in message
    assert "hunter2" not in message


def test_json_is_strict():
    with pytest.raises(ValueError, match="JSON"):
        common.show_json({"value": float("nan")})


def test_table_aligns_wide_letters_and_numbers(capsys):
    common.show_table(["name", "n"], [("反応器", 5), ("a", 120)])
    assert capsys.readouterr().out.splitlines() == ["name      n", "------  ---", "反応器    5", "a       120"]


def test_progress_in_a_log_is_sparse(capsys, monkeypatch):
    monkeypatch.setattr(common, "SECONDS_BETWEEN_PROGRESS_LINES", float("inf"))
    with common.showing_progress():
        for message in ("Compiling", "Step 1 of 9", "Step 2 of 9", "Done"):
            progress.say(message)
    assert capsys.readouterr() == ("", "Compiling\nStep 1 of 9\nDone\n")


def test_spinner_shows_text_as_it_is(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with common.showing_progress():
        progress.say("k [/s]")
        common.show("result")
    captured = capsys.readouterr()
    assert "k [/s]" in captured.err
    assert captured.out == "result\n"
