"""The size and unit of each parameter, from its dimension and the scales of the data."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_transmittance
from estimator.data.readings import Readings
from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.kinetics.dimensions import CONCENTRATION, PRESSURE, demands_of, infer_dimensions, known_dimensions
from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, Op, evaluate, names, substitute, total, walk
from estimator.kinetics.formulas import formulas
from estimator.kinetics.law import FIRST_TEMPERATURE, Law, sums_species
from estimator.kinetics.model import TEMPERATURE, TIME, activation_energy
from estimator.statistics.priors import DECADE, Unknown
from estimator.statistics.stated_priors import constrain

ENERGY_UNIT = "kJ/mol"


class Scales:
    """A typical size and a unit for every base dimension, and so for every parameter and formula."""

    def __init__(self, law: Law, readings: Readings, concentration: float) -> None:
        self.law, model = law, law.model
        temperature = law.reference_temperature or 298.15
        pressure = evaluate(law.pressure_factor, {TEMPERATURE: temperature, FIRST_TEMPERATURE: temperature})
        self.concentration = concentration
        self.time = float(np.median(np.unique(readings.time[readings.time > 0])))
        self._bases: dict[str | Expr, tuple[float, str]] = {
            CONCENTRATION: (concentration, law.concentration_unit),
            PRESSURE: (concentration * float(pressure), law.pressure_unit),
            TIME: (self.time, law.time_unit),
            TEMPERATURE: (temperature, "K"),
        }
        known = known_dimensions(model)
        for name in law.conditions:
            stated = [quantity for run in readings.runs if (quantity := run.stated(name))]
            sizes = [abs(quantity.value) for quantity in stated if quantity.value] or [1.0]
            one = law.condition_factors.get(name, Quantity(1.0, stated[0].unit if stated else ""))
            self._bases[f"condition {name}"] = float(np.exp(np.mean(np.log(sizes)))) * one.value, one.unit
            known[name] = {f"condition {name}": 1}
        for name, value in law.fixed.items():
            self._bases[Name(name)] = abs(value) or 1.0, model.parameter(name).unit or f"[{name}]"

        demands = demands_of(model)
        for name, unit, size in zip(readings.columns, readings.units, readings.scales, strict=True):
            if name in model.observed and unit == law.concentration_unit and sums_species(model, model.observed[name]):
                demands.append((model.observed[name], {CONCENTRATION: 1}))
            elif name in model.observed and not is_transmittance(name):  # which is a pure number
                self._bases[f"column {name}"] = float(size), unit
                demands.append((model.observed[name], {f"column {name}": 1}))
        self._energies = {activation_energy(name) for name in law.activated}
        self.formulas = formulas(law)
        demands += [(formula, f"\0{label}") for label, formula in self.formulas.items()]
        fitted = [name for name in law.fitted if name not in self._energies]
        self.dimensions = infer_dimensions(demands, known, law.fixed, fitted)
        # A condition keeps a scale of its own, as a catalyst needs, unless it is added to a species (B0 + A).
        alike = [name for name in law.conditions if self._bases[f"condition {name}"][1] == law.concentration_unit]
        if self.dimensions.contradicted and alike:
            known |= {name: {CONCENTRATION: 1} for name in alike}
            self.dimensions = infer_dimensions(demands, known, law.fixed, fitted)
        self._check_stated_units()
        self._beside_exponentials = _factors_of_exponentials(law)

    def _check_stated_units(self) -> None:
        """A model's numbers are in the study's units, so a constant that is said to be in others is refused."""
        for name, parameter in self.law.model.parameters.items():
            if not parameter.unit or (name not in self._energies and name not in self.dimensions.of):
                continue
            powers = {} if name in self._energies else self.dimensions.of[name].powers
            if names(*powers.values()) or not all(isinstance(base, str) and self._bases[base][1] for base in powers):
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

    def unknown(self, name: str) -> Unknown:
        """The coordinate and prior of a fitted parameter."""
        if name in self._energies:
            default = Unknown(name, False, 100.0, 0.7, 1.0, 0.6)
        elif name in self.dimensions.orders:
            default = Unknown(name, False, 1.0, 1.0, 1.5, 0.8)
        else:
            dimension = self.dimensions.of[name]
            log_size = total(power * math.log(self._base(base)[0]) for base, power in dimension.powers.items())
            log_size = substitute(log_size, self.law.fixed)
            typical = float(evaluate(log_size, dict.fromkeys(names(log_size), 1.0)))
            width = DECADE * (10 if name in self._beside_exponentials else 2 if dimension.sure else 4)
            default = Unknown(name, True, math.exp(typical), 0.0, width, width, shift=log_size - typical)
        unknown = constrain(default, self.law.model.parameter(name))
        return unknown if names(unknown.shift) else replace(unknown, shift=Number(0.0))

    def time_power(self, name: str) -> float:
        """The power of time in a parameter's dimension, with any fitted order at 1."""
        power = self.dimensions.of[name].powers.get(TIME, ZERO) if name in self.dimensions.of else ZERO
        return float(evaluate(power, dict.fromkeys(names(power), 1.0)))

    def _base(self, base: str | Expr) -> tuple[float, str]:
        return (abs(base.value), "") if isinstance(base, Number) else self._bases[base]

    def unit(self, name: str, values: Mapping[str, float]) -> str | None:
        """The unit of a parameter or formula at the given orders; None where the expressions do not settle it."""
        return self.law.model.parameter(name).unit or self._inferred_unit(name, values)

    def _inferred_unit(self, name: str, values: Mapping[str, float]) -> str | None:
        if name in self._energies:
            return ENERGY_UNIT
        dimension = self.dimensions.of.get(name) or self.dimensions.of[f"\0{name}"]
        if not dimension.sure or any(isinstance(base, Number) for base in dimension.powers):
            return None
        powers: dict[str, float] = {}
        for base, power in sorted(dimension.powers.items(), key=lambda item: item[0] == TIME):
            label = self._base(base)[1] or {CONCENTRATION: "conc", PRESSURE: PRESSURE, TIME: TIME}.get(str(base), "")
            powers[label] = powers.get(label, 0.0) + float(evaluate(power, {**self.law.fixed, **values}))
        return write_unit(powers)


def write_unit(powers: Mapping[str, float]) -> str:
    """A product of powers of units, such as (mol/L)^-0.47 s^-1."""
    shown = {unit: round(power, 2) for unit, power in powers.items() if unit and round(power, 2)}
    if list(shown.values()) == [1]:
        return next(iter(shown))
    return " ".join(
        (f"({unit})" if set(unit) & set("/ ^") else unit) + ("" if power == 1 else f"^{power:g}")
        for unit, power in shown.items()
    )


def _factors_of_exponentials(law: Law) -> set[str]:
    """Parameters that multiply a hand-written exp(-E/RT), and so may be many decades from any scale of the data."""
    found: set[str] = set()
    for step in law.model.reactions:
        hot = [
            node for node in walk(step.rate) if isinstance(node, Op) and node.op == "exp" and TEMPERATURE in names(node)
        ]
        found |= set(names(step.rate)) - set(names(*hot)) if hot else set()
    return found
