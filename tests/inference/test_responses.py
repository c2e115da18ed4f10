"""Species that are charged in a concentration and read in a detector's unit."""

import numpy as np
import pandas as pd
import pytest

import estimator
from estimator.data import units
from estimator.errors import EstimatorError
from tests.simulated import near, run, series, study

TIMES = np.arange(5.0, 90, 7)


def second_order(columns):
    """k = 0.05 /(mM min), from 1 and 3 mM. Each column is a function of what is left and of the charge."""
    charge, time = np.repeat([1.0, 3.0], len(TIMES)), np.tile(TIMES, 2)
    left, rng = charge / (1 + 0.05 * charge * time), np.random.default_rng(0)
    exact = {header: reading(left, charge) for header, reading in columns.items()}
    noisy = {header: rng.normal(values, 0.004 * values.max()) for header, values in exact.items()}
    return estimator.read(pd.DataFrame({"run": charge, "time (min)": time, "initial A (mM)": charge, **noisy}))


AREAS = {"A (area)": lambda a, _: 52_000 * a, "R (area)": lambda a, charge: 31_000 * (charge - a)}


@pytest.mark.parametrize("model", ["second-order", "A -> R ; k*A^2"])
def test_peak_areas_get_a_response_each(model):
    fit = estimator.fit(second_order(AREAS), model)
    truth = {"k": 0.05, "response_A": 52_000, "response_R": 31_000}
    assert set(fit.parameters) == set(truth)
    assert all(near(fit.parameters[name], value) for name, value in truth.items())
    assert (fit.parameters["k"].unit, fit.parameters["response_A"].unit) == ("mM^-1 min^-1", "area mM^-1")
    assert "The column R is a detector's response, read as response_R*R." in fit.assumptions
    assert not fit.warnings


def test_an_absorbance_gets_a_baseline_too():
    fit = estimator.fit(second_order({"A (AU)": lambda a, _: 0.4 * a - 0.03}), "second-order", variation="none")
    assert all(near(fit.parameters[name], x) for name, x in {"k": 0.05, "response_A": 0.4, "baseline_A": -0.03}.items())


def test_the_models_own_description_of_a_column_stands():
    model = 'reactions = ["A -> R ; k*A^2"]\n[observed]\nA = "52000*A"'
    fit = estimator.fit(second_order(AREAS), model)
    assert set(fit.parameters) == {"k", "response_R"}
    assert near(fit.parameters["k"], 0.05)


def test_the_next_charge_is_a_concentration_and_its_readings_are_areas():
    comparison = estimator.compare(second_order(AREAS), models=["first-order", "second-order"])
    assert comparison.models[0].name == "second-order"
    plan = estimator.suggest(comparison, vary={"A": (1, 5)}, times=[5, 20])
    assert plan.run_sheet.splitlines()[0] == "run,time (min),A (area),R (area),initial A (mM)"


def test_without_a_charge_the_area_is_the_measure():
    frame = pd.DataFrame({"time (min)": TIMES, "A (area)": np.round(5000 * np.exp(-0.03 * TIMES))})
    assert set(estimator.fit(estimator.read(frame), "first-order").parameters) == {"k", "initial A"}


def test_without_a_charge_responses_are_relative_to_the_first():
    exact = series()
    areas = {"A": 500 * exact["A"], "R": 1250 * exact["R"], "S": 300 * exact["S"]}
    fit = estimator.fit(study(run(areas, sd=4, unit="area")), "series")
    assert all(near(fit.parameters[name], x) for name, x in {"k2": 0.05, "response_R": 2.5, "response_S": 0.6}.items())


def test_a_mass_concentration_is_no_response():
    with pytest.raises(EstimatorError, match="molar mass"):
        estimator.fit(second_order({"A (mg/L)": lambda a, _: 88 * a}), "second-order")


@pytest.mark.parametrize("unit", ["Area", "peak area", "mAU*s", "mAU·min", "µV s", "pA*s", "a.u.", "AU", "OD600"])
def test_detector_units(unit):
    assert units.is_response(unit)
    assert units.is_response(units.canonical(unit))


@pytest.mark.parametrize("unit", ["", "mM", "Pa", "area%", "ppm", "g"])
def test_other_units(unit):
    assert not units.is_response(unit)
