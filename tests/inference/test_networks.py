import numpy as np
import pytest
from scipy.integrate import odeint

import estimator
from estimator.catalogue.laws import suitable
from estimator.catalogue.resolve import ModelText, resolve
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.inference.selection import network_search
from estimator.inference.selection.candidates import prepare
from estimator.inference.selection.conserved_totals import Total, conserved_totals
from estimator.inference.selection.network_steps import Step, Steps, describe_step
from tests.simulated import run, study

TIMES = np.array([1.0, 2, 4, 7, 11, 16, 24, 35, 50, 75])
CHARGES = ({"A": 1.0, "B": 1.0}, {"A": 2.0, "B": 0.8}, {"A": 0.8, "B": 2.0})
TRANSFER = {("AB", "C"): 0.2, ("A", "D"): 0.04, ("C", "BD"): 0.03}


def simulate(steps, charges, times=TIMES, speed=1.0):
    """Mass action by SciPy. A step is its reactants and its products, a letter for each."""
    species = sorted({name for step in steps for side in step for name in side})
    used, made = (np.array([[step[side].count(name) for name in species] for step in steps]) for side in (0, 1))
    constants = speed * np.array([*steps.values()])
    start = [charges.get(name, 0.0) for name in species]
    solved = odeint(lambda y, _: (constants * (y**used).prod(axis=1)) @ (made - used), start, [0, *times])
    return dict(zip(species, solved[1:].T, strict=True))


def runs_of(steps, charges=CHARGES, times=TIMES, sd=0.005):
    return [
        run(simulate(steps, own, times), times, own, sd=sd, seed=number, name=str(number))
        for number, own in enumerate(charges)
    ]


def search(*runs):
    data = units.in_common_units(study(*runs))
    roles = interpret(data).roles
    like = prepare(data, [resolve(ModelText(suitable(roles)[0]), data)], "auto", 0).ready[0].setup
    return network_search.search_networks(roles, like, "auto", 0)


def leader(found):
    """The best scheme, written as for `simulate`."""
    sides = (describe_step(step).split("->") for step in found.finalists[0].model.reactions)
    return {tuple("".join(sorted(filter(str.isalpha, side))) for side in step) for step in sides}


@pytest.mark.parametrize(
    "steps",
    [
        TRANSFER,
        {("AB", "C"): 0.2, ("C", "BD"): 0.1},
        {("AB", "CD"): 0.15, ("BC", "DE"): 0.05},
        {("AB", "C"): 0.2, ("C", "AB"): 0.06, ("C", "D"): 0.04},
    ],
    ids=["transfer", "catalytic-cycle", "exchange", "reversible-addition"],
)
def test_steps_with_two_products_are_found(steps):
    found = search(*runs_of(steps))
    assert leader(found) == set(steps)
    assert found.finished


def test_a_split_is_compared_and_its_constants_are_right():
    steps = {("A", "C"): 0.15, ("C", "DE"): 0.05}
    comparison = estimator.compare(study(*runs_of(steps, [{"A": 1.0}, {"A": 2.0}])))
    assert {step for step, share in comparison.steps.items() if share > 0.5} == {"A -> C", "C -> D + E"}
    assert [np.median(comparison.best.draws[name]) for name in ("k1", "k2")] == pytest.approx([0.15, 0.05], rel=0.03)


def test_a_minor_intermediate_that_is_measured_precisely_stays_on_the_path():
    steps, times, rng = {("A", "I"): 0.06, ("I", "P"): 4.0}, np.r_[0.1, 0.25, 0.5, TIMES], np.random.default_rng(0)
    noise = {"A": 0.02, "I": 0.0003, "P": 0.02}
    columns = {name: rng.normal(exact, noise[name]) for name, exact in simulate(steps, {"A": 1.0}, times).items()}
    assert leader(search(run(columns, times, {"A": 1.0}))) == set(steps)


def test_wrong_charges_and_uneven_rates_add_no_step():
    errors = zip(CHARGES, (1.04, 0.97, 1.0), (0.98, 1.03, 0.96), (0.95, 1.0, 1.06), strict=True)
    runs = []
    for number, (stated, a, b, speed) in enumerate(errors):
        exact = simulate(TRANSFER, {"A": a * stated["A"], "B": b * stated["B"]}, speed=speed)
        runs.append(run(exact, TIMES, stated, sd=0.005, seed=number, name=str(number)))
    assert leader(search(*runs)) == set(TRANSFER)


def test_many_dense_runs_are_screened_in_part():
    charges = [{"A": a, "B": b} for a in (0.8, 1.2, 1.6, 2.0) for b in (0.8, 1.2, 1.6, 2.0)]
    assert leader(search(*runs_of(TRANSFER, charges, np.linspace(0.5, 75, 100)))) == set(TRANSFER)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(network_search, "_MOST_WORK", 0)
    comparison = estimator.compare(study(*runs_of({("A", "C"): 0.15, ("C", "D"): 0.05}, [{"A": 1.0}])))
    assert any("cap of work" in warning for warning in comparison.to_dict()["warnings"])


def test_totals_are_found_despite_errors_of_calibration():
    runs = []
    for number, charges in enumerate(CHARGES):
        columns = simulate(TRANSFER, charges)
        runs.append(run(columns | {"C": 1.04 * columns["C"]}, TIMES, sd=0.005, seed=number))
    totals = conserved_totals(runs, "ABCD")
    assert [[name for name in total.weights if total.weights[name]] for total in totals] == [
        ["B", "C"],
        ["A", "C", "D"],
    ]


def test_no_step_is_offered_that_breaks_a_total():
    data = units.in_common_units(study(*runs_of(TRANSFER)))
    offered = Steps(data, interpret(data).roles, {}).all
    assert Step(("A",), ("D",)) in offered
    for step in offered:
        assert [sum(step.change.get(name, 0) for name in total) for total in ("BC", "ACD")] == [0, 0]


def test_a_total_that_falls_a_little_still_allows_a_loss():
    runs = runs_of({("A", "C"): 0.1, ("A", ""): 0.006, ("C", "D"): 0.05}, [{"A": 1.0}], sd=0.002)
    (total,) = conserved_totals(runs, "ACD")
    assert total.allows({"A": -1})
    assert not total.allows({"A": -1, "C": 1, "D": 1})


def test_a_species_too_small_to_show_in_a_total_is_left_open():
    runs = runs_of({("A", "I"): 0.06, ("I", "P"): 4.0}, [{"A": 1.0}], sd=0.005)
    assert conserved_totals(runs, "AIP") == [Total({"A": 1, "P": 1}, leaks=False)]


def test_equally_fast_branches_are_not_taken_for_a_dimer():
    steps = {("A", "C"): 0.05, ("A", ""): 0.05, ("C", "D"): 0.06}
    data = units.in_common_units(study(*runs_of(steps, [{"A": 1.0}, {"A": 2.0}])))
    assert conserved_totals(data.runs, "ACD") == [Total({"A": 1, "C": 2, "D": 2}, leaks=False)]
    assert {Step(("A",), ("C",)), Step(("A",), ())} <= set(Steps(data, interpret(data).roles, {}).all)
