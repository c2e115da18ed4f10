"""Isothermal reactors with stated constants, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import estimator
from estimator import EstimatorError


def predict(model, **settings):
    return estimator.predict(None, model, **settings)


def model_file(*reactions, more=""):
    return f"reactions = {list(reactions)}\n{more}"


@pytest.mark.parametrize(("reactor", "time"), [("batch", 90), ("pfr", 90), ("cstr", 900)])
def test_second_order(reactor, time):
    given = {"constants": {"k": 0.05}, "initial": {"A": 2}, "reactor": reactor}
    sized = predict("second-order", conversion=0.9, flow=3, **given)
    assert (sized.time.median, sized.volume.median) == approx((time, 3 * time), rel=1e-6)
    assert {one.reactor: one.time.median for one in sized.side_by_side} == approx({"batch": 90, "cstr": 900, "pfr": 90})
    outlet = predict("second-order", time=time, **given)
    assert (outlet.outlet["A"].median, outlet.extents["1: A -> R"].median) == approx((0.2, 1.8), rel=1e-6)


@pytest.mark.parametrize(("charge", "k"), [(2e-9, 5e13), (2e6, 5e-15)])
@pytest.mark.parametrize(("reactor", "factor"), [("batch", 9), ("cstr", 90)])
def test_the_size_of_the_units_does_not_matter(charge, k, reactor, factor):
    result = predict("second-order", constants={"k": k}, initial={"A": charge}, reactor=reactor, conversion=0.9)
    assert result.time.median == approx(factor / k / charge, rel=1e-6)


def test_units_of_constants_and_settings_are_converted():
    given = {"constants": {"k": "0.003 L/(mmol h)"}, "initial": {"A": "2 mol/L"}, "time_unit": "min"}
    result = predict("second-order", volume="0.9 m^3", reactor="cstr", conversion="90%", **given)
    assert (result.time.median, result.flow.median, result.flow.unit) == (approx(900), approx(1), "L/min")


@pytest.mark.parametrize(("inerts", "epsilon"), [(0, 2), (1, 1), (3, 0.5)])
def test_gas_expands_with_its_moles(inerts, epsilon):
    x, gas = 0.8, {"inerts": inerts, "constant": "pressure"}
    result = predict("A -> 3 R ; 0.5*A", initial={"A": 1}, reactor="pfr", conversion=x, gas=gas)
    batch, tank, tube = (0.5 * one.time.median for one in result.side_by_side)
    assert tube == approx((1 + epsilon) * math.log(1 / (1 - x)) - epsilon * x, rel=1e-6)
    assert (batch, tank) == approx((math.log(5), x * (1 + epsilon * x) / (1 - x)), rel=1e-6)
    assert result.outlet["A"].median == approx((1 - x) / (1 + epsilon * x), rel=1e-6)


def test_gas_expands_with_temperature_and_pressure_and_rates_may_be_per_mass():
    gas = {"pressure": "4 bar", "reactor_pressure": "2 bar", "feed_temperature": "300 K", "fractions": {"A": 0.5}}
    result = predict(
        model_file("A -> 2 R ; 0.002*p_A", more="[gas]"),
        reactor="pfr", conversion=0.8, flow="2 L/s", temperature="600 K", gas=gas,
        catalyst={"loading": "600 g/L", "rate_unit": "mol/(kg s)"},
    )  # fmt: skip
    moles_per_second = 0.5 * 4e5 * 2e-3 / (8.314462618 * 300)
    mass = moles_per_second * quad(lambda x: (1 + 0.5 * x) / (0.002 * 2 * 0.5 * (1 - x)), 0, 0.8)[0]
    assert (result.catalyst_mass.median, result.volume.median) == approx((mass, mass / 0.6), rel=1e-6)
    assert result.expansion.median == approx(1.4 * 2 * 2, rel=1e-6)


def test_total_pressure_in_a_rate_is_that_of_the_reactor():
    given = {"gas": {"pressure": "3 bar", "fractions": {"A": 0.25}}, "temperature": "500 K", "conversion": 0.5}
    own, plain = (
        predict(model_file(f"A -> 2 R ; A*{factor}", more="[gas]"), reactor="pfr", **given).time.median
        for factor in ("total_pressure", "3")
    )
    assert own == approx(plain, rel=1e-6)


def test_many_tanks_tend_to_plug_flow():
    times = []
    for tanks in (2, 10, 100):
        result = predict("A -> R ; 0.1*A", initial={"A": 1}, reactor="cstr", tanks=tanks, conversion=0.9)
        times.append(result.time.median)
        assert times[-1] == approx(10 * tanks * (10 ** (1 / tanks) - 1), rel=1e-6)
        assert result.tank_conversions[0].median == approx(1 - 10 ** (-1 / tanks), rel=1e-5)
        assert result.extents["1: A -> R"].median == approx(0.9)
    assert times[-1] == approx(10 * math.log(10), rel=0.012)


@pytest.mark.parametrize(("k1", "k2"), [(0.3, 0.1), (1, 1e-6), (1e-3, 10)])
def test_the_most_of_an_intermediate(k1, k2):
    result = predict("A -> R -> S", constants={"k1": k1, "k2": k2}, initial={"A": 2}, maximise="R")
    batch, tank, _ = result.side_by_side
    assert result.optimum.time.median == approx(math.log(k1 / k2) / (k1 - k2), rel=2e-3)
    assert batch.yields["R"].median == approx((k1 / k2) ** (k2 / (k2 - k1)), rel=1e-6)
    assert tank.time.median == approx((k1 * k2) ** -0.5, rel=1e-3)
    assert tank.yields["R"].median == approx((1 + (k2 / k1) ** 0.5) ** -2, rel=1e-6)


def test_an_end_product_has_no_maximum():
    with pytest.raises(EstimatorError, match="S passes through no maximum"):
        predict("A -> R ; A\nR -> S ; R", initial={"A": 1}, maximise="S")


def test_selectivity_of_parallel_reactions():
    result = predict("A -> R ; 2*A^2\nA -> S ; A", initial={"A": 2}, reactor="cstr", conversion=0.5)
    assert (result.time.median, result.selectivities["R"].median, result.yields["S"].median) == approx(
        (1 / 3, 2 / 3, 1 / 6)
    )
    assert result.side_by_side[0].yields["S"].median == approx(math.log(5 / 3) / 4, rel=1e-6)


@pytest.mark.parametrize("reactor", ["batch", "cstr"])
@pytest.mark.parametrize("conversion", [0.75, 0.9])
def test_equilibrium_cannot_be_passed_or_reached(reactor, conversion):
    with pytest.raises(EstimatorError, match=r"attainable conversion is 0\.75,"):
        predict("A <-> R ; A - R/3", initial={"A": 1}, reactor=reactor, conversion=conversion)


def test_a_reaction_runs_backwards_from_its_product():
    result = predict("A <-> R ; A - R/3", initial={"A": 0, "R": 1}, reactor="cstr", time=3)
    assert (result.key, result.outlet["A"].median, result.yields["A"].median) == ("R", approx(0.2), approx(0.2))


def test_a_limiting_reactant_bounds_the_conversion():
    with pytest.raises(EstimatorError, match=r"attainable conversion is 0\.4,"):
        predict("A + B -> R ; A*B", initial={"A": 1, "B": 0.4}, conversion=0.5)
    assert predict(
        "A + B -> R ; A*B", initial={"A": 1, "B": 0.4}, conversion=0.5, key="B", reactor="cstr"
    ).time.median == approx(1.25)


@pytest.mark.parametrize(("time", "left"), [(4, 0.6), (10, 0), (50, 0)])
def test_zero_order_in_a_tank_stops_when_the_reactant_is_gone(time, left):
    result = predict("A -> R ; 0.1", initial={"A": 1}, reactor="cstr", time=time)
    assert (result.outlet["A"].median, result.outlet["R"].median) == approx((left, 1 - left), abs=1e-6)
    assert [state.stability for state in result.steady_states] == ["stable"]


def test_a_zero_order_step_uses_no_more_than_is_made():
    result = predict("A -> R ; A\nR -> S ; 5", initial={"A": 1}, reactor="cstr", time=3)
    assert [one.median for one in result.outlet.values()] == approx([0.25, 0, 0.75], abs=1e-9)


@pytest.mark.parametrize("order", [0.1, 0.5, 1.5])
@pytest.mark.parametrize("time", [0.5, 8])
def test_fractional_orders_in_a_tank(order, time):
    left = math.exp(brentq(lambda log: 1 - math.exp(log) - time * math.exp(order * log), -100, 0, xtol=1e-13))
    result = predict(f"A -> R ; A^{order}", initial={"A": 1}, reactor="cstr", time=time)
    assert (result.outlet["A"].median, result.outlet["R"].median) == approx((left, 1 - left), rel=1e-4)


@pytest.mark.parametrize("order", [-0.1, -0.6, -1])
def test_a_negative_order_uses_up_its_reactant_in_tanks(order):
    result = predict(f"A -> R ; A^({order})", initial={"A": 1}, reactor="cstr", tanks=4, time=2)
    assert (result.outlet["A"].median, result.outlet["R"].median) == approx((0, 1))


def test_autocatalysis_washes_out_of_a_small_tank():
    model, feed = "A -> R ; 0.5*A*R", {"initial": {"A": 1}, "reactor": "cstr"}
    assert predict(model, time=1, **feed).conversion.median == approx(0, abs=1e-9)
    large = predict(model, time=8, **feed)
    assert large.conversion.median == approx(0.75)
    assert [(one.conversion.median, one.stability) for one in large.steady_states] == [
        (0, "saddle"),
        (approx(0.75), "stable"),
    ]
    sized = predict(model, conversion=0.75, **feed)
    assert sized.time.median == approx(8)
    assert "nothing reacts" in sized.side_by_side[0].remark


def test_an_inhibited_reaction_has_three_isothermal_states():
    model, feed = "A -> R ; A/(1 + A)^2", {"initial": {"A": 10}, "reactor": "cstr"}
    result = predict(model, time=36, **feed)  # (10 - A)(1 + A)^2 = 36 A has the roots 5, 2 and 1
    found = [(one.outlet["A"].median, one.stability) for one in result.steady_states]
    assert found == [(approx(5), "stable"), (approx(2), "saddle"), (approx(1), "stable")]
    assert (result.outlet["A"].median, result.probability_multiple) == (approx(5), 1)
    middle = predict(model, conversion=0.8, **feed)
    assert middle.time.median == approx(36)
    assert any("at this conversion is not stable" in warning for warning in middle.warnings)


def test_all_states_of_a_network():
    """Gray and Scott's cubic autocatalysis with decay: washout, and the roots of a quadratic."""
    result = predict("A -> B ; A*B^2\nB -> C ; 0.02*B", initial={"A": 1}, reactor="cstr", time=40)
    roots = np.sort(np.roots([40 * 1.8, -40, 1.8]))
    assert [one.outlet["B"].median for one in result.steady_states] == approx([0, *roots])


