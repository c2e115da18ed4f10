"""Transition-state theory: k = (kB·T/h)·exp(ΔS‡/R - ΔH‡/RT), after Eyring, J. Chem. Phys. 3 (1935) 107.

The transmission coefficient is 1, and the standard state 1 mol/L.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from estimator.data import units
from estimator.kinetics.dimensions import Dimension, demands_of, infer_dimensions, known_dimensions
from estimator.kinetics.expressions.tree import Expr, Name, Number, apply, substitute
from estimator.kinetics.law import Law
from estimator.kinetics.model import GAS_CONSTANT, TIME, Model, activation_energy, activation_enthalpy

_BOLTZMANN_OVER_PLANCK = 1.380649e-23 / 6.62607015e-34  # 1/(K s)
_PER_TIME = Number(-1.0)


def with_eyring(model: Model, constants: Collection[str]) -> Model:
    """The model with Eyring's equation for those of the constants that are rate constants, unlike Km or K."""
    dimensions = infer_dimensions(demands_of(model), known_dimensions(model), {}, model.constants).of
    parameters = dict(model.parameters)
    for name in constants:
        if name in dimensions and dimensions[name].powers.get(TIME) == _PER_TIME:
            parameters[name] = replace(model.parameter(name), arrhenius=False, eyring=True)
            if energy := parameters.pop(activation_energy(name), None):
                parameters[activation_enthalpy(name)] = energy
    return replace(model, parameters=parameters)


def entropy_label(constant: str) -> str:
    return f"ΔS‡ of {constant}"


def activation_parameters(
    law: Law, name: str, dimension: Dimension, labels: Mapping[str | Expr, str]
) -> dict[str, tuple[Expr, str]]:
    """ΔS‡ and ΔG‡ of a constant, by label and with their units, as far as its unit and the runs give them."""
    kelvin, logarithm = law.reference_temperature, _in_standard_units(name, dimension, labels)
    if logarithm is None or kelvin is None or (name not in law.activated and law.model.reference_temperature):
        return {}
    free_energy = GAS_CONSTANT * kelvin / 1000 * (math.log(_BOLTZMANN_OVER_PLANCK * kelvin) - logarithm)
    found = {}
    if name in law.activated:
        found[entropy_label(name)] = 1000 / kelvin * (Name(activation_enthalpy(name)) - free_energy), "J/(mol K)"
    found[f"ΔG‡ of {name} at {kelvin:g} K"] = free_energy, "kJ/mol"
    return {label: (substitute(formula, law.fixed), unit) for label, (formula, unit) in found.items()}


def _in_standard_units(name: str, dimension: Dimension, labels: Mapping[str | Expr, str]) -> Expr | None:
    """The logarithm of the constant in mol/L and seconds. One of order zero, such as vmax, is of no one step."""
    if not dimension.sure or dimension.powers.get(TIME) != _PER_TIME:
        return None
    logarithm = apply("log", Name(name))
    for base, power in dimension.powers.items():
        unit, standard = labels.get(base, ""), "s" if base == TIME else "mol/L"
        if not unit or not units.convertible(unit, standard) or (isinstance(power, Number) and power.value >= 1):
            return None
        logarithm += power * math.log(units.convert(1.0, unit, standard))
    return logarithm
