"""A posterior's curves for a new run, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest

import estimator
from tests.report.simulated_runs import ODD_SPECIES

LEVELS = [0.5, 0.025, 0.975]


def test_bands_are_the_quantiles_of_the_draws_at_the_charge_and_times_given(comparison):
    posterior = comparison.best
    curves = posterior.predict(initial={ODD_SPECIES: "0.002 M"}, times="0.5, 0, 0.25, 0.5 h")
    table = curves.table().query("species == @ODD_SPECIES")
    assert table["time"].tolist() == [30, 0, 15, 30]
    k, noise = posterior.draws["k"][:2000], posterior.draws["noise"]
    expected = np.quantile(2 * np.exp(-np.outer(k, table["time"])), LEVELS, axis=0)
    np.testing.assert_allclose(table[["median", "low", "high"]].T, expected, rtol=1e-5)
    at_start = table.iloc[1]  # where the noise is all that is unknown
    half = 1.96 * np.sqrt(np.mean(noise**2))
    assert (at_start["reading_high"] - at_start["reading_low"]) / 2 == pytest.approx(half, rel=0.1)
    assert curves.warnings == ()
    assert json.loads(json.dumps(curves.to_dict(), allow_nan=False))["curves"][ODD_SPECIES]["time"] == [30, 0, 15, 30]


def test_a_tolerance_widens_the_band_and_many_times_join_up(comparison):
    times = np.linspace(0, 60, 601)
    table = comparison.best.predict(initial={ODD_SPECIES: "2±0.1"}, times=times).table()
    table = table.query("species == @ODD_SPECIES")
    assert np.log(table["high"] / table["low"]).iloc[0] == pytest.approx(2 * 1.96 * 0.05, rel=0.06)
    assert (np.diff(table["median"]) < 0).all()


def test_a_new_run_scatters_follows_its_conditions_and_agrees_with_the_batch_reactor():
    model, study = "A -> B ; k*cat*A", None
    for seed, (charge, loading) in enumerate([(1, 1), (2, 2), (1, 2), (2, 1)]):
        stated = {"initial": {"A": charge}, "conditions": {"cat": loading}, "times": [2, 5, 10, 20], "measure": ["A"]}
        study = estimator.simulate(model, {"k": 0.05}, **stated, variation="rate=10%", add_to=study, seed=seed)
    posterior = estimator.sample(study, model, noise="constant", variation="rate")
    asked = {"initial": {"A": 1.5}, "conditions": {"cat": 1.5}}
    curves = posterior.predict(**asked, times=[10]).table().set_index("species")
    outlet = estimator.predict(posterior, **asked, time=10).to_dict()["outlet"]
    for name in "AB":
        for key in ("median", "low", "high"):
            assert curves.loc[name, key] == pytest.approx(outlet[name][key], rel=1e-4)
    typical = np.quantile(1.5 * np.exp(-posterior.draws["k"] * 15), LEVELS)
    assert curves.loc["A", "high"] - curves.loc["A", "low"] > 1.5 * (typical[2] - typical[1])
    assert np.isnan(curves.loc["B", "reading_low"])
    assert "cat is 9" in posterior.predict(conditions={"cat": 9}).warnings[-1]


@pytest.mark.parametrize("unit", ["mM/min", "AU/min"])
def test_a_table_of_rates_predicts_the_rate_at_any_concentration(unit):
    levels = np.array([0.25, 0.5, 1, 2, 4, 8, 16])
    rates = 5 * levels / (1.5 + levels) + 0.02 * np.random.default_rng(0).normal(size=7)
    study = estimator.read(pd.DataFrame({"S (mM)": levels, f"rate ({unit})": rates}))
    posterior = estimator.sample(study, "S -> ; V*S/(K + S)", noise="constant")

    def expected(level, count):
        return np.quantile((posterior.draws["V"] * level / (posterior.draws["K"] + level))[:count], LEVELS)

    predicted = posterior.predict(initial={"S": 3})
    (row,) = predicted.table()[["median", "low", "high"]].to_numpy()
    np.testing.assert_allclose(row, expected(3, 2000), rtol=1e-6)
    assert "The initial rate is 3.3" in str(predicted)
    assert predicted.plot().data
    middle = posterior.table("sweeps").iloc[30]
    np.testing.assert_allclose(middle[["median", "low", "high"]].astype(float), expected(middle["level"], 400), 1e-6)
    if unit == "AU/min":
        with pytest.raises(estimator.EstimatorError, match="does not say how fast a concentration changes"):
            posterior.predict(initial={"S": 3}, times=[1])
    else:
        course = posterior.predict(initial={"S": 3}, times=[0.5]).table().set_index("species")
        assert course["time"].to_dict() == {"initial rate": 0, "S": 0.5}
        left = course.loc["S", "median"]
        assert 3 - left + 1.5 * np.log(3 / left) == pytest.approx(5 * 0.5, rel=0.01)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"initial": {"Z": 1}}, "'Z', which is not in the model"),
        ({"initial": {ODD_SPECIES: "2 g/L"}}, "give it with a unit such as mM"),
        ({"initial": {ODD_SPECIES: -1}}, "negative"),
        ({"times": [-1, 5]}, "must not be negative"),
        ({"temperature": "60 degC"}, "The runs state no temperature"),
        ({"conditions": {"pH": 7}}, "no condition 'pH'"),
        ({"time": [5]}, "no keyword 'time'. Did you mean 'times'"),
    ],
)
def test_what_cannot_be_predicted_is_refused(comparison, keywords, message):
    with pytest.raises(estimator.EstimatorError, match=message):
        comparison.best.predict(**keywords)
