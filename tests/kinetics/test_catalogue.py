"""Every law of the catalogue, under its own name and under another."""

import numpy as np
import pytest

import estimator
from estimator.catalogue.features import FEATURES, INHIBITION
from estimator.catalogue.laws import CATALOGUE, law_findings, polymer_mechanism
from estimator.catalogue.resolve import ModelText, written_for
from estimator.catalogue.variants import split
from estimator.data.interpretation import interpret
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Protocol
from estimator.kinetics.constant_units import ConstantUnits
from estimator.kinetics.law import bind
from estimator.kinetics.model_file import parse_model, write_model


def example(name):
    """Falling charges of the law's reactants, as a monomer outweighs its initiator, and unequal constants."""
    spec = split(name).spec
    charges = {species: 0.8**number for number, species in enumerate("ABCD"[: spec.reactants])}
    roles = spec.roles_for(list(charges), [])
    columns = dict.fromkeys((*roles.reactants, *roles.intermediates, *roles.products), Column())
    model, _ = written_for(ModelText(name), Outline((), columns), roles)
    return charges, {constant: 0.5 * 0.6**number for number, constant in enumerate(model.constants)}


def simulated(name, charges, constants):
    study = None
    for size in (1, 2):
        initial = {species: charge * size**number for number, (species, charge) in enumerate(charges.items(), 1)}
        times = np.r_[0, 0.1, np.linspace(0.2, 1.8, 9)]  # with a reading before any break or delay
        study = estimator.simulate(name, constants, initial=initial, times=times, sd=1e-6, run=str(size), add_to=study)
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


def variants(law):
    """The law with each feature in each form, and with all features at once. Inhibition needs a further species."""
    spec = CATALOGUE[law]
    taken = {name: feature for name, feature in FEATURES.items() if name not in (*spec.refuses, INHIBITION)}
    for name, feature in taken.items():
        yield from (f"{law}+{name}:{form}" for form in feature.forms(spec))
    yield "+".join([law, *taken])


@pytest.mark.parametrize("law", list(CATALOGUE))
def test_every_feature_acts_carries_to_a_reactor_and_vanishes_at_its_limit(law):
    limits = {"kd": 0, "ka": 1e7, "t0": 0, "Ki": 1e12, "Ksi": 1e12, "k0": 0, "residue": 0}
    charges, names = example(law)
    own = {name: 0.9 * 0.8**number for number, name in enumerate(names)}

    def left(model, constants):
        study = estimator.simulate(model, constants, initial=charges, times=[0.9, 1.8], sd=0)
        return study.runs[0].column("A").values

    plain = left(law, own)
    for name in variants(law):
        added = example(name)[1].keys() - own.keys()
        assert left(name, own | {key: limits[key] for key in added}) == pytest.approx(plain, abs=2e-5), name
        constants = own | dict.fromkeys(added, 0.3)
        changed = left(name, constants)
        assert changed != pytest.approx(plain, abs=1e-4), name
    batch = estimator.predict(None, name, constants=constants, initial=charges, time=1.8)
    assert 1 - batch.conversion.median == pytest.approx(changed[-1], abs=1e-5)
    assert set(batch.outlet).isdisjoint({"activity", "dormant", "A_reactive", "A_fast", "A_slow"})


def test_a_model_is_bound_and_has_its_units_with_no_readings():
    law = bind(parse_model("A -> R ; k*A^2"), Outline((Protocol("", "min"),), {"A": Column("mM"), "X_A": Column("%")}))
    assert list(law.signals) == ["A", "X_A"]
    assert ConstantUnits(law, {}).unit("k", {}) == "mM^-1 min^-1"


def test_a_study_is_interpreted_once():
    study = simulated("first-order", {"A": 1}, {"k": 0.5})
    assert interpret(study).roles is interpret(study).roles
