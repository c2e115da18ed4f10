"""Noisy runs from a model and its constants, to rehearse with."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from estimator.catalogue.resolve import ModelText, written_for
from estimator.data import units
from estimator.data.interpretation.column_names import converted_species, is_product, is_total_pressure
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import BlankRun, Floats, Protocol, Quantity, Run, Series, Study, is_rate
from estimator.design.schedule import in_unit
from estimator.design.simulated_variation import Asked, Variation
from estimator.errors import EstimatorError
from estimator.inference.selection.candidate import generator
from estimator.kinetics.law import Law, bind
from estimator.kinetics.model import Model
from estimator.kinetics.symbols import with_every_symbol
from estimator.simulation.simulator import Simulator
from estimator.statistics.likelihood.noise_models import MeasurementError
from estimator.statistics.variation.new_run import Effects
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
) -> BlankRun:
    """The run, to be read at the times: in the columns named, else in all that the model has."""
    unit = next((charge.unit for charge in protocol.initial.values() if charge.unit), "")
    built = _built(model, Outline((protocol,), dict.fromkeys(measure, Column(unit))), constants)
    amounts = set(built.species) - set(built.observed)
    columns = {name: unit if name in amounts else "" for name in measure or built.observed or built.species}
    return BlankRun(protocol, np.asarray(times, dtype=float), columns)


def simulate(
    model: ModelText, constants: Mapping[str, float], given: Sequence[BlankRun], noise: Noise, asked: Asked, seed: int
) -> Study:
    """The runs with simulated readings. Each states the charges that were meant, whatever was really charged."""
    blanks, streams = zip(*_in_common_units(given), strict=True)
    columns = {name: Column(unit) for blank in blanks for name, unit in blank.columns.items()}
    outline = Outline(tuple(blank.protocol for blank in blanks), columns)
    law = _law(_built(model, outline, constants), constants, outline)
    for name in (*columns, *noise.sd, *noise.limit):
        if name and name not in law.signals:
            known = (*law.model.species, *law.model.observed) if name in columns else tuple(columns)
            raise EstimatorError(f"There is no column '{name}' to simulate. {did_you_mean(name, known)}")
    if not noise.relative >= 0 or any(one.value < 0 for one in noise.sd.values()):
        raise EstimatorError("The noise cannot be negative: give a standard deviation of zero or above.")
    variation, runs = Variation.of(asked, law), []
    for blank, stream, as_given in zip(blanks, streams, given, strict=True):
        series = _readings(law, blank, noise, variation, seed, stream)
        protocol = replace(blank.protocol, temperature=as_given.protocol.temperature)
        runs.append(Run(series=tuple(series), **vars(protocol)))
    return Study("simulated", tuple(runs))


def _in_common_units(blanks: Sequence[BlankRun]) -> Iterator[tuple[BlankRun, str]]:
    """Each run, and the name of its own random stream, so that one seed does not give every run the same errors.

    Released seeds fix that name as the fingerprint of the converted run with readings of zero.
    """
    unread = []
    for blank in blanks:
        series = (Series.of(name, unit, blank.times, 0 * blank.times) for name, unit in blank.columns.items())
        unread.append(Run(series=tuple(series), **vars(blank.protocol)))
    for run in units.in_common_units(Study("", tuple(unread))).runs:
        protocol = Protocol(**{one.name: getattr(run, one.name) for one in fields(Protocol)})
        columns = {series.name: series.unit for series in run.series}
        yield BlankRun(protocol, run.series[0].times, columns), f"{run.name} {run.fingerprint()}"


def _built(model: ModelText, outline: Outline, constants: Collection[str] = ()) -> Model:
    """A catalogue law is written for the species charged and those measured. A constant n_X makes X a factor."""
    if (spec := model.spec) is None:
        return with_every_symbol(written_for(model, outline, None)[0], outline, constants)
    present = [name for run in outline.protocols for name, charge in run.initial.items() if charge.value > 0]
    spec, modifiers = spec.with_orders(list(dict.fromkeys(present)), outline.names, constants)
    charged = [name for name in dict.fromkeys(present) if name not in modifiers]
    reactants = spec.roles_for(charged).reactants
    read = [
        name
        for name in outline.columns
        if not (is_total_pressure(name) or is_rate(name)) and converted_species(name, reactants) is None
    ]
    roles = replace(spec.roles_for(charged, read), modifiers=modifiers)
    # The catalogue writes its laws for the measured species, and a simulation can measure them all.
    species = dict.fromkeys((*roles.reactants, *roles.intermediates, *roles.products), Column())
    return written_for(model, replace(outline, columns={**species, **outline.columns}), roles)[0]


def _law(model: Model, constants: Mapping[str, float], outline: Outline) -> Law:
    known = [*model.constants, *model.energies.values()]
    if unknown := [name for name in constants if name not in known]:
        raise EstimatorError(
            f"The model has no constant '{unknown[0]}'. {did_you_mean(unknown[0], known)} "
            "For a law as it was fitted to a study, give the `model_file` from that result's JSON."
        )
    fixed = {name: replace(model.parameter(name), value=value) for name, value in constants.items()}
    law = bind(replace(model, parameters={**model.parameters, **fixed}), outline)
    if law.activated and not model.reference_temperature:
        raise EstimatorError(
            "Constants that depend on temperature need the temperature at which they hold: "
            "write a model file with `reference_temperature`."
        )
    if law.fitted:
        raise EstimatorError(f"The model needs a value for {listing(law.fitted)}, such as {law.fitted[0]}=0.1.")
    meant = [*model.species, *model.constants]
    if not all(step.products for step in model.reactions):  # added product does nothing where the model names none
        meant += filter(is_product, outline.names)
    if stray := [name for run in outline.protocols for name in run.initial if name not in meant]:
        raise EstimatorError(f"The model has no species '{stray[0]}'. {did_you_mean(stray[0], model.species)}")
    return law


def _check_charges(law: Law, run: Protocol) -> None:
    model = law.model
    starts = Simulator(law, [run], [np.ones(1)], [], imposed=model.species).initial_conditions({}, {})
    if any(np.min(start) < 0 for start in starts.values()):
        raise EstimatorError("A charge cannot be negative: give zero or above.")
    if not any(np.max(start) > 0 for start in starts.values()) and all(step.reactants for step in model.reactions):
        raise EstimatorError(f"Nothing is charged, so nothing reacts: state a charge, such as {model.key_reactant}=1.")


def _curves(law: Law, blank: BlankRun, effects: Effects) -> dict[str, Floats]:
    """Each column at the run's times, before noise and drift."""
    model, (times, place) = law.model, np.unique(blank.times, return_inverse=True)
    varying = {
        one.name: law.fixed[one.name] for one in effects.values if one.kind == "factor" and one.name in law.fixed
    }
    if varying:
        freed = {name: replace(model.parameter(name), value=None) for name in varying}
        law = replace(law, model=replace(model, parameters={**model.parameters, **freed}))
    curves = effects.curves(law, blank.protocol, times, list(blank.columns), (varying, {}), imposed=model.species)
    if not np.isfinite(curves).all():
        raise EstimatorError("The model cannot be solved with these constants: check their values and signs.")
    return dict(zip(blank.columns, curves[:, 0, place], strict=True))


