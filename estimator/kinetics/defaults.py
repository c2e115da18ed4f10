"""A model whose starting values and constants are only defaults, as those of an SBML file are."""

from dataclasses import replace

from estimator.data.interpretation.outline import Outline
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.model import Model


def yielding_to(model: Model, outline: Outline) -> Model:
    """The model without the defaults that these runs make idle, and without the columns that they do not read."""
    runs = outline.protocols
    if not model.defaults or not runs:
        return model
    reacting = {name for step in model.reactions for name in step.change}
    charged = {name for name in reacting if all(name in run.initial for run in runs)}
    stated = {name for name in model.parameters if any(run.stated(name) for run in runs)}
    initial = {name: start for name, start in model.initial.items() if name not in charged}
    observed = {name: signal for name, signal in model.observed.items() if name in outline.columns}
    left = replace(model, initial=initial, observed=observed)
    used = {left.charges.get(name, name) for name in names(*left.expressions)} | reacting | {*outline.columns}
    left = replace(left, initial={name: start for name, start in initial.items() if name in used})
    idle = stated | {*model.constants} - {*left.constants}
    return replace(left, parameters={name: entry for name, entry in model.parameters.items() if name not in idle})
