"""The noise that a model file states, against SciPy's densities and optimiser on a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import estimator
from estimator.data.study import Quantity, Run, Series, Study
from estimator.errors import EstimatorError
from estimator.kinetics.model_file import parse_model, write_model

TIMES = np.linspace(0, 8, 17)
READ = 2 * np.exp(-0.3 * TIMES) * np.exp(0.08 * np.random.default_rng(1).standard_normal(17)) + 0.03 * np.cos(5 * TIMES)
READ[0] = 2.0  # repeats the charge, and still counts
STUDY = Study("s", (Run("r", "", (Series.of("A", "", TIMES, READ),), initial={"A": Quantity(2.0)}),))


def model(noise, more=""):
    return f'reactions = ["A -> B ; k*A"]\n{more}\n[noise]\nA = {noise}'


DENSITIES = {
    '"a"': lambda f, k, a, b: stats.norm.logpdf(READ, f, a),
    '"a + b*A"': lambda f, k, a, b: stats.norm.logpdf(READ, f, a + b * f),
    '"a^2"': lambda f, k, a, b: stats.norm.logpdf(READ, f, a**2),
    '"a*k^4"': lambda f, k, a, b: stats.norm.logpdf(READ, f, a * k**4),
    '"a/(1 + B)"': lambda f, k, a, b: stats.norm.logpdf(READ, f, a / (3 - f)),
    '"0.1*k*(1 + time)"': lambda f, k, a, b: stats.norm.logpdf(READ, f, 0.1 * k * (1 + TIMES)),
    '{ sd = "a", scale = "log" }': lambda f, k, a, b: stats.lognorm.logpdf(READ, a, scale=f),
    '{ sd = "a", scale = "log10" }': lambda f, k, a, b: stats.lognorm.logpdf(READ, a * np.log(10), scale=f),
    '{ sd = "a", distribution = "laplace" }': lambda f, k, a, b: stats.laplace.logpdf(READ, f, a),
    '{ sd = "a", scale = "log", distribution = "laplace" }': lambda f, k, a, b: stats.loglaplace.logpdf(
        READ, 1 / a, scale=f
    ),
}


@pytest.mark.parametrize("noise", DENSITIES)
def test_the_fit_is_the_maximum_of_the_stated_likelihood(noise):
    def cost(logs):
        k, a, b = np.exp(logs)
        return -DENSITIES[noise](2 * np.exp(-k * TIMES), k, a, b).sum()

    best = optimize.minimize(cost, np.log([0.3, 0.1, 0.1]), method="Nelder-Mead", tol=1e-9, options={"maxfev": 2000})
    fit = estimator.fit(STUDY, model(noise))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert fit.values["k"] == pytest.approx(np.exp(best.x[0]), rel=1e-3)
    assert fit.noise_levels.get("a", np.exp(best.x[1])) == pytest.approx(np.exp(best.x[1]), rel=0.01)
    assert (len(fit.readings), fit.variation) == (17, {})
    parsed = parse_model(model(noise))
    assert parse_model(write_model(parsed)).noise == parsed.noise


def test_the_posterior_and_the_evidence_match_quadrature():
    priors = '[parameters]\nk = { prior = "loguniform(0.01, 10)" }\na = { prior = "uniform(0, 1)" }'
    posterior = estimator.sample(STUDY, model('{ sd = "a", scale = "log" }', priors))
    k, a = np.geomspace(0.25, 0.36, 400)[:, None], np.linspace(0.02, 0.5, 400)
    density = stats.lognorm.logpdf(READ, a[:, None], scale=2 * np.exp(-k[..., None] * TIMES)).sum(axis=2)
    cell = np.log(k[1, 0] / k[0, 0]) / np.log(1000) * (a[1] - a[0])
    assert posterior.log_evidence == pytest.approx(special.logsumexp(density) + np.log(cell), abs=0.05)
    below = np.cumsum(special.softmax(density).sum(axis=0))
    assert posterior.noise_levels["a"].median == pytest.approx(np.interp(0.5, below, a), rel=0.02)


def test_a_level_keeps_to_its_range_and_can_be_fixed():
    bounded = estimator.fit(STUDY, model('"a"', "[parameters]\na = { min = 0.5, max = 2 }"))
    fixed = estimator.fit(STUDY, model('"a"'), constants={"a": 0.5})
    assert bounded.noise_levels == {"a": pytest.approx(0.5)}
    assert bounded.log_likelihood == pytest.approx(fixed.log_likelihood, abs=1e-6)


def test_stated_deviations_conditions_and_limits_enter_the_formula():
    sd, below = 0.02 + 0.01 * TIMES, TIMES > 7
    series = replace(STUDY.runs[0].series[0], sd=sd, below_limit=below)
    study = Study("s", (replace(STUDY.runs[0], series=(series,), conditions={"gain": Quantity(3.0)}),))
    fit = estimator.fit(study, model('"gain*stated_sd"'), constants={"k": 0.3})
    noise = stats.norm(2 * np.exp(-0.3 * TIMES), 3 * sd)
    assert fit.log_likelihood == pytest.approx(np.where(below, noise.logcdf(READ), noise.logpdf(READ)).sum())


def test_on_a_log_scale_a_trace_is_solved_as_well_as_the_bulk():
    fit = estimator.fit(STUDY, model('{ sd = 30, scale = "log" }'), constants={"k": 4})
    assert fit.log_likelihood == pytest.approx(stats.lognorm.logpdf(READ, 30, scale=2 * np.exp(-4 * TIMES)).sum())


def test_a_named_noise_or_variation_overrides_the_model():
    named = estimator.fit(STUDY, model('"a + b*A"'), noise="constant")
    assert named.log_likelihood == pytest.approx(estimator.fit(STUDY, "A -> B ; k*A", noise="constant").log_likelihood)
    assert "drift" in estimator.fit(STUDY, model('"a"'), variation="drift", constants={"k": 0.3}).variation


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (model("0"), {}, "above zero"),
        (model('"stated_sd"'), {}, "states no deviation"),
        (model('{ sd = "a", scale = "log" }'), {"variation": "drift"}, "linear scale"),
        ("A -> B ; k*A", {"noise": "model"}, "states no noise"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises(EstimatorError, match=cause):
        estimator.fit(STUDY, text, **options)


def test_defaults_yield_to_the_run_and_a_start_may_follow_another():
    text = 'reactions = ["A -> B ; k*A"]\ndefaults = true\n[initial]\nA = 7\nB = "[A]0/4"\n[observed]\nA = "A + B"'
    fit = estimator.fit(STUDY, text, noise="constant", constants={"k": 0.3})
    assert fit.rss == pytest.approx(((READ - 2.5) ** 2).sum())


def test_without_depletion_a_rate_holds_below_zero():
    fit = estimator.fit(STUDY, 'reactions = ["A -> B ; k"]\ndepletion = false', noise="constant", constants={"k": 1})
    assert fit.rss == pytest.approx(((READ - (2 - TIMES)) ** 2).sum())
