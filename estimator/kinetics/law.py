"""A model in the setting of a study: its units, its temperatures and the meaning of each measured column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.interpretation.column_names import is_total_pressure
from estimator.data.interpretation.outline import Outline
from estimator.data.study import Protocol, Quantity, Study
from estimator.errors import EstimatorError
from estimator.kinetics.conditions import condition_factors
from estimator.kinetics.dimensions import CONCENTRATION, PRESSURE
from estimator.kinetics.expressions.tree import (
    Expr,
    Name,
    Number,
    Op,
    Operand,
    apply,
    derivative,
    names,
    substitute,
    walk,
)
from estimator.kinetics.logarithms import logarithms, of_either_sign
from estimator.kinetics.model import GAS_CONSTANT, TEMPERATURE, TIME, TOTAL_PRESSURE, Gas, Model
from estimator.kinetics.rates import rate_of
from estimator.kinetics.symbols import with_symbols

_WOBBLE_BETWEEN_RUNS, _WOBBLE_IN_A_RUN = 1, 2  # K: what a thermostat allows, and too little to show an Ea

FIRST_TEMPERATURE = "\0first temperature"
RATE_FACTOR = "\0rate factor"


def charge(species: str) -> str:
    """The name of a species' starting value."""
    return f"\0charge {species}"


def charge_factor(species: str) -> str:
    """The name of an input that multiplies a species' starting value: what was really charged over what was meant."""
    return f"\0charge factor {species}"


def amount(species: str) -> str:
    """The name of a species' amount per unit of starting volume: its concentration, unless the volume changes."""
    return f"\0amount {species}"


def dose_factor(species: str) -> str:
    """The name of an input that multiplies all that is dosed or fed of a species, as `charge_factor` does its start."""
    return f"\0dose factor {species}"


def supplied(species: str) -> str:
    """The name of what a species' amount would be if it did not react: its charge, doses and feed, less samples."""
    return f"\0supplied {species}"


def conversion(species: str) -> Expr:
    return 1 - Name(amount(species)) / Name(supplied(species))


def spans_temperatures(runs: Sequence[Protocol]) -> bool:
    """Whether the runs differ by more than a thermostat's wobble."""
    logs = [log for run in runs if len(log := run.temperatures)]
    logs += [np.array([run.before.temperature.value]) for run in runs if run.before and run.before.temperature]
    if not logs:
        return False
    drift = max(float(np.ptp(np.percentile(log, [2, 98]))) for log in logs)
    return float(np.ptp([log.mean() for log in logs])) > _WOBBLE_BETWEEN_RUNS or drift > _WOBBLE_IN_A_RUN


