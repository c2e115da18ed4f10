"""Run conditions that a model uses as a concentration, a pressure or a time, and so must be in its unit for that."""

from collections.abc import Mapping

from estimator.data import units
from estimator.data.study import Quantity
from estimator.kinetics.dimensions import demands_of, infer_dimensions, known_dimensions
from estimator.kinetics.expressions.tree import ONE, Number
from estimator.kinetics.model import Model


def condition_factors(model: Model, given: Mapping[str, str], wanted: Mapping[str, str]) -> dict[str, Quantity]:
    """One `given` unit of each condition in the unit that is `wanted` for its dimension, where those differ.

    A condition beside a constant, as in k*A*catalyst, keeps its unit, which becomes part of the constant's.
    """
    if not any(given.values()):
        return {}
    fixed = {name: entry.value for name, entry in model.parameters.items() if entry.value is not None}
    free = [name for name in model.constants if name not in fixed]
    dimensions = infer_dimensions(demands_of(model), known_dimensions(model), fixed, free).of
    factors = {}
    for name, unit in given.items():
        for base, own in wanted.items():
            for power, target in ((ONE, own), (Number(-1.0), f"1/({own})")):
                settled = dimensions[name].sure and dimensions[name].powers == {base: power}
                if settled and unit and own and units.convertible(unit, target):
                    factors[name] = Quantity(units.convert(1.0, unit, target), target)
    return {name: factor for name, factor in factors.items() if factor.value != 1}
