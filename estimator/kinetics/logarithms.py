"""Constants that are logarithms, as an entropy is in exp(dS/R - dH/(R*T)), and so have no sign of their own."""

import math
from collections.abc import Mapping
from dataclasses import replace

from estimator.kinetics.expressions.probing import steady_slope
from estimator.kinetics.expressions.tree import ONE, Expr, Number, Op, names, replaced, walk
from estimator.kinetics.model import TEMPERATURE, Model, Parameter


def powers_of_numbers(model: Model) -> dict[Expr, Expr]:
    """Each power of e or another number, with its natural logarithm."""
    raised: dict[Expr, Expr] = {}
    for node in walk(*model.expressions):
        match node:
            case Op("exp", (exponent,)):
                raised[node] = exponent
            case Op("^", (Number(base), exponent)) if base > 0:
                raised[node] = math.log(base) * exponent
    return raised


def _only_in(powers: Mapping[Expr, Expr], model: Model) -> list[str]:
    if not powers:
        return []
    outside = names(*(replaced(expression, dict.fromkeys(powers, ONE)) for expression in model.expressions))
    return [name for name in names(*powers.values()) if name in model.constants and name not in outside]


def in_exponents(model: Model) -> list[str]:
    """The constants that may prove to be logarithms, once the runs have said what the other names mean."""
    return _only_in(powers_of_numbers(model), model)


def logarithms(model: Model, conditions: frozenset[str]) -> dict[str, float]:
    """Those that are only ever added to an exponent of constants and the temperature, with what adds 1 to it."""
    fixed = {name: entry.value for name, entry in model.parameters.items() if entry.value is not None}
    steady = {*model.constants, TEMPERATURE} - conditions
    raised = {
        node: exponent for node, exponent in powers_of_numbers(model).items() if steady.issuperset(names(exponent))
    }
    found = {}
    for name in _only_in(raised, model):
        if name in fixed or _is_kept_positive(model.parameter(name)):
            continue
        slopes = [steady_slope(exponent, name, fixed) for exponent in raised.values() if name in names(exponent)]
        if slopes[0] and None not in slopes:
            found[name] = 1 / abs(slopes[0])
    return found


def _is_kept_positive(parameter: Parameter) -> bool:
    by_prior = (parameter.prior or "").strip().lower().startswith(("log", "natural"))
    return by_prior or parameter.below is not None or (parameter.min is not None and parameter.min >= 0)


def of_either_sign(model: Model, chosen: dict[str, float]) -> Model:
    """The model with no lower limit on these constants, unless it states one."""
    open_ = {
        name: replace(model.parameter(name), min=-math.inf) for name in chosen if model.parameter(name).min is None
    }
    return replace(model, parameters={**model.parameters, **open_}) if open_ else model
