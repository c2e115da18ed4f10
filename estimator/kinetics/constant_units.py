"""The unit of each constant and formula of a law, from its dimension. No readings are needed."""

import math
from collections.abc import Mapping

from estimator.data import units
from estimator.data.interpretation.column_names import is_transmittance
from estimator.errors import EstimatorError
from estimator.kinetics.dimensions import CONCENTRATION, PRESSURE, demands_of, infer_dimensions, known_dimensions
from estimator.kinetics.expressions.tree import ONE, Expr, Name, Number, evaluate, names
from estimator.kinetics.eyring import activation_parameters
from estimator.kinetics.formulas import formulas
from estimator.kinetics.law import Law, sums_species
from estimator.kinetics.model import GAS_CONSTANT, TEMPERATURE, TIME

ENERGY_UNIT = "kJ/mol"
_GAS_CONSTANTS = {GAS_CONSTANT: "J", GAS_CONSTANT / 1000: "kJ", 1.9872: "cal", 0.0019872: "kcal"}
_ROUNDED = 6e-4  # as 8.31 is
_PLACEHOLDERS = {CONCENTRATION: "conc", PRESSURE: PRESSURE, TIME: TIME}  # for units that the data do not give


class ConstantUnits:
    """`columns` gives the unit of each column that is fitted, which a response or a baseline takes on."""

    def __init__(self, law: Law, columns: Mapping[str, str]) -> None:
        self.law, model = law, law.model
        self._labels: dict[str | Expr, str] = {
            CONCENTRATION: law.concentration_unit, PRESSURE: law.pressure_unit, TIME: law.time_unit, TEMPERATURE: "K"
        }  # fmt: skip
        known, demands = known_dimensions(model), demands_of(model)
        conditions = {**law.conditions, **{name: factor.unit for name, factor in law.condition_factors.items()}}
        for name, unit in conditions.items():
            self._labels[f"condition {name}"] = unit
            known[name] = {f"condition {name}": 1}
        for name in law.fixed:
            self._labels[Name(name)] = model.parameter(name).unit or f"[{name}]"
        for name, unit in columns.items():
            if name in model.observed and unit == law.concentration_unit and sums_species(model, model.observed[name]):
                demands.append((model.observed[name], {CONCENTRATION: 1}))
            elif name in model.observed and not is_transmittance(name):  # which is a pure number
                self._labels[f"column {name}"] = unit
                demands.append((model.observed[name], {f"column {name}": 1}))
        self._energies = set(law.energies)
        self.formulas = formulas(law)
        demands += [(formula, f"\0{label}") for label, formula in self.formulas.items()]
        fitted = [name for name in law.fitted if name not in self._energies]
        self.dimensions = infer_dimensions(demands, known, law.fixed, fitted)
        # A condition keeps a scale of its own, as a catalyst needs, unless it is added to a species (B0 + A).
        alike = [name for name, unit in conditions.items() if unit == law.concentration_unit]
        if self.dimensions.contradicted and alike:
            known |= {name: {CONCENTRATION: 1} for name in alike}
            self.dimensions = infer_dimensions(demands, known, law.fixed, fitted)
        self._own_units = dict.fromkeys(self._energies, ENERGY_UNIT)
        for name in (name for name in law.fitted if model.parameter(name).eyring):
            for label, (formula, unit) in activation_parameters(
                law, name, self.dimensions.of[name], self._labels
            ).items():
                self.formulas[label], self._own_units[label] = formula, unit
        self._check_stated_units()

    def _check_stated_units(self) -> None:
        """A model's numbers are in the study's units, so a constant that is said to be in others is refused."""
        for name, parameter in self.law.model.parameters.items():
            if not parameter.unit or (name not in self._energies and name not in self.dimensions.of):
                continue
            powers = {} if name in self._energies else self.dimensions.of[name].powers
            if names(*powers.values()) or not all(isinstance(base, str) and self._labels[base] for base in powers):
                continue
            needed = self._inferred_unit(name, {})
            if needed and units.is_unit(parameter.unit) and units.canonical(parameter.unit) != units.canonical(needed):
                factor = (
                    units.convert(1.0, parameter.unit, needed) if units.convertible(parameter.unit, needed) else None
                )
                if factor is None or not math.isclose(factor, 1):
                    remedy = f"multiply its numbers by {factor:.6g}" if factor else "check the rate"
                    raise EstimatorError(
                        f"'{name}' is given in {parameter.unit}, but with these data it is in {needed}: "
                        f"{remedy}, and state that unit."
                    )

    def unit(self, name: str, values: Mapping[str, float]) -> str | None:
        """The unit of a parameter or formula at the given orders; None where the expressions do not settle it."""
        return self.law.model.parameter(name).unit or self._inferred_unit(name, values)

    def _inferred_unit(self, name: str, values: Mapping[str, float]) -> str | None:
        if name in self._own_units:
            return self._own_units[name]
        dimension = self.dimensions.of.get(name) or self.dimensions.of[f"\0{name}"]
        if dimension.sure and (unit := _molar_energy(dimension.powers)):
            return unit
        if not dimension.sure or any(isinstance(base, Number) for base in dimension.powers):
            return None
        powers: dict[str, float] = {}
        for base, power in sorted(dimension.powers.items(), key=lambda item: item[0] == TIME):
            for label, own in self._parts(base).items():
                powers[label] = powers.get(label, 0.0) + own * float(evaluate(power, {**self.law.fixed, **values}))
        return write_unit(powers)

    def _parts(self, base: str | Expr) -> dict[str, float]:
        """The powers of units that make a base dimension. Rates in a unit of their own define that of time."""
        if base == TIME and self.law.rate_unit:
            return self._parts(CONCENTRATION) | {self.law.rate_unit: -1.0}
        return {self._labels[base] or _PLACEHOLDERS.get(str(base), ""): 1.0}


def _molar_energy(powers: Mapping[str | Expr, Expr]) -> str | None:
    """The unit of an entropy or an energy that stands over the gas constant, written as a number."""
    for base in powers:
        for value, energy in _GAS_CONSTANTS.items():
            if isinstance(base, Number) and math.isclose(base.value, value, rel_tol=_ROUNDED):
                if powers == {base: ONE}:
                    return f"{energy}/(mol K)"
                if powers == {base: ONE, TEMPERATURE: ONE}:
                    return f"{energy}/mol"
    return None


def has_placeholder(unit: str | None) -> bool:
    """Whether a unit from `write_unit` rests on one that the data do not give."""
    return any(factor.partition("^")[0] in _PLACEHOLDERS.values() for factor in (unit or "").split())


def write_unit(powers: Mapping[str, float]) -> str:
    """A product of powers of units, such as (mol/L)^-0.47 s^-1."""
    shown = {unit: round(power, 2) for unit, power in powers.items() if unit and round(power, 2)}
    if list(shown.values()) == [1]:
        return next(iter(shown))
    return " ".join(
        (f"({unit})" if set(unit) & set("/ ^") else unit) + ("" if power == 1 else f"^{power:g}")
        for unit, power in shown.items()
    )
