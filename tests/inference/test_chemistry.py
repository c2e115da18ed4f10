"""Each kind of chemistry that a model file can describe, on data from closed forms or from SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import estimator
from estimator.data.study import Quantity, Run, Series
from tests.simulated import GAS_CONSTANT, TIMES, holds, near, parallel, run, series, study


def arrhenius(kelvin, k=0.05, energy=70.0, reference=310.0):
    return k * np.exp(-energy * 1000 / GAS_CONSTANT * (1 / kelvin - 1 / reference))


def warm_runs():
    return [
        run({"A": 2 * np.exp(-arrhenius(kelvin) * TIMES)}, initial={"A": 2}, sd=0.01, name=str(kelvin), kelvin=kelvin)
        for kelvin in (295.0, 310.0, 325.0)
    ]


def test_catalogue_laws_turn_arrhenius():
    posterior = estimator.sample(study(*warm_runs()), "first-order")
    reference = posterior.to_dict()["reference_temperature"]
    assert reference == pytest.approx(3 / (1 / 295 + 1 / 310 + 1 / 325), abs=0.01)
    assert holds(posterior.parameters["k"], arrhenius(reference))
    assert holds(posterior.parameters["Ea_k"], 70)
    assert posterior.parameters["Ea_k"].unit == "kJ/mol"
    prefactor = posterior.derived["pre-exponential factor of k"]
    assert prefactor.median == pytest.approx(arrhenius(np.inf), rel=prefactor.high / prefactor.low - 1)


def test_at_one_temperature_no_activation_energy_is_invented():
    fit = estimator.fit(study(warm_runs()[0]), 'reactions = ["A ->"]\n[parameters]\nk = { arrhenius = true }')
    assert list(fit.parameters) == ["k"]
    assert "do not differ in temperature" in fit.warnings[0]


def test_arrhenius_written_by_hand_is_found_too():
    fit = estimator.fit(study(*warm_runs()), "A -> ; A0*exp(-E/(8.314*temperature))*A")
    assert near(fit.parameters["E"], 70_000)


def test_a_drifting_temperature_is_followed():
    clock = np.linspace(0, 60, 13)
    kelvins = 295 + 30 * (1 - np.exp(-clock / 25))
    exposure = [quad(lambda t: arrhenius(np.interp(t, clock, kelvins)), 0, end, limit=200)[0] for end in TIMES]
    log = Series.of("temperature", "degC", clock, kelvins - 273.15)
    data = study(run({"A": 2 * np.exp(-np.array(exposure))}, initial={"A": 2}, temperature=log))
    fit = estimator.fit(
        data, 'reactions = ["A ->"]\nreference_temperature = 310\n[parameters]\nk = { arrhenius = true }'
    )
    assert fit.values == pytest.approx({"k": 0.05, "Ea_k": 70}, rel=1e-4)


def test_a_catalyst_loading_enters_the_rate():
    runs = [
        run(
            {"A": 2 * np.exp(-0.02 * load**0.5 * TIMES)},
            initial={"A": 2},
            sd=0.005,
            name=str(load),
            conditions={"cat": Quantity(load, "g/L")},
        )
        for load in (1.0, 4.0, 9.0)
    ]
    written = estimator.fit(study(*runs), "A -> ; k*A*sqrt(cat)").parameters["k"]
    assert near(written, 0.02)
    assert written.unit == "(g/L)^-0.5 min^-1"
    assert near(estimator.fit(study(*runs), "first-order").parameters["n_cat"], 0.5)


def test_an_unmeasured_second_reactant_gives_both_orders():
    def left(a, b):
        return solve_ivp(lambda _, y: -0.03 * y * (y + b - a) ** 0.5, (0, 60), [a], t_eval=TIMES, rtol=1e-9).y[0]

    runs = [run({"A": left(1, b)}, initial={"A": 1, "B": b}, sd=0.005, name=str(b)) for b in (1.5, 4.0, 20.0)]
    best = estimator.compare(study(*runs)).best
    assert best.name == "power-law"
    assert holds(best.parameters["n_A"], 1)
    assert holds(best.parameters["n_B"], 0.5)


def test_a_signal_with_an_unknown_response_after_a_delay():
    absorbance = 0.4 * 2 * (1 - np.exp(-0.08 * np.maximum(TIMES - 3, 0))) + 0.1
    data = study(
        Run("1", "min", run({"absorbance": absorbance}, sd=0.003, unit="AU").series, initial={"A": Quantity(2, "mM")})
    )
    fit = estimator.fit(data, 'reactions = ["A -> R"]\ndelay = "t0"\n[observed]\nabsorbance = "eps*R + baseline"')
    for name, truth in {"k": 0.08, "t0": 3, "eps": 0.4, "baseline": 0.1}.items():
        assert near(fit.parameters[name], truth)
    assert fit.parameters["eps"].unit == "AU mM^-1"


def test_the_catalogue_takes_a_signal_for_what_it_is():
    readings = run({"absorbance": 0.9 * np.exp(-0.08 * TIMES) + 0.1}, sd=0.003, unit="")
    fit = estimator.fit(study(Run("1", "min", readings.series, initial={"A": Quantity(2, "mM")})), "first-order")
    assert near(fit.parameters["k"], 0.08)


@pytest.mark.parametrize(("unit", "whole"), [("%", 100), ("", 1)])
def test_conversion_is_a_measurement(unit, whole):
    column = Series.of("conversion", unit, TIMES, whole * 0.1 * TIMES / (1 + 0.1 * TIMES))
    fit = estimator.fit(study(Run("1", "min", (column,), initial={"A": Quantity(2, "mol/L")})), "second-order")
    assert fit.values == pytest.approx({"k": 0.05}, rel=1e-5)


def test_total_pressure_at_constant_volume():
    column = Series.of("total pressure", "kPa", TIMES, 40 * (3 - 2 * np.exp(-0.05 * TIMES)))
    data = study(Run("1", "min", (column,)))
    assert estimator.fit(data, "A -> 3 R").values == pytest.approx({"k": 0.05, "initial A": 40}, rel=1e-5)
    assert estimator.fit(data, "first-order").values["moles"] == pytest.approx(3, rel=1e-4)


def test_rates_in_partial_pressures_with_inerts():
    per_molar = GAS_CONSTANT * 500 / 100  # bar per mol/L
    left = 0.02 * np.exp(-0.001 * per_molar * TIMES)
    column = Series.of("total pressure", "bar", TIMES, per_molar * (left + 2 * (0.02 - left) + 0.5 * 0.02))
    data = study(Run("1", "min", (column,), initial={"A": Quantity(0.02, "mol/L")}, temperature=Quantity(500, "K")))
    k = estimator.fit(data, 'reactions = ["A -> 2 R ; k*p_A"]\n[gas]\ninerts = 0.5').parameters["k"]
    assert (k.value, k.unit) == (pytest.approx(0.001, rel=1e-5), "(mol/L) bar^-1 min^-1")


def test_a_gas_expands_at_constant_pressure():
    growth = 2 / (1 + 1.0)  # A -> 3 R with as many moles of inerts

    def time_to(x):  # Levenspiel's closed form for second order with expansion
        return ((1 + growth) * x / (1 - x) + growth * np.log(1 - x)) / (0.05 * 2)

    x = np.array([brentq(lambda x, t=t: time_to(x) - t, 0, 0.999) for t in TIMES])
    data = study(run({"A": 2 * (1 - x) / (1 + growth * x)}, initial={"A": 2}))
    fit = estimator.fit(data, 'reactions = ["A -> 3 R ; k*A^2"]\n[gas]\nconstant = "pressure"\ninerts = 1')
    assert fit.values == pytest.approx({"k": 0.05}, rel=1e-5)


def test_derived_quantities_match_their_closed_forms():
    derived = estimator.sample(study(run(parallel(), initial={"A": 2}, sd=0.005)), "parallel").derived
    converted = 1 - np.exp(-0.06 * 60)
    expected = {
        "selectivity k1/k2": 2,
        "half-life of A": np.log(2) / 0.06,
        "time to 90% conversion of A": np.log(10) / 0.06,
        "yield of R": converted * 2 / 3,
        "selectivity to S": 1 / 3,
        "extent of step 2 (A -> S)": 2 * converted / 3,
    }
    assert [name for name, truth in expected.items() if not holds(derived[name], truth)] == []


def test_an_equilibrium_constant_and_a_conversion_that_is_never_reached():
    left = 0.5 + 1.5 * np.exp(-0.08 * TIMES)
    derived = estimator.sample(study(run({"A": left, "B": 2 - left}, initial={"A": 2}, sd=0.01)), "A <-> B").derived
    assert holds(derived["K"], 3)
    assert derived["time to 90% conversion of A"].median is None


def test_unusual_species_names():
    columns = dict(zip(["α-pinene", "2-butanol", "H+"], parallel().values(), strict=True))
    data = study(run(columns, initial={"α-pinene": 2}, sd=0.01))
    for model in ("parallel", "α-pinene -> 2-butanol ; k1*α-pinene\nα-pinene -> H+ ; k2*α-pinene"):
        assert near(estimator.fit(data, model).parameters["k2"], 0.02)


@pytest.mark.parametrize(
    ("factor", "constant", "truth"),
    [(lambda x: x, "n_X", 1), (lambda x: 0.5 + x, "K_X", 2), (lambda x: 5 / (1 + 0.7 * x), "K_X", 0.7)],
    ids=["catalyst", "promoter", "inhibitor"],
)
def test_a_blank_run_shows_how_a_condition_acts(factor, constant, truth):
    runs = [
        run({"A": 2 * np.exp(-0.01 * factor(x) * TIMES)}, sd=0.01, name=str(x), conditions={"X": Quantity(x, "mol%")})
        for x in (0.0, 1.0, 2.0, 5.0)
    ]
    assert near(estimator.fit(study(*runs), "first-order").parameters[constant], truth)


def test_a_second_reactant_may_be_left_out_of_one_run():
    runs = [run({"A": np.exp(-0.002 * b * TIMES)}, initial={"B": b}, sd=0.01, name=str(b)) for b in (0, 20, 40)]
    assert estimator.fit(study(*runs), "bimolecular").values["k"] == pytest.approx(0.002, rel=0.05)


def test_a_lone_product_that_falls_short_of_the_charge_is_not_taken_for_an_equilibrium():
    data = study(run({"P": 0.7 * (1 - np.exp(-0.05 * TIMES))}, initial={"A": 1}, sd=0.005))
    comparison = estimator.compare(data, ["first-order", "reversible"], variation="none")
    rivals = {rival.name: rival.posterior for rival in comparison.models}
    assert holds(rivals["first-order"].parameters["k"], 0.05)
    assert rivals["first-order"].fit.rss == pytest.approx(rivals["reversible"].fit.rss, rel=1e-4)
    assert any("only one side" in warning for warning in rivals["reversible"].warnings)


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_raw_signal_has_a_baseline_even_with_no_charge(size, direction):
    data = study(run({"Absorbance": size * (1 + direction * 0.7 * np.exp(-0.05 * TIMES))}, sd=0.004 * size, unit="AU"))
    posterior = estimator.sample(data, "first-order")
    assert holds(posterior.parameters["k"], 0.05)
    assert (posterior.parameters["baseline"].unit, posterior.warnings) == ("AU", ())


def test_a_catalyst_that_a_cycle_gives_back_is_estimated():
    fit = estimator.fit(study(run({"A": 2 * np.exp(-0.05 * TIMES)}, sd=0.01)), "A + E -> AE\nAE -> B + E")
    assert "initial E" in fit.parameters
    assert fit.rss < 20 * 0.01**2


def test_a_constant_stated_in_other_units_is_refused_with_the_factor():
    data, model = study(warm_runs()[1]), 'reactions = ["A ->"]\n[parameters]\nk = { value = %s, unit = "%s" }'
    assert estimator.fit(data, model % (0.05, "1/min")).adequate
    with pytest.raises(estimator.EstimatorError, match=r"multiply its numbers by 0\.0166667"):
        estimator.fit(data, model % (3, "h^-1"))


def test_a_condition_that_is_added_to_a_species_is_a_concentration():
    left = 1 / (2 * np.exp(0.05 * TIMES) - 1)
    data = study(run({"A": left}, initial={"A": 1}, sd=0.005, conditions={"excess": Quantity(1, "mol/L")}))
    fit = estimator.fit(data, "A -> ; k*A*(excess + A)")
    assert near(fit.parameters["k"], 0.05)
    assert (fit.parameters["k"].unit, fit.warnings) == ("(mol/L)^-1 min^-1", ())


@pytest.mark.parametrize("shape", [0.3, 0.6, 2.0])
def test_weibulls_law_whose_rate_may_be_infinite_at_first(shape):
    data = study(run({"A": np.exp(-((0.04 * TIMES) ** shape))}, initial={"A": 1}, sd=0.003))
    fit = estimator.fit(data, "A -> ; n*k^n*time^(n - 1)*A")
    assert near(fit.parameters["n"], shape)
    assert near(fit.parameters["k"], 0.04)
    assert fit.parameters["k"].unit == "min^-1"


def test_growth_from_a_small_unstated_start():
    times = np.linspace(0, 90, 12)
    data = study(run({"X": 5 / (1 + 99 * np.exp(-0.1 * times))}, times, sd=0.01))
    assert near(estimator.fit(data, "-> X ; mu*X*(1 - X/K)").parameters["mu"], 0.1)


def test_an_equilibrium_constant_is_undetermined_with_its_reverse_step():
    left = (
        1 / (1 + 0.1 * TIMES) - 0.0002 * TIMES
    )  # a little past the irreversible course, so the reverse step goes to zero
    fit = estimator.fit(study(run({"A": left, "D": (1 - left) / 2}, initial={"A": 1}, sd=0.002)), "2 A <-> D")
    assert fit.parameters["k_rev"].stderr is None
    assert (fit.derived["K"].determined, fit.derived["K"].stderr) == (False, None)


@pytest.mark.parametrize("first", [0.0, np.nan])
def test_a_lone_reading_without_a_deviation_is_not_taken_as_exact(first):
    times = np.r_[0, TIMES]
    (read,) = run({"A": np.exp(-0.04 * times)}, times, sd=0.005).series

    def start(sd):
        data = study(Run("1", "min", (replace(read, sd=np.r_[sd, np.full(10, 0.005)]),)))
        return estimator.fit(data, "first-order").parameters["initial A"]

    assert start(first) == start(0.005)


def test_a_bare_charge_is_in_the_unit_that_the_runs_gave_that_species():
    def pseudo_first_order(b):
        readings = run({"A": 50 * np.exp(-0.002 * b * TIMES)}, sd=0.1, unit="µM", name=str(b))
        return replace(readings, initial={"A": Quantity(50, "µM"), "B": Quantity(b, "mM")})

    data, asked = study(*map(pseudo_first_order, (10, 40))), {"initial": {"A": 50, "B": 20}, "conversion": 0.9}
    posterior = estimator.sample(data, "bimolecular")
    fitted = estimator.predict(posterior, reactor="batch", **asked)
    stated = estimator.predict(data, "bimolecular", reactor="batch", constants={"k": 2e-6}, **asked)
    for prediction in (fitted, stated):
        assert prediction.to_dict()["time"]["median"] == pytest.approx(np.log(10) / 0.04, rel=0.02)
    plan = estimator.suggest(posterior, vary={"B": (10, 40)}, times=[20])
    assert plan.units.initial == {"A": "µM", "B": "mM"}
    assert 10 <= plan.experiments[0].initial["B"] <= 40


def test_an_instant_equilibrium_leaves_the_slow_step_its_profile():
    left = np.exp(-0.06 * 2 / 3 * TIMES)
    data = study(run({"A": left / 3, "B": 2 * left / 3, "C": 1 - left}, initial={"A": 1}, sd=0.003))
    fit = estimator.fit(data, "A -> B, B -> A, B -> C")
    slow = fit.parameters["k3"]
    assert (fit.parameters["k1"].determined, slow.determined) == (False, True)
    assert slow.profile_high - slow.profile_low == pytest.approx(4.1 * slow.stderr, rel=0.1)


def test_names_that_differ_between_runs_in_case_alone_are_pointed_out():
    data = study(*(run({name: np.exp(-0.05 * TIMES)}, sd=0.005, name=name * 2) for name in "Aa"))
    assert any("'A' and 'a' are taken as two species" in warning for warning in estimator.fit(data, "A ->").warnings)


def enzyme_runs(measured):
    """Michaelis and Menten's integrated law: kcat = 50 /min, Km = 40 µM and 5 nM of enzyme."""
    times = 20 * TIMES
    for charge in (20, 60, 200):
        left = 40 * lambertw(charge / 40 * np.exp((charge - 0.25 * times) / 40)).real
        readings = run(
            {measured: left if measured == "S" else charge - left}, times, sd=0.5, unit="µM", name=str(charge)
        )
        yield replace(readings, initial={"S": Quantity(charge, "µM"), "E": Quantity(5, "nM")})