@dataclass(frozen=True, eq=False)
class Law:
    """A model made ready to compute with.

    `activated` lists the constants that follow Arrhenius or Eyring about `reference_temperature`. `signals` gives each
    column that the model explains as an expression. A partial pressure is its concentration times `pressure_factor`.
    `conditions` have the runs' units, and `condition_factors` bring them from those to the law's.
    A law of initial rates that are no concentration per time has their `rate_unit` in place of a unit of time.
    """

    model: Model
    concentration_unit: str
    time_unit: str
    signals: Mapping[str, Expr]
    conditions: Mapping[str, str]
    reference_temperature: float | None
    activated: tuple[str, ...]
    pressure_unit: str
    pressure_factor: Expr
    condition_factors: Mapping[str, Quantity]
    rate_unit: str = ""

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {name: entry.value for name, entry in self.model.parameters.items() if entry.value is not None}

    @cached_property
    def energies(self) -> tuple[str, ...]:
        """The activation energy or enthalpy of each `activated` constant."""
        return tuple(self.model.energies[name] for name in self.activated)

    @cached_property
    def logarithms(self) -> dict[str, float]:
        return logarithms(self.model, frozenset(self.conditions))

    @cached_property
    def fitted(self) -> tuple[str, ...]:
        every = (*self.model.constants, *self.energies)
        others = {*self.fixed, *self.conditions, *self.noise_levels}
        return tuple(name for name in dict.fromkeys(every) if name not in others)

    @cached_property
    def noise_levels(self) -> tuple[str, ...]:
        """The unknown positive constants that only the model's noise formulas use."""
        others = {*names(*self.model.expressions), *self.fixed, *self.conditions}
        entries = {name: self.model.parameter(name) for name in self.model.constants if name not in others}
        return tuple(name for name, entry in entries.items() if (entry.min or 0) >= 0 and not entry.per_run)

    @cached_property
    def _meanings(self) -> dict[str, Operand]:
        model = self.model
        meanings: dict[str, Operand] = {name: Name(of) * self.pressure_factor for name, of in model.pressures.items()}
        meanings |= {name: Name(charge(of)) for name, of in model.charges.items()}
        meanings |= {name: Name(name) * factor.value for name, factor in self.condition_factors.items()}
        powers = (node for node in walk(*model.expressions) if isinstance(node, Op) and node.op == "^")
        if any(TIME in names(power.args[0]) for power in powers):
            # Weibull's rate, time^(n-1), is infinite at time zero for n < 1, though its integral is not.
            meanings[TIME] = Name(TIME) + 1e-50
        reference = self.reference_temperature or np.nan
        for name in self.activated:
            distance = 1 / Name(TEMPERATURE) - 1 / reference
            factor = apply("exp", Name(model.energies[name]) * (-1000 / GAS_CONSTANT) * distance)
            if model.parameter(name).eyring:
                factor *= Name(TEMPERATURE) / reference
            meanings[name] = Name(name) * factor
        return meanings

    @cached_property
    def scaled(self) -> "Law":
        """The law with every rate multiplied by the input `RATE_FACTOR`."""
        reactions = tuple(replace(step, rate=step.rate * Name(RATE_FACTOR)) for step in self.model.reactions)
        return replace(self, model=replace(self.model, reactions=reactions))

    @property
    def logged_signals(self) -> list[Expr]:
        """Those whose noise is that of a logarithm, so that they matter however small they are."""
        noise = self.model.noise
        return [signal for name, signal in self.signals.items() if name in noise and noise[name].scale != "linear"]

    def reads(self, species: str) -> bool:
        """Whether a column holds the species' own concentration, as opposed to a signal of the same name."""
        return self.signals.get(species) == Name(species)

    def expand(self, expression: Expr) -> Expr:
        """The expression with Arrhenius factors, partial pressures and fixed values written out."""
        return substitute(substitute(expression, self._meanings), self.fixed)


def bind(model: Model, study: Study | Outline) -> Law:
    """Set a model in a study whose runs are in common units. The study's outline is enough."""
    outline = interpret(study).outline if isinstance(study, Study) else study
    runs, unit_of = outline.protocols, {name: column.unit for name, column in outline.columns.items()}
    model = with_symbols(model, outline)
    model = of_either_sign(model, logarithms(model, frozenset(outline.stated_units).difference(model.parameters)))
    pressure_column = next(filter(is_total_pressure, outline.columns), None)
    if pressure_column and not model.gas and pressure_column not in (*model.observed, *model.species):
        model = replace(model, gas=Gas())
    signals = {name: signal for name in outline.columns if (signal := _signal(model, outline, name)) is not None}
    if not signals:
        raise EstimatorError(
            f"The model's species ({', '.join(model.species)}) match none of the measured columns "
            f"({', '.join(outline.columns)}): use the same names, or describe a column under [observed]."
        )
    pressures = {TOTAL_PRESSURE, *model.pressures}
    gauges = [unit_of[name] for name, signal in signals.items() if pressures.intersection(names(signal))]
    sums = [unit_of[name] for name in signals if name in model.observed and sums_species(model, signals[name])]
    direct = {name: unit_of[name] for name, signal in signals.items() if signal == Name(name)}
    unit = _concentration_unit(model, runs, direct, gauges + sums)
    rate_factors, rate_unit = _rate_factors(model, outline, [name for name in outline.rates if name in signals], unit)
    signals |= {name: signals[name] * factor for name, factor in rate_factors.items()}
    pressure_unit, pressure_factor = _pressure(model, unit, gauges)
    spans = spans_temperatures(runs)
    known = [1 / log.mean() for run in runs if len(log := run.temperatures)]
    stated = outline.stated_units
    conditions = {name: stated[name] for name in model.constants if name in stated and name not in model.parameters}
    own_units = {CONCENTRATION: unit, PRESSURE: pressure_unit, TIME: runs[0].time_unit}
    reference = round(float(1 / np.mean(known)), 2) if known else None
    return Law(
        model=model,
        concentration_unit=unit,
        time_unit="" if rate_unit else runs[0].time_unit,
        rate_unit=rate_unit,
        signals=signals,
        conditions=conditions,
        reference_temperature=model.reference_temperature or reference,
        activated=tuple(name for name in model.energies if spans or _states_energy(model, name, bool(known))),
        pressure_unit=pressure_unit,
        pressure_factor=pressure_factor,
        condition_factors=condition_factors(model, conditions, own_units),
    )


