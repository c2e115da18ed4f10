"""What a release stored opens whole in every later one. The dump is of simulated runs, and is never edited."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from estimator.data.study import Quantity
from estimator.workflows.studies import list_changes, list_results, load_study, original_file

RUNS = """\
run,time (min),temperature (degC),α (mol/L),initial α (mol/L)
r1,5,40,1.56,2
r1,10,40,1.21,2
r1,20,40,1.9,2
r1,40,40,0.27,2
r1,120,40,<0.02,2
r2,5,40,0.77,1.1
r2,10,40,0.61,1.1
r2,20,40,0.36,1.1
r2,40,40,0.14,1.1
"""
FIT = ("fit", "old", "--model", "mine", "--noise", "constant", "--json")


@pytest.fixture
def old(db, cli, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(Path(__file__).with_name("release-0.1.0.sql").read_text(encoding="utf-8"))
    if "://" not in db:
        return str(tmp_path / "old.db")
    cli("db", "upgrade", "--db", "old.db")
    cli("db", "copy", "old.db", db)
    return db


def test_the_runs_and_all_that_was_done_to_them(old, cli):
    first, second = load_study(old, "old").runs
    (readings,) = first.complete.series
    assert (readings.name, readings.unit, first.complete.time_unit) == ("α", "mol/L", "min")
    assert list(readings.times) == [5, 10, 20, 40, 120]
    assert list(readings.values) == [1.56, 1.21, 1.9, 0.27, 0.02]
    assert list(readings.below_limit) == [False, False, False, False, True]
    assert first.complete.temperature == Quantity(40, "degC")
    assert first.reasons(readings) == [None, None, "air bubble", None, None]
    assert (second.given.initial["α"].value, second.complete.initial["α"]) == (1.1, Quantity(1, "mol/L"))
    assert original_file(old, "old", "runs.csv") == RUNS.encode()
    assert [change.action for change in list_changes(old, "old")] == ["ingest", "exclude", "correct", "save model"]
    assert cli("model", "show", "old", "mine", "--db", old).out == "α -> ; k*α\n"


def test_the_result_shows_its_figures_and_its_data_and_can_be_asked_again(old, cli):
    stored = json.loads(cli("results", "old", 1, "--db", old).out)
    assert (stored["model"], stored["stored"]["version"]) == ("mine", "0.1.0")
    assert stored["stored"]["out_of_date"]
    assert stored["parameters"]["k"]["value"] == 0.050156178368284655
    (record,) = list_results(old, "old")
    assert record.fingerprint == load_study(old, "old", result=1).fingerprint == load_study(old, "old").fingerprint
    again = json.loads(cli(*FIT, "--db", old).out)
    assert again["parameters"]["k"]["value"] == approx(stored["parameters"]["k"]["value"], rel=1e-4)
    assert [record.out_of_date for record in list_results(old, "old")] == [True, False]
