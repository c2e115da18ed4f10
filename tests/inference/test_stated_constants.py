"""Constants that are fixed by name, or are each run's own."""

import numpy as np
import pytest
from scipy import optimize, stats

import estimator
from estimator.errors import EstimatorError
from estimator.kinetics.model_file import parse_model, write_model
from tests.simulated import GAS_CONSTANT, TIMES, holds, near, run, series, study

PLAIN = {"noise": "constant"}
DECAY = study(run({"A": 2 * np.exp(-0.05 * TIMES)}, initial={"A": 2}, sd=0.01))
OWN_K1 = (
    'reactions = ["A -> R ; k1*A", "R -> S ; k2*R"]\n[parameters]\nk1 = { per_run = true }\n[derived]\nratio = "k1/k2"'
)
TRUTH = {"a": 0.3, "b": 0.5, "c": 0.2}
SERIES = study(*(run(series(k1), initial={"A": 2}, sd=0.01, name=name) for name, k1 in TRUTH.items()))


@pytest.mark.parametrize("k", [0.06, "0.001 1/s", "3.6 h^-1"])
def test_fixed_constants_are_scored(k):
    found = estimator.fit(DECAY, "first-order", constants={"k": k}, **PLAIN).to_dict()
    residuals = DECAY.runs[0].series[0].values - 2 * np.exp(-0.06 * TIMES)
    assert (found["model"], found["parameters"]) == ("first-order", {})
    assert found["rss"] == pytest.approx((residuals**2).sum(), rel=1e-6)
    expected = stats.norm.logpdf(residuals, scale=np.sqrt((residuals**2).mean())).sum()
    assert found["log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_a_constant_is_fixed_in_each_model_that_has_it():
    found = estimator.compare(DECAY, ["first-order", "nth-order"], constants={"n": 1}, **PLAIN).to_dict()
    first, second = found["models"]
    assert list(first["parameters"]) == list(second["parameters"]) == ["k"]
    assert first["log_likelihood"] == pytest.approx(second["log_likelihood"], abs=1e-4)
    assert any("n = 1 in 'nth-order'" in line for line in found["assumptions"])
    rivals = estimator.compare(DECAY, ["first-order", "zero-order"], constants={"k": "3 1/h"}, **PLAIN).models
    assert rivals[0].name == "first-order"
    assert "The constant k is 3 1/h" in rivals[1].error


@pytest.mark.parametrize(
    ("constants", "cause"),
    [({"kk": 1}, "Did you mean 'k'"), ({"k": -1}, "cannot be -1"), ({"k": "1 1/s"}, "depends on n"), ([1], "names")],
)
@pytest.mark.parametrize("analysis", [estimator.fit, estimator.compare])
def test_a_constant_that_cannot_be_fixed_is_refused(analysis, constants, cause):
    with pytest.raises(EstimatorError, match=cause):
        analysis(DECAY, "nth-order", constants=constants)


def test_an_activation_energy_and_its_constant_can_be_fixed():
    def k(kelvin):
        return 0.05 * np.exp(-60_000 / GAS_CONSTANT * (1 / kelvin - 1 / 300))

    runs = (run({"A": np.exp(-k(T) * TIMES)}, initial={"A": 1}, sd=0.005, name=str(T), kelvin=T) for T in (290, 310))
    data = study(*runs)
    fit = estimator.fit(data, "first-order", constants={"Ea_k": "60000 J/mol"}, **PLAIN)
    typical = k(fit.law.reference_temperature)
    assert list(fit.parameters) == ["k"]
    assert near(fit.parameters["k"], typical)
    assert near(estimator.fit(data, "first-order", constants={"k": typical}, **PLAIN).parameters["Ea_k"], 60)


@pytest.fixture(scope="module")
def own():
    return estimator.sample(SERIES, OWN_K1, **PLAIN)


def test_per_run_constants_match_least_squares(own):
    def residuals(k):
        pairs = zip(SERIES.runs, k[1:], strict=True)
        return np.concatenate([s.values - series(k1, k[0])[s.name] for one, k1 in pairs for s in one.series])

    best = optimize.least_squares(residuals, [0.05, *TRUTH.values()], xtol=1e-12, ftol=1e-12)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (len(best.fun) - 4))
    assert list(own.fit.parameters) == ["k2", "k1 (run a)", "k1 (run b)", "k1 (run c)"]
    for (name, found), value, error in zip(own.fit.parameters.items(), best.x, errors, strict=True):
        assert (found.value, found.stderr) == pytest.approx((value, error), rel=1e-3)
        assert found.profile_high - found.profile_low == pytest.approx(2 * 1.988 * error, rel=0.03)
        assert found.unit == "min^-1"
        assert holds(own.parameters[name], value)
    assert own.fit.derived["ratio"].value == pytest.approx(best.x[1] / best.x[0], rel=1e-3)
    assert holds(own.derived["half-life of A"], np.log(2) / 0.3)