def test_a_gas_tank_relaxes_as_its_true_balance_does():
    """For pure A -> 2 R at constant pressure, dy/dt = (1 - y)/tau - k y (1 + y), where y is the mole fraction."""
    result = predict("A -> 2 R ; 3*A", initial={"A": 1}, reactor="cstr", time=2, gas={})
    y = result.outlet["A"].median
    assert (1 - y) / 2 == approx(3 * y * (1 + y))
    assert result.steady_states[0].eigenvalues[-1].real.median == approx(-0.5 - 3 * (1 + 2 * y))


def test_semibatch():
    def slopes(t, n):
        rate = 0.2 * n[0] * n[1] / (100 + min(t, 30))
        return [-rate, 4 * (t < 30) - rate]

    exact = solve_ivp(slopes, (0, 30), [100, 0], rtol=1e-10, atol=1e-12)
    exact = solve_ivp(slopes, (30, 90), exact.y[:, -1], rtol=1e-10, atol=1e-12, events=lambda t, n: n[0] - 5)
    given = {"reactor": "semibatch", "volume": 100, "initial": {"A": 1}}
    given["feed"] = {"flow": 1, "duration": 30, "concentrations": {"B": 4}}
    outlet = predict("A + B -> R ; 0.2*A*B", time=90, **given).outlet
    assert (outlet["A"].median, outlet["B"].median) == approx(exact.y[:, -1] / 130, rel=1e-5)
    assert predict("A + B -> R ; 0.2*A*B", conversion=0.95, **given).time.median == approx(
        exact.t_events[0][0], rel=1e-5
    )
    assert predict("A + B -> R ; 0.2*A*B", conversion=0.1, key="B", **given).time.median == approx(30)


