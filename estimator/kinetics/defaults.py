"""A model whose starting values and constants are only defaults, as those of an SBML file are."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.data.study import Protocol
from estimator.kinetics.model import Model


def yielding_to(model: Model, runs: Sequence[Protocol]) -> Model:
    """The model without the defaults that these runs make idle."""
    if not model.defaults or not runs:
        return model
    reacting = {name for step in model.reactions for name in step.change}
    charged = {name for name in reacting if all(name in run.initial for run in runs)}
    stated = {name for name in model.parameters if any(run.stated(name) for run in runs)}
    left = replace(model, initial={name: start for name, start in model.initial.items() if name not in charged})
    idle = stated | {*model.constants} - {*left.constants}
    return replace(left, parameters={name: entry for name, entry in model.parameters.items() if name not in idle})
