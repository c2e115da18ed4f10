"""Studies to export, and what other people's tools make of the files."""

from dataclasses import replace

import libsbml
import numpy as np
import roadrunner

import estimator
from estimator.catalogue.resolve import ModelText, written_for
from estimator.catalogue.variants import split
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Event, Protocol, Quantity, Run, Series, Study
from estimator.inference.forecast import forecast
from estimator.kinetics.law import bind
from estimator.kinetics.model_file import parse_model, write_model
from estimator.simulation.simulator import Simulator

TIMES = np.linspace(0, 12, 25)  # a zero-order reactant is gone by 2, and most events fall on readings
DOSED = {"events": (Event(4.0, added={"A": Quantity(0.7)}), Event(8.25, added={"A": Quantity(0.2)}))}
FED = {
    "volume": Quantity(10.0),
    "events": (
        Event(0.0, withdrawn_volume=Quantity(0.5)),
        Event(3.0, withdrawn_volume=Quantity(2.0), added_volume=Quantity(1.0), added={"A": Quantity(0.6)}),
        Event(6.0, feed_rate=Quantity(0.4), feed={"A": Quantity(2.0)}),
        Event(8.0, withdrawn_volume=Quantity(3.0)),
        Event(10.0, feed_rate=Quantity(0.0)),
    ),
}


def catalogue_law(name):
    """The law's model file, unequal constants, and charges."""
    spec = split(name).spec
    charges = {species: Quantity(0.8**number) for number, species in enumerate("ABCD"[: spec.reactants])}
    roles = spec.roles_for(list(charges), [])
    columns = dict.fromkeys((*roles.reactants, *roles.intermediates, *roles.products), Column())
    model, _ = written_for(ModelText(name), Outline((), columns), roles)
    return write_model(model), {one: 0.55 * 0.8**number for number, one in enumerate(model.constants)}, charges


def study_of(text, constants, protocols, columns=None, sd=0.01):
    """Noisy readings of the `columns`, by default every species."""
    model, rng = parse_model(text), np.random.default_rng(0)
    columns = columns or model.species
    law = bind(model, Outline(tuple(protocols), dict.fromkeys(columns, Column())))
    runs = []
    for protocol in protocols:
        true = Simulator(law, [protocol], [TIMES], [law.signals[name] for name in columns])(constants, {})[:, 0]
        read = true + sd * rng.standard_normal(true.shape)
        series = tuple(Series.of(name, "", TIMES, values) for name, values in zip(columns, read, strict=True))
        runs.append(Run(series=series, **vars(protocol)))
    return Study("study", tuple(runs))


def scored(name, handling):
    """A law of the catalogue at known constants, on one run that is handled so."""
    text, constants, charges = catalogue_law(name)
    study = study_of(text, constants, [replace(Protocol("1", "", initial=charges), **handling)])
    return estimator.fit(study, text, noise="constant", constants=constants)


def errors_in(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.checkInternalConsistency()
    document.checkConsistency()
    found = (document.getError(index) for index in range(document.getNumErrors()))
    return [error.getMessage() for error in found if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def distance(fit, path, symbols=None, run=0):
    """How far libRoadRunner's curves are from ours at most, over the largest value."""
    simulator = roadrunner.RoadRunner(str(path))
    simulator.integrator.relative_tolerance, simulator.integrator.absolute_tolerance = 1e-10, 1e-13
    symbols = symbols or {name: f"[{name}]" for name in fit.model.species}
    theirs = np.array(simulator.simulate(times=TIMES, selections=list(symbols.values()))).T
    ours = forecast(fit.problem, fit.values, fit.runs[run], TIMES, list(symbols), 1e-10)[:, 0]
    return np.abs(theirs - ours).max() / np.abs(ours).max()