def _rate_factors(model: Model, outline: Outline, columns: Sequence[str], unit: str) -> tuple[dict[str, float], str]:
    """What the law's unit of rate reads in each column; or else the one unit of theirs that the law takes on."""
    given = {name: outline.columns[name].unit for name in columns if name not in model.observed}
    factors = {name: units.rate_factor(own, unit, outline.protocols[0].time_unit) for name, own in given.items()}
    if all(factors.values()):
        return {name: factor or 1.0 for name, factor in factors.items()}, ""
    first = next(iter(given.values()))
    if not all(units.convertible(first, own) for own in given.values()) or (outline.is_timed and first):
        raise EstimatorError(
            f"The rates ({', '.join(own or 'no unit' for own in given.values())}) are not on the scale of the other "
            "readings: give all as a concentration per time, or describe them under [observed]."
        )
    return {name: units.convert(1.0, first, own) for name, own in given.items()}, first


def sums_species(model: Model, signal: Expr) -> bool:
    """Whether a signal adds species with plain numbers for weights, and so is itself a concentration."""
    weights = [derivative(signal, name) for name in names(signal) if name in model.species]
    return bool(weights) and all(isinstance(weight, Number) for weight in weights)


def _states_energy(model: Model, constant: str, has_temperature: bool) -> bool:
    energy = model.parameter(model.energies[constant])
    return has_temperature and (energy.value is not None or energy.prior is not None)


def _signal(model: Model, outline: Outline, column: str) -> Expr | None:
    if column in model.observed:
        return model.observed[column]
    kind, species, whole = outline.meaning(column, model.species)
    if kind == "share":
        charged = all(column in run.initial and run.initial[column].value > 0 for run in outline.protocols)
        return whole * Name(column) / Name(charge(column if charged else model.key_reactant))
    if kind in ("species", "signal") or column in model.pressures:
        return Name(column)
    if kind == "rate" and (species in (*model.species, "") or len(outline.rates) == 1):
        return rate_of(model, species, outline.stated_with_rates)
    if kind == "pressure":
        return Name(TOTAL_PRESSURE)
    if kind == "conversion":
        return whole * conversion(species or model.key_reactant)
    if kind == "yield" and (species or len(model.formed) == 1):
        return whole * Name(amount(species or min(model.formed))) / Name(supplied(model.key_reactant))
    return None


def _concentration_unit(
    model: Model, runs: Sequence[Protocol], unit_of: Mapping[str, str], gauges: Sequence[str]
) -> str:
    """The one unit of all species that share a balance. A fitted coefficient converts between units by itself."""
    scaled = {name for step in model.reactions for name, change in step.change.items() if names(change)}
    plain = [name for name in model.species if name not in scaled]
    read = {name: unit_of[name] for name in plain if unit_of.get(name) and name not in model.observed}
    found = dict(read)
    for run in runs:
        for name in (name for name in plain if name in run.initial and name not in model.initial):
            # A bare charge has taken its column's unit, which says nothing of the species if the column is a signal.
            if (stated := run.initial[name].unit) and (name not in model.observed or units.is_amount(stated)):
                found.setdefault(name, stated)
    first, unit = next(iter(found.items()), ("", next(iter(gauges), "")))
    for name, other in found.items():
        if other != unit and (name in read or not units.convertible(other, unit)):
            raise EstimatorError(
                f"{first} is in {unit} and {name} in {other}, and one reaction cannot balance both: give them in one "
                f"unit, or describe one as a signal under [observed]."
            )
    return unit


def _pressure(model: Model, unit: str, gauges: Sequence[str]) -> tuple[str, Expr]:
    """The unit of pressures, and the partial pressure of one unit of concentration."""
    stated = (model.gas.pressure_unit if model.gas else None) or next(iter(gauges), "")
    temperature = Name(TEMPERATURE)
    if units.kind(unit) == "molar" and model.gas:
        pascals = units.convert(1.0, unit, "mol/m^3") * GAS_CONSTANT
        return stated or "bar", units.convert(pascals, "Pa", stated or "bar") * temperature
    factor = units.convert(1.0, unit, stated) if unit and stated else 1.0
    return stated or unit, factor * temperature / Name(FIRST_TEMPERATURE)
