"""Names that the data give a meaning, Eyring's equation, and slips in a model that a fit should point out."""

import numpy as np
import pandas as pd
import pytest
from scipy import constants, integrate, optimize

import estimator
from estimator.catalogue.resolve import ModelText, resolve
from estimator.kinetics.law import bind
from estimator.store.packing import pack_run, unpack_run

TIMES = np.array([2.0, 5, 10, 20, 40, 80])
KELVIN = np.repeat([300.0, 310, 320, 330], len(TIMES))
MINUTES = np.tile(TIMES, 4)
NOISE = 0.003 * np.random.default_rng(0).standard_normal(len(KELVIN))
TEXTBOOK, SPELT_OUT = ("t (min)", "T (K)", "A0 (mM)"), ("time (min)", "temperature (K)", "initial A (mM)")


def eyring(kelvin, enthalpy, entropy):
    """Per minute."""
    return 60 * constants.k * kelvin / constants.h * np.exp((entropy - enthalpy / kelvin) / constants.R)


def warmed(headers=TEXTBOOK, column="A (mM)", left=None, **further):
    if left is None:
        left = np.exp(-eyring(KELVIN, 80e3, -50) * MINUTES) + NOISE
    table = dict(zip(headers, (MINUTES, KELVIN, 1.0), strict=True))
    return estimator.read(pd.DataFrame({"run": [f"r{one:g}" for one in KELVIN], **table, column: left, **further}))


def fitted(study, text):
    return bind(resolve(ModelText(text), study), study).fitted


def texts(fit, code):
    return [finding.text for finding in fit.findings if finding.code == code]


@pytest.mark.parametrize(
    ("text", "by_header", "otherwise"),
    [
        ("A -> B ; k*exp(-Ea/(R*T))*A", "k Ea", "k Ea"),
        ("A -> B ; k*exp(-kd*t)*A", "k kd", "k kd"),
        ("A -> B ; k*A*A0", "k", "k"),
        ("A -> B ; k*C_A^n", "k n", "k n"),
        ("A -> B ; k*[A]0*[E]0*A", "k", "k"),
        ("A -> B ; kcat*E0*A/(Km + A)", "kcat Km", "kcat Km"),
        ("dA/dt = -k*(A0 - A + 0.1)/(1 + t)", "k", "k"),
        ("A -> B ; k*(A0 - B)", "k", "k A0"),
        ("A -> B ; k*(C_A0 - B)", "k C_A0", "k C_A0"),
        ("A -> B ; k*A/(A + t)", "k", "k t"),
        ("A -> B ; 1e7*exp(-6/T)*A", "", "T"),
        ("A -> B ; A/t", "t", "t"),
        ("A -> B ; A/T", "T", "T"),
        ("A -> B ; k*exp(-time/t)*A", "k t", "k t"),
        ("A -> B ; k*(A - C_A)", "k C_A", "k C_A"),
        ("A -> B ; R*A", "R", "R"),
        ('reactions = ["A -> B"]\n[initial]\nA = "A0"', "k A0", "k A0"),
        ('reactions = ["A -> B ; k*A*T"]\n[parameters]\nT = { max = 5 }', "k T", "k T"),
        ('reactions = ["A -> B ; k*A"]\ndelay = "t"', "k t", "k t"),
    ],
)
def test_a_symbol_is_fitted_only_where_it_could_be_a_constant(text, by_header, otherwise):
    for headers, expected in ((TEXTBOOK, by_header), (SPELT_OUT, otherwise)):
        assert fitted(warmed(headers, **{"initial E (mM)": 0.01}), text) == tuple(expected.split())


def test_the_headers_are_stored_and_leave_the_fingerprint_alone():
    run = warmed().runs[0]
    assert unpack_run("r", *pack_run(run)).symbols == {"t": "time", "T": "temperature", "A0": "[A]0"}
    assert run.fingerprint() == warmed(SPELT_OUT).runs[0].fingerprint()


def test_arrhenius_by_hand_beside_a_column_t_matches_scipy():
    def curve(_, log_factor, energy):
        return np.exp(-np.exp(log_factor - energy / (8.314 * KELVIN)) * MINUTES)

    study = warmed()
    best, covariance = optimize.curve_fit(
        curve, None, np.concatenate([run.series[0].values for run in study.runs]), (28, 8e4)
    )
    for text in ("A -> P ; k0*exp(-Ea/(8.314*T))*A", "-d[A]/dt = e^(lnA - Ea/(8.314 T)) [A]"):
        fit = estimator.fit(study, text, noise="constant")
        energy = fit.parameters["Ea"]
        assert (energy.value, energy.stderr) == pytest.approx((best[1], covariance[1, 1] ** 0.5), rel=1e-3)
        assert energy.determined and not fit.warnings and "temperature" in fit.to_dict()["model_file"]


@pytest.mark.parametrize(
    ("text", "enthalpy", "entropy", "per_joule"),
    [
        ("first-order+eyring", "dH_k", "ΔS‡ of k", 1e-3),
        ('reactions = ["A -> P"]\n[parameters]\nk = { eyring = true }', "dH_k", "ΔS‡ of k", 1e-3),
        ("A -> P ; 60*2.083661912e10*T*exp(dS/R - dH/(R*T))*A", "dH", "dS", 1),
    ],
)
def test_eyring_matches_scipy_with_a_negative_entropy(text, enthalpy, entropy, per_joule):
    study = warmed()
    readings = np.concatenate([run.series[0].values for run in study.runs])
    best, covariance = optimize.curve_fit(
        lambda _, *both: np.exp(-eyring(KELVIN, *both) * MINUTES), None, readings, (8e4, -50)
    )
    fit = estimator.fit(study, text, noise="constant")
    found = fit.parameters | fit.derived
    for name, value, error, factor in zip(
        (enthalpy, entropy), best, np.diag(covariance) ** 0.5, (per_joule, 1), strict=True
    ):
        assert (found[name].value, found[name].stderr) == pytest.approx((value * factor, error * factor), rel=2e-3)
        assert found[name].determined
    assert found[entropy].unit == "J/(mol K)"


