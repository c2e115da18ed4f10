"""Whatever Python hands to `read` is read whole, or refused with its true cause."""

import io

import numpy as np
import pandas as pd
import pytest

import estimator
from estimator.errors import EstimatorError
from tests.ingest.summaries import summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = {"time (s)": [0, 5, 9], "A (M)": [2.0, 1.5, 1.2]}
ONE, OTHER = pd.DataFrame(COLUMNS), pd.DataFrame({"time (s)": [0, 4], "A (M)": [3.0, 2.5]})
FIRST, SECOND = "[s] A[M] 0:2 5:1.5 9:1.2", "[s] A[M] 0:3 4:2.5"
TEXT = OTHER.to_csv(index=False)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ((ONE, OTHER), "12"),
        (([ONE, OTHER],), "12"),
        (((one for one in (ONE, OTHER)),), "12"),
        (([COLUMNS, OTHER.to_dict("list")],), "12"),
        ((ONE.to_csv(index=False), io.StringIO(TEXT)), "12"),
        (({"a": ONE, "b": OTHER},), "ab"),
        (({"0.5 M": COLUMNS, "b": io.BytesIO(TEXT.encode())},), ["0.5 M", "b"]),
        ((pd.concat({"a": ONE, "b": OTHER}, names=["run"]),), "ab"),
        ((pd.concat({"a": ONE, "b": OTHER}),), "ab"),
        ((pd.concat({"a": ONE, "b": OTHER}, names=["run", "i"]),), "ab"),
        ((pd.concat({"a": ONE, "b": OTHER}, names=["run"]).reset_index(),), "ab"),
        ((pd.concat({"a": ONE.set_index("time (s)"), "b": OTHER.set_index("time (s)")}),), "ab"),
        ((pd.concat({"a": ONE, "b": OTHER}, names=["run"]).set_index("time (s)", append=True, drop=False),), "ab"),
    ],
)
def test_two_tables_are_two_runs(given, names):
    assert summary(estimator.read(*given)) == f"{names[0]}{FIRST}\n{names[1]}{SECOND}"


def test_a_frame_beside_a_path_and_frames_whose_runs_share_a_name(tmp_path):
    (path := tmp_path / "b.csv").write_text(TEXT)
    assert summary(estimator.read(ONE, path)) == f"1{FIRST}\nb{SECOND}"
    assert summary(estimator.read(ONE.assign(run="x"), OTHER.assign(run="x"))) == f"1 x{FIRST}\n2 x{SECOND}"


@pytest.mark.parametrize(
    "given",
    [COLUMNS, ONE.to_dict(), ONE.to_dict("records"), ONE.to_records(index=False), ONE.set_index("time (s)")["A (M)"]],
)
def test_other_forms_of_one_table(given):
    assert summary(estimator.read(given)) == f"1{FIRST}"


def test_an_index_without_a_name_is_the_time_only_if_it_does_not_count():
    with pytest.warns(UserWarning, match="index is taken as the time"):
        study = estimator.read(pd.Series([2.0, 1.5, 1.2], index=[0, 5, 9], name="A (M)"), time_unit="s")
    assert summary(study) == f"1{FIRST}"
    with pytest.raises(EstimatorError, match="time"):
        estimator.read(pd.Series([2.0, 1.5, 1.2], name="A (M)"))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((ONE.to_numpy(),), "Name the columns"),
        ((np.arange(3.0), np.ones(3)), "Name the columns"),
        (([[0, 2.0], [5, 1.5]],), "Name the columns"),
        (({"time": [0, 1], "A": [1.0]},), "same length"),
        ((ONE, None), "from NoneType"),
        ((b"time,A",), "from bytes"),
        (([],), "No file was given"),
    ],
)
def test_refusals_say_what_is_taken(given, cause):
    with pytest.raises(EstimatorError, match=cause):
        estimator.read(*given)
