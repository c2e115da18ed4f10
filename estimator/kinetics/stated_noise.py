"""The rules for the noise that a model file states."""

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import Number, names
from estimator.kinetics.model import Model


def check_noise(model: Model) -> None:
    for column, noise in model.noise.items():
        if isinstance(noise.sd, Number) and not noise.sd.value > 0:
            raise EstimatorError(f"The noise of {column} must be above zero.")
        for name in names(noise.sd):
            if name != column and name in model.observed and name not in model.species:
                raise EstimatorError(f"The noise of {column} cannot depend on the column {name}: write its formula.")
