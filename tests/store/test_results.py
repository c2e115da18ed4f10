import numpy as np
import pytest
from sqlalchemy import event

from estimator import __version__
from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.store import results, studies
from estimator.store.database import transaction
from estimator.store.records import Correction
from estimator.workflows import editing
from estimator.workflows.selection import Selection
from estimator.workflows.studies import list_results, load_study
from tests.store.samples import ingest, make_run, save


def test_result_comes_back_whole(db):
    ingest(db, make_run("r1"))
    stored, state = load_study(db, "s"), np.random.default_rng(1).bytes(5_000_000)
    summary = {"z": 0.1 + 0.2, "a": None, "big": 1e300, "α": ["\0"]}
    save(db, stored, summary=summary, state=state)
    with transaction(db) as connection:
        found = results.find_result(connection, stored.id, "key", stored.fingerprint)
        assert list(found.summary.items()) == list(summary.items())
        assert (found.request["seed"], found.release, found.out_of_date) == (1, __version__, False)
        assert results.load_state(connection, found) == state
        assert results.find_result(connection, stored.id, "other", stored.fingerprint) is None
        assert results.find_result(connection, stored.id, "key", "other") is None


def test_every_result_still_shows_its_data(db):
    ingest(db, make_run("r1"), make_run("r2", 5))
    changes = [
        lambda: editing.exclude(db, "s", "r1", "bubble", Selection("A", Quantity(30))),
        lambda: editing.correct(db, "s", "r2", [Correction("initial", "A", Quantity(6))]),
        lambda: editing.rename_run(db, "s", "r2", "second"),
        lambda: ingest(db, make_run("r1", 7), replace=True),
        lambda: editing.delete_run(db, "s", "second"),
        lambda: ingest(db, make_run("second", 8)),
    ]
    seen = []
    for change in changes:
        seen.append(load_study(db, "s"))
        change()  # while the result is being computed
        assert save(db, seen[-1]).out_of_date
    editing.rename_study(db, "s", "t")
    for number, stored in enumerate(seen, 1):
        snapshot = load_study(db, "t", result=number)
        assert (snapshot.name, snapshot.fingerprint) == ("s", stored.fingerprint)
        assert [(r.exclusions, r.origin) for r in snapshot.runs] == [(r.exclusions, r.origin) for r in stored.runs]


def test_undoing_a_change_makes_a_result_current_again(db):
    ingest(db, make_run("r1"), make_run("r2", 5))
    stored = load_study(db, "s")
    save(db, stored)
    editing.exclude(db, "s", "r2", "leak")
    save(db, load_study(db, "s"))
    assert [result.out_of_date for result in list_results(db, "s")] == [True, False]
    editing.restore(db, "s", "r2")
    assert [result.out_of_date for result in list_results(db, "s")] == [False, True]
    with transaction(db) as connection:
        assert results.latest_result(connection, stored.id, "fit").number == 1
        assert results.latest_result(connection, stored.id, "sample") is None


def test_overview_of_all_studies_reads_nothing_bulky(db):
    for study in "abc":
        ingest(db, make_run("r1"), study=study)
        save(db, load_study(db, study), kind="fit" if study == "c" else "compare")
    save(db, load_study(db, "a"), kind="compare")
    ingest(db, make_run("r2", 5), study="b")
    statements = []
    with transaction(db) as connection:
        event.listen(connection, "before_cursor_execute", lambda *arguments: statements.append(arguments[2]))
        latest, entries = results.latest_results(connection, "compare"), studies.list_studies(connection)
    found = {entry.name: (result.number, result.out_of_date) for entry in entries if (result := latest.get(entry.id))}
    assert found == {"a": (2, False), "b": (1, True)}
    assert len(statements) == 2
    assert not any(word in "".join(statements) for word in ("state", "snapshot", "versions"))


def test_result_is_not_filed_under_a_new_study_of_the_same_name(db):
    ingest(db, make_run("r1"))
    stored = load_study(db, "s")
    editing.delete_study(db, "s")
    ingest(db, make_run("r1", 5))
    with pytest.raises(EstimatorError, match="deleted meanwhile"):
        save(db, stored)
