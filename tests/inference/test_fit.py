"""Least squares against published values, closed forms and SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import estimator
from benchmarks import search
from estimator.data.study import Quantity, Run, Series
from estimator.examples import EXAMPLES
from estimator.inference import analysis
from estimator.inference.diagnostics.residual_tests import check_fit
from tests.simulated import TIMES, near, parallel, run, series, study, textbook


def example(name, tmp_path):
    (tmp_path / "runs.csv").write_bytes(EXAMPLES[name].runs)
    return estimator.read(tmp_path / "runs.csv"), EXAMPLES[name].model


def test_the_textbook_run():
    fixed, free = (estimator.fit(textbook(start), "nth-order", variation="none") for start in (10, None))
    assert (fixed.parameters["n"].value, fixed.parameters["n"].stderr) == pytest.approx((1.456, 0.081), abs=5e-4)
    assert fixed.parameters["k"].value == pytest.approx(0.00471, abs=5e-6)
    assert (free.parameters["n"].value, free.parameters["n"].stderr) == pytest.approx((1.470, 0.085), abs=5e-4)
    assert free.parameters["k"].unit == "(mol/L)^-0.47 s^-1"
    assert fixed.degrees_of_freedom == free.degrees_of_freedom == 4


@pytest.mark.parametrize("seed", range(3))
def test_alpha_pinene_gives_the_published_constants(tmp_path, seed):
    fit = estimator.fit(*example("alpha-pinene", tmp_path), noise="constant", seed=seed)
    assert fit.rss == pytest.approx(19.8721, rel=1e-4)  # COPS 3
    assert list(fit.values.values()) == pytest.approx([5.93e-5, 2.96e-5, 2.05e-5, 27.5e-5, 4.00e-5], rel=0.005)
    assert any("restate" in warning for warning in fit.warnings)  # as Box and co-workers found


def test_oil_shale_converges_with_all_ten_constants(tmp_path):
    posterior = estimator.sample(*example("oil-shale", tmp_path), noise="constant")
    assert posterior.fit.rss == pytest.approx(2433.30, rel=1e-5)
    assert posterior.converged
    assert len(posterior.parameters) == 10


@pytest.mark.parametrize("number", range(4))
def test_random_networks_are_fitted_as_well_as_from_the_truth(number):
    assert search.trial(number)[0] < 1.001


def test_standard_errors_and_profile_intervals_of_a_linear_model_are_exact():
    data = study(run({"A": 5 - 0.05 * TIMES}, sd=0.1))
    line = stats.linregress(TIMES, data.runs[0].series[0].values)
    k = estimator.fit(data, "zero-order", noise="constant").parameters["k"]
    assert (k.value, k.stderr) == pytest.approx((-line.slope, line.stderr), rel=1e-5)
    half = stats.t.ppf(0.975, 8) * line.stderr
    assert (k.profile_low - k.value, k.profile_high - k.value) == pytest.approx((-half, half), rel=0.01)


def test_the_profile_of_a_constant_of_fitted_order_is_in_the_users_units():
    fit = estimator.fit(textbook(10), "nth-order", variation="none")
    readings = textbook().runs[0].series[0]

    def rss(k):
        def at(n):
            return (((10 ** (1 - n) + (n - 1) * k * readings.times) ** (1 / (1 - n)) - readings.values) ** 2).sum()

        return optimize.minimize_scalar(at, bounds=(1.01, 2.5)).fun

    limit = fit.rss * (1 + stats.f.ppf(0.95, 1, 4) / 4)
    k = fit.parameters["k"]
    assert (rss(k.profile_low), rss(k.profile_high)) == pytest.approx((limit, limit), rel=0.01)


def test_data_without_noise_give_the_constants_back():
    fit = estimator.fit(study(run(series(0.1, 0.1 + 1e-7), initial={"A": 2})), "series")
    assert list(fit.values.values()) == pytest.approx([0.1, 0.1], rel=1e-5)
    assert fit.adequate


def test_rows_may_repeat_come_in_any_order_and_differ_between_runs():
    first, second = np.array([30, 0, 0, 5, 5, 12.0]), np.array([3, 50, 17.0])
    runs = [
        run(parallel(times=first), first, sd=0.01),
        run({name: parallel(charge=1, times=second)[name] for name in "SA"}, second, {"A": 1}, sd=0.01, name="2"),
    ]
    fit = estimator.fit(study(*runs), "parallel")
    assert near(fit.parameters["k1"], 0.04)
    assert near(fit.parameters["initial A (run 1)"], 2)
    assert near(fit.derived["selectivity k1/k2"], 2)


def test_runs_in_other_units_are_converted():
    other = Run(
        "2", "s", (Series.of("A", "mM", TIMES * 60, 500 * np.exp(-0.05 * TIMES)),), initial={"A": Quantity(0.5, "M")}
    )
    fit = estimator.fit(study(run({"A": 2 * np.exp(-0.05 * TIMES)}, initial={"A": 2}), other), "nth-order")
    assert list(fit.values.values()) == pytest.approx([0.05, 1], rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "units"),
    [
        ("k*A^2", {"k": "(mol/L)^-1 min^-1"}),
        ("k", {"k": "(mol/L) min^-1"}),
        ("k*A/(1 + K*A)", {"k": "min^-1", "K": "(mol/L)^-1"}),
        ("v*A^2/(K^2 + A^2)", {"v": "(mol/L) min^-1", "K": "mol/L"}),
        ("A/tau", {"tau": "min"}),
        ("lambda*sqrt(A)*exp(-E*time)", {"lambda": "(mol/L)^0.5 min^-1", "E": "min^-1"}),
        ("k*A + k*A^2", {"k": None}),
    ],
)
def test_units_follow_from_the_expressions(rate, units):
    fit = estimator.fit(
        study(run({"A": 2 / (1 + 0.1 * TIMES)}, initial={"A": 2}, sd=0.01)), f"A -> ; {rate}", noise="constant"
    )
    assert {name: estimate.unit for name, estimate in fit.parameters.items()} == units
    assert any("dimensions" in warning for warning in fit.warnings) == (None in units.values())


@pytest.mark.parametrize(
    ("data", "model", "cause"),
    [
        (run({"A": [2, 1]}, [0, 5]), "nth-order", "Too few readings"),
        (run({"A": np.full(10, 2.0)}), "A -> B", "do not change"),
        (run({"A": [2, 2.1]}, [0, 0]), "A -> B", "after time zero"),
        (run(parallel()), "X -> Y", "match none.*A, R, S"),
        (run(parallel()), "frist-order", "Did you mean 'first-order'"),
        (run(parallel()), "missing.toml", "no model file"),
        (run(parallel()), "A -> R ; k*A*temperature", "needs a temperature"),
        (run(parallel()), "A -> R ; k*log(-A)", "could not be solved"),
        (run(parallel()), 'reactions = ["A -> R"]\n[parameters]\nk = { prior = "beta(1, 2)" }', "prior"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(data, model, cause):
    with pytest.raises(estimator.EstimatorError, match=cause):
        estimator.fit(study(data), model)


@pytest.mark.parametrize("measured", ["ARS", "ASR", "AR", "AS"])
def test_series_puts_its_steps_in_order_before_the_intermediate_has_fallen(measured):
    columns = series(0.05, 0.01)
    fit = estimator.fit(study(run({name: columns[name] for name in measured}, initial={"A": 2}, sd=0.005)), "series")
    assert near(fit.parameters["k1"], 0.05)
    assert near(fit.parameters["k2"], 0.01)


def test_a_fit_is_described_even_if_its_optimum_solves_at_some_tolerances_only(monkeypatch):
    data = study(run(parallel(), initial={"A": 2}, sd=0.01))
    candidate, _ = analysis._alone(data, analysis.ModelText("parallel"), "constant", 0, "none", {})
    problem, at = candidate.setup.problem, candidate.optima.at[0]
    expected, predict = problem.predict_optimum(at), problem.predict
    monkeypatch.setattr(problem, "predict", lambda at, tol=1e-8: predict(at, tol) * (np.nan if tol < 1e-7 else 1))
    assert problem.predict_optimum(at) == pytest.approx(expected, rel=1e-5)
    assert np.isfinite(
        [check.p_value for check in check_fit(problem, candidate.setup.likelihood, at, np.array([-5.0]))]
    ).all()