@pytest.mark.parametrize("measured", ["S", "P"])
@pytest.mark.parametrize("seed", range(3))
def test_a_trace_of_enzyme_needs_several_constants_far_from_their_natural_size(measured, seed):
    fit = estimator.fit(study(*enzyme_runs(measured)), "E + S <-> ES, ES -> E + P ; kcat*ES", seed=seed)
    assert fit.parameters["kcat"].value == pytest.approx(50, rel=0.05)
    assert fit.rss < 2 * 30 * 0.5**2


def test_a_bare_charge_that_only_a_rate_names_keeps_its_unit_too():
    posterior = estimator.sample(study(*enzyme_runs("S")), "S -> P ; kcat*E*S/(Km + S)")
    prediction = estimator.predict(posterior, reactor="batch", initial={"S": 100, "E": 10}, conversion=0.9)
    assert prediction.to_dict()["time"]["median"] == pytest.approx((90 + 40 * np.log(10)) / 0.5, rel=0.03)
    plan = estimator.suggest(posterior, vary={"E": (1, 20)}, times=[100])
    assert plan.units.initial["E"] == "nM"
    assert plan.experiments[0].information_gain > 0.1


def test_a_column_with_a_noise_level_of_its_own_cannot_hide_a_misfit():
    exact = series()
    data = study(run(exact | {"R": 2.5 * exact["R"]}, initial={"A": 2}, sd=0.01))
    checks = estimator.fit(data, "A -> R -> S", noise="per-column").checks
    assert next(check for check in checks if check.name == "trend").finding


def test_a_zero_start_that_nothing_shows_and_a_blank_off_zero_are_pointed_out():
    made = 2 * (1 - np.exp(-0.06 * TIMES))
    late = estimator.fit(study(run({"R": made}, initial={"A": 2}, sd=0.01)), "A -> R")
    assert any(note.startswith("Taken to start at zero") and note.endswith(": R.") for note in late.assumptions)
    blank = study(run({"R": np.r_[0.004, made]}, np.r_[0, TIMES], initial={"A": 2}))
    fit = estimator.fit(blank, "A -> R", noise="proportional")
    assert not any(note.startswith("Taken to start") for note in fit.assumptions)
    assert any("no room for the blank R = 0.004" in warning for warning in fit.warnings)
