"""Columns that were filled in from others count once, and measured ones always count."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.data.interpretation import interpret
from estimator.data.study import Series
from tests.simulated import TIMES, near, parallel, run, series, study

FROM_ZERO = np.r_[0, TIMES]


def noisy(exact, seed=0, sd=0.02):
    return np.random.default_rng(seed).normal(exact, sd).round(4)


def left(charge=2.0, times=TIMES, seed=0):
    return noisy(charge * np.exp(-0.05 * times), seed)


def sources(*runs):
    found = interpret(study(*runs)).computed.dependencies
    return {(one.run, one.column): dict(one.slopes) for one in found}


def one_product_measured():
    """A + B -> P at 0.03 A B, with no charge stated and no time-zero row."""
    runs = []
    for seed, (a, b) in enumerate([(1.0, 1.5), (1.0, 3.0), (2.0, 2.5)]):
        growth = np.exp(0.03 * (b - a) * TIMES)
        made = noisy(a * b * (growth - 1) / (b * growth - a), seed)
        runs.append(run({"P": made, "A": a - made, "B": b - made}, name=str(seed)))
    return study(*runs)


def test_the_fit_is_that_of_the_measured_column_with_its_charges_stated():
    full = one_product_measured()
    charges = [{"A": 1, "B": 1.5}, {"A": 1, "B": 3}, {"A": 2, "B": 2.5}]
    alone = [
        run({"P": one.series[0].values}, initial=own, name=one.name)
        for one, own in zip(full.runs, charges, strict=True)
    ]
    fit, expected = estimator.fit(full, "bimolecular"), estimator.fit(study(*alone), "A + B -> P ; k*A*B")
    assert fit.to_dict()["readings"] == 30
    assert list(fit.parameters) == ["k"]
    assert fit.values["k"] == pytest.approx(expected.values["k"], rel=1e-4)
    assert fit.parameters["k"].stderr == pytest.approx(expected.parameters["k"].stderr, rel=1e-3)
    assert any("A and B can be computed from P in every run" in text for text in fit.assumptions)
    assert not any("not used" in text for text in fit.assumptions)


def test_a_named_noise_model_scores_every_column_and_warns():
    fit = estimator.fit(one_product_measured(), "bimolecular", noise="constant")
    assert len(fit.readings) == 90
    assert any("restate" in text for text in fit.warnings)


def test_a_model_that_names_only_a_computed_column_is_fitted_to_it():
    a = left()
    fit = estimator.fit(study(run({"A": a, "R": 2 - a})), "X -> R ; k*X")
    assert fit.columns == ("R",)
    assert near(fit.parameters["k"], 0.05)


def test_a_start_that_was_only_read_is_estimated_and_its_partner_follows():
    a = noisy(0.5 / (1.25 * np.exp(0.03 * 0.5 * FROM_ZERO) - 1))
    fit = estimator.fit(study(run({"A": a, "B": a + 0.5}, FROM_ZERO)), "bimolecular")
    assert list(fit.parameters) == ["k", "initial A"]
    starts = fit.problem.initial_conditions(fit.values)
    assert starts["B"] - starts["A"] == pytest.approx(0.5)
    assert near(fit.parameters["k"], 0.03)


def test_a_balance_struck_with_the_first_reading_states_no_charge():
    a = left(times=FROM_ZERO)
    fit = estimator.fit(study(run({"R": a[0] - a, "A": a}, FROM_ZERO)), "first-order")
    assert fit.columns == ("A",)
    assert "initial A" in fit.parameters


def three_species(order, times=TIMES):
    runs = []
    for seed in range(4):
        exact = series(times=times)
        a, r = noisy(exact["A"], seed), noisy(exact["R"], seed + 10)
        columns = {"A": a, "R": r, "S": 2 - a - r}
        runs.append(run({name: columns[name] for name in order}, times, initial={"A": 2}, name=str(seed)))
    return runs


@pytest.mark.parametrize("order", ["ARS", "SAR"])
def test_the_noisiest_column_of_a_sum_is_the_computed_one(order):
    runs = three_species(order, np.arange(1.0, 60))  # noise levels are too rough to rank from a few readings
    assert sources(*runs) == {(index, "S"): {"A": -1, "R": -1} for index in range(4)}


def test_networks_keep_the_species_that_is_not_scored():
    comparison = estimator.compare(study(*three_species("ARS")[:2]))
    assert comparison.best.columns == ("A", "R")
    assert comparison.schemes_tried
    assert {step for step, chance in comparison.steps.items() if chance > 0.5} == {"A -> R", "R -> S"}


def test_a_balance_may_hold_in_some_runs_only():
    a, other = left(), left(seed=1)
    runs = run({"A": a, "R": 2 - a}), run({"A": other, "R": noisy(2 - other, 2)}, name="2")
    assert sources(*runs) == {(0, "R"): {"A": -1}}
    assert len(estimator.fit(study(*runs), "first-order").readings) == 30


def test_clipping_and_gaps_mark_the_computed_column():
    times = np.arange(5, 200, 8.0)
    made = noisy(2 - 2 * np.exp(-0.05 * times))
    assert (made > 2).any()
    assert sources(run({"A": np.maximum(2 - made, 0), "R": made}, times)) == {(0, "A"): {"R": -1}}
    whole = run({"A": 2 - made, "R": made}, times)
    gapped = replace(whole, series=(whole.series[0].select(np.arange(0, len(times), 2)), whole.series[1]))
    assert sources(gapped) == {(0, "A"): {"R": -1}}


def test_noise_that_grows_with_a_column_marks_the_measured_one():
    times = np.linspace(0.2, 40, 200)
    made = noisy(1.0 + 0 * times, sd=0.03) * (2 - 2 * np.exp(-0.05 * times))
    assert sources(run({"A": 2 - made, "R": made}, times)) == {(0, "A"): {"R": -1}}


def test_a_percentage_of_each_runs_charge_is_no_second_reactant():
    runs = []
    for seed, charge in enumerate([2.0, 3.0]):
        one = run({"A": left(charge, seed=seed)}, initial={"A": charge}, name=str(seed))
        share = Series.of("remaining", "%", TIMES, (100 * one.series[0].values / charge).round(1))
        runs.append(replace(one, series=(share, *one.series)))
    assert interpret(study(*runs)).roles.reactants == ("A",)
    assert len(estimator.fit(study(*runs), "first-order").readings) == 20


def test_ratios_are_exact_and_a_reagent_in_large_excess_stays_a_reactant():
    a = left()
    roles = interpret(study(run({"A": a, "B": 500 - 2 * (2 - a), "R": 0.85 * (2 - a)}))).roles
    assert roles.reactants == ("A", "B")
    assert roles.ratios == {"B": 2, "R": 0.85}


@pytest.mark.parametrize("network", [series, parallel])
@pytest.mark.parametrize("decimals", [2, 4, 15])
@pytest.mark.parametrize("sd", [0, 1e-4, 1e-2])
@pytest.mark.parametrize("rows", [3, 5, 10])
def test_measured_columns_are_never_dropped(network, decimals, sd, rows):
    runs = []
    for seed in range(4):
        rng, exact = np.random.default_rng(seed), network(charge=1.0 + seed, times=TIMES[:rows])
        columns = {name: rng.normal(values, sd).round(decimals) for name, values in exact.items()}
        runs.append(run(columns | {"solvent": np.full(rows, 5.0)}, TIMES[:rows], name=str(seed)))
    assert not sources(*runs)
    assert not sources(runs[0])


def test_short_runs_show_a_balance_together():
    times = TIMES[::2]
    measured = [noisy(2 * np.exp(-0.05 * times), seed, sd=0.1) for seed in range(6)]
    assert len(sources(*(run({"A": a, "R": 2 - a}, times, name=str(a[0])) for a in measured))) == 6


def test_a_yield_beside_its_product_is_no_second_product():
    a = left()
    one = run({"A": a, "R": 2 - a})
    one = replace(one, series=(*one.series, Series.of("yield", "%", TIMES, (50 * (2 - a)).round(1))))
    assert interpret(study(one)).roles.products == ("R",)
