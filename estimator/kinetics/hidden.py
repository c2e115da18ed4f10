"""The rules for a model's pools and states."""

from collections.abc import Mapping
from dataclasses import replace

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.model import TEMPERATURE, TIME, Model, Reaction


def drawn_from_pools(step: Reaction, species_of: Mapping[str, str]) -> Reaction:
    """A reaction that is written in pools, as one of their species."""
    for name in step.change:
        if name in species_of.values():
            raise EstimatorError(f"{name} has pools, so the reaction {step.equation} must name one of them instead.")
        if name in species_of and name in step.products:
            raise EstimatorError(f"The reaction {step.equation} forms the pool {name}: make that a species instead.")
    reactants = {species_of.get(name, name): coefficient for name, coefficient in step.reactants.items()}
    if len(reactants) < len(step.reactants):
        raise EstimatorError(f"The reaction {step.equation} uses two pools of one species: give each its own step.")
    pools = {species_of[name]: name for name in step.reactants if name in species_of}
    return replace(step, reactants=reactants, pools=pools)


def check_hidden(model: Model) -> None:
    for name in model.hidden:
        if name in (*model.species, *model.parameters, TIME, TEMPERATURE) or model.hidden.count(name) > 1:
            raise EstimatorError(f"'{name}' is a pool or a state, and something else as well: rename one of them.")
    drawn = [pool for step in model.reactions for pool in step.pools.values()]
    for name in model.pools:
        if name not in drawn:
            raise EstimatorError(f"No reaction uses the pool '{name}': remove it, as what no pool holds is inert.")
    for name, state in model.states.items():
        if state.of is not None and state.of not in (*model.species, *model.constants):
            raise EstimatorError(f"The state '{name}' is of '{state.of}', which the model does not use.")
        if TIME in names(state.rate):
            raise EstimatorError(f"The rate of '{name}' cannot depend on time: use states, species and constants.")
