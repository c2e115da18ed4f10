"""Each kind of variation is found at its size, under every noise model, and the intervals carry it."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.data.study import Quantity
from estimator.statistics.likelihood.noise_models import NOISE_MODELS
from tests.simulated import TIMES, near, parallel, run, study
from tests.variation.studies import ABSORBANCE, DENSE, K, decay, drift, repeats, scatter

RUNS = 8


def codes(result):
    return {finding.code for finding in result.findings}


def found(result):
    return {name for name, size in result.variation.items() if size.probability > 0.8}


def measures(size, truth):
    return size.low < truth < size.high and 0.7 < size.median / truth < 1.4


@pytest.mark.parametrize(
    ("effect", "size", "code"),
    [("rate", 0.06, "runs-differ-in-rate"), ("charge", 0.03, "charges-differ"), ("start", 0.5, "starts-differ")],
)
def test_an_effect_on_the_reaction_is_found_at_its_size(effect, size, code):
    # In a first-order decay a late start looks like a larger charge, but for the product.
    curves = [(decay(**{effect: one}), 2 * np.exp(one * (effect == "charge"))) for one in scatter(size, RUNS)]
    runs = (run({"A": a, "B": total - a}, TIMES, {"A": 2}, sd=0.01, name=str(i)) for i, (a, total) in enumerate(curves))
    fit = estimator.fit(study(*runs), "A -> B ; k*A")
    assert found(fit) == {effect}
    assert measures(fit.variation[effect], size)
    assert code in codes(fit)
    assert fit.grade == "fits"
    assert near(fit.parameters["k"], K)


def test_the_error_of_a_rate_is_that_of_a_mean_of_runs():
    fit = estimator.fit(repeats([decay(rate=one) for one in scatter(0.06, RUNS)], sd=0.002), "first-order")
    k = fit.parameters["k"]
    assert 0.95 < k.stderr / (K * 0.06 / np.sqrt(RUNS)) < 1.3
    assert 0.95 < np.log(k.profile_high / k.profile_low) / (2 * 1.96 * 0.06 / np.sqrt(RUNS)) < 1.3


def test_the_slope_in_the_rate_is_exact_enough_not_to_feign_information():
    """Were it to differ from the slope in k, precise runs could tell their own rate from the common one."""
    setup = estimator.fit(repeats([decay()] * 2), "first-order", noise="constant", variation="rate").setup
    expansion = setup.mixed.expand(setup.problem.parameters.points({"k": K}), np.zeros((1, 2, 1)), 1e-8, False)
    assert expansion.slopes[0, 0] == pytest.approx(np.tile(-K * TIMES * decay(), 2), rel=1e-4)


def test_baselines_are_found_at_their_size():
    curves = [0.5 * decay() + one for one in scatter(0.03, RUNS)]
    fit = estimator.fit(repeats(curves, sd=0.003, column="y", unit=""), ABSORBANCE)
    assert found(fit) == {"baseline"}
    assert measures(fit.variation["baseline"], 0.03 / np.ptp(curves))
    assert near(fit.parameters["k"], K)


def test_responses_are_found_at_their_size():
    curves = [0.5 * decay() * np.exp(one) for one in scatter(0.05, RUNS)]
    fit = estimator.fit(repeats(curves, sd=0.003, column="y", unit=""), ABSORBANCE, variation="rate,baseline,response")
    assert found(fit) == {"response"}
    assert measures(fit.variation["response"], 0.05)


def test_drift_is_found_at_its_size_and_gives_the_error_of_generalised_least_squares():
    rng = np.random.default_rng(0)
    curves = [decay(DENSE) + drift(0.02, len(DENSE), rng) for _ in range(4)]
    fit = estimator.fit(repeats(curves, DENSE), "first-order", variation="drift")
    lags, slope = np.abs(np.arange(200)[:, None] - np.arange(200)), DENSE * decay(DENSE)
    exact = (4 * slope @ np.linalg.solve(0.02**2 * 0.9**lags + 0.01**2 * np.eye(200), slope)) ** -0.5
    assert found(fit) == {"drift"}
    assert measures(fit.variation["drift"], 0.02 / np.ptp(curves))
    assert 0.75 < fit.parameters["k"].stderr / exact < 1.33
    assert fit.grade == "fits"


def test_ideal_runs_show_no_variation():
    data = repeats([decay()] * 4, sd=0.02)
    fit = estimator.fit(data, "first-order")
    assert not found(fit)
    assert not fit.warnings
    assert fit.grade == "fits"
    assert "one-run" not in codes(fit)


def test_a_constant_that_varies_scatters_alone():
    model = 'reactions = ["A -> R ; k1*A", "A -> S ; k2*A"]\n[parameters]\nk2 = { varies = true }'
    sets = (parallel(k2=0.02 * np.exp(one)) for one in scatter(0.3, RUNS))
    fit = estimator.fit(study(*(run(one, TIMES, {"A": 2}, sd=0.01, name=str(i)) for i, one in enumerate(sets))), model)
    assert found(fit) == {"constant k2"}
    assert measures(fit.variation["constant k2"], 0.3)
    assert near(fit.parameters["k1"], 0.04)
    assert fit.parameters["k1"].stderr < 0.01 * 0.04
    assert 0.95 < fit.parameters["k2"].stderr / (0.02 * 0.3 / np.sqrt(RUNS)) < 1.3


def test_a_stated_tolerance_reaches_a_constant_that_depends_on_the_charge():
    """The share left of a second-order reactant tells only k·A₀, so k is as uncertain as the charge."""
    one = run({"y": 1 / (1 + 2 * K * TIMES)}, sd=0.0005, unit="")
    data = study(replace(one, initial={"A": Quantity(2, "mol/L", 0.1)}))
    model = 'reactions = ["A -> B ; k*A^2"]\n[observed]\ny = "A/(A + B)"'
    k = estimator.fit(data, model, noise="constant").parameters["k"]
    assert 0.9 < k.stderr / (0.05 * K) < 1.2


def test_one_run_says_what_it_cannot_know():
    data = repeats([decay()])
    fit = estimator.fit(data, "first-order")
    assert "one-run" in codes(fit)
    assert "rate" not in fit.variation
    assert "one-run" not in codes(estimator.fit(data, "first-order", noise="constant"))


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_every_noise_model_with_censoring_finds_the_scatter_of_rates(noise):
    runs, limit = [], 0.2
    for index, rate in enumerate(scatter(0.1, 6)):
        exact = decay(rate=rate)
        sd = 0.02 * exact if noise == "proportional" else np.full(len(TIMES), 0.01)
        one = run({"A": exact}, TIMES, {"A": 2}, sd=sd, name=str(index))
        values = one.series[0].values + 0.4 * (noise == "robust" and index == 0) * (TIMES == 7)
        column = replace(one.series[0], values=np.maximum(values, limit), below_limit=values < limit)
        runs.append(replace(one, series=(replace(column, sd=sd) if noise == "stated" else column,)))
    posterior = estimator.sample(study(*runs), "first-order", noise=noise, variation="auto")
    k = posterior.parameters["k"]
    assert posterior.converged
    assert posterior.fit.grade == "fits"
    assert found(posterior.fit) == {"rate"}
    assert measures(posterior.fit.variation["rate"], 0.1)
    assert abs(k.median / K - 1) < 0.02
    assert 0.75 < np.log(k.high / k.low) / (2 * 2.571 * 0.1 / np.sqrt(6)) < 1.25  # Student's interval
