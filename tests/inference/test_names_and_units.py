"""Names that clash, conditions in units of their own, and what a model needs of the runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import estimator
from estimator import EstimatorError
from estimator.catalogue.resolve import ModelText, resolve
from estimator.data.study import Quantity, Series
from tests.simulated import TIMES, holds, near, run, study

FIRST_ORDER = 'reactions = ["A -> R ; k*A"]\n'


def decay(charge=2.0, delay=0.0, **more):
    return run({"A": charge * np.exp(-0.07 * np.maximum(TIMES - delay, 0))}, sd=0.01, **more)


@pytest.mark.parametrize("name", ["noise", "initial A"])
def test_a_parameter_may_be_named_like_a_noise_level_or_a_start(name):
    posterior = estimator.sample(study(decay()), f"A -> R ; [{name}]*A", noise="constant")
    assert holds(posterior.parameters[name], 0.07)
    assert posterior.parameters[name].unit == "min^-1"


def test_runs_of_one_name_have_starts_of_their_own():
    _, first, second = estimator.fit(study(decay(2), decay(1)), "A -> R").parameters.values()
    assert near(first, 2)
    assert near(second, 1)


@pytest.mark.parametrize(
    ("model", "condition", "delay"),
    [
        (FIRST_ORDER + '[initial]\nA = "x"', Quantity(2000, "mmol/L"), 0),
        (FIRST_ORDER + 'delay = "x"', Quantity(180, "s"), 3),
        ("A -> R ; (k + x)*A - 0.06*A", Quantity(0.001, "1/s"), 0),
    ],
)
def test_a_condition_is_converted_to_the_unit_of_what_it_stands_for(model, condition, delay):
    fit = estimator.fit(study(decay(delay=delay, conditions={"x": condition})), model)
    assert near(fit.parameters["k"], 0.07)


def test_the_unit_of_a_constant_follows_that_of_a_converted_condition():
    data = study(decay(conditions={"x": Quantity(2000, "mmol/L")}))
    converted = estimator.fit(data, 'reactions = ["A -> R ; k*A*x"]\n[initial]\nA = "x"').parameters["k"]
    assert near(converted, 0.07 / 2)
    assert converted.unit == "(mol/L)^-1 min^-1"
    kept = estimator.fit(data, "A -> R ; k*A*x").parameters["k"]
    assert near(kept, 0.07 / 2000)
    assert kept.unit == "(mmol/L)^-1 min^-1"


@pytest.mark.parametrize(
    ("table", "warning"),
    [("[parameters]\nx = 1", "overrides what the runs state for x"), ('[derived]\nspeed = "k*x"', "speed is left out")],
)
def test_a_condition_or_a_formula_is_not_set_aside_in_silence(table, warning):
    fit = estimator.fit(study(decay(conditions={"x": Quantity(2)})), f'reactions = ["A -> R ; k*A*x"]\n{table}')
    assert any(warning in one for one in fit.warnings)


@pytest.mark.parametrize(
    "model",
    ['reactions = ["A -> 2 R ; k*p_A"]\n[gas]\nconstant = "pressure"', FIRST_ORDER + '[initial]\nA = "c/temperature"'],
)
def test_a_temperature_is_never_made_up(model):
    with pytest.raises(EstimatorError, match="needs a temperature"):
        estimator.fit(study(decay()), model)


def test_a_gas_swells_with_its_logged_temperature_even_if_no_rate_names_a_species():
    log = Series.of("temperature", "K", [0, 60], [300, 480])
    converted = 0.005 * (TIMES + 0.005 * TIMES**2)  # the volume is 1 + 0.01 t
    data = study(run({"conversion": converted}, initial={"A": 1}, sd=0.002, unit="", temperature=log))
    assert near(estimator.fit(data, 'reactions = ["A -> R ; k"]\n[gas]\nconstant = "pressure"').parameters["k"], 0.005)


def test_a_prior_beside_its_range_is_refused():
    with pytest.raises(EstimatorError, match="outside its range, 0 to inf"):
        estimator.fit(study(decay()), FIRST_ORDER + '[parameters]\nk = { prior = "normal(-50, 1)" }')


@pytest.mark.parametrize(("made", "forward", "backward"), [(2, 1, 2), (0.5, 2, 1)])
def test_the_reversible_law_gives_the_equilibrium_constant_of_the_stoichiometry(made, forward, backward):
    def slope(_, a):
        return -0.08 * (a**forward - (made * (2 - a)) ** backward / 3)

    left = solve_ivp(slope, (0, 60), [2], t_eval=TIMES, rtol=1e-9).y[0]
    fit = estimator.fit(study(run({"A": left, "R": made * (2 - left)}, initial={"A": 2}, sd=0.003)), "reversible")
    assert near(fit.parameters["k"], 0.08)
    assert near(fit.parameters["K"], 3)


def test_equal_charges_take_their_parts_in_a_polymerisation_in_the_order_given():
    charges = dict.fromkeys("UVWXYZ", 1.0)
    data = study(run({"conversion": 1 - np.exp(-0.02 * TIMES)}, initial=charges, unit=""))
    assert resolve(ModelText("free-radical"), data).species == ("U", "P", "Z")


def test_a_reactor_refuses_a_pressure_that_changes_with_time():
    model = 'reactions = ["A -> 2 R ; 0.1*A"]\n[gas]\nconstant = "pressure"\npressure_ratio = "1 + time"'
    with pytest.raises(EstimatorError, match="pressure_ratio changes with time"):
        estimator.predict(None, model, initial={"A": 1}, time=1)


def test_the_species_that_a_conversion_names_is_the_key_reactant():
    column = Series.of("conversion B", "", TIMES, run({"x": 1 - np.exp(-0.07 * TIMES)}, sd=0.01).series[0].values)
    fit = estimator.fit(study(replace(run({}, initial={"A": 50, "B": 1}), series=(column,))), "first-order")
    assert fit.model.key_reactant == "B"
    assert near(fit.parameters["k"], 0.07)