def _readings(
    law: Law, blank: BlankRun, noise: Noise, variation: Variation, seed: int, stream: str
) -> Iterator[Series]:
    """The noise has a stream apart from the variation's, so it is the same with and without that."""
    _check_charges(law, blank.protocol)
    of_noise, of_variation = generator(seed, f"simulate {stream}"), generator(seed, f"simulate variation {stream}")
    typical = _curves(law, blank, Effects())
    largest = {name: float(np.abs(curve).max()) for name, curve in typical.items()}
    ranges = {name: float(np.ptp(curve)) or largest[name] for name, curve in typical.items()}
    effects = variation.new_run(law, blank, ranges).draw(of_variation)
    for name, exact in (_curves(law, blank, effects) if effects.values else typical).items():
        unit = blank.columns[name]
        sd = _of_column(noise.sd, name, unit, 0.0 if noise.relative else DEFAULT_NOISE * largest[name])
        error, limit = MeasurementError(sd, noise.relative), _of_column(noise.limit, name, unit, -np.inf)
        noisy = error.sample(exact, of_noise)
        noisy += variation.drift(blank.times, error.sd(exact), ranges[name], of_variation)
        values = [float(f"{value:.8g}") for value in np.maximum(noisy, limit)]
        yield replace(Series.of(name, unit, blank.times, values), below_limit=noisy < limit)


def _of_column(given: Mapping[str, Quantity], name: str, unit: str, otherwise: float) -> float:
    found = given.get(name) or given.get("")
    return in_unit(found, unit, name) if found else otherwise
