"""Doses, feeds, samples and functions of time, against SciPy and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special

from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Event, Protocol, Quantity, Standing
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import Name
from estimator.kinetics.law import bind, conversion
from estimator.kinetics.model_file import build_model
from estimator.simulation.simulator import Simulator


def mM(value):
    return Quantity(value, "mM")


def mL(value):
    return Quantity(value, "mL")


def run(*events, volume=50.0, conditions=None, before=None, temperature=None, **initial):
    charges = {name: mM(value) for name, value in initial.items()}
    return Protocol(
        "r", "min", initial=charges, conditions=conditions or {}, events=events,
        volume=volume and mL(volume), before=before, temperature=temperature,
    )  # fmt: skip


def simulate(content, protocols, times, outputs, **constants):
    """(outputs, sets, points)"""
    content = {"reactions": content} if isinstance(content, list) else content
    outline = Outline(tuple(protocols), {"A": Column("mM")})
    law = bind(build_model(content, "m", outline.names), outline)
    outputs = [Name(one) if isinstance(one, str) else one for one in outputs]
    simulator = Simulator(law, protocols, [np.array(times, float)] * len(protocols), outputs)
    return simulator({name: np.reshape(value, (-1, 1)) for name, value in constants.items()}, {})


TIMES = [0, 1, 5, 10, 12, 20, 30, 31, 45, 90]
EVENTS = (
    Event(0, feed_rate=Quantity(1, "mL/min"), feed={"B": mM(200)}),
    Event(5, withdrawn_volume=mL(4)),
    Event(10, withdrawn_volume=Quantity(2000, "µL"), added={"A": Quantity(1.5, "mmol")}, added_volume=mL(3)),
    Event(17.5, feed_rate=Quantity(30, "mL/h"), feed={"B": Quantity(0.4, "M")}),
    Event(30, feed_rate=Quantity(0, "mL/min"), added={"B": mM(10)}),
)


def by_scipy(k, k2):
    """In concentrations, with the dilution written out, as a textbook has it."""

    def slopes(_, y, flow, fed):
        a, b, r, volume = y
        rate, dilution = k * a * b - k2 * r, flow / volume
        return [-rate - dilution * a, -rate + dilution * (fed - b), rate - dilution * r, flow]

    y, found = np.array([100.0, 0, 0, 50]), {0: [100.0, 0, 0]}
    for start, end in pairwise(sorted({*TIMES, 17.5})):
        y[3] -= {5: 4, 10: 2}.get(start, 0)
        if start == 10:
            y = np.r_[(y[:3] * y[3] + [1500, 0, 0]) / (y[3] + 3), y[3] + 3]
        y[1] += 10 * (start == 30)
        feed = (1, 200) if start < 17.5 else (0.5 * (start < 30), 400)
        y = integrate.solve_ivp(slopes, (start, end), y, "LSODA", args=feed, rtol=1e-12, atol=1e-13).y[:, -1]
        found[end] = y[:3].copy()
    return np.array([found[time] for time in TIMES]).T


def test_a_fed_dosed_and_sampled_run_matches_scipy_beside_a_plain_one_stiff_or_not():
    ks, backs = [1e-3, 0.02, 300.0], [0.0, 0.1, 2000.0]
    runs = [run(A=100, B=100, volume=None), run(*EVENTS, A=100)]
    found = simulate(["A + B <-> R ; k*A*B - k2*R"], runs, TIMES, "ABR", k=ks, k2=backs)
    assert found[0, 0, :10] == pytest.approx(100 / (1 + 0.1 * np.array(TIMES)), rel=1e-6)
    for index, constants in enumerate(zip(ks, backs, strict=True)):
        assert found[:, index, 10:] == pytest.approx(by_scipy(*constants), rel=1e-6)


def test_a_dose_restarts_a_reaction_that_had_run_out():
    dosed = run(Event(20, added={"A": mM(3)}), A=1, volume=None)
    (a,) = simulate(["A -> B ; k"], [dosed], [2, 20, 22, 40], "A", k=0.25)[:, 0]
    assert a == pytest.approx([0.5, 0, 2.5, 0], abs=1e-7)


def test_a_fed_reactant_in_nanomolar_is_resolved():
    fed = run(Event(0, feed={"A": Quantity(2e-9, "mM/min")}), A=0)
    (a,) = simulate(["A -> B ; k*A"], [fed], TIMES, "A", k=0.3)[:, 0]
    assert a * 1e9 == pytest.approx(2 / 0.3 * -np.expm1(-0.3 * np.array(TIMES)), rel=1e-6)


def test_conversion_counts_what_was_added_and_is_not_dilution():
    events = Event(5, added_volume=mL(50)), Event(10, added={"A": mM(1)}, withdrawn_volume=mL(20))
    (x,) = simulate(["A -> B ; k*A"], [run(*events, A=2)], [8, 15], [conversion("A")], k=0.1)[:, 0]
    assert x == pytest.approx([1 - np.exp(-0.8), 1 - (np.exp(-1.5) + np.exp(-0.5)) / 2], rel=1e-6)


def test_a_second_dose_of_catalyst_is_fresh_and_both_are_diluted():
    states = {"activity": {"start": 1.0, "rate": "-kd*activity", "of": "cat"}}
    model = {"reactions": ["A -> B ; k*A*cat*activity"], "states": states}
    dosed = run(Event(20, added={"cat": mM(3)}, added_volume=mL(50)), A=10, conditions={"cat": mM(2)})
    (a,) = simulate(model, [dosed], [20, 35], "A", k=0.02, kd=0.1)[:, 0]
    first = 10 * np.exp(-0.02 * 2 * (1 - np.exp(-2)) / 0.1)
    active = 2 * np.exp(-2) / 2 + 3
    assert a == pytest.approx([first, first / 2 * np.exp(-0.02 * active * (1 - np.exp(-1.5)) / 0.1)], rel=1e-6)


def test_pools_share_a_dose_and_a_dose_may_come_during_a_delay():
    pools = {"fast": {"of": "A", "share": 0.7}}
    model = {"reactions": ["fast -> B ; k*fast"], "pools": pools, "delay": "t0"}
    dosed = run(Event(2, added={"A": mM(1)}), Event(10, added={"A": mM(4)}), A=1)
    (a,) = simulate(model, [dosed], [3, 8, 12], "A", k=0.2, t0=5)[:, 0]
    assert a == pytest.approx([2, 0.6 + 1.4 * np.exp(-0.6), 1.8 + 1.4 * np.exp(-1.4) + 2.8 * np.exp(-0.4)], rel=1e-6)


def test_a_mixture_relaxes_from_the_equilibrium_at_which_it_stood():
    model = ["A <-> B ; k*H*A - k2*B"]
    acid = {"H": mM(3)}
    runs = [
        run(A=1, conditions=acid, before=Standing(conditions={"H": mM(1)})),
        run(Event(0, added={"A": mM(1)}), A=1, conditions=acid, before=Standing()),
        run(A=1, conditions=acid, before=Standing(initial={"A": mM(8)}, renewed=("A",))),
        run(A=1, conditions=acid),
    ]
    times = np.array([0.5, 2, np.inf])
    (a,) = simulate(model, runs, times, "A", k=0.2, k2=0.2)[:, 0]
    expected = [
        total / 4 + (start - total / 4) * np.exp(-0.8 * times) for start, total in ((0.5, 1), (1.25, 2), (1, 7), (1, 1))
    ]
    assert a == pytest.approx(np.concatenate(expected), rel=1e-6)


@pytest.mark.parametrize("k", [1e-4, 1.0, 1e5])
def test_infinite_time_is_the_settled_state_however_slow_or_fast(k):
    reactions = ["2 A -> B ; k*A^2", "B <-> C ; 3*k*B - k*C", "C <-> D ; k*C - 0.5*k*D"]
    found = simulate(reactions, [run(A=2)], [1, np.inf], "ABCD", k=k)[:, 0, -1]
    assert found == pytest.approx([0, 0.1, 0.3, 0.6], abs=1e-6)


PULSES = [
    ("0.1*(1/(1+exp(-10*(time-500))) - 1/(1+exp(-10*(time-510))))", 505),
    ("exp(-((time-500)/0.1)^2)/0.17724539", 500),
    ("exp(-(time-500)^2/w)", 500),
    ("(time-500)^2*exp(-((time-500)/w)^2)/w^3", 500),
    ("exp(-(log(time+1)-log(501))^2/1e-7)", 500),
    ("1/(1+((time-500)/w)^4)", 500),
]


@pytest.mark.parametrize(("pulse", "centre"), PULSES)
def test_the_solver_steps_over_no_pulse(pulse, centre):
    from estimator.kinetics.expressions.parser import parse_expression
    from estimator.kinetics.expressions.tree import evaluate

    formula = parse_expression(pulse)
    edges = centre + np.array([-100, -6, -5, -4, -1, -0.1, 0, 0.1, 1, 4, 5, 6, 15])

    def left(time):
        return evaluate(formula, {"time": time, "w": 0.02}) * np.exp(-0.05 * (520 - time))

    expected = sum(integrate.quad(left, *both, epsabs=1e-13)[0] for both in pairwise(edges))
    (a,) = simulate(["A -> B ; 0.05*A", f"-> A ; {pulse}"], [run(A=1)], [5, 20, 520], "A", w=0.02)[:, 0]
    assert a[-1] == pytest.approx(expected, rel=2e-6)


def test_each_set_has_its_own_breaks():
    centres = np.array([50.0, 123.4, 700.0])
    a = simulate(["-> A ; exp(-((time-at)/0.01)^2)"], [run(A=0.01)], [100, 1000], "A", at=centres)[0]
    expected = 0.01 + 0.01 * np.sqrt(np.pi) / 2 * special.erfc((centres[:, None] - [100, 1000]) / 0.01)
    assert a == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("event", "volume", "cause"),
    [
        (Event(1, added={"A": Quantity(1, "mmol")}), None, "needs the volume at the start"),
        (Event(1, added={"A": Quantity(1, "mg")}), 50, "in moles, or both by mass"),
        (Event(1, withdrawn_volume=mL(60)), 50, "more than the vessel then holds"),
        (Event(1, feed={"A": mM(5)}), 50, "no rate for it"),
        (Event(1, feed_rate=Quantity(1, "g/min")), 50, "does not go with a volume"),
    ],
)
def test_an_event_that_cannot_be_carried_out_is_refused(event, volume, cause):
    with pytest.raises(EstimatorError, match=cause):
        simulate(["A -> B ; k*A"], [run(event, A=1, volume=volume)], [2], "A", k=1)
