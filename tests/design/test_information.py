"""The expected gain against closed forms, quadrature and refitting."""

import numpy as np
import pytest
from scipy import integrate, stats

import estimator
from estimator.design.schedule import condensed
from estimator.design.variance_stabilisation import Stabiliser


def information(x, times):
    slopes = np.array([x * np.array(times), (x * np.array(times)) ** 2]) / 0.1
    return slopes @ slopes.T


BEFORE = information(1, [0.5, 1, 1.5, 2]) + np.eye(2) / 100


def bits(*added):
    return 0.5 * np.log2(np.linalg.det(BEFORE + sum(added)) / np.linalg.det(BEFORE))


@pytest.mark.parametrize("x", [0.01, 0.3, 1, 5, 300])
def test_the_gain_is_exact_for_a_linear_model_from_nothing_to_twenty_bits(line, x):
    plan = estimator.suggest(line, hold={"x": x}, times=[1, 2])
    assert plan.information_gain == pytest.approx(bits(information(x, [1, 2])), abs=0.08)
    assert plan.repeat_gain == pytest.approx(1.0, abs=0.05)  # each of two constants gains half a bit


def test_shrinkage_and_the_gain_on_a_target_are_exact_for_a_linear_model(line):
    remaining = np.sqrt(np.diag(np.linalg.inv(BEFORE + information(4, [1, 2]))) / np.diag(np.linalg.inv(BEFORE)))
    plan = estimator.suggest(line, hold={"x": 4}, times=[1, 2], target="b")
    assert {one.name: one.remaining for one in plan.shrinkage} == pytest.approx(
        {"a": remaining[0], "b": remaining[1]}, rel=0.07
    )
    assert plan.information_gain == pytest.approx(-np.log2(remaining[1]), abs=0.1)


def test_replicates_and_long_traces_count_every_reading(line):
    for times in ([1, 1, 1, 2], np.linspace(0.004, 2, 500)):
        plan = estimator.suggest(line, hold={"x": 1}, times=times)
        assert plan.information_gain == pytest.approx(bits(information(1, times)), abs=0.08)
    pooled, counts = condensed(np.arange(1.0, 501))
    assert len(pooled) <= 40
    assert counts.sum() == 500


def test_planned_runs_complement_each_other(line):
    """One reading cannot fix two constants, so the second run must differ from the first."""
    plan = estimator.suggest(line, vary={"x": (1, 20)}, times=[1], runs=2)
    first, second = (one.conditions["x"] for one in plan.experiments)
    best = max(bits(information(20, [1]), information(x, [1])) for x in np.linspace(1, 20, 77))
    assert first == 20
    assert bits(information(first, [1]), information(second, [1])) >= 0.99 * best
    assert sum(one.information_gain for one in plan.experiments) == pytest.approx(best, abs=0.15)


def test_the_gain_on_models_matches_quadrature(with_stated_sd):
    """Two laws with nothing to fit, which agree at x = 1 and so are still equally likely."""
    models = [f'name = "{power}"\nreactions = ["-> y ; x^{power}"]' for power in (1, 2)]
    study = estimator.simulate(models[0], conditions={"x": 1}, times=[1, 2], sd=0.1)
    comparison = estimator.compare(with_stated_sd(study, 0.1), models, variation="none")
    (curve,) = estimator.suggest(comparison, vary={"x": (0.7, 1.4)}, times=[1], goal="model").experiments[0].curves
    for x, gain in zip(curve.values, curve.gain, strict=True):
        z = np.linspace(-10, 20, 3001)
        mixed = (stats.norm.pdf(z) + stats.norm.pdf(z, abs(x * x - x) / 0.1)) / 2
        exact = (-integrate.trapezoid(mixed * np.log(mixed), z) - stats.norm.entropy()) / np.log(2)
        assert gain == pytest.approx(exact, abs=0.04)
    assert curve.best == 1.4


def test_a_curved_posterior_is_not_mistaken_for_many_dimensions(with_stated_sd):
    """One undetermined constant traces a curve through the readings: its gain is that of the curve's length."""
    model = 'reactions = ["A -> ; k*A"]\n[parameters]\nk = { prior = "loguniform(0.01, 10)" }'
    study = estimator.simulate(model, {"k": 1}, initial={"A": 1e-9}, times=[1, 2], sd=1e-3)
    times = np.array([0.1, 0.3, 1, 3, 10, 30, 100])
    posterior = estimator.sample(with_stated_sd(study, 1e-3), model, variation="none")
    plan = estimator.suggest(posterior, hold={"A": 1}, times=times)
    k = np.geomspace(0.01, 10, 4001)[:, None]
    speed = np.linalg.norm(k * times * np.exp(-k * times), axis=1) / 1e-3
    exact = np.log2(np.log(1000) * speed / np.sqrt(2 * np.pi * np.e)).mean()
    gaussian = 0.5 * np.log2(np.linalg.det(np.eye(7) + np.cov(np.exp(-k * times).T) / 1e-6))
    assert gaussian > 3 * exact
    assert plan.information_gain == pytest.approx(exact, rel=0.05)


def test_the_scale_follows_the_fisher_information_of_a_censored_reading():
    stabiliser = Stabiliser(np.array([0.1]), np.zeros(1), np.array([1.0]))
    for mean in (0.8, 1.0, 1.1, 2.0):
        slope = np.diff(stabiliser.standardise(np.array([[mean - 1e-3], [mean + 1e-3]]))[:, 0])[0] / 2e-3
        z = (1.0 - mean) / 0.1
        above = integrate.quad(lambda u: u * u * stats.norm.pdf(u), z, 12)[0]
        assert slope**2 == pytest.approx((above + stats.norm.pdf(z) ** 2 / stats.norm.cdf(z)) / 0.01, rel=0.01)
    assert np.ptp(stabiliser.standardise(np.array([[0.0], [0.3]]))) < 1e-3
