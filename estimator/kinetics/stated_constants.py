"""Constants that the user fixes by name, with or without a unit."""

import math
from collections.abc import Mapping
from dataclasses import replace

from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.study import Quantity, Study
from estimator.errors import EstimatorError
from estimator.kinetics.constant_units import ENERGY_UNIT, ConstantUnits
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model, Parameter, activation_energy
from estimator.wording import did_you_mean, listing


def can_fix(model: Model, name: str) -> bool:
    """Whether the name is a constant of the model, or the activation energy of one."""
    return name in model.constants or model.parameter(name).unused or name in map(activation_energy, model.constants)


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """The model with these constants fixed. An activation energy makes its constant follow Arrhenius."""
    parameters = dict(model.parameters)
    activates = {activation_energy(name): name for name in model.constants}
    for name, value in values.items():
        if not can_fix(model, name):
            energies = [energy for energy, constant in activates.items() if model.parameter(constant).arrhenius]
            hint = did_you_mean(name, [*model.constants, *energies])
            raise EstimatorError(f"The model has no constant '{name}'. {hint}")
        own = parameters.get(name, Parameter())
        if own.unused and name not in model.constants:
            continue
        if name in model.constants and value < 0 and not (own.min or 0) < 0 and (own.value or 0) >= 0:
            raise EstimatorError(f"The constant {name} cannot be {value:g}: correct it, or give it a min in the model.")
        parameters[name] = Parameter(value=value, arrhenius=own.arrhenius)
        if name not in model.constants:
            parameters[activates[name]] = replace(parameters.get(activates[name], Parameter()), arrhenius=True)
    return replace(model, parameters=parameters)


def in_own_units(model: Model, constants: Mapping[str, Quantity], inferred: ConstantUnits) -> dict[str, float]:
    """The numbers that the model takes. `inferred` is of the model with no constant fixed."""
    values = {name: quantity.value for name, quantity in constants.items()}
    known = {name: entry.value for name, entry in model.parameters.items() if entry.value is not None} | values
    for name, quantity in constants.items():
        if not quantity.unit:
            continue
        unit = ENERGY_UNIT
        if name in model.constants:
            dimension = inferred.dimensions.of.get(name)
            orders = names(*dimension.powers.values()) if dimension else ()
            if fitted := [order for order in orders if order not in known]:
                raise EstimatorError(
                    f"The unit of {name} depends on {listing(fitted)}: state that too, or give {name} a bare number."
                )
            unit = inferred.unit(name, dict.fromkeys(model.constants, math.nan) | known) or ""
        if not unit or not units.convertible(quantity.unit, unit):
            raise EstimatorError(
                f"The constant {name} is {quantity}, and the model takes it in {unit or 'a unit that is not known'}: "
                "correct the unit, give the concentrations a unit, or give a bare number."
            )
        values[name] = units.convert(quantity.value, quantity.unit, unit)
    return values


def with_constants(model: Model, constants: Mapping[str, Quantity], study: Study) -> Model:
    """The model with these constants fixed, for a study in common units. A bare number is in the study's units."""
    if not constants:
        return model
    fixed = with_values(model, {name: quantity.value for name, quantity in constants.items()})
    if not any(quantity.unit for quantity in constants.values()):
        return fixed
    free = replace(model, parameters=dict.fromkeys(fixed.parameters, Parameter()), derived={})
    law, columns = bind(free, study), interpret(study).outline.columns
    inferred = ConstantUnits(law, {name: columns[name].unit for name in law.signals})
    return with_values(model, in_own_units(model, constants, inferred))
