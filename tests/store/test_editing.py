import pytest
from sqlalchemy import select

from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.store import tables
from estimator.store.database import transaction
from estimator.store.records import Correction
from estimator.workflows import editing, saved_models
from estimator.workflows.selection import Selection
from estimator.workflows.studies import list_changes, list_studies, load_study
from tests.store.samples import ingest, make_run, save


def in_use(db, column="A"):
    series = load_study(db, "s").study.runs[0].column(column)
    return series and series.values.tolist()


def test_exclude_and_restore_a_reading(db):
    ingest(db, make_run("r1"))
    before = load_study(db, "s").fingerprint
    editing.exclude(db, "s", "r1", "bubble", Selection("A", Quantity(10), replicate=2))
    (run,) = load_study(db, "s").runs
    assert (in_use(db), in_use(db, "R")) == ([10, 6, 2], [0, 4, 5, 8])
    assert run.reasons(run.complete.series[0]) == [None, None, "bubble", None]
    assert list_studies(db)[0].readings == 7
    editing.restore(db, "s", "r1")
    assert list_studies(db)[0].fingerprint == before
    assert [(change.action, change.detail) for change in list_changes(db, "s")][1:] == [
        ("exclude", "1 reading of run 'r1' (A = 5 at 10 min); reason: bubble"),
        ("restore", "1 reading of run 'r1' (A = 5 at 10 min)"),
    ]


@pytest.mark.parametrize(
    ("selection", "left"),
    [
        (Selection(time=Quantity(600, "s")), [10, 2]),
        (Selection(time=Quantity(0.166667, "h")), [10, 2]),
        (Selection(time=Quantity(0)), [6, 5, 2]),
        (Selection(time=(Quantity(10), Quantity(0.5, "h"))), [10]),
        (Selection("A", indices=(0, 3)), [6, 5]),
        (Selection("A"), None),
    ],
)
def test_selections(sqlite_db, selection, left):
    ingest(sqlite_db, make_run("r1"))
    editing.exclude(sqlite_db, "s", "r1", "why", selection)
    assert in_use(sqlite_db) == left


@pytest.mark.parametrize(
    ("run", "selection", "message"),
    [
        ("r1", Selection("B"), "no species 'B'"),
        ("r1", Selection(time=Quantity(11)), "nearest is 10 min"),
        ("r1", Selection(replicate=3), "No reading"),
        ("r1", Selection(time=(Quantity(30), Quantity(10))), "reversed"),
        ("r2", Selection(time=Quantity(10)), "Add the unit"),
        ("r3", Selection(), "no run 'r3'"),
    ],
)
def test_unclear_selection_changes_nothing(sqlite_db, run, selection, message):
    ingest(sqlite_db, make_run("r1"), make_run("r2", 5, time_unit="s"))
    with pytest.raises(EstimatorError, match=message):
        editing.exclude(sqlite_db, "s", run, "why", selection)
    assert list_studies(sqlite_db)[0].readings == 16


def test_restoring_a_run_keeps_its_excluded_readings_out(db):
    ingest(db, make_run("r1"), make_run("r2", 5, time_unit="s"))
    editing.exclude(db, "s", "r1", "bubble", Selection("A", Quantity(10)))
    assert "'r2' now comes first" in editing.exclude(db, "s", "r1", "leak").warnings[0]
    assert in_use(db)[0] == 5
    with pytest.raises(EstimatorError, match="Restore the run first"):
        editing.restore(db, "s", "r1", Selection("A"))
    editing.restore(db, "s", "r1")
    assert in_use(db) == [10, 2]
    editing.restore(db, "s", "r1", Selection(replicate=1))
    assert in_use(db) == [10, 6, 2]


def test_corrections(db):
    ingest(db, make_run("r1"))
    corrections = [
        Correction("initial", "A", Quantity(9.5)),
        Correction("condition", "cat", Quantity(2, "g")),
        Correction("temperature", "", None),
    ]
    editing.correct(db, "s", "r1", corrections, "notebook")
    (run,) = load_study(db, "s").runs
    assert (run.used.initial, run.used.conditions) == ({"A": Quantity(9.5, "mol/L")}, {"cat": Quantity(2, "g")})
    assert (run.used.temperature, run.given.temperature) == (None, Quantity(40, "degC"))
    assert "initial A from 10 mol/L to 9.5 mol/L" in list_changes(db, "s")[-1].detail


@pytest.mark.parametrize(
    ("correction", "message"),
    [
        (Correction("initial", "A", Quantity(-1)), "negative"),
        (Correction("initial", "B", None), "no 'initial B'"),
        (Correction("condition", "A", Quantity(1)), "--initial"),
        (Correction("temperature", "", Quantity(-300, "degC")), "not a temperature"),
        (Correction("temperature", "", Quantity(3, "min")), "not a temperature"),
    ],
)
def test_senseless_correction_is_refused(sqlite_db, correction, message):
    ingest(sqlite_db, make_run("r1"))
    with pytest.raises(EstimatorError, match=message):
        editing.correct(sqlite_db, "s", "r1", [correction])


def test_a_name_in_use_is_refused(db):
    ingest(db, make_run("r1"), make_run("r2", 5))
    ingest(db, make_run("r1"), study="t")
    with pytest.raises(EstimatorError, match="already has a run 'r2'"):
        editing.rename_run(db, "s", "r1", "r2")
    with pytest.raises(EstimatorError, match="already a study 't'"):
        editing.rename_study(db, "s", "t")
    assert len(list_changes(db, "s")) == 1


def test_deleting_a_study_leaves_no_row_of_it_and_spares_the_others(db):
    for study in "st":
        ingest(db, make_run("r1"), study=study)
        saved_models.save_model(db, study, "mine", "A -> R")
        save(db, load_study(db, study))
    editing.delete_study(db, "s")
    spared = load_study(db, "t").id
    with transaction(db) as connection:
        for table in tables.metadata.sorted_tables:
            assert set(connection.scalars(select(table.c[0]))) == {spared}


def test_saved_models(db):
    ingest(db, make_run("r1"))
    saved_models.save_model(db, "s", "mine", "A -> R ; k*A")
    with pytest.raises(EstimatorError, match="--replace"):
        saved_models.save_model(db, "s", "mine", "A -> R ; k*A^2")
    saved_models.save_model(db, "s", "mine", "A -> R ; k*A^2", replace=True)
    assert saved_models.get_model(db, "s", "mine").text == "A -> R ; k*A^2"
    saved_models.delete_model(db, "s", "mine")
    assert not saved_models.list_models(db, "s")
    assert list_changes(db, "s")[1].detail == "'mine': A -> R ; k*A"
