"""Heat balances with stated constants, against published values, closed forms and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import estimator
from estimator import EstimatorError

MODEL = "A -> B ; 7.2e10*exp(-8750/temperature)*A"
HEAT = {"reaction_heats": ["-50 kJ/mol"], "heat_capacity": "239 J/(L K)"}
COOLED = HEAT | {"ua": "50 kJ/(min K)", "coolant": "300 K"}
RISE, COOLING = 50000 / 239, 50000 / 239 / 100


def k(temperature):
    return 7.2e10 * np.exp(-8750 / temperature)


def predict(model=MODEL, **settings):
    given = {"volume": "100 L", "temperature": "350 K", "time_unit": "min", "initial": {"A": "1 mol/L"}, "heat": COOLED}
    return estimator.predict(None, model, **given | settings)


def integrate(slopes, start, end):
    return solve_ivp(slopes, (0, end), start, "LSODA", rtol=1e-11, atol=1e-13, dense_output=True)


def highest(solution):
    at = solution.y[-1].argmax()
    found = minimize_scalar(
        lambda t: -solution.sol(t)[-1], bounds=solution.t[[at - 1, at + 1]], options={"xatol": 1e-9}
    )
    return -found.fun, found.x


@pytest.fixture(scope="module")
def tank():
    return predict(reactor="cstr", flow="100 L/min")


def test_three_steady_states_and_their_stability(tank):
    states = tank.steady_states
    assert [one.temperature.median for one in states] == approx([324.48, 350.01, 369.70], abs=0.005)
    assert [one.outlet["A"].median for one in states] == approx([0.877, 0.500, 0.209], abs=0.0005)
    assert [one.stability for one in states] == ["stable", "saddle", "unstable"]
    growing = states[2].eigenvalues[0]
    assert (growing.real.median, growing.imaginary.median) == approx((1.357, 1.540), abs=0.0005)
    assert (tank.temperature.median, tank.probability_multiple) == (approx(324.48, abs=0.005), 1)


def test_heat_curves_ignition_and_extinction(tank):
    def feed(t):
        return t + COOLING * (t - 300) - RISE * k(t) / (1 + k(t))

    for (turn,), sign, bounds in ((tank.ignition, -1, (320, 350)), (tank.extinction, 1, (350, 380))):
        at = minimize_scalar(lambda t, sign=sign: sign * feed(t), bounds=bounds).x
        assert turn.tank_temperature.median == approx(at, abs=0.02)
        assert turn.feed_temperature.median == approx(feed(at), abs=1e-3)
        assert turn.coolant_temperature.median == approx(300 + (feed(at) - 350) / COOLING, abs=1e-3)
    curves, t = tank.heat_curves, tank.heat_curves.temperature
    assert curves.generated.median == approx(50 * 100 / 60 * k(t) / (1 + k(t)), abs=1e-8)
    assert curves.removed.median == approx((23.9 * (t - 350) + 50 * (t - 300)) / 60)
    assert (curves.generated.unit, *curves.stable[np.searchsorted(t, [320, 350, 369, 400])]) == ("kW", 1, 0, 0, 1)


def test_start_up(tank):
    def slopes(_, y):
        return [1 - y[0] - k(y[1]) * y[0], 350 - y[1] + RISE * k(y[1]) * y[0] - COOLING * (y[1] - 300)]

    exact = integrate(slopes, [1, 350], 20)
    assert tank.startup.temperature.median == approx(exact.sol(tank.startup.time)[1], abs=0.01)
    assert (tank.peak.temperature.median, tank.peak.time.median) == approx(highest(exact), rel=1e-4)
    gentle = predict(reactor="cstr", time=1, startup={"initial": {"A": 0}, "temperature": "300 K", "duration": 5})
    assert gentle.startup.temperature.median[-1] == approx(integrate(slopes, [0, 300], 5).y[1, -1], abs=1e-3)


def test_a_tank_with_no_stable_state_says_so():
    result = predict(reactor="cstr", time=1, heat=COOLED | {"coolant": "305 K"})
    assert [one.stability for one in result.steady_states] == ["unstable"]
    assert any("oscillates" in warning for warning in result.warnings)


def test_a_cooled_tank_sized_for_a_conversion(tank):
    result = predict(reactor="cstr", conversion=tank.steady_states[2].conversion.median, volume=None, flow="100 L/min")
    assert (result.volume.median, result.temperature.median) == approx((100, 369.70), rel=2e-5)


@pytest.mark.parametrize("x", [0.3, 0.6, 0.79, 0.95])
def test_of_the_flows_that_give_a_conversion_a_stable_one_is_chosen(x):
    def temperature(time):
        return (350 + RISE * x + COOLING * time * 300) / (1 + COOLING * time)

    def excess(time):
        return time * k(temperature(time)) * (1 - x) - x

    def unstable(time):
        rate, slope = k(temperature(time)), x / time * 8750 / temperature(time) ** 2
        jacobian = [[-1 / time - rate, -slope], [RISE * rate, RISE * slope - 1 / time - COOLING]]
        return np.linalg.eigvals(jacobian).real.max() > 0

    grid = np.geomspace(1e-6, 1e5, 3000)
    times = [brentq(excess, *grid[at : at + 2]) for at in np.flatnonzero(np.diff(np.sign(excess(grid))))]
    assert predict(reactor="cstr", conversion=x).time.median == approx(min(times, key=unstable), rel=1e-6)


def test_five_steady_states_of_reactions_in_series():
    def first(t):
        return np.exp(12000 * (1 / 340 - 1 / t))

    def second(t):
        return np.exp(20000 * (1 / 450 - 1 / t))

    def excess(t):
        return t - 300 - first(t) / (1 + first(t)) * (100 + 100 * second(t) / (1 + second(t)))

    grid = np.linspace(290, 510, 2000)
    exact = [brentq(excess, *grid[at : at + 2]) for at in np.flatnonzero(np.diff(np.sign(excess(grid))))]
    model = "A -> B ; exp(12000*(1/340 - 1/temperature))*A\nB -> C ; exp(20000*(1/450 - 1/temperature))*B"
    heat = {"reaction_heats": ["-100 kJ/mol"] * 2, "heat_capacity": "1 kJ/(L K)"}
    result = predict(model, reactor="cstr", time=1, temperature="300 K", heat=heat)
    assert [one.temperature.median for one in result.steady_states] == approx(exact)
    assert [one.stability for one in result.steady_states] == ["stable", "saddle"] * 2 + ["stable"]
    assert len(result.ignition) == len(result.extinction) == 2


def test_a_zero_order_reaction_goes_out_where_its_reactant_lasts():
    heat = {"reaction_heats": ["-100 kJ/mol"], "heat_capacity": "1 kJ/(L K)"}
    model = "A -> B ; exp(9000*(1/360 - 1/temperature))"
    result = predict(model, reactor="cstr", time=1, temperature="300 K", heat=heat)
    assert (len(result.steady_states), result.steady_states[-1].temperature.median) == (3, approx(400))
    assert result.extinction[0].feed_temperature.median == approx(260, abs=0.05)


@pytest.mark.parametrize("reactor", ["batch", "pfr"])
def test_adiabatic_rise(reactor):
    heat = {"reaction_heats": "-50 kJ/mol", "heat_capacity": "2 kJ/(kg K)", "density": "0.8 g/mL"}
    result = predict(reactor=reactor, conversion=0.8, heat=heat, temperature="50 degC")
    assert (result.peak.temperature.median, result.peak.temperature.unit) == (approx(50 + 0.8 * 50 / 1.6), "degC")
    assert any("still rising" in warning for warning in result.warnings) == (reactor == "batch")


@pytest.mark.parametrize("end", [2, 5000])
def test_the_peak_of_a_runaway_is_found_however_brief(end):
    exact = integrate(lambda _, y: [-k(y[1]) * y[0], RISE * k(y[1]) * y[0] - COOLING * (y[1] - 300)], [1, 350], 2)
    peak = predict(time=end, heat=COOLED | {"limit": "500 K"}).peak
    assert (peak.temperature.median, peak.time.median) == approx(highest(exact), rel=1e-4)
    assert peak.probability_above_limit == 1


def test_semibatch_with_a_cold_feed():
    def slopes(t, y):
        volume, rate = 100 + 10 * t, k(y[1]) * y[0]
        return [20 - rate, (RISE * rate + 10 * (290 - y[1]) - 100 * COOLING * (y[1] - 330)) / volume]

    feed = {"flow": "10 L/min", "concentrations": {"A": "2 mol/L"}, "temperature": "290 K"}
    heat = COOLED | {"coolant": "330 K", "limit": "450 K"}
    result = predict(reactor="semibatch", time=10, initial={}, temperature="320 K", feed=feed, heat=heat)
    exact = integrate(slopes, [0, 320], 10)
    assert result.course.temperature.median == approx(exact.sol(result.course.time)[1], abs=1e-3)
    assert result.peak.temperature.median == approx(highest(exact)[0], abs=1e-3)
    assert result.peak.probability_above_limit == 0


def test_a_heat_balance_needs_the_activation_energy():
    with pytest.raises(EstimatorError, match="activation energy of A -> B, which is unknown"):
        predict("A -> B ; k*A", constants={"k": 1}, time=1)
    with pytest.raises(EstimatorError, match="reference_temperature"):
        predict("A -> B ; k*A", constants={"k": 1, "Ea_k": 70}, time=1)


def test_a_saddle_close_beside_a_hot_state_is_found():
    factor = "exp(8000*(1/330 - 1/temperature))"
    model = f"A -> B ; 0.173*A/(0.05 + A)^2*{factor}\nB -> D ; 4.25*B/(0.05 + B)^2*{factor}"
    heat = {"reaction_heats": ["-26.731 kJ/mol", "-31.434 kJ/mol"], "heat_capacity": "1 kJ/(L K)"}
    states = predict(model, reactor="cstr", time=0.20176, temperature="300 K", heat=heat).steady_states
    assert [one.stability for one in states] == ["stable", "saddle", "stable"]
    for state in states:
        a, warmth = state.outlet["A"].median, np.exp(8000 * (1 / 330 - 1 / state.temperature.median))
        assert 1 - a == approx(0.20176 * 0.173 * a / (0.05 + a) ** 2 * warmth)
