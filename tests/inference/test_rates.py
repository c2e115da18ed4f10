"""Initial rates, single readings and end points, against SciPy's least squares on their closed forms."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares
from scipy.special import lambertw

import estimator
from estimator.classical.cross_check import classical
from estimator.data.interpretation import interpret
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.workflows import editing
from estimator.workflows.selection import Selection, parse_time

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

S = np.repeat([0.25, 0.5, 1, 2, 4, 8, 16, 32], 2)


def noisy(values, share=0.03):
    return values * (1 + share * np.random.default_rng(0).standard_normal(len(values)))


def crossed(*levels):
    return np.array(list(product(*levels)), float).T


def saturation(s, vmax, half):
    return vmax * s / (half + s)


def arrhenius(celsius, energy, reference):
    return np.exp(-energy * 1000 / 8.314462618 * (1 / (celsius + 273.15) - 1 / reference))


V = noisy(saturation(S, 10, 2))


@pytest.mark.parametrize(
    ("unit", "model", "factor", "reported"),
    [
        ("mM/min", "saturation", 1, "mM min^-1"),
        ("uM/s", "v0 = vmax*S/(Km + S)", 1e-3, "mM s^-1"),
        ("U/mg", "S -> P ; vmax*S/(Km + S)", 1, "U/mg"),
    ],
)
def test_a_rate_table_is_least_squares_on_the_rate_law(unit, model, factor, reported):
    best, covariance = curve_fit(saturation, S, V, [10, 2])
    fit = estimator.fit(estimator.read({"S (mM)": S, f"v0 ({unit})": V}), model, noise="constant")
    vmax, half = fit.parameters["vmax"], fit.parameters["Km"]
    assert [vmax.value / factor, half.value] == pytest.approx(best, rel=1e-5)
    assert [vmax.stderr / factor, half.stderr] == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    assert (vmax.unit, half.unit, fit.variation) == (reported, "mM", {})


def test_a_blank_has_no_rate_whatever_the_order():
    study = estimator.read({"S (mM)": [0, 1, 2, 4], "v0 (mM/s)": [0.01, 1.0, 1.1, 0.9]})
    assert estimator.fit(study, "zero-order", noise="constant").values["k"] == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("form", "vacant", "occupied"), [("", 1, 0), (":uncompetitive", 0, 1), (":noncompetitive", 1, 1)]
)
def test_the_kind_of_inhibition_is_found(form, vacant, occupied):
    s, i = crossed(S[::2], [0, 2, 6])
    rates = noisy(10 * s / (2 * (1 + vacant * i / 3) + s * (1 + occupied * i / 3)), 0.02)
    comparison = estimator.compare(estimator.read({"S (mM)": s, "malonate (mM)": i, "rate (mM/min)": rates}))
    assert comparison.best.name == f"saturation+inhibition{form}"
    assert comparison.best.parameters["Ki"].median == pytest.approx(3, rel=0.08)
    assert not next(one for one in comparison.models if one.name == "first-order").adequate
    json.dumps(comparison.to_dict(), allow_nan=False)


def test_substrate_inhibition_is_found():
    study = estimator.read({"S (mM)": S, "v0 (mM/min)": noisy(10 * S / (2 + S + S**2 / 15))})
    assert estimator.compare(study).best.name == "saturation+substrate-inhibition"


def test_orders_and_the_activation_energy_from_hundreds_of_rates():
    a, b, celsius = crossed([0.1, 0.2, 0.4, 0.8, 1.2, 1.6, 2], [0.05, 0.1, 0.2, 0.3, 0.6, 0.9], [20, 30, 40, 50, 60])
    rates = 0.02 * a**2 * b**0.5 * arrhenius(celsius, 60, 313.15)
    study = estimator.read({"A (M)": a, "B (M)": b, "T (degC)": celsius, "-rA (M/s)": noisy(rates)})
    fit = estimator.fit(study, "power-law", noise="proportional")
    for name, true in {"n_A": 2, "n_B": 0.5, "Ea_k": 60}.items():
        assert fit.values[name] == pytest.approx(true, abs=3 * fit.parameters[name].stderr)
    methods = {one.name: one.values for one in classical(study).methods}
    design = np.column_stack([np.log(a), np.log(b), -1000 / 8.314462618 / (celsius + 273.15), np.ones(len(a))])
    found = methods["initial-rates-A"]["n"], methods["initial-rates-B"]["n"], methods["arrhenius-of-rates"]["Ea"]
    assert found == pytest.approx(np.linalg.lstsq(design, np.log(noisy(rates)))[0][:3])
    assert len(fit.plot("fit").layout.annotations) == 3  # a panel for each setting, not for each run


def test_a_textbook_exercise_gives_its_rate_law():
    table = {"[NO] (M)": [0.1, 0.2, 0.1], "[O2] (M)": [0.1, 0.1, 0.2], "Initial rate (M/s)": [0.0025, 0.01, 0.005]}
    best = estimator.compare(estimator.read(table)).best
    assert best.name == "NO + O2 -> ; k*NO^2*O2"
    assert (best.parameters["k"].median, best.parameters["k"].unit) == (pytest.approx(2.5, rel=1e-3), "M^-2 s^-1")


def test_the_straight_line_forms_of_exact_saturation():
    methods = classical(estimator.read({"S (mM)": S, "v0 (mM/min)": saturation(S, 10, 2)})).to_dict()["methods"]
    for name in ("lineweaver-burk", "hanes-woolf"):
        assert (methods[name]["vmax"], methods[name]["Km"]) == pytest.approx((10, 2))


def test_roles_come_from_how_the_rates_follow_each_setting():
    iodide, b, enzyme, poison = crossed([1, 2], [1, 3], [1, 2], [0, 5])
    columns = {"I (M)": iodide, "B (M)": b, "E (nM)": enzyme, "Q (M)": poison, "W (M)": np.full(16, 55)}
    study = estimator.read(columns | {"rate (M/s)": iodide * enzyme / (1 + poison)})
    roles = interpret(in_common_units(study)).roles
    assert (roles.reactants, roles.modifiers, roles.inhibitors) == (
        ("I", "B"),
        {"E": "order", "Q": "inhibitor"},
        ("Q",),
    )


def test_rates_and_a_time_course_share_their_constants():
    def course(vmax, half):
        return half * lambertw(10 / half * np.exp((10 - vmax * times) / half)).real

    times = np.linspace(0.2, 2, 8)
    left = noisy(course(10, 2), 0.01)
    study = estimator.read(
        {"S (mM)": S, "v0 (uM/s)": V * 1000 / 60, "sd": np.full(16, 0.2 * 1000 / 60)},
        {"time (min)": times, "S (mM)": left, "sd": np.full(8, 0.05), "initial S (mM)": np.full(8, 10)},
    )
    best = least_squares(lambda at: np.r_[(saturation(S, *at) - V) / 0.2, (course(*at) - left) / 0.05], [10, 2]).x
    fit = estimator.fit(study, "saturation", noise="stated")
    assert [fit.values["vmax"], fit.values["Km"]] == pytest.approx(best, rel=1e-4)
    assert estimator.fit(study, "saturation").values["Km"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("model", "cause"), [("A -> B ; k*A", "needs the concentration of A"), ("E + S <-> ES, ES -> E + P", "is zero")]
)
def test_a_model_that_the_table_cannot_feed_is_refused(model, cause):
    with pytest.raises(EstimatorError, match=cause):
        estimator.fit(estimator.read({"S (mM)": S, "v0 (mM/min)": V}), model)


def test_a_prediction_integrates_the_law_unless_the_rates_have_a_unit_of_their_own():
    def time(unit):
        study = estimator.read({"S (mM)": S, f"v0 ({unit})": noisy(saturation(S, 10, 2), 1e-4)})
        return estimator.predict(study, "saturation", initial={"S": 10}, conversion=0.9)

    assert time("mM/min").time.median == pytest.approx((2 * np.log(10) + 9) / 10, rel=1e-3)
    with pytest.raises(EstimatorError, match="U/mg"):
        time("U/mg")


def test_one_reading_at_each_temperature():
    def converted(celsius, k, energy):
        return 100 * (1 - np.exp(-30 * k * arrhenius(celsius, energy, fit.law.reference_temperature)))

    celsius = np.arange(30.0, 85, 6)
    read = noisy(100 * (1 - np.exp(-0.6 * arrhenius(celsius, 90, 333.15))), 0.01)
    table = {"time (min)": [30] * 10, "T (degC)": celsius, "initial A (M)": [1] * 10, "conversion (%)": read}
    fit = estimator.fit(study := estimator.read(table), "first-order", noise="constant")
    assert [fit.values["k"], fit.values["Ea_k"]] == pytest.approx(
        curve_fit(converted, celsius, read, [0.01, 90])[0], 1e-4
    )
    assert fit.plot("fit").layout.xaxis.title.text == "temperature (K)"
    assert classical(study).to_dict()["methods"]["one-point-1"]["Ea"] == pytest.approx(90, rel=0.03)


def test_one_reading_of_the_product_at_each_charge():
    charges = np.geomspace(0.1, 10, 8).round(3)
    table = {"time (min)": [10] * 8, "A0 (M)": charges, "P (M)": noisy(charges - charges / (1 + charges), 0.002)}
    comparison = estimator.compare(estimator.read(table), ["first-order", "second-order"], noise="proportional")
    assert comparison.best.name == "second-order"
    assert comparison.best.parameters["k"].median == pytest.approx(0.1, rel=0.01)


def test_an_end_point_is_scored_stored_and_drawn(tmp_path):
    def titre(time, k, start, end):
        return end - (end - start) * np.exp(-k * time)

    times = np.array([0, 10, 20, 40, 60, 90, np.inf])
    read = noisy(titre(times, 0.012, 20, 42), 0.001)
    estimator.save_study(estimator.read({"time (min)": times, "V (mL)": read}), "s", db=tmp_path / "s.db")
    study = estimator.open_study("s", db=tmp_path / "s.db")
    best, covariance = curve_fit(titre, times, read, [0.01, 20, 40], check_finite=False)
    k = estimator.fit(study, "first-order", noise="constant").parameters["k"]
    assert (k.value, k.stderr) == pytest.approx((best[0], covariance[0, 0] ** 0.5), rel=1e-3)
    posterior = estimator.sample(study, "first-order")
    assert posterior.parameters["k"].low < best[0] < posterior.parameters["k"].high
    json.dumps(posterior.to_dict(), allow_nan=False)
    figure = posterior.plot("fit")
    assert figure.layout.xaxis.ticktext[-1] == "∞"
    points = next(trace for trace in figure.data if trace.mode == "markers")
    assert points.x[-1] == figure.layout.xaxis.tickvals[-1]
    editing.exclude(str(tmp_path / "s.db"), "s", "1", "not settled", Selection(time=parse_time("∞")))
    assert estimator.open_study("s", db=tmp_path / "s.db").runs[0].series[0].times.tolist() == times[:-1].tolist()
