"""The posterior and the evidence against quadrature and known distributions."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, special, stats

import estimator
from benchmarks import calibration
from estimator.inference.mcmc import metropolis_hastings as sampler
from estimator.inference.mcmc import target
from estimator.inference.mcmc.convergence import autocorrelation_time, r_hat
from estimator.inference.mcmc.mixture import Mixture
from tests.simulated import TIMES, holds, run, study, textbook

TEN = np.log(10)


def quadrature(log_density, axes):
    """The log integral on an even grid, and each axis's 2.5, 50 and 97.5% points."""
    total = special.logsumexp(log_density)
    mass, quantiles = np.exp(log_density - total), []
    for index, axis in enumerate(axes):
        marginal = mass.sum(axis=tuple(other for other in range(mass.ndim) if other != index))
        quantiles.append(np.interp([0.025, 0.5, 0.975], np.cumsum(marginal) - marginal / 2, axis))
    return total + sum(np.log(axis[1] - axis[0]) for axis in axes), quantiles


def agrees(interval, quantiles):
    return [interval.low, interval.median, interval.high] == pytest.approx(quantiles, abs=0.06 * np.ptp(quantiles))


def test_nth_order_on_the_textbook_run_matches_quadrature():
    readings = textbook().runs[0].series[0]
    times, values = readings.times[1:], readings.values[1:]
    axes = np.linspace(-1, 1.6, 200), np.linspace(0.2, 3, 120) + 1e-3, np.linspace(-6.5, -1, 60)
    u, n, level = np.meshgrid(*axes, indexing="ij", sparse=True)
    # The documented priors: k·c^(n-1)·t is lognormal over two decades, for the largest reading and the median time.
    k = np.exp(u) * 10.0 ** (1 - n) / 90
    predicted = np.maximum(10 ** (1 - n[..., None]) + (n - 1)[..., None] * k[..., None] * times, 1e-300) ** (
        1 / (1 - n[..., None])
    )
    sd = 8 * np.exp(level)
    density = -((predicted - values) ** 2).sum(axis=-1) / (2 * sd**2) - 6 * np.log(sd * np.sqrt(2 * np.pi))
    density = density + stats.norm.logpdf(u, 0, 2 * TEN) + stats.norm.logpdf(level, np.log(0.02), 1.5 * TEN)
    density += stats.truncnorm.logpdf(n, -5 / 1.5, np.inf, 1, 1.5)
    evidence, (_, order, noise) = quadrature(density, axes)
    posterior = estimator.sample(textbook(10), "nth-order", noise="constant")
    assert posterior.converged
    assert posterior.ess >= 2000
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    assert agrees(posterior.parameters["n"], order)
    assert agrees(posterior.noise_levels["noise"], 8 * np.exp(noise))


@pytest.mark.parametrize("noise", ["constant", "proportional", "robust", "stated"])
def test_each_noise_model_with_censoring_matches_quadrature(noise):
    column = run({"A": 2 * np.exp(-0.07 * TIMES)}, sd=0.04).series[0]
    below = column.values < 0.2
    column = replace(column, values=np.maximum(column.values, 0.2), below_limit=below, sd=np.full(10, 0.04))
    axes = np.linspace(np.log(0.04), np.log(0.12), 500), np.linspace(-7, 0, 150)
    log_k, level = (axis[..., None] for axis in np.meshgrid(*axes, indexing="ij"))
    mean = 2 * np.exp(-np.exp(log_k) * TIMES)
    sd = {"proportional": np.exp(level) * np.hypot(mean, 1e-3 * column.values.max()), "stated": 0.04}
    law = (
        stats.t(4, mean, sd.get(noise, column.values.max() * np.exp(level)))
        if noise == "robust"
        else stats.norm(mean, sd.get(noise, column.values.max() * np.exp(level)))
    )
    density = np.where(below, law.logcdf(column.values), law.logpdf(column.values)).sum(axis=-1)
    density += stats.norm.logpdf(log_k[..., 0], np.log(0.1), np.log(5))
    density += -np.log(7) if noise == "stated" else stats.norm.logpdf(level[..., 0], np.log(0.02), 1.5 * TEN)
    evidence, (constant, _) = quadrature(density, axes)
    data = study(replace(run({}, initial={"A": 2}), series=(column,)))
    posterior = estimator.sample(
        data, 'reactions = ["A ->"]\n[parameters]\nk = { prior = "lognormal(0.1, 5)" }', noise=noise
    )
    assert below.sum() >= 2
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    assert agrees(posterior.parameters["k"], np.exp(constant))


