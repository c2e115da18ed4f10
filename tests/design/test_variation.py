"""Simulated and planned runs that differ from one another, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import estimator
from estimator.data.study import Protocol, Quantity, Series
from estimator.design.exchange_algorithm import GaussianGain
from estimator.design.posterior_predictive import Ensemble
from estimator.design.predictive_check import check_run
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, RankedModel
from estimator.statistics.variation.effects import DRIFT, DRIFT_TIME, RATE

TIMES = np.array([0, 1, 2, 5.0])
RUNS = 300  # a standard deviation is then good to 4%
LINE = 'reactions = ["-> y ; a"]'
NOISE, SPREAD, SLOPE = 0.01, 0.03, 2.0


@pytest.fixture
def repeats(tmp_path):
    def simulated(variation, charge="2", model="A -> ; k*A"):
        rows = [f"r{run},{time},,{charge}" for run in range(RUNS) for time in TIMES]
        (tmp_path / "sheet.csv").write_text("\n".join(["run,time,A,initial A", *rows]), encoding="utf-8")
        runs = estimator.simulate(model, {"k": 0.2}, sheet=tmp_path / "sheet.csv", sd=0, variation=variation).runs
        assert {run.initial["A"].value for run in runs} == {2}
        return np.array([run.series[0].values for run in runs])

    return simulated


EXACT = 2 * np.exp(-0.2 * TIMES)


@pytest.mark.parametrize(
    ("variation", "effect", "size"),
    [
        ("rate=6%", lambda read: np.log(np.log(2 / read) / (0.2 * TIMES[1:])), 0.06),
        ({"k": 0.1}, lambda read: np.log(np.log(2 / read) / (0.2 * TIMES[1:])), 0.1),
        (["charge"], lambda read: np.log(read / EXACT[1:]), 0.015),
        ({"start": "5%"}, lambda read: (1 - read / EXACT[1:]) / 0.2, 0.05 * 2),
        ("baseline = 1 %", lambda read: read - EXACT[1:], 0.01 * np.ptp(EXACT)),
        ("response", lambda read: np.log(read / EXACT[1:]), 0.03),
    ],
)
def test_each_effect_holds_through_a_run_and_has_its_size(repeats, variation, effect, size):
    found = effect(repeats(variation)[:, 1:])
    assert np.ptp(found, axis=1).max() < 0.02 * size
    assert found[:, 0].std() == approx(size, rel=0.12)


def test_a_charge_scatters_by_its_tolerance(repeats):
    assert repeats("charge=20%", "2±0.05")[:, 0].std() == approx(0.05, rel=0.12)
    (run,) = estimator.simulate("first-order", {"k": 0.2}, initial={"A": "2±0.05"}, times=TIMES, sd=0).runs
    assert run.initial["A"] == Quantity(2, "", 0.05)
    assert run.series[0].values[0] != 2


def test_drift_has_its_size_and_forgets():
    times = np.linspace(0, 10, 11)
    drifts = [
        estimator.simulate(LINE, {"a": 1}, times=times, sd=0, variation="drift=1%", seed=seed).runs[0].series[0].values
        - times
        for seed in range(RUNS)
    ]
    covariance = np.cov(drifts, rowvar=False) / 0.1**2
    assert [np.diag(covariance, lag).mean() for lag in range(3)] == approx(np.exp([0, -1, -2]), abs=0.07)


def test_variation_leaves_the_noise_as_it_was():
    def read(variation, sd):
        stated = {"initial": {"A": 2}, "times": TIMES, "variation": variation, "sd": sd}
        return estimator.simulate("first-order", {"k": 0.2}, **stated).runs[0].series[0].values

    assert np.array_equal(read(None, 0.1), read("none", 0.1))
    assert read("rate", 0.1) - read("rate", 0) == approx(read(None, 0.1) - EXACT, abs=1e-6)
    assert np.abs(read("auto", 0) - EXACT).min() > 1e-5


@pytest.mark.parametrize(
    ("variation", "words"),
    [
        ("rates=6%", "no variation 'rates'"),
        ("rate=6", "0 to 100%"),
        ({"rate": -0.1}, "0 to 100%"),
        ("start=2s", "0 to 100%"),
        ("rate=", "like rate=6%"),
        ("rate=1%,rate=2%", "twice"),
        ("auto=5%", "stands alone"),
        ("auto,rate", "part of a list"),
        (" ", "empty"),
    ],
)
def test_a_mistaken_variation_names_its_cause(variation, words):
    with pytest.raises(EstimatorError, match=words):
        estimator.simulate("first-order", {"k": 1}, initial={"A": 1}, times=TIMES, variation=variation)


def line_posterior(with_stated_sd, runs):
    study = None
    for _ in range(runs):
        study = estimator.simulate(LINE, {"a": SLOPE}, times=[1, 2, 3, 4], sd=NOISE, add_to=study)
    return estimator.sample(with_stated_sd(study, NOISE), LINE, variation="rate,drift")


@pytest.fixture(scope="module")
def known(with_stated_sd):
    """y = a·t after two runs, with a normal posterior and effects of known sizes."""
    posterior = line_posterior(with_stated_sd, 2)
    slopes = SLOPE * (1 + SPREAD * np.random.default_rng(0).standard_normal(4000))

    def with_sizes(rate, drift):
        sizes = {RATE.label: rate, DRIFT.label: drift, DRIFT_TIME.label: 0.25}
        draws = {"a": slopes} | {name: np.full(4000, size) for name, size in sizes.items()}
        return replace(posterior, draws=draws, parameters={})

    return with_sizes


def covariance(times, rate, drift):
    gaps = np.abs(np.subtract.outer(times, times))
    return NOISE**2 * (np.eye(len(times)) + drift**2 * np.exp(-gaps)) + (rate * SLOPE) ** 2 * np.outer(times, times)


def bits(times, rate, drift):
    slopes = SPREAD * SLOPE * np.array(times)
    return 0.5 * np.log2(1 + slopes @ np.linalg.solve(covariance(times, rate, drift), slopes))


@pytest.mark.parametrize(("rate", "drift"), [(0.05, 0), (0, 5), (0.01, 3)])
def test_the_gain_the_narrowing_and_the_bands_are_those_of_the_new_runs_covariance(known, rate, drift):
    times = [1, 3.9, 4, 4]
    plan = estimator.suggest(known(rate, drift), times=times)
    assert plan.information_gain == approx(bits(times, rate, drift), abs=0.08)
    assert plan.shrinkage[0].remaining == approx(2 ** -bits(times, rate, drift), rel=0.07)
    (band,) = plan.experiments[0].predictions
    sd = np.sqrt(covariance([4], rate, drift)[0, 0] + (4 * SPREAD * SLOPE) ** 2)
    assert band.high[-1] - band.low[-1] == approx(2 * 1.96 * sd, rel=0.08)


def test_times_are_exchanged_under_the_same_covariance(known):
    ensemble = Ensemble.of([(known(0.01, 3), 1.0)], {}, frozenset(), 0)
    run, grid = Protocol("next", ""), np.array([0.5, 1, 2, 3.9, 4])
    earlier = [np.empty((len(ensemble.members[0].noise), 0))]
    predicted = ensemble.predicted(run, grid)
    gain = GaussianGain(ensemble.members, predicted.curves, earlier, "both", predicted.shared)
    expected = [bits([1, 4, time], 0.01, 3) for time in (0.5, 2, 3.9)]
    assert gain.adding(np.array([1, 4]))[[0, 2, 3]] / np.log(2) == approx(expected, abs=0.03)


def test_drift_spreads_the_samples():
    study = estimator.simulate("first-order", {"k": 0.5}, initial={"A": 1}, times=[1, 2, 3, 4], measure=["A"])
    posterior = estimator.sample(study, "first-order", noise="constant", variation="drift")
    spans = []
    for drift in (0.0, 5.0):
        sizes = {DRIFT.label: np.full(4000, drift), DRIFT_TIME.label: np.full(4000, 0.25)}
        asked = {"hold": {"A": 1}, "samples": 4, "duration": 8, "gap": 0.05, "spread": False}
        plan = estimator.suggest(replace(posterior, draws=posterior.draws | sizes), **asked)
        spans.append(np.ptp(plan.experiments[0].times))
    assert spans[0] < 0.5
    assert spans[1] > 2


def test_a_faster_run_is_as_predicted_only_if_runs_scatter(known):
    def as_predicted(rate):
        posterior = known(rate, 0)
        plan = estimator.suggest(posterior, times=[1, 4])
        fast = Series.of("y", "", [1, 4], 1.15 * SLOPE * np.array([1, 4]))
        comparison = Comparison((RankedModel("line", 1.0, "fits", posterior),), "stated", 0, None, 0, {}, ())
        run = replace(posterior.runs[0], name=plan.experiments[0].name, series=(fast,))
        return check_run(comparison, plan, run).as_predicted

    assert as_predicted(0.1)
    assert not as_predicted(0)


def test_after_one_run_the_prior_says_how_a_second_may_differ(with_stated_sd):
    plan = estimator.suggest(line_posterior(with_stated_sd, 1), times=[1, 2, 3, 4])
    rng = np.random.default_rng(0)
    apart = RATE.sizes(rng.standard_normal(200_000)) * np.sqrt(2) * rng.standard_normal(200_000)
    (band,) = plan.experiments[0].predictions
    assert np.log(band.high[-1] / band.low[-1]) == approx(np.ptp(np.quantile(apart, [0.025, 0.975])), rel=0.25)
    assert plan.repeat_gain == approx(0.5, abs=0.08)  # two runs halve the variance of the typical rate
    assert plan.shrinkage[0].remaining > 1
    assert not plan.settled
    assert any("second run may widen" in one for one in plan.assumptions)
