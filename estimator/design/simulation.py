"""Noisy runs from a model and its constants, to rehearse with."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.catalogue.resolve import ModelText, written_for
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.interpretation.column_names import converted_species, is_total_pressure
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Floats, Protocol, Quantity, Run, Series, Study
from estimator.design.schedule import in_unit
from estimator.errors import EstimatorError
from estimator.inference.selection.candidates import generator
from estimator.kinetics.law import Law, bind
from estimator.kinetics.model import Model, activation_energy
from estimator.simulation.simulator import Simulator
from estimator.statistics.likelihood.noise_models import MeasurementError
from estimator.wording import did_you_mean, listing

DEFAULT_NOISE = 0.01  # of each column's largest value


@dataclass(frozen=True)
class Noise:
    """Normal noise of variance sd² + (relative·value)², and detection limits. The empty name means every column."""

    sd: Mapping[str, Quantity] = field(default_factory=dict)
    relative: float = 0.0
    limit: Mapping[str, Quantity] = field(default_factory=dict)


def blank_run(
    model: ModelText, protocol: Protocol, times: Floats, measure: Sequence[str] = (), constants: Collection[str] = ()
) -> Run:
    """The run with empty readings at the times: of the columns named, else of all that the model has."""
    unit = next((charge.unit for charge in protocol.initial.values() if charge.unit), "")
    built = _built(model, Outline((protocol,), dict.fromkeys(measure, Column(unit))), constants)
    series = []
    for name in dict.fromkeys(measure or built.observed or built.species):
        is_amount = name in built.species and name not in built.observed
        series.append(Series.of(name, unit if is_amount else "", times, 0 * times))
    return Run(series=tuple(series), **vars(protocol))


def simulate(model: ModelText, constants: Mapping[str, float], blank: Study, noise: Noise, seed: int) -> Study:
    """The runs of `blank` with simulated readings in place of their own."""
    study = units.in_common_units(blank)
    law = _law(_built(model, interpret(study).outline, constants), constants, study)
    for name in (*study.columns, *noise.sd, *noise.limit):
        if name and name not in law.signals:
            known = (*law.model.species, *law.model.observed) if name in study.columns else study.columns
            raise EstimatorError(f"There is no column '{name}' to simulate. {did_you_mean(name, known)}")
    if not noise.relative >= 0 or any(one.value < 0 for one in noise.sd.values()):
        raise EstimatorError("The noise cannot be negative: give a standard deviation of zero or above.")
    runs = [_simulated(law, run, noise, seed) for run in study.runs]
    as_given = zip(runs, blank.runs, strict=True)
    return Study(blank.name, tuple(replace(run, temperature=given.temperature) for run, given in as_given))


def _built(model: ModelText, outline: Outline, constants: Collection[str] = ()) -> Model:
    """A catalogue law is written for the species charged and those measured. A constant n_X makes X a factor."""
    if (spec := model.spec) is None:
        return written_for(model, outline, None)[0]
    present = [name for run in outline.protocols for name, charge in run.initial.items() if charge.value > 0]
    spec, modifiers = spec.with_orders(list(dict.fromkeys(present)), outline.names, constants)
    charged = [name for name in dict.fromkeys(present) if name not in modifiers]
    reactants = spec.roles_for(charged).reactants
    read = [
        name for name in outline.columns if not is_total_pressure(name) and converted_species(name, reactants) is None
    ]
    roles = replace(spec.roles_for(charged, read), modifiers=modifiers)
    # The catalogue writes its laws for the measured species, and a simulation can measure them all.
    species = dict.fromkeys((*roles.reactants, *roles.intermediates, *roles.products), Column())
    return written_for(model, replace(outline, columns={**species, **outline.columns}), roles)[0]


def _law(model: Model, constants: Mapping[str, float], study: Study) -> Law:
    marked = [name for name, parameter in model.parameters.items() if parameter.arrhenius]
    known = [*model.constants, *map(activation_energy, marked)]
    if unknown := [name for name in constants if name not in known]:
        raise EstimatorError(
            f"The model has no constant '{unknown[0]}'. {did_you_mean(unknown[0], known)} "
            "For a law as it was fitted to a study, give the `model_file` from that result's JSON."
        )
    fixed = {name: replace(model.parameter(name), value=value) for name, value in constants.items()}
    law = bind(replace(model, parameters={**model.parameters, **fixed}), study)
    if law.activated and not model.reference_temperature:
        raise EstimatorError(
            "Constants that depend on temperature need the temperature at which they hold: "
            "write a model file with `reference_temperature`."
        )
    if law.fitted:
        raise EstimatorError(f"The model needs a value for {listing(law.fitted)}, such as {law.fitted[0]}=0.1.")
    meant = (*model.species, *model.constants)
    if stray := [name for run in study.runs for name in run.initial if name not in meant]:
        raise EstimatorError(f"The model has no species '{stray[0]}'. {did_you_mean(stray[0], model.species)}")
    return law


def _simulated(law: Law, run: Run, noise: Noise, seed: int) -> Run:
    model, times = law.model, np.unique(np.concatenate([series.times for series in run.series]))
    outputs = [law.signals[series.name] for series in run.series]
    simulator = Simulator(law, [run], [times], outputs, imposed=model.species)
    starts = simulator.initial_conditions({}, {})
    if any(np.min(start) < 0 for start in starts.values()):
        raise EstimatorError("A charge cannot be negative: give zero or above.")
    if not any(np.max(start) > 0 for start in starts.values()) and all(step.reactants for step in model.reactions):
        raise EstimatorError(f"Nothing is charged, so nothing reacts: state a charge, such as {model.key_reactant}=1.")
    curves = simulator({}, {})[:, 0]
    if not np.isfinite(curves).all():
        raise EstimatorError("The model cannot be solved with these constants: check their values and signs.")
    # Each run has a stream of its own, so that rehearsing with one seed does not give every run the same errors.
    rng = generator(seed, f"simulate {run.name} {run.fingerprint()}")
    exact = (
        replace(s, values=curve[np.searchsorted(times, s.times)]) for s, curve in zip(run.series, curves, strict=True)
    )
    return replace(run, series=tuple(_noisy(series, noise, rng) for series in exact))


def _noisy(series: Series, noise: Noise, rng: np.random.Generator) -> Series:
    def own(given: Mapping[str, Quantity], otherwise: float) -> float:
        found = given.get(series.name) or given.get("")
        return in_unit(found, series.unit, series.name) if found else otherwise

    exact = series.values
    sd = own(noise.sd, 0.0 if noise.relative else DEFAULT_NOISE * float(np.abs(exact).max()))
    noisy = MeasurementError(sd, noise.relative).sample(exact, rng)
    limit = own(noise.limit, -np.inf)
    values = np.array([float(f"{value:.8g}") for value in np.maximum(noisy, limit)])
    return replace(series, values=values, below_limit=noisy < limit)
