"""Reactions as the solver's fluxes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

from estimator.kinetics.expressions.tree import ONE, Expr, Name, names, substitute
from estimator.kinetics.law import Law, amount
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction
from estimator.solver.system import Flux, System, logged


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


def in_states(law: Law, expression: Expr) -> Expr:
    """The states are amounts per unit of starting volume, under the species' names."""
    species = law.model.species
    concentrations = {name: Name(amount(name)) / law.expand(law.expansion) for name in species}
    return substitute(
        substitute(law.expand(expression), concentrations), {amount(name): Name(name) for name in species}
    )


@lru_cache(maxsize=256)
def batch_system(law: Law, follow_log: bool, needed: frozenset[str], magnified: frozenset[str]) -> System:
    def rewrite(rate: Expr) -> Expr:
        rate = in_states(law, rate * law.expansion)
        return substitute(rate, {TEMPERATURE: logged(Name(TIME))}) if follow_log else rate

    fluxes = [
        replace(flux, change={name: law.expand(change) for name, change in flux.change.items()})
        for flux in reaction_fluxes(law.model.reactions, rewrite)
    ]
    # A product that no rate depends on and nobody asks for need not be integrated.
    used = {*needed, *names(*(flux.rate for flux in fluxes)), *(name for flux in fluxes for name in flux.reactants)}
    used |= {name for step in law.model.reactions if step.reversible for name in step.products}
    states = tuple(name for name in (*law.model.species, *map(extent, range(len(fluxes))), TIME) if name in used)
    fluxes = [replace(flux, products=tuple(name for name in flux.products if name in used)) for flux in fluxes]
    return System(states or law.model.species, (*fluxes, Flux(ONE, {TIME: ONE})), magnified)
