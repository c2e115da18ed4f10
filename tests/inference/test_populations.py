"""Species that multiply: followed through many decades, and fitted when they oscillate. SciPy works in logarithms."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import curve_fit

import estimator
from estimator.inference import analysis
from estimator.inference.optimize.global_search import settle, surpassing
from estimator.inference.selection.contest import posterior_of
from tests.simulated import holds, run, study

PREY = "X -> 2 X ; a*X\nX + Y -> 2 Y ; b*X*Y\nY -> ; c*Y"


def logs(slope, start, times):
    return odeint(slope, np.log(start), np.r_[0, times], rtol=1e-11, atol=1e-11)[1:].T


def test_a_kill_of_twelve_decades_is_a_straight_line():
    times = np.arange(1, 13.0)
    data = study(run({"y": -2.3 * times}, times, {"N": 1}, sd=0.1, unit=""))
    posterior = estimator.sample(data, 'reactions = ["N -> ; k*N"]\n[observed]\ny = "log(N)"', noise="constant")
    assert posterior.fit.parameters["k"].value == pytest.approx(
        -data.runs[0].series[0].values @ times / (times @ times)
    )
    assert holds(posterior.parameters["k"], 2.3)
    assert posterior.noise_levels["noise"].high < 0.25


def test_regrowth_from_a_trace():
    def curve(times, k, mu):
        return np.exp(logs(lambda u, t: mu * (1 - np.exp(u)) - k * np.exp(-0.3 * t), 1, times)[0])

    times = np.r_[np.linspace(0.05, 0.3, 6), np.arange(2, 61, 2.0)]
    data = study(run({"N": curve(times, 14, 1)}, times, {"N": 1}, sd=0.01))
    best = curve_fit(curve, times, data.runs[0].series[0].values, [14, 1], epsfcn=1e-10)[0]
    posterior = estimator.sample(data, "N -> ; k*exp(-0.3*time)*N\n-> N ; mu*N*(1 - N)", noise="constant")
    assert [posterior.fit.parameters[name].value for name in ("k", "mu")] == pytest.approx(best, rel=1e-4)
    assert holds(posterior.parameters["mu"], 1)


def cycles(seed):
    a, b, c = truth = np.random.default_rng(seed).uniform([0.7, 0.2, 0.6], [1.5, 0.5, 1.2])
    times = np.arange(0.5, 40.1, 0.5)
    x, y = np.exp(logs(lambda u, _: [a - b * np.exp(u[1]), b * np.exp(u[0]) - c], [6, 1], times))
    return study(run({"X": x, "Y": y}, times, {"X": 6, "Y": 1}, sd=0.15, seed=seed)), truth


@pytest.mark.parametrize("seed", range(6))
def test_many_cycles_of_predator_and_prey(seed):
    data, truth = cycles(seed)
    fit = estimator.fit(data, PREY, noise="constant")
    assert [fit.parameters[name].value for name in "abc"] == pytest.approx(truth, rel=0.05)


def test_draws_above_the_known_optimum_lead_to_a_better_one():
    data, truth = cycles(0)
    good, _ = analysis._alone(data, analysis.ModelText(PREY), "constant", 0, "none", {})
    problem, noise = good.setup.problem, good.setup.likelihood
    wrong = settle(problem, noise, good.optima.at[:1] + 1.5)
    assert wrong.log_density[0] < good.optima.log_density[0] - 50
    draws = posterior_of(good).draws
    found = surpassing(problem, noise, wrong, draws)
    assert problem.parameters.values(found.at)[0] == pytest.approx(truth, rel=0.05)
    assert surpassing(problem, noise, found, draws) is None
