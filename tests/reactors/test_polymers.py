"""Chain lengths against closed forms, and the polymer laws fitted to simulated conversions."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.special import gammaln

import estimator
from estimator import EstimatorError
from estimator.catalogue.laws import suitable
from estimator.data.interpretation.roles import Roles

RADICAL = {"constants": {"k": 5e-4, "kd": 1e-6}, "initial": {"M": 8, "I": 0.01}}


def step_growth(law="step-growth", **settings):
    return estimator.predict(None, law, constants={"k": 1}, **{"initial": {"A": 2}} | settings)


def averages(polymer):
    return polymer.number_average.median, polymer.dispersity.median


@pytest.mark.parametrize("p", [0.5, 0.99])
@pytest.mark.parametrize("law", ["step-growth", "step-growth-self-catalysed"])
def test_step_growth(law, p):
    batch, tank, tube = step_growth(law, conversion=p).side_by_side
    assert batch.time.median == approx(p / (1 - p) / 2 if law == "step-growth" else ((1 - p) ** -2 - 1) / 8, rel=1e-5)
    assert averages(batch.polymer) == averages(tube.polymer) == approx((1 / (1 - p), 1 + p), rel=1e-5)
    assert averages(tank.polymer) == approx((1 / (1 - p), (1 + p**2) / (1 - p)), rel=1e-5)

    flory, n = batch.polymer.distribution.weight_fraction, batch.polymer.distribution.length
    assert flory.median == approx(n * (1 - p) ** 2 * p ** (n - 1), rel=1e-3, abs=1e-8)
    mixed, n = tank.polymer.distribution.weight_fraction, tank.polymer.distribution.length
    catalan = gammaln(2 * n - 1) - gammaln(n) - gammaln(n + 1)
    exact = n * (1 - p) * np.exp(catalan + (n - 1) * np.log(p) - (2 * n - 1) * np.log(1 + p))
    assert mixed.median == approx(exact, rel=1e-3, abs=1e-8)


def test_step_growth_in_tanks_narrows_towards_the_batch():
    spreads = [step_growth(reactor="cstr", tanks=n, conversion=0.9).polymer.dispersity.median for n in (2, 5, 60)]
    assert 18.1 > spreads[0] > spreads[1] > spreads[2] == approx(1.9, rel=0.05)


def test_step_growth_with_monomer_fed():
    def moments(t, m):
        links = m[0] ** 2 / (1 + t)
        return [2 - links, 2, 2 + 2 * links * (m[1] / m[0]) ** 2]

    count, units, second = solve_ivp(moments, (0, 5), [2, 2, 2], rtol=1e-10).y[:, -1]
    feed = {"flow": 1, "concentrations": {"A": 2}}
    polymer = step_growth(reactor="semibatch", volume=1, feed=feed, time=5).polymer
    assert averages(polymer) == approx((units / count, second * count / units**2), rel=1e-4)
    assert polymer.distribution.weight_fraction.median[:60].sum() == approx(1, abs=0.01)


@pytest.mark.parametrize(("coupling", "dispersity"), [(0, 2), (1, 1.5)])
def test_free_radical(coupling, dispersity):
    given = RADICAL | {"polymer": {"efficiency": 0.6, "coupling": coupling}, "conversion": 0.9}
    result = estimator.predict(None, "free-radical", reactor="cstr", **given)
    kinetic = 5e-4 * result.outlet["M"].median / (2 * 0.6 * 1e-6 * result.outlet["I"].median ** 0.5)
    assert averages(result.polymer) == approx(((1 + coupling) * kinetic, dispersity))
    n, weights = result.polymer.distribution.length, result.polymer.distribution.weight_fraction.median
    assert np.trapezoid(n * weights, n) == approx(result.polymer.weight_average.median, rel=0.002)

    def monomer(t):
        return 8 * np.exp(-2 * 5e-4 * 0.1 / 1e-6 * (1 - np.exp(-1e-6 * t / 2)))

    batch = result.side_by_side[0]
    end, started = batch.time.median, 2 * 0.6 * 0.01 * (1 - np.exp(-1e-6 * batch.time.median))
    weight = (2 + coupling) * quad(lambda t: (5e-4 * monomer(t)) ** 2 / (2 * 0.6 * 1e-6), 0, end)[0] / 7.2
    assert batch.polymer.number_average.median == approx((1 + coupling) * 7.2 / started, rel=1e-5)
    assert batch.polymer.weight_average.median == approx(weight, rel=1e-4)
    assert batch.polymer.dispersity.median > 1.3 * dispersity


def test_what_conversion_data_cannot_give_is_asked_for():
    sized = estimator.predict(None, "free-radical", conversion=0.5, **RADICAL)
    assert sized.polymer is None and "'efficiency'" in sized.warnings[0] and "'coupling'" in sized.warnings[0]
    with pytest.raises(EstimatorError, match="state 'coupling'"):
        estimator.predict(None, "free-radical", conversion=0.5, polymer={"efficiency": 0.5}, **RADICAL)


def radical_runs(kd, charges, **stated):
    rng, times = np.random.default_rng(1), np.linspace(20, 400, 12)
    frames = []
    for charge in charges:
        converted = 1 - np.exp(-2 * 0.04 * charge**0.5 / kd * (1 - np.exp(-kd * times / 2)))
        columns = {"run": f"I={charge}", "time (min)": times, "conversion": converted + rng.normal(0, 0.004, 12)}
        frames.append(pd.DataFrame(columns | {name: charge if one is None else one for name, one in stated.items()}))
    return estimator.read(pd.concat(frames))


@pytest.mark.parametrize("column", ["initial AIBN (mol/L)", "initial V65 (mol/L)"])
def test_the_radical_law_is_fitted_to_conversions(column):
    study = radical_runs(0.004, [0.005, 0.02], **{column: None, "initial styrene (mol/L)": 8})
    values = estimator.fit(study, "free-radical", noise="constant").values
    assert values == approx({"k": 0.04, "kd": 0.004}, rel=0.05)


def test_an_undetermined_decay_constant_is_asked_for():
    study = radical_runs(1e-5, [0.01], **{"initial M (mol/L)": 8, "initial I (mol/L)": None})
    given = {"polymer": {"efficiency": 0.5, "coupling": 0}, "reactor": "cstr", "conversion": 0.5, "noise": "constant"}
    with pytest.raises(EstimatorError, match="decay constant kd"):
        estimator.predict(study, "free-radical", **given)
    length = estimator.predict(study, "free-radical", constants={"kd": "6e-4 1/h"}, **given).polymer.number_average
    assert length.low < length.median == approx(0.04 * 4 / (1e-5 * 0.1), rel=0.02)


def test_runs_with_no_charges_size_a_reactor_but_give_no_chain_length():
    result = estimator.predict(radical_runs(0.004, [0.01]), "free-radical", time=200, noise="constant")
    assert result.conversion.median == approx(1 - np.exp(-2 * (1 - np.exp(-0.4))), abs=0.01)
    assert result.polymer is None and any("concentrations of monomer and initiator" in one for one in result.warnings)


def test_polymer_laws_are_not_tried_unasked():
    assert not {"step-growth", "step-growth-self-catalysed", "free-radical"} & {*suitable(Roles(("A",)))}