def test_a_ridge_that_the_data_leave_open_matches_quadrature():
    data = study(run({"A": 2 * np.exp(-0.05 * TIMES)}, initial={"A": 2}, sd=0.03))
    values = data.runs[0].series[0].values
    axes = np.linspace(np.log(0.04), np.log(0.062), 150), np.linspace(-30, 30, 240), np.linspace(-6, -2, 50)
    log_sum, log_ratio, level = np.meshgrid(*axes, indexing="ij", sparse=True)
    sd = values.max() * np.exp(level)
    rss = ((2 * np.exp(-np.exp(log_sum)[..., None] * TIMES) - values) ** 2).sum(axis=-1)
    density = (
        -rss / (2 * sd**2) - 10 * np.log(sd * np.sqrt(2 * np.pi)) + stats.norm.logpdf(level, np.log(0.02), 1.5 * TEN)
    )
    for sign in (1, -1):
        density = density + stats.norm.logpdf(log_sum + special.log_expit(sign * log_ratio), -np.log(12.5), 2 * TEN)
    evidence, (_, ratio, _) = quadrature(density, axes)
    posterior = estimator.sample(data, "A -> R\nA -> S", noise="constant")
    assert posterior.converged
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    drawn = np.quantile(np.log(posterior.draws["k1"] / posterior.draws["k2"]), [0.025, 0.5, 0.975])
    assert drawn == pytest.approx(ratio, abs=0.06 * np.ptp(ratio))


def known_target(log_density, guess):
    def patches(points):
        return Mixture(np.ones(len(points)) / len(points), points, guess.scales[[0] * len(points)], guess.tails)

    return SimpleNamespace(
        log_density=log_density, guess=guess, sampled=guess.means[0], effort=1e6, expensive=False, patches=patches
    )


def test_the_moves_leave_a_known_distribution_alone():
    """With short steps only and a lopsided proposal, any slip in the acceptance ratio would show."""
    proposal = Mixture(
        np.array([0.8, 0.2]), np.array([[1.0] * 4, [-1.0] * 4]), np.array([np.eye(4) * 0.3, np.eye(4) * 3]), 5
    )
    rng = np.random.default_rng(0)
    normal = known_target(lambda points: -0.5 * (points**2).sum(axis=1), proposal)
    for local in (0.0, 1.0):
        positions, _ = sampler._run(normal, proposal, local, rng.normal(size=(1000, 4)), 300, rng)
        assert positions.mean(axis=(0, 1)) == pytest.approx(0, abs=0.05)
        assert positions.var(axis=(0, 1)) == pytest.approx(1, abs=0.07)


def test_a_posterior_that_cannot_be_sampled_is_not_called_converged():
    def thin_shell(points):
        return -0.5 * ((np.linalg.norm(points, axis=1) - 1) / 1e-4) ** 2

    guess = Mixture(np.ones(1), np.eye(5)[:1], np.diag([1e-8, *[1e-4] * 4])[None], 5)
    assert not sampler.run_chain(known_target(thin_shell, guess), np.random.default_rng(0)).converged


def test_the_diagnostics_on_a_process_with_known_autocorrelation():
    chain = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(1100, 64, 1)), axis=0)[100:]
    assert autocorrelation_time(chain)[0] == pytest.approx(1.8 / 0.2, rel=0.1)
    assert r_hat(chain, 4) < 1.01
    chain[:, :16] += 1
    assert r_hat(chain, 4) > 1.01


