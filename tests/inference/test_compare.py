import json

import numpy as np
import pytest
from scipy.special import wrightomega

import estimator
from estimator.examples import EXAMPLES
from tests.simulated import TIMES, parallel, run, series, study, textbook

LAWS = {
    "zero-order": lambda c: np.maximum(c - 0.04 * TIMES, 0),
    "first-order": lambda c: c * np.exp(-0.06 * TIMES),
    "second-order": lambda c: c / (1 + 0.06 * c * TIMES),
    "nth-order": lambda c: (c**-0.5 + 0.03 * TIMES) ** -2,
    "saturation": lambda c: 0.6 * wrightomega(np.log(c / 0.6) + (c - 0.1 * TIMES) / 0.6),
    "autocatalytic": lambda c: (c + 0.1) / (1 + 0.1 / c * np.exp(0.08 * (c + 0.1) * TIMES)),
    "reversible": lambda c: c * (0.3 + 0.7 * np.exp(-0.08 * TIMES)),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_true_law_wins(law):
    runs = [run({"A": LAWS[law](charge)}, initial={"A": charge}, sd=0.01, name=str(charge)) for charge in (1.0, 3.0)]
    comparison = estimator.compare(study(*runs))
    assert comparison.models[0].name == law
    assert comparison.models[0].adequate
    assert not comparison.models[-1].adequate
    assert sum(rival.probability for rival in comparison.models) == pytest.approx(1)


def test_units_do_not_change_the_probabilities():
    tables = textbook(), textbook(concentration=1e9, time=1 / 3600, units=("nmol/L", "h"))
    first, second = ({rival.name: rival.probability for rival in estimator.compare(table).models} for table in tables)
    assert first == pytest.approx(second, abs=0.01)


def test_a_short_run_cannot_tell_the_orders_apart():
    data = study(run({"A": 2 * np.exp(-0.003 * TIMES)}, initial={"A": 2}, sd=0.03))
    assert "cannot be told apart yet" in estimator.compare(data, ["zero-order", "first-order", "second-order"]).verdict


def test_the_best_of_bad_models_is_not_recommended():
    data = study(run({"A": LAWS["autocatalytic"](2.0)}, initial={"A": 2}, sd=0.003))
    comparison = estimator.compare(data, ["first-order", "second-order"])
    assert "None of these" in comparison.verdict
    assert not comparison.models[0].adequate


def test_a_chain_and_a_star_seen_from_one_pool_are_indistinguishable():
    times = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12])
    data = study(run({"A": [60, 30, 10] @ np.exp(-np.outer([2.5, 0.7, 0.15], times))}, times, {"A": 100}, sd=0.05))
    comparison = estimator.compare(data, ["A ->\nA <-> B\nB <-> C", "A ->\nA <-> B\nA <-> C"], noise="constant")
    chain, star = (rival.posterior.fit.rss for rival in comparison.models)
    assert chain == pytest.approx(star, rel=1e-4)
    assert "cannot be told apart" in comparison.verdict


def test_a_model_that_fails_is_a_marked_row():
    summary = estimator.compare(textbook(), ["A -> ; k*log(-A)", "X -> Y", "first-order"]).to_dict()
    assert (summary["models"][0]["model"], summary["models"][0]["probability"]) == ("first-order", 1.0)
    assert all(row["error"] and row["probability"] is None and not row["adequate"] for row in summary["models"][1:])
    assert json.loads(json.dumps(summary, allow_nan=False))["warnings"]


def test_all_models_are_scored_on_the_same_readings():
    fixed = 'reactions = ["A -> R"]\n[initial]\nA = 2'
    times = np.r_[0, TIMES]
    exact = {
        name: np.r_[values[0], values[1:] + 0.01 * np.cos(TIMES)] for name, values in parallel(times=times).items()
    }
    summary = estimator.compare(study(run(exact, times)), [fixed, "parallel"]).to_dict()
    assert [row["readings"] for row in summary["models"]] == [20, 20]
    assert "Not every model explains S" in summary["warnings"][0]


def test_a_network_that_no_catalogue_law_covers_is_found():
    columns = series(0.1, 0.05)
    side = 0.4 * (2 - columns["A"])
    columns = {"A": columns["A"], "R": 0.6 * columns["R"], "S": 0.6 * columns["S"], "W": side}
    comparison = estimator.compare(study(run(columns, initial={"A": 2}, sd=0.01)))
    assert {step for step, share in comparison.steps.items() if share > 0.5} == {"A -> R", "R -> S", "A -> W"}
    assert comparison.schemes_tried > 20


def test_the_network_found_for_alpha_pinene_fits_as_well_as_the_published_one(tmp_path):
    (tmp_path / "runs.csv").write_bytes(EXAMPLES["alpha-pinene"].runs)
    comparison = estimator.compare(estimator.read(tmp_path / "runs.csv", initial={"pinene": 100}), noise="constant")
    assert comparison.best.fit.rss < 19.873
    assert comparison.steps["pinene -> dipentene"] > 0.95
