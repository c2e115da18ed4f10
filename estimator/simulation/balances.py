"""Reactions as the solver's fluxes."""

from collections.abc import Callable, Iterable

from estimator.kinetics.expressions.tree import ONE, Expr
from estimator.kinetics.model import Reaction
from estimator.solver.system import Flux


def extent(index: int) -> str:
    """The state that counts how far reaction `index` has gone."""
    return f"\0extent {index}"


def reaction_fluxes(reactions: Iterable[Reaction], rewrite: Callable[[Expr], Expr] = lambda rate: rate) -> list[Flux]:
    """A flux for each reaction, whose rate `rewrite` puts in terms of the states.

    Each also drives its `extent`, which is integrated only by a system that lists it among its states.
    """
    return [
        Flux(rewrite(step.rate), step.change | {extent(index): ONE}, tuple(step.reactants), tuple(step.products))
        for index, step in enumerate(reactions)
    ]
