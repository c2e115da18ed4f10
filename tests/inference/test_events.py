"""Dosed, fed and pre-equilibrated runs, from a table to the law and its constants. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import estimator
from estimator.classical.cross_check import classical
from estimator.data.binning import binned
from estimator.data.interpretation import interpret
from estimator.data.interpretation.as_batch import as_batch
from estimator.data.readings import Readings
from estimator.data.units import in_common_units
from estimator.inference.selection.conserved_totals import conserved_totals
from estimator.inference.selection.network_steps import Steps

TIMES = np.array([0, 2, 5, 9, 14, 20, 30, 32, 36, 42, 50, 65, 90.0])


def noisy(values, sd, seed=0):
    return values + np.random.default_rng(seed).normal(0, sd, len(values))


def dosed(times=TIMES):
    return 10 * np.exp(-0.05 * times) + 6 * np.exp(-0.05 * (times - 30)) * (times > 30)


def frame(values, times=TIMES, **columns):
    return pd.DataFrame({"time (min)": times, "A (mM)": values, **columns})


def at(time, value, times=TIMES):
    return np.where(times == time, value, np.nan)


def test_a_second_dose_gives_the_constant_and_the_half_life_of_a_plain_run():
    study = estimator.read(frame(noisy(dosed(), 0.03), **{"added A (mM)": at(30, 6)}))
    posterior = estimator.sample(study, "first-order")
    assert posterior.parameters["k"].low < 0.05 < posterior.parameters["k"].high < 0.055
    assert posterior.derived["half-life of A"].median == pytest.approx(np.log(2) / 0.05, rel=0.02)
    assert posterior.fit.adequate
    assert any("after a dose" in text for text in classical(study).warnings)


@pytest.mark.parametrize("noise", ["auto", "constant"])
@pytest.mark.parametrize(
    ("values", "code"), [(dosed(), "jump-up"), (10 * np.exp(-0.01 * TIMES) * np.where(TIMES > 30, 0.5, 1), "jump-down")]
)
def test_a_jump_that_nobody_declared_is_named(values, code, noise):
    fit = estimator.fit(estimator.read(frame(noisy(values, 0.05))), "first-order", noise=noise)
    (finding,) = [one for one in fit.findings if one.code.startswith("jump")]
    assert finding.code == code
    assert "between 30 and 32 min" in finding.text
    assert not fit.adequate


@pytest.mark.parametrize(
    "values", [10 * np.exp(-0.05 * TIMES) + 5 * (TIMES == 32), 10 / (1 + np.exp((TIMES - 31) / 4))], ids=["spike", "S"]
)
def test_a_spike_or_a_steep_curve_is_no_jump(values):
    fit = estimator.fit(estimator.read(frame(noisy(values, 0.05))), "first-order", noise="constant")
    assert not [one for one in fit.findings if one.code.startswith("jump")]


def test_a_fed_reactant_is_a_reactant_and_its_constant_is_found():
    def slopes(time, amounts):
        rate = 0.002 * amounts[0] * amounts[1] / (50 + min(time, 30))
        return [-rate, -2 * rate + 400 * (time < 30), rate]

    amounts = integrate.solve_ivp(slopes, (0, 90), [5000, 0, 0], t_eval=TIMES, rtol=1e-9, max_step=0.5).y
    a, b, r = (noisy(one / (50 + np.minimum(TIMES, 30)), 0.2, seed) for seed, one in enumerate(amounts))
    stated = {"initial A (mmol)": 5, "initial volume (mL)": 50, "feed B (M)": 0.4}
    flow = {"feed rate (mL/h)": np.where(TIMES == 0, 60, at(30, 0))}
    study = estimator.read(frame(a, **{"B (mM)": b, "R (mM)": r}, **stated, **flow))
    roles = interpret(in_common_units(study)).roles
    assert (set(roles.reactants), roles.products) == ({"A", "B"}, ("R",))
    totals = conserved_totals(as_batch(in_common_units(study)).runs, ["A", "B", "R"])
    assert {"A": 1, "B": 0, "R": 1} in [total.weights for total in totals]
    fit = estimator.fit(study, "A + 2 B -> R ; k*A*B", noise="constant")
    assert fit.values["k"] == pytest.approx(0.002, rel=0.02)
    assert fit.adequate


def test_a_second_dose_of_catalyst_shows_that_the_first_had_died():
    def exposure(times):
        return -np.expm1(-0.08 * np.maximum(times, 0)) / 0.08

    a = noisy(10 * np.exp(-0.06 * (exposure(TIMES) + exposure(TIMES - 30))), 0.02)
    study = estimator.read(frame(a, **{"initial A (mM)": 10, "catalyst (mM)": 1, "added catalyst (mM)": at(30, 1)}))
    fit = estimator.fit(study, "first-order+deactivation", noise="constant", constants={"n_catalyst": 1})
    assert [fit.values["k"], fit.values["kd"]] == pytest.approx([0.06, 0.08], rel=0.04)


def test_an_addition_that_the_model_lacks_is_a_warning():
    study = estimator.read(frame(noisy(10 * np.exp(-0.05 * TIMES), 0.03), **{"added Z (mM)": at(30, 1)}))
    fit = estimator.fit(study, "A -> B ; k*A", noise="constant")
    assert any("no part for Z" in text for text in fit.warnings)


def test_a_relaxation_from_equilibrium_gives_both_constants():
    times = np.array([-np.inf, 0, 1, 2, 3, 5, 8, 12, 20])
    a = np.r_[np.nan, noisy(3.75 + 3.75 * np.exp(-0.4 * times[1:]), 0.01)]
    a[1] = 2.5  # read before the dose
    study = estimator.read(frame(a, times, **{"initial A (mM)": 10, "added A (mM)": at(0, 5, times)}))
    fit = estimator.fit(study, "A <-> B ; kf*A - kr*B", noise="constant")
    assert [fit.values["kf"], fit.values["kr"]] == pytest.approx([0.3, 0.1], rel=0.02)
    assert not fit.warnings


def test_no_bin_of_a_dense_trace_spans_a_dose():
    times = np.arange(0, 90, 0.125)
    study = estimator.read(frame(dosed(times), times, **{"added A (mM)": at(30, 6, times)}))
    readings = binned(Readings.of(study.runs, ["A"]))
    assert len(readings) < 60
    assert readings.value == pytest.approx(dosed(readings.time), abs=0.01)


def test_an_unmeasured_reactant_counts_the_same_in_every_step_of_a_scheme():
    a = 10 / (1 + 0.05 * TIMES)
    columns = {"R (mM)": noisy(10 - a, 0.03, 1), "initial A (mM)": 10, "initial B (mM)": 10}
    study = in_common_units(estimator.read(frame(noisy(a, 0.03), **columns)))
    steps = Steps(study, interpret(study).roles, {})
    place = {(step.reactants, step.products): at for at, step in enumerate(steps.all) if not step.squared}
    together, alone = place[("A", "B"), ("R",)], place[("B",), ("R",)]
    assert steps.complete([together])
    assert not steps.complete([together, alone])