def test_integrating_starts_out_agrees_with_sampling_them(monkeypatch):
    charges = np.linspace(1, 3, 14)
    data = study(*(run({"A": c / (1 + 0.05 * c * TIMES)}, sd=0.04, name=str(i)) for i, c in enumerate(charges)))
    integrated = estimator.sample(data, "nth-order", noise="constant")
    monkeypatch.setattr(target, "MOST_SAMPLED_STARTS", 100)
    sampled = estimator.sample(data, "nth-order", noise="constant")
    assert integrated.converged
    assert sampled.converged
    assert integrated.log_evidence != sampled.log_evidence
    assert integrated.log_evidence == pytest.approx(sampled.log_evidence, abs=0.1)
    for name, one in sampled.parameters.items():
        assert agrees(integrated.parameters[name], [one.low, one.median, one.high])
    assert holds(integrated.parameters["n"], 2)


def test_the_same_seed_gives_the_same_answer():
    first, again, other = (estimator.sample(textbook(), "first-order", seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["parameters"] != other["parameters"]


def test_a_model_with_nothing_to_fit_still_has_an_evidence():
    data = study(run({"A": 2 * np.exp(-0.05 * TIMES)}, initial={"A": 2}, sd=0.03))
    comparison = estimator.compare(data, ["A -> ; 0.05*A", "A -> ; 0.06*A", "first-order"])
    assert [rival.name for rival in comparison.models] == ["A -> ; 0.05*A", "first-order", "A -> ; 0.06*A"]


def test_a_small_calibration():
    outcome = calibration.calibrate("six points", 40)
    for name in ("k", "n"):
        assert stats.binomtest(sum(outcome.held[name]), 40, 0.95).pvalue > 0.001
        assert stats.kstest(outcome.ranks[name], "uniform").pvalue > 0.001


def test_the_evidence_of_a_long_thin_ridge_does_not_depend_on_the_seed():
    """Total pressure fixes neither K nor the moles of product, only a curve in the two."""
    data = study(run({"total pressure": 50 * (2 - np.exp(-0.05 * TIMES))}, sd=0.3, unit="kPa"))
    first, second = (estimator.sample(data, "reversible", noise="constant", seed=seed) for seed in (1, 2))
    assert first.converged
    assert second.converged
    assert first.log_evidence == pytest.approx(second.log_evidence, abs=0.1)


@pytest.mark.parametrize(
    ("stated", "prior"),
    [
        ('prior = "uniform(0, 1e6)"', stats.uniform(0, 1e6)),
        ('prior = "uniform(-1e6, 1e6)"', stats.uniform(-1e6, 2e6)),
        ('prior = "normal(0, 1e4)"', stats.halfnorm(0, 1e4)),
        ('prior = "normal(5e3, 1e4)"', stats.truncnorm(-0.5, np.inf, 5e3, 1e4)),
        ('prior = "normal(0, 1e4)", min = -inf', stats.norm(0, 1e4)),
    ],
)
def test_a_prior_far_wider_than_the_constant_matches_quadrature(stated, prior):
    column = replace(run({"A": 2 * np.exp(-0.07 * TIMES)}, sd=0.2).series[0], sd=np.full(10, 0.2))
    k = np.linspace(0.02, 0.2, 2000)
    likelihood = stats.norm.logpdf(column.values, 2 * np.exp(-np.outer(k, TIMES)), 0.2).sum(axis=1)
    evidence, (quantiles,) = quadrature(likelihood + prior.logpdf(k), [k])
    data = study(replace(run({}, initial={"A": 2}), series=(column,)))
    posterior = estimator.sample(
        data, f'reactions = ["A -> ; k*A"]\n[parameters]\nk = {{ {stated} }}', variation="none"
    )
    assert posterior.converged
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    assert agrees(posterior.parameters["k"], quantiles)
    assert posterior.priors["k"].high == pytest.approx(prior.ppf(0.975), rel=0.06)
    best = posterior.fit.parameters["k"]
    assert best.stderr == pytest.approx(0.2 / np.linalg.norm(2 * TIMES * np.exp(-best.value * TIMES)), rel=0.01)
