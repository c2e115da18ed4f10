"""What a suggestion respects, says and refuses."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import estimator
from benchmarks.optimality import ARRHENIUS, SHORT, TEXTBOOK
from estimator.data.study import Study
from estimator.design.options import Options
from estimator.design.predictive_check import check_run
from estimator.errors import EstimatorError


def said(plan):
    return " ".join((plan.sentence, *plan.remarks, *plan.assumptions, *plan.warnings))


@pytest.fixture(scope="module")
def plan(textbook):
    return estimator.suggest(textbook, vary={"A": (0.5, 80)}, samples=4, duration=200, gap=15)


def test_the_plan_keeps_to_its_limits_and_explains_itself(plan):
    (run,) = plan.experiments
    (curve,) = run.curves
    assert run.initial == {"A": 80}
    assert len(run.times) == 4
    assert run.times[-1] <= 200
    assert np.diff(run.times, prepend=0).min() >= 15
    assert all(time == round(time) for time in run.times)
    assert curve.gain == pytest.approx(np.add(curve.model_gain, curve.parameter_gain))
    assert max(curve.gain) == run.information_gain > 2 * plan.repeat_gain
    assert max(curve.model_gain) <= -sum(p * np.log2(p) for p in plan.models.values()) + 1e-9
    for words in ("top edge", "far outside the data", "Repeating the last run", "was estimated so far"):
        assert words in said(plan)
    assert not plan.settled
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["experiments"][0]["times"] == list(run.times)


def test_the_first_order_band_is_its_closed_form(textbook, plan):
    (band,) = (band for band in plan.experiments[0].predictions if band.model == "first-order")
    draws = next(one.posterior.draws for one in textbook.models if one.name == "first-order")
    assert band.median == pytest.approx(80 * np.exp(-np.median(draws["k"]) * np.array(band.times)), rel=0.03)
    assert all(low < middle < high for low, middle, high in zip(band.low, band.median, band.high, strict=True))


def test_options_take_units_and_the_seed_fixes_the_answer(textbook):
    bare = estimator.suggest(textbook, vary={"A": (0.5, 20)}, times=[30, 120], seed=3)
    assert estimator.suggest(textbook, vary={"initial A": "500:20000 mM"}, times="0.5,2 min", seed=3) == bare


def test_the_gain_does_not_depend_on_the_units_of_the_data(textbook):
    (run,) = TEXTBOOK.runs
    small = replace(run.series[0], unit="nmol/L", values=run.series[0].values * 1e9, times=run.series[0].times / 3600)
    other = estimator.sample(Study("", (replace(run, time_unit="h", series=(small,)),)), "nth-order", noise="constant")
    asked = {"hold": {"A": "20 mol/L"}, "times": "30,120 s"}
    gains = [estimator.suggest(one, **asked).information_gain for one in (textbook.best, other)]
    assert gains[1] == pytest.approx(gains[0], abs=0.12)


def test_samples_are_packed_when_the_gap_leaves_no_room(textbook):
    plan = estimator.suggest(textbook.best, hold={"A": 10}, samples=5, duration=35, gap=7)
    assert plan.experiments[0].times == (7, 14, 21, 28, 35)


def test_a_detection_limit_moves_the_samples_above_it():
    study = estimator.simulate(
        "first-order", {"k": 0.1}, initial={"A": 1}, times=SHORT, measure=["A"], relative_sd=0.05
    )
    posterior = estimator.sample(study, "first-order", noise="proportional")
    asked = {"hold": {"A": 1}, "samples": 1, "duration": 60}
    assert estimator.suggest(posterior, **asked).experiments[0].times == (60,)
    (time,) = estimator.suggest(posterior, limit=0.1, **asked).experiments[0].times
    assert time == pytest.approx(np.log(10) / 0.1, rel=0.08)


def test_temperature_is_varied_where_the_activation_energy_is_known():
    study = None
    for heat in ("42 degC", "52 degC"):
        stated = {"initial": {"A": 1}, "times": SHORT, "measure": ["A"], "sd": 0.02, "temperature": heat}
        study = estimator.simulate(ARRHENIUS, {"k": 0.02, "n": 1.3, "Ea_k": 60}, add_to=study, **stated)
    posterior = estimator.sample(study, ARRHENIUS, noise="constant")
    celsius = estimator.suggest(posterior, vary={"temperature": (20, 120)}, times=[10])
    kelvin = estimator.suggest(posterior, vary={"temperature": "293.15:393.15 K"}, times=[10])
    assert 60 < celsius.experiments[0].temperature < 100  # hotter, and all is over before the sample
    assert kelvin.experiments[0].temperature - 273.15 == pytest.approx(celsius.experiments[0].temperature, abs=4)
    assert "temperature (degC)" in celsius.run_sheet


def test_it_says_when_only_another_species_can_help():
    model = "A -> R ; k1*A\nA -> S ; k2*A"
    study = estimator.simulate(model, {"k1": 0.06, "k2": 0.02}, initial={"A": 1}, times=SHORT, measure=["A"], sd=0.01)
    plan = estimator.suggest(estimator.sample(study, model, noise="constant"), times=SHORT, target="k1/k2")
    assert plan.information_gain < 0.1
    assert plan.measure_gains["R"] > 1
    assert "as well would help more than any new run" in said(plan)
    assert "hardly narrow k1/k2" in said(plan)


def test_it_says_when_no_run_can_separate_the_models():
    study = estimator.simulate("first-order", {"k": 0.05}, initial={"A": 1}, times=SHORT, measure=["A"], sd=0.01)
    comparison = estimator.compare(study, ["A -> R ; k*A", "A -> S ; k*A"], noise="constant")
    plan = estimator.suggest(comparison, times=SHORT, goal="model")
    assert plan.information_gain < 0.03
    assert "No run in these ranges can separate" in said(plan)
    assert not plan.settled


def test_it_says_when_one_can_stop():
    study = estimator.simulate("first-order", {"k": 0.05}, initial={"A": 1}, times=SHORT, measure=["A"], sd=0.002)
    comparison = estimator.compare(study, ["first-order", "zero-order"], noise="constant")
    for goal in ("both", "model"):
        plan = estimator.suggest(comparison, times=SHORT, goal=goal)
        assert plan.settled
        assert "you can stop" in plan.sentence
        assert "from 0.2 to 4" in said(plan)
        assert "No run" not in said(plan)


def test_it_warns_when_the_model_fixes_the_charge_that_is_varied():
    posterior = estimator.sample(TEXTBOOK, 'reactions = ["A -> ; k*A^n"]\n[initial]\nA = 10', noise="constant")
    plan = estimator.suggest(posterior, vary={"A": (1, 20)}, times=[60])
    assert plan.experiments[0].predictions[0].median[0] == 20
    assert "will override the new run's charge" in plan.warnings[0]


def test_true_runs_fall_where_predicted_at_the_stated_rate_and_false_ones_do_not(textbook, plan):
    draws, p_values = textbook.best.draws, []
    alone = replace(textbook, models=(replace(textbook.models[0], probability=1.0),))
    for index in range(40):
        truth = {name: draws[name][index] for name in ("k", "n")}
        (run,) = estimator.simulate("nth-order", truth, sheet=plan, sd=draws["noise"][index], seed=index).runs
        p_values.append(check_run(alone, plan, run).models[0].p_value)
    assert 0.36 < np.mean(p_values) < 0.64  # three standard errors of a uniform mean
    (run,) = estimator.simulate("zero-order", {"k": 0.1}, sheet=plan, sd=0.1).runs
    assert not check_run(textbook, plan, run).as_predicted
    assert check_run(textbook, plan, replace(TEXTBOOK.runs[0], name="unplanned")) is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"A": (20, 0.5)}}, "reversed"),
        ({"vary": {"A": (5, 5)}}, "empty"),
        ({"vary": {"A": "5:"}}, "a low and a high end"),
        ({"vary": {"A": 5}}, "a low and a high end"),
        ({"vary": ["A"]}, "names and ranges"),
        ({"vary": {"A": (-1, 5)}}, "cannot be negative"),
        ({"vary": {"A": (1, float("inf"))}}, "finite"),
        ({"vary": {"a": (1, 5)}}, "Did you mean 'A'"),
        ({"vary": {"A": "1:5 min"}}, "Cannot convert"),
        ({"vary": {"A": (1, 5)}, "hold": {"A": 2}}, "twice"),
        ({"vary": {"temperature": (300, 350)}}, "effect of temperature is not known"),
        ({"times": []}, "after zero"),
        ({"times": [-1, 5]}, "negative"),
        ({"times": [5], "samples": 2}, "either"),
        ({"samples": 0}, "whole number"),
        ({"runs": 1.5}, "whole number"),
        ({"duration": 0}, "above zero"),
        ({"samples": 6, "duration": 50, "gap": 10}, "do not fit"),
        ({"limit": {"B": 1}}, "no measured column"),
        ({"goal": "all"}, "no goal"),
        ({"target": "k9"}, "no fitted constant"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_requests_name_their_cause(textbook, options, words):
    with pytest.raises(EstimatorError, match=words):
        estimator.suggest(textbook, **options)


def test_one_model_cannot_be_told_apart_and_a_fit_has_no_draws(textbook):
    with pytest.raises(EstimatorError, match="two or more"):
        estimator.suggest(textbook.best, goal="model")
    with pytest.raises(EstimatorError, match="compare or sample"):
        estimator.suggest(textbook.best.fit)


def test_options_are_strict_json():
    asked = Options.of(vary={"A": np.array([1, 2])}, times=np.arange(3), samples=None, runs=np.int64(2))
    assert json.loads(json.dumps(asked.to_dict(), allow_nan=False))["runs"] == 2


def test_a_range_of_many_decades_still_gives_the_closed_form():
    """For first order with constant noise, each doubling of a large charge adds one bit."""
    study = estimator.simulate("first-order", {"k": 0.05}, initial={"A": 1}, times=SHORT, measure=["A"], sd=0.01)
    posterior = estimator.sample(study, "first-order", noise="constant")
    (curve,) = estimator.suggest(posterior, vary={"A": (0, 1e6)}, times=[20]).experiments[0].curves
    large = np.array(curve.values) > 100
    assert np.ptp(np.array(curve.gain)[large] - np.log2(np.array(curve.values)[large])) < 0.05
    assert curve.values[1] < 1
    assert curve.gain[0] < 0.01


def test_a_percentage_of_the_charge_is_not_stated_as_a_charge():
    times = np.array([2, 4, 8, 12, 20, 30])
    left = np.random.default_rng(0).normal(103 * np.exp(-0.1 * times), 0.5)
    study = estimator.read(pd.DataFrame({"time (d)": times, "API (%)": left}))
    plan = estimator.suggest(estimator.sample(study, "first-order"), samples=3)
    assert plan.run_sheet.splitlines()[0] == "run,time (d),API (%)"


def test_a_target_formula_has_its_unit():
    stated = {"initial": {"A": "2 mM"}, "times": "2,5,10,15,20,25,30,40 min", "measure": ["A"]}
    study = estimator.simulate("saturation", {"vmax": 0.1, "Km": 0.5}, **stated)
    plan = estimator.suggest(estimator.sample(study, "saturation"), target="vmax/Km", times=[5, 10])
    assert (plan.shrinkage[0].name, plan.shrinkage[0].unit) == ("vmax/Km", "min^-1")