def test_a_reactor_is_like_the_first_run_and_a_plan_like_the_last(own):
    reactor = estimator.predict(own, conversion=0.5)
    assert holds(reactor.time, np.log(2) / 0.3)
    assert any("own k1" in line and "'a'" in line for line in reactor.assumptions)
    plan = estimator.suggest(own, hold={"A": 2}, times=[5], target="k1/k2").to_dict()
    assert any("own k1" in line and "'c'" in line for line in plan["assumptions"])
    left = plan["experiments"][0]["predictions"][0]
    assert left["median"][-1] == pytest.approx(2 * np.exp(-0.2 * 5), rel=0.02)


@pytest.mark.parametrize("entry", ["k = { per_run = true }", "k = { per_run = true, min = 0.01, max = 1 }"])
def test_many_runs_each_have_their_own_constant_and_start(entry):
    truth = np.geomspace(0.03, 0.2, 7)
    data = study(*(run({"A": 2 * np.exp(-k * TIMES)}, sd=0.01, name=str(at)) for at, k in enumerate(truth)))
    posterior = estimator.sample(data, f'reactions = ["A -> ; k*A"]\n[parameters]\n{entry}', **PLAIN)
    for at, k in enumerate(truth):
        interval, estimate = posterior.parameters[f"k (run {at})"], posterior.fit.parameters[f"k (run {at})"]
        assert holds(interval, k)
        assert interval.high - interval.low == pytest.approx(estimate.profile_high - estimate.profile_low, rel=0.15)


@pytest.mark.parametrize("marked", [["n"], ["k"], ["k", "n"]])
def test_an_order_or_its_constant_may_be_per_run(marked):
    exact = (2**-0.5 + 0.5 * 0.05 * TIMES) ** -2
    data = study(*(run({"A": exact}, initial={"A": 2}, sd=0.005, name=name) for name in "ab"))
    model = 'reactions = ["A -> ; k*A^n"]\n[parameters]\n' + "\n".join(f"{one}.per_run = true" for one in marked)
    found = estimator.fit(data, model, **PLAIN).parameters
    assert len(found) == 2 + len(marked)
    assert all(near(estimate, {"k": 0.05, "n": 1.5}[name[0]]) for name, estimate in found.items())


def test_a_constant_has_one_scope_which_is_written_back():
    head = 'reactions = ["A -> ; k*A^n"]\n[parameters]\n'
    model = parse_model(write_model(parse_model(head + "k = { varies = true }\nn = { per_run = true }")))
    assert [(one.varies, one.per_run) for one in model.parameters.values()] == [(True, False), (False, True)]
    for both in ("varies = true, per_run = true", "varies = true, value = 0", "per_run = true, value = 1"):
        with pytest.raises(EstimatorError, match="only one of"):
            parse_model(f"{head}k = {{ {both} }}")
