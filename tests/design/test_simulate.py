import numpy as np
import pytest

import estimator
from benchmarks.optimality import ARRHENIUS
from estimator.errors import EstimatorError

TIMES = np.array([0, 1, 2, 5.0])


def test_exact_runs_match_the_closed_forms():
    (run,) = estimator.simulate("series", {"k1": 0.7, "k2": 0.2}, initial={"A": "2 mM"}, times=TIMES, sd=0).runs
    assert [(one.name, one.unit) for one in run.series] == [(name, "mM") for name in "ARS"]
    assert run.column("R").values == pytest.approx(2.8 * (np.exp(-0.2 * TIMES) - np.exp(-0.7 * TIMES)), abs=1e-6)
    constants = {"k": 0.1, "n": 1, "Ea_k": 50}
    (run,) = estimator.simulate(ARRHENIUS, constants, initial={"A": 1}, times=TIMES, temperature=340, sd=0).runs
    k = 0.1 * np.exp(-50_000 / 8.314462618 * (1 / 340 - 1 / 320))
    assert run.column("A").values == pytest.approx(np.exp(-k * TIMES), abs=1e-6)


def test_the_noise_is_as_stated_and_differs_between_runs():
    stated = {"initial": {"A": 10}, "times": [0] * 4000 + [1], "measure": ["A"], "sd": 0.3, "relative_sd": 0.04}
    first = estimator.simulate("first-order", {"k": 1}, **stated)
    one, other = (
        run.series[0].values for run in estimator.simulate("first-order", {"k": 1}, add_to=first, **stated).runs
    )
    assert np.std(one[:-1]) == pytest.approx(0.5, rel=0.04)
    assert abs(np.corrcoef(one[:-1], other[:-1])[0, 1]) < 0.05
    assert np.array_equal(one, estimator.simulate("first-order", {"k": 1}, **stated).runs[0].series[0].values)


def test_readings_below_a_limit_are_marked():
    (run,) = estimator.simulate("first-order", {"k": 1}, initial={"A": 1}, times=TIMES, sd=0, limit={"A": 0.2}).runs
    assert run.column("A").below_limit.tolist() == [False, False, True, True]
    assert run.column("A").values[2:].tolist() == [0.2, 0.2]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"constants": {}}, "needs a value for k"),
        ({"constants": {"k": 1, "kk": 2}}, "no constant 'kk'"),
        ({"initial": {}}, "Nothing is charged"),
        ({"initial": {"A": -1}}, "negative"),
        ({"initial": {"A": 1, "Z": 1}}, "no species 'Z'"),
        ({"measure": ["A", "Z"]}, "no column 'Z'"),
        ({"times": None}, "sampling times"),
        ({"sd": -1}, "negative"),
        ({"model": "A -> 2 A ; k*A^2"}, "cannot be solved"),
    ],
)
def test_mistakes_name_their_cause(changes, words):
    asked = {"model": "A -> R ; k*A", "constants": {"k": 1}, "initial": {"A": 1}, "times": TIMES}
    with pytest.raises(EstimatorError, match=words):
        estimator.simulate(**asked | changes)


def test_catalogue_laws_keep_their_species_whatever_is_measured():
    def readings(law, constants, column, **initial):
        study = estimator.simulate(law, constants, initial={"A": 1} | initial, times=TIMES, measure=[column], sd=0)
        return study.runs[0].series[0].values

    last = 1 - (0.7 * np.exp(-0.2 * TIMES) - 0.2 * np.exp(-0.7 * TIMES)) / 0.5
    assert readings("series", {"k1": 0.7, "k2": 0.2}, "S") == pytest.approx(last, abs=1e-6)
    logistic = 1.1 / (1 + 0.1 * np.exp(1.1 * TIMES))
    assert readings("autocatalytic", {"k": 1}, "A", R=0.1) == pytest.approx(logistic, abs=1e-6)
    assert readings("first-order", {"k": 1}, "conversion") == pytest.approx(1 - np.exp(-TIMES), abs=1e-6)


def test_a_catalogue_law_takes_an_order_in_a_condition():
    stated = {"initial": {"A": 1}, "conditions": {"Pd": 4}, "times": TIMES, "sd": 0}
    (run,) = estimator.simulate("first-order", {"k": 0.1, "n_Pd": 0.5}, **stated).runs
    assert run.column("A").values == pytest.approx(np.exp(-0.2 * TIMES), abs=1e-6)


def test_charges_in_two_units_leave_a_constant_in_doubt():
    with pytest.raises(EstimatorError, match="M and mM"):
        estimator.simulate("bimolecular", {"k": 0.1}, initial={"A": "100 mM", "B": "1 M"}, times=TIMES)


def test_a_sheet_edited_by_hand_is_read_like_a_run_file(tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("run,time (s),A (mM),initial A,temperature\na,1:30,,2 mM,25\n,2:30,,,\nb,1:00,,4 mM,25\n")
    first, second = estimator.simulate("first-order", {"k": 0.01}, sheet=sheet, sd=0).runs
    assert first.column("A").values == pytest.approx(2 * np.exp([-0.9, -1.5]), abs=1e-6)
    assert (second.name, str(second.initial["A"]), str(second.temperature)) == ("b", "4 mM", "25 degC")