def test_the_entropy_of_a_second_order_step_is_for_one_mole_per_litre():
    study = warmed(left=1 / (1 + eyring(KELVIN, 60e3, -60) * 1e-3 * MINUTES) + NOISE / 100)
    fit = estimator.fit(study, "second-order+eyring", noise="constant")
    assert fit.derived["ΔS‡ of k"].value == pytest.approx(-60, abs=0.1)
    hot = estimator.simulate(
        'reactions = ["A -> P"]\nreference_temperature = 300\n[parameters]\nk = { eyring = true }',
        {"k": eyring(300, 80e3, -50), "dH_k": 80}, initial={"A": 1}, times=[1], temperature="340 K", sd=0,
    )  # fmt: skip
    assert hot.runs[0].column("A").values == pytest.approx(np.exp(-eyring(340, 80e3, -50)), rel=1e-5)


def test_only_rate_constants_follow_eyring():
    study = warmed()
    assert set(fitted(study, "reversible+eyring")) == {"k", "K", "dH_k", "Ea_K"}


@pytest.mark.parametrize(
    ("column", "text"),
    [
        ("A", "dC_A/dt = -k*C_A"),
        ("C_A", "A -> B ; k*A"),
        ("C_A", "A -> B ; k*C_A"),
        ("H2O2", "H₂O₂ -> O₂"),
        ("A", "A(g) -> B(g)"),
    ],
)
def test_a_species_is_found_under_the_other_spelling(column, text):
    study = estimator.read(pd.DataFrame({"time (min)": TIMES, column: 2 * np.exp(-0.05 * TIMES) + NOISE[:6] / 100}))
    fit = estimator.fit(study, text, noise="constant")
    assert fit.values["k"] == pytest.approx(0.05, rel=1e-3) and texts(fit, "species-spelt-otherwise")


@pytest.mark.parametrize(
    ("text", "code", "advice"),
    [
        ("A -> B ; k", "rate-omits-reactants", "write k*A"),
        ("A -> B ; kA", "product-as-name", "write k*A"),
        ("A -> B ; k*(A - A0)", "symbol-fitted", "write [A]0"),
        ("A -> B ; A/t", "symbol-fitted", "write time"),
        ("A -> B ; k*exp(-E/T)*A", "no-temperature-for-symbol", "`temperature`"),
        ("A -> B ; k*exp(-kdt)*A", "time-in-a-name", "write kd*time"),
        ("A -> B ; k[1 - B]*A", "formula-as-name", "round brackets"),
    ],
)
def test_a_likely_slip_keeps_its_reading_and_says_how_to_write_the_other(text, code, advice):
    study = estimator.read(pd.DataFrame({"time (min)": TIMES, "A": 2 - 0.002 * TIMES + NOISE[:6]}), initial={"A": 2})
    (sentence,) = texts(estimator.fit(study, text, noise="constant"), code)
    assert advice in sentence


@pytest.mark.filterwarnings("ignore:Options")
def test_a_ratio_that_is_undefined_at_time_zero_is_fitted_without_that_reading():
    def slopes(_, y):
        first, second = 0.2 * y[0] * y[1], 0.08 * y[2] * y[1]
        return -first, -first - second, first - second, second

    *_, c, d = integrate.solve_ivp(slopes, (0, 80), (1, 1.6, 0, 0), t_eval=TIMES, rtol=1e-10, atol=1e-12).y
    table = pd.DataFrame({"time (min)": [0, *TIMES], "y": [1, *(c / (c + 2 * d) + NOISE[:6] / 100)]})
    study = estimator.read(table, initial={"A": 1, "B": 1.6})
    fit = estimator.fit(study, ["A + B -> C", "C + B -> D", "y = C/(C + 2 D)"], noise="constant")
    assert fit.values == pytest.approx({"k1": 0.2, "k2": 0.08}, rel=0.01)
    assert texts(fit, "undefined-at-start") and not texts(fit, "starts-not-counted")
    again = estimator.simulate(
        fit.to_dict()["model_file"], fit.values, initial={"A": 1, "B": 1.6}, times=[0, *TIMES], sd=0
    )
    assert again.runs[0].column("y").values == pytest.approx(table["y"].to_numpy(), abs=1e-4)


def test_a_system_with_pieces_and_a_switch_matches_scipy():
    def slopes(time, y):
        rate = (0.3 if 4 < time <= 15 else 0.05) * min(y[0], 0.6)
        return -rate, rate - 0.02 * abs(y[1] - 0.2) * np.log10(10 + time)

    text = "dA/dt = -r, dB/dt = r - 0.02 abs(B - 0.2) log10(10 + t), r = piecewise(0.3, 4 < t <= 15, 0.05) min(A, 0.6)"
    exact = integrate.solve_ivp(slopes, (0, 80), (1, 0.1), t_eval=TIMES, rtol=1e-11, atol=1e-13, max_step=0.5).y
    run = estimator.simulate(text, initial={"A": 1, "B": 0.1}, times=TIMES, sd=0).runs[0]
    assert np.array([run.column(name).values for name in "AB"]) == pytest.approx(exact, abs=1e-5)
