"""Readings that follow the reaction without being concentrations, and conditions that are no amounts."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import estimator
from estimator import EstimatorError
from estimator.data.study import Quantity
from tests.simulated import TIMES, holds, near, run, series, study

pytestmark = pytest.mark.filterwarnings("ignore:The data frame")  # the reader's notes

CHARGE, TIME = np.repeat([0.5, 1.0, 2.0], len(TIMES)), np.tile(TIMES, 3)
LEFT = 1 / (1 + 0.05 * CHARGE * TIME)  # second order


def read(readings, stated=None, time=TIME):
    rng = np.random.default_rng(0)
    noisy = {header: rng.normal(exact, 0.003 * np.abs(exact).max()) for header, exact in readings.items()}
    runs = {"run": CHARGE, **stated} if stated else {}
    return estimator.read(pd.DataFrame({**runs, "time (min)": time, **noisy}))


@pytest.mark.parametrize(
    ("header", "exact"),
    [
        ("Peak area", 6000 * CHARGE * LEFT),
        ("detector", 6000 * CHARGE * LEFT),
        ("Yield (%)", 80 * (1 - LEFT)),
        ("Removal (%)", 100 * (1 - LEFT)),
        ("A (area%)", 100 * LEFT),
        ("P (%)", 90 * (1 - LEFT)),
        ("C/C0", LEFT),
        ("transmittance (%)", 100 * 10 ** -(0.4 * CHARGE * LEFT + 0.05)),
    ],
)
def test_a_lone_column_follows_the_charged_species(header, exact):
    posterior = estimator.sample(read({header: exact}, {"initial A (mM)": CHARGE}), "second-order")
    assert holds(posterior.parameters["k"], 0.05)
    time = estimator.predict(posterior, reactor="batch", initial={"A": 4}, conversion=0.5).to_dict()["time"]
    assert time["median"] == pytest.approx(1 / (0.05 * 4), rel=0.05)


def test_a_peak_that_ignores_the_charge_is_not_of_that_species():
    data = read({"Peak area": 6000 * np.exp(-0.05 * CHARGE * TIME)}, {"initial Pd (mM)": CHARGE})
    assert near(estimator.fit(data, "first-order").parameters["n_Pd"], 1)


def test_a_written_model_explains_the_yield_of_a_named_product():
    made = 100 * (1 - np.exp(-0.06 * TIME))
    data = read({"yield R (%)": made * 2 / 3, "S yield (%)": made / 3}, {"initial A (mM)": CHARGE})
    fit = estimator.fit(data, "A -> R, A -> S")
    assert near(fit.parameters["k1"], 0.04)
    assert near(fit.parameters["k2"], 0.02)


@pytest.mark.parametrize(
    "shapes", [{"rotation (deg)": (34, -10)}, {"angle": (34, -10)}, {"Abs 340": (0.8, 0.2), "Abs 420": (-0.35, 0.45)}]
)
def test_raw_signals_get_baselines(shapes):
    readings = {header: end + swing * np.exp(-0.04 * TIMES) for header, (swing, end) in shapes.items()}
    fit = estimator.fit(read(readings, time=TIMES), "first-order")
    assert near(fit.parameters["k"], 0.04)
    assert not fit.warnings


def test_percentages_of_one_charge():
    fit = estimator.fit(
        read({"A (%)": 100 * LEFT, "P (%)": 100 - 100 * LEFT}, {"initial A (M)": CHARGE}), "A -> P ; k*A^2"
    )
    assert near(fit.parameters["k"], 0.05)
    assert fit.parameters["k"].unit == "M^-1 min^-1"


@pytest.mark.parametrize(("header", "whole"), [("A (%)", 100), ("C/C0", 1)])
def test_shares_of_a_charge_are_fitted_on_their_own_scale(header, whole):
    data = read({header: whole * np.exp(-0.05 * TIME)}, {"initial A (mM)": CHARGE**3})
    shares = np.concatenate([one.series[0].values for one in data.runs]) / whole
    (k,), ((variance,),) = curve_fit(lambda time, k: np.exp(-k * time), TIME, shares, [0.04])
    posterior = estimator.sample(data, "first-order", noise="constant")
    estimate = posterior.fit.parameters["k"]
    assert (estimate.value, estimate.stderr) == pytest.approx((k, variance**0.5), rel=1e-3)
    sheet = pd.read_csv(io.StringIO(estimator.suggest(posterior, vary={"A": (1, 4)}, times=[5, 10, 20]).run_sheet))
    (again,) = estimator.read(sheet.fillna(pd.DataFrame({sheet.columns[2]: whole * np.array([0.8, 0.6, 0.4])}))).runs
    assert (again.series[0].unit, again.initial["A"].unit) == (data.runs[0].series[0].unit, "mM")


def test_a_column_that_never_changes_can_be_named_in_a_rate():
    columns = {"run": CHARGE, "time (min)": TIME, "Pd (mM)": 0.01 * CHARGE}
    left = np.random.default_rng(0).normal(np.exp(-0.05 * CHARGE * TIME), 0.003)
    data = estimator.read(pd.DataFrame({**columns, "A (mM)": left}))
    assert near(estimator.fit(data, "A -> ; k*A*Pd").parameters["k"], 5)
    planned = run({"A": np.exp(-0.2 * TIMES)}, initial={"Pd": 0.04}, sd=0.003, unit="mM", name="planned")
    assert near(estimator.fit(study(*data.runs, planned), "first-order").parameters["n_Pd"], 1)


def test_equivalents_count_the_charged_reactant():
    left = CHARGE / (2 * np.exp(0.05 * CHARGE * TIME) - 1)  # A + B with twice as much B
    data = read({"A (M)": left}, {"initial A (M)": CHARGE, "initial B (equiv)": 2})
    assert near(estimator.fit(data, "bimolecular").parameters["k"], 0.05)


def test_a_conversion_well_above_one_may_be_in_percent():
    fit = estimator.fit(read({"conversion": 0.02 * TIMES}, time=TIMES), "zero-order")
    assert any("read as a fraction, yet reaches 1.2" in warning for warning in fit.warnings)


def at_each_ph(levels, constant):
    return study(
        *(
            run(
                {"A": np.exp(-constant(ph) * TIMES)},
                initial={"A": 1},
                sd=0.005,
                name=str(ph),
                conditions={"pH": Quantity(ph)},
            )
            for ph in levels
        )
    )


@pytest.mark.parametrize(("levels", "order"), [((7, 8), 1), ((3, 4), -1), ((11.0, 11.4), 1)])
def test_ph_acts_as_a_logarithm(levels, order):
    data = at_each_ph(levels, lambda ph: 0.03 * 10 ** (order * (ph - np.mean(levels))))
    posterior = estimator.sample(data, "first-order")
    assert holds(posterior.parameters["k"], 0.03)
    assert holds(posterior.parameters["n_pH"], order)


def test_a_prior_that_overrules_the_readings_is_reported():
    data = at_each_ph((7, 8), lambda ph: 0.01 * 10 ** (ph - 7))
    model = 'reactions = ["A -> ; k*A*10^(n*(pH - 7))"]\n[parameters]\nn = { prior = "normal(0.1, 0.03)" }'
    posterior = estimator.sample(data, model, variation="none")
    assert near(posterior.fit.parameters["n"], 1)
    assert any("priors overrule the readings" in warning for warning in posterior.warnings)
    assert any("priors overrule the readings" in warning for warning in estimator.fit(data, model).warnings)


def test_a_profile_that_only_the_edge_of_the_search_stops_is_open():
    data = at_each_ph((8, 9, 10), lambda ph: 0.03 * 10 ** (ph - 9))  # far below any pKa
    estimate = estimator.fit(data, "A -> ; k*A/(1 + 10^(pKa - pH))").parameters["pKa"]
    assert (estimate.determined, estimate.profile_high) == (False, None)


def test_a_fit_that_the_edge_of_the_search_stops_is_not_trusted():
    data = at_each_ph((7, 8), lambda ph: 0.01 * 10 ** (ph - 7))
    fit = estimator.fit(data, "A -> ; k*A*(pH/7)^n", variation="none")  # n would be 17
    assert not any(one.determined for one in fit.parameters.values())
    assert any("stopped at its edge in k" in warning for warning in fit.warnings)


def test_a_drifting_ph_is_no_species():
    decay = np.exp(-0.04 * TIMES)
    fit = estimator.fit(study(run({"A": 2 * decay, "pH": 5 + 2 * decay}, sd=0.005, unit="")), "first-order")
    assert {"Assumed from the data: reactant A.", "Measured but not used: pH."} <= set(fit.assumptions)
    with pytest.raises(EstimatorError, match="pH is a logarithm"):
        estimator.fit(study(run({"pH": 5 + 2 * decay}, unit="")), "first-order")


@pytest.mark.parametrize(
    ("stated", "reactant"),
    [
        ({"initial catalyst (mM)": CHARGE}, "A"),
        ({"initial Pd (mol%)": CHARGE, "initial bromide (M)": 0.1}, "bromide"),
    ],
)
def test_a_conversion_is_not_that_of_the_catalyst(stated, reactant):
    fit = estimator.fit(read({"conversion": 1 - np.exp(-0.05 * CHARGE * TIME)}, stated), "first-order")
    assert f"'conversion' is taken as the conversion of {reactant}." in fit.assumptions
    assert near(fit.parameters["k"], 0.05)


@pytest.mark.parametrize(("loadings", "confounded"), [((1, 1, 4), True), ((4, 4, 1), True), ((1, 4, 1), False)])
def test_conditions_that_change_together_are_named(loadings, confounded):
    loading, celsius = (np.repeat(levels, len(TIMES)) for levels in (loadings, (30, 30, 45)))
    k = 0.02 * loading * np.exp(-60e3 / 8.314 * (1 / (celsius + 273.15) - 1 / 313))
    data = read({"A (M)": np.exp(-k * TIME)}, {"catalyst (mol%)": loading, "temperature (degC)": celsius})
    warnings = " ".join(estimator.fit(data, "first-order").warnings)
    assert ("The runs change catalyst and temperature together" in warnings) == confounded
    assert "Drop it" not in warnings


@pytest.mark.parametrize(
    ("stated", "unit"),
    [
        ({"initial AIBN (wt%)": CHARGE, "initial MMA (M)": 5}, "wt%^-0.5 min^-1"),
        ({"AIBN (wt%)": CHARGE, "initial MMA (M)": 5}, "wt%^-0.5 min^-1"),
        ({"initial AIBN (g/L)": CHARGE, "initial MMA (M)": 5}, "(g/L)^-0.5 min^-1"),
        ({"initial AIBN (mM)": CHARGE, "initial MMA (M)": 5}, "mM^-0.5 min^-1"),
        ({"initial MMA (M)": CHARGE}, "min^-1"),
    ],
)
def test_an_initiator_keeps_the_unit_that_it_was_stated_in(stated, unit):
    initiator = CHARGE if len(stated) > 1 else 1
    converted = 1 - np.exp(-2 * 0.03 * np.sqrt(initiator) / 0.02 * (1 - np.exp(-0.02 * TIME / 2)))
    data = read({"conversion": converted}, stated)
    fit = estimator.fit(data, "free-radical")
    assert near(fit.parameters["k"], 0.03)
    assert near(fit.parameters["kd"], 0.02)
    assert fit.parameters["k"].unit == unit
    assert fit.assumptions[0] == "Assumed from the data: monomer MMA."


def test_an_intermediate_first_read_just_before_its_peak():
    times = np.arange(3, 40, 1.5)
    exact = {name: values for name, values in series(0.3, 0.15, 1, times).items() if name != "S"}
    fit = estimator.fit(study(run(exact, times, {"A": 1}, sd=0.004)), "series")
    assert near(fit.parameters["k2"], 0.15)
