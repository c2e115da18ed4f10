"""Where the constants come from: the draws of a posterior, or the user's own statement, which needs no runs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from estimator.catalogue.resolve import ModelText, resolve_alone, written_for
from estimator.data import units
from estimator.data.interpretation.outline import Column, Outline
from estimator.data.study import Protocol, Quantity, Run, Study
from estimator.data.units.spelling import SECONDS, powers
from estimator.errors import EstimatorError
from estimator.inference.results import Posterior
from estimator.kinetics.constant_units import ConstantUnits
from estimator.kinetics.dimensions import CONCENTRATION
from estimator.kinetics.expressions.tree import ONE, ZERO, names
from estimator.kinetics.law import Law, bind, spans_temperatures
from estimator.kinetics.model import Model, Parameter
from estimator.kinetics.stated_constants import in_own_units, with_values
from estimator.kinetics.symbols import with_every_symbol
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.inputs.settings import Settings
from estimator.wording import listing

Sampler = Callable[[ModelText | Model], Posterior]


@dataclass(frozen=True, eq=False)
class Kinetics:
    """A law and its constants. With no posterior they are all fixed, and the runs, if any, only lend defaults."""

    law: Law
    measures: Measures
    runs: tuple[Run, ...]
    posterior: Posterior | None = None

    def in_degrees_of(self, temperature: Quantity | None) -> "Kinetics":
        """With temperatures told in the unit of the one that was stated, if it has a unit."""
        if temperature is None or units.kind(temperature.unit) != "temperature":
            return self
        return replace(self, measures=replace(self.measures, temperature_unit=units.canonical(temperature.unit)))


def kinetics_for(study: Study | None, source: ModelText | Posterior, settings: Settings, sample: Sampler) -> Kinetics:
    """`sample` is called only if some constant is not stated. Those that are stated stay fixed in that fit.

    A posterior serves as it is, unless constants are stated: then the others must be fitted again beside them.
    """
    degrees = _temperature_unit(study)
    if isinstance(source, Posterior) and not settings.constants and not settings.reference_temperature:
        return fitted_kinetics(source, settings, degrees)
    model = source.model if isinstance(source, Posterior) else source
    study = units.in_common_units(study) if study and study.readings else None
    written = _resolved(model, study, settings)
    if (reference := settings.reference_temperature) is not None:
        kelvin = Measures("", "", degrees).kelvin(reference, "reference_temperature")
        written = replace(written, reference_temperature=kelvin)
    missing = _unstated(with_values(written, dict.fromkeys(settings.constants, 1.0)), study, settings)
    if not missing:
        return _stated(written, study, settings, degrees)
    if study is None:
        raise EstimatorError(
            f"There are no runs to fit {listing(missing)} to: name a study, or state each, as in "
            f"--constant {missing[0]}=0.05. The model is {'; '.join(map(str, written.reactions))}."
        )
    measures = _measures(bind(written, study), settings, degrees)
    if settings.constants or reference:
        conditions = _conditions(written, study, settings)
        model = with_values(written, _in_law_units(written, settings.constants, measures, conditions))
    return fitted_kinetics(sample(model), settings, degrees)


def fitted_kinetics(posterior: Posterior, settings: Settings, degrees: str = "K", in_time: bool = True) -> Kinetics:
    """`degrees` is the unit of a bare temperature. Initial rates alone are not `in_time`, and may have any unit."""
    _check_relative_scale(posterior, settings)
    problem = posterior.problem
    model = problem.law.model
    read = (series for run in problem.runs for series in run.series if problem.law.reads(series.name))
    own = {series.name: series.unit for series in read if series.unit and series.name in model.species}
    measures = replace(
        _measures(problem.law, settings, degrees, in_time), own_units=own, given_units=posterior.study.given_units
    )
    return Kinetics(problem.law, measures, problem.runs, posterior)


def is_relative(posterior: Posterior, species: str) -> bool:
    """Whether the species is counted in multiples of a charge that the runs do not state."""
    return posterior.model.initial.get(species) == ONE and species not in posterior.study.names


def _check_relative_scale(posterior: Posterior, settings: Settings) -> None:
    """Runs that state no charge fix no concentration. A unit can be named all the same if no constant depends on it."""
    problem, key = posterior.problem, posterior.model.key_reactant
    if not is_relative(posterior, key):
        return
    dimensions = problem.scales.dimensions.of
    scaled = [name for name in problem.law.fitted if name in dimensions and CONCENTRATION in dimensions[name].powers]
    if scaled and (settings.concentration_unit or settings.initial.get(key, Quantity(1.0)).unit):
        raise EstimatorError(
            f"The runs state no charge of {key}, so {scaled[0]} holds for no known concentration: correct the runs "
            "to state their charge, or give a bare multiple of it."
        )


def _temperature_unit(study: Study | None) -> str:
    stated = (run.temperature.unit for run in (study.runs if study else ()) if run.temperature is not None)
    return units.canonical(next(stated, "") or "K")


def _measures(law: Law, settings: Settings, degrees: str, in_time: bool = True) -> Measures:
    """The settings may name a unit that the runs leave open, but not change one."""
    if law.rate_unit and in_time:
        raise EstimatorError(
            f"The rates are in {law.rate_unit}, which does not say how fast a concentration changes: ingest them as a "
            "concentration per time, in the kind of unit that the concentrations have, or add a time course."
        )
    chosen = []
    for name, own in (("time_unit", law.time_unit), ("concentration_unit", law.concentration_unit)):
        stated = _named_unit(settings, name)
        if own and stated and not (units.convertible(own, stated) and units.convert(1.0, own, stated) == 1):
            raise EstimatorError(f"'{name}' is {stated}, but the constants are fitted in {own}: remove it.")
        chosen.append(own or stated)
    return Measures(chosen[0], chosen[1], degrees)


def _named_unit(settings: Settings, name: str) -> str:
    unit = units.canonical(getattr(settings, name) or "")
    if unit and (not units.is_unit(unit) or (units.kind(unit) == "time") != (name == "time_unit")):
        raise EstimatorError(f"'{name}' cannot be '{unit}': use one such as {'min' if 'time' in name else 'mol/L'}.")
    return unit


def _resolved(model: ModelText | Model, study: Study | None, settings: Settings) -> Model:
    if isinstance(model, Model):
        return model
    if study is not None:
        return resolve_alone(model, study)[0]
    # With no data to read the roles from, a catalogue law is written for the species in the order they are named.
    fed = settings.feed.concentrations if settings.feed else {}
    charged = list(dict.fromkeys([*settings.initial, *(settings.gas.fractions if settings.gas else ()), *fed])) or ["A"]
    roles = None
    if model.spec:
        spec, modifiers = model.spec.with_orders(charged, [*charged, *settings.conditions], settings.constants)
        roles = replace(spec.roles_for([name for name in charged if name not in modifiers]), modifiers=modifiers)
    known = (*roles.reactants, *roles.modifiers) if roles else (*charged, *settings.conditions)
    charges = {one: Quantity(settings.initial.get(one, Quantity(1.0)).value) for one in known}
    outline = Outline((Protocol("", "", initial=charges, temperature=settings.temperature),))
    return with_every_symbol(written_for(model, outline, roles)[0], outline, settings.constants)


def _conditions(model: Model, study: Study | None, settings: Settings) -> dict[str, Quantity]:
    """The run conditions that the model names, each with a value that shows its unit."""
    stated = {**settings.initial, **settings.conditions}
    for run in reversed(study.runs if study else ()):
        stated |= {**run.initial, **run.conditions}
    return {name: stated[name] for name in model.constants if name in stated and name not in model.parameters}


def _unstated(model: Model, study: Study | None, settings: Settings) -> list[str]:
    """The constants that a reactor needs and that have no value. A detector's calibration is not among them."""
    parts = [part for step in model.reactions for part in (step.rate, *step.change.values())]
    parts += [start for name, start in model.initial.items() if name not in settings.initial]
    parts += model.hidden_expressions
    parts += [model.delay or ZERO, *([model.gas.inerts, model.gas.pressure_ratio] if model.gas else [])]
    needed = [name for name in names(*parts) if name in model.constants]
    if study and spans_temperatures(study.runs):
        needed += [model.energies[name] for name in needed if name in model.energies]
    conditions = _conditions(model, study, settings)
    return [name for name in needed if model.parameter(name).value is None and name not in conditions]


