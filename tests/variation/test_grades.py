"""Verdicts with a size, and each run predicted from the others."""

import numpy as np
import pytest

import estimator
from tests.simulated import TIMES, run, study
from tests.variation.studies import DENSE, K, decay, drift, repeats, scatter


def with_all_errors(curve, times, wander, runs=4):
    rng = np.random.default_rng(0)
    pairs = zip(scatter(0.05, runs), rng.permutation(scatter(0.02, runs)), strict=True)
    curves = [curve(2 * np.exp(charge), K * np.exp(rate) * times) for rate, charge in pairs]
    return repeats([one + drift(wander, len(times), rng) for one in curves], times)


@pytest.mark.parametrize(("times", "wander"), [(TIMES, 0.0), (DENSE, 0.02)], ids=["samples", "drifting traces"])
def test_the_true_law_fits_and_a_wrong_order_is_wrong(times, wander):
    data = with_all_errors(lambda charge, kt: charge / (1 + charge * kt), times, wander)
    true, wrong = estimator.compare(data, ["first-order", "second-order"]).models
    assert (true.name, true.grade, wrong.grade) == ("second-order", "fits", "wrong")
    assert true.probability > 0.99
    assert not wrong.to_dict()["adequate"]
    assert any("does not describe the data" in text for text in wrong.posterior.warnings)


def test_a_law_off_by_one_percent_is_an_approximation_with_wider_intervals():
    bent = decay() + 0.025 * np.sin(np.pi * decay())
    rough, true = (estimator.sample(repeats([y] * 4, sd=0.003), "first-order") for y in (bent, decay()))
    assert (rough.fit.grade, true.fit.grade) == ("approximation", "fits")
    assert rough.to_dict()["adequate"]
    assert 0.6 < rough.fit.systematic_misfit / (np.std(bent - decay()) / np.ptp(bent)) < 1.4
    assert "law-approximate" in {finding.code for finding in rough.findings}
    assert rough.fit.parameters["k"].stderr > 3 * true.fit.parameters["k"].stderr
    assert rough.parameters["k"].low < K < rough.parameters["k"].high


def test_left_out_bands_hold_the_readings_and_are_as_wide_as_runs_differ():
    posterior = estimator.sample(repeats([decay(rate=one) for one in scatter(0.08, 10)]), "first-order")
    left_out = posterior.left_out
    assert [one.run for one in left_out] == [run.name for run in posterior.runs]
    assert sum(one.inside for one in left_out) >= 90
    exact = 2 * 1.96 * np.hypot(0.01, 0.08 * K * TIMES * decay())
    ratios = np.mean([one.high - one.low for one in left_out], axis=0) / exact
    assert ratios.min() > 0.85
    assert ratios.max() < 1.4


def test_a_run_does_not_inform_its_own_band():
    posterior = estimator.sample(repeats([decay()] * 5 + [decay(rate=0.4)]), "first-order")
    *usual, odd = posterior.left_out
    assert odd.inside <= 1
    assert np.abs(odd.median - decay()).max() < 0.01
    assert all(one.inside >= 9 for one in usual)


def test_scatter_in_rate_does_not_excuse_a_wrong_order():
    """At low conversion each curve suits either order, and only the charges tell."""
    exact = {charge: charge / (1 + charge * 0.003 * TIMES) for charge in (0.5, 1, 2, 4)}
    data = study(*(run({"A": y}, TIMES, {"A": charge}, sd=0.01, name=str(charge)) for charge, y in exact.items()))
    wrong = estimator.fit(data, "first-order")
    assert wrong.grade == "wrong"
    assert any("rates depend on A" in text for text in wrong.warnings)
    assert estimator.fit(data, "second-order").grade == "fits"


def test_scatter_in_rate_does_not_excuse_a_wrong_fixed_constant():
    data = repeats([decay()] * 3)
    assert [estimator.fit(data, "first-order", constants={"k": k}).grade for k in (K, 2 * K)] == ["fits", "wrong"]


def test_rates_that_differ_widely_for_no_stated_reason_leave_the_law_standing():
    pairs = zip((1, 2, 3, 4, 5), (0.5, -0.6, 0.0, 0.7, -0.5), strict=True)
    runs = (run({"A": c / 2 * decay(rate=rate)}, TIMES, {"A": c}, sd=0.01, name=str(c)) for c, rate in pairs)
    assert estimator.fit(study(*runs), "first-order").grade == "fits"


def test_a_charge_that_is_misstated_in_every_run_is_reported():
    fit = estimator.fit(repeats([0.7 * decay()] * 3), "first-order")
    assert any("off in the same way in every run" in text for text in fit.warnings)


def test_exact_traces_are_not_called_an_approximation():
    assert estimator.fit(repeats([decay(DENSE)] * 2, DENSE, sd=0), "nth-order").grade == "fits"