def test_a_delay_counts_except_in_a_tank():
    model = model_file("A -> R ; A", more="delay = 5")
    batch, tank, tube = predict(model, initial={"A": 1}, conversion=0.5).side_by_side
    assert [one.time.median for one in (batch, tank, tube)] == approx([5 + math.log(2), 1, 5 + math.log(2)])
    assert "delay" in tank.remark
    feed = {"flow": 1, "duration": 2, "concentrations": {"A": 1}}
    fed = predict(model, reactor="semibatch", volume=2, feed=feed, time=6)
    assert fed.outlet["A"].median == approx(0.5 / math.e, rel=1e-6)


@pytest.mark.parametrize(("flow", "length", "fault"), [(60, 100, None), (6, 100, "Re > 10,000"), (60, 2, "L/D > 100")])
def test_a_tube_must_be_slender_and_turbulent(flow, length, fault):
    tube = {"diameter": "25 mm", "length": f"{length} m", "density": "1 g/mL", "viscosity": "1 cP"}
    result = predict("A -> R ; A", initial={"A": 1}, reactor="pfr", flow=flow, tube=tube, time_unit="min")
    assert result.tube.reynolds.median == approx(4 * flow / 60 / (math.pi * 0.025 * 1e-3))
    assert result.time.median == approx(math.pi / 4 * 0.625 * length / flow)
    assert [fault in warning for warning in result.warnings] == [True] * bool(fault)


def test_what_grows_without_limit_is_refused():
    with pytest.raises(EstimatorError, match="grows without limit"):
        predict("A -> 2 A ; A^2", initial={"A": 1}, time=5)
