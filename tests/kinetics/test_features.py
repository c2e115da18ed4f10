"""Laws with features, against closed forms and SciPy, and the variants that a search is offered."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import estimator
from estimator import EstimatorError
from estimator.catalogue.features import FEATURES
from estimator.catalogue.laws import OTHER_NAMES, further_laws, suitable
from estimator.catalogue.orders import orders
from estimator.catalogue.resolve import ModelText, resolve
from estimator.catalogue.variants import neighbours, split
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Quantity
from estimator.kinetics.model_file import parse_model, write_model
from estimator.report.scheme import scheme_svg
from estimator.report.style import Palette
from estimator.report.typeset import rate_laws
from tests.simulated import GAS_CONSTANT, TIMES, holds, near, run, study

T, A0 = TIMES, 2.0
POOLS = {"k1": 0.4, "k2": 0.02, "g": 0.55}


def two_pools(time):
    return 0.55 * np.exp(-0.4 * time) + 0.45 * np.exp(-0.02 * time)


def integrated(rate, start=A0):
    """A against time, where rate(A, R, activity) gives the rates at which A and the activity fall."""

    def slopes(time, state):
        return -np.array(rate(state[0], A0 - state[0], state[1]))

    return solve_ivp(slopes, (0, T[-1]), [start, 1], t_eval=T, rtol=1e-10, atol=1e-12).y[0]


ENZYME = {"vmax": 0.1, "Km": 0.8}
CURVES = {
    "two-pools": (POOLS, A0 * two_pools(T)),
    "dfop+residue": (POOLS | {"residue": 0.2}, A0 * (0.2 + 0.8 * two_pools(T))),
    "hockey-stick": (
        {"k1": 0.1, "k2": 0.02, "tb": 12},
        A0 * np.exp(-0.1 * np.minimum(T, 12) - 0.02 * np.maximum(T - 12, 0)),
    ),
    "avrami": ({"k": 0.05, "n": 2.5}, A0 * np.exp(-((0.05 * T) ** 2.5))),
    "avrami+delay": ({"k": 0.05, "n": 0.7, "t0": 3}, A0 * np.exp(-((0.05 * np.maximum(T - 3, 0)) ** 0.7))),
    "elovich": ({"alpha": 0.3, "beta": 3}, A0 - np.log1p(0.9 * T) / 3),
    "zero-order+residue": ({"k": 0.06, "residue": 0.2}, np.maximum(A0 - 0.06 * T, 0.4)),
    "sfo+delay": ({"k": 0.05, "t0": 3}, A0 * np.exp(-0.05 * np.maximum(T - 3, 0))),
    "first-order+deactivation": ({"k": 0.1, "kd": 0.05}, A0 * np.exp(2 * np.expm1(-0.05 * T))),
    "first-order+induction": ({"k": 0.06, "ka": 0.1}, A0 * np.exp(-0.06 * T - 0.6 * np.expm1(-0.1 * T))),
    "first-order+induction+deactivation": (
        {"k": 0.1, "ka": 0.2, "kd": 0.05},
        A0 * np.exp(2 * np.expm1(-0.05 * T) - 0.4 * np.expm1(-0.25 * T)),
    ),
    "first-order+deactivation+background": (
        {"k": 0.2, "kd": 0.2, "k0": 0.02},
        A0 * np.exp(np.expm1(-0.2 * T) - 0.02 * T),
    ),
    "first-order+deactivation:product": (
        {"k": 0.1, "kd": 0.05},
        integrated(lambda a, r, x: (0.1 * a * x, 0.05 * r * x)),
    ),
    "first-order+deactivation:reactant": (
        {"k": 0.1, "kd": 0.07},
        integrated(lambda a, r, x: (0.1 * a * x, 0.07 * a * x)),
    ),
    "first-order+product-inhibition": ({"k": 0.1, "Ki": 0.7}, integrated(lambda a, r, x: (0.1 * a / (1 + r / 0.7), 0))),
    "saturation+product-inhibition": (
        ENZYME | {"Ki": 0.5},
        integrated(lambda a, r, x: (0.1 * a / (0.8 * (1 + r / 0.5) + a), 0)),
    ),
    "saturation+product-inhibition:uncompetitive": (
        ENZYME | {"Ki": 0.5},
        integrated(lambda a, r, x: (0.1 * a / (0.8 + a * (1 + r / 0.5)), 0)),
    ),
    "saturation+product-inhibition:noncompetitive": (
        ENZYME | {"Ki": 0.5},
        integrated(lambda a, r, x: (0.1 * a / (0.8 + a) / (1 + r / 0.5), 0)),
    ),
    "michaelis-menten+substrate-inhibition": (
        ENZYME | {"Ksi": 1.5},
        integrated(lambda a, r, x: (0.1 * a / (0.8 + a + a**2 / 1.5), 0)),
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_is_that_of_its_equation(name):
    constants, exact = CURVES[name]
    (made,) = estimator.simulate(name, constants, initial={"A": A0}, times=T, sd=0).runs
    assert [series.name for series in made.series] == ["A", "R"]
    assert made.column("A").values == pytest.approx(exact, abs=1e-5)
    assert made.column("R").values == pytest.approx(A0 - exact, abs=1e-5)


@pytest.mark.parametrize("name", [name for name in CURVES if not name.startswith(("saturation", "michaelis"))])
def test_a_fit_finds_the_constants_and_its_model_file_says_the_same(name):
    constants, exact = CURVES[name]
    data = study(run({"A": exact}, initial={"A": A0}, sd=1e-4))
    fit = estimator.fit(data, name, noise="constant")
    assert fit.values == pytest.approx(constants, rel=0.02)
    assert None not in [estimate.unit for estimate in (*fit.parameters.values(), *fit.derived.values())]
    text = write_model(fit.model)
    assert write_model(parse_model(text)) == text
    (again,) = estimator.simulate(text, constants, initial={"A": A0}, times=T, sd=0).runs
    assert again.column("A").values == pytest.approx(exact, abs=1e-5)


def test_two_reactants_share_a_surface():
    constants = {"k": 0.5, "K_A": 2.0, "K_B": 0.5}
    (made,) = estimator.simulate("langmuir-hinshelwood", constants, initial={"A": A0, "B": 3}, times=T, sd=0).runs
    exact = integrated(lambda a, r, x: (0.5 * a * (3 - r) / (1 + 2 * a + 0.5 * (3 - r)) ** 2, 0))
    assert made.column("A").values == pytest.approx(exact, abs=1e-5)


def test_an_unmeasured_charge_of_product_inhibits():
    runs = []
    for number, (start, product) in enumerate([(2.0, 0.0), (2.0, 1.0), (1.0, 0.0)]):
        exact = integrated(
            lambda a, r, x, total=start + product: (0.1 * a / (0.8 * (1 + (total - a) / 0.5) + a), 0), start
        )
        runs.append(run({"S": exact}, initial={"S": start, "P": product}, sd=0.002, name=str(number)))
    fit = estimator.fit(study(*runs), "saturation+product-inhibition", noise="constant")
    assert fit.values.keys() == {"vmax", "Km", "Ki"}
    assert all(near(fit.parameters[name], truth) for name, truth in (ENZYME | {"Ki": 0.5}).items())


def test_a_blank_run_shows_the_background():
    runs = []
    for level in (0, 1, 2):
        exact = A0 * np.exp(-(0.01 + 0.03 * level) * T)
        runs.append(run({"A": exact}, initial={"A": A0}, sd=1e-3, name=str(level), conditions={"cat": Quantity(level)}))
    fit = estimator.fit(study(*runs), "first-order+background", noise="constant")
    assert fit.values == pytest.approx({"k": 0.03, "n_cat": 1, "k0": 0.01}, rel=0.01)
    assert orders(fit.model) == {"A": 1, "cat": "n_cat"}


def test_a_power_law_takes_three_reactants_and_a_catalyst():
    constants = {"k": 0.02, "n_A": 1.0, "n_B": -1.5, "n_C": 0.5, "n_cat": 1.0}
    made = None
    for charges in [(2, 3, 4, 2), (1, 3, 4, 2), (2, 2.5, 4, 2), (2, 3, 2.5, 2), (2, 3, 4, 4)]:
        initial = dict(zip(["A", "B", "C", "cat"], charges, strict=True))
        made = estimator.simulate("power-law", constants, initial=initial, times=T, sd=1e-4, add_to=made)
    exact = integrated(lambda a, r, x: (0.04 * a * (3 - r) ** -1.5 * (4 - r) ** 0.5, 0))
    assert made.runs[0].column("A").values == pytest.approx(exact, abs=5e-4)
    fit = estimator.fit(made, "power-law", noise="constant")
    assert fit.values == pytest.approx(constants, rel=0.01)
    assert orders(fit.model) == {name: f"n_{name}" for name in initial}
    batch = estimator.predict(None, "power-law", constants=constants, initial=initial | {"cat": 2}, time=60)
    assert batch.outlet["A"].median == pytest.approx(exact[-1], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("zero-order", {"A": 0}),
        ("second-order+deactivation+residue", {"A": 2}),
        ("nth-order+product-inhibition", {"A": "n"}),
        ("saturation", {}),
        ("first-order+substrate-inhibition", {}),
        ("two-pools", {"A": 1}),
    ],
)
def test_an_order_is_given_only_where_the_rate_is_a_power(name, expected):
    assert orders(resolve(ModelText(name), study(run({"A": two_pools(T)})))) == expected


@pytest.fixture(scope="module")
def soil():
    times = np.array([0, 1, 2, 4, 7, 14, 28, 56, 90, 120.0])
    return study(run({"parent": two_pools(times)}, times, sd=0.003))


def test_the_fast_pool_comes_first_and_times_are_those_of_the_whole(soil):
    posterior = estimator.sample(soil, "two-pools", noise="constant")
    assert (posterior.draws["k1"] > posterior.draws["k2"]).all()
    assert all(holds(posterior.parameters[name], truth) for name, truth in POOLS.items())
    assert holds(posterior.derived["time to 90% conversion of parent"], np.log(4.5) / 0.02)
    assert "several-solutions" not in [finding.code for finding in posterior.findings]
    assert not [label for label in posterior.derived if label.startswith("selectivity k")]


def test_the_pools_do_not_change_places_between_temperatures():
    runs = [
        run({"A": two_pools(pace * T)}, initial={"A": 1}, sd=0.003, kelvin=kelvin, name=str(kelvin))
        for kelvin, pace in ((300, 1), (310, 2))
    ]
    fit = estimator.fit(study(*runs), "two-pools", noise="constant")
    energy = GAS_CONSTANT * np.log(2) / (1 / 300 - 1 / 310) / 1000
    assert near(fit.parameters["Ea_k1"], energy)
    assert near(fit.parameters["Ea_k2"], energy)
    assert "several-solutions" not in [finding.code for finding in fit.findings]


def test_ordering_leaves_the_standard_errors_as_they_are(soil):
    ordered = estimator.fit(soil, "two-pools", noise="constant")
    free = write_model(ordered.model).replace('below = "k1"', "max = 0.1")
    for name, estimate in estimator.fit(soil, free, noise="constant").parameters.items():
        assert ordered.parameters[name].value == pytest.approx(estimate.value, rel=1e-3)
        assert ordered.parameters[name].stderr == pytest.approx(estimate.stderr, rel=1e-2)


def test_a_measured_sum_of_species_has_its_own_times(soil):
    model = """reactions = ["F -> ; k1*F", "S -> ; k2*S"]
    parameters = { k2 = { below = "k1" } }
    observed = { parent = "F + S" }"""
    derived = estimator.sample(soil, model, noise="constant").derived
    assert holds(derived["time to 90% conversion of parent"], np.log(4.5) / 0.02)


@pytest.mark.parametrize(
    ("name", "constants", "left"),
    [
        ("first-order+deactivation", {"k": 0.3, "kd": 0.2}, 1 / (1 + 3 / (1 + 2))),
        ("first-order+induction", {"k": 0.3, "ka": 0.2}, 1 / (1 + 3 * 2 / (1 + 2))),
        ("first-order+induction+deactivation", {"k": 0.3, "ka": 0.2, "kd": 0.1}, 1 / (1 + 3 * (1 / 2 - 1 / 4))),
        ("first-order+residue", {"k": 0.3, "residue": 0.2}, 0.2 + 0.8 / 4),
        ("two-pools", POOLS, 0.55 / 5 + 0.45 / 1.2),
    ],
)
def test_a_stirred_tank_averages_over_the_ages_of_its_contents(name, constants, left):
    asked = {"constants": constants, "initial": {"A": A0}, "reactor": "cstr"}
    tank = estimator.predict(None, name, time=10, **asked)
    assert tank.outlet["A"].median == pytest.approx(A0 * left)
    assert list(tank.outlet) == ["A", "R"]
    assert estimator.predict(None, name, conversion=1 - left, **asked).time.median == pytest.approx(10, rel=1e-5)


def test_a_feed_is_shared_among_the_pools_and_does_not_dilute_the_activity():
    fed = {"reactor": "semibatch", "volume": "1 L", "time": 10, "time_unit": "min", "initial": {"A": 0}}
    fed["feed"] = {"flow": "0.1 L/min", "concentrations": {"A": 1}}
    pools = estimator.predict(None, "two-pools", constants=POOLS, **fed)
    held = 0.1 * (0.55 * -np.expm1(-4) / 0.4 + 0.45 * -np.expm1(-0.2) / 0.02)
    assert pools.outlet["A"].median == pytest.approx(held / 2, rel=1e-5)
    dying = estimator.predict(None, "first-order+deactivation", constants={"k": 0.3, "kd": 0.2}, **fed)
    exact = solve_ivp(lambda t, n: 0.1 - 0.3 * np.exp(-0.2 * t) * n, (0, 10), [0.0], rtol=1e-9, atol=1e-12).y[0, -1]
    assert dying.outlet["A"].median == pytest.approx(exact / 2, rel=1e-5)


def test_what_has_no_steady_state_is_refused():
    tank = {"initial": {"A": 1}, "reactor": "cstr", "time": 1}
    with pytest.raises(EstimatorError, match="no meaning in a stirred tank"):
        estimator.predict(None, "avrami", constants={"k": 1, "n": 2}, **tank)
    held = {"loading": "2 g/L", "loading_in_runs": "1 g/L"}
    with pytest.raises(EstimatorError, match="stays in the reactor"):
        estimator.predict(None, "first-order+deactivation", constants={"k": 1, "kd": 1}, catalyst=held, **tank)


def test_a_conversion_beyond_the_catalysts_life_is_refused_for_that():
    with pytest.raises(EstimatorError, match=f"is {1 - np.exp(-2):.4f}.*activity is lost"):
        estimator.predict(None, "sfo+deactivation", constants={"k": 2, "kd": 1}, initial={"A": 1}, conversion=0.9)


def test_a_plan_offers_no_hidden_state():
    data = study(run({"A": CURVES["first-order+deactivation"][1]}, initial={"A": A0}, sd=0.01))
    posterior = estimator.sample(data, "first-order+deactivation", noise="constant")
    size = split(posterior.name).size("deactivation", posterior.model)
    assert holds(posterior.derived[size], np.log(2) / 0.05)
    assert posterior.problem.scales.concentration > 1.5
    assert "activity" not in estimator.suggest(posterior, samples=4).run_sheet
    with pytest.raises(EstimatorError, match="no species or condition 'activity'"):
        estimator.suggest(posterior, vary={"activity": "0:1"})


def test_pools_and_states_are_drawn_and_typeset(soil):
    model = resolve(ModelText("two-pools+deactivation"), soil)
    assert ">parent_fast<" in scheme_svg(model, Palette(("parent",)))
    assert "d(activity)/d" in rate_laws(model)
    assert "[parent_slow]<sub>0</sub>" in rate_laws(model)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("saturation+deactivaton", "no feature 'deactivaton'.*deactivation"),
        ("saturaton+delay", "no model 'saturaton'.*saturation"),
        ("first-order+deactivation+deactivation:product", "twice"),
        ("first-order+product-inhibition:uncompetitive", "no form 'uncompetitive'"),
        ("series+background", "no clear meaning for series"),
        ('reactions = ["parent -> ; k"]\npools = { F = { of = "parent", share = 0.5 } }', "must name one of them"),
        ('reactions = ["F -> ; k"]\npools = { F = { of = "parent", share = "parent" } }', "share of F cannot depend"),
        ('reactions = ["parent -> ; k"]\nstates = { parent = { start = 1, rate = 0 } }', "something else as well"),
        ('reactions = ["parent -> ; k"]\nparameters = { k = { below = "k" } }', "cannot be kept below"),
    ],
)
def test_a_mistake_is_named(soil, model, message):
    with pytest.raises(EstimatorError, match=message):
        estimator.fit(soil, model)


def test_a_name_splits_into_its_law_and_features():
    variant = split("Michaelis-Menten + delay + deactivation:product")
    assert (variant.law, variant.features) == ("saturation", {"delay": "", "deactivation": "product"})
    assert variant.name == "saturation+deactivation:product+delay"
    assert split("sfo + B -> R") is None
    assert [split(name).law for name in OTHER_NAMES] == [other.law for other in OTHER_NAMES.values()]


def test_neighbours_leave_out_what_the_data_cannot_tell_apart():
    alone, catalysed = Roles(("A",)), Roles(("A",), products=("R",), modifiers={"cat": "order"})
    added = {name.removeprefix("first-order+") for name in neighbours("sfo", alone)}
    assert added == {"induction", "deactivation", "delay", "product-inhibition"}
    assert {"first-order+background", "first-order+residue"} < {*neighbours("first-order", catalysed)}
    around = neighbours("saturation+deactivation", alone)
    assert {"saturation", "saturation+deactivation:product", "saturation+deactivation+delay"} < {*around}
    assert neighbours("hockey-stick", alone) == neighbours("network", alone) == []
    assert further_laws(alone) == ["two-pools", "hockey-stick", "avrami"]
    assert further_laws(Roles(("A", "B"))) == ["langmuir-hinshelwood"]
    assert {*further_laws(catalysed)}.isdisjoint(suitable(catalysed))


def test_every_feature_has_its_words():
    said = split("saturation+deactivation").finding("deactivation", 0.97, 27.7, "min").text
    assert said == "Probability that the catalyst loses activity: 97%; half of it in 28 min."
    for name, feature in FEATURES.items():
        for form in feature.sizes:
            assert split(f"saturation+{name}:{form}").finding(name, 0.5, 0.25, "mM").text.endswith("0.25 mM.")
