"""A reactor is a new run, with a rate and charges of its own."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import estimator
from estimator.statistics.variation.effects import CHARGE, RATE, of_constant

Z = 1.96 * np.array([-1, 0, 1])


def sampled(runs, model, variation):
    study = None
    for _ in range(runs):
        stated = {"initial": {"A": 2}, "times": [1, 2, 5, 10, 20], "measure": ["A"], "add_to": study}
        study = estimator.simulate("first-order", {"k": 0.1}, **stated)
    return estimator.sample(study, model, noise="constant", variation=variation)


def with_draws(posterior, **fixed):
    return replace(posterior, draws=posterior.draws | {name: np.full(4000, value) for name, value in fixed.items()})


def ends(interval):
    return np.array([interval.low, interval.median, interval.high])


@pytest.fixture(scope="module")
def repeated():
    return sampled(2, "first-order", "rate,charge")


@pytest.mark.parametrize(("reactor", "typical"), [("batch", np.log(10) / 0.1), ("cstr", 9 / 0.1)])
def test_a_lognormal_rate_gives_a_lognormal_time(repeated, reactor, typical):
    posterior = with_draws(repeated, **{RATE.label: 0.08, CHARGE.label: 0.03})
    posterior.draws["k"] = 0.1 * np.exp(0.06 * np.random.default_rng(0).standard_normal(4000))
    result = estimator.predict(posterior, reactor=reactor, conversion=0.9)
    assert ends(result.time) == approx(typical * np.exp(0.1 * Z), rel=0.02)
    assert ends(result.outlet["A"]) == approx(0.2 * np.exp(0.03 * Z), rel=0.006)
    assert any("one new run" in one and "the rate and the charges" in one for one in result.assumptions)


def test_a_constant_that_varies_scatters():
    posterior = sampled(2, 'reactions = ["A -> ; k*A"]\n[parameters]\nk = { varies = true }', "none")
    result = estimator.predict(with_draws(posterior, k=0.1, **{of_constant("k").label: 0.1}), conversion=0.5)
    assert ends(result.time) == approx(np.log(2) / 0.1 * np.exp(0.1 * Z), rel=0.02)


def test_a_stated_tolerance_scatters_with_stated_constants_too():
    result = estimator.predict(None, "second-order", constants={"k": 0.05}, initial={"A": "2±5%"}, conversion=0.9)
    assert ends(result.time) == approx(90 * np.exp(0.05 * Z), rel=0.01)
    assert not any("no interval" in one for one in result.assumptions)


def test_one_run_cannot_show_the_scatter():
    posterior = sampled(1, "first-order", "auto")
    result = estimator.predict(posterior, conversion=0.5)
    assert ends(result.time) == approx(np.log(2) / ends(posterior.parameters["k"])[::-1], rel=0.01)
    assert any("With one run" in one for one in result.assumptions)
