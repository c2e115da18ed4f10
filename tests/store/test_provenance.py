"""A stored result is tied to the code and the data that made it."""

import pytest

from estimator import EstimatorError, read
from estimator.inference.results import Comparison
from estimator.store.provenance import source_digest
from estimator.workflows.analysis import compare_study
from estimator.workflows.batch import compare_remotely
from estimator.workflows.reuse import reopen
from estimator.workflows.studies import list_results
from tests.report.simulated_runs import RIVALS, decay, store
from tests.store.samples import as_if_by_release

RUNS = """\
run,time (min),temperature (degC),A (mM),sd A (mM),initial A (mM),pH
steady,5,40,1.5,0.1,2,7
steady,10,40,<0.02,,2,7
ramp,5,30,0.8,,1,6
ramp,10,50,0.6,,1,6
"""


def digest(folder, files):
    for name, content in ({"solver/step.py": b"a = 1\nb = 2\n"} | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return source_digest(folder)


@pytest.mark.parametrize(
    ("name", "content", "counts"),
    [
        ("solver/step.py", b"a = 1\nb = 3\n", True),
        ("new_package/method.py", b"c = 1\n", True),
        ("report/findings/fit.toml", b'code = "Words."\n', True),
        ("solver/step.py", b"a = 1\r\nb = 2\r\n", False),
        ("solver/__pycache__/step.pyc", b"compiled", False),
        ("report/style.py", b"c = 1\n", False),
        ("dashboards/app.py", b"c = 1\n", False),  # inside the package only once it is installed
    ],
)
def test_the_digest_follows_only_what_can_change_a_result(tmp_path, name, content, counts):
    assert (digest(tmp_path / "here", {}) != digest(tmp_path / "there", {name: content})) == counts


def test_results_of_other_code_are_out_of_date_and_are_computed_again(sqlite_db, cli, tmp_path):
    store(sqlite_db, "s", decay({"low": 1, "high": 3}))
    compare_study(sqlite_db, "s", RIVALS)
    cli("suggest", "s", "--times", "5,10,20", "--run-sheet", "sheet.csv")
    as_if_by_release(sqlite_db, "0.1.0+000000000000")
    compared, suggested = list_results(sqlite_db, "s")
    assert compared.out_of_date and suggested.out_of_date
    with pytest.raises(EstimatorError, match="another version"):
        reopen(sqlite_db, compared, Comparison)
    assert compare_study(sqlite_db, "s", RIVALS).record.number == 3
    filled = cli("simulate", "--model", "first-order", "--constant", "k=0.05", "--run-sheet", "sheet.csv")
    (tmp_path / "next.csv").write_text(filled.out, encoding="utf-8")
    assert "not checked against its prediction" in cli("ingest", "next.csv", "--study", "s").err


def test_a_worker_with_other_numerics_refuses_the_work():
    with pytest.raises(EstimatorError, match="install the same"):
        compare_remotely(None, RIVALS, "0.1.0+000000000000")


def test_fingerprints_are_those_of_the_first_release(tmp_path):
    (tmp_path / "runs.csv").write_text(RUNS, encoding="utf-8")
    study = read(tmp_path / "runs.csv", condition_columns="pH")
    found = [part.fingerprint()[:16] for part in (*study.runs, study)]
    assert found == ["1b950de7e58c9dff", "609060c3800362cb", "c2f23e2f9090580b"]
