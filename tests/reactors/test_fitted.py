"""Posteriors of simulated runs, carried into reactors: each result must be the closed form's over the same draws."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import estimator
from estimator import EstimatorError
from estimator.findings import warning

TIMES = np.linspace(2, 30, 10)


def study_of(*runs, noise=0.01):
    rng = np.random.default_rng(3)
    frames = [pd.DataFrame({"run": f"r{n}", "time (min)": TIMES} | run) for n, run in enumerate(runs)]
    frame = pd.concat(frames)
    frame["A (mol/L)"] += rng.normal(0, noise, len(frame))
    return estimator.read(frame)


def first_order(k, **columns):
    return {"A (mol/L)": np.exp(-k * TIMES), "initial A (mol/L)": 1.0} | columns


def limits(interval):
    return interval.median, interval.low, interval.high


def quantiles(draws):
    return approx(np.quantile(draws, [0.5, 0.025, 0.975]), rel=1e-5)


def draws_of(posterior, result):
    return {name: values[: result.draws] for name, values in posterior.draws.items()}


@pytest.fixture(scope="module")
def plain():
    return estimator.sample(study_of(first_order(0.1, **{"temperature (degC)": 25})), "first-order", noise="constant")


@pytest.fixture(scope="module")
def activated():
    runs = [first_order(0.05 * np.exp(8750 * (1 / 310 - 1 / t)), **{"temperature (K)": t}) for t in (305, 310, 315)]
    return estimator.sample(study_of(*runs, noise=0.03), "first-order", noise="constant")


def test_intervals_are_those_of_the_draws(plain):
    result = estimator.predict(plain, reactor="cstr", conversion=0.9, flow=2)
    k = draws_of(plain, result)["k"]
    assert limits(result.time) == quantiles(9 / k)
    assert limits(result.volume) == quantiles(18 / k)
    assert limits(result.side_by_side[0].time) == quantiles(np.log(10) / k)
    assert (result.warnings, result.time.unit, result.outlet["A"].unit) == ((), "min", "mol/L")
    assert "A starts at 1 mol/L, as in the first run." in result.assumptions
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"initial": {"A": "5000 mM"}, "time": 5}, "A is 5 mol/L"),
        ({"conversion": 0.999}, "A falls to 0.001 mol/L"),
        ({"time": "3 h"}, "far longer than any run"),
        ({"time": 5, "temperature": "40 degC", "constants": {"Ea_k": 50}}, "runs were at 25 degC"),
    ],
)
def test_extrapolation_is_warned_of(plain, settings, warning):
    assert any(
        one.startswith("Extrapolation") and warning in one for one in estimator.predict(plain, **settings).warnings
    )


def test_another_temperature_needs_the_activation_energy(plain):
    with pytest.raises(EstimatorError, match=r"hold at 25 degC.*activation energy"):
        estimator.predict(plain, time=5, temperature="40 degC")
    same = estimator.predict(plain, conversion=0.5, temperature="298.15 K")
    warmer = estimator.predict(plain, conversion=0.5, temperature="40 degC", constants={"Ea_k": "50 kJ/mol"})
    assert same.time.median / warmer.time.median == approx(
        np.exp(50000 / 8.31446 * (1 / 298.15 - 1 / 313.15)), rel=0.003
    )


def test_an_energy_written_by_hand_is_unknown_from_one_temperature(plain):
    with pytest.raises(EstimatorError, match="activation energy"):
        model = "A -> R ; k*exp(E*(1/298.15 - 1/temperature))*A"
        estimator.predict(plain.study, model, time=5, temperature="40 degC", noise="constant")


def rate_constant(posterior, result, kelvin):
    draws, reference = draws_of(posterior, result), posterior.law.reference_temperature
    exponent = np.multiply.outer(1 / reference - 1 / np.asarray(kelvin), draws["Ea_k"] * 1000 / 8.314462618)
    return draws["k"] * np.exp(exponent)


def test_a_fitted_energy_carries_to_another_temperature(activated):
    result = estimator.predict(activated, conversion=0.5, temperature="330 K")
    assert limits(result.time) == quantiles(np.log(2) / rate_constant(activated, result, 330))


def test_the_probability_of_passing_a_limit(activated):
    heat = {"reaction_heats": ["-50 kJ/mol"], "heat_capacity": "1 kJ/(L K)", "limit": "320 K"}
    result = estimator.predict(activated, time=3.1, temperature="310 K", heat=heat)
    x = np.linspace(0, 0.2, 400)  # an adiabatic batch is at the limit at 20% conversion
    needed = np.trapezoid(1 / (rate_constant(activated, result, 310 + 50 * x) * (1 - x[:, None])), x, axis=0)
    assert 0.05 < result.peak.probability_above_limit < 0.95
    assert result.peak.probability_above_limit == approx(np.mean(needed < 3.1), abs=0.002)


def test_draws_that_differ_in_their_steady_states_are_kept_apart(activated):
    heat = {"reaction_heats": ["-100 kJ/mol"], "heat_capacity": "1 kJ/(L K)"}
    # Fed just above its median ignition temperature, the tank has lost its cold state in most of the draws.
    feed = estimator.predict(activated, reactor="cstr", time=1, heat=heat).ignition[0].feed_temperature.median + 0.1
    result = estimator.predict(activated, reactor="cstr", time=1, temperature=feed, heat=heat)
    grid = np.linspace(feed, feed + 100, 4001)
    k = rate_constant(activated, result, grid)
    crossings = np.abs(np.diff(np.sign(feed + 100 * k / (1 + k) - grid[:, None]), axis=0)) > 0
    several = crossings.sum(axis=0) > 1
    assert 0.05 < several.mean() < 0.5
    assert result.probability_multiple == approx(several.mean(), abs=0.002)
    groups = {len(states): states for states in (result.steady_states, result.other_patterns[0].steady_states)}
    lowest = grid[crossings.argmax(axis=0)]
    assert groups[3][0].temperature.median == approx(np.median(lowest[several]), abs=0.05)
    assert groups[1][0].temperature.median == approx(np.median(lowest[~several]), abs=0.05)


def test_a_conversion_that_only_some_draws_reach():
    study = study_of({"A (mol/L)": 0.25 + 0.75 * np.exp(-0.1 * TIMES), "initial A (mol/L)": 1.0})
    posterior = estimator.sample(study, "reversible", noise="constant")
    ends = posterior.draws["K"] / (1 + posterior.draws["K"])
    goal = float(np.quantile(ends, 0.2))
    result = estimator.predict(posterior, conversion=goal)
    assert result.probability_reached == approx(np.mean(ends[: result.draws] > goal), abs=0.002)
    assert result.time.median > 0 and result.time.high is None
    assert any("out of reach in" in warning for warning in result.warnings)
    with pytest.raises(EstimatorError, match=rf"attainable conversion is {np.median(ends[: result.draws]):.4g} \(95%"):
        estimator.predict(posterior, conversion=float(np.quantile(ends, 0.8)))


def test_conditions_and_the_models_own_starts():
    study = study_of(*(first_order(0.05 * level, **{"initial cat (g/L)": level}) for level in (1, 3)))
    posterior = estimator.sample(study, 'reactions = ["A -> R ; k*cat*A"]\n[initial]\nA = "A0"', noise="constant")
    usual = estimator.predict(posterior, time=10)
    draws = draws_of(posterior, usual)
    assert limits(usual.outlet["A"]) == quantiles(draws["A0"] * np.exp(-10 * draws["k"]))
    assert "cat is 1 g/L, as in the first run." in usual.assumptions
    changed = estimator.predict(posterior, time=1, initial={"A": 0.5}, conditions={"cat": "9000 mg/L"})
    assert limits(changed.outlet["A"]) == quantiles(0.5 * np.exp(-9 * draws["k"]))
    assert any("cat is 9" in warning for warning in changed.warnings)


def test_rates_scale_with_the_catalyst(plain):
    catalyst = {"loading": "0.5 kg/L", "loading_in_runs": "5 g/L"}
    result = estimator.predict(plain, reactor="pfr", conversion=0.5, flow=1, catalyst=catalyst)
    assert limits(result.catalyst_mass) == quantiles(0.5 * np.log(2) / (100 * draws_of(plain, result)["k"]))


def test_stated_constants_beside_a_study_take_its_units(plain):
    for model, settings in (("first-order", {"constants": {"k": "6 1/h"}}), ("X -> Y ; 0.1*X", {"initial": {"X": 1}})):
        result = estimator.predict(plain.study, model, conversion=0.5, **settings)
        assert (result.time.median, result.time.unit, result.draws) == (approx(10 * np.log(2)), "min", 1)


def test_doubts_about_the_fit_are_carried(plain):
    wrong = estimator.predict(plain.study, "zero-order", time=5, noise="constant")
    assert wrong.adequate is False and "residuals reject this model" in wrong.warnings[0]
    doubt = warning("chains-short")
    rough = estimator.predict(replace(plain, converged=False, findings=(doubt,)), time=5)
    assert (rough.converged, rough.warnings) == (False, (doubt.text,))


def test_a_product_keeps_the_unit_it_was_measured_in():
    made = 180 * (1 - np.exp(-0.1 * TIMES)) + np.random.default_rng(4).normal(0, 1, len(TIMES))
    result = estimator.predict(study_of(first_order(0.1) | {"P (g/L)": made}), "first-order", conversion=0.5)
    assert (result.outlet["P"].median, result.outlet["P"].unit) == (approx(90, rel=0.02), "g/L")
    assert result.yields["P"].unit == "g/L per mol/L"


def test_conversions_alone_give_only_relative_concentrations():
    converted = 1 - 1 / (1 + 0.2 * TIMES) + np.random.default_rng(4).normal(0, 0.005, len(TIMES))
    study = estimator.read(pd.DataFrame({"time (min)": TIMES, "conversion": converted}))
    result = estimator.predict(study, "second-order", initial={"A": 0.5}, conversion=0.5, noise="constant")
    assert any("0.5 means 0.5 times that charge" in warning for warning in result.warnings)


def test_a_catalyst_that_the_rates_name_is_counted_once():
    study = study_of(*(first_order(0.02 * level, **{"initial Pd (g/L)": level}) for level in (2, 5)))
    posterior = estimator.sample(study, "A -> R ; k*Pd*A", noise="constant")
    bed = {"reactor": "pfr", "conversion": 0.9, "catalyst": {"loading": "500 g/L", "loading_in_runs": "5 g/L"}}
    result = estimator.predict(posterior, conditions={"Pd": 5}, **bed)
    assert limits(result.time) == quantiles(np.log(10) / (500 * draws_of(posterior, result)["k"]))
    for conditions in ({}, {"Pd": 500}):
        with pytest.raises(EstimatorError, match="scales them from 5 g/L"):
            estimator.predict(posterior, conditions=conditions, **bed)


def test_a_constant_beside_a_condition_takes_a_unit():
    study = study_of(first_order(0.1, **{"initial E (nM)": 4}))
    result = estimator.predict(study, "A -> R ; k*E*A", constants={"k": "1500 1/(µM h)"}, conversion=0.5)
    assert result.time.median == approx(np.log(2) / 0.1)


def test_runs_with_no_charge_lend_no_concentration():
    converted = np.random.default_rng(0).normal(1 - np.exp(-0.1 * TIMES), 0.005)
    study = estimator.read(pd.DataFrame({"time (min)": TIMES, "conversion": converted}))
    asked = {"conversion": 0.5, "initial": {"A": "2 M"}, "concentration_unit": "mM"}
    assert estimator.predict(study, "first-order", **asked).time.median == approx(np.log(2) / 0.1, rel=0.02)
    with pytest.raises(EstimatorError, match="k holds for no known concentration"):
        estimator.predict(study, "second-order", **asked)
