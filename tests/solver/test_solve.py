import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import wrightomega

from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import ONE, Name, evaluate
from estimator.kinetics.model_file import parse_model
from estimator.solver.solve import Schedule, solve
from estimator.solver.system import Flux, System, logged

both_methods = pytest.mark.parametrize("stiff", [False, True])
TIMES = np.linspace(0, 10, 41)


def fluxes_of(model):
    return tuple(Flux(step.rate, step.change, tuple(step.reactants), tuple(step.products)) for step in model.reactions)


def trajectories(text, values, initial, times=TIMES, **options):
    model = parse_model(text)
    system = System(model.species, fluxes_of(model))
    values = {name: np.reshape(value, (-1, 1)) for name, value in values.items()}
    return solve(system, values, [initial.get(name, 0.0) for name in model.species], Schedule.of([times]), **options)


def reference(slopes, initial, times):
    return solve_ivp(slopes, (0, times[-1]), initial, t_eval=times, method="Radau", rtol=1e-11, atol=1e-14).y


@both_methods
@pytest.mark.parametrize("scale", [1.0, 1e-9, 1e9])
@pytest.mark.parametrize("order", [-0.9, -0.5, 0, 0.05, 0.3, 0.5, 0.9, 1.5, 2, 3.7])
def test_any_order_matches_its_closed_form_in_any_units(order, scale, stiff):
    k = 0.47 * scale ** (1 - order)
    a, b = trajectories("A -> B ; k*A^n", {"k": k, "n": order}, {"A": 2 * scale}, stiff=stiff)[:, 0] / scale
    exact = np.maximum(2 ** (1 - order) - (1 - order) * 0.47 * TIMES, 0) ** (1 / (1 - order))
    assert np.abs(a - exact).max() < 2e-6
    assert np.abs(a + b - 2).max() < 2e-6
    assert (a[exact == 0] == 0).all()


@both_methods
@pytest.mark.parametrize("order", [0, 0.3, 0.5])
def test_a_reactant_runs_out_at_the_right_time(order, stiff):
    gone = 2 ** (1 - order) / ((1 - order) * 0.5)
    times = gone * np.array([0.999, 1.00001, 1000])
    a = trajectories("A -> ; k*A^n", {"k": 0.5, "n": order}, {"A": 2}, times, stiff=stiff)[0, 0]
    assert a[0] > 0
    assert a[1] == a[2] == 0


@both_methods
def test_series_with_equal_constants(stiff):
    b = trajectories("A -> B -> C", {"k1": 0.7, "k2": 0.7}, {"A": 1}, stiff=stiff)[1, 0]
    assert np.abs(b - 0.7 * TIMES * np.exp(-0.7 * TIMES)).max() < 1e-6


@both_methods
@pytest.mark.parametrize("km", [1e-7, 1e-3, 0.3])
def test_saturation_never_runs_past_zero(km, stiff):
    a = trajectories("A -> ; v*A/(Km + A)", {"v": 0.33, "Km": km}, {"A": 1}, stiff=stiff)[0, 0]
    assert np.abs(a - km * wrightomega(np.log(1 / km) + (1 - 0.33 * TIMES) / km)).max() < 1e-6


@both_methods
def test_a_reaction_stops_when_any_reactant_is_gone(stiff):
    a, b, _ = trajectories("A + 2 B -> R ; k*A", {"k": 0.4}, {"A": 1, "B": 1}, stiff=stiff)[:, 0]
    assert np.abs(a - np.maximum(np.exp(-0.4 * TIMES), 0.5)).max() < 1e-6
    assert b[-1] == 0


@both_methods
@pytest.mark.parametrize("k2", [0.3, 5.0])
def test_a_zero_order_step_uses_no_more_than_it_is_supplied(k2, stiff):
    _, b, c = trajectories("A -> B ; k1*A\nB -> C ; k2", {"k1": 1, "k2": k2}, {"A": 1}, stiff=stiff)[:, 0]
    made = 1 - np.exp(-TIMES)
    assert np.abs(c - np.minimum(k2 * TIMES, made)).max() < 1e-6
    assert np.abs(b + c - made).max() < 1e-6


@both_methods
@pytest.mark.parametrize("points", [12, 300])
def test_robertson(stiff, points):
    def slopes(_, y):
        first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [third - first, first - second - third, second]

    times = np.geomspace(1e-4, 4e7, points)
    text = "A -> B ; k1*A\n2 B -> B + C ; k2*B^2\nB + C -> A + C ; k3*B*C"
    ours = trajectories(text, {"k1": 0.04, "k2": 3e7, "k3": 1e4}, {"A": 1}, times, stiff=stiff)[:, 0]
    exact = reference(slopes, [1, 0, 0], times)
    assert (np.abs(ours - exact).max(axis=1) < 1e-6 * exact.max(axis=1)).all()


