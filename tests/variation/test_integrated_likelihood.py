"""The integral over each run's effects, and the whole posterior, against brute force on closed forms."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import estimator
from estimator.statistics.variation.effects import BASELINE, CHARGE, DRIFT, DRIFT_TIME, RATE, RESPONSE, START
from estimator.statistics.variation.mixed_model import MixedModel
from tests.simulated import TIMES
from tests.variation.studies import K, decay, repeats, scatter

NOISE, TEN = 0.02, np.log(10)
CURVES = {
    "A -> ; k*A": lambda charge, kt: charge * np.exp(-kt),
    "A -> ; k*A^2": lambda charge, kt: charge / (1 + charge * kt),
}


def by_sampling(values, curve, deviations, covariance, rng):
    """One run's log likelihood, by importance sampling of its effects in units of their `deviations`."""
    noise, size = stats.multivariate_normal(values, covariance), len(deviations)

    def log_joint(scores):
        return noise.logpdf(curve(scores * deviations)) + stats.norm.logpdf(scores).sum(axis=-1)

    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    mode = optimize.least_squares(lambda z: np.r_[whiten @ (curve(z * deviations) - values), z], np.zeros(size))
    proposal = stats.multivariate_t(mode.x, 1.3 * np.linalg.inv(mode.jac.T @ mode.jac), df=5, seed=rng)
    draws = proposal.rvs(20_000).reshape(-1, size)
    return special.logsumexp(log_joint(draws) - proposal.logpdf(draws)) - np.log(len(draws))


@pytest.mark.parametrize("law", CURVES)
@pytest.mark.parametrize(
    "sizes",
    [
        {RATE: 0.06},
        {RATE: 0.65},  # the fastest run is 4.6 times the slowest
        {RATE: 0.65, CHARGE: 0.15},
        {RATE: 0.05, CHARGE: 0.03, START: 0.02, DRIFT: 1.5},
        {RATE: 0.3, CHARGE: 0.03, START: 0.02, RESPONSE: 0.1, BASELINE: 0.05, DRIFT: 1.5},
    ],
    ids=lambda sizes: " ".join(f"{effect.name} {size}" for effect, size in sizes.items()),
)
def test_the_likelihood_matches_sampling_of_every_effect(law, sizes):
    rng, effects = np.random.default_rng(0), [effect for effect in sizes if effect is not DRIFT]

    def curve(values):
        own = {effect: values[..., index, None] for index, effect in enumerate(effects)}
        rate, charge, start, response, baseline = (own.get(one, 0) for one in (RATE, CHARGE, START, RESPONSE, BASELINE))
        return np.exp(response) * CURVES[law](2 * np.exp(charge), K * np.exp(rate) * (TIMES + start)) + baseline

    deviations = np.array([sizes[effect] * (np.median(TIMES) if effect is START else 1) for effect in effects])
    data = repeats(curve(np.column_stack([rng.permutation(scatter(one, 4)) for one in deviations])), sd=NOISE)
    read = np.array([run.series[0].values for run in data.runs])
    deviations *= [np.ptp(read) if effect is BASELINE else 1 for effect in effects]
    drift = sizes.get(DRIFT, 0) ** 2 * np.exp(-np.abs(TIMES[:, None] - TIMES) / (0.2 * TIMES.max()))
    expected = sum(by_sampling(one, curve, deviations, NOISE**2 * (np.eye(len(TIMES)) + drift), rng) for one in read)

    plain = estimator.fit(data, law, noise="constant").setup
    mixed = MixedModel(plain.problem, plain.likelihood, ",".join(effect.name for effect in sizes))
    given = {effect: np.array([size]) for effect, size in (sizes | {DRIFT_TIME: 0.2}).items()}
    errors = mixed.covariance(plain.likelihood.parameters.points({"noise": NOISE}), given)
    at, nothing = plain.problem.parameters.points({"k": K}), np.zeros((1, 4, len(mixed.terms)))
    for neglected, allowed in ((0.02, 0.03), (0.5, 0.25)):  # as in a fit, and as in a chain
        found = mixed.at_modes(at, nothing, errors, 1e-8, False, neglected)[0].log_density.sum()
        assert abs(found - expected) < allowed


def prior_sizes(effect, count, rng):
    return (rng.random(count) < effect.presence) * rng.lognormal(np.log(effect.median), effect.spread, count)


def quantiles(values, weights):
    order = np.argsort(values)
    return np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]) - weights[order] / 2, values[order])


