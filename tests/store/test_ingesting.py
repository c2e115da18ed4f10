import hashlib
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import inspect

from estimator.data.study import Quantity, Run, Series, Study
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.database import transaction
from estimator.store.engines import begin
from estimator.store.location import locate
from estimator.workflows import editing
from estimator.workflows.studies import list_changes, list_files, list_studies, load_study, original_file
from tests.store.samples import ingest, make_run


def run_names(db):
    return [run.name for run in load_study(db, "s").study.runs]


def test_every_bit_of_a_run_comes_back(db):
    values = np.array([0.1 + 0.2, -0.0, 5e-324, 1.7e308])
    odd = Series("α-pinene", "µM", np.array([3.0, 0, 3, 1]), values, values < 0.1, np.array([np.nan, 0, 1, np.nan]))
    log = Series.of("temperature", "degC", [0, 5], [20, 31.5])
    initial = {"Z": Quantity(np.float64(1 / 3), "M"), "B": Quantity(np.int64(2), "M")}
    run = Run(
        "'; DROP TABLE runs; -- %s",
        "h",
        (odd, Series.of("NA", "", [1], [2])),
        initial=initial,
        conditions={"pH": Quantity(7)},
        temperature=log,
    )
    ingest(db, run)
    (back,) = load_study(db, "s").study.runs
    assert (back.name, back.fingerprint(), list(back.initial)) == (run.name, run.fingerprint(), ["Z", "B"])
    assert back.series[0].values.tobytes() == values.tobytes()
    assert back.series[0].below_limit.dtype == bool
    assert back.series[0].times.flags.writeable  # Numba would compile again for read-only arrays


def test_original_bytes_hash_who_and_when_are_kept(db, monkeypatch):
    monkeypatch.setenv("ESTIMATOR_USER", "bench 3")
    content, before = bytes(range(256)), datetime.now(UTC).replace(microsecond=0)
    ingest(db, make_run("r1"), make_run("r2", 5), content=content)
    (entry,) = list_files(db, "s")
    assert (entry.size, entry.runs, entry.origin.who) == (256, ("r1", "r2"), "bench 3")
    assert entry.origin.sha256 == hashlib.sha256(content).hexdigest()
    assert datetime.fromisoformat(entry.origin.when) >= before
    assert original_file(db, "s", "runs.csv") == original_file(db, "s", entry.origin.sha256[:8]) == content


def test_damaged_file_is_not_given_back(sqlite_db):
    ingest(sqlite_db, make_run("r1"))
    with transaction(sqlite_db, write=True) as connection:
        connection.execute(tables.files.update(), {"content": b"other"})
    with pytest.raises(EstimatorError, match="damaged"):
        original_file(sqlite_db, "s", "runs.csv")


def test_same_file_twice_changes_not_a_byte(sqlite_db):
    ingest(sqlite_db, make_run("r1"))
    before = Path(sqlite_db).read_bytes()
    assert ingest(sqlite_db, make_run("r1"), replace=True).unchanged == ("r1",)
    assert Path(sqlite_db).read_bytes() == before


def test_same_file_after_edits_changes_nothing(db):
    ingest(db, make_run("r1"))
    editing.rename_run(db, "s", "r1", "first")
    editing.exclude(db, "s", "first", "leak")
    assert ingest(db, make_run("r1")).unchanged == ("r1",)
    assert [(run.name, run.used) for run in load_study(db, "s").runs] == [("first", None)]


def test_changed_run_refuses_the_whole_ingest(db):
    ingest(db, make_run("r1"))
    with pytest.raises(EstimatorError, match=r"'r1'.*--replace"):
        ingest(db, make_run("r2", 3), make_run("r1", 5))
    assert (run_names(db), len(list_files(db, "s")), len(list_changes(db, "s"))) == (["r1"], 1, 1)


def test_replacing_keeps_the_order_and_the_earlier_file(db):
    ingest(db, make_run("z"), make_run("a", 3), content=b"old")
    editing.exclude(db, "s", "z", "typo")
    done = ingest(db, make_run("m", 4), make_run("z", 5), content=b"new", replace=True)
    assert (done.added, done.replaced) == (("m",), ("z",))
    assert "exclusions" in done.warnings[0]
    expected = Study("s", (make_run("z", 5), make_run("a", 3), make_run("m", 4)))
    assert load_study(db, "s").fingerprint == list_studies(db)[0].fingerprint == expected.fingerprint()
    assert [original_file(db, "s", entry.origin.sha256) for entry in list_files(db, "s")] == [b"old", b"new"]
    with pytest.raises(EstimatorError, match="Several files"):
        original_file(db, "s", "runs.csv")


def test_dry_run_creates_no_database(db, tmp_path):
    assert ingest(db, make_run("r1"), dry_run=True).added == ("r1",)
    assert not list(tmp_path.iterdir())
    with begin(locate(db), write=False) as connection:
        assert not inspect(connection).get_table_names()


def test_dry_run_foresees_a_conflict(db):
    ingest(db, make_run("r1"))
    done = ingest(db, make_run("r1", 5), make_run("r2", 3), dry_run=True)
    assert (done.conflicts, done.added, run_names(db)) == (("r1",), ("r2",), ["r1"])


@pytest.mark.parametrize(
    ("second", "warning"),
    [(make_run("r2", 5, unit="g/L"), "cannot be analysed together"), (make_run("r2"), "identical readings")],
)
def test_doubtful_run_is_stored_with_a_warning(sqlite_db, second, warning):
    assert not ingest(sqlite_db, make_run("r1")).warnings
    assert warning in ingest(sqlite_db, second).warnings[0]
    assert run_names(sqlite_db) == ["r1", "r2"]


def test_more_runs_than_one_query_takes(db):
    runs = [make_run(f"r{number}", number + 1) for number in range(1000)]
    ingest(db, *runs)
    assert load_study(db, "s").fingerprint == Study("s", tuple(runs)).fingerprint()


def test_awkward_names(db):
    ingest(db, replace(make_run("r"), name="a\0b"), study=" cafe\u0301 ", file="caf\udce9.csv")
    assert load_study(db, "caf\u00e9").runs[0].name == "a\ufffdb"
    for name in (" ", "x" * 501):
        with pytest.raises(EstimatorError, match="1 to 500 characters"):
            ingest(db, make_run("r"), study=name)
