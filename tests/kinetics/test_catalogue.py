"""Every law of the catalogue, under its own name and under another."""

import numpy as np
import pytest

import estimator
from estimator.catalogue.laws import CATALOGUE, law_findings, polymer_mechanism
from estimator.catalogue.resolve import ModelText, written_for
from estimator.data.interpretation import interpret
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Protocol
from estimator.kinetics.constant_units import ConstantUnits
from estimator.kinetics.law import bind
from estimator.kinetics.model_file import parse_model, write_model


def example(name):
    """Falling charges of the law's reactants, as a monomer outweighs its initiator, and unequal constants."""
    spec = CATALOGUE[name]
    charges = {species: 0.8**number for number, species in enumerate("ABCD"[: spec.reactants])}
    roles = spec.roles_for(list(charges), [])
    columns = dict.fromkeys((*roles.reactants, *roles.intermediates, *roles.products), Column())
    model, _ = written_for(ModelText(name), Outline((), columns), roles)
    return charges, {constant: 0.5 * 0.6**number for number, constant in enumerate(model.constants)}


def simulated(name, charges, constants):
    study = None
    for size in (1, 2):
        initial = {species: charge * size**number for number, (species, charge) in enumerate(charges.items(), 1)}
        times = np.linspace(0, 1.8, 10)
        study = estimator.simulate(name, constants, initial=initial, times=times, sd=1e-5, run=str(size), add_to=study)
    return study


@pytest.mark.parametrize("name", list(CATALOGUE))
def test_a_law_gives_back_its_constants_whatever_it_is_called(name, monkeypatch):
    charges, constants = example(name)

    def outcome(called):
        study = simulated(called, charges, constants)
        fit = estimator.fit(study, called, noise="constant")
        assert {key: fit.values[key] for key in constants} == pytest.approx(constants, rel=0.01)
        converted = estimator.predict(None, called, constants=constants, initial=charges, time=1.8).conversion.median
        assert 1 - converted == pytest.approx(study.runs[0].column("A").values[-1], abs=1e-4)
        stored = parse_model(write_model(fit.setup.model))
        return fit.values, fit.assumptions, fit.warnings, law_findings(stored, ["A"]), polymer_mechanism(stored.name)

    expected = outcome(name)
    monkeypatch.setitem(CATALOGUE, "other", CATALOGUE[name])
    monkeypatch.delitem(CATALOGUE, name)
    assert outcome("other") == expected


def test_a_model_is_bound_and_has_its_units_with_no_readings():
    law = bind(parse_model("A -> R ; k*A^2"), Outline((Protocol("", "min"),), {"A": Column("mM"), "X_A": Column("%")}))
    assert list(law.signals) == ["A", "X_A"]
    assert ConstantUnits(law, {}).unit("k", {}) == "mM^-1 min^-1"


def test_a_study_is_interpreted_once():
    study = simulated("first-order", {"A": 1}, {"k": 0.5})
    assert interpret(study).roles is interpret(study).roles
