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
from estimator.kinetics.logarithms import in_exponents
from estimator.kinetics.model import Model, Parameter, activation_energy, activation_enthalpy
from estimator.wording import did_you_mean, listing


def _activating(model: Model) -> dict[str, str]:
    """The energies that could be stated, and their constants. One that has its equation takes only that one's."""
    plain = [name for name in model.constants if name not in model.energies]
    found = {named(name): name for name in plain for named in (activation_energy, activation_enthalpy)}
    return found | {energy: name for name, energy in model.energies.items()}


def can_fix(model: Model, name: str) -> bool:
    """Whether the name is a constant of the model, or the activation energy or enthalpy of one."""
    return name in model.constants or model.parameter(name).unused or name in _activating(model)


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """The model with these constants fixed. Ea_k makes k follow Arrhenius, and dH_k makes it follow Eyring."""
    for name, value in values.items():
        if not can_fix(model, name):
            hint = did_you_mean(name, [*model.constants, *model.energies.values()])
            raise EstimatorError(f"The model has no constant '{name}'. {hint}")
        own = model.parameter(name)
        if own.unused and name not in model.constants:
            continue
        is_signed = (own.min or 0) < 0 or (own.value or 0) < 0 or (own.min is None and name in in_exponents(model))
        if name in model.constants and value < 0 and not is_signed:
            raise EstimatorError(f"The constant {name} cannot be {value:g}: correct it, or give it a min in the model.")
        changed = {name: Parameter(value=value, arrhenius=own.arrhenius, eyring=own.eyring)}
        if name not in model.constants:
            constant = _activating(model)[name]
            eyring = name == activation_enthalpy(constant)
            changed[constant] = replace(model.parameter(constant), arrhenius=not eyring, eyring=eyring)
        model = replace(model, parameters={**model.parameters, **changed})
    return model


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
