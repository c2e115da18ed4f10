"""Formulas in the parameters that a chemist wants beside them: selectivities, equilibrium constants, prefactors."""

import itertools

from estimator.kinetics.expressions.tree import Expr, Name, Op, apply, names, substitute
from estimator.kinetics.law import Law
from estimator.kinetics.model import GAS_CONSTANT, activation_energy

_MOST_PAIRED_STEPS = 12  # beyond that, the ratios of all pairs would bury the constants


def formulas(law: Law) -> dict[str, Expr]:
    """The model's own [derived] table, and what its structure suggests, by label."""
    model = law.model
    known = {*law.fitted, *law.fixed}
    found = {label: formula for label, formula in model.derived.items() if set(names(formula)) <= known}

    def ratio(kind: str, top: str | None, bottom: str | None) -> None:
        if top and bottom and top != bottom and Name(top) / Name(bottom) not in found.values():
            found[f"{kind} {top}/{bottom}"] = Name(top) / Name(bottom)

    steps = [(step, _rate_constant(step.rate, known)) for step in model.reactions]
    for (first, top), (second, bottom) in itertools.combinations(steps if len(steps) <= _MOST_PAIRED_STEPS else [], 2):
        if first.reactants and first.sources.keys() == second.sources.keys():
            ratio("selectivity", top, bottom)
        elif first.reactants == second.products and first.products == second.reactants:
            ratio("equilibrium constant", top, bottom)
    for step in model.reactions:
        if isinstance(step.rate, Op) and step.rate.op == "-":
            ratio("equilibrium constant", *(_rate_constant(term, known) for term in step.rate.args))
    for name in (name for name in law.activated if model.parameter(name).arrhenius):
        exponent = Name(activation_energy(name)) * (1000 / GAS_CONSTANT / (law.reference_temperature or 1.0))
        found[f"pre-exponential factor of {name}"] = Name(name) * apply("exp", substitute(exponent, law.fixed))
    return {label: formula for label, formula in found.items() if set(names(formula)) & set(law.fitted)}


def _rate_constant(rate: Expr, parameters: set[str]) -> str | None:
    """The one parameter that multiplies the whole rate, if there is just one."""

    def factors(node: Expr) -> list[str]:
        match node:
            case Op("*", args):
                return [name for arg in args for name in factors(arg)]
            case Op("/", (top, _)):
                return factors(top)
        return [node.name] if isinstance(node, Name) and node.name in parameters else []

    found = factors(rate)
    return found[0] if len(found) == 1 else None