def _bound_in(measures: Measures, model: Model, conditions: Mapping[str, Quantity]) -> Law:
    """The law in these units, for a reactor whose key reactant is followed."""
    temperature = Quantity(model.reference_temperature, "K") if model.reference_temperature else None
    protocol = Protocol("", measures.time_unit, conditions=conditions, temperature=temperature)
    return bind(model, Outline((protocol,), {model.key_reactant: Column(measures.concentration_unit)}))


def _in_law_units(
    model: Model, constants: Mapping[str, Quantity], measures: Measures, conditions: Mapping[str, Quantity]
) -> dict[str, float]:
    if not any(quantity.unit for quantity in constants.values()):
        return {name: quantity.value for name, quantity in constants.items()}
    free = replace(model, parameters=dict.fromkeys(constants, Parameter()), observed={}, derived={})
    others = {name: one for name, one in conditions.items() if name not in constants}
    inferred = ConstantUnits(_bound_in(measures, free, others), {})
    return in_own_units(model, constants, inferred)


def _stated(model: Model, study: Study | None, settings: Settings, degrees: str) -> Kinetics:
    fixed = {name: one for name, one in model.parameters.items() if one.value is not None}
    labelled = {name: Quantity(one.value or 0.0, one.unit) for name, one in fixed.items() if one.unit}
    time_unit, concentration_unit = _named_unit(settings, "time_unit"), _named_unit(settings, "concentration_unit")
    law = _bound(model, study)
    if law and time_unit in ("", law.time_unit) and concentration_unit in ("", law.concentration_unit):
        time_unit, concentration_unit = law.time_unit, law.concentration_unit
        model = replace(law.model, reference_temperature=law.reference_temperature)
        model = replace(model, gas=model.gas and replace(model.gas, pressure_unit=law.pressure_unit or None))
    elif study:  # runs of other species, or in other units, lend nothing but a unit of time
        time_unit, study = time_unit or study.runs[0].time_unit, None
    hints = [quantity.unit for quantity in (*settings.constants.values(), *labelled.values())]
    hints += [settings.catalyst.rate_unit or ""] if settings.catalyst else []
    times = (symbol for unit in hints for symbol, _ in powers(unit) or () if symbol in SECONDS)
    measures = Measures(time_unit or next(times, ""), concentration_unit or _charged_unit(model, settings), degrees)

    conditions = _conditions(model, study, settings)
    values = _in_law_units(model, settings.constants, measures, conditions)
    for name in labelled.keys() - values.keys():
        with suppress(EstimatorError):  # in a model file a unit may be any label, which leaves the value as it is
            values |= _in_law_units(model, {name: labelled[name]}, measures, conditions)
    model = replace(with_values(model, values), observed={}, derived={})
    activated = [name for name, energy in model.energies.items() if model.parameter(energy).value is not None]
    if activated and not model.reference_temperature:
        raise EstimatorError(
            f"With an activation energy, the temperature at which {listing(activated)} has its stated value is needed: "
            "set 'reference_temperature' in the model file or the reactor settings."
        )
    law = _bound_in(measures, model, _conditions(model, study, settings))
    if study is None:
        return Kinetics(law, measures, ())
    return Kinetics(law, replace(measures, given_units=study.given_units), study.runs)


def _bound(model: Model, study: Study | None) -> Law | None:
    try:
        return bind(model, study) if study else None
    except EstimatorError:
        return None


def _charged_unit(model: Model, settings: Settings) -> str:
    charges = {**settings.initial, **(settings.feed.concentrations if settings.feed else {})}
    stated = (units.canonical(charge.unit) for name, charge in charges.items() if charge.unit and name in model.species)
    return next(stated, "mol/L" if settings.gas and settings.gas.fractions else "")