@both_methods
def test_a_nonlinear_network_matches_scipy(stiff):
    def slopes(_, y):
        a, b, r, s = y
        first, second = 0.9 * a * max(b, 0) ** 1.3 / (1 + 2 * r), 40 * (r - s / 3) * np.exp(-np.sqrt(a))
        return [-first, -2 * first, first - second, second]

    text = "A + 2 B -> R ; k*A*B^n/(1 + 2*R)\nR <-> S ; 40*(R - S/K)*exp(-sqrt(A))"
    ours = trajectories(text, {"k": 0.9, "n": 1.3, "K": 3}, {"A": 1, "B": 1.5}, stiff=stiff)[:, 0]
    assert np.abs(ours - reference(slopes, [1, 1.5, 0, 0], TIMES)).max() < 1e-6


@both_methods
def test_the_error_follows_the_tolerance(stiff):
    times = np.array([10.0])
    for tolerance in (1e-4, 1e-7, 1e-10):
        a = trajectories("A -> ; k*A^2", {"k": 1}, {"A": 1}, times, stiff=stiff, tolerance=tolerance)
        assert abs(a.item() - 1 / 11) < tolerance


def test_a_lane_neither_holds_up_nor_changes_its_neighbours():
    k = np.geomspace(1e-3, 1e3, 100)
    k[[3, 50]] = np.nan, np.inf
    together = trajectories("A -> 2 A ; k*A^2", {"k": k}, {"A": 1})[0]
    alone = trajectories("A -> 2 A ; k*A^2", {"k": k[20]}, {"A": 1})[0, 0]
    assert (together[20] == alone).all()
    assert np.abs(alone - 1 / (1 - k[20] * TIMES)).max() < 1e-6
    assert np.isnan(together[[3, 50, 60, 99], -1]).all()


def test_runs_have_their_own_times_starts_and_delays():
    system = System(("A",), (Flux(parse_expression("k*A"), {"A": -ONE}, ("A",)),))
    schedule = Schedule.of([[0, 0, 1, 3], [], [2, 2, 5]])
    k = np.array([[0.3], [0.8]])
    a = solve(system, {"k": k}, [np.array([1.0, 1.0, 4.0])], schedule, start=np.array([0.0, 0.0, 2.5]))[0]
    assert np.abs(a - [1, 1, 1, 1, 4, 4, 4] * np.exp(-k * [0, 0, 1, 3, 0, 0, 2.5])).max() < 1e-6


@both_methods
def test_a_log_is_followed_through_a_short_excursion(stiff):
    grid = np.linspace(0, 10, 101)
    log = np.column_stack([grid, np.where(np.isclose(grid, 7), 5.0, 0.0)])
    fluxes = (Flux(logged(Name("time")) * Name("A"), {"A": -ONE}), Flux(ONE, {"time": ONE}))
    a = solve(System(("A", "time"), fluxes), {}, [1.0, 0.0], Schedule.of([[5, 12]], [log]), stiff=stiff)[0, 0]
    assert a == pytest.approx([1, np.exp(-0.5)], abs=1e-5)


@pytest.mark.parametrize("text", ["exp(x)", "log(x)", "x^2.5", "x^-3", "sqrt(x)", "exp(-x)/x"])
def test_the_kernel_computes_functions_as_numpy_does(text):
    x = np.geomspace(1e-30, 600, 500)[:, None]
    system = System(("x", "y"), (Flux(parse_expression(text), {"y": ONE}),))
    y = solve(system, {}, [x, 0.0], Schedule.of([[1.0]]))[1]
    np.testing.assert_allclose(y, evaluate(parse_expression(text), {"x": x}), rtol=1e-12)


def test_a_dense_network_of_saturating_steps_matches_scipy():
    pairs = [(i, j) for i in range(7) for j in range(7) if i != j]
    speeds = np.random.default_rng(0).uniform(0.05, 0.3, (7, 7)) * (1 - np.eye(7))
    model = parse_model("\n".join(f"X{i} -> X{j} ; {speeds[i, j]}*X{i}/(0.5 + X{i})" for i, j in pairs))
    system, start = System(model.species, fluxes_of(model)), [1.0, *[0.0] * 6]
    changes = speeds.T - np.diag(speeds.sum(axis=1))
    exact = solve_ivp(lambda _, x: changes @ (x / (0.5 + x)), (0, 10), start, t_eval=TIMES, rtol=1e-10, atol=1e-12).y
    assert solve(system, {}, start, Schedule.of([TIMES]))[:, 0] == pytest.approx(exact, abs=1e-6)
