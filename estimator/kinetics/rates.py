"""What a column of initial rates reads, as an expression in a model's species."""

from collections.abc import Collection

from estimator.kinetics.expressions.tree import ZERO, Expr, Name, apply, total
from estimator.kinetics.model import Model, Reaction


def rate_of(model: Model, species: str, stated: Collection[str] = ()) -> Expr:
    """The rate at which a product is formed, or any other species is used up.

    With no species of the model, it is the rate of the one reaction as it is written, or else of the key reactant.
    A step stops without one of its `stated` reactants, whatever its order, as it does in a run.
    """
    if species not in model.species and len(model.reactions) == 1:
        return _while_supplied(model.reactions[0], stated)
    species = species if species in model.species else model.key_reactant
    formed = total(step.change.get(species, ZERO) * _while_supplied(step, stated) for step in model.reactions)
    return formed if is_formed(model, species) else -formed


def is_formed(model: Model, species: str) -> bool:
    """Whether the species' rate counts its formation."""
    consumed = any(species in step.reactants for step in model.reactions)
    return species in model.formed and not (consumed and species == model.key_reactant)


def _while_supplied(step: Reaction, stated: Collection[str]) -> Expr:
    rate = step.rate
    for name in step.reactants:
        if name in stated and not step.reversible:
            rate = apply("if", Name(name), rate, 0)
    return rate
