"""Python and the commands see the same stored study."""

from pathlib import Path

import pytest

import estimator
from tests.report.simulated_runs import decay


def test_a_saved_study_comes_back_unchanged(study, sqlite_db):
    estimator.save_study(study, "from python", Path(sqlite_db))
    estimator.save_study(study, "from python")
    opened = estimator.open_study("from python")
    assert (opened.name, opened.fingerprint()) == ("from python", study.fingerprint())


def test_an_opened_study_is_corrected_and_leaves_out_what_is_excluded(cli):
    Path("runs.csv").write_text(decay({"low": 1.0, "high": 3.0}))
    cli("ingest", "runs.csv", "--study", "s")
    cli("exclude", "s", "low", "--time", "5", "--reason", "spilt")
    cli("correct", "s", "high", "--initial", "A=3.1")
    opened = estimator.open_study("s")
    assert opened.table("runs").to_dict("list") == {
        "run": ["low", "high"],
        "initial A (mM)": [1.0, 3.1],
        "readings": [6, 7],
    }
    estimator.save_study(opened, "s")
    assert "replace" not in cli("history", "s").out


def test_other_data_replace_a_run_only_if_asked():
    first, second = (
        estimator.simulate("first-order", {"k": 0.1}, initial={"A": 1}, times=[1, 5, 9], seed=seed) for seed in (1, 2)
    )
    estimator.save_study(first, "s")
    with pytest.raises(estimator.EstimatorError, match="Add replace=True"):
        estimator.save_study(second, "s")
    estimator.save_study(second, "s", replace=True)
    assert estimator.open_study("s").fingerprint() == second.fingerprint()


def test_what_is_not_there_is_named_and_not_created(study, sqlite_db):
    with pytest.raises(estimator.EstimatorError, match="There is no database"):
        estimator.open_study("s")
    assert not Path(sqlite_db).exists()
    estimator.save_study(study, "hydrolysis")
    with pytest.raises(estimator.EstimatorError, match="hydrolysis"):
        estimator.open_study("hydrolisis")
    with pytest.raises(estimator.EstimatorError, match="Expected a study, not str"):
        estimator.save_study("s", study)
