"""Noise choice, identifiability and adequacy: each finding appears when it should, and not otherwise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import wrightomega

import estimator
from tests.simulated import TIMES, holds, near, parallel, run, series, study

DENSE = np.linspace(2, 60, 30)


def decay(times=TIMES, k=0.05, **more):
    return run({"A": 2 * np.exp(-k * times)}, times, {"A": 2}, **{"sd": 0.02} | more)


def findings(data, model, **options):
    return {check.name: check.finding.text for check in estimator.fit(data, model, **options).checks if check.finding}


@pytest.mark.parametrize(
    ("noise", "sd"),
    [
        ("constant", lambda name, values: 0.02),
        ("proportional", lambda name, values: 0.05 * values),
        ("per-column", lambda name, values: {"A": 0.05, "R": 0.005, "S": 0.02}[name]),
        ("combined", lambda name, values: np.hypot(0.01, 0.08 * values)),
    ],
)
def test_auto_finds_the_noise_model(noise, sd):
    times, rng = np.geomspace(0.2, 120, 60), np.random.default_rng(0)
    columns = {name: rng.normal(values, sd(name, values)) for name, values in parallel(times=times).items()}
    fit = estimator.fit(study(run(columns, times, {"A": 2})), "parallel")
    assert fit.to_dict()["noise"] == noise
    assert near(fit.parameters["k1"], 0.04)


def test_stated_deviations_are_not_rescaled_and_are_tested():
    exact = decay(sd=0)
    stated = study(replace(exact, series=(replace(exact.series[0], sd=np.full(10, 0.1)),)))
    slopes = TIMES * exact.series[0].values
    assert estimator.fit(stated, "first-order", variation="none").parameters["k"].stderr == pytest.approx(
        0.1 / np.linalg.norm(slopes), rel=1e-4
    )
    noisy = decay()
    assert "stated noise" in findings(
        study(replace(noisy, series=(replace(noisy.series[0], sd=np.full(10, 0.002)),))), "first-order"
    )


def test_an_outlier_is_named_and_robust_noise_shrugs_it_off():
    data = study(decay(DENSE))
    data.runs[0].series[0].values[9] += 0.8
    assert "at 20 min in run '1'" in findings(data, "first-order", noise="constant")["outliers"]
    plain, robust = (
        estimator.sample(data, "first-order", noise=noise).parameters["k"] for noise in ("constant", "robust")
    )
    assert holds(robust, 0.05)
    assert robust.high - robust.low < 0.4 * (plain.high - plain.low)


def test_a_true_model_is_seldom_accused():
    runs = ([run(parallel(), initial={"A": 2}, sd=0.02, seed=seed, name=name) for name in "123"] for seed in range(40))
    assert sum(bool(findings(study(*three), "parallel", noise="constant")) for three in runs) <= 4


def test_a_trend_and_a_lack_of_fit():
    found = findings(study(decay(np.repeat(TIMES, 3))), "second-order", noise="constant")
    assert {"trend", "lack of fit"} <= set(found)


def test_the_odd_run_is_named():
    runs = [decay(k=0.056 if name == "c" else 0.05, name=name) for name in "abcd"]
    assert "Run 'c'" in findings(study(*runs), "first-order", variation="none")["odd run"]


def test_a_mass_balance_that_does_not_close():
    left = 2 * np.exp(-0.05 * TIMES)
    data = study(run({"A": left, "R": 0.85 * (2 - left)}, initial={"A": 2}, sd=0.01))
    assert "A and R" in findings(data, "A -> R", noise="constant")["mass balance"]


def test_a_column_computed_from_another():
    measured = decay().series[0].values.round(3)
    assert (
        "too narrow"
        in findings(study(run({"A": measured, "R": 2 - measured}, initial={"A": 2})), "A -> R", noise="constant")[
            "restated columns"
        ]
    )


def test_a_sum_is_all_that_the_reactant_shows():
    fit = estimator.fit(study(decay()), "parallel")
    assert "Only k1 + k2 is determined, not k1 and k2 separately: measure R or S." in fit.warnings
    assert [(one.determined, one.stderr) for one in fit.parameters.values()] == [(False, None)] * 2


@pytest.mark.parametrize(("rate", "known"), [("a*b*A", "a*b"), ("a*A/b", "a/b")])
def test_a_product_or_a_ratio(rate, known):
    assert any(f"Only {known} is" in warning for warning in estimator.fit(study(decay()), f"A -> ; {rate}").warnings)


def test_constants_that_are_bounded_on_one_side():
    columns = series(k1=0.1, k2=500)
    fit = estimator.fit(
        study(run({"A": columns["A"], "S": columns["S"]}, initial={"A": 2}, sd=0.01)), "A -> R -> S\nS -> W"
    )
    assert [one.determined for one in fit.parameters.values()] == [True, False, False]
    assert any(warning.startswith("k2 is only bounded below") for warning in fit.warnings)
    assert any(warning.startswith("k3 is only bounded above") for warning in fit.warnings)


def test_a_value_on_a_limit_has_no_standard_error():
    fit = estimator.fit(study(decay()), 'reactions = ["A ->"]\n[parameters]\nk = { min = 0.001, max = 0.03 }')
    assert (fit.parameters["k"].value, fit.parameters["k"].stderr) == (pytest.approx(0.03), None)
    assert not fit.parameters["k"].determined
    assert any("limit of its range" in warning for warning in fit.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_both_solutions_are_reported_when_a_fast_and_a_slow_step_can_swap(seed):
    data = study(run({"R": series(0.3, 0.04)["R"]}, sd=0.02))
    summary = estimator.sample(data, "A -> R -> S", seed=seed).to_dict()
    first, second = (solution["parameters"] for solution in summary["solutions"])
    assert (first["k1"], first["k2"]) == pytest.approx((second["k2"], second["k1"]), rel=1e-3)
    assert min(solution["probability"] for solution in summary["solutions"]) > 0.25
    assert summary["converged"]
    assert any("2 different solutions" in warning for warning in summary["warnings"])


def test_a_profile_gets_past_a_constant_that_has_run_to_zero():
    """A progress curve gives kcat and Km, not the rate of binding, even if the best fit has no unbinding at all."""
    times = np.geomspace(0.01, 100, 25)
    left = 0.07 * wrightomega(np.log(1 / 0.07) + (1 - 0.04 * times) / 0.07)
    model = 'reactions = ["S + E <-> ES", "ES -> E + P"]\n[initial]\nS = 1\nE = 0.002'
    for seed in range(2):
        fit = estimator.fit(study(run({"P": 1 - left}, times, sd=0.005, seed=seed)), model, noise="constant")
        assert fit.parameters["k1"].profile_high is None
        assert [one.determined for one in fit.parameters.values()] == [False, False, True]


def test_auto_does_not_absorb_an_outlier_into_another_noise_model():
    data = study(decay(sd=0.01))
    data.runs[0].series[0].values[2] += 0.4
    assert "outliers" in findings(data, "first-order")


def test_a_charge_that_the_first_reading_contradicts():
    data = study(run({"A": 2000 * np.exp(-0.05 * DENSE + 0.1)}, DENSE - 2, {"A": 2}))
    assert any("reads 2000 at time zero" in warning for warning in estimator.fit(data, "first-order").warnings)


def test_a_wrong_rate_law_is_not_blamed_on_the_mass_balance():
    left = 2 / (1 + 0.3 * TIMES)
    assert "mass balance" not in findings(study(run({"A": left, "R": 2 - left}, sd=0.01)), "A -> R", noise="constant")