def test_the_default_posterior_matches_sampling_of_everything_from_its_prior():
    times, rng, count = np.array([5, 15, 30.0]), np.random.default_rng(0), 400_000
    data = repeats([decay(times, rate) for rate in (-0.12, 0.12)], times, sd=0.06)
    read = np.array([run.series[0].values for run in data.runs])
    # Only k and the noise, whose priors span decades, are drawn from narrower distributions and reweighted.
    proposals = stats.t(4, np.log(K), 0.12), stats.t(4, np.log(0.07), 0.7)
    log_k, log_sd = (one.rvs(count, random_state=rng) for one in proposals)
    log = stats.norm.logpdf(log_k, -np.log(15), 2 * TEN) + stats.norm.logpdf(
        log_sd, np.log(0.02 * read.max()), 1.5 * TEN
    )
    log -= proposals[0].logpdf(log_k) + proposals[1].logpdf(log_sd)
    sizes = {effect: prior_sizes(effect, count, rng) for effect in (RATE, CHARGE, START, DRIFT, DRIFT_TIME)}
    # Drift is normal and adds to the noise, so its covariance stands in for draws of it.
    apart = np.abs(times[:, None] - times) / (30 * sizes[DRIFT_TIME][:, None, None])
    covariance = np.exp(2 * log_sd)[:, None, None] * (np.eye(3) + sizes[DRIFT][:, None, None] ** 2 * np.exp(-apart))
    inverse, log_volume = np.linalg.inv(covariance), np.linalg.slogdet(2 * np.pi * covariance)[1] / 2
    for values in read:
        rate, charge, start = (sizes[one][:, None] * rng.standard_normal((count, 1)) for one in (RATE, CHARGE, START))
        left = values - 2 * np.exp(charge - np.exp(log_k[:, None] + rate) * np.maximum(times + 15 * start, 0))
        log -= np.einsum("si,sij,sj->s", left, inverse, left) / 2 + log_volume
    weights = special.softmax(log)
    assert 1 / (weights**2).sum() > 1000

    posterior = estimator.sample(data, "first-order", noise="constant", variation="auto")
    k, expected = posterior.parameters["k"], quantiles(np.exp(log_k), weights)
    assert posterior.converged
    assert abs(posterior.log_evidence - (special.logsumexp(log) - np.log(count))) < 0.1
    assert np.abs([k.low, k.median, k.high] - expected).max() / np.ptp(expected) < 0.06
    for effect in (RATE, CHARGE, START, DRIFT):
        assert abs(posterior.fit.variation[effect.name].probability - weights @ (sizes[effect] > 0)) < 0.05


def test_the_posterior_of_rates_that_differ_fourfold_matches_quadrature():
    data = repeats([decay(rate=rate) for rate in np.log([0.5, 0.8, 1.3, 2.0])], sd=NOISE)
    read = np.array([run.series[0].values for run in data.runs])
    own, log_k = np.log(K) + np.linspace(-1.2, 1.2, 500), np.log(K) + np.linspace(-3, 3, 150)
    log_sd, log_size = np.log(NOISE) + np.linspace(-1, 1, 40), np.linspace(-3, 2, 60)
    squares = ((read[:, None] - 2 * np.exp(-np.exp(own)[:, None] * TIMES)) ** 2).sum(axis=2)
    sd = np.exp(log_sd)[:, None, None]
    of_runs = np.exp(-squares / (2 * sd**2)) / (sd * np.sqrt(2 * np.pi)) ** len(TIMES) * (own[1] - own[0])
    about_k = stats.norm.pdf(own, log_k[:, None, None], np.exp(log_size)[:, None])
    mass = np.tensordot(about_k, of_runs, (2, 2)).prod(axis=3)
    mass *= stats.norm.pdf(log_k, -np.log(np.median(TIMES)), 2 * TEN)[:, None, None]
    mass *= RATE.presence * stats.norm.pdf(log_size, np.log(RATE.median), RATE.spread)[:, None]
    mass *= stats.norm.pdf(log_sd, np.log(0.02 * read.max()), 1.5 * TEN)
    evidence = np.log(mass.sum() * np.prod([axis[1] - axis[0] for axis in (log_k, log_size, log_sd)]))

    posterior = estimator.sample(data, "first-order", noise="constant", variation="rate")
    assert posterior.converged
    assert abs(posterior.log_evidence - evidence) < 0.1
    found = (posterior.parameters["k"], log_k, (1, 2)), (posterior.fit.variation["rate"], log_size, (0, 2))
    for interval, axis, others in found:
        expected = quantiles(axis, mass.sum(axis=others) / mass.sum())
        assert np.abs(np.log([interval.low, interval.median, interval.high]) - expected).max() / np.ptp(expected) < 0.06
