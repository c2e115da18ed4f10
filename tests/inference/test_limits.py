"""What counts as determined where a fit meets a limit, or is far from linear."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import estimator

TIMES = np.linspace(1, 30, 15)


def measured(sd=0.005, initial=None, **columns):
    noise = np.random.default_rng(0).standard_normal((len(columns), len(TIMES)))
    table = {name: values + sd * own for (name, values), own in zip(columns.items(), noise, strict=True)}
    return estimator.read(
        pd.DataFrame({"time (min)": TIMES, **table}), initial={"A": 1} if initial is None else initial
    )


def model_file(*reactions, **tables):
    return "\n".join([f"reactions = {list(reactions)}", *(f"[{name}]\n{rows}" for name, rows in tables.items())])


def codes(fit):
    return {finding.code for finding in fit.findings}


SPEEDING_UP = {"A": np.exp(-0.05 * TIMES - 0.003 * TIMES**2)}
BELOW_ZERO = {"A": np.exp(-0.1 * TIMES) - 0.1}


@pytest.mark.parametrize(
    ("columns", "model", "noise", "constant", "code"),
    [
        (BELOW_ZERO, model_file("A -> B", observed='A = "A + baseline"'), "constant", "k", "leans-on-zero"),
        (SPEEDING_UP, "A -> B ; k*exp(-kd*time)*A", "constant", "k", "leans-on-zero"),
        (SPEEDING_UP, "A -> B ; k*exp(-kd*time)*A", "auto", "k", "leans-on-zero"),
        (SPEEDING_UP, "reversible", "constant", "k", "leans-on-infinity"),
        ({"A": np.sqrt(1 - 0.03 * TIMES)}, "A -> B ; k*A^n", "constant", "k", "leans-on-zero"),
        ({"A": np.exp(-((TIMES / 33) ** 9))}, "avrami", "constant", "k", "leans-on-bound"),
    ],
)
def test_nothing_is_determined_that_leans_on_a_limit_nobody_set(columns, model, noise, constant, code):
    fit = estimator.fit(measured(**columns), model, noise=noise)
    assert not fit.parameters[constant].determined and fit.parameters[constant].stderr is None
    assert code in codes(fit)


def test_a_limit_that_the_user_set_may_be_leant_on_and_one_that_is_lifted_gives_least_squares():
    def with_least(least):
        model = model_file("A -> B", observed='A = "A + b"', parameters=f"b = {{ min = {least} }}")
        return estimator.fit(measured(**BELOW_ZERO), model, noise="constant")

    assert with_least(0).parameters["k"].determined
    readings = measured(**BELOW_ZERO).runs[0].series[0].values
    (k, b), _ = optimize.curve_fit(lambda time, k, b: np.exp(-k * time) + b, TIMES, readings, (0.1, 0))
    assert with_least("-inf").values == pytest.approx({"k": k, "b": b}, rel=1e-4)


def test_a_step_that_is_merely_absent_leaves_the_others_determined():
    exact = np.exp(-0.1 * TIMES)
    for noise in np.random.default_rng(0).standard_normal((4, len(TIMES))):
        studies = [measured(0, A=exact + sd * noise) for sd in (0.005, -0.005)]  # one of which takes k_rev to zero
        fits = [estimator.fit(study, "A <-> B", noise="constant") for study in studies]
        assert min(fit.values["k_rev"] for fit in fits) < 1e-6
        assert all(fit.parameters["k"].determined for fit in fits)


def test_a_tight_closed_profile_outweighs_a_singular_linearisation():
    """A peak too narrow for two steps puts the optimum where k1 = k2, and the slopes in them are then alike."""
    peak = (0.2 * TIMES) ** 1.05 * np.exp(-0.2 * TIMES)
    study = measured(B=peak, initial={})
    fit = estimator.fit(study, "A -> B -> C", noise="constant")
    readings = study.runs[0].series[0].values

    def least_squares(k1):
        def squares(k2):
            shape = (np.exp(-k1 * TIMES) - np.exp(-k2 * TIMES)) / (k2 - k1)
            return readings @ readings - (shape @ readings) ** 2 / (shape @ shape)

        return optimize.minimize_scalar(squares, bounds=(0.05, 0.6), options={"xatol": 1e-9}).fun

    k1, spare = fit.parameters["k1"], len(TIMES) - 3
    assert k1.value == pytest.approx(fit.values["k2"], rel=0.01)
    assert k1.determined and k1.stderr < (k1.profile_high - k1.profile_low) / 2
    for end in (k1.profile_low, k1.profile_high):
        assert (least_squares(end) / fit.rss - 1) * spare == pytest.approx(stats.f.ppf(0.95, 1, spare), rel=0.15)


def test_constants_on_their_bounds_are_said_to_be_there_and_a_ridge_is_still_found():
    decay = np.exp(-0.1 * TIMES)

    def found(study, limits):
        return codes(estimator.fit(study, model_file("A -> B", "A -> C", parameters=limits), noise="per-column"))

    rough = 0.6 * (1 - decay) + 0.1 * np.random.default_rng(1).standard_normal(len(TIMES))
    pressed = found(measured(0.0005, A=decay, B=rough), "k1 = { max = 0.05 }\nk2 = { min = 0.05 }")
    assert "on-limit" in pressed and "only-combination" not in pressed
    assert "only-combination" in found(measured(A=decay), "k1 = { max = 0.08 }\nk2 = { max = 0.06 }")
